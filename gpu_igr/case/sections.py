"""The tables of a case file, with their defaults and ranges. docs/case-reference.md explains each key."""

from collections.abc import Callable, Iterator
from typing import Annotated, Any

import pydantic
from pydantic import BaseModel, ConfigDict, ValidationInfo, model_validator

from gpu_igr.case.values import (
    FLAG,
    FORMULA,
    FORMULAS,
    LISTED,
    NAMES,
    ONE_OR_EACH,
    PATH,
    TEXT,
    choice,
    field_name,
    number,
)
from gpu_igr.errors import nearest
from gpu_igr.physics.boundaries import BOUNDARY_KINDS, BOUNDARY_TYPES
from gpu_igr.physics.laws import GAS_LAWS
from gpu_igr.physics.quantities import FIELDS, INTEGRALS, PLOTTED
from gpu_igr.physics.viscosity import VISCOSITY_LAWS

Positive = Annotated[float, number(above=0)]
NotNegative = Annotated[float, number(0)]
Flag = Annotated[bool, FLAG]
Formula = Annotated[Any, FORMULA]
ByName = Annotated[Any, FORMULAS]  # a dict of them
Name = Annotated[str, TEXT]
FilePath = Annotated[str, PATH]
Point = Annotated[tuple[Annotated[float, number(-1e100, 1e100)], ...], LISTED]
Prandtl = Annotated[float, number(1e-3, 1e9)]

PRESSURE_BOUNDARIES = ("reservoir", "pressure_outlet")  # the flow decides the velocity there


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _known_keys_only(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            raise ValueError("must be a table of keys")
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        for key in table:
            if key not in keys:
                raise UnknownKey(str(key), nearest(str(key), keys))
        return {key: value for key, value in table.items() if value is not None}


class UnknownKey(ValueError):
    """The arguments are the key and the advice."""


class ViscositySection(Section):
    law: Annotated[str, choice(*VISCOSITY_LAWS)] = "constant"
    reference: NotNegative
    temperature: Positive | None = None
    s: NotNegative | None = None
    exponent: Annotated[float, number(0, 3)] | None = None

    @model_validator(mode="wrap")
    @classmethod
    def _a_number_is_a_constant(cls, value: Any, handler: Callable, info: ValidationInfo) -> Any:
        return handler(value if isinstance(value, dict) else {"reference": number(0).func(value, info)})  # type: ignore[call-arg]

    @model_validator(mode="after")
    def _keys_fit_the_law(self) -> "ViscositySection":
        needed = VISCOSITY_LAWS[self.law].keys
        for key in ("temperature", "s", "exponent"):
            if (getattr(self, key) is None) == (key in needed):
                raise ValueError(f"has the {self.law} law, which {'needs' if key in needed else 'takes no'} {key}")
        return self


class GasSection(Section):
    gamma: Annotated[float, number(1, 100)] = 1.4
    law: Annotated[str, choice(*GAS_LAWS)] = "ideal"
    k: Positive = 1.0
    gas_constant: Positive = 1.0
    viscosity: ViscositySection | None = None
    prandtl: Prandtl = 0.72
    cp: Formula = None

    @property
    def resolved_law(self) -> str:
        return "isothermal" if (self.law, self.gamma) == ("isentropic", 1) else self.law

    @model_validator(mode="after")
    def _gamma_fits_the_law(self) -> "GasSection":
        only = GAS_LAWS[self.resolved_law].gamma
        if only is None and self.gamma == 1:
            raise ValueError(f'has gamma = 1, but the {self.law} law needs it above 1. Set gas.law = "isothermal"')
        if only is not None and self.gamma != only:
            raise ValueError(f"has gamma = {self.gamma:g}, but the {self.law} law needs gas.gamma = {only:g}")
        return self


class FluidSection(Section):
    gamma: Annotated[float, number(1.01, 100)]
    p_inf: NotNegative = 0.0
    gas_constant: Positive = 1.0
    viscosity: ViscositySection | None = None
    prandtl: Prandtl = 0.72


class TracerSection(Section):
    source: Formula = None
    diffusivity: NotNegative = 0.0
    bounds: Annotated[tuple[Annotated[float, number(-1e30, 1e30)], ...], LISTED] | None = None

    @model_validator(mode="after")
    def _bounds_are_a_range(self) -> "TracerSection":
        if self.bounds is not None and not (len(self.bounds) == 2 and self.bounds[0] < self.bounds[1]):
            raise ValueError("needs its bounds as the lowest and the highest value, such as [0, 1]")
        return self


class Primitives(Section):
    rho: Annotated[Any, ONE_OR_EACH] = None
    u: Formula = None
    v: Formula = None
    w: Formula = None
    p: Formula = None
    temperature: Formula = None
    fluid: Name | None = None
    fraction: ByName = None
    tracer: ByName = None

    def given(self) -> dict[str, Any]:
        """The formulas of the state, by keys such as `p` and `rho.water`. A pure fluid is a fraction of 1."""
        found: dict[str, Any] = {} if self.fluid is None else {f"fraction.{self.fluid}": 1.0}
        for key in (key for key in Primitives.model_fields if key != "fluid"):
            value = getattr(self, key)
            found |= {f"{key}.{name}": one for name, one in value.items()} if isinstance(value, dict) else {key: value}
        return {key: value for key, value in found.items() if value is not None}


class Region(Primitives):
    distance: Formula
    width: Formula = "h"


class Initial(Primitives):
    region: Annotated[tuple[Region, ...], LISTED] = ()
    snapshot: FilePath | None = None


class Boundary(Primitives):
    type: Annotated[str, choice(*BOUNDARY_KINDS)]
    partner: Name | None = pydantic.Field(None, alias="with")
    direction: Point | None = None
    heat_flux: Formula = None
    mass_flow: Formula = None
    where: Formula = None
    elsewhere: "Boundary | None" = None

    def parts(self, key: str) -> Iterator[tuple[str, "Boundary"]]:
        """This condition and those that hold elsewhere, each with its key."""
        yield key, self
        if self.elsewhere:
            yield from self.elsewhere.parts(f"{key}.elsewhere")

    @model_validator(mode="before")
    @classmethod
    def _a_word_is_a_type(cls, value: Any) -> Any:
        return {"type": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _values_fit_the_type(self) -> "Boundary":
        given = [key for key in Primitives.model_fields if getattr(self, key) is not None]
        if self.type == "no_slip":
            given = [key for key in given if key not in ("temperature", *"uvw")]
        if self.type == "mass_inflow":
            given = [key for key in given if key not in ("temperature", "tracer")]
        for key, kind in (("heat_flux", "no_slip"), ("mass_flow", "mass_inflow")):
            if getattr(self, key) is not None and self.type != kind:
                raise ValueError(f"is a {self.type} boundary, but `{key}` belongs to a {kind} one")
        if self.heat_flux is not None and self.temperature is not None:
            raise ValueError(
                "has both a temperature and a heat_flux, but either one decides the other. Keep one. "
                "A heat_flux may be a formula in the wall's own `temperature`"
            )
        if given and (self.type == "periodic" or not BOUNDARY_TYPES[self.type].takes_state):
            raise ValueError(f"is a {self.type} boundary, which takes no {given[0]}")
        for key in "uvw" if self.type in PRESSURE_BOUNDARIES else ():
            if key in given:
                hint = " Give `direction` for an inflow at an angle." * (self.type == "reservoir")
                raise ValueError(f"is a {self.type} boundary, which takes no {key}: the flow sets the speed.{hint}")
        if self.direction is not None and self.type not in ("reservoir", "mass_inflow"):
            raise ValueError(f"is a {self.type} boundary, but `direction` belongs to a reservoir or a mass_inflow")
        if self.direction is not None and not any(self.direction):
            raise ValueError("has a direction of no length")
        if self.partner is not None and self.type != "periodic":
            raise ValueError(f"is a {self.type} boundary, but `with` belongs to a periodic one")
        if (self.where is None) != (self.elsewhere is None):
            raise ValueError("needs both `where` and `elsewhere`, or neither")
        if self.elsewhere and "periodic" in (self.type, self.elsewhere.type):
            raise ValueError("cannot be periodic in part")
        return self


class Force(Section):
    x: Formula = None
    y: Formula = None
    z: Formula = None


class Source(Section):
    heat: Formula = None


class Sponge(Primitives):
    rate: Formula


class Exact(Primitives):
    riemann: Annotated[float, number()] | None = None


class Reference(Section):
    rho: Positive | None = None
    u: Annotated[float, number()] | None = None
    v: Annotated[float, number()] | None = None
    w: Annotated[float, number()] | None = None
    p: Positive | None = None
    temperature: Positive | None = None
    length: Positive = 1.0
    area: Positive | None = None


class Output(Section):
    every: Positive | None = None
    times: Annotated[tuple[NotNegative, ...], LISTED] | None = None
    checkpoint_seconds: Positive = 1800.0
    series_every: Annotated[int, number(1, whole=True)] = 10
    series: Annotated[tuple[Annotated[str, choice(*INTEGRALS)], ...], LISTED] = ()
    probes: Annotated[tuple[Point, ...], LISTED] = ()
    forces: Annotated[tuple[Name, ...], NAMES] = ()
    fluxes: Annotated[tuple[Name, ...], NAMES] = ()
    reference: Reference | None = None
    averages: Annotated[tuple[Annotated[str, field_name(FIELDS)], ...], LISTED] = ()
    averages_from: NotNegative = 0.0
    picture: Annotated[tuple[Annotated[str, field_name(PLOTTED, averaged=True)], ...], LISTED] | None = None
