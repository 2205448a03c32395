"""A mesh of curved quadrilaterals: each is a polynomial map through a grid of equally spaced nodes."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from gpu_igr.host.memory import chunks
from gpu_igr.mesh.base import Mesh, Neighbours, cofactors_of
from gpu_igr.mesh.basis import along_each, gauss_basis, interpolation_matrix, tensor_weights
from gpu_igr.mesh.locator import Locator

FACE_CORNERS = np.array([[0, 2], [1, 3], [0, 1], [2, 3]])  # in the order of a face's points


def equally_spaced(order: int) -> np.ndarray:
    return np.linspace(-1, 1, order + 1)


def map_tangents(nodes: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
    """∂x_a/∂ξ_d of elements with these (2, elements, j, i) nodes."""
    reference = equally_spaced(nodes.shape[-1] - 1)
    nodes = nodes - nodes[..., :1, :1]  # so that round-off scales with the cell, not with its place
    matrices = [[interpolation_matrix(reference, axes[e], int(d == e)) for e in range(2)] for d in range(2)]
    return np.stack([along_each(pair, nodes) for pair in matrices], axis=1)


def jacobians(nodes: np.ndarray, axis: np.ndarray) -> np.ndarray:
    return cofactors_of(map_tangents(nodes, [axis, axis]))[1]


class QuadMesh(Mesh):
    """`nodes` is (2, elements, j, i). The next four arrays are those of `Neighbours`."""

    dim = 2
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
        self.nodes, self.order, self.n_elements = nodes, nodes.shape[-1] - 1, nodes.shape[1]
        self.links = Neighbours(element, face, flipped, boundary)
        self.boundary_names, self.boundary_aliases = tuple(boundary_names), boundary_aliases
        self.lower, self.upper = nodes.min(axis=(1, 2, 3)), nodes.max(axis=(1, 2, 3))

    def arrays(self) -> dict[str, np.ndarray]:
        return {"nodes": self.nodes, **self.links._asdict()}

    def neighbours(self, elements: np.ndarray) -> Neighbours:
        return Neighbours(*(table[elements] for table in self.links))

    def vertices(self, elements: np.ndarray) -> np.ndarray:
        return self._vertices[elements]

    def positions(self, elements: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
        reference = equally_spaced(self.order)
        return along_each([interpolation_matrix(reference, axis) for axis in axes], self.nodes[:, elements])

    def tangents(self, elements: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
        return map_tangents(self.nodes[:, elements], axes)

    def widths(self, elements: np.ndarray) -> np.ndarray:
        rule, ends = gauss_basis(self.order), np.array([-1.0, 1.0])
        widths = np.empty((2, len(elements)))
        for chunk in chunks(len(elements), rule.size**2):
            nodes = self.nodes[:, elements[chunk]]
            area = (jacobians(nodes, rule.nodes) * tensor_weights(rule.weights, 2)).sum(axis=(1, 2))
            left_right = rule.weights @ np.hypot(*map_tangents(nodes, [ends, rule.nodes])[:, 1])
            bottom_top = np.hypot(*map_tangents(nodes, [rule.nodes, ends])[:, 0]) @ rule.weights
            widths[:, chunk] = area / left_right.mean(axis=1), area / bottom_top.mean(axis=1)
        return widths

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._locator(points)

    def with_nodes(self, nodes: np.ndarray, links: Neighbours | None = None) -> "QuadMesh":
        return QuadMesh(nodes, *(links or self.links), self.boundary_names, self.boundary_aliases)

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.nodes, self.links.element < 0)

    @cached_property
    def _vertices(self) -> np.ndarray:
        """Corners that touch across a face are one vertex, so periodic sides need nothing of their own."""
        from scipy.sparse.csgraph import connected_components

        element, face = np.nonzero(self.links.element >= 0)
        theirs = FACE_CORNERS[self.links.face[element, face]]
        theirs = np.where(self.links.flipped[element, face][:, None], theirs[:, ::-1], theirs)
        pairs = (
            4 * element[:, None] + FACE_CORNERS[face],
            4 * self.links.element[element, face][:, None] + theirs,
        )
        graph = sparse.coo_array(
            (np.ones(pairs[0].size, np.int8), (pairs[0].ravel(), pairs[1].ravel())),
            shape=(4 * self.n_elements,) * 2,
        )
        return connected_components(graph, directed=False)[1].reshape(-1, 4)
