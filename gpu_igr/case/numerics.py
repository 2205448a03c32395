"""The tables of a case file that choose the numerical method."""

from typing import Annotated, Any

from gpu_igr.case.sections import Flag, NotNegative, Positive, Section
from gpu_igr.case.values import choice, is_false, number
from gpu_igr.physics.fluxes import NUMERICAL_FLUXES

DEFAULT_ALPHA0 = 0.14
# With the sensor's sharp shocks, extrapolating Σ to the later stages errs by as much as a solve to this residual.
TOLERANCE_WITH_SENSOR = 1e-2


class Scheme(Section):
    degree: Annotated[int, number(1, 7, whole=True)] = 3
    shocks: Annotated[str, choice("igr", "tvb", "none")] = "igr"
    flux: Annotated[str, choice(*NUMERICAL_FLUXES)] = "rusanov"
    positivity: Flag = True
    precision: Annotated[str, choice("float64", "float32")] = "float64"
    quadrature: Annotated[int, number(2, 24, whole=True)] | None = None


class Igr(Section):
    alpha0: Annotated[float, number(1e-6, 1e6)] | None = None  # `load_case` puts in the default
    alpha: Annotated[float, number(1e-100, 1e100)] | None = None
    length: Annotated[str, choice("element", "nodal")] = "element"
    width: Annotated[str, choice("shortest", "mean", "longest")] = "shortest"
    size: Annotated[str, choice("local", "smallest", "largest")] = "local"
    sensor: Flag = True
    threshold: Annotated[float, number(1e-6, 1e3)] = 0.1
    boost: Annotated[float, number(0, 100)] = 10.0
    bounded: Flag = True  # `load_case` makes it follow `sensor` if it is absent
    update: Annotated[str, choice("step", "stage")] = "step"
    tolerance: Annotated[float, number(above=0, most=0.5)] = 1e-3  # `load_case` puts in a looser one with `sensor`
    solver: Annotated[str, choice("library", "fused")] | None = None
    max_iterations: Annotated[int, number(1, 1e6, whole=True)] = 500


class Tvb(Section):
    m: NotNegative = 20.0
    theta: Annotated[float, number(above=0, most=2)] = 1.5


class Time(Section):
    end: Positive
    cfl: Annotated[float, number(above=0, most=100)] = 0.4
    dt: Positive | None = None
    max_retries: Annotated[int, number(0, 30, whole=True)] = 8


def with_defaults(tables: dict[str, Any]) -> dict[str, Any]:
    """A case's tables as typed, with the defaults that depend on other keys."""
    igr = {key: value for key, value in tables["igr"].items() if value is not None}
    defaults = {"bounded": igr.get("sensor")}
    if "alpha" not in igr:
        defaults["alpha0"] = DEFAULT_ALPHA0
    if not is_false(igr.get("sensor")):
        defaults["tolerance"] = TOLERANCE_WITH_SENSOR
    return tables | {"igr": defaults | igr}


def as_released(tables: dict[str, Any]) -> dict[str, Any]:
    """A stored case's tables, with each key that its release lacked set to what that release did."""
    return tables
