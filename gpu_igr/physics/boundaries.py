"""The outward flux of each boundary type. Each has a twin in kernels/physics/boundaries."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from gpu_igr.physics.fluxes import NumericalFlux, Side, flux_rusanov, normal_velocity, physical_flux, pressure_flux
from gpu_igr.physics.gas import Gas
from gpu_igr.physics.isentrope import density_ratio_at, invariant_at, sound_ratio_at


class BoundaryPoint(NamedTuple):
    inner: Side
    given: np.ndarray  # the prescribed state
    line_mean: np.ndarray  # of the line of nodes that ends here
    normal: np.ndarray  # outward, of unit length
    turn: np.ndarray  # the sum of this face's and the opposite face's outward normals, over this face's area
    numerical_flux: NumericalFlux

    def against(self, gas: Gas, outer: np.ndarray, flux: NumericalFlux | None = None) -> np.ndarray:
        """The flux against a state that has the inner Σ, for ∇Σ·n = 0."""
        return (flux or self.numerical_flux)(gas, self.inner, Side(outer, self.inner.sigma), self.normal)


class BoundaryType(NamedTuple):
    flux: Callable[[Gas, BoundaryPoint], np.ndarray]
    takes_state: bool = False  # whether a case may give it rho, u, v and p
    image: Literal["same", "mirrored", "reversed"] = "same"  # what a limiter sees beyond it
    adds_opposite_flux: bool = False  # that which enters through the element's opposite face


def mirrored(gas: Gas, state: np.ndarray, normal: np.ndarray) -> np.ndarray:
    image = state.copy()
    gas.momentum(image)[:] -= 2 * (gas.momentum(state) * normal).sum(axis=0) * normal
    return image


def reversed_flow(gas: Gas, state: np.ndarray) -> np.ndarray:
    image = state.copy()
    gas.momentum(image)[:] *= -1
    return image


def boundary_dirichlet(gas: Gas, at: BoundaryPoint) -> np.ndarray:
    return at.against(gas, at.given)


def boundary_wall(gas: Gas, at: BoundaryPoint) -> np.ndarray:
    return at.against(gas, mirrored(gas, at.inner.state, at.normal), flux_rusanov)


def boundary_reflective(gas: Gas, at: BoundaryPoint) -> np.ndarray:
    return pressure_flux(gas, gas.total_pressure(*at.inner), 0.0, at.normal)


def boundary_no_slip(gas: Gas, at: BoundaryPoint) -> np.ndarray:
    return at.against(gas, reversed_flow(gas, at.inner.state), flux_rusanov)


def boundary_transmissive(gas: Gas, at: BoundaryPoint) -> np.ndarray:
    """The outgoing Riemann invariant of the inner state and the incoming one of the given, on the upwind isentrope."""
    inner, normal = at.inner.state, at.normal
    ui, ug = normal_velocity(gas, inner, normal), normal_velocity(gas, at.given, normal)
    upwind = np.where(ui >= 0, inner, at.given)
    sound, pressure = gas.sound_speed(upwind), gas.pressure(upwind)
    inside, beyond = (invariant_at(gas.gamma, gas.pressure(state) / pressure) for state in (inner, at.given))
    outgoing, incoming = ui + sound * inside, ug - sound * beyond
    speed, invariant = (outgoing + incoming) / 2, (outgoing - incoming) / (2 * sound)
    denser, faster = density_ratio_at(gas.gamma, invariant), sound_ratio_at(gas.gamma, invariant)
    velocity = gas.velocity(upwind) + (speed - normal_velocity(gas, upwind, normal)) * normal
    subsonic = gas.conserved(denser * upwind[0], velocity, denser * faster**2 * pressure)
    return at.against(gas, np.where((abs(ui) >= gas.sound_speed(inner)) | (faster <= 0), upwind, subsonic))


def boundary_zero_neumann(gas: Gas, at: BoundaryPoint) -> np.ndarray:
    """Corrects the opposite face's flux for its other normal, so that a uniform flow stays uniform."""
    return physical_flux(gas, at.inner, at.turn)


def boundary_supersonic_outflow(gas: Gas, at: BoundaryPoint) -> np.ndarray:
    supersonic = normal_velocity(gas, at.inner.state, at.normal) >= gas.sound_speed(at.inner.state)
    return at.against(gas, np.where(supersonic, at.inner.state, at.line_mean), flux_rusanov)


BOUNDARY_TYPES = {
    "dirichlet": BoundaryType(boundary_dirichlet, takes_state=True),
    "wall": BoundaryType(boundary_wall, image="mirrored"),
    "reflective": BoundaryType(boundary_reflective, image="mirrored"),
    "no_slip": BoundaryType(boundary_no_slip, image="reversed"),
    "transmissive": BoundaryType(boundary_transmissive, takes_state=True),
    "zero_neumann": BoundaryType(boundary_zero_neumann, adds_opposite_flux=True),
    "supersonic_outflow": BoundaryType(boundary_supersonic_outflow),
}
BOUNDARY_KINDS = ("periodic", *BOUNDARY_TYPES)  # by their numbers in the kernels; 0 is an interior face
