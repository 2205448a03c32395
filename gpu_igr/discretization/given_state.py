"""The state that a boundary or a sponge prescribes at some points."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gpu_igr.case import Field, primitive_fields
from gpu_igr.case.sections import Primitives
from gpu_igr.discretization.space import Discretization
from gpu_igr.errors import CaseError, describe_point
from gpu_igr.physics.variables import DENSITY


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
    """(ρ, velocity, P) at t = 0. What the table leaves out comes from `initial`, the conserved state there."""
    gas, rows = space.gas, space.gas.variables.primitives
    keys = rows.names
    fields, values = primitive_fields(space.case, table, prefix), np.ones((len(keys), *place["x"].shape))
    if any(key not in fields for key in keys if gas.has_energy or key != "p"):
        values[:] = gas.primitives(initial())
    variables = {**place, "t": 0.0, "h_min": space.smallest_width}
    for key, field in fields.items():
        named = key if getattr(table, key) is not None else "temperature" if gas.has_energy else "p"
        given = checked_values(
            field, f"{prefix}.{named}", variables, "finite" if key in keys[rows.velocity] else "positive and finite"
        )
        if key == "temperature":
            values[DENSITY] = values[rows.pressure] / (space.case.gas.gas_constant * given)
        else:
            values[keys.index(key)] = given
    return values
