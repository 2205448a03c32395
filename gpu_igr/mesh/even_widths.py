"""Widths that change smoothly along each layer of cells.

A shock is as thick as its cells are wide. Where that width wavers along it, it sheds vorticity, to which the heat flux
at a stagnation point is very sensitive.
"""

from collections.abc import Sequence

import numpy as np

from gpu_igr.mesh.base import Mesh
from gpu_igr.mesh.tree import TreeMesh, base_of
from gpu_igr.mesh.widths import between_corners, once_a_mesh

SWEEPS = 8  # smooths over about two cells to either side
LARGEST_FACTOR = 1.25  # a much wider shock would need a shorter step


def evening_factors(mesh: Mesh, elements: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
    """On the width along each direction: (direction, elements, ...)."""
    factors = _at_corners(base_of(mesh))[:, mesh.roots(elements) if isinstance(mesh, TreeMesh) else elements]
    return np.stack([between_corners(mesh, one, elements, axes) for one in factors])


@once_a_mesh
def _at_corners(base: Mesh) -> np.ndarray:
    """(direction, elements, corner). Each edge's length is averaged with those of the edges that lie opposite it."""
    elements, cube = np.arange(base.n_elements), (2,) * base.dim
    vertices = base.vertices(elements).reshape(-1, *cube).astype(np.int64)
    corners = base.positions(elements, [np.array([-1.0, 1.0])] * base.dim)
    keys, lengths = np.zeros((base.dim, *vertices.shape), np.int64), np.zeros((base.dim, *vertices.shape))
    for d in range(base.dim):  # each corner stands for its edge along d
        keys[d] = vertices.min(-1 - d, keepdims=True) * (vertices.max() + 1) + vertices.max(-1 - d, keepdims=True)
        lengths[d] = np.linalg.norm(np.diff(corners, axis=-1 - d), axis=0)
    lengths = lengths.reshape(base.dim, len(elements), -1)
    own = np.log(np.maximum(lengths, 1e-3 * lengths.max(axis=-1, keepdims=True)))  # an edge may be collapsed
    _, edges, uses = np.unique(keys.ravel(), return_inverse=True, return_counts=True)
    smooth = own
    for _ in range(SWEEPS):
        of_cells = np.broadcast_to(smooth.mean(axis=-1, keepdims=True), own.shape)
        smooth = (np.bincount(edges, of_cells.ravel()) / uses)[edges].reshape(own.shape)
    return np.clip(np.exp(smooth - own), 1 / LARGEST_FACTOR, LARGEST_FACTOR)
