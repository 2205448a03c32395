"""Prolongation and restriction between elements and their children, in array operations.

Splitting interpolates and merging projects. Both keep each family's totals. kernels/adaptation/transfer.cu does the
same for a compiled back end's state.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.backends.node_arrays import NodeArrays
from gpu_igr.discretization.constants import MORTAR_MARGIN, positive_quantities
from gpu_igr.discretization.space import Discretization
from gpu_igr.discretization.tracer_ranges import TracerRanges
from gpu_igr.mesh.basis import family_matrices
from gpu_igr.physics.variables import DENSITY


class Families(Protocol):
    """Arrays are [block][field × node][lane], and an element's place is block × lanes + lane.

    The children of the parents in one block fill 2^dim blocks, child by child. Where nodes have uneven volumes,
    `shares` are their parts of the whole, as (family, each child and then the parent, node).
    """

    lanes: int

    def new(self, count: int, like: Array) -> Array:
        """Zeros for so many elements."""

    def copy(self, source: Array, origins: np.ndarray, target: Array, places: np.ndarray) -> None: ...

    def split(self, parents: Array, shares: np.ndarray | None) -> Array: ...

    def merged(self, children: Array, shares: np.ndarray | None) -> Array: ...


class ArrayFamilies:
    """For any fields, on any back end. `limit(children, means)` may change those of a split in place."""

    lanes = 1

    def __init__(self, arrays: NodeArrays, limit: Callable[[Array, Array], None] | None = None) -> None:
        self._arrays, self._limit, space = arrays, limit, arrays.space
        self._family, self._nodes = 2**space.dim, space.n_nodes
        self._to_children, self._from_children = family_matrices(space.basis.degree, space.dim)

    def new(self, count: int, like: Array) -> Array:
        return self._arrays.xp.zeros((count, like.shape[1], 1), like.dtype)

    def copy(self, source: Array, origins: np.ndarray, target: Array, places: np.ndarray) -> None:
        def index(array: Array, places: np.ndarray) -> tuple[Array, slice, Array]:
            block, lane = map(self._arrays.upload, np.divmod(places, array.shape[2]))
            return block, slice(None), lane

        for run in self._arrays.runs(len(places), source.shape[1]):
            target[index(target, places[run])] = source[index(source, origins[run])]

    def split(self, parents: Array, shares: np.ndarray | None) -> Array:
        count, children = len(parents), self.new(len(parents) * self._family, parents)
        family = children.reshape(count, self._family, -1, self._nodes)
        for child, matrix in enumerate(self._to_children):
            family[:, child] = self._times(matrix, parents.reshape(count, -1, self._nodes))
        means = self._means(parents, count, shares)
        if shares is not None:  # the nodes of the two levels weigh a polynomial a little differently
            family += means - self._means(children, count, shares)
        if self._limit:
            self._limit(family, means)
        return children

    def merged(self, children: Array, shares: np.ndarray | None) -> Array:
        count = len(children) // self._family
        family, parents = children.reshape(count, self._family, -1, self._nodes), self.new(count, children)
        parent = parents.reshape(count, 1, -1, self._nodes)
        for child, matrix in enumerate(self._from_children):
            parent += self._times(matrix, family[:, child])[:, None]
        if shares is not None:
            parent += self._means(children, count, shares) - self._means(parents, count, shares)
        return parents

    def _times(self, matrix: np.ndarray, values: Array) -> Array:
        return self._arrays.times(matrix, values.reshape(-1, self._nodes, 1)).reshape(*values.shape)

    def _means(self, cells: Array, count: int, shares: np.ndarray | None) -> Array:
        """Of so many parents, or of their children: (family, 1, field, 1)."""
        each, space = len(cells) // count, self._arrays.space
        if shares is None:
            shares = space.node_weights.reshape(1, 1, -1) / (self._family * each)
        else:
            shares = shares[:, :-1] if each > 1 else shares[:, -1:]
        weighted = cells.reshape(count, each, -1, self._nodes) * self._arrays.upload(shares[:, :, None])
        return weighted.sum(axis=3).sum(axis=1)[:, None, :, None]


def keep_admissible(space: Discretization, ranges: TracerRanges, children: np.ndarray, means: np.ndarray) -> None:
    """A polynomial that the limiter passed may be negative at its children's nodes, and so might their means be."""
    state, means = np.moveaxis(children, 2, 0), np.moveaxis(means, 2, 0)

    def kept_share(at_mean: np.ndarray, values: np.ndarray, floor: np.ndarray | float) -> np.ndarray:
        allowed_fall = np.maximum(at_mean - floor, np.finfo(space.dtype).tiny)
        return allowed_fall / np.maximum(at_mean - values.min(axis=(1, 2), keepdims=True), allowed_fall)

    for quantity in positive_quantities(space.gas):
        state[:] = means + (state - means) * kept_share(
            quantity(means), quantity(state), quantity(means) * MORTAR_MARGIN
        )
    bounds = zip(*ranges.with_round_off(space.dtype), strict=True)
    for row, (lower, upper) in enumerate(bounds, start=space.gas.variables.tracers.start):
        mean, values = means[row] / means[DENSITY], state[row] / state[DENSITY]
        share = np.minimum(kept_share(mean, values, lower), kept_share(-mean, -values, -upper))
        state[row] = state[DENSITY] * (mean + (values - mean) * share)
