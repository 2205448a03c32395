"""The polynomials that map Gmsh's elements.

A place is given by its barycentric coordinates in each simplex of the shape, side by side on the last axis. They
are exactly 0 on a side, so a side depends on its own nodes alone.
"""

import numpy as np

from gpu_igr.mesh_files.element_types import ElementType, Shape, digits, node_lattice


def barycentric(shape: Shape, lattice: np.ndarray, order: int) -> np.ndarray:
    """Of (nodes, dim) points of `node_lattice`, and like them times the order."""
    simplices = np.split(lattice, np.cumsum(shape.simplices)[:-1], axis=1)
    return np.hstack([part for own in simplices for part in (order - own.sum(axis=1, keepdims=True), own)])


def corner_places(shape: Shape) -> np.ndarray:
    return barycentric(shape, node_lattice(shape, 1), 1)


def node_weights(kind: ElementType, places: np.ndarray) -> np.ndarray:
    """Each node's share in the position at some places: (places, nodes)."""
    nodes = barycentric(kind.shape, kind.nodes, kind.order)
    if not kind.complete:
        return _edge_basis(kind, places) @ np.linalg.inv(_edge_basis(kind, nodes / kind.order))
    # Silvester's form of the Lagrange polynomials.
    factors = [np.ones_like(places), *((kind.order * places - m) / (m + 1) for m in range(kind.order))]
    return np.cumprod(factors, axis=0)[nodes, :, np.arange(nodes.shape[1])].prod(axis=1).T


def _edge_basis(kind: ElementType, places: np.ndarray) -> np.ndarray:
    """Polynomials along each edge that fade linearly away from it. On a quadrilateral they span Coons's patch."""
    corners = corner_places(kind.shape) > 0
    basis = [places[:, corner].prod(axis=1) for corner in corners]
    for first, second in digits(kind.shape.edges):
        a, b = corners[first], corners[second]
        along = (places[:, a & ~b] - places[:, b & ~a])[:, 0]
        basis += [places[:, a | b].prod(axis=1) * along**power for power in range(kind.order - 1)]
    return np.stack(basis, axis=1)
