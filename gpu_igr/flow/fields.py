"""Which fields a flow has, and their values from its interpolated rows."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gpu_igr.case.arguments import refuse
from gpu_igr.errors import CaseError, nearest, shorten
from gpu_igr.flow.derived import Quantities
from gpu_igr.flow.nodal import NodalValues
from gpu_igr.mesh import Mesh, TreeMesh
from gpu_igr.physics.quantities import FIELDS, LEVEL, PLANAR_ONLY, averaged_names, is_average, usual_fields


def averaged_fields(flow: NodalValues) -> list[str]:
    return averaged_names(flow.averaging.fields) if flow.averaging else []


def as_the_case_spells(flow: NodalValues, names: Iterable[str]) -> list[str]:
    """The commands take any letter case, but a fluid's or a tracer's name may have capitals."""
    carried = flow.case.gas_law.variables.composition.fields
    spellings = {name.lower(): name for name in (*carried, *averaged_names(carried))}
    return [spellings.get(name, name) for name in names]


def checked_fields(flow: NodalValues, fields: Iterable[str] | None, usual: Iterable[str] | None = None) -> list[str]:
    """By default the `usual` ones, or those of the flow's dimension; its time averages; and an adapted mesh's level.

    Any field may be named.
    """
    carried = flow.case.gas_law.variables.composition.fields
    known = [
        *(usual or [*usual_fields(flow.mesh.dim), *carried]),
        *averaged_fields(flow),
        *[LEVEL] * bool(flow.case.adapt.levels),
    ]
    if fields is None:
        return known
    known = list(dict.fromkeys([*known, *FIELDS, *carried, LEVEL]))
    names = [fields] if isinstance(fields, str) else list(fields) if isinstance(fields, Iterable) else [fields]
    if not all(isinstance(name, str) for name in names):
        refuse("fields", "a name or a list of names", fields)
    names = as_the_case_spells(flow, names)
    for name in names:
        if name in averaged_names([*FIELDS, *carried]) and name not in known:
            raise CaseError(f"This flow has no field {name}. Run it with {name.rpartition('_')[0]} in output.averages.")
        if name not in known:
            raise CaseError(f"Unknown field {shorten(name)} in fields. {nearest(name, known)}")
        if name == PLANAR_ONLY and flow.case.radial_power:
            raise CaseError(f"The field {name} is not for mesh.symmetry {flow.case.mesh.symmetry}.")
    return names


def read_rows(flow: NodalValues, elements: np.ndarray, fields: Iterable[str]) -> np.ndarray:
    """What these fields are made from, in float64: the state, Σ, and the averages if any is asked for."""
    rows = [flow.read_state(elements), flow.read_sigma(elements)[None]]
    if needs_averages(fields):
        rows.append(flow.read_averages(elements))
    return np.ascontiguousarray(np.concatenate(rows, dtype=np.float64))


def needs_averages(fields: Iterable[str]) -> bool:
    return any(map(is_average, fields))


def levels_of(mesh: Mesh, elements: np.ndarray) -> np.ndarray:
    """As a field: NaN for the element -1, which is outside the mesh."""
    return np.where(elements < 0, np.nan, mesh.levels[elements] if isinstance(mesh, TreeMesh) else 0)


@np.errstate(all="ignore")
def values_of(
    flow: NodalValues, fields: list[str], elements: np.ndarray, rows: Any, slopes: Any = None
) -> dict[str, np.ndarray]:
    """From those rows at some points, and their gradients as (row, axis, ...). `elements` broadcasts to a row."""
    gas = flow.case.gas_law
    count = gas.n_variables
    gradient = None if slopes is None else slopes.__getitem__
    quantities = Quantities(gas, rows[:count], rows[count], gradient)
    for name, values in zip(averaged_fields(flow), rows[count + 1 :], strict=False):
        # Between nodes, a polynomial may dip below zero.
        quantities[name] = np.maximum(values, 0) if name.endswith("_variance") else values
    if LEVEL in fields:
        quantities[LEVEL] = levels_of(flow.mesh, elements) + np.zeros_like(rows[0])
    return {name: quantities[name] for name in fields}
