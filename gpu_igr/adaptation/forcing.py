"""The cells that adapt.min_level splits, whatever the flow."""

import numpy as np

from gpu_igr.case import Case
from gpu_igr.discretization.levels import level_values
from gpu_igr.mesh import TreeMesh

_INSIDE = np.array([-0.9, 0.0, 0.9])  # where a cell is asked for adapt.min_level
SAMPLED_CELLS = 2**14  # of each level, which gives a count to about 1%


def forced_splits(case: Case, mesh: TreeMesh, time: float) -> list[np.ndarray]:
    """Of each level, those that overlap the mesh's `run`."""
    cells, splits, (first, end) = mesh.forest.root_starts(), [], mesh.run_range()
    for level in range(case.adapt.levels):
        cells = cells[slice(*np.searchsorted(cells, [first - first % mesh.forest.span(level), end]))]
        splits.append(_forced_among(case, mesh, cells, level, time))
        cells = mesh.forest.children(splits[-1], level)
    return splits


def forced_count(case: Case, mesh: TreeMesh, time: float) -> int:
    """About how many cells those splits give. It follows a sample, since all of them may not fit in memory."""
    cells, random = mesh.forest.root_starts(), np.random.default_rng(0)
    count, weight = float(len(cells)), 1.0
    for level in range(case.adapt.levels):
        split = _forced_among(case, mesh, cells, level, time)
        count += weight * len(split) * (2**mesh.dim - 1)
        if len(split) > SAMPLED_CELLS:
            weight *= len(split) / SAMPLED_CELLS
            split = random.choice(split, SAMPLED_CELLS, replace=False)
        cells = mesh.forest.children(split, level)
    return round(count)


def _forced_among(case: Case, mesh: TreeMesh, cells: np.ndarray, level: int, time: float) -> np.ndarray:
    if case.adapt.min_level is None or not len(cells):
        return cells[:0]
    return cells[level_values(case, "min_level", mesh.with_cells(cells, level), _INSIDE, time).max(axis=1) > level]
