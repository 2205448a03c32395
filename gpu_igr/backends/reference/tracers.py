"""Keeps each tracer within its bounds, by a factor of its own towards its mean by mass. The flow does not change."""

import numpy as np

from gpu_igr.backends.reference.elements import Elements
from gpu_igr.backends.reference.positivity import checked_points, kept_share
from gpu_igr.backends.reference.transport import Transport
from gpu_igr.discretization.constants import DIFFUSING_SLACK
from gpu_igr.discretization.tracer_ranges import TracerRanges
from gpu_igr.physics.gas import Gas
from gpu_igr.physics.variables import DENSITY


def limit_tracers(gas: Gas, elements: Elements, transport: Transport, ranges: TracerRanges, state: np.ndarray) -> None:
    rows, points, mean = gas.variables.tracers, checked_points(transport, state), elements.mean(state)
    values, mean = points[rows] / points[DENSITY], mean[rows] / mean[DENSITY]
    lower, upper = (elements.spread(bound[:, None]) for bound in ranges.with_round_off(state.dtype))
    # On a boundary that holds a diffusing tracer at its bound, the face's value is only near it.
    slack = (DIFFUSING_SLACK * ranges.typical * np.sign(gas.diffusivities))[:, None]
    at_nodes = (state[rows] / state[DENSITY]).reshape(*values.shape[:2], -1)
    lowest = elements.spread(np.minimum(at_nodes.min(axis=2), values.min(axis=2) + slack))
    highest = elements.spread(np.maximum(at_nodes.max(axis=2), values.max(axis=2) - slack))
    share = np.minimum(kept_share(mean, lowest, lower), kept_share(-mean, -highest, -upper))
    even = mean * state[DENSITY]
    state[rows] = np.where(share < 1, even + share * (state[rows] - even), state[rows])
