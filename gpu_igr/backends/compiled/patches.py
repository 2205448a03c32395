"""Finds where a mesh from a file is like a box, whose kernels are faster: in its shape, or in how cells are joined."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gpu_igr.discretization.space import Discretization
from gpu_igr.mesh.base import Neighbours

ROUND_OFF = 1e-10  # of a cell's width, in a file's coordinates


def needs_metrics(space: Discretization) -> bool:
    """A box does not. Nor, with the default scheme's Σ, does a mesh of equal cells that all lie along the axes."""
    mesh = space.mesh
    if not mesh.curved or space.tree or not space.short_range:
        return mesh.curved
    first = mesh.tangents(np.zeros(1, np.int64), space.node_axes).reshape(space.dim, space.dim, -1)[..., 0].diagonal()
    for chunk in space.chunks(mesh.n_elements):
        elements = np.arange(chunk.start, chunk.stop)
        tangents = mesh.tangents(elements, space.node_axes).reshape(space.dim, space.dim, -1)
        if abs(tangents.T - np.diag(first)).max() > ROUND_OFF * first.min():
            return True
        neighbours = mesh.neighbours(elements)
        if ((neighbours.element >= 0) & ~_lie_as_in_a_box(neighbours)).any():
            return True
    return False


def _lie_as_in_a_box(neighbours: Neighbours) -> np.ndarray:
    return (neighbours.face == np.arange(neighbours.face.shape[1]) ^ 1) & (neighbours.flipped == 0)


def like_neighbours(space: Discretization) -> np.ndarray:
    """As (element, face): the local index of a neighbour on this rank that lies as it would in a box, or −1."""
    neighbours = space.mesh.neighbours(space.elements)
    is_like = (neighbours.element >= 0) & _lie_as_in_a_box(neighbours)
    is_like[is_like] = space.partition.owner(neighbours.element[is_like]) == space.communicator.rank
    is_like[space.rotated.element, space.rotated.face] = False
    return np.where(is_like, space.local_index(neighbours.element), -1)


def box_indices(across: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each element's connected part, and its (dim, elements) indices from 0 there, counted along a spanning tree.

    So they jump along a cut where a part closes on itself, or goes round a vertex at which it is no box.
    """
    count, (element, face) = len(across), np.nonzero(across >= 0)
    graph = sparse.csr_array((np.ones(len(face), np.int8), (element, across[element, face])), shape=(count, count))
    parts = csgraph.connected_components(graph, directed=False)[1]
    roots = np.unique(parts, return_index=True)[1]
    parents = csgraph.dijkstra(graph, indices=roots, unweighted=True, min_only=True, return_predecessors=True)[1]
    face = (across == parents[:, None]).argmax(axis=1)
    indices = (face // 2 == np.arange(across.shape[1] // 2)[:, None]) * (1 - 2 * (face % 2))
    indices[:, roots], parents[roots] = 0, roots
    while (parents != roots[parts]).any():  # each pass doubles the steps that are summed
        indices, parents = indices + indices[:, parents], parents[parents]
    lowest = np.zeros((len(roots), len(indices)), np.int64)
    np.minimum.at(lowest, parts, indices.T)
    return parts, indices - lowest[parts].T


def patches_of(across: np.ndarray, sides: tuple[int, ...], lanes: int) -> list[np.ndarray]:
    """Blocks, as (blocks, lanes), for each side in turn: a lane takes a square or a cube that is so many cells wide."""
    (parts, indices), found = box_indices(across), []
    order, is_free = np.lexsort([*indices, parts]), np.append(np.ones(len(across), bool), False)
    for side in sides:
        cells = order[is_free[order] & (indices[:, order] % side == 0).all(axis=0)][None]  # (cell of a patch, patch)
        for d in range(len(indices)):
            layers = [cells]
            for _ in range(side - 1):
                layers.append(np.where(layers[-1] < 0, -1, across[layers[-1], 2 * d + 1]))
            cells = np.concatenate(layers)
        within = np.array(np.unravel_index(np.arange(len(cells)), (side,) * len(indices), order="F"))
        is_in_place = (indices[:, cells] - indices[:, cells[:1]] == within[..., None]).all(axis=0)
        cells = cells[:, (is_free[cells] & is_in_place).all(axis=0)]
        cells = cells[:, : cells.shape[1] // lanes * lanes]
        found.append(cells.reshape(len(cells), -1, lanes).swapaxes(0, 1).reshape(-1, lanes))
        is_free[cells] = False
    return found
