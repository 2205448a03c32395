"""The Zhang-Shu positivity limiter, with floors relative to each element's mean."""

import numpy as np

from gpu_igr.backends.reference.elements import Elements
from gpu_igr.backends.reference.line_positivity import limit_lines
from gpu_igr.backends.reference.transport import Transport
from gpu_igr.discretization.constants import POSITIVITY_MARGIN, SHARP_ENERGY_MARGIN, least_fraction, round_off
from gpu_igr.discretization.space import Discretization
from gpu_igr.physics.gas import Gas
from gpu_igr.physics.mixture import energy_coefficients, fractions_of
from gpu_igr.physics.variables import DENSITY


def checked_points(transport: Transport, state: np.ndarray) -> np.ndarray:
    """The state at nodes, face points and quadrature points: (variables, elements, points)."""
    parts = [state, np.moveaxis(transport.on_faces(state), 1, 2), transport.in_volume(state)]
    return np.concatenate([part.reshape(*state.shape[:2], -1) for part in parts], axis=2)


def kept_share(at_mean: np.ndarray, lowest: np.ndarray, floor: np.ndarray | float) -> np.ndarray:
    """Of an element's polynomial, for a concave quantity to rise from `lowest` to at least `floor`."""
    return np.where(lowest < floor, np.where(at_mean > floor, (at_mean - floor) / (at_mean - lowest), 0), 1)


def _linear_floors(gas: Gas, state: np.ndarray, mean: np.ndarray) -> list[tuple[np.ndarray, np.ndarray | float]]:
    """The quantities of `state` that are linear in it, each with the least that it may be."""
    floors: list[tuple[np.ndarray, np.ndarray | float]] = [(state[DENSITY], POSITIVITY_MARGIN * mean[DENSITY])]
    if gas.fluids:
        slope, mean_slope = (energy_coefficients(gas.fluids, one[gas.variables.fractions])[0] for one in (state, mean))
        floors += [(slope, POSITIVITY_MARGIN * mean_slope)]
        floors += [(fraction, least_fraction(gas)) for fraction in fractions_of(gas.variables, state)]
    return floors


def _concave_energy(gas: Gas, points: np.ndarray, mean: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """p_inf = Π/(Γ+1) may be concave, and then the thermal energy is not. With its tangent at the mean, it is."""
    own = gas.thermal_energy(points)
    if not gas.fluids:
        return own
    (slope, offset), (mean_slope, mean_offset) = (
        energy_coefficients(gas.fluids, one[gas.variables.fractions]) for one in (points, mean)
    )
    at_mean = mean_offset / (1 + mean_slope)
    tangent = at_mean + (offset - at_mean * (1 + slope)) / (1 + mean_slope)
    return np.where(own < floor, np.minimum(own, gas.thermal(points).internal_energy - tangent), own)


def limit_positivity(space: Discretization, elements: Elements, transport: Transport, state: np.ndarray) -> None:
    gas, energy_margin = space.gas, SHARP_ENERGY_MARGIN if space.sharp else POSITIVITY_MARGIN
    for d in range(space.dim * space.case.viscous_capturing):
        limit_lines(gas, elements, state, d)
    nodal_mean = elements.mean(state)
    mean = nodal_mean.reshape(len(state), -1, 1)

    def shrink(share: np.ndarray) -> None:
        share = elements.spread(share.min(axis=1))
        state[:] = np.where(share < 1, nodal_mean + share * (state - nodal_mean), state)

    quantities = zip(
        _linear_floors(gas, checked_points(transport, state), mean), _linear_floors(gas, mean, mean), strict=True
    )
    shrink(np.minimum.reduce([kept_share(at_mean, own, floor) for (own, floor), (at_mean, _) in quantities]))
    if gas.has_energy:
        floor = energy_margin * gas.thermal_energy(mean) + round_off(state.dtype) * gas.energy(mean)
        lowest = _concave_energy(gas, checked_points(transport, state), mean, floor)
        shrink(kept_share(gas.thermal_energy(mean), lowest, floor))
