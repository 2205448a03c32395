"""The outward flux of each boundary type. Each has a twin in kernels/physics/boundaries."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from gpu_igr.physics.fluxes import NumericalFlux, Side, flux_rusanov, normal_velocity, physical_flux, pressure_flux
from gpu_igr.physics.gas import Gas
from gpu_igr.physics.isentrope import expanded, invariant_at, on_isentrope, sound_ratio_at
from gpu_igr.physics.laws import Thermal
from gpu_igr.physics.variables import DENSITY

FOLLOWED_FALL = 0.8  # an outflow that followed all of the pressure's fall would have nothing to hold it
INFLOW_ITERATIONS = 4  # of `_speed_on_wave`

Image = Literal["same", "mirrored", "reversed"]  # the velocity that a limiter sees beyond a boundary
# What the viscous terms impose there. The last two prescribe the velocity.
ViscousCondition = Literal["open", "stress_free", "slip", "no_slip", "dirichlet"]


class LinePressures(NamedTuple):
    """From the pressures at the nodes of a line, for a viscous flow."""

    extrapolated: np.ndarray
    downstream: np.ndarray  # their mean, less most of any fall towards the face. It never follows a rise


class BoundaryPoint(NamedTuple):
    inner: Side
    given: np.ndarray  # the prescribed state
    line_mean: np.ndarray  # of the line of nodes that ends here
    pressures: LinePressures  # of that line
    prescribed: np.ndarray  # the values that `given` is made from
    normal: np.ndarray  # outward, of unit length
    normal_sum: np.ndarray  # of this face's and the opposite face's outward normals, over this face's area
    numerical_flux: NumericalFlux

    def against(self, gas: Gas, outer: np.ndarray, flux: NumericalFlux | None = None) -> np.ndarray:
        """The flux against a state that has the inner Σ, for ∇Σ·n = 0."""
        return (flux or self.numerical_flux)(gas, self.inner, Side(outer, self.inner.sigma), self.normal)


class BoundaryType(NamedTuple):
    flux: Callable[[Gas, BoundaryPoint], np.ndarray]
    takes_state: bool = False  # whether a case may give it a state
    image: Image = "same"
    adds_opposite_flux: bool = False  # that which enters through the element's opposite face
    viscous: ViscousCondition = "open"


def wall_pressure(pressures: np.ndarray, end: np.ndarray) -> np.ndarray:
    """From those of lines of nodes, along the last axis; and no less than half of the lowest of them."""
    return np.maximum((end * pressures).sum(axis=-1), abs(pressures.min(axis=-1)) / 2)


def line_pressures(
    gas: Gas, lines: np.ndarray, towards: np.ndarray, weights: np.ndarray, end: np.ndarray
) -> LinePressures:
    """`towards` are the nodes' coordinates, which rise towards the face, and `end` extrapolates to it."""
    p_inf = np.asarray(gas.thermal((end * lines).sum(axis=-1)).p_inf)
    pressures = gas.pressure(lines) + p_inf[..., None]
    mean, rise = pressures @ weights / 2, 1.5 * (towards * pressures) @ weights
    fall = np.maximum(np.minimum(FOLLOWED_FALL * rise, 0), -mean / 2)
    return LinePressures(wall_pressure(pressures, end) - p_inf, mean + fall - p_inf)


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
    if gas.viscous:  # then the stress holds the gas
        # The face's own state would count the kinetic energy that a steep layer loses in extrapolation as pressure.
        state = at.inner.state
        smoother = gas.conserved(state[DENSITY], gas.velocity(state), at.pressures.extrapolated, gas.composition(state))
        return boundary_wall(gas, at._replace(inner=Side(smoother, at.inner.sigma)))
    return at.against(gas, reversed_flow(gas, at.inner.state), flux_rusanov)


def boundary_transmissive(gas: Gas, at: BoundaryPoint) -> np.ndarray:
    """The outgoing Riemann invariant of the inner state and the incoming one of the given, on the upwind isentrope."""
    inner, normal = at.inner.state, at.normal
    ui, ug = normal_velocity(gas, inner, normal), normal_velocity(gas, at.given, normal)
    upwind = np.where(ui >= 0, inner, at.given)
    sound = gas.sound_speed(upwind)
    inside, beyond = (invariant_at(gas, upwind, gas.pressure(state)) for state in (inner, at.given))
    outgoing, incoming = ui + sound * inside, ug - sound * beyond
    speed, invariant = (outgoing + incoming) / 2, (outgoing - incoming) / (2 * sound)
    velocity = gas.velocity(upwind) + (speed - normal_velocity(gas, upwind, normal)) * normal
    subsonic = on_isentrope(gas, upwind, invariant, velocity)
    one_way = (abs(ui) >= gas.sound_speed(inner)) | (sound_ratio_at(gas, upwind, invariant) <= 0)
    return at.against(gas, np.where(one_way, upwind, subsonic))


def boundary_zero_neumann(gas: Gas, at: BoundaryPoint) -> np.ndarray:
    """Corrects the opposite face's flux for its other normal, so that a uniform flow stays uniform."""
    return physical_flux(gas, at.inner, at.normal_sum)


def boundary_supersonic_outflow(gas: Gas, at: BoundaryPoint) -> np.ndarray:
    inner, subsonic = at.inner.state, at.line_mean
    speed = normal_velocity(gas, inner, at.normal)
    if gas.viscous:  # a boundary layer keeps its profile, and no gas flows back
        velocity = gas.velocity(inner) + (abs(speed) - speed) * at.normal
        subsonic = gas.conserved(inner[DENSITY], velocity, at.pressures.downstream, gas.composition(inner))
    return at.against(gas, np.where(speed >= gas.sound_speed(inner), inner, subsonic), flux_rusanov)


def _speed_on_invariant(
    gas: Gas, at: BoundaryPoint, cosine: np.ndarray, suction: np.ndarray, inner: np.ndarray
) -> np.ndarray:
    """At which entering gas meets the outgoing invariant, over its sound speed at rest: a q² + 2 b q − c = 0."""
    half, rest = (gas.gamma - 1) / 2, gas.sound_speed(at.given)
    own = inner / rest
    pull = np.clip(suction / rest, 0, own / half if half else np.inf)
    a, b, c = own**2 + half * cosine**2, cosine * (own - half * pull), pull * (2 * own - half * pull)
    return c / (b + np.sqrt(b**2 + a * c))


def _speed_on_wave(gas: Gas, at: BoundaryPoint, along: np.ndarray, cosine: np.ndarray, sonic: np.ndarray) -> np.ndarray:
    """The same where the two sides' γ may differ, by Newton's method from Bernoulli's law.

    The expanded gas has the pressure that the outgoing sound wave brings, P + Z (uₙ + q cos).
    """
    inner, rest, sound = at.inner.state, gas.thermal(at.given), gas.sound_speed(at.given)
    impedance = inner[DENSITY] * gas.sound_speed(inner)
    slope, still = impedance * sound * cosine, gas.pressure(inner) + impedance * normal_velocity(gas, inner, at.normal)
    drive = np.maximum(rest.pressure - still, 0)
    q = np.minimum(2 * drive / (slope + np.sqrt(slope**2 + 2 * rest.bulk_modulus * drive)), sonic)
    for _ in range(INFLOW_ITERATIONS):
        state = expanded(gas, at.given, q, along)
        q = np.clip(q + (gas.pressure(state) - still - slope * q) / (slope + state[DENSITY] * sound**2 * q), 0, sonic)
    return q


def boundary_reservoir(gas: Gas, at: BoundaryPoint) -> np.ndarray:
    """An opening to gas at rest. Inflow follows the given state's velocity, or the normal if that is zero."""
    inner, normal, law, rest = at.inner.state, at.normal, gas.thermal(at.inner.state), gas.thermal(at.given)
    sound, speed, half = gas.sound_speed(inner), normal_velocity(gas, inner, normal), (law.gamma - 1) / 2
    mach, ratio = speed / sound, (rest.pressure + law.p_inf) / (law.pressure + law.p_inf)
    invariant = invariant_at(gas, inner, rest.pressure)
    suction = sound * invariant - speed  # the inward speed that the outgoing invariant has at the outer pressure

    # Leaving gas is no faster than sound. Supersonic gas stays as it is unless the pressure pushes a shock in.
    pushed_in = ratio > 1 + law.gamma / (1 + half) * (mach**2 - 1)
    change = np.where(mach < 1, np.maximum(invariant, (mach - 1) / (1 + half)), np.where(pushed_in, invariant, 0))
    leaving = on_isentrope(gas, inner, change, gas.velocity(inner) - sound * change * normal)

    length = np.linalg.norm(gas.velocity(at.given), axis=0)
    along = np.where(length > 0, gas.velocity(at.given) / np.where(length > 0, length, 1), -normal)
    cosine, sonic = -(along * normal).sum(axis=0), ((rest.gamma + 1) / 2) ** -0.5
    if gas.has_variable_gamma:
        q = _speed_on_wave(gas, at, along, cosine, sonic)
    else:
        q = np.minimum(
            _speed_on_invariant(gas, at, cosine, suction, sound * sound_ratio_at(gas, inner, invariant)), sonic
        )
    entering = expanded(gas, at.given, q, along)
    return np.where(suction > 0, physical_flux(gas, Side(entering, at.inner.sigma), normal), at.against(gas, leaving))


def _inflow_values(gas: Gas, at: BoundaryPoint) -> tuple[np.ndarray, np.ndarray, Thermal]:
    """A mass inflow prescribes ρ|u|, the unit direction or zeros for the normal, the total θ and the tracers.

    The third value here is the gas at rest, at a density of 1.
    """
    rows, unit = gas.variables.primitives, np.ones_like(at.prescribed[DENSITY])
    total = gas.conserved(unit, 0 * at.normal, at.prescribed[rows.pressure], at.prescribed[rows.composition])
    return at.prescribed[DENSITY], at.prescribed[rows.velocity], gas.thermal(total)


def mass_inflow_state(gas: Gas, at: BoundaryPoint) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The velocity, whether that is sonic, and the pressure that the outgoing sound wave allows.

    The gas enters no faster than sound: a choked inlet raises its own pressure, so the mass flux always holds.
    """
    inner, (mass_flux, direction, total) = at.inner.state, _inflow_values(gas, at)
    along, half = np.where(direction.any(axis=0), direction, -at.normal), (total.gamma - 1) / 2
    rest, impedance = np.sqrt(total.bulk_modulus), inner[DENSITY] * gas.sound_speed(inner)
    # With q the speed over that of sound at rest, P = c (1 − half q²)/q must be b + slope q.
    c = np.where(mass_flux >= 0, mass_flux, np.nan) * rest / total.gamma
    b = gas.pressure(inner) + impedance * normal_velocity(gas, inner, at.normal)
    slope, sonic = -impedance * rest * (along * at.normal).sum(axis=0), (1 + half) ** -0.5
    radical = np.sqrt(b**2 + 4 * (slope + half * c) * c)
    q = np.minimum(np.where(b > 0, 2 * c / (abs(b) + radical), (radical - b) / (2 * (slope + half * c))), sonic)
    return q * rest * along, q > 0.999 * sonic, np.where(q < sonic, b + slope * q, c * sonic)


def boundary_mass_inflow(gas: Gas, at: BoundaryPoint) -> np.ndarray:
    (mass_flux, direction, total), (velocity, _, pressure) = _inflow_values(gas, at), mass_inflow_state(gas, at)
    mass = mass_flux * np.where(direction.any(axis=0), (direction * at.normal).sum(axis=0), -1)
    momentum = mass * velocity + (pressure + at.inner.sigma) * at.normal
    tracers = mass * at.prescribed[gas.variables.primitives.tracers]
    return np.stack([mass, *momentum, mass * (total.internal_energy + total.pressure), *tracers])


def boundary_axis(gas: Gas, at: BoundaryPoint) -> np.ndarray:
    """The axis of a symmetry has no area."""
    return np.zeros_like(gas.transported(at.inner.state))


BOUNDARY_TYPES = {
    "dirichlet": BoundaryType(boundary_dirichlet, takes_state=True, viscous="dirichlet"),
    "wall": BoundaryType(boundary_wall, image="mirrored", viscous="slip"),
    "reflective": BoundaryType(boundary_reflective, image="mirrored", viscous="slip"),
    "no_slip": BoundaryType(boundary_no_slip, image="reversed", viscous="no_slip"),
    "transmissive": BoundaryType(boundary_transmissive, takes_state=True),
    "zero_neumann": BoundaryType(boundary_zero_neumann, adds_opposite_flux=True),
    "supersonic_outflow": BoundaryType(boundary_supersonic_outflow),
    "reservoir": BoundaryType(boundary_reservoir, takes_state=True),
    "pressure_outlet": BoundaryType(boundary_reservoir, takes_state=True),
    "axis": BoundaryType(boundary_axis, image="mirrored", viscous="stress_free"),
    "mass_inflow": BoundaryType(boundary_mass_inflow),
}
BOUNDARY_KINDS = ("periodic", *BOUNDARY_TYPES)  # by their numbers in the kernels; 0 is an interior face
