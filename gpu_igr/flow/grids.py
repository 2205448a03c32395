"""Evenly spaced points, made a part at a time so that a large set is never in memory."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gpu_igr.errors import warn
from gpu_igr.flow.nodal import NodalValues
from gpu_igr.mesh import Mesh, TreeMesh

MOST_REFINED_POINTS = 2**22  # of a default grid, unless the solution itself has more


class Grid:
    """The centres of a uniform grid's cells. Its shape is ([nz,] [ny,] nx)."""

    def __init__(self, lower: ArrayLike, upper: ArrayLike, counts: Sequence[int]) -> None:
        self._lower, self._upper, self._counts = np.asarray(lower), np.asarray(upper), counts
        self.shape, self.size = tuple(reversed(counts)), math.prod(counts)

    def along(self, axis: int, index: np.ndarray | None = None) -> np.ndarray:
        low, high, count = self._lower[axis], self._upper[axis], self._counts[axis]
        return low + (high - low) * ((np.arange(count) if index is None else index) + 0.5) / count

    def points(self, part: slice = slice(None)) -> np.ndarray:
        """(n, dim), with x running fastest."""
        indices = np.unravel_index(np.arange(*part.indices(self.size)), self.shape)
        return np.stack([self.along(axis, index) for axis, index in enumerate(reversed(indices))]).T


@dataclass(frozen=True)
class Line:
    """From one end to the other, both included."""

    start: Sequence[float]
    end: Sequence[float]
    size: int

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.size,)

    def points(self, part: slice = slice(None)) -> np.ndarray:
        index = np.arange(*part.indices(self.size))[:, None]
        step = np.subtract(self.end, self.start) / (self.size - 1)
        return np.where(index == self.size - 1, self.end, self.start + index * step)


def natural_counts(mesh: Mesh, degree: int) -> list[int]:
    """A grid with about as many points as the solution has, or would have with every cell at its finest level."""
    if isinstance(mesh, TreeMesh):
        return [count << int(mesh.levels.max()) for count in natural_counts(mesh.base, degree)]
    extent = mesh.upper - mesh.lower
    cells = getattr(mesh, "cells", extent * (mesh.n_elements / extent.prod()) ** (1 / mesh.dim))
    return [math.ceil(count) * (degree + 1) for count in cells]


def default_counts(flow: NodalValues) -> list[int]:
    """Of an exported grid. It follows adapt.levels and not the present mesh, so that a run's snapshots share it."""
    mesh, degree = flow.mesh, flow.case.scheme.degree
    if not isinstance(mesh, TreeMesh):
        return natural_counts(mesh, degree)
    counts, level = natural_counts(mesh.base, degree), flow.case.adapt.levels
    most = max(MOST_REFINED_POINTS, mesh.n_elements * (degree + 1) ** mesh.dim)
    while level and math.prod(counts) << mesh.dim * level > most:
        level -= 1
    if level < mesh.levels.max():
        needed = ",".join(map(str, natural_counts(mesh, degree)))
        warn(f"The default grid resolves the cells only up to level {level}. The finest need a grid of {needed}.")
    return [count << level for count in counts]
