"""What the solver asks of a mesh.

An element is the image of [-1, 1]^dim, with a positive Jacobian. Face 2d is its low side in reference
direction d and face 2d+1 the high side. Points on a face run upwards along the other reference coordinates,
the first of them fastest. Corner c sits on the high side of direction d when bit d of c is set.

Every method takes the elements that it is asked about, so that a box never needs a table of all of them.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gpu_igr.host.memory import chunks


class Neighbours(NamedTuple):
    """Arrays of shape (elements, faces). Periodic faces are interior faces."""

    element: np.ndarray  # -1 on a boundary or a mortar
    face: np.ndarray  # the neighbour's number for the shared face
    flipped: np.ndarray  # how the neighbour's points lie; see `points_beyond`. In 2D, whether they run the other way
    boundary: np.ndarray  # index into Mesh.boundary_names; -1 on an interior face


class Mortars(NamedTuple):
    """Where faces of an adapted mesh meet one of twice their width: two of them in 2D, and four in 3D."""

    elements: np.ndarray  # (sides, mortars): the fine ones, in the order of a face's corners, and then the coarse one
    faces: np.ndarray  # likewise
    flipped: np.ndarray  # the fine faces': how the coarse face's points lie


def face_axes(face: int, points: np.ndarray, dim: int) -> list[np.ndarray]:
    """The reference grid of these points along a face."""
    return [np.array([2.0 * (face % 2) - 1]) if d == face // 2 else points for d in range(dim)]


def points_beyond(size: int, dim: int) -> np.ndarray:
    """Entry [flipped, point] is the neighbour's number for a point of a face that has `size` points a direction.

    Bit 0 of `flipped` reverses our first coordinate on the face, and bit 1 our second. Then bit 2 swaps the two.
    """
    second, first = np.divmod(np.arange(size ** (dim - 1)), size)
    if dim == 1:
        return np.zeros((2, 1), np.int64)
    code = np.arange(8 if dim == 3 else 2)[:, None]
    first, second = np.where(code & 1, size - 1 - first, first), np.where(code & 2, size - 1 - second, second)
    return np.where(code & 4, second + size * first, first + size * second)


def cofactors_of(tangents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From ∂x_a/∂ξ_d as (a, d, ...): the cofactors J ∂ξ_d/∂x_a as (d, a, ...), and the Jacobian J."""
    t = tangents
    if len(t) == 1:
        return np.ones_like(t), t[0, 0]
    if len(t) == 3:
        cofactors = np.array([np.cross(t[:, d - 2], t[:, d - 1], axis=0) for d in range(3)])
        return cofactors, (cofactors[0] * t[:, 0]).sum(axis=0)
    return np.array([[t[1, 1], -t[0, 1]], [-t[1, 0], t[0, 0]]]), t[0, 0] * t[1, 1] - t[0, 1] * t[1, 0]


def stiffness_of(cofactors: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
    """G = J ∇ξ_d·∇ξ_e, as (d, e, ...)."""
    return np.einsum("da...,ea...->de...", cofactors, cofactors) / jacobian


def skew_of(stiffness: np.ndarray) -> np.ndarray:
    """The factor on an element's SIPG penalty: the largest sum of a direction's cosines with all of them."""
    lengths = np.sqrt(np.einsum("dd...->d...", stiffness))
    sums = (abs(stiffness) / (lengths * lengths[:, None])).sum(axis=1).max(axis=0)
    return sums.reshape(len(sums), -1).max(axis=1)


class Mesh(ABC):
    dim: int
    n_elements: int
    curved: bool  # False for a box, adapted or not: each element has one diagonal Jacobian
    uniform = False  # whether all elements are alike
    mortars = Mortars(np.zeros((3, 0), np.int64), np.zeros((3, 0), np.int64), np.zeros(0, np.int8))
    lower: np.ndarray  # the bounding box
    upper: np.ndarray
    boundary_names: tuple[str, ...]  # each boundary face belongs to one; a periodic side has no faces left
    boundary_aliases: Mapping[str, Sequence[str]]  # other names and numbers, and the boundaries that they mean

    @abstractmethod
    def arrays(self) -> dict[str, np.ndarray]:
        """The arguments that build this mesh again, as a snapshot stores them."""

    @abstractmethod
    def neighbours(self, elements: np.ndarray) -> Neighbours: ...

    def boundary_faces(self, elements: np.ndarray) -> np.ndarray:
        """(3, faces), sorted: the index into `elements`, the face and the boundary of each."""
        found = [np.zeros((3, 0), np.int64)]
        for chunk in chunks(len(elements), 2 * self.dim):
            boundary = self.neighbours(elements[chunk]).boundary
            element, face = np.nonzero(boundary >= 0)
            found.append(np.stack([element + chunk.start, face, boundary[element, face]]))
        return np.concatenate(found, axis=1)

    def whole(self) -> "Mesh":
        """With the tables and the mortars of every rank's elements."""
        return self

    @abstractmethod
    def vertices(self, elements: np.ndarray) -> np.ndarray:
        """Mesh-wide numbers of the corners, (elements, 2^dim). Periodic images share a number."""

    @abstractmethod
    def positions(self, elements: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
        """x at the tensor grid of reference points axes[d]: (dim, elements, ..., len(axes[0]))."""

    @abstractmethod
    def tangents(self, elements: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
        """∂x_a/∂ξ_d on the same grid: (a, d, elements, ..., len(axes[0]))."""

    @abstractmethod
    def widths(self, elements: np.ndarray) -> np.ndarray:
        """The distance between opposite faces, (dim, elements): the volume over the mean area of the two."""

    @abstractmethod
    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For (n, dim) points: the element of each, or -1 outside, and its (n, dim) reference position."""
