"""Cuts a file's triangles into three quadrilaterals each, and its quadrilaterals into four, so that they still meet.

A polynomial on a triangle has the same order on each of its parts, so curved sides are kept exactly.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from gpu_igr.mesh.basis import along_each, interpolation_matrix
from gpu_igr.mesh.gmsh_cells import NodeIndex, distinct_cells, face_nodes, gmsh_node_order, quad_grids
from gpu_igr.mesh.gmsh_reader import COMPLETE_QUADS, LINES, QUADS, TRIANGLE_ORDERS, TRIANGLES, Cells, GmshFile
from gpu_igr.mesh.gmsh_stream import Damaged
from gpu_igr.mesh.quads import equally_spaced


def without_triangles(file: GmshFile) -> GmshFile:
    """The file itself if it has none. A part keeps the tag of its cell, and a node's new tag is its index."""
    present = {cells.kind for cells in file.cells if len(cells.tags)}
    if present.isdisjoint(TRIANGLES):
        return file
    index = NodeIndex(file)
    shapes = [_cut_triangles(file, index), *([] if present.isdisjoint(QUADS) else [_cut_quads(file, index)])]
    if len({nodes.shape[-1] for _, nodes, _ in shapes}) > 1:
        raise Damaged("has triangles and quadrilaterals of different orders. Set one Mesh.ElementOrder")

    edges = _Edges([corners for corners, _, _ in shapes], len(file.points))
    nodes = np.concatenate([nodes.reshape(2, -1, *nodes.shape[-2:]) for _, nodes, _ in shapes], axis=1)
    grids = edges.next_node + np.arange(nodes[0].size).reshape(nodes.shape[1:])
    corners = np.concatenate([corners.ravel() for corners, _, _ in shapes])
    first_part = 0
    for own, _, _ in shapes:
        parts = grids[first_part : first_part + own.size].reshape(*own.shape, *grids.shape[1:])
        parts[..., 0, -1] = edges.middle(own, np.roll(own, -1, axis=1))
        parts[..., -1, 0] = edges.middle(own, np.roll(own, 1, axis=1))
        parts[..., -1, -1] = parts[:, :1, -1, -1]
        first_part += own.size
    grids[:, 0, 0] = corners
    _share_face_nodes(grids)

    points = np.zeros((edges.next_node + nodes[0].size, 3))
    points[grids, :2] = np.moveaxis(nodes, 0, -1)
    points[corners, :2] = file.points[corners, :2]  # free of round-off, so that an axis stays at exactly 0
    order, tags = len(grids[0]) - 1, np.concatenate([np.repeat(tags, own.shape[1]) for own, _, tags in shapes])
    j, i = np.transpose(gmsh_node_order(order))
    cells = [Cells(COMPLETE_QUADS[order], tags, grids[:, j, i], 0 * tags, 0 * tags)]
    cells += [_halved(lines, index, edges) for lines in file.cells if lines.kind in LINES]
    periodic = [_with_middles(index(pairs, strict=False), edges) for pairs in file.periodic]
    return GmshFile(np.arange(len(points)), points, cells, file.curve_names, periodic)


class _Edges:
    """Numbers a new node in the middle of each edge of the cells."""

    def __init__(self, corners: list[np.ndarray], n_nodes: int) -> None:
        self._n_nodes = n_nodes
        self._keys = np.unique(np.concatenate([self._key(own, np.roll(own, 1, axis=1)).ravel() for own in corners]))
        self.ends, self.next_node = np.divmod(self._keys, n_nodes), n_nodes + len(self._keys)

    def middle(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """-1 where no edge joins the two nodes."""
        keys = self._key(first, second)
        place = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(self._keys[place] == keys, self._n_nodes + place, -1)

    def _key(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.minimum(first, second) * self._n_nodes + np.maximum(first, second)


def _cut_triangles(file: GmshFile, index: NodeIndex) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each cell's corners, the (2, cells, corner, j, i) nodes of its parts, and its tag.

    A part starts at its corner. Its i runs towards the next corner, and its j towards the one before.
    """
    kind, nodes, tags = distinct_cells(file, index, TRIANGLES, "triangles", corners=3)
    if kind not in TRIANGLE_ORDERS:
        raise Damaged("has triangles of order 5. Use order 1 to 4")
    order = TRIANGLE_ORDERS[kind]
    s, t = np.meshgrid(*[np.linspace(0, 1, order + 1)] * 2)
    towards_next, towards_last = s / 2 - s * t / 6, t / 2 - s * t / 6
    first_part = np.stack([1 - towards_next - towards_last, towards_next, towards_last])
    places = np.stack([np.roll(first_part, corner, axis=0) for corner in range(3)], axis=1)

    count = nodes.shape[1]
    stored = np.transpose(_triangle_nodes(order)[:count]) / order
    weights = _triangle_basis(places, order)[..., :count] @ np.linalg.inv(_triangle_basis(stored, order)[:, :count])
    points = file.points[nodes, :2]
    origin = points[:, :1]  # so that round-off scales with the cell, not with its place
    parts = np.einsum("cjin,ena->aecji", weights, points - origin) + origin[:, 0].T[..., None, None, None]
    return nodes[:, :3], parts, tags


@cache
def _triangle_nodes(order: int) -> list[tuple[int, int, int]]:
    """Barycentric coordinates times the order, as Gmsh lists them: corners, then edges, then the same inside."""
    if order <= 0:
        return [(0, 0, 0)] * (order == 0)
    n, along = order, range(1, order)
    edges = [*((n - k, k, 0) for k in along), *((0, n - k, k) for k in along), *((k, 0, n - k) for k in along)]
    return [(n, 0, 0), (0, n, 0), (0, 0, n), *edges, *((a + 1, b + 1, c + 1) for a, b, c in _triangle_nodes(n - 3))]


def _triangle_basis(places: np.ndarray, order: int) -> np.ndarray:
    """At (3, ...) barycentric places. Those of the interior come last, since a cell may have edge nodes only."""
    pairs = zip(places, np.roll(places, -1, axis=0), strict=True)
    edges = [a * b * (a - b) ** power for a, b in pairs for power in range(order - 1)]
    bubble = places.prod(axis=0)
    return np.stack([*places, *edges, *{3: [bubble], 4: list(bubble * places)}.get(order, [])], axis=-1)


def _cut_quads(file: GmshFile, index: NodeIndex) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `_cut_triangles`."""
    points, grids, tags = quad_grids(file, index)
    axis = equally_spaced(grids.shape[-1] - 1)
    half = interpolation_matrix(axis, (axis - 1) / 2)
    turned = np.stack([np.rot90(grids, corner, (1, 2)) for corner in range(4)], axis=1)
    origin = points[:, turned[..., :1, :1]]
    return turned[..., 0, 0], along_each([half, half], points[:, turned] - origin) + origin, tags


def _share_face_nodes(grids: np.ndarray) -> None:
    """Gives two parts that meet the same nodes between their common corners."""
    faces = face_nodes(grids)
    backwards = (faces[:, 0] > faces[:, -1])[:, None]
    faces = np.where(backwards, faces[:, ::-1], faces)
    _, first, same = np.unique(faces[:, 0] * (grids.max() + 1) + faces[:, -1], return_index=True, return_inverse=True)
    shared = np.where(backwards, faces[first[same], ::-1], faces[first[same]]).reshape(len(grids), 4, -1)
    grids[:, :, 0], grids[:, :, -1], grids[:, 0], grids[:, -1] = shared.swapaxes(0, 1)


def _halved(lines: Cells, index: NodeIndex, edges: _Edges) -> Cells:
    """Only their ends, which is all that naming a face needs. One that is no cell's edge stays on none."""
    first, last = index(lines.nodes[:, :2], strict=False).T
    middle = edges.middle(first, last)
    ends = np.stack([first, middle, middle, last], axis=1).reshape(-1, 2)
    doubled = {name: np.repeat(getattr(lines, name), 2) for name in ("tags", "physical", "entity")}
    return replace(lines, kind=1, nodes=ends, **doubled)


def _with_middles(pairs: np.ndarray, edges: _Edges) -> np.ndarray:
    """A periodic curve's pairs of nodes, and those of the middles of its edges."""
    pairs = pairs[(pairs >= 0).all(axis=1)]
    image = np.full(edges.next_node, -1)
    image[pairs[:, 0]] = pairs[:, 1]
    first, last = edges.ends
    on_curve = (image[first] >= 0) & (image[last] >= 0)
    first, last = first[on_curve], last[on_curve]
    return np.concatenate([pairs, np.stack([edges.middle(first, last), edges.middle(image[first], image[last])], 1)])
