"""The outward flux of each boundary type. `given` is the prescribed state; Σ is the inner one (∇Σ·n = 0)."""

from collections.abc import Callable

import numpy as np

from gpu_igr.physics.fluxes import (
    Side,
    flux_rusanov,
    normal_velocity,
    pressure_flux,
)
from gpu_igr.physics.gas import Gas

NumericalFlux = Callable[[Gas, Side, Side, np.ndarray], np.ndarray]


def mirrored(gas: Gas, state: np.ndarray, normal: np.ndarray) -> np.ndarray:
    image = state.copy()
    gas.momentum(image)[:] -= 2 * (gas.momentum(state) * normal).sum(axis=0) * normal
    return image


def reversed_flow(gas: Gas, state: np.ndarray) -> np.ndarray:
    image = state.copy()
    gas.momentum(image)[:] *= -1
    return image


def characteristic_state(gas: Gas, inner: np.ndarray, given: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """The outgoing Riemann invariant of `inner` and the incoming one of `given`, on the upwind isentrope."""
    ui, ug = normal_velocity(gas, inner, normal), normal_velocity(gas, given, normal)
    upwind = np.where(ui >= 0, inner, given)
    half = (gas.gamma - 1) / 2
    ci, cg = (
        gas.sound_speed(upwind) * (gas.pressure(state) / gas.pressure(upwind)) ** (half / gas.gamma)
        for state in (inner, given)
    )
    outgoing, incoming = ui + ci / half, ug - cg / half
    speed, sound = (outgoing + incoming) / 2, half * (outgoing - incoming) / 2
    density = upwind[0] * (sound / gas.sound_speed(upwind)) ** (1 / half)
    velocity = gas.velocity(upwind) + (speed - normal_velocity(gas, upwind, normal)) * normal
    subsonic = gas.conserved(density, velocity, density * sound**2 / gas.gamma)
    return np.where((abs(ui) >= gas.sound_speed(inner)) | (sound <= 0), upwind, subsonic)


def boundary_flux(
    kind: str, gas: Gas, numerical_flux: NumericalFlux, inner: Side, given: np.ndarray, normal: np.ndarray
) -> np.ndarray:
    """For every type but zero_neumann, which needs the opposite face. For an outflow, `given` is the line's mean."""
    if kind == "reflective":
        return pressure_flux(gas, gas.total_pressure(*inner), 0.0, normal)
    if kind == "supersonic_outflow":
        supersonic = normal_velocity(gas, inner.state, normal) >= gas.sound_speed(inner.state)
        return flux_rusanov(gas, inner, Side(np.where(supersonic, inner.state, given), inner.sigma), normal)
    if kind == "wall":
        return flux_rusanov(gas, inner, Side(mirrored(gas, inner.state, normal), inner.sigma), normal)
    if kind == "no_slip":
        return flux_rusanov(gas, inner, Side(reversed_flow(gas, inner.state), inner.sigma), normal)
    outer = characteristic_state(gas, inner.state, given, normal) if kind == "transmissive" else given
    return numerical_flux(gas, inner, Side(outer, inner.sigma), normal)
