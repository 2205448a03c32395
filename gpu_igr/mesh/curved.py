"""A mesh of curved quadrilaterals or hexahedra: each is a polynomial map through a grid of equally spaced nodes."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache, reduce

import numpy as np

from gpu_igr.host.memory import chunks
from gpu_igr.mesh.base import Mesh, Neighbours, cofactors_of, points_beyond
from gpu_igr.mesh.basis import along_each, gauss_basis, interpolation_matrix, tensor_weights
from gpu_igr.mesh.faces import face_corners, merged_numbers
from gpu_igr.mesh.locator import Locator

# Up to this many entries, one product with the matrix of a whole element is faster than many small ones along lines.
LARGEST_WHOLE_MATRIX = 4096


def equally_spaced(order: int) -> np.ndarray:
    return np.linspace(-1, 1, order + 1)


def _on_grid(nodes: np.ndarray, axes: Sequence[np.ndarray], differentiated: int | None = None) -> np.ndarray:
    key = (nodes.shape[-1] - 1, tuple(tuple(np.asarray(axis, float).tolist()) for axis in axes), differentiated)
    shape = [len(axis) for axis in reversed(axes)]
    if nodes.shape[-1] ** len(axes) * math.prod(shape) > LARGEST_WHOLE_MATRIX:
        return along_each(_matrices(*key), nodes)
    matrix = _whole_matrix(*key)
    return (nodes.reshape(-1, len(matrix)) @ matrix).reshape(*nodes.shape[: -len(axes)], *shape)


def _matrices(order: int, axes: Sequence[Sequence[float]], differentiated: int | None) -> list[np.ndarray]:
    reference = equally_spaced(order)
    return [interpolation_matrix(reference, np.array(axis), int(d == differentiated)) for d, axis in enumerate(axes)]


@lru_cache(maxsize=256)
def _whole_matrix(order: int, axes: Sequence[Sequence[float]], differentiated: int | None) -> np.ndarray:
    return reduce(np.kron, _matrices(order, axes, differentiated)[::-1]).T.copy()


def map_positions(nodes: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
    return _on_grid(nodes, axes)


def map_tangents(nodes: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
    """∂x_a/∂ξ_d of elements with these (dim, elements, ..., j, i) nodes."""
    nodes = nodes - nodes[np.s_[:, :] + (slice(1),) * len(nodes)]  # so that round-off scales with the cell
    return np.stack([_on_grid(nodes, axes, d) for d in range(len(nodes))], axis=1)


def jacobians(nodes: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """(elements, points), on the grid that has this axis in each direction."""
    return cofactors_of(map_tangents(nodes, [axis] * len(nodes)))[1].reshape(-1, len(axis) ** len(nodes))


class CurvedMesh(Mesh):
    """`nodes` is (2, elements, j, i) or (3, elements, k, j, i). The next four arrays are those of `Neighbours`."""

    curved = True

    def __init__(
        self,
        nodes: np.ndarray,
        element: np.ndarray,
        face: np.ndarray,
        flipped: np.ndarray,
        boundary: np.ndarray,
        boundary_names: Sequence[str],
        boundary_aliases: Mapping[str, Sequence[str]],
    ) -> None:
        self.nodes, self.order = nodes, nodes.shape[-1] - 1
        self.dim, self.n_elements = nodes.shape[:2]
        self.links = Neighbours(element, face, flipped, boundary)
        self.boundary_names, self.boundary_aliases = tuple(boundary_names), boundary_aliases
        self.lower, self.upper = (end(axis=tuple(range(1, nodes.ndim))) for end in (nodes.min, nodes.max))

    def arrays(self) -> dict[str, np.ndarray]:
        return {"nodes": self.nodes, **self.links._asdict()}

    def neighbours(self, elements: np.ndarray) -> Neighbours:
        return Neighbours(*(table[elements] for table in self.links))

    def vertices(self, elements: np.ndarray) -> np.ndarray:
        return self._vertices[elements]

    def positions(self, elements: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
        return map_positions(self.nodes[:, elements], axes)

    def tangents(self, elements: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
        return map_tangents(self.nodes[:, elements], axes)

    def widths(self, elements: np.ndarray) -> np.ndarray:
        dim, rule, ends = self.dim, gauss_basis(self.order), np.array([-1.0, 1.0])
        widths = np.empty((dim, len(elements)))
        for chunk in chunks(len(elements), rule.size**dim):
            nodes = self.nodes[:, elements[chunk]]
            volume = jacobians(nodes, rule.nodes) @ tensor_weights(rule.weights, dim).ravel()
            for d in range(dim):
                normals = cofactors_of(map_tangents(nodes, [ends if e == d else rule.nodes for e in range(dim)]))[0][d]
                areas = np.linalg.norm(normals, axis=0).mean(axis=-1 - d).reshape(len(volume), -1)
                widths[d, chunk] = volume / (areas @ tensor_weights(rule.weights, dim - 1).ravel())
        return widths

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._locator(points)

    def nodes_of(self, elements: np.ndarray) -> np.ndarray:
        return self.nodes[:, elements]

    def with_nodes(self, nodes: np.ndarray, links: Neighbours | None = None) -> "CurvedMesh":
        return CurvedMesh(nodes, *(links or self.links), self.boundary_names, self.boundary_aliases)

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.nodes, self.links.element < 0)

    @cached_property
    def _vertices(self) -> np.ndarray:
        """Corners that touch across a face are one vertex, so periodic sides need nothing of their own."""
        element, face = np.nonzero(self.links.element >= 0)
        other, their_face, flipped, _ = (table[element, face][:, None] for table in self.links)
        count, corners = 2**self.dim, face_corners(self.dim)
        theirs = count * other + corners[their_face, points_beyond(2, self.dim)[flipped[:, 0].astype(np.int8)]]
        own = count * element[:, None] + corners[face]
        return merged_numbers(count * self.n_elements, own, theirs).reshape(-1, count)
