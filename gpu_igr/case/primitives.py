"""A given state as density, velocity and pressure."""

from gpu_igr.case.fields import Field
from gpu_igr.case.schema import Case
from gpu_igr.case.sections import PRESSURE_BOUNDARIES, Boundary, Primitives


def primitive_fields(case: Case, table: Primitives, prefix: str) -> dict[str, Field]:
    """Those of rho, the velocity and p that the table with the key `prefix` fixes, in that order.

    A temperature is turned into the one of rho and p that it replaces. With neither beside it, it keeps the key
    "temperature", and the caller supplies the pressure. Without an energy equation, a reservoir or a pressure outlet
    gives one of rho and p, and gets both.
    """
    gas, keys = case.gas_law, (*case.gas_law.variables.primitives.names, "temperature")
    given = {key: getattr(table, key) for key in keys}
    fields = {key: case.field(value, f"{prefix}.{key}") for key, value in given.items() if value is not None}
    if "temperature" in fields and ("rho" in fields or "p" in fields):
        ratio = fields.pop("temperature").combined("multiply", case.gas.gas_constant)
        if "rho" in fields:
            fields["p"] = fields["rho"].combined("multiply", ratio)
        else:
            fields["rho"] = fields["p"].combined("true_divide", ratio)
    if not gas.has_energy and isinstance(table, Boundary) and table.type in PRESSURE_BOUNDARIES:
        if "rho" in fields:
            fields["p"] = fields["rho"].combined("power", gas.gamma).combined("multiply", gas.k)
        else:
            fields["rho"] = fields["p"].combined("true_divide", gas.k).combined("power", 1 / gas.gamma)
    return {key: fields[key] for key in keys if key in fields}
