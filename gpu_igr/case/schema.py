"""A whole case, and the rules that span its tables."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import PrivateAttr, ValidationError

from gpu_igr.case import materials, numerics, sections
from gpu_igr.case.display import html_table, inline
from gpu_igr.case.fields import Field, Scope
from gpu_igr.case.functions import FunctionField
from gpu_igr.case.mesh_section import RADIAL_POWERS, MeshSection
from gpu_igr.case.sections import Boundary, Formula, Name, Primitives, Section, UnknownKey
from gpu_igr.case.state_rules import check_boundary, check_composition, check_state
from gpu_igr.case.values import LISTED
from gpu_igr.errors import CaseError, shorten
from gpu_igr.mesh_files.dimension import file_dimension
from gpu_igr.mesh_files.gmsh_reader import SOLID_ADVICE
from gpu_igr.physics.gas import Gas
from gpu_igr.physics.laws import GAS_LAWS
from gpu_igr.physics.quantities import PLANAR_ONLY, averaged_names, is_average
from gpu_igr.physics.viscosity import Viscosity

MOST_SNAPSHOTS = 100_000
STORED_FUNCTION = "<Python function>"  # what a snapshot keeps of one


class Case(Section):
    """A checked case. Made by `load_case`, and never changed afterwards.

    Its tables are attributes, as in `case.time.end`. Values are in the case's own units, which may be any
    consistent set.
    """

    name: Name = "case"
    parameters: dict[str, Formula]
    mesh: MeshSection
    gas: sections.GasSection
    fluid: dict[str, sections.FluidSection] | None = None
    tracer: dict[str, sections.TracerSection] | None = None
    scheme: numerics.Scheme
    igr: numerics.Igr
    tvb: numerics.Tvb
    time: numerics.Time
    adapt: numerics.Adapt
    initial: sections.Initial
    boundary: dict[Name, Boundary]
    force: sections.Force
    source: sections.Source
    sponge: Annotated[tuple[sections.Sponge, ...], LISTED] = ()
    exact: sections.Exact
    output: sections.Output

    _scope: Scope = PrivateAttr()
    _source: dict = PrivateAttr()  # as it was typed, so that a later override of a parameter reaches every use
    _folder: str = PrivateAttr()
    _gas: Gas = PrivateAttr()

    @classmethod
    def from_tables(cls, source: dict, folder: str = ".") -> "Case":
        """Paths in `source` are relative to `folder`."""
        tables: dict[str, Any] = {name: {} for name, field in cls.model_fields.items() if field.is_required()}
        tables |= {name: table for name, table in source.items() if table is not None}
        for name in ("parameters", "gas", "igr"):
            if not isinstance(tables[name], dict):
                raise CaseError(f"{name} must be a table of keys.")
        tables = numerics.with_defaults(tables)
        law = GAS_LAWS.get(str(tables["gas"].get("law")).strip().lower())
        if law and tables["gas"].get("gamma") is None:
            tables["gas"] = tables["gas"] | {"gamma": law.gamma}
        gamma, carried = tables["gas"].get("gamma"), materials.typed_composition(tables)
        if carried.fluids or (law and law.has_variable_gamma):
            gamma = None
        elif gamma is None:
            gamma = sections.GasSection.model_fields["gamma"].default
        scope = Scope(tables["parameters"], gamma, carried.in_formulas)
        try:
            case = cls.model_validate(tables, context={"scope": scope, "folder": folder, "fields": carried.fields})
        except ValidationError as error:
            raise CaseError(_explain(error)) from None
        except UnicodeEncodeError as error:  # bytes that a terminal in another encoding put on the command line
            raise CaseError(f"A value is not in the UTF-8 encoding: {shorten(error.object, 120)}.") from None
        case.mesh.check()
        unreadable = None
        if case.mesh.file is not None and case.mesh.dim is None:
            try:
                dim = file_dimension(case.mesh.file)
            except CaseError as error:  # the file may be written later, and building the mesh reports it
                dim, unreadable = 2, error
            case = case.model_copy(update={"mesh": case.mesh.model_copy(update={"dim": dim})})
        case._scope, case._source, case._folder = scope, source, folder
        case._gas = materials.gas_of(case)
        try:
            materials.check_materials(case)
            case._check_symmetry()
            case._check_settings()
            case._check_adaptation()
            case._check_states()
            case._check_formulas()
        except CaseError as error:
            raise unreadable or error from None  # the fault may be only that of the assumed dimension
        return case

    @classmethod
    def from_stored(cls, stored: dict) -> "Case":
        """The inverse of `to_dict`. A Python function is lost, and raises if something calls for it."""

        def lost() -> None:
            raise LookupError("it was not stored in the snapshot; pass the original case")

        tables = _map_leaves(stored, lambda value: lost if value == STORED_FUNCTION else value)
        return cls.from_tables(numerics.as_released(tables))

    def to_dict(self) -> dict:
        """Every setting, defaults included, as plain data."""
        return _map_leaves(self, lambda value: STORED_FUNCTION if callable(value) else value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Case) and self.__dict__ == other.__dict__

    def __repr__(self) -> str:
        goal = "to a steady state" if self.time.end == numerics.NO_END else f"to t = {self.time.end:.6g}"
        return f"<Case {self.name}: {self.dim}D, degree {self.scheme.degree}, {goal}>"

    def _repr_html_(self) -> str:
        unused = {"name", *({"igr", "tvb"} - {self.scheme.shocks})}
        rows = {name: inline(table) for name, table in self.to_dict().items() if table and name not in unused}
        return html_table(f"Case {self.name}", rows)

    @property
    def origin(self) -> tuple[dict, str]:
        """The arguments that `from_tables` got."""
        return self._source, self._folder

    @property
    def dim(self) -> int:
        """The number of space dimensions."""
        return self.mesh.dim or len(self.mesh.cells or ())

    @property
    def radial_power(self) -> int:
        """A volume grows with this power of the radius, which is the last coordinate: 0 if planar, 1 or 2."""
        return RADIAL_POWERS[self.mesh.symmetry]

    @property
    def gas_law(self) -> Gas:
        """The gas, as the solver uses it."""
        return self._gas

    @property
    def viscosity(self) -> Viscosity | None:
        """As the solver uses it. None in an inviscid case. Of a mixture, that of its first viscous fluid."""
        gas = self.gas
        if self.fluid:
            return next((fluid.viscosity for fluid in self.gas_law.fluids if fluid.viscosity), None)
        has_one_gamma = gas.cp is None and gas.gamma > 1
        return materials.viscosity_of(gas, gas.gas_constant, gas.gamma / (gas.gamma - 1) if has_one_gamma else 1.0)

    @property
    def viscous_capturing(self) -> bool:
        """Whether the default scheme takes the form that keeps a standing shock from spoiling the heat flux."""
        is_default = self.scheme.shocks == "igr" and self.igr.has_sharp_parts and self.igr.edition > 1
        return is_default and self.gas_law.viscous and not self.fluid

    @property
    def couples_elements(self) -> bool:
        """Whether Σ is one solve over the mesh, and not one in each element. docs/method.md has the reasons."""
        igr = self.igr
        if igr.coupled is not None:
            return igr.coupled
        is_default = igr.directional and igr.edition > 1 and igr.alpha0 == numerics.SHARP_ALPHA0 and not igr.solver
        may_be_uneven = self.gas_law.viscous and not self.mesh.cells
        has_heating = may_be_uneven and any(part.type == "no_slip" for _, part in self.conditions())
        has_need = self.adapt.may_ramp or has_heating or self.scheme.degree > numerics.HIGHEST_UNCOUPLED
        return has_need or not is_default

    def output_times(self) -> list[float]:
        """The times of the snapshots after the initial one."""
        end, every = self.time.end, self.output.every
        # Rounded, so that 3 × 0.1 is the same time as an earlier run's time.end = 0.3.
        regular = [float(f"{k * every:.14g}") for k in range(1, math.ceil(end / every))] if every else []
        return [
            *sorted({t for t in (*regular, *(self.output.times or ())) if 0 < t < end * (1 - 1e-12)}),
            end,
        ]

    def field(self, value: object, key: str) -> Field:
        """The value of a key, ready to evaluate."""
        table = key.partition(".")[0]
        allowed = [*"xyz"[: self.dim], "t", "h", "h_min"]
        if table in ("force", "source", "tracer"):
            of_state = ("rho", *"uvw"[: self.dim], "p", "temperature", *self.gas_law.variables.composition.in_formulas)
            allowed += [name for name in of_state if name in self._scope.variables]
        elif key == "gas.cp":
            allowed = ["temperature"]
        elif table == "boundary" and key.endswith(".heat_flux") and "temperature" in self._scope.variables:
            allowed.append("temperature")
        elif table == "boundary" and key.endswith(".mass_flow"):  # through the whole boundary
            allowed = ["t"]
        try:
            if callable(value):
                return FunctionField(value, key, self._scope, allowed)
            return Field(value, self._scope, allowed)
        except ValueError as error:
            raise CaseError(f"{key} {error}".rstrip(".") + ".") from None

    def _check_symmetry(self) -> None:
        symmetry = self.mesh.symmetry
        if self.radial_power and self.dim == 3:
            raise CaseError(f'mesh.symmetry cannot be {symmetry} on a 3D mesh. Use "wall" for a mirror plane.')
        if self.radial_power and (symmetry == "axisymmetric") != (self.dim == 2):
            fitting = '"axisymmetric"' if self.dim == 2 else '"cylindrical" or "spherical"'
            raise CaseError(f"mesh.symmetry cannot be {symmetry} on a {self.dim}D mesh, which takes {fitting}.")
        if self.radial_power and self.dim == 1 and self.exact.riemann is not None:
            raise CaseError(f"exact.riemann solves a planar problem, but mesh.symmetry is {symmetry}.")
        for key, condition in self.conditions():
            if condition.type == "axis" and not self.radial_power:
                raise CaseError(
                    f'{key} is an axis, but this case is planar. Set mesh.symmetry, or use "wall" for a mirror plane.'
                )

    def _check_settings(self) -> None:
        if self.igr.alpha is not None and self.igr.alpha0 is not None:
            raise CaseError("igr.alpha and igr.alpha0 are both set. Keep one: alpha is fixed, alpha0 scales with h².")
        if (self.scheme.quadrature or math.inf) <= self.scheme.degree:
            raise CaseError(
                f"scheme.quadrature must be from degree + 1 = {self.scheme.degree + 1} to 24, "
                f"not {self.scheme.quadrature}."
            )
        if self.time.solver == "newton" and not self.time.steady:
            raise CaseError('time.solver = "newton" finds a steady state, so it needs time.steady, such as 1e-6.')
        of_one_time = {f"output.{key}": getattr(self.output, key) for key in ("every", "times", "averages")}
        for key in (
            key for key, value in ({"time.dt": self.time.dt} | of_one_time).items() if value and self.time.steady
        ):
            raise CaseError(f"time.steady gives each element its own time, so it cannot be combined with {key}.")
        if self.output.every and self.time.end / self.output.every > MOST_SNAPSHOTS:
            raise CaseError(f"output.every = {self.output.every:g} gives more than {MOST_SNAPSHOTS:,} snapshots.")
        for probe in self.output.probes:
            if len(probe) != self.dim:
                raise CaseError(f"output.probes must list {self.dim}D points, like {[[0.5] * self.dim]}.")
        for name in self.output.picture or ():
            if is_average(name) and name not in averaged_names(self.output.averages):
                raise CaseError(f"output.picture has {name}, so add {name.rpartition('_')[0]} to output.averages.")
        if self.radial_power and PLANAR_ONLY in (*self.output.averages, *(self.output.picture or ())):
            raise CaseError(f"output has the field {PLANAR_ONLY}, which is not for mesh.symmetry {self.mesh.symmetry}.")
        if len(set(self.output.averages)) < len(self.output.averages):
            raise CaseError("output.averages names a field twice.")
        if self.source.heat is not None and not self.gas_law.has_energy:
            raise CaseError(f"source.heat needs an energy equation, which the {self.gas.law} gas does not have.")

        if self.gas_law.viscous and not self.gas_law.has_energy:
            raise CaseError(
                f"gas.viscosity heats the gas, so it needs an energy equation, which the {self.gas.law} gas does "
                'not have. Set gas.law = "ideal".'
            )
        if self.dim == 3 and "z" in self.parameters:
            raise CaseError("parameters.z: in 3D, z is a coordinate, so choose another name.")

    def _check_adaptation(self) -> None:
        given = sorted(key for key, value in self.adapt if value != type(self.adapt).model_fields[key].default)
        if given and "levels" not in self.adapt.model_fields_set:
            raise CaseError(f"adapt.{given[0]} has no effect without adapt.levels. Give that too.")

    def _check_states(self) -> None:
        gas, initial, reference = self.gas_law, self.initial, self.output.reference
        for key, table in self._tables().items():
            if isinstance(table, Primitives):
                check_state(key, table, gas)
                check_composition(key, table, gas)
        for key, condition in self.conditions():
            check_boundary(key, condition, gas)
        if reference:
            check_state("output.reference", reference, gas)
            for name in "uvw"[self.dim :]:
                if getattr(reference, name):
                    raise self._beyond_the_mesh(f"output.reference.{name}")
        missing = [key for key in ("rho", "p")[: 1 + gas.has_energy] if getattr(initial, key) is None]
        if initial.snapshot is None and len(missing) > (initial.temperature is not None):
            advice = " Give two of rho, p and temperature." * gas.has_energy
            raise CaseError(f"initial.{missing[0]} is missing.{advice}")
        if gas.fluids and initial.snapshot is None and initial.fluid is None and not initial.fraction:
            raise CaseError("initial.fluid is missing. Name the pure fluid, or give a mixture's initial.fraction.")

    def _check_formulas(self) -> None:
        for key, value in self._formulas():
            field = self.field(value, key)
            constant = None if field.variables or field.on_host else field({})
            if key[-2] == "." and key[-1] in "uvw"[self.dim :] + "xyz"[self.dim :] and constant != 0:
                raise self._beyond_the_mesh(key)
            if key.endswith(".heat_flux") and field.on_host and "temperature" in field.variables:
                raise CaseError(
                    f"{key} is a Python function of the temperature, but the kernels solve for that. "
                    'Write it as an expression, such as "5.67e-8*temperature^4".'
                )
            if constant is not None and key.endswith(".temperature") and constant <= 0:
                raise CaseError(f"{key} is {constant:g}; it must be positive, as on the Kelvin scale.")
            if constant is not None and key.endswith((".rate", ".mass_flow")) and constant < 0:
                raise CaseError(f"{key} is {constant:g}; it must not be negative.")

    def _beyond_the_mesh(self, key: str) -> CaseError:
        advice = f" {SOLID_ADVICE}." if str(self.mesh.file).lower().endswith(".msh") else ""
        return CaseError(f"{key} needs a {'xyzuvw'.index(key[-1]) % 3 + 1}D mesh, but this one is {self.dim}D.{advice}")

    def conditions(self) -> Iterator[tuple[str, Boundary]]:
        """Every boundary condition, those that hold `elsewhere` too, with its key."""
        for name, condition in self.boundary.items():
            yield from condition.parts(f"boundary.{name}")

    def _tables(self) -> dict[str, Section]:
        """Those that hold formulas, by key."""
        tables: dict[str, Section] = {
            name: getattr(self, name) for name in ("initial", "exact", "force", "source", "adapt")
        }
        tables |= {f"initial.region.{index}": region for index, region in enumerate(self.initial.region)}
        tables |= {f"sponge.{index}": sponge for index, sponge in enumerate(self.sponge)}
        tables |= {f"tracer.{name}": tracer for name, tracer in (self.tracer or {}).items()}
        return tables | dict(self.conditions())

    def _formulas(self) -> Iterator[tuple[str, object]]:
        for prefix, table in self._tables().items():
            for key, value in table.given().items() if isinstance(table, Primitives) else ():
                yield f"{prefix}.{key}", value
            for key in (
                "distance",
                "width",
                "where",
                "x",
                "y",
                "z",
                "heat",
                "source",
                "heat_flux",
                "mass_flow",
                "rate",
                "min_level",
                "max_level",
            ):
                if getattr(table, key, None) is not None:
                    yield f"{prefix}.{key}", getattr(table, key)


def _map_leaves(value: Any, change: Any) -> Any:
    if isinstance(value, Section):
        value = {field.alias or name: getattr(value, name) for name, field in type(value).model_fields.items()}
    if isinstance(value, Mapping):
        return {key: _map_leaves(item, change) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_map_leaves(item, change) for item in value]
    return change(value)


def _explain(error: ValidationError) -> str:
    """The first fault; an unknown key before any other, since a misspelling also leaves a key missing."""
    faults = error.errors()
    fault = next((one for one in faults if isinstance(one.get("ctx", {}).get("error"), UnknownKey)), faults[0])
    place, cause = [str(part) for part in fault["loc"]], fault.get("ctx", {}).get("error")
    if isinstance(cause, UnknownKey):
        key, advice = cause.args
        tables = {name: getattr(field.annotation, "model_fields", ()) for name, field in Case.model_fields.items()}
        homes = [name for name, keys in tables.items() if key in keys]
        moved = f"Did you mean {homes[0]}.{key}? " if len(homes) == 1 else ""
        return f"Unknown key {'.'.join([*place, key[:60]])}. {moved}{advice}"
    known = {"missing": "is missing", "dict_type": "must be a table of keys"}
    return f"{'.'.join(place)} {cause or known.get(fault['type'], fault['msg'])}".rstrip(".") + "."
