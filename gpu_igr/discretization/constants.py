"""Numbers that the NumPy back end and the kernels must agree on. All are relative: none carries a unit."""

from collections.abc import Callable
from functools import partial
from itertools import accumulate
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from gpu_igr.case import Case
from gpu_igr.physics.gas import Gas
from gpu_igr.physics.mixture import fractions_of
from gpu_igr.physics.variables import DENSITY, Variables

# The positivity limiter keeps density and internal energy above this share of the element's mean.
# A smaller share lets single nodes near vacuum, which shortens the step and slows the Σ solve.
POSITIVITY_MARGIN = 0.1
# The default scheme's share for the internal energy. With the larger one, the limiter flattens the element ahead of
# a hypersonic shock into a step.
SHARP_ENERGY_MARGIN = 0.01

# How far a fluid's share of the volume may leave [0, 1] at a node. Any less would smear every interface.
FRACTION_SLACK = 0.009
TRIMMED_SLACK = 0.0075  # to which an overshoot is cut first, so that the whole element need seldom shrink
SLACK_OFF_NODES = 0.06  # what it has beyond the first on faces, where the flux cuts it to the second
INTERFACE_SHARE = 0.6  # of the fractions' roughness that counts, since trimming also keeps an interface smooth

# How far a diffusing tracer may pass its bounds on a face, over its size.
DIFFUSING_SLACK = 1e-3

# A sound wave steepens in proportion to γ + 1. In a mixture, the linear part of the added pressure
# grows so beyond this γ.
STIFFEST_GAS = 1.7

# In viscous flow, the default scheme first keeps each line of nodes above this share of its own mean internal energy.
# With a third of it, a bow shock at Mach 15 does not settle.
LINE_MARGIN = 0.1

# A line of nodes ends on the axis if the radius there is below this share of its nearest node's.
ON_AXIS = 1e-3

# A coarse face's values are kept above this share of its mean's, at the points of the fine faces.
MORTAR_MARGIN = 0.01

# The sensor boosts the Σ source where velocity falls by more than this many sound speeds across an element.
STRONG_SHOCK = 2.0

# Stands for the wave rate of a state that is not positive and finite. A NaN could get lost in a maximum.
FAILED_RATE = 1e37

# Bounds that change no result, but keep a square or a cube within the range of a float.
LARGEST_RATIO = 1e9  # of two pressures, or of a step to a sponge's time scale
LARGEST_SQUARED_COMPRESSION = 1e15  # over c²

# An open boundary takes the viscosity at no less than this share of the reference temperature.
COLDEST_OPENING = 1e-6

# Where Σ is below this share of the pressure, the tolerance of its solve applies to that share in place of Σ.
NEGLIGIBLE_SIGMA = 1e-6

# In a viscous flow, the default scheme's parts are off below this Péclet number of the nodes, and on above thrice it.
RESOLVED_PECLET = 1.0
# There, a thin element is not flattened once this times its squared change of velocity across is well above δ².
SHEAR_WEIGHT = 4.0

# Up to this degree, the kinetic energy that aliasing makes is also cancelled away from walls, from the shear at which
# the rms velocity across a line of nodes is this share of the sound speed.
UNDAMPED_DEGREE, STRONG_SHEAR = 2, 0.03

# By degree from 1, the largest dt × Σ (|uₙ| + c)/h at which no Fourier mode grows. A test derives them.
LIMITS = (0.409, 0.209, 0.1256, 0.0837, 0.0598, 0.0448, 0.0348)
# And the largest eigenvalue of the interior penalty operator on a line, over ν/h².
DIFFUSION_EIGENVALUES = (36, 146.2, 420, 976, 1965, 3569, 6003)
HOOP_EIGENVALUES = (0, 0.5, 2)  # what a symmetry adds, over ν/r², by the power of the radius
CENTRE_GAIN = 0.45  # what a wave rate gains at the node nearest a sphere's centre, where modes are 1.41 times as fast
REAL_LIMIT = 2.5  # of SSPRK(3,3), for dt times a real eigenvalue


def diffusion_rates(degree: int, radial: int) -> tuple[float, float]:
    """The wave rates that stand for ν/h² and for ν/r²."""
    share = LIMITS[degree - 1] / REAL_LIMIT
    return share * DIFFUSION_EIGENVALUES[degree - 1], share * HOOP_EIGENVALUES[radial]


class WaveRates(NamedTuple):
    """Maxima over the nodes of (|uₙ| + c)/h: of the largest of an element's directions, and of their sum.

    Diffusion counts as the wave that would allow the same step. `diffusive` is the largest such part of a sum.
    """

    largest: float
    summed: float
    diffusive: float = 0.0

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


def least_fraction(gas: Gas) -> float:
    """While no fluid has less, none has more than 1 + FRACTION_SLACK."""
    return -FRACTION_SLACK / len(gas.fluids[1:])


def positive_quantities(gas: Gas, slack: float = 0.0) -> list[Callable[[Any], Any]]:
    """Of a state's rows. Each can be raised by shrinking towards a mean, in this order.

    A fraction may pass its bound by `slack`.
    """

    def margin(fluid: int, state: Any) -> Any:
        return fractions_of(gas.variables, state)[fluid] - least_fraction(gas) + slack

    margins = [partial(margin, fluid) for fluid in range(len(gas.fluids))]
    return [itemgetter(DENSITY), *margins, *[gas.thermal_energy] * gas.has_energy]


def viscous_record_rows(variables: Variables, positivity: bool, variable_gamma: bool) -> dict[str, int]:
    """Where each group of kernels/viscous/records.cuh starts in the record of a face's point, and last their count."""
    diffused = variables.diffused.count
    sizes = {"values": diffused, "fluxes": diffused, "tau": 1, "heat_tau": variable_gamma}
    sizes |= {"tracer_tau": variables.composition.diffusive, "reserve": positivity, "yield": positivity}
    sizes = {name: int(size) for name, size in sizes.items() if size}
    return dict(zip([*sizes, "viscous_values"], accumulate([0, *sizes.values()]), strict=True))


def viscous_record_of(case: Case) -> dict[str, int]:
    return viscous_record_rows(case.gas_law.variables, case.scheme.positivity, case.gas_law.has_variable_gamma)
