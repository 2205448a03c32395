"""A given state as density, velocity and pressure."""

from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from gpu_igr.case.completion import completed
from gpu_igr.case.fields import Field
from gpu_igr.case.schema import Case
from gpu_igr.case.sections import PRESSURE_BOUNDARIES, Boundary, Primitives
from gpu_igr.errors import CaseError
from gpu_igr.physics.any_array import function_name


def given_fields(case: Case, table: Primitives, prefix: str) -> dict[str, Field]:
    """The table's `given()`, but for a velocity that the mesh has no direction for."""
    beyond = tuple("uvw"[case.dim :])
    return {key: case.field(value, f"{prefix}.{key}") for key, value in table.given().items() if key not in beyond}


def primitive_fields(case: Case, table: Primitives, prefix: str) -> dict[str, Field]:
    """Those of rho, the velocity, p and the composition that the table with the key `prefix` fixes, in that order.

    A temperature is turned into the one of rho and p that it replaces. With neither beside it, it keeps the key
    "temperature", and the caller supplies the pressure. Without an energy equation, a reservoir or a pressure outlet
    gives one of rho and p, and gets both.
    """
    gas, keys = case.gas_law, (*case.gas_law.variables.primitives.names, "temperature")
    fields = given_fields(case, table, prefix)
    if gas.fluids:
        return _of_mixture(case, fields, prefix)
    fields = {key.removeprefix("tracer."): field for key, field in fields.items()}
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


class _Formula(NDArrayOperatorsMixin):
    """Arithmetic on fields. `field` is None if a value that the table inherits enters it."""

    def __init__(self, case: Case, field: Field | None, moves: bool = False) -> None:
        self._case, self.field, self.moves = case, field, moves or bool(field and "t" in field.variables)

    def like(self, value: Any) -> "_Formula":
        return value if isinstance(value, _Formula) else _Formula(self._case, self._case.field(value, "a constant"))

    def __array_ufunc__(self, ufunc: np.ufunc, _: str, *inputs: Any) -> "_Formula":
        first, second = map(self.like, inputs)
        field = first.field.combined(function_name(ufunc), second.field) if first.field and second.field else None
        return _Formula(self._case, field, first.moves or second.moves)


def _of_mixture(case: Case, fields: dict[str, Field], prefix: str) -> dict[str, Field]:
    rows, inherited = case.gas_law.variables.primitives, _Formula(case, None)
    given = {key: _Formula(case, field) for key, field in fields.items()}
    found = dict(
        zip(rows.names, map(inherited.like, completed(case.gas_law, given, [inherited] * rows.count)), strict=True)
    )
    if any(one.moves and not one.field for one in found.values()):
        raise CaseError(f"{prefix} depends on t, so it needs its fluid or fraction, and two of rho, p and temperature.")
    return {name: one.field for name, one in found.items() if one.field}
