"""New meshes from old: refined, reordered, or with geometry of a lower order."""

import numpy as np

from gpu_igr.mesh.base import Neighbours, points_beyond
from gpu_igr.mesh.curved import CurvedMesh, equally_spaced
from gpu_igr.mesh.faces import face_corners

HILBERT_BITS = 20


def refined(mesh: CurvedMesh) -> CurvedMesh:
    """Each element halved along its own curves. Child c of element e is 2^dim e + c, and holds corner c."""
    dim, children = mesh.dim, 2**mesh.dim
    elements, axis = np.arange(mesh.n_elements), equally_spaced(mesh.order)
    halves = [(axis - 1) / 2, (axis + 1) / 2]
    parts = [mesh.positions(elements, [halves[c >> d & 1] for d in range(dim)]) for c in range(children)]

    old, corners = mesh.links, face_corners(dim)
    new = Neighbours(*(np.empty((len(elements), children, 2 * dim), table.dtype) for table in old))
    for face in range(2 * dim):
        beyond = points_beyond(2, dim)[old.flipped[:, face].astype(np.int8)]
        for corner, child in enumerate(corners[face]):
            theirs = corners[old.face[:, face], beyond[:, corner]]
            outer = np.where(old.element[:, face] < 0, -1, children * old.element[:, face] + theirs)
            sibling = children * elements + (child ^ (1 << face // 2))
            for table, on_rim, inside in zip(
                new, (outer, *(t[:, face] for t in old[1:])), (sibling, face, 0, -1), strict=True
            ):
                table[:, child, face], table[:, child, face ^ 1] = on_rim, inside
    links = Neighbours(*(table.reshape(-1, 2 * dim) for table in new))
    return mesh.with_nodes(np.stack(parts, axis=2).reshape(dim, -1, *mesh.nodes.shape[2:]), links)


def with_order_at_most(mesh: CurvedMesh, order: int) -> CurvedMesh:
    if mesh.order <= order:
        return mesh
    return mesh.with_nodes(mesh.positions(np.arange(mesh.n_elements), [equally_spaced(order)] * mesh.dim))


def hilbert_ordered(mesh: CurvedMesh) -> CurvedMesh:
    """Elements along a Hilbert curve, so that neighbours in space are mostly neighbours in memory."""
    centres = mesh.nodes.mean(axis=tuple(range(2, 2 + mesh.dim)))
    scaled = (centres - mesh.lower[:, None]) / (mesh.upper - mesh.lower).max()
    places = np.clip(scaled * 2**HILBERT_BITS, 0, 2**HILBERT_BITS - 1).astype(np.int64)
    order = np.argsort(_hilbert_distances(places), kind="stable")
    links = mesh.neighbours(order)
    links = links._replace(element=np.where(links.element < 0, -1, np.argsort(order)[links.element]))
    return mesh.with_nodes(mesh.nodes[:, order], links)


def _hilbert_distances(places: np.ndarray) -> np.ndarray:
    """Of (dim, n) whole coordinates, by Skilling's method: each level mirrors or swaps the axes of those below it."""
    axes, distances = list(places), np.zeros(places.shape[1], np.int64)
    for bit in reversed(range(HILBERT_BITS)):
        for d, high in enumerate([axis >> bit & 1 for axis in axes]):
            distances = 2 * distances + (distances & 1 ^ high)  # undoes the Gray code
            first, own = axes[0], axes[d]
            axes[d] = np.where(high, own, first)
            axes[0] = np.where(high, ~first, own)
    return distances
