"""The numbers and lists that Python and the kernels share. A kernel gets them by `#include "generated/NAME"`."""

from collections.abc import Iterable, Mapping
from enum import IntEnum, auto
from functools import cache
from typing import Any, NamedTuple, get_args

from gpu_igr.discretization.constants import viscous_record_rows
from gpu_igr.discretization.sharp import SharpConstants
from gpu_igr.mesh.base import points_beyond
from gpu_igr.physics import caloric
from gpu_igr.physics.boundaries import Image, ViscousCondition
from gpu_igr.physics.variables import DENSITY, TABLE, Rows, Variables

MAXIMA = 7  # that `measure_flow` finds: of −ρ, ρ, −P, P, −Σ, Σ and the squared Mach number


class Numbered(IntEnum):
    """From 0, as in C++."""

    @staticmethod
    def _generate_next_value_(name: str, start: int, count: int, last_values: list[Any]) -> int:
        return count


class Total(Numbered):
    """The rows of the short-range Σ solve's reductions: sums, and from LARGEST_RATE on, maxima."""

    Z_A_Z = auto()
    R_R = auto()
    R_Z = auto()
    P_P = auto()
    FAILURES = auto()
    LARGEST_RATE = auto()
    SUMMED_RATE = auto()
    DIFFUSIVE_RATE = auto()


class Progress(Numbered):
    """What one iteration of that solve leaves for the next."""

    LAST_R_Z = auto()
    LAST_STEP = auto()
    TARGET_SQUARED = auto()
    ITERATIONS = auto()
    FINISHED = auto()


class SigmaSum(Numbered):
    """The rows of the partial results of the Σ kernels that the host's CG drives."""

    CURVATURE = auto()
    SOURCE_SQUARED = auto()
    PRESSURE_SQUARED = auto()
    RESIDUAL_SQUARED = auto()
    BLOCK_PRODUCT = auto()
    COARSE_PRODUCT = auto()


class Update(Numbered):
    """Which of CG's vectors `update_and_smooth` advances."""

    KEEP_RESIDUAL = auto()
    UPDATE_RESIDUAL = auto()
    UPDATE_BOTH = auto()


class SigmaRow(Numbered):
    """The values of Σ's record at a point of a face."""

    SIGMA_VALUE = auto()
    SIGMA_FLUX = auto()
    SIGMA_TAU = auto()


class TracerValue(Numbered):
    """Each tracer's numbers in the table of `Gas`."""

    LOWER = auto()
    UPPER = auto()
    TYPICAL = auto()
    DIFFUSIVITY = auto()


class FluidValue(Numbered):
    """And each fluid's."""

    ENERGY_SLOPE = auto()
    ENERGY_OFFSET = auto()
    P_INF = auto()
    FLUID_CONSTANT = auto()
    VISCOSITY = auto()
    INVERSE_TEMPERATURE = auto()
    IS_SUTHERLAND = auto()
    SHAPE = auto()
    CONDUCTION = auto()


class Averaged(Numbered):
    """The kinds of field that `merge_averages` knows. Those from CURL on need gradients."""

    NOTHING = auto()
    CONSERVED = auto()
    PER_MASS = auto()
    ENTROPIC_PRESSURE = auto()
    GAS_PRESSURE = auto()
    TEMPERATURE = auto()
    INTERNAL_ENERGY = auto()
    WHOLE_ENERGY = auto()
    MACH = auto()
    VOLUME_FRACTION = auto()
    MASS_FRACTION = auto()
    CURL = auto()
    CURL_LENGTH = auto()
    Q_CRITERION = auto()
    DENSITY_GRADIENT = auto()


class Links(NamedTuple):
    """A link below `boundary` tells how the neighbour's points lie, as in `points_beyond`."""

    boundary: int
    boundary_with_opposite_flux: int
    links: int  # a partner's entry is this times its slot, plus its link. A power of 2, so that decoding is cheap


def links_of(dim: int) -> Links:
    orientations = len(points_beyond(1, dim))
    return Links(orientations, orientations + 1, 2 * orientations)


def shock_record(dim: int) -> Rows:
    """The values at a point of a face that the source of Σ needs from beyond it."""
    return Rows({"velocity": ("u", "v", "w"), "modulus": ("modulus",)}, dim)


def _constants(values: Mapping[str, int]) -> str:
    return "\n".join(f"constexpr int {name.upper()} = {int(value)};" for name, value in values.items())


def _numbered(names: Iterable[str], count: str | None = None) -> str:
    """`count` names how many there are."""
    return _constants({name: number for number, name in enumerate([*names, *filter(None, [count])])})


def _gas_table() -> str:
    """A thermally perfect gas has its hottest θ, and then its curves."""
    of_curves = {"hottest": 0, "curves": 1, "knots": len(caloric.KNOTS), "piece_values": caloric.PIECE_VALUES}
    of_curves |= {"knot_bits": caloric.KNOT_BITS, "lowest_octave": caloric.LOWEST_OCTAVE}
    lists = (_numbered(TracerValue.__members__, "tracer_values"), _numbered(FluidValue.__members__, "fluid_values"))
    return "\n".join([*lists, _numbered(caloric.CURVES), _constants(of_curves)])


@cache
def generated_headers(variables: Variables, positivity: bool, variable_gamma: bool) -> dict[str, str]:
    primitives, totals, diffused = variables.primitives, variables.totals, variables.diffused
    viscous, shock = viscous_record_rows(variables, positivity, variable_gamma), shock_record(variables.dim)
    # A row that this variant lacks stands at one that it has, so that the code which is left out still compiles.
    absent = {"reserve": 0, "yield": 0, "heat_tau": viscous["tau"], "tracer_tau": viscous["tau"]}
    taus = {"taus": 1 + variable_gamma + variables.composition.diffusive}
    carried = {"fraction": variables.fractions, "specific": variables.specific, "tracer": variables.tracers}
    return {
        "variables": _constants(
            {one.primitive: primitives.first[one.primitive] for one in TABLE}
            | {one.name: variables.first.get(one.name, DENSITY) for one in TABLE}
            | {name: rows.start for name, rows in carried.items()}
            | {f"{name}s": carried[name].stop - carried[name].start for name in ("fraction", "tracer")}
            | {"carried": variables.count - variables.carried.start, "composition": primitives.composition.start}
            | {"variables": variables.count, "primitives": primitives.count}
            | {"theta": diffused.theta, "diffused": diffused.count}
        ),
        "gas_table": _gas_table(),
        "totals": _constants(
            {f"total_{one.total}": totals.first[str(one.total)] for one in TABLE}
            | {"totals": totals.count, "maxima": MAXIMA}
        ),
        "links": _constants(links_of(variables.dim)._asdict()),
        "boundary_kinds": f"{_numbered(get_args(Image))}\n{_numbered(get_args(ViscousCondition))}",
        "viscous_record": _constants(absent | viscous | taus),
        "shock_record": _constants({"shock_modulus": shock.first["modulus"], "shock_values": shock.count}),
        "sigma_record": _numbered(SigmaRow.__members__, "sigma_values"),
        "sigma_sums": _numbered(SigmaSum.__members__),
        "averaged": _numbered(Averaged.__members__),
        "updates": _numbered(Update.__members__),
        "short_range": f"{_numbered(Total.__members__, 'totals')}\n{_numbered(Progress.__members__, 'progress')}",
        "sharp_members": "\n".join(f"  real {name};" for name in SharpConstants._fields),
    }
