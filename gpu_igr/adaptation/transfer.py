"""Carries the state to a new mesh, where it lies. Only elements that change ranks pass through the host."""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.backends.node_arrays import NodeArrays
from gpu_igr.discretization.constants import MORTAR_MARGIN, positive_quantities
from gpu_igr.discretization.tracer_ranges import TracerRanges
from gpu_igr.mesh.basis import halving
from gpu_igr.mesh.symmetry import node_volumes
from gpu_igr.parallel.partition import even_cuts
from gpu_igr.physics.any_array import unwrapped, wrapped
from gpu_igr.physics.variables import DENSITY


class _Cells(NamedTuple):
    starts: np.ndarray
    levels: np.ndarray
    values: list[Array]  # each variable's, as (cells, nodes, 1)


class Transfer:
    """Splitting interpolates and merging projects. Both keep each family's totals."""

    def __init__(self, old: NodeArrays, new: NodeArrays, tracer_ranges: TracerRanges) -> None:
        self._tracer_ranges = tracer_ranges
        assert old.space.tree and new.space.tree
        self._old, self._new, self._space = old, new, new.space
        self._old_mesh, self._mesh = old.space.tree, new.space.tree
        self._cuts = [even_cuts(one.space.mesh.n_elements, new.space.communicator.size) for one in (old, new)]
        self._family = 2**new.space.dim
        to_halves, from_halves = halving(new.space.basis.degree)
        children = [[child >> d & 1 for d in reversed(range(new.space.dim))] for child in range(self._family)]
        self._to_children = np.vstack([reduce(np.kron, to_halves[halves]) for halves in children])
        self._from_children = np.hstack([reduce(np.kron, from_halves[halves]) for halves in children])

    def __call__(self, state: Array, target: Array) -> None:
        """Collective."""
        self._new.activate()
        rank, old = self._space.communicator.rank, self._old_mesh
        own = self._passing(rank, rank)
        stays = self._change(old.starts[own], old.levels[own]) == 0
        self._copy(own[stays], state, target)

        cells = self._gathered(state, own[~stays])
        change = self._change(cells.starts, cells.levels)
        self._write(self._chosen(cells, change == 0), target)
        if (change < 0).any():
            self._write(self._merged(self._chosen(cells, change < 0)), target)
        while (change > 0).any():
            cells = self._split(self._chosen(cells, change > 0))
            change = self._change(cells.starts, cells.levels)
            self._write(self._chosen(cells, change == 0), target)

    def _change(self, starts: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """By how many levels the new mesh is finer than these cells."""
        return self._mesh.levels[self._mesh.holding(starts)] - levels

    def _passing(self, sender: int, receiver: int) -> np.ndarray:
        """The sender's old elements that overlap the receiver's new ones."""
        mesh, (held, cuts) = self._mesh, self._cuts
        first, last = cuts[receiver], cuts[receiver + 1] - 1
        ends = np.array([mesh.starts[first], mesh.starts[last] + mesh.forest.span(mesh.levels[last]) - 1])
        first, last = self._old_mesh.holding(ends)
        return np.arange(max(held[sender], first), min(held[sender + 1], last + 1))

    def _copy(self, elements: np.ndarray, state: Array, target: Array) -> None:
        """Most elements stay as they are. They go one variable at a time, which needs little memory."""
        before = self._old.index(elements - self._old.space.elements[0])
        after = self._new.index(self._mesh.holding(self._old_mesh.starts[elements]) - self._space.elements[0])
        for k in range(self._space.gas.n_variables):
            self._new.variable(target, k)[after] = self._old.variable(state, k)[before]

    def _gathered(self, state: Array, own: np.ndarray) -> _Cells:
        """These of this rank's old elements, and all that come from other ranks."""
        old, ranks = self._old, self._space.communicator
        variables, nodes = self._space.gas.n_variables, self._space.n_nodes

        def read(elements: np.ndarray) -> list[Array]:
            index = old.index(elements - old.space.elements[0])
            return [old.variable(state, k)[index] for k in range(variables)]

        elements, values = own, read(own)
        if peers := [rank for rank in range(ranks.size) if rank != ranks.rank]:
            leaving = {rank: part for rank in peers if len(part := self._passing(ranks.rank, rank))}
            arriving = {rank: part for rank in peers if len(part := self._passing(rank, ranks.rank))}
            sent = {rank: np.array([old.download(one) for one in read(part)]) for rank, part in leaving.items()}
            received = {rank: np.empty((variables, len(part), nodes), state.dtype) for rank, part in arriving.items()}
            ranks.start_exchange(sent, received)()
            parts = [(own, values), *((arriving[rank], list(map(old.upload, received[rank]))) for rank in arriving)]
            elements = np.sort(np.concatenate([own, *arriving.values()]))
            values = [old.xp.zeros((len(elements), nodes), state.dtype) for _ in range(variables)]
            for part, rows in parts:
                places = old.upload(np.searchsorted(elements, part))
                for whole, row in zip(values, rows, strict=True):
                    whole[places] = row
        columns = [one.reshape(len(elements), nodes, 1) for one in values]
        return _Cells(self._old_mesh.starts[elements], self._old_mesh.levels[elements], columns)

    def _chosen(self, cells: _Cells, mask: np.ndarray) -> _Cells:
        index = self._new.upload(np.flatnonzero(mask))
        return _Cells(cells.starts[mask], cells.levels[mask], [one[index] for one in cells.values])

    def _write(self, cells: _Cells, target: Array) -> None:
        """A split element's children may belong to several ranks."""
        local = self._mesh.holding(cells.starts) - self._space.elements[0]
        own = (local >= 0) & (local < len(self._space.elements))
        index = self._new.index(local[own])
        for k, values in enumerate((cells if own.all() else self._chosen(cells, own)).values):
            self._new.variable(target, k)[index] = values[:, :, 0]

    def _merged(self, children: _Cells) -> _Cells:
        families = self._by_family(children)
        parents = _Cells(
            children.starts[:: self._family],
            children.levels[:: self._family] - 1,
            [self._new.times(self._from_children, one) for one in families],
        )
        if not self._is_even:
            return parents._replace(values=self._with_totals_of(parents.values, parents, families, children))
        return parents

    def _split(self, parents: _Cells) -> _Cells:
        starts = self._mesh.forest.children(parents.starts, parents.levels)
        children = _Cells(starts, np.repeat(parents.levels + 1, self._family), [])
        families = [self._new.times(self._to_children, one) for one in parents.values]
        if not self._is_even:
            families = self._with_totals_of(families, children, parents.values, parents)
        families = self._positive(families, self._means(families, children))
        return children._replace(values=[one.reshape(len(starts), -1, 1) for one in families])

    @property
    def _is_even(self) -> bool:
        return not (self._mesh.base.curved or self._space.case.radial_power)

    def _by_family(self, children: _Cells) -> list[Array]:
        return [one.reshape(-1, self._family * self._space.n_nodes, 1) for one in children.values]

    def _means(self, families: list[Array], cells: _Cells) -> list[Array]:
        """Over each family's volume, which is that of one or of all its `cells`."""
        count, size = families[0].shape[:2]
        if self._is_even:
            weights = np.resize(self._space.node_weights, size)
            return [self._new.times(weights[None] / weights.sum(), one) for one in families]
        mesh = self._mesh.with_cells(cells.starts, cells.levels)
        volumes = node_volumes(self._space.case, mesh, np.arange(mesh.n_elements)).reshape(count, size, 1)
        shares = self._new.upload(volumes / volumes.sum(axis=1, keepdims=True))
        return [self._new.times(np.ones((1, size)), one * shares) for one in families]

    def _with_totals_of(self, values: list[Array], cells: _Cells, before: list[Array], earlier: _Cells) -> list[Array]:
        """Where the Jacobian varies, the nodes of the two levels weigh a polynomial a little differently."""
        shifts = zip(values, self._means(before, earlier), self._means(values, cells), strict=True)
        return [one + (wanted - own) for one, wanted, own in shifts]

    def _positive(self, families: list[Array], means: list[Array]) -> list[Array]:
        """A polynomial that the limiter passed may be negative at its children's nodes, and so might their means be."""
        xp = self._new.xp

        def of(quantity: Callable, state: list[Array]) -> Array:
            return unwrapped(quantity([wrapped(row, xp) for row in state]))

        def kept_share(at_mean: Array, values: Array, floor: Array | float) -> Array:
            allowed_fall = xp.maximum(at_mean - floor, np.finfo(self._space.dtype).tiny.item())
            return allowed_fall / xp.maximum(at_mean - values.min(axis=1, keepdims=True), allowed_fall)

        for quantity in positive_quantities(self._space.gas):
            share = kept_share(of(quantity, means), of(quantity, families), of(quantity, means) * MORTAR_MARGIN)
            families = [mean + (one - mean) * share for one, mean in zip(families, means, strict=True)]
        bounds = zip(*(bound.tolist() for bound in self._tracer_ranges.with_round_off(self._space.dtype)), strict=True)
        for row, (lower, upper) in enumerate(bounds, start=self._space.gas.variables.tracers.start):
            mean, values = means[row] / means[DENSITY], families[row] / families[DENSITY]
            share = xp.minimum(kept_share(mean, values, lower), kept_share(mean * -1.0, values * -1.0, -upper))
            families[row] = families[DENSITY] * (mean + (values - mean) * share)
        return families
