"""A multifrontal solver for a matrix of blocks on a graph. Fronts of like size are one batch of dense products."""

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.backends.dense import DenseAlgebra
from gpu_igr.stepping.newton.dissection import Fronts, dissect
from gpu_igr.stepping.newton.graphs import Graph

FLOOR = 1e-13  # under every entry: fill that decays into subnormal numbers is slow
BATCH_COST = 60_000  # the entries that take as long to read as a batch's calls do


def _slots(table: np.ndarray, rows: np.ndarray, nodes: np.ndarray, padding: int) -> np.ndarray:
    """Where each node stands in its row of a table, or −1."""
    keys = (np.arange(len(table))[:, None] * (padding + 1) + table).ravel()
    order, wanted = np.argsort(keys, kind="stable"), rows * (padding + 1) + nodes
    found = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
    return np.where((keys[found] == wanted) & (nodes != padding), found % table.shape[1], -1)


def _alike(fronts: np.ndarray, own: np.ndarray, border: np.ndarray, size: int) -> list[np.ndarray]:
    """Splits fronts into batches, wherever that saves more padding than another batch costs."""

    def padded(order: np.ndarray) -> np.ndarray:
        most, widest = (np.maximum.accumulate(counts[order]) for counts in (own, border))
        return np.arange(1, len(order) + 1) * most * (most + 2 * widest) * size**2

    order = fronts[np.lexsort((border[fronts], own[fronts]))]
    split = padded(order)[:-1] + padded(order[::-1])[-2::-1] + BATCH_COST
    if len(order) == 1 or split.min() >= padded(order)[-1]:
        return [order]
    return [batch for part in np.split(order, [split.argmin() + 1]) for batch in _alike(part, own, border, size)]


class _Level:
    """Its fronts leave their updates in one pool, with a last slot in each for what a parent does not find there."""

    def __init__(self, dense: DenseAlgebra, fronts: Fronts, below: "_Level | None", beyond: np.ndarray, size: int):
        self.border, self.padding = fronts.border, beyond.shape[1]
        own, border = ((table < self.padding).sum(axis=1) for table in fronts)
        self.slots, self.first_slot, self.first_block = (np.zeros(len(own), np.int64) for _ in range(3))
        self.batches, self.n_slots, self.n_blocks = [], 0, 0
        for batch in _alike(np.arange(len(own)), np.maximum(own, 1), border + 1, size):
            self.slots[batch] = slots = border[batch].max() + 1
            self.first_slot[batch] = self.n_slots + np.arange(len(batch)) * slots
            self.first_block[batch] = self.n_blocks + np.arange(len(batch)) * slots**2
            tables = Fronts(fronts.own[batch, : max(1, own[batch].max())], fronts.border[batch, :slots])
            children = [below.places(2 * batch + k, np.hstack(tables)) for k in range(2)] if below else []
            self.batches.append(_Batch(dense, tables, children, beyond, self.n_slots, self.n_blocks))
            self.n_slots, self.n_blocks = self.n_slots + len(batch) * slots, self.n_blocks + len(batch) * slots**2

    def places(self, fronts: np.ndarray, nodes: np.ndarray) -> tuple[np.ndarray, ...]:
        """Of nodes in these fronts' updates: the slot, its place in the pool, and its row's first block and width."""
        slots = self.slots[fronts, None]
        slot = _slots(self.border, fronts[:, None], nodes, self.padding) % (self.border.shape[1] + 1)
        slot = np.minimum(slot, slots - 1)
        return slot, self.first_slot[fronts, None] + slot, self.first_block[fronts, None] + slot * slots, slots


class _Batch:
    def __init__(
        self,
        dense: DenseAlgebra,
        fronts: Fronts,
        children: list[tuple[np.ndarray, ...]],
        beyond: np.ndarray,
        first_slot: int,
        first_block: int,
    ) -> None:
        self._dense, self._first_slot, self._first_block = dense, first_slot, first_block
        own, nodes, padding = fronts.own, np.hstack(fronts), beyond.shape[1]
        self._own, self._border = dense.upload(own), dense.upload(fronts.border)
        self._children = [tuple(map(dense.upload, places)) for places in children]
        self._is_padding = dense.upload((own == padding).astype(np.float32))

        # The matrix's blocks that come in here are those in the row or in the column of an own node.
        front, slot = np.nonzero(own < padding)
        colour, entry = np.nonzero(beyond[:, own[front, slot]] >= 0)
        front, slot = front[entry], slot[entry]
        row = own[front, slot]
        column = beyond[colour, row]
        other, row_colour = _slots(nodes, front, column, padding), (beyond[:, row] == row).argmax(axis=0)
        in_rows = np.stack([front, slot, other, colour * padding + row])[:, other >= 0]
        in_columns = np.stack([front, other, slot, row_colour * padding + column])[:, other >= own.shape[1]]
        self._entries = tuple(map(dense.upload, np.hstack([in_rows, in_columns])))

    def factor(self, blocks: Array, shift: float, below: Array, updates: Array) -> None:
        """Eliminates the own nodes. What that adds between the border's goes to `updates`, by rows of blocks."""
        dense, size = self._dense, blocks.shape[-1]
        count, slots = len(self._own), self._own.shape[1] + self._border.shape[1]
        if self._children:
            within = dense.upload(np.arange(size))[:, None]
            matrix, second = (
                below.take(
                    (block * size)[..., None, None] + within * width[..., None, None] + slot[:, None, None], axis=0
                )
                for slot, _, block, width in self._children
            )
            matrix += second
        else:
            matrix = dense.zeros((count, slots, size, slots, size)) + FLOOR
        front, row, column, block = self._entries
        matrix[front, row, :, column] += blocks.take(block, axis=0)
        matrix, own = matrix.reshape(count, slots * size, -1), self._own.shape[1] * size
        pivots = matrix[:, :own, :own].copy()
        dense.add_to_diagonals(pivots, (self._is_padding + shift).repeat(size, axis=1))
        self._inverse, self._lower = dense.invert(pivots), matrix[:, own:, :own] * -1.0
        self._upper = self._inverse @ matrix[:, :own, own:]
        update = self._lower @ self._upper
        update += matrix[:, own:, own:]
        updates[self._first_block * size : self._first_block * size + update.size // size] = update.reshape(-1, size)

    def forward(self, right: Array, below: Array, passed: Array) -> Array:
        """The own unknowns if the border's were 0. What they add to its right-hand sides goes to `passed`."""
        (count, own), size = self._own.shape, right.shape[1]
        values = right.take(self._own, axis=0)
        if self._children:
            first, second = (below.take(places[1], axis=0) for places in self._children)
            first += second
            values += first[:, :own]
        solved = self._inverse @ values.reshape(count, -1, 1)
        added = (self._lower @ solved).reshape(count, -1, size)
        if self._children:
            added += first[:, own:]
        passed[self._first_slot : self._first_slot + self._border.size] = added.reshape(-1, size)
        return solved

    def backward(self, solved: Array, solution: Array) -> None:
        known = solution.take(self._border, axis=0).reshape(len(solved), -1, 1)
        solution[self._own] = (solved - self._upper @ known).reshape(*self._own.shape, -1)


class FrontalSolver:
    """`beyond[colour, node]` is the node itself or its one neighbour of that colour, or −1. Blocks have `size` rows."""

    def __init__(self, dense: DenseAlgebra, graph: Graph, beyond: np.ndarray, size: int) -> None:
        self._dense, self._size = dense, size
        self._levels: list[_Level] = []
        for fronts in dissect(graph):
            self._levels.append(_Level(dense, fronts, self._levels[-1] if self._levels else None, beyond, size))

    def factor(self, blocks: Array, shift: float) -> None:
        """Of the matrix plus `shift` times the identity. blocks[colour, node] is in the column of `beyond`."""
        blocks, updates = blocks.reshape(-1, self._size, self._size), None
        for level in self._levels:
            below, updates = updates, self._dense.zeros((level.n_blocks * self._size, self._size))
            for batch in level.batches:
                batch.factor(blocks, shift, below, updates)

    def solve(self, right: Array) -> Array:
        """Both are (node, row), with a last node of zeros."""
        solved, passed = [], self._dense.zeros((0, self._size))
        for level in self._levels:
            below, passed = passed, self._dense.zeros((level.n_slots, self._size))
            solved += [(batch, batch.forward(right, below, passed)) for batch in level.batches]
        solution = self._dense.zeros(right.shape)
        for batch, own in reversed(solved):
            batch.backward(own, solution)
        return solution
