"""A case on its mesh: the geometry that every back end starts from, for the elements of this rank."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from gpu_igr.case import Case
from gpu_igr.discretization.sharp import PLAIN_ASPECTS, PLAIN_COSINES, PLAIN_WIDTH, is_short_range
from gpu_igr.host.memory import chunks
from gpu_igr.mesh.base import Mesh, cofactors_of, face_axes, points_beyond, stiffness_of
from gpu_igr.mesh.basis import gauss_basis, tensor_weights
from gpu_igr.mesh.even_widths import evening_factors
from gpu_igr.mesh.rotations import rotated_faces
from gpu_igr.mesh.tree import TreeMesh
from gpu_igr.mesh.widths import (
    at_vertices,
    between_vertices,
    element_widths,
    local_width,
    once_a_mesh,
    relative_sizes,
    smallest_width,
)
from gpu_igr.parallel.communicator import Communicator
from gpu_igr.parallel.partition import partition_mesh


def hats(points: np.ndarray) -> np.ndarray:
    """The two linear functions that are 1 at one end of [-1, 1], as (points, 2)."""
    return np.stack([1 - points, 1 + points], axis=1) / 2


@once_a_mesh
def _vertex_shapes(base: Mesh) -> tuple[np.ndarray, np.ndarray]:
    """What `Discretization.plain_compression` interpolates."""
    count, ends = base.n_elements, np.array([-1.0, 1.0])
    widths, cosines = base.widths(np.arange(count)), np.empty(count)
    for chunk in chunks(count, 2**base.dim):
        sides = base.tangents(np.arange(chunk.start, chunk.stop), [ends] * base.dim)
        sides = sides / np.maximum(np.linalg.norm(sides, axis=0), np.finfo(float).tiny)
        cosines[chunk] = abs((sides * np.roll(sides, 1, axis=1)).sum(axis=0)).max(axis=(0, *range(-base.dim, 0)))
    skewed = np.interp(at_vertices(base, cosines), PLAIN_COSINES, (0, 1))
    compact = np.interp(at_vertices(base, widths.max(axis=0) / widths.min(axis=0)), PLAIN_ASPECTS, (1, 0))
    return skewed * compact, PLAIN_WIDTH * at_vertices(base, np.sqrt(widths.min(axis=0) * widths.max(axis=0)))


class Discretization:
    def __init__(self, case: Case, mesh: Mesh, communicator: Communicator) -> None:
        self.case, self.mesh, self.communicator = case, mesh, communicator
        self.partition = partition_mesh(mesh, communicator)
        self.elements = self.partition.elements
        self.dim = mesh.dim
        self.tree = mesh if isinstance(mesh, TreeMesh) else None
        self.base = self.tree.base if self.tree else mesh  # as it was before any adaptation
        self.rotated = rotated_faces(mesh, self.elements)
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
        return elements - self.elements[0] if self.tree else np.searchsorted(self.elements, elements)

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
        return stiffness_of(*self._sigma_metrics(elements))

    def true_stiffness(self, elements: np.ndarray) -> np.ndarray:
        """The same of the mesh itself."""
        return stiffness_of(*self.metrics(elements, self.node_axes))

    def screening(self, elements: np.ndarray) -> np.ndarray:
        """J/α at the nodes."""
        return self._sigma_metrics(elements)[1] / self._alpha(elements)

    def sigma_coefficients(self, elements: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`screening` and `stiffness`, from one evaluation of the metrics."""
        cofactors, jacobian = self._sigma_metrics(elements)
        return jacobian / self._alpha(elements), stiffness_of(cofactors, jacobian)

    def _alpha(self, elements: np.ndarray) -> np.ndarray | float:
        igr = self.case.igr
        if igr.alpha is not None:
            return igr.alpha
        assert igr.alpha0 is not None
        return igr.alpha0 * (self.igr_width(elements) * (2 / self.basis.size if igr.length == "nodal" else 1)) ** 2

    def block_scales(self, elements: np.ndarray) -> np.ndarray:
        """The means of J/α and of each G_dd, which make an element's block separable: (1 + dim, elements)."""
        screening, stiffness = self.sigma_coefficients(elements)
        values = np.stack([screening, *(stiffness[d, d] for d in range(self.dim))])
        return values.reshape(1 + self.dim, len(elements), -1) @ self.node_weights.ravel() / 2**self.dim

    def igr_width(self, elements: np.ndarray) -> np.ndarray:
        """The h of α and of the sensor, at the nodes."""
        if self.case.igr.directional:
            return np.ones((len(elements), *self.node_shape))
        if self.case.igr.size == "local":
            return self.local_width(elements, self.node_axes)
        width = self.smallest_width if self.case.igr.size == "smallest" else self._element_widths.max()
        return np.full((len(elements), *self.node_shape), width)

    def local_width(self, elements: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
        return local_width(self.case, self.mesh, elements, axes)

    def plain_compression(self, elements: np.ndarray) -> np.ndarray:
        """At the nodes of a curved mesh: the share of δ that is −h ∇·u whatever the direction, and that h.

        Skewed cells turn from one to the next. A δ that followed them would wrinkle a shock into a carbuncle.
        In viscous flow there follows a factor on each direction's width.
        """
        share, width = (
            between_vertices(self.mesh, part, elements, self.node_axes) for part in _vertex_shapes(self.base)
        )
        factors = np.ones((self.dim * self.gas.viscous, *share.shape))
        if self.case.viscous_capturing:
            factors = evening_factors(self.mesh, elements, self.node_axes)
        return np.stack([share, width * relative_sizes(self.mesh, elements), *factors])

    @cached_property
    def smallest_width(self) -> float:
        return smallest_width(self.case, self.mesh)

    @cached_property
    def present_width(self) -> float:
        """The smallest, at the finest level that is in use."""
        return float(self._element_widths.min() * (0.5 ** int(self.tree.levels.max()) if self.tree else 1))

    def place(self, elements: np.ndarray, axes: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
        """The coordinates and h, for the case's expressions."""
        coordinates = dict(zip("xyz", self.mesh.positions(elements, axes), strict=False))
        return coordinates | {"h": self.local_width(elements, axes)}

    @property
    def _element_widths(self) -> np.ndarray:
        return element_widths(self.base, self.case.igr.width)
