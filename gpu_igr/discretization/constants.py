"""Numbers that the NumPy back end and the kernels must agree on. All are relative: none carries a unit."""

from typing import NamedTuple

import numpy as np

# The positivity limiter keeps density and internal energy above this share of the element's mean.
# A smaller share lets single nodes near vacuum, which shortens the step and slows the Σ solve.
POSITIVITY_MARGIN = 0.1
# The default scheme's share for the internal energy. With the larger one, the limiter flattens the element ahead of
# a hypersonic shock into a step.
SHARP_ENERGY_MARGIN = 0.01

# The sensor boosts the Σ source where velocity falls by more than this many sound speeds across an element.
STRONG_SHOCK = 2.0

# Stands for the wave rate of a state that is not positive and finite. A NaN could get lost in a maximum.
FAILED_RATE = 1e37

# Where Σ is below this share of the pressure, the tolerance of its solve applies to that share in place of Σ.
NEGLIGIBLE_SIGMA = 1e-6


class WaveRates(NamedTuple):
    """Maxima over the nodes of (|uₙ| + c)/h: of the largest of an element's directions, and of their sum."""

    largest: float
    summed: float

    @property
    def valid(self) -> bool:
        return self.summed < FAILED_RATE / 2  # float32 may round it down


FAILED = WaveRates(FAILED_RATE, FAILED_RATE)


def round_off(dtype: np.dtype) -> float:
    """A relative difference that rounding errors do not reach."""
    return 64 * float(np.finfo(dtype).eps)


def still_mach(dtype: np.dtype) -> float:
    """Below this Mach number the KXRCF indicator sees no inflow, so that round-off picks no direction."""
    return float(np.finfo(dtype).eps) ** 0.5
