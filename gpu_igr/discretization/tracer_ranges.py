"""The bounds within which the limiter keeps each tracer."""

from typing import NamedTuple

import numpy as np

from gpu_igr.case import Case
from gpu_igr.discretization.constants import round_off

NO_BOUND = 1e30


class TracerRanges(NamedTuple):
    """Each has one number for each tracer."""

    lower: np.ndarray
    upper: np.ndarray
    typical: np.ndarray  # the size that its changes are measured against

    def with_round_off(self, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
        """So that a tracer which sits at a bound is left alone."""
        slack = round_off(dtype) * self.typical
        return self.lower - slack, self.upper + slack

    def joined(self, other: "TracerRanges") -> "TracerRanges":
        lower, upper = np.minimum(self.lower, other.lower), np.maximum(self.upper, other.upper)
        return TracerRanges(lower, upper, np.maximum(self.typical, other.typical))


def unbounded(case: Case) -> TracerRanges:
    return TracerRanges(*np.outer([-NO_BOUND, NO_BOUND, 1], np.ones(len(case.gas_law.tracers))))
