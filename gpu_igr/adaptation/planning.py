"""From each element's error to the next mesh, in whole numbers.

Every rule only adds cells to split. So each rank plans for its own elements, and the mesh is the union of the plans.
"""

import math

import numpy as np

from gpu_igr.adaptation.forcing import forced_splits
from gpu_igr.adaptation.margin import margin_of, with_ring
from gpu_igr.case import Case
from gpu_igr.discretization.levels import level_values
from gpu_igr.mesh import TreeMesh
from gpu_igr.mesh.forest import Forest, distinct
from gpu_igr.parallel.communicator import Communicator

KEPT_SHARE = 1 / 20  # of the error at which its parent would split: an element with more does not merge
STRICTER = 3.0  # the tolerance is for the last halving. The two before cost less, and each is this much stricter


class Planner:
    """A mesh is planned as the cells of each level that are split. `pinned` are starts that stay at the finest."""

    def __init__(
        self, case: Case, curved: bool, pinned: np.ndarray | None = None, ranks: Communicator | None = None
    ) -> None:
        self._case, self._depth, self._ranks = case, case.adapt.levels, ranks or Communicator()
        self._pinned = np.zeros(0, np.int64) if pinned is None else pinned
        self.margin = margin_of(case, curved)

    def __call__(self, mesh: TreeMesh, errors: np.ndarray, time: float, merging: int = 1) -> TreeMesh:
        """Collective. `errors` are those of the mesh's `run`, over the tolerance. Cells lose at most `merging` levels."""
        depth, forest, starts, levels = self._depth, mesh.forest, mesh.starts[mesh.run], mesh.levels[mesh.run]
        rough, kept = [], []  # by level
        for level in range(depth + 1):
            limit, is_at = STRICTER ** -min(max(depth - 1 - level, -1), 2), levels == level
            rough.append(starts[is_at & (errors > (limit if level < depth else limit / STRICTER))])
            kept.append(starts[is_at & (errors > limit * KEPT_SHARE / STRICTER)] if merging else starts[:0])
        finest = max((min(level + 1, depth) for level, cells in enumerate(rough) if len(cells)), default=0)
        finest = int(self._ranks.max(np.array([float(finest)]))[0])

        def own_splits() -> np.ndarray:
            forced, splits = forced_splits(self._case, mesh, time), [starts[:0]]
            for level in reversed(range(depth)):
                seeds = distinct(rough[level], _ancestors(forest, rough[depth] if level == depth - 1 else starts[:0], level))
                for _ in range(math.ceil(self.margin * 2.0 ** (level - finest)) if len(seeds) else 0):
                    seeds = with_ring(forest, seeds, level)
                wanted = self._allowed(mesh, [seeds, _ancestors(forest, kept[level + 1], level)], level, time)
                needed = [self._pinned, starts[levels == level + 1 + merging]]
                parts = [*wanted, forced[level], *(_ancestors(forest, cells, level) for cells in needed)]
                splits.append(distinct(*parts, *_balancing(forest, splits[-1], level)))
            # A first child has its parent's start.
            siblings = np.arange(1, 2**mesh.dim)[:, None]
            return np.concatenate([(cells + siblings * forest.span(depth - k)).ravel() for k, cells in enumerate(splits[1:])])

        planned = distinct(forest.root_starts(), *self._ranks.gather_all(self._ranks.together(own_splits)))
        return TreeMesh(forest, planned, forest.levels_of(planned), mesh.curved)

    def _allowed(self, mesh: TreeMesh, parts: list[np.ndarray], level: int, time: float) -> list[np.ndarray]:
        if self._case.adapt.max_level is None or not len(cells := distinct(*parts)):
            return parts
        highest = level_values(self._case, "max_level", mesh.with_cells(cells, level), np.zeros(1), time)
        return [cells[highest[:, 0] > level]]


def _ancestors(forest: Forest, cells: np.ndarray, level: int) -> np.ndarray:
    """Where cells in a row have one, it is there once."""
    found = forest.ancestors(cells, level)
    is_new = np.ones(len(found), bool)
    np.not_equal(found[1:], found[:-1], out=is_new[1:])
    return found.compress(is_new)


def _balancing(forest: Forest, finer: np.ndarray, level: int) -> list[np.ndarray]:
    """The cells of a level that must split, for those of the next that split and all their neighbours to exist."""
    if not len(finer):
        return []
    parts = [_ancestors(forest, finer, level)]
    for d in range(forest.dim):
        is_high = finer & forest.span(level + 1) << d > 0
        for side, chosen in enumerate([~is_high, is_high]):
            parts.append(forest.beyond(_ancestors(forest, finer.compress(chosen), level), level, 2 * d + side).element)
    return parts
