"""The state that a boundary or a sponge prescribes at some points."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gpu_igr.case import Field, primitive_fields
from gpu_igr.case.completion import check_completed, completed, least_value
from gpu_igr.case.primitives import given_fields
from gpu_igr.case.sections import Primitives
from gpu_igr.discretization.space import Discretization
from gpu_igr.errors import CaseError, describe_point


def checked_values(field: Field, key: str, place: Mapping[str, Any], wanted: str = "finite") -> np.ndarray:
    """`wanted` is "finite", "positive and finite" or "finite and not negative"."""
    values = np.broadcast_to(field(place), place["x"].shape)
    least = {"positive and finite": np.finfo(float).tiny, "finite and not negative": 0.0}.get(wanted, -np.inf)
    bad = ~(np.isfinite(values) & (values >= least))
    if bad.any():
        point = [place[axis][bad][0] for axis in "xyz" if axis in place]
        raise CaseError(f"{key} is {values[bad][0]:.6g} at {describe_point(point)}; it must be {wanted}.")
    return values


def moving_fields(space: Discretization, table: Primitives, prefix: str) -> dict[int, Field]:
    """Those that depend on time, by their row among the primitives."""
    keys, fields = space.gas.variables.primitives.names, primitive_fields(space.case, table, prefix)
    if "temperature" in fields and "t" in fields.pop("temperature").variables:
        raise CaseError(f"{prefix}.temperature depends on t, so it needs p or rho beside it.")
    return {keys.index(key): field for key, field in fields.items() if "t" in field.variables}


def given_state(
    space: Discretization,
    table: Primitives,
    prefix: str,
    place: Mapping[str, np.ndarray],
    initial: Callable[[], np.ndarray],
) -> np.ndarray:
    """The primitives at t = 0. What the table leaves out comes from `initial`, the conserved state there."""
    gas, rows = space.gas, space.gas.variables.primitives
    fields, values = primitive_fields(space.case, table, prefix), np.ones((rows.count, *place["x"].shape))
    if any(key not in fields for key in rows.names if gas.has_energy or key != "p"):
        values[:] = gas.primitives(initial())
    variables = {**place, "t": 0.0, "h_min": space.smallest_width}
    given = {
        key: checked_values(
            field, f"{prefix}.{key}", variables, "positive and finite" if least_value(gas, key) == 0 else "finite"
        )
        for key, field in given_fields(space.case, table, prefix).items()
    }
    if not gas.has_energy:  # at an opening, each of the two follows from the other
        given |= {key: fields[key](variables) for key in ("rho", "p") if key in fields}
    with np.errstate(all="ignore"):
        found = completed(gas, given, list(values))
        check_completed(gas, given, found, prefix, np.stack([place[axis] for axis in "xyz"[: space.dim]]))
    return np.stack(np.broadcast_arrays(*found, values[0])[:-1])
