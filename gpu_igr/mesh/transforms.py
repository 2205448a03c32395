"""New meshes from old: refined, reordered, or with geometry of a lower order."""

import numpy as np

from gpu_igr.mesh.base import Neighbours
from gpu_igr.mesh.quads import FACE_CORNERS, QuadMesh, equally_spaced

HILBERT_BITS = 20


def refined(mesh: QuadMesh) -> QuadMesh:
    """Each element cut in four along its own curves. Child c of element e is 4e + c, and holds corner c."""
    count, axis = mesh.n_elements, equally_spaced(mesh.order)
    halves = [(axis - 1) / 2, (axis + 1) / 2]
    nodes = np.stack([mesh.positions(np.arange(count), [halves[c & 1], halves[c >> 1]]) for c in range(4)], axis=2)

    old, new = mesh.links, Neighbours(*(np.empty((count, 4, 4), table.dtype) for table in mesh.links))
    for face, (first, second) in enumerate(FACE_CORNERS):
        for half, child in enumerate((first, second)):
            theirs = FACE_CORNERS[old.face[:, face], half ^ old.flipped[:, face]]
            outer = np.where(old.element[:, face] < 0, -1, 4 * old.element[:, face] + theirs)
            sibling = 4 * np.arange(count) + (child ^ (1 << face // 2))
            for table, on_rim, inside in zip(
                new, (outer, *(t[:, face] for t in old[1:])), (sibling, face, 0, -1), strict=True
            ):
                table[:, child, face], table[:, child, face ^ 1] = on_rim, inside
    links = Neighbours(*(table.reshape(-1, 4) for table in new))
    return mesh.with_nodes(nodes.reshape(2, 4 * count, *nodes.shape[3:]), links)


def with_order_at_most(mesh: QuadMesh, order: int) -> QuadMesh:
    if mesh.order <= order:
        return mesh
    return mesh.with_nodes(mesh.positions(np.arange(mesh.n_elements), [equally_spaced(order)] * 2))


def hilbert_ordered(mesh: QuadMesh) -> QuadMesh:
    """Elements along a Hilbert curve, so that neighbours in space are mostly neighbours in memory."""
    scaled = (mesh.nodes.mean(axis=(2, 3)) - mesh.lower[:, None]) / (mesh.upper - mesh.lower).max()
    x, y = np.clip(scaled * 2**HILBERT_BITS, 0, 2**HILBERT_BITS - 1).astype(np.int64)
    distance = np.zeros(mesh.n_elements, np.int64)
    for bit in reversed(range(HILBERT_BITS)):
        right, up = x >> bit & 1, y >> bit & 1
        distance = 4 * distance + (3 * right ^ up)
        x, y = np.where(up, x, np.where(right, ~y, y)), np.where(up, y, np.where(right, ~x, x))
    order = np.argsort(distance, kind="stable")
    links = mesh.neighbours(order)
    links = links._replace(element=np.where(links.element < 0, -1, np.argsort(order)[links.element]))
    return mesh.with_nodes(mesh.nodes[:, order], links)
