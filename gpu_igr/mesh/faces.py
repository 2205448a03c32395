"""The faces of cells that are grids of nodes, and how two faces lie on each other.

Face f of a cell has the number 2 dim × cell + f. Its nodes, and its corners, run as `base` describes.
"""

from functools import cache

import numpy as np
from scipy import sparse

from gpu_igr.mesh.base import cofactors_of, points_beyond


def on_faces(values: np.ndarray, dim: int) -> np.ndarray:
    """From values that end in a grid of nodes, those of each face: (..., faces, nodes of a face)."""
    sides = [values.take(-(face % 2), axis=-1 - face // 2) for face in range(2 * dim)]
    return np.stack(sides, axis=-dim).reshape(*values.shape[:-dim], 2 * dim, values.shape[-1] ** (dim - 1))


def face_nodes(grids: np.ndarray) -> np.ndarray:
    """From each cell's grid of nodes, (faces of all cells, nodes of a face)."""
    faces = on_faces(grids, grids.ndim - 1)
    return faces.reshape(-1, faces.shape[-1])


@cache
def face_corners(dim: int) -> np.ndarray:
    """The cell's number for each corner of each face."""
    return on_faces(np.arange(2**dim).reshape((2,) * dim), dim)


def grid_corners(size: int, dim: int) -> np.ndarray:
    """Where the corners are in a flattened grid of nodes."""
    return np.arange(size**dim).reshape((size,) * dim)[(slice(None, None, size - 1),) * dim].ravel()


def is_right_handed(faces: np.ndarray, dim: int) -> np.ndarray:
    """Whether the outward normal, followed by the face's own coordinates, is a right-handed frame."""
    return faces % 2 != faces % (2 * dim) // 2 % 2


def can_face(faces: np.ndarray, others: np.ndarray, flipped: np.ndarray | int, dim: int) -> np.ndarray:
    """Whether faces that lie so on each other have their cells on opposite sides. Each bit of `flipped` mirrors."""
    return (is_right_handed(faces, dim) == is_right_handed(others, dim)) == (np.bitwise_count(flipped) % 2 == 1)


def seen_from_beyond(flipped: np.ndarray) -> np.ndarray:
    """The neighbour's `flipped`. Where the coordinates are swapped, so are the bits that reverse them."""
    return np.array([0, 1, 2, 3, 4, 6, 5, 7], np.int8)[flipped]


def face_chords(corners: np.ndarray) -> np.ndarray:
    """From the (dim, ..., corners) positions of faces, the mean edge in each direction: (dim, dim - 1, ...)."""
    signs = 2 * (np.arange(corners.shape[-1])[:, None] >> np.arange(len(corners) - 1) & 1) - 1
    return np.moveaxis((corners - corners[..., :1]) @ signs, -1, 1) * 2 / corners.shape[-1]


def unit_normals(chords: np.ndarray) -> np.ndarray:
    """(dim, ...), outward on a face that `is_right_handed`."""
    normals = cofactors_of(np.concatenate([np.zeros_like(chords[:, :1]), chords], axis=1))[0][0]
    return normals / np.maximum(np.linalg.norm(normals, axis=0), np.finfo(float).tiny)


def set_keys(rows: np.ndarray) -> np.ndarray:
    """A number for each row of nodes from -1 up, which rows share if they hold the same nodes in any order."""
    keys, *columns = np.sort(rows, axis=1).T + 1
    base = int(rows.max(initial=0)) + 2
    for column in columns:
        if int(keys.max(initial=0)) * base > 2**62:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column
    return keys


def matching_faces(corners: np.ndarray, keys: np.ndarray, dim: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pairs of faces with one key, and the first one's `flipped`: -1 if their edges differ."""
    order = np.argsort(keys, kind="stable")
    same = keys[order[1:]] == keys[order[:-1]]
    faces, others = order[:-1][same], order[1:][same]
    own, theirs, flipped = corners[faces], corners[others], np.full(len(faces), -1, np.int8)
    for code, beyond in enumerate(points_beyond(2, dim)):
        flipped[(own == theirs[:, beyond]).all(axis=1)] = code
    return faces, others, flipped


def merged_numbers(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """New numbers for `count` things, where each of `first` is the same thing as its `second`."""
    from scipy.sparse.csgraph import connected_components

    graph = sparse.coo_array((np.ones(first.size, bool), (first.ravel(), second.ravel())), shape=(count, count))
    return connected_components(graph, directed=False)[1]
