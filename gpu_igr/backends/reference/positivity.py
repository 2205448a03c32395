"""The Zhang-Shu positivity limiter, with floors relative to each element's mean."""

import numpy as np

from gpu_igr.backends.reference.elements import Elements
from gpu_igr.backends.reference.line_positivity import limit_lines
from gpu_igr.backends.reference.transport import Transport
from gpu_igr.discretization.constants import POSITIVITY_MARGIN, SHARP_ENERGY_MARGIN, round_off
from gpu_igr.discretization.space import Discretization
from gpu_igr.physics.variables import DENSITY


def checked_points(transport: Transport, state: np.ndarray) -> np.ndarray:
    """The state at nodes, face points and quadrature points: (variables, elements, points)."""
    parts = [state, np.moveaxis(transport.on_faces(state), 1, 2), transport.in_volume(state)]
    return np.concatenate([part.reshape(*state.shape[:2], -1) for part in parts], axis=2)


def _shrunk(
    values: np.ndarray, mean: np.ndarray, at_mean: np.ndarray, lowest: np.ndarray, floor: np.ndarray
) -> np.ndarray:
    """Scaled towards the mean, so that a concave quantity rises from `lowest` to at least `floor`."""
    share = np.where(at_mean > floor, (at_mean - floor) / (at_mean - lowest), 0)
    return np.where(lowest < floor, mean + share * (values - mean), values)


def limit_positivity(space: Discretization, elements: Elements, transport: Transport, state: np.ndarray) -> None:
    gas, energy_margin = space.gas, SHARP_ENERGY_MARGIN if space.sharp else POSITIVITY_MARGIN
    for d in range(space.dim * space.case.viscous_capturing):
        limit_lines(gas, elements, state, d)
    mean = elements.mean(state)
    lowest = elements.spread(checked_points(transport, state[DENSITY, None])[0].min(axis=1))
    state[:] = _shrunk(state, mean, mean[DENSITY], lowest, POSITIVITY_MARGIN * mean[DENSITY])
    if gas.has_energy:
        lowest = elements.spread(gas.pressure(checked_points(transport, state)).min(axis=1))
        floor = energy_margin * gas.pressure(mean) + round_off(state.dtype) * (gas.gamma - 1) * gas.energy(mean)
        state[:] = _shrunk(state, mean, gas.pressure(mean), lowest, floor)
