"""Which values of a state a table may give, and must."""

from collections.abc import Iterable

from gpu_igr.case.sections import PRESSURE_BOUNDARIES, Boundary, Primitives, Reference
from gpu_igr.errors import CaseError, nearest, shorten
from gpu_igr.physics.gas import Gas


def check_state(key: str, table: Primitives | Reference, gas: Gas) -> None:
    if table.temperature is None:
        return
    if not gas.has_energy:
        raise CaseError(f"{key}.temperature cannot be given: in the {gas.law} gas it follows from rho. Give that.")
    if table.rho is not None and table.p is not None:
        raise CaseError(f"{key} gives rho, p and temperature, but any two fix the third. Leave one out.")


def check_names(key: str, given: Iterable[str], gas: Gas) -> None:
    """`given` are the keys of a table's `given()`."""
    fluids = [fluid.name for fluid in gas.fluids]
    for kind, dot, name in (one.partition(".") for one in given):
        table, known = ("tracer", gas.tracers) if kind == "tracer" else ("fluid", fluids)
        if dot and name not in known:
            advice = nearest(name, known) if known else f"Add a table [{table}.NAME] for each."
            raise CaseError(f"{key} names the {table} {shorten(name)}, which the case does not have. {advice}")


def check_composition(key: str, table: Primitives, gas: Gas) -> None:
    if table.fluid is not None and table.fraction is not None:
        raise CaseError(f"{key} gives both fluid and fraction. Keep one: fluid is for a pure one.")
    if table.rho == {}:
        raise CaseError(f"{key}.rho is an empty table. Give a formula, or one for each fluid.")
    check_names(key, table.given(), gas)


def check_boundary(key: str, condition: Boundary, gas: Gas) -> None:
    if condition.type == "zero_neumann" and gas.viscous:
        raise CaseError(
            f"{key} is zero_neumann, which tears up a viscous layer that leaves there, so it cannot be combined with "
            'gas.viscosity. Use "transmissive", "supersonic_outflow" or "pressure_outlet".'
        )
    for name in ("temperature", "heat_flux", *"uvw") if condition.type == "no_slip" and not gas.viscous else ():
        if getattr(condition, name) is not None:
            raise CaseError(f"{key}.{name} acts on the gas through viscosity, but this case has no gas.viscosity.")
    if condition.direction is not None and len(condition.direction) != gas.dim:
        raise CaseError(f"{key}.direction must be a {gas.dim}D vector, like {[1, 0, 0][: gas.dim]}.")
    if condition.type == "mass_inflow":
        if not gas.has_energy:
            raise CaseError(f'{key} is a mass_inflow, which needs an ideal gas. Use "reservoir" or "dirichlet".')
        if condition.mass_flow is None or condition.temperature is None:
            raise CaseError(f"{key} is a mass_inflow boundary, which needs mass_flow and temperature, the total one.")
    if condition.type not in PRESSURE_BOUNDARIES:
        return
    start = f"{key} is a {condition.type} boundary, which needs"
    if not gas.has_energy:
        if (condition.p is None) == (condition.rho is None):
            raise CaseError(f"{start} one of p and rho: in the {gas.law} gas each follows from the other.")
    elif condition.p is None:
        raise CaseError(f"{start} p, the {'total' if condition.type == 'reservoir' else 'static'} pressure.")
    elif condition.type == "reservoir" and condition.rho is None and condition.temperature is None:
        raise CaseError(f"{start} temperature or rho beside p: those of the gas at rest in it.")
