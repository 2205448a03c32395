"""Who meets whom in an adapted mesh, for one run of its cells along the curve."""

from typing import NamedTuple

import numpy as np

from gpu_igr.mesh.base import Mesh, Mortars, Neighbours
from gpu_igr.mesh.faces import face_corners, seen_from_beyond
from gpu_igr.mesh.forest import Forest, distinct


class Leaves(NamedTuple):
    """Cells of a forest, in order."""

    forest: Forest
    starts: np.ndarray
    levels: np.ndarray

    def holding(self, starts: np.ndarray) -> np.ndarray:
        """Those that hold the lowest corners of these cells."""
        return np.searchsorted(self.starts, starts, "right") - 1


class Links(NamedTuple):
    neighbours: Neighbours
    mortars: Mortars  # all that any cell of the run lies on


def links_of_run(leaves: Leaves, run: slice) -> Links:
    """Most faces follow from those of the parents. Only the others are searched for."""
    forest, count, n_faces = leaves.forest, run.stop - run.start, 2 * leaves.forest.dim
    table = _inherited_links(Leaves(forest, leaves.starts[run], leaves.levels[run]))
    face, element = np.divmod(np.flatnonzero(table < 0), count + 1)
    face, element = face[element < count], element[element < count]
    if run.start:
        table += run.start
    found, rise = searched_links(leaves, run.start + element, face)

    shape, opposite = (count, n_faces), np.arange(n_faces, dtype=np.int8) ^ 1
    faces, flips = np.broadcast_to(opposite, shape), np.broadcast_to(np.int8(0), shape)
    if forest.base.curved:
        faces, flips = faces.copy(), flips.copy()
        faces[element, face], flips[element, face] = found.face, found.flipped
    table[face, element] = np.where(rise == 0, found.element, -1)
    boundary = np.full(shape, -1, forest.links.boundary.dtype)
    boundary[element, face] = found.boundary

    is_foreign = (rise < 0) & ((found.element < run.start) | (found.element >= run.stop))
    coarse = distinct(
        ((run.start + element) * n_faces + face)[rise > 0], found.element[is_foreign] * n_faces + found.face[is_foreign]
    )
    mortars = _mortars(leaves, *np.divmod(coarse, n_faces)) if forest.dim > 1 else Mesh.mortars
    return Links(Neighbours(table[:, :count].T, faces, flips, boundary), mortars)


def boundary_faces(run: Leaves) -> np.ndarray:
    """As `Mesh.boundary_faces`. It looks only into roots that lie on a boundary, and needs no links."""
    forest, found = run.forest, []
    for face, boundaries in enumerate(forest.links.boundary.T):
        places, bits = np.flatnonzero(boundaries >= 0), forest.bits(face // 2)
        firsts, ends = (np.searchsorted(run.starts, (places + end) * forest.span(0)) for end in (0, 1))
        cells = np.repeat(ends - np.cumsum(ends - firsts), ends - firsts) + np.arange((ends - firsts).sum())
        corners = run.starts[cells] + (forest.span(run.levels[cells]) - 1 if face % 2 else 0)
        cells = cells.compress(corners & bits == bits * (face % 2))
        found.append(np.stack([cells, np.full(len(cells), face), boundaries[forest.place_of(run.starts[cells])]]))
    faces = np.concatenate(found, axis=1)
    return faces[:, np.argsort(faces[0], kind="stable")]


def searched_links(leaves: Leaves, elements: np.ndarray, faces: np.ndarray) -> tuple[Neighbours, np.ndarray]:
    """Across one face each: a cell that lies there, and by how many levels it is finer."""
    levels = leaves.levels[elements]
    found = leaves.forest.beyond(leaves.starts[elements], levels, faces)
    inside, cells = found.boundary < 0, found.element
    if leaves.forest.dim == 1:  # a face is a point, so it always matches; but a finer cell's start may be its far end
        cells = cells + (faces == 0) * (leaves.forest.span(levels) - 1)
    other = leaves.holding(cells)
    rise = (leaves.levels[other] - levels) * (inside & (leaves.forest.dim > 1))
    return found._replace(element=np.where(inside, other, -1)), rise


def _mortars(leaves: Leaves, coarse: np.ndarray, faces: np.ndarray) -> Mortars:
    forest, levels = leaves.forest, leaves.levels[coarse]
    parents = forest.beyond(leaves.starts[coarse], levels, faces)
    fine = leaves.holding(
        parents.element[:, None] + face_corners(forest.dim)[parents.face] * forest.span(levels + 1)[:, None]
    ).T
    sides = np.vstack([np.broadcast_to(parents.face, fine.shape), faces])
    return Mortars(np.vstack([fine, coarse]), sides, seen_from_beyond(parents.flipped))


def _inherited_links(run: Leaves) -> np.ndarray:
    """(face, cell): the neighbour of the same level within the run, or -1. Faces between turned roots get -1 too.

    It descends from the roots. A cell that is split stands in the column of its first leaf, until its children take
    over. One more column stands for any cell outside the run.
    """
    forest, count, dim = run.forest, len(run.starts), run.forest.dim
    links, levels = np.full((2 * dim, count + 1), -1), np.append(run.levels, np.int8(-1))
    first, last = forest.place_of(run.starts[[0, -1]]).tolist()
    starts = np.arange(first, last + 1) * forest.span(0)
    cells, slots = np.searchsorted(run.starts, starts), np.full(count + 1, -1)
    if not forest.base.curved:
        beyond = forest.links.element[first : last + 1].T - first
        links[:, cells] = np.where((beyond >= 0) & (beyond < len(cells)), cells.take(beyond, mode="clip"), -1)
    for level in range(deepest := int(levels.max())):
        split = np.flatnonzero(levels[cells] > level)
        starts, cells = starts[split], cells[split]
        children = _first_leaves_of_children(run, starts, cells, level)
        slots[cells] = np.arange(len(cells))
        beyond = links.take(cells, axis=1)
        for face, others in enumerate(beyond):
            families, bit = slots[others], 1 << face // 2
            links[face ^ 1, others[families < 0]] = -1  # a leaf that meets finer ones
            for child, own in enumerate(children[:, :-1]):
                is_outer = bool(child & bit) == bool(face % 2)
                links[face][own] = children[child ^ bit][families] if is_outer else children[child ^ bit, :-1]
        if level + 1 < deepest:
            slots[cells] = -1
            starts, cells = forest.children(starts, level), children[:, :-1].T.ravel()
    return links


def _first_leaves_of_children(run: Leaves, starts: np.ndarray, cells: np.ndarray, level: int) -> np.ndarray:
    """(child, cell) of split cells, or -1 outside the run; and then a column of -1."""
    forest, family, span = run.forest, 2**run.forest.dim, run.forest.span(level + 1)
    children = np.full((family, len(cells) + 1), -1)
    np.add(cells, np.arange(family)[:, None], out=children[:, :-1])
    are_leaves = run.starts.take(children[-1, :-1], mode="clip") == starts + (family - 1) * span
    others = np.flatnonzero(~are_leaves | (starts < run.starts[0]))
    wanted = forest.children(starts[others], level)
    is_inside = (wanted + span > run.starts[0]) & (wanted <= run.starts[-1])
    children[:, others] = np.where(is_inside, np.searchsorted(run.starts, wanted), -1).reshape(-1, family).T
    return children
