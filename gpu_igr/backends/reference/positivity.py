"""The Zhang-Shu positivity limiter, with floors relative to each element's mean."""

import numpy as np

from gpu_igr.backends.reference.elements import Elements
from gpu_igr.backends.reference.line_positivity import limit_lines
from gpu_igr.backends.reference.transport import Transport
from gpu_igr.backends.reference.trimming import trim_fraction
from gpu_igr.discretization.constants import (
    POSITIVITY_MARGIN,
    SHARP_ENERGY_MARGIN,
    SLACK_OFF_NODES,
    TRIMMED_SLACK,
    least_fraction,
    round_off,
)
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


def _share_for_fractions(gas: Gas, nodes: np.ndarray, points: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """That keeps every fraction within its bound, and Γ above a share of its mean."""
    rows, least = gas.variables, least_fraction(gas)
    slope, mean_slope = (energy_coefficients(gas.fluids, one[rows.fractions])[0] for one in (points, mean))
    shares = [kept_share(mean_slope, slope, POSITIVITY_MARGIN * mean_slope)]
    for at_nodes, anywhere, at_mean in zip(*(fractions_of(rows, one) for one in (nodes, points, mean)), strict=True):
        shares += [kept_share(at_mean, at_nodes, least), kept_share(at_mean, anywhere, least - SLACK_OFF_NODES)]
    return np.concatenate(shares, axis=1)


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
    for row in range(gas.variables.fractions.start, gas.variables.fractions.stop):
        trim_fraction(elements, row, TRIMMED_SLACK / len(gas.fluids[1:]), state)
    nodal_mean = elements.mean(state)
    mean = nodal_mean.reshape(len(state), -1, 1)

    def shrink(share: np.ndarray) -> None:
        share = elements.spread(share.min(axis=1))
        state[:] = np.where(share < 1, nodal_mean + share * (state - nodal_mean), state)

    points = checked_points(transport, state)
    shares = [kept_share(mean[DENSITY], points[DENSITY], POSITIVITY_MARGIN * mean[DENSITY])]
    if gas.fluids:
        shares.append(_share_for_fractions(gas, state.reshape(*mean.shape[:2], -1), points, mean))
    shrink(np.concatenate(shares, axis=1))
    if gas.has_energy:
        floor = energy_margin * gas.thermal_energy(mean) + round_off(state.dtype) * gas.energy(mean)
        lowest = _concave_energy(gas, checked_points(transport, state), mean, floor)
        shrink(kept_share(gas.thermal_energy(mean), lowest, floor))
