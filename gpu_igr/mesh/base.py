"""What the solver asks of a mesh.

An element is the image of [-1, 1]^dim, with a positive Jacobian. Face 2d is its low side in reference
direction d and face 2d+1 the high side. Points on a face run along the other reference coordinate,
upwards. Corner c sits on the high side of direction d when bit d of c is set.

Every method takes the elements that it is asked about, so that a box never needs a table of all of them.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np


class Neighbours(NamedTuple):
    """Arrays of shape (elements, faces). Periodic faces are interior faces."""

    element: np.ndarray  # -1 on a boundary
    face: np.ndarray  # the neighbour's number for the shared face
    flipped: np.ndarray  # whether the neighbour's points run the other way
    boundary: np.ndarray  # index into Mesh.boundary_names; -1 on an interior face


def face_axes(face: int, points: np.ndarray, dim: int) -> list[np.ndarray]:
    """The reference grid of these points along a face."""
    return [np.array([2.0 * (face % 2) - 1]) if d == face // 2 else points for d in range(dim)]


def cofactors_of(tangents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From ∂x_a/∂ξ_d as (a, d, ...): the cofactors J ∂ξ_d/∂x_a as (d, a, ...), and the Jacobian J."""
    t = tangents
    if len(t) == 1:
        return np.ones_like(t), t[0, 0]
    return np.array([[t[1, 1], -t[0, 1]], [-t[1, 0], t[0, 0]]]), t[0, 0] * t[1, 1] - t[0, 1] * t[1, 0]


class Mesh(ABC):
    dim: int
    n_elements: int
    curved: bool  # False for a box: all elements have one diagonal Jacobian
    lower: np.ndarray  # the bounding box
    upper: np.ndarray
    boundary_names: tuple[str, ...]  # each boundary face belongs to one; a periodic side has no faces left
    boundary_aliases: Mapping[str, Sequence[str]]  # other names and numbers, and the boundaries that they mean

    @abstractmethod
    def arrays(self) -> dict[str, np.ndarray]:
        """The arguments that build this mesh again, as a snapshot stores them."""

    @abstractmethod
    def neighbours(self, elements: np.ndarray) -> Neighbours: ...

    @abstractmethod
    def vertices(self, elements: np.ndarray) -> np.ndarray:
        """Mesh-wide numbers of the corners, (elements, 2^dim). Periodic images share a number."""

    @abstractmethod
    def positions(self, elements: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
        """x at the tensor grid of reference points axes[d]: (dim, elements, [len(axes[1]),] len(axes[0]))."""

    @abstractmethod
    def tangents(self, elements: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
        """∂x_a/∂ξ_d on the same grid: (a, d, elements, [len(axes[1]),] len(axes[0]))."""

    @abstractmethod
    def widths(self, elements: np.ndarray) -> np.ndarray:
        """The distance between opposite faces, (dim, elements): area over the mean length of the two."""

    @abstractmethod
    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For (n, dim) points: the element of each, or -1 outside, and its (n, dim) reference position."""
