"""From the elements of a Gmsh file to counter-clockwise grids of nodes, with their faults named."""

import math
from collections.abc import Collection
from functools import cache

import numpy as np

from gpu_igr.errors import describe_point
from gpu_igr.host.memory import chunks
from gpu_igr.mesh.gmsh_reader import INCOMPLETE_QUADS, QUADS, GmshFile
from gpu_igr.mesh.gmsh_stream import Damaged
from gpu_igr.mesh.quads import equally_spaced, jacobians


@cache
def gmsh_node_order(order: int) -> list[tuple[int, int]]:
    """(j, i) of a quadrilateral's nodes as Gmsh lists them: corners, then edges, then the same inside."""
    if order <= 0:
        return [(0, 0)] * (order == 0)
    along, n = range(1, order), order
    edges = [*((0, k) for k in along), *((k, n) for k in along)]
    edges += [*((n, n - k) for k in along), *((n - k, 0) for k in along)]
    return [(0, 0), (0, n), (n, n), (n, 0), *edges, *((j + 1, i + 1) for j, i in gmsh_node_order(order - 2))]


def face_nodes(grids: np.ndarray) -> np.ndarray:
    """From each cell's (j, i) grid of nodes, those along face 4 × cell + f."""
    sides = [grids[:, :, 0], grids[:, :, -1], grids[:, 0], grids[:, -1]]
    return np.stack(sides, axis=1).reshape(4 * len(grids), -1)


class NodeIndex:
    """Finds nodes by their tags, which may have gaps."""

    def __init__(self, file: GmshFile) -> None:
        self._order = np.argsort(file.node_tags)
        self._sorted = file.node_tags[self._order]
        for place in np.flatnonzero(self._sorted[1:] == self._sorted[:-1]):
            if (file.points[self._order[place]] != file.points[self._order[place + 1]]).any():
                raise Damaged(f"is damaged: it has node {self._sorted[place]} twice, at different places")

    def __call__(self, tags: np.ndarray, strict: bool = True) -> np.ndarray:
        """Without `strict`, -1 for a tag that the file lacks."""
        if not len(self._sorted):
            raise Damaged("has no nodes")
        place = np.minimum(np.searchsorted(self._sorted, tags), len(self._sorted) - 1)
        missing = self._sorted[place] != tags
        if strict and missing.any():
            raise Damaged(f"is damaged: an element uses node {tags[missing][0]}, which $Nodes lacks")
        return np.where(missing, -1, self._order[place])


def distinct_cells(
    file: GmshFile, index: NodeIndex, shape: Collection[int], noun: str, corners: int
) -> tuple[int, np.ndarray, np.ndarray]:
    """Of the cells whose types are in `shape`: their one type, the indices of their nodes, and their tags."""
    blocks = [cells for cells in file.cells if cells.kind in shape and len(cells.tags)]
    if not blocks:
        raise Damaged(
            "has no quadrilaterals or triangles. Gmsh saves only the physical groups if there are any, so add a "
            "Physical Surface"
        )
    if len({cells.kind for cells in blocks}) > 1:
        raise Damaged(f"mixes {noun} of different orders. Set one Mesh.ElementOrder")
    nodes, tags = index(np.concatenate([b.nodes for b in blocks])), np.concatenate([b.tags for b in blocks])
    # Format 2 lists a cell once for each physical surface that it is in.
    kept = np.sort(np.unique(np.sort(nodes[:, :corners], axis=1), axis=0, return_index=True)[1])
    nodes, tags = nodes[kept], tags[kept]

    used = file.points[nodes.ravel()]
    if not (abs(used) < 2.0**62).all():
        raise Damaged("has a coordinate that is not finite, or too large")
    if np.ptp(used[:, 2]) > 1e-8 * np.ptp(used[:, :2], axis=0).max():
        raise Damaged(f"does not lie in the x-y plane: z runs from {used[:, 2].min():g} to {used[:, 2].max():g}")
    return blocks[0].kind, nodes, tags


def quad_grids(file: GmshFile, index: NodeIndex) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The (2, nodes) coordinates, each cell's (j, i) grid of indices into them, and each cell's tag."""
    kind, nodes, tags = distinct_cells(file, index, QUADS, "quadrilaterals", corners=4)
    order = INCOMPLETE_QUADS.get(kind) or math.isqrt(QUADS[kind]) - 1
    points, grids = file.points[:, :2].T.copy(), np.zeros((len(nodes), order + 1, order + 1), np.int64)
    j, i = np.transpose(gmsh_node_order(order)[: QUADS[kind]])
    grids[:, j, i] = nodes
    if kind in INCOMPLETE_QUADS:
        inner = coons_patch(points[:, grids])[:, :, 1:-1, 1:-1]
        grids[:, 1:-1, 1:-1] = points.shape[1] + np.arange(inner[0].size).reshape(inner[0].shape)
        points = np.concatenate([points, inner.reshape(2, -1)], axis=1)

    clockwise = jacobians(points[:, grids], np.zeros(1))[:, 0, 0] < 0
    grids[clockwise] = grids[clockwise].transpose(0, 2, 1)
    return points, grids, tags


def coons_patch(nodes: np.ndarray) -> np.ndarray:
    """Each cell's (j, i) nodes, with those inside blended from its four edges."""
    s = np.linspace(0, 1, nodes.shape[-1])
    across = (1 - s) * nodes[..., :1] + s * nodes[..., -1:]
    rest = nodes - across
    return across + (1 - s[:, None]) * rest[..., :1, :] + s[:, None] * rest[..., -1:, :]


def jacobian_ratios(nodes: np.ndarray) -> np.ndarray:
    """Each cell's smallest Jacobian over its largest: 1 for a parallelogram, 0 or less if tangled."""
    axis, ratios = equally_spaced(4 * nodes.shape[-1] - 7), []
    for chunk in chunks(nodes.shape[1], len(axis) ** 2):
        values = jacobians(nodes[:, chunk], axis)
        ratios.append(values.min(axis=(1, 2)) / np.maximum(abs(values).max(axis=(1, 2)), np.finfo(float).tiny))
    return np.concatenate(ratios)


def check_untangled(nodes: np.ndarray, tags: np.ndarray) -> None:
    tangled = np.flatnonzero(~(jacobian_ratios(nodes) > 1e-12))
    if len(tangled):
        place = describe_point(nodes[:, tangled[0]].mean(axis=(1, 2)))
        raise Damaged(
            f"has {len(tangled):,} tangled or collapsed cell{'s' * (len(tangled) > 1)}: the Jacobian of element "
            f"{tags[tangled[0]]}, near {place}, is not positive everywhere. "
            "Refine there, or set Mesh.HighOrderOptimize = 2"
        )
