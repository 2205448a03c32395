"""A flow on a uniform grid, as an xarray Dataset."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from gpu_igr.case.arguments import as_count, refuse
from gpu_igr.errors import CaseError
from gpu_igr.flow.fields import checked_fields
from gpu_igr.flow.grids import Grid, default_counts
from gpu_igr.flow.nodal import NodalValues
from gpu_igr.flow.sampling import sample_grid
from gpu_igr.host.memory import format_bytes, free_main_memory
from gpu_igr.physics.quantities import label_of

if TYPE_CHECKING:
    import xarray


def to_dataset(flow: NodalValues, grid: Any, fields: Iterable[str] | None) -> "xarray.Dataset":
    try:
        import xarray
    except ImportError as error:
        raise ImportError("to_xarray needs the xarray package. Install it with: pip install xarray") from error

    mesh, names = flow.mesh, checked_fields(flow, fields)
    if grid is None:
        grid = default_counts(flow)
    counts = list(grid) if isinstance(grid, list | tuple | np.ndarray) else [grid] * mesh.dim
    if len(counts) != mesh.dim:
        refuse("grid", f"one count, or one for each of this flow's {mesh.dim} axes", grid)
    points = Grid(mesh.lower, mesh.upper, [as_count(count, "grid") for count in counts])

    def check_memory() -> None:
        if (needed := 8 * points.size * len(names)) > free_main_memory():
            raise CaseError(f"A grid of {points.size:,} points needs {format_bytes(needed)}. Ask for a coarser grid.")

    flow.communicator.together(check_memory)
    axes = "xyz"[: mesh.dim]
    values = sample_grid(flow, points, names)[0]
    return xarray.Dataset(
        {name: (tuple(reversed(axes)), array, {"long_name": label_of(name) or name}) for name, array in values.items()},
        coords={name: points.along(axis) for axis, name in enumerate(axes)} | {"time": flow.time},
        attrs={"case": flow.case.name, "steps": flow.steps},
    )
