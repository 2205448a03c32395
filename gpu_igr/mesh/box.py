"""A Cartesian mesh. Element i + nx (j + ny k) is the i-th along x, the j-th along y and the k-th along z."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gpu_igr.mesh.base import Mesh, Neighbours
from gpu_igr.mesh.basis import tensor_grid

SIDES = ("left", "right", "bottom", "top", "back", "front")  # in the order of the faces


class Box(Mesh):
    curved = False
    uniform = True

    def __init__(self, lower: ArrayLike, upper: ArrayLike, cells: ArrayLike, periodic: ArrayLike) -> None:
        self.lower, self.upper = np.array(lower, float), np.array(upper, float)
        self.cells: tuple[int, ...] = tuple(np.asarray(cells).tolist())
        self.periodic = np.array(periodic, bool)
        self.dim, self.n_elements = len(self.cells), math.prod(self.cells)
        self.spacing = (self.upper - self.lower) / self.cells
        self.boundary_names, self.boundary_aliases = SIDES[: 2 * self.dim], {}

    def arrays(self) -> dict[str, np.ndarray]:
        return {
            "lower": self.lower,
            "upper": self.upper,
            "cells": np.array(self.cells),
            "periodic": self.periodic,
        }

    def indices(self, elements: np.ndarray) -> list[np.ndarray]:
        indices = [elements]
        for count in self.cells[:-1]:
            rest = indices[-1] // count
            indices[-1:] = indices[-1] - rest * count, rest
        return indices

    def neighbours(self, elements: np.ndarray) -> Neighbours:
        shape, indices = (len(elements), 2 * self.dim), self.indices(elements)
        element, boundary = np.empty(shape, np.int64), np.full(shape, -1, np.int8)
        for face in range(2 * self.dim):
            d, side = divmod(face, 2)
            shift = (2 * side - 1) * math.prod(self.cells[:d])
            element[:, face] = elements + shift
            last = np.flatnonzero(indices[d] == side * (self.cells[d] - 1))
            if self.periodic[d]:
                element[last, face] -= shift * self.cells[d]
            else:
                element[last, face], boundary[last, face] = -1, face
        opposite = np.broadcast_to(np.arange(2 * self.dim) ^ 1, shape)
        return Neighbours(element, opposite, np.broadcast_to(False, shape), boundary)

    def vertices(self, elements: np.ndarray) -> np.ndarray:
        counts, corners = np.array(self.cells) + ~self.periodic, np.arange(2**self.dim)
        indices = [index[:, None] + (corners >> d & 1) for d, index in enumerate(self.indices(elements))]
        return np.ravel_multi_index(indices, counts, mode="wrap", order="F")

    def positions(self, elements: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
        grid = tensor_grid(axes)
        points = np.empty((self.dim, len(elements), *grid[0].shape))
        for d, index in enumerate(self.indices(elements)):
            np.add.outer(index.astype(float), (1 + grid[d]) / 2, out=points[d])
            points[d] *= self.spacing[d]
            points[d] += self.lower[d]
        return points

    def tangents(self, elements: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
        grid = (len(elements), *(len(axis) for axis in reversed(axes)))
        halves = np.diag(self.spacing / 2).reshape(self.dim, self.dim, *(1,) * len(grid))
        return np.broadcast_to(halves, (self.dim, self.dim, *grid))

    def widths(self, elements: np.ndarray) -> np.ndarray:
        return np.broadcast_to(self.spacing[:, None], (self.dim, len(elements)))

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scaled, cells = (points - self.lower) / self.spacing, np.array(self.cells)
        inside = ((scaled >= -1e-9) & (scaled <= cells + 1e-9)).all(axis=1)
        scaled = np.where(inside[:, None], scaled, 0)
        indices = np.clip(scaled.astype(np.int64), 0, cells - 1)
        elements = np.ravel_multi_index(tuple(indices.T), self.cells, order="F")
        return np.where(inside, elements, -1), 2 * (scaled - indices) - 1
