"""From the tables [gas], [fluid] and [tracer] to the gas that the solver uses, with the rules for those tables."""

import keyword
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from gpu_igr.case.expressions import CONSTANTS, FUNCTIONS
from gpu_igr.case.fields import VARIABLES, YIELDING_VARIABLES
from gpu_igr.case.sections import FluidSection, GasSection
from gpu_igr.errors import CaseError, shorten
from gpu_igr.physics.caloric import USABLE, Caloric
from gpu_igr.physics.gas import Gas
from gpu_igr.physics.mixture import Fluid
from gpu_igr.physics.quantities import INTEGRALS, PLOTTED, STATISTICS
from gpu_igr.physics.variables import Composition
from gpu_igr.physics.viscosity import STRESS_DIFFUSIVITY, Viscosity

if TYPE_CHECKING:
    from gpu_igr.case.schema import Case

MOST = {"fluid": 4, "tracer": 8}
LONGEST_NAME = 40
# Beside the fields and the names of expressions: what `nodes`, `surface` and the exports give, and some keys.
_RESERVED = (
    "weight normal shear heat_flux cp cf velocity momentum thermal bulk_modulus vorticity_squared gamma rate time"
)
_TAKEN = {*PLOTTED, *INTEGRALS, *VARIABLES, *YIELDING_VARIABLES, *FUNCTIONS, *CONSTANTS, "Points", *_RESERVED.split()}
_TAKEN_STARTS, _TAKEN_ENDS = ("fraction_", "mass_", "rho_", "flow_", "_"), tuple(f"_{kind}" for kind in STATISTICS)


def typed_composition(tables: Mapping[str, Any]) -> Composition:
    """The names in a case's tables as typed, before anything else is checked."""
    names: dict[str, list[str]] = {}
    for table, most in MOST.items():
        given = tables.get(table, {})
        if not isinstance(given, dict) or not all(isinstance(one, dict) for one in given.values()):
            raise CaseError(f"{table} must hold a table for each {table}, under a heading such as [{table}.NAME].")
        if len(given) > most:
            raise CaseError(f"The case has {len(given)} {table}s, but may have {most}.")
        names[table] = []
        for name in given:
            earlier = [one.lower() for group in names.values() for one in group]
            _check_name(table, name, taken=name in tables["parameters"] or name.lower() in earlier)
            names[table].append(name)
    if len(names["fluid"]) == 1:
        raise CaseError(
            f"fluid.{names['fluid'][0]} is the only fluid, but a mixture has two or more. Use [gas] for one ideal gas. "
            "For one stiffened gas, add a second fluid that no state holds."
        )
    return Composition(tuple(names["fluid"]), tuple(names["tracer"]))


def _check_name(table: str, name: str, taken: bool) -> None:
    if not (name.isidentifier() and name.isascii() and len(name) <= LONGEST_NAME) or keyword.iskeyword(name):
        raise CaseError(
            f"The {table} {shorten(name)} needs a plain name that formulas can use: up to {LONGEST_NAME} letters, "
            "digits and _."
        )
    lower = name.lower()  # as the commands read a field's name
    if taken or name in _TAKEN or lower in PLOTTED or lower.startswith(_TAKEN_STARTS) or lower.endswith(_TAKEN_ENDS):
        owner = "a parameter, a fluid or a tracer" if taken else "a field, a total or a name in formulas"
        raise CaseError(f"{table}.{name} would hide {owner}. Choose another name.")


def viscosity_of(table: GasSection | FluidSection, gas_constant: float, conduction: float) -> Viscosity | None:
    """`gas_constant` is θ over the temperature, and `conduction` is over 1/Pr."""
    given = table.viscosity
    if given is None or not given.reference:
        return None
    temperature = given.temperature or 1.0
    shape = (given.s or 0.0) / temperature + (given.exponent or 0.0)
    fastest = max(STRESS_DIFFUSIVITY, table.gamma / table.prandtl)
    return Viscosity(given.law, given.reference, gas_constant * temperature, shape, conduction / table.prandtl, fastest)


def gas_of(case: "Case") -> Gas:
    """The tracers are in the order of their names."""
    gas, fluids, tracers = case.gas, _fluids_of(case), dict(sorted((case.tracer or {}).items()))
    return Gas(
        case.dim,
        gas.gamma,
        "mixture" if fluids else gas.resolved_law,
        gas.k,
        bounded=case.scheme.shocks == "igr" and case.igr.bounded,
        viscous=bool(gas.viscosity and gas.viscosity.reference) or any(fluid.viscosity for fluid in fluids),
        gas_constant=gas.gas_constant,
        caloric=_caloric_of(case),
        fluids=fluids,
        tracers=tuple(tracers),
        diffusivities=tuple(tracer.diffusivity for tracer in tracers.values()),
    )


def _fluids_of(case: "Case") -> tuple[Fluid, ...]:
    """The softest comes first: it has no rows, so its own pressure never suffers the others' round-off."""
    fluids = []
    for name, one in (case.fluid or {}).items():
        viscosity = viscosity_of(one, 1.0, one.gas_constant * one.gamma / (one.gamma - 1))
        fluids.append(Fluid(name, one.gamma, one.p_inf, one.gas_constant, viscosity))
    return tuple(sorted(fluids, key=lambda fluid: (fluid.p_inf, fluid.name)))


def _caloric_of(case: "Case") -> Caloric | None:
    gas = case.gas
    if (gas.cp is None) == (gas.law == "thermally_perfect"):
        raise CaseError('gas.cp and gas.law = "thermally_perfect" need each other. Give both, or neither.')
    if gas.cp is None:
        return None
    if callable(gas.cp):
        raise CaseError("gas.cp is a Python function, but a snapshot needs it to be read. Write it as an expression.")
    if gas.gamma != GasSection.model_fields["gamma"].default:
        raise CaseError("gas.gamma cannot be given: in a thermally_perfect gas it follows from gas.cp.")
    cp = case.field(gas.cp, "gas.cp")
    try:
        return Caloric(lambda theta: cp({"temperature": theta / gas.gas_constant}) / gas.gas_constant + 0 * theta)
    except ValueError:
        raise CaseError(f"gas.cp {_cp_rule(gas.gas_constant)}, but it is so at no temperature.") from None


def _cp_rule(gas_constant: float) -> str:
    return f"must be above gas.gas_constant = {gas_constant:g}, by a factor of {USABLE[0]:.3g} to {USABLE[1]:g}"


def temperature_fault(caloric: Caloric, gas_constant: float, theta: np.ndarray) -> str | None:
    """If any θ is beyond the range of cp."""
    beyond = (theta < caloric.coldest) | (theta >= caloric.hottest)
    if not beyond.any():
        return None
    temperature = theta[beyond].flat[0]
    side, limit = ("below", caloric.coldest) if temperature < caloric.coldest else ("beyond", caloric.hottest)
    return (
        f"the temperature is {temperature / gas_constant:.6g}, but gas.cp {_cp_rule(gas_constant)}, "
        f"which it is not {side} {limit / gas_constant:.4g}"
    )


def check_materials(case: "Case") -> None:
    """Refuses what is not built."""
    if any(case.gas_law.diffusivities) and not case.gas_law.has_energy:
        raise CaseError(f"A tracer with a diffusivity needs an energy equation, which the {case.gas.law} gas lacks.")
    if not case.fluid:
        return
    for key in (key for key, value in case.gas if value != GasSection.model_fields[key].default):
        raise CaseError(f"gas.{key} cannot be combined with [fluid] tables, which take the place of [gas].")
    conditions = dict(case.conditions())
    conflicts = {
        'scheme.shocks = "tvb". Use "igr"': case.scheme.shocks == "tvb",
        "time.steady. Run in time": case.time.steady,
        "output.reference.temperature. Give its rho and p": case.output.reference and case.output.reference.temperature,
        'a mass_inflow. Use "reservoir" or "dirichlet"': any(one.type == "mass_inflow" for one in conditions.values()),
        "a wall's heat_flux, unless each has a viscosity": any(one.heat_flux is not None for one in conditions.values())
        and not all(fluid.viscosity for fluid in case.gas_law.fluids),
    }
    for name in (name for name, is_used in conflicts.items() if is_used):
        raise CaseError(f"Several fluids cannot be combined with {name}.")
