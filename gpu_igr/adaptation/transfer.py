"""Brings fields from one mesh of a run to the next. Only elements that change ranks pass through the host."""

from functools import partial
from typing import NamedTuple

import numpy as np

from gpu_igr.adaptation.families import ArrayFamilies, Families, keep_admissible
from gpu_igr.backends.base import Array, Backend
from gpu_igr.backends.compiled.adaptation import FamilyKernels
from gpu_igr.backends.compiled.backend import CompiledBackend
from gpu_igr.backends.node_arrays import NodeArrays
from gpu_igr.discretization.tracer_ranges import TracerRanges
from gpu_igr.mesh.symmetry import node_volumes
from gpu_igr.parallel.partition import even_cuts


class _Cells(NamedTuple):
    starts: np.ndarray
    levels: np.ndarray
    places: np.ndarray  # in `values`
    values: Array

    def chosen(self, mask: np.ndarray) -> "_Cells":
        return _Cells(self.starts[mask], self.levels[mask], self.places[mask], self.values)


class Transfer:
    """Elements merge by one level at most. Every method is collective."""

    def __init__(self, old: NodeArrays, new: NodeArrays, engine: Backend) -> None:
        """`engine` is the new mesh's."""
        assert old.space.tree and new.space.tree
        self._old, self._new, self._space, self._ranks = old, new, new.space, new.space.communicator
        self._old_mesh, self._mesh, self._family = old.space.tree, new.space.tree, 2**new.space.dim
        self._cuts = [even_cuts(one.space.mesh.n_elements, self._ranks.size) for one in (old, new)]
        self._firsts = [int(cuts[self._ranks.rank]) for cuts in self._cuts]
        self._work = engine.work if isinstance(engine, CompiledBackend) else None
        self._holding = ((self._work and self._ranks.size == 1 and self._work.forest) or self._mesh).holding

    def of_state(self, ranges: TracerRanges, state: Array, target: Array) -> None:
        if self._work:
            return self(FamilyKernels(self._work), state, target)
        by_element = state.swapaxes(0, 1).reshape(state.shape[1], -1, 1)
        found = np.empty((target.shape[1], *by_element.shape[1:]), state.dtype)
        self(ArrayFamilies(self._new, partial(keep_admissible, self._space, ranges)), by_element, found)
        target[:] = found.reshape(len(found), len(target), *self._space.node_shape).swapaxes(0, 1)

    def __call__(self, families: Families, source: Array, target: Array) -> None:
        self._new.activate()
        passing = self._passing(self._ranks.rank, self._ranks.rank)
        first, own = passing.start, slice(passing.start, passing.start + len(passing))
        holders = self._holding(self._old_mesh.starts[own])
        stays = self._mesh.levels.take(holders) == self._old_mesh.levels[own]
        origins = self._old.position[first - self._firsts[0] :][: len(stays)].compress(stays)
        families.copy(source, origins, target, self._new.position[holders.compress(stays) - np.int64(self._firsts[1])])

        cells = self._gathered(families, source, first + np.flatnonzero(~stays))
        while len(cells.starts):
            holders = self._holding(cells.starts)
            change, local = self._mesh.levels[holders] - cells.levels, holders - self._firsts[1]
            # A split element's children may belong to several ranks.
            done = (change == 0) & (local >= 0) & (local < len(self._new.position))
            families.copy(cells.values, cells.places[done], target, self._new.position[local[done]])
            if (change < 0).any():
                parents = self._merged(families, cells.chosen(change < 0))
                places = self._new.position[local[change < 0][:: self._family]]
                families.copy(parents.values, parents.places, target, places)
            if not (change > 0).any():
                break
            cells = self._split(families, cells.chosen(change > 0))

    def _passing(self, sender: int, receiver: int) -> range:
        """The sender's old elements that overlap the receiver's new ones."""
        mesh, (held, cuts) = self._mesh, self._cuts
        first, last = cuts[receiver], cuts[receiver + 1] - 1
        ends = np.array([mesh.starts[first], mesh.starts[last] + mesh.forest.span(mesh.levels[last]) - 1])
        first, last = self._old_mesh.holding(ends)
        return range(max(held[sender], first), min(held[sender + 1], last + 1))

    def _gathered(self, families: Families, source: Array, own: np.ndarray) -> _Cells:
        """These of this rank's old elements, and all that come from other ranks, in order."""
        old, ranks = self._old, self._ranks

        def packed(elements: np.ndarray) -> Array:
            values = families.new(len(elements), source)
            families.copy(source, old.position[elements - self._firsts[0]], values, np.arange(len(elements)))
            return values

        elements, places, values = own, old.position[own - self._firsts[0]], source
        if peers := [rank for rank in range(ranks.size) if rank != ranks.rank]:
            leaving = {rank: np.array(part) for rank in peers if (part := self._passing(ranks.rank, rank))}
            arriving = {rank: np.array(part) for rank in peers if (part := self._passing(rank, ranks.rank))}
            sent = {rank: old.download(packed(part)) for rank, part in leaving.items()}
            received = {
                rank: np.empty((-(-len(part) // families.lanes), source.shape[1], families.lanes), source.dtype)
                for rank, part in arriving.items()
            }
            ranks.start_exchange(sent, received)()
            elements = np.sort(np.concatenate([own, *arriving.values()]))
            values = families.new(len(elements), source)
            families.copy(source, places, values, np.searchsorted(elements, own))
            for rank, some in arriving.items():
                families.copy(old.upload(received[rank]), np.arange(len(some)), values, np.searchsorted(elements, some))
            places = np.arange(len(elements))
        return _Cells(self._old_mesh.starts[elements], self._old_mesh.levels[elements], places, values)

    def _merged(self, families: Families, children: _Cells) -> _Cells:
        starts, levels = children.starts[:: self._family], children.levels[:: self._family] - 1
        places = self._places_of_children(len(starts), families.lanes)
        packed = families.new(-(-len(starts) // families.lanes) * families.lanes * self._family, children.values)
        families.copy(children.values, children.places, packed, places)
        return _Cells(starts, levels, np.arange(len(starts)), families.merged(packed, self._shares(starts, levels)))

    def _split(self, families: Families, parents: _Cells) -> _Cells:
        starts, levels, count = parents.starts, parents.levels, len(parents.starts)
        packed = families.new(count, parents.values)
        families.copy(parents.values, parents.places, packed, np.arange(count))
        return _Cells(
            self._mesh.forest.children(starts, levels),
            np.repeat(levels + 1, self._family),
            self._places_of_children(count, families.lanes),
            families.split(packed, self._shares(starts, levels)),
        )

    def _places_of_children(self, count: int, lanes: int) -> np.ndarray:
        """Of so many parents, each one's in turn."""
        parents = np.arange(count)
        return np.add.outer(
            parents + parents // lanes * lanes * (self._family - 1), lanes * np.arange(self._family)
        ).ravel()

    def _shares(self, starts: np.ndarray, levels: np.ndarray) -> np.ndarray | None:
        """Those of `Families`, for these parents."""
        mesh, case, parts = self._mesh, self._space.case, []
        if not (mesh.curved or case.radial_power):
            return None
        children = mesh.with_cells(mesh.forest.children(starts, levels), np.repeat(levels + 1, self._family))
        for cells in (children, mesh.with_cells(starts, levels)):
            volumes = [node_volumes(case, cells, cells.held[chunk]) for chunk in self._space.chunks(cells.n_elements)]
            by_family = np.concatenate(volumes).reshape(len(starts), -1, self._space.n_nodes)
            parts.append(by_family / by_family.sum(axis=(1, 2), keepdims=True))
        return np.concatenate(parts, axis=1)
