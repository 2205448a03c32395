"""Keeps each tracer within its bounds, by a factor of its own towards its mean by mass. The flow does not change."""

import numpy as np

from gpu_igr.backends.reference.elements import Elements
from gpu_igr.backends.reference.positivity import checked_points, kept_share
from gpu_igr.backends.reference.transport import Transport
from gpu_igr.discretization.tracer_ranges import TracerRanges
from gpu_igr.physics.gas import Gas
from gpu_igr.physics.variables import DENSITY


def limit_tracers(gas: Gas, elements: Elements, transport: Transport, ranges: TracerRanges, state: np.ndarray) -> None:
    rows, points, mean = gas.variables.tracers, checked_points(transport, state), elements.mean(state)
    values, mean = points[rows] / points[DENSITY], mean[rows] / mean[DENSITY]
    lower, upper = (elements.spread(bound[:, None]) for bound in ranges.with_round_off(state.dtype))
    from_below = kept_share(mean, elements.spread(values.min(axis=2)), lower)
    share = np.minimum(from_below, kept_share(-mean, -elements.spread(values.max(axis=2)), -upper))
    even = mean * state[DENSITY]
    state[rows] = np.where(share < 1, even + share * (state[rows] - even), state[rows])
