"""The tables of a case file that choose the numerical method."""

from typing import Annotated, Any

from pydantic import model_validator

from gpu_igr.case.sections import Flag, Formula, NotNegative, Positive, Section
from gpu_igr.case.values import choice, is_false, number
from gpu_igr.physics.fluxes import NUMERICAL_FLUXES

SHARP_ALPHA0 = 0.001
SENSOR_ALPHA0 = 0.14
# With the sensor's sharp shocks, the lag of Σ within a step errs by as much as a solve to this residual.
TOLERANCE_WITH_SENSOR = 1e-2
# A solve from zero leaves no noise away from shocks, and errs little in the shape of Σ.
SHARP_TOLERANCE = 0.03
# That error ripples along a shock, and the heat flux at a stagnation point shows it.
VISCOUS_TOLERANCE = 0.003
INVISCID_CFL = 0.42  # the most that is stable at every degree in every dimension
HIGHEST_UNCOUPLED = 5  # above this degree a Σ that is held over a step rings, unless it is smoothed across faces
LONGEST_UNCOUPLED = 0.005  # a larger α₀ makes a Σ that only its spread over several elements keeps stable
NO_END = 1e300  # the time.end of a steady run that gives none
MOST_LEVELS = 12
Share = Annotated[float, number(0, 10)]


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
    width: Annotated[str, choice("shortest", "mean", "longest", "directional")] = "shortest"
    size: Annotated[str, choice("local", "smallest", "largest")] = "local"
    sensor: Flag = True
    threshold: Annotated[float, number(1e-6, 1e3)] = 0.1
    boost: Annotated[float, number(0, 100)] = 10.0
    bounded: Flag = True  # `load_case` makes it follow `sensor` if it is absent
    sharp: Flag = False  # `load_case` makes it follow `sensor`, and the switches below follow it
    edition: Annotated[int, number(1, 2, whole=True)] = 2  # of the default scheme
    gain: Share = 0.0
    damping: Share = 0.0
    widening: Share = 0.0
    gate: Flag = False
    jumps: Flag = False
    coupled: Flag | None = None  # see `Case.couples_elements`
    update: Annotated[str, choice("step", "stage", "hold")] = "step"
    tolerance: Annotated[float, number(above=0, most=0.5)] = 1e-3  # `load_case` puts in a looser one with `sensor`
    solver: Annotated[str, choice("library", "fused")] | None = None
    max_iterations: Annotated[int, number(1, 1e6, whole=True)] = 500

    @property
    def directional(self) -> bool:
        return self.width == "directional"

    @property
    def has_sharp_parts(self) -> bool:
        return bool(self.gain or self.damping or self.widening or self.gate or self.jumps or self.directional)

    @model_validator(mode="after")
    def _directional_needs_the_local_width(self) -> "Igr":
        if self.directional and not (self.sensor and self.alpha is None and self.size == "local"):
            raise ValueError('has width = "directional", which needs sensor = true, size = "local" and no fixed alpha')
        if self.coupled is False and not self.directional:
            raise ValueError('has coupled = false, which needs width = "directional", as in the default scheme')
        if self.coupled is False and (self.alpha0 or 0) > LONGEST_UNCOUPLED:
            raise ValueError(f"has coupled = false, which needs an alpha0 of at most {LONGEST_UNCOUPLED}")
        return self


class Tvb(Section):
    m: NotNegative = 20.0
    theta: Annotated[float, number(above=0, most=2)] = 1.5


class Time(Section):
    end: Positive
    cfl: Annotated[float, number(above=0, most=100)] = 0.4
    rate: Annotated[str, choice("largest", "mean")] = "largest"
    dt: Positive | None = None
    steady: Annotated[float, number(1e-15, 0.5)] | None = None
    solver: Annotated[str, choice("newton", "explicit")] | None = None  # of a steady run
    max_retries: Annotated[int, number(0, 30, whole=True)] = 8


class Adapt(Section):
    levels: Annotated[int, number(0, MOST_LEVELS, whole=True)] = 0
    tolerance: Annotated[float, number(1e-12, 1e3)] = 4e-3
    margin: Annotated[int, number(1, 256, whole=True)] | None = None
    min_level: Formula = None
    max_level: Formula = None
    ramp: Annotated[int, number(0, 256, whole=True)] = 100
    max_cells: Annotated[int, number(1, 1e12, whole=True)] | None = None

    @property
    def may_ramp(self) -> bool:
        """Whether shocks may have to widen towards a level jump that stays."""
        return self.max_level is not None and self.ramp > 0


def with_defaults(tables: dict[str, Any]) -> dict[str, Any]:
    """A case's tables as typed, with the defaults that depend on other keys."""

    def given(name: str) -> dict[str, Any]:
        table = tables[name] if isinstance(tables[name], dict) else {}
        return {key: value for key, value in table.items() if value is not None}

    def is_word(table: str, key: str, default: str) -> bool:
        return str(given(table).get(key, default)).strip().lower() == default

    igr, time, fluids = given("igr"), given("time"), tables.get("fluid")
    is_viscous = given("gas").get("viscosity") or (
        isinstance(fluids, dict) and any(isinstance(one, dict) and one.get("viscosity") for one in fluids.values())
    )
    sensor = not is_false(igr.get("sensor"))
    sharp = not is_false(igr.get("sharp", sensor))
    is_second = is_word("igr", "edition", "2")
    defaults: dict[str, Any] = {"bounded": igr.get("sensor"), "sharp": sharp}
    if sensor:
        defaults["tolerance"] = TOLERANCE_WITH_SENSOR
    if "alpha" not in igr:
        defaults["alpha0"] = SHARP_ALPHA0 if sharp else SENSOR_ALPHA0
    if sharp:
        defaults |= {"gain": 1, "damping": 1, "widening": 1, "gate": True, "jumps": True, "update": "hold"}
        if sensor and "alpha" not in igr and is_word("igr", "size", "local"):
            defaults["width"] = "directional"
            if "width" not in igr and "alpha0" not in igr:
                defaults["tolerance"] = VISCOUS_TOLERANCE if is_viscous and is_second else SHARP_TOLERANCE
        # A cfl that the case gives is that of the largest rate.
        if time and is_word("scheme", "shocks", "igr") and not {"cfl", "dt"} & time.keys():
            longer = {"cfl": INVISCID_CFL} if is_second and not is_viscous and "steady" not in time else {}
            tables = tables | {"time": {"rate": "mean"} | longer | time}
    if sharp and is_viscous and isinstance(tables["scheme"], dict):
        tables = tables | {"scheme": {"flux": "blended"} | given("scheme")}
    if "steady" in time:
        tables = tables | {"time": {"end": NO_END} | given("time")}
    return tables | {"igr": defaults | igr}


def as_released(tables: dict[str, Any]) -> dict[str, Any]:
    """A stored case's tables, with each key that its release lacked set to what that release did."""
    igr, mesh, time = (tables.get(name) for name in ("igr", "mesh", "time"))
    if isinstance(time, dict) and "steady" in time and isinstance(igr, dict) and "edition" not in igr:
        tables = tables | {"time": {"solver": "explicit"} | time}
    if isinstance(mesh, dict) and "file" in mesh:
        tables = tables | {"mesh": {"dim": 2} | mesh}
    return tables | {"igr": {"sharp": False, "edition": 1} | igr} if isinstance(igr, dict) else tables
