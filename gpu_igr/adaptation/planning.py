"""From each element's error to the next mesh, in whole numbers.

Every rule only adds cells to split. So each rank plans for its own elements, and the mesh is the union of the plans.
"""

import math
from functools import partial

import numpy as np

from gpu_igr.adaptation.forcing import forced_splits
from gpu_igr.adaptation.margin import margin_of, with_ring
from gpu_igr.backends.compiled.forest import ForestKernels
from gpu_igr.case import Case
from gpu_igr.discretization.levels import level_values
from gpu_igr.mesh import TreeMesh
from gpu_igr.mesh.forest import Forest, distinct
from gpu_igr.parallel.communicator import Communicator

KEPT_SHARE = 1 / 20  # of the error at which its parent would split: an element with more does not merge
STRICTER = 3.0  # the tolerance is for the last halving. The two before cost less, and each is this much stricter
# Factors in 3D on the errors at which cells split and merge: a split adds 7 cells there, not 3, and the ripples behind
# a strong shock would keep a third of a small mesh fine.
IN_3D = (2.0, 8.0)


class Planner:
    """A mesh is planned as the cells of each level that are split. `pinned` are starts that stay at the finest."""

    def __init__(
        self, case: Case, curved: bool, pinned: np.ndarray | None = None, ranks: Communicator | None = None
    ) -> None:
        self._case, self._depth, self._ranks = case, case.adapt.levels, ranks or Communicator()
        self._pinned = np.zeros(0, np.int64) if pinned is None else pinned
        self.margin = margin_of(case, curved)
        # By level: the error above which an element is rough, and that above which it does not merge.
        scales = STRICTER ** -np.clip(self._depth - 1 - np.arange(self._depth + 1), -1, 2)
        self._limits = np.column_stack([np.append(scales[:-1], scales[-1] / STRICTER), scales * KEPT_SHARE / STRICTER])
        self._limits *= IN_3D if case.dim == 3 else 1

    def __call__(
        self, mesh: TreeMesh, errors: np.ndarray, time: float, merging: int = 1, kernels: ForestKernels | None = None
    ) -> TreeMesh:
        """Collective. `errors` are of the mesh's `run`, over the tolerance. A cell loses at most `merging` levels."""
        forest, levels = mesh.forest, mesh.levels[mesh.run]
        finest = min(int(((levels + 1) * self.is_rough(mesh, errors)).max()), self._depth)
        finest = int(self._ranks.max(np.array([float(finest)]))[0])
        rings = [math.ceil(self.margin * 2.0 ** (level - finest)) * (level < finest) for level in range(self._depth)]
        # The finest cells take the rings of their parents, which is cheaper. Half a ring they must take themselves.
        rings.append(self.margin * (self.margin % 2))

        def new_starts() -> np.ndarray:
            forced = forced_splits(self._case, mesh, time)
            forced = [np.append(cells, forest.ancestors(self._pinned, level)) for level, cells in enumerate(forced)]
            if not kernels:
                return self._new_starts(mesh, errors, rings, merging, forced, time)
            middles = np.concatenate([cells + forest.span(level) // 2 for level, cells in enumerate(forced)])
            allowed = None if self._case.adapt.max_level is None else partial(self._allowed_middles, mesh, time)
            return kernels.new_starts(errors, self._limits, rings, merging, middles, allowed)

        plans = self._ranks.gather_all(self._ranks.together(new_starts))
        starts = distinct(*plans) if len(plans) > 1 else plans[0]
        return TreeMesh(forest, starts, forest.levels_of(starts), mesh.curved)

    def is_rough(self, mesh: TreeMesh, errors: np.ndarray) -> np.ndarray:
        """Whether each is to be split, or at the finest level to have a margin round it."""
        return errors > self._limits[:, 0].take(mesh.levels[mesh.run])

    def _new_starts(
        self, mesh: TreeMesh, errors: np.ndarray, rings: list[int], merging: int, forced: list[np.ndarray], time: float
    ) -> np.ndarray:
        """As kernels/adaptation/planning.cu finds them. `rings` and `forced` are by level."""
        forest, starts, levels = mesh.forest, mesh.starts[mesh.run], mesh.levels[mesh.run]
        is_rough, is_kept = self.is_rough(mesh, errors), errors > self._limits[:, 1].take(levels)
        seed_levels = np.minimum(levels, self._depth - (not rings[-1]))

        def widened(level: int) -> np.ndarray:
            seeds = _ancestors(forest, starts.compress(is_rough & (seed_levels == level)), level)
            for _ in range(rings[level] if len(seeds) else 0):
                seeds = with_ring(forest, seeds, level)
            return seeds

        splits, found = starts[:0], [mesh.run_roots()]
        for level in reversed(range(self._depth)):
            wanted = [widened(level)]
            wanted += [_ancestors(forest, widened(level + 1), level)] if level + 1 == self._depth else []
            wanted.append(_ancestors(forest, starts.compress(is_kept & (levels == level + 1)), level))
            if self._case.adapt.max_level is not None:
                wanted = [self._allowed(mesh, distinct(*wanted), level, time)]
            needed = _ancestors(forest, starts.compress(levels == level + 1 + merging), level)
            splits = distinct(*wanted, forced[level], needed, *_balancing(forest, splits, level))
            found += [splits + child * forest.span(level + 1) for child in range(1, 2**mesh.dim)]
        return np.sort(np.concatenate(found))

    def _allowed(self, mesh: TreeMesh, cells: np.ndarray, level: int, time: float) -> np.ndarray:
        if not len(cells):
            return cells
        return cells[
            level_values(self._case, "max_level", mesh.with_cells(cells, level), np.zeros(1), time)[:, 0] > level
        ]

    def _allowed_middles(self, mesh: TreeMesh, time: float, middles: np.ndarray) -> np.ndarray:
        parts, middles = [], middles[middles >= 0]
        for level in range(self._depth):
            half = mesh.forest.span(level) // 2
            parts.append(self._allowed(mesh, middles[middles & -middles == half] - half, level, time) + half)
        return np.concatenate(parts)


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
