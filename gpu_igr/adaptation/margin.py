"""How many of the finest cells are kept round a wave. The mesh adapts before any wave can cross them."""

import math
from itertools import permutations

import numpy as np

from gpu_igr.case import Case
from gpu_igr.mesh.forest import Forest, directions_beyond, distinct

BOX_MARGIN, CURVED_MARGIN = 4, 6  # stored metrics make adapting dearer, so it pays to do it less often
# A 3D mesh is few cells across, and its steps are dear beside an adaptation. A standing shock moves only as the mesh
# gets finer.
LEAST_MARGIN = 1
BARE_WIDTH = 8  # what a shock costs without any margin, in finest cells across it
WIDEST_ADVISED = 64


def margin_of(case: Case, curved: bool) -> int:
    if case.time.steady or case.dim == 3:
        return case.adapt.margin or LEAST_MARGIN
    return case.adapt.margin or (CURVED_MARGIN if curved else BOX_MARGIN)


def with_ring(forest: Forest, cells: np.ndarray, level: int) -> np.ndarray:
    """And those that touch them, at an edge or a corner too: a step or none along each direction in turn."""
    if not forest.base.curved:
        for d in range(forest.dim):
            cells = distinct(cells, *(forest.beyond(cells, level, 2 * d + side).element for side in (0, 1)))
        return cells
    # A neighbour may be turned. So each cell carries its order of the directions, in the bits below its span.
    orders = np.array(list(permutations(range(forest.dim))))
    digits = forest.dim ** np.arange(forest.dim)[::-1]
    for turn in range(forest.dim):
        starts, moved = forest.ancestors(cells, level), [cells]
        directions = orders[cells - starts].T
        for faces in (2 * directions[turn], 2 * directions[turn] + 1):
            link = forest.beyond(starts, level, faces)
            order = np.searchsorted(orders @ digits, digits @ directions_beyond(directions, faces, link, forest.dim))
            moved.append((link.element + order)[link.element >= 0])
        cells = distinct(*moved)
    return distinct(forest.ancestors(cells, level))


def fastest_margin(margin: int, adapting_share: float) -> int:
    """For a run that spent this share of its time on adapting.

    With a margin m the cells go as BARE_WIDTH + 2m, and a cell's cost as 1 + ratio × margin/m.
    """
    ratio = adapting_share / max(1 - adapting_share, 1e-3)  # of adapting to stepping
    return min(max(1, round(math.sqrt(ratio * margin * BARE_WIDTH / 2))), WIDEST_ADVISED)
