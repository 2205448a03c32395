"""A case on its mesh: the geometry that every back end starts from, for the elements of this rank."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from gpu_igr.case import Case
from gpu_igr.discretization.sharp import PLAIN_ASPECTS, PLAIN_COSINES, PLAIN_WIDTH, is_short_range
from gpu_igr.host.memory import chunks
from gpu_igr.mesh.base import Mesh, cofactors_of, face_axes, points_beyond
from gpu_igr.mesh.basis import along_each, gauss_basis, tensor_weights
from gpu_igr.mesh.tree import TreeMesh
from gpu_igr.parallel.communicator import Communicator
from gpu_igr.parallel.partition import partition_mesh


def hats(points: np.ndarray) -> np.ndarray:
    """The two linear functions that are 1 at one end of [-1, 1], as (points, 2)."""
    return np.stack([1 - points, 1 + points], axis=1) / 2


def _stiffness(cofactors: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
    return (cofactors[:, None] * cofactors[None]).sum(axis=2) / jacobian


def skew_of(stiffness: np.ndarray) -> np.ndarray:
    """The factor on an element's SIPG penalty: the largest sum of a direction's cosines with all of them."""
    lengths = np.sqrt(np.einsum("dd...->d...", stiffness))
    sums = (abs(stiffness) / (lengths * lengths[:, None])).sum(axis=1).max(axis=0)
    return sums.reshape(len(sums), -1).max(axis=1)


class Discretization:
    def __init__(self, case: Case, mesh: Mesh, communicator: Communicator) -> None:
        self.case, self.mesh, self.communicator = case, mesh, communicator
        self.partition = partition_mesh(mesh, communicator)
        self.elements = self.partition.elements
        self.dim = mesh.dim
        self.tree = mesh if isinstance(mesh, TreeMesh) else None
        self.base = self.tree.base if self.tree else mesh  # as it was before any adaptation
        self.gas = case.gas_law
        self.dtype = np.dtype(case.scheme.precision)
        self.has_sigma = case.scheme.shocks == "igr"
        self.sharp = self.has_sigma and case.igr.has_sharp_parts
        self.short_range = self.has_sigma and is_short_range(case)
        self.basis = gauss_basis(case.scheme.degree)
        self.quadrature = gauss_basis((case.scheme.quadrature or self.basis.size) - 1)
        self.node_axes = [self.basis.nodes] * self.dim
        self.node_shape = (self.basis.size,) * self.dim
        self.n_nodes = self.basis.size**self.dim
        self.node_weights = tensor_weights(self.basis.weights, self.dim)

    def chunks(self, count: int, elements_each: int = 1) -> Iterator[slice]:
        """Slices that cover `count` elements, or groups of elements."""
        return chunks(count, self.n_nodes * elements_each)

    def local_index(self, elements: np.ndarray) -> np.ndarray:
        if len(self.elements) == self.mesh.n_elements:
            return elements
        return np.searchsorted(self.elements, elements)

    def face_axes(self, face: int) -> list[np.ndarray]:
        """The reference grid of a face's quadrature points."""
        return face_axes(face, self.quadrature.nodes, self.dim)

    def points_across(self, size: int) -> np.ndarray:
        """For values ordered (face, element, point), the flat index of the same point seen from the neighbour.

        Faces have `size` points a direction. A boundary point is its own neighbour. For one rank only.
        """
        count, neighbours = len(self.elements), self.mesh.neighbours(self.elements)
        own = np.arange(2 * self.dim * count).reshape(-1, count)
        interior = neighbours.element.T >= 0
        face = np.where(interior, neighbours.face.T.astype(np.int64) * count + neighbours.element.T, own)
        return (
            face[..., None] * size ** (self.dim - 1)
            + points_beyond(size, self.dim)[interior * 1 * neighbours.flipped.T]
        )

    def metrics(self, elements: np.ndarray, axes: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The cofactors J ∂ξ_d/∂x_a, as (d, a, elements, ...), and the Jacobian J."""
        return cofactors_of(self.mesh.tangents(elements, axes))

    def radii(self, elements: np.ndarray) -> np.ndarray:
        """The last coordinate at the nodes."""
        return self.mesh.positions(elements, self.node_axes)[-1]

    def face_normals(self, elements: np.ndarray) -> np.ndarray:
        """Towards increasing ξ, with the area element as length: (face, a, elements, points)."""
        normals = [self.metrics(elements, self.face_axes(f))[0][f // 2] for f in range(2 * self.dim)]
        return np.stack([normal.reshape(self.dim, len(elements), -1) for normal in normals])

    def _sigma_metrics(self, elements: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those of the Σ equation. With a directional width it is posed on cells of unit width."""
        if not self.case.igr.directional:
            return self.metrics(elements, self.node_axes)
        halves = np.eye(self.dim).reshape(self.dim, self.dim, *(1,) * (1 + self.dim)) / 2
        return cofactors_of(np.broadcast_to(halves, (self.dim, self.dim, len(elements), *self.node_shape)))

    def stiffness(self, elements: np.ndarray) -> np.ndarray:
        """G = J ∇ξ_d·∇ξ_e of the Σ equation, at the nodes: (d, e, elements, ...)."""
        return _stiffness(*self._sigma_metrics(elements))

    def true_stiffness(self, elements: np.ndarray) -> np.ndarray:
        """The same of the mesh itself."""
        return _stiffness(*self.metrics(elements, self.node_axes))

    def screening(self, elements: np.ndarray) -> np.ndarray:
        """J/α at the nodes."""
        igr = self.case.igr
        jacobian = self._sigma_metrics(elements)[1]
        if igr.alpha is not None:
            return jacobian / igr.alpha
        assert igr.alpha0 is not None
        length = self.igr_width(elements) * (2 / self.basis.size if igr.length == "nodal" else 1)
        return jacobian / (igr.alpha0 * length**2)

    def block_scales(self, elements: np.ndarray) -> np.ndarray:
        """The means of J/α and of each G_dd, which make an element's block separable: (1 + dim, elements)."""
        stiffness = self.stiffness(elements)
        values = np.stack([self.screening(elements), *(stiffness[d, d] for d in range(self.dim))])
        return values.reshape(1 + self.dim, len(elements), -1) @ self.node_weights.ravel() / 2**self.dim

    def igr_width(self, elements: np.ndarray) -> np.ndarray:
        """The h of α and of the sensor, at the nodes."""
        if self.case.igr.directional:
            return np.ones((len(elements), *self.node_shape))
        if self.case.igr.size == "local":
            return self.local_width(elements, self.node_axes)
        extreme = min if self.case.igr.size == "smallest" else max
        return np.full((len(elements), *self.node_shape), extreme(self._width_range))

    def local_width(self, elements: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
        """The element width h, made continuous by averaging at the vertices; then halved for each level."""
        if self.base.curved:
            return self._between_vertices(self._vertex_widths, elements, axes) * self.sizes(elements)
        shape = (len(elements), *(len(axis) for axis in reversed(axes)))
        return np.broadcast_to(self._element_widths[0] * self.sizes(elements), shape)

    def sizes(self, elements: np.ndarray) -> np.ndarray | float:
        """Beside those before adaptation, ready to combine with nodal values."""
        return self.tree.sizes[elements].reshape(-1, *(1,) * self.dim) if self.tree else 1.0

    def plain_compression(self, elements: np.ndarray) -> np.ndarray:
        """At the nodes of a curved mesh: the share of δ that is −h ∇·u whatever the direction, and that h.

        Skewed cells turn from one to the next. A δ that followed them would wrinkle a shock into a carbuncle.
        """
        share, width = (self._between_vertices(part, elements, self.node_axes) for part in self._vertex_shapes)
        return np.stack([share, width * self.sizes(elements)])

    def _between_vertices(self, values: np.ndarray, elements: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
        roots = self.tree.roots[elements] if self.tree else elements
        corners = values[self.base.vertices(roots)].reshape(-1, *(2,) * self.dim)
        if self.tree:
            corners = self.tree.from_roots(corners, elements)
        return along_each([hats(axis) for axis in axes], corners)

    @property
    def smallest_width(self) -> float:
        """That adaptation could reach."""
        return self._width_range[0]

    @cached_property
    def present_width(self) -> float:
        """The smallest, at the finest level that is in use."""
        return float(self._element_widths.min() * (self.tree.sizes.min() if self.tree else 1))

    def place(self, elements: np.ndarray, axes: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
        """The coordinates and h, for the case's expressions."""
        coordinates = dict(zip("xyz", self.mesh.positions(elements, axes), strict=False))
        return coordinates | {"h": self.local_width(elements, axes)}

    @cached_property
    def _element_widths(self) -> np.ndarray:
        widths = self.base.widths(np.arange(self.base.n_elements if self.base.curved else 1))
        if self.case.igr.width == "mean":
            return widths.prod(axis=0) ** (1 / self.dim)
        return widths.max(axis=0) if self.case.igr.width == "longest" else widths.min(axis=0)

    @cached_property
    def _width_range(self) -> tuple[float, float]:
        return float(self._element_widths.min()) / 2**self.case.adapt.levels, float(self._element_widths.max())

    @cached_property
    def _vertex_widths(self) -> np.ndarray:
        return self._at_vertices(self._element_widths)

    @cached_property
    def _vertex_shapes(self) -> tuple[np.ndarray, np.ndarray]:
        count, ends = self.base.n_elements, np.array([-1.0, 1.0])
        widths, cosines = self.base.widths(np.arange(count)), np.empty(count)
        for chunk in chunks(count, 2**self.dim):
            sides = self.base.tangents(np.arange(chunk.start, chunk.stop), [ends] * self.dim)
            sides = sides / np.maximum(np.linalg.norm(sides, axis=0), np.finfo(float).tiny)
            cosines[chunk] = abs((sides * np.roll(sides, 1, axis=1)).sum(axis=0)).max(axis=(0, *range(-self.dim, 0)))
        skewed = np.interp(self._at_vertices(cosines), PLAIN_COSINES, (0, 1))
        compact = np.interp(self._at_vertices(widths.max(axis=0) / widths.min(axis=0)), PLAIN_ASPECTS, (1, 0))
        return skewed * compact, PLAIN_WIDTH * self._at_vertices(np.sqrt(widths.min(axis=0) * widths.max(axis=0)))

    def _at_vertices(self, of_elements: np.ndarray) -> np.ndarray:
        vertices = self.base.vertices(np.arange(self.base.n_elements)).ravel()
        totals = np.bincount(vertices, np.repeat(of_elements, 2**self.dim))
        return totals / np.maximum(np.bincount(vertices), 1)
