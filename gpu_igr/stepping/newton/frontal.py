"""A direct solver for a matrix of blocks on a graph. All fronts of a level are one batch of dense products."""

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.backends.dense import DenseAlgebra
from gpu_igr.stepping.newton.dissection import Fronts, dissect
from gpu_igr.stepping.newton.graphs import Graph

FLOOR = 1e-13  # under every entry: fill that decays into subnormal numbers is slow


def _slots(table: np.ndarray, rows: np.ndarray, nodes: np.ndarray, padding: int) -> np.ndarray:
    """Where each node stands in its row of a table. One that is absent, or is padding, gets the last slot."""
    keys = (np.arange(len(table))[:, None] * (padding + 1) + table).ravel()
    order, wanted = np.argsort(keys, kind="stable"), rows * (padding + 1) + nodes
    found = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
    return np.where((keys[found] == wanted) & (nodes != padding), found % table.shape[1], table.shape[1] - 1)


class _Level:
    def __init__(self, dense: DenseAlgebra, fronts: Fronts, children: Fronts | None, beyond: np.ndarray) -> None:
        self._dense, padding, own = dense, beyond.shape[1], fronts.own
        nodes, front = np.hstack(fronts), np.arange(len(own))[:, None]
        self.own, self.border = dense.upload(own), dense.upload(fronts.border)
        self._front_shape = nodes.shape
        self._in_children = []  # for each of the two: the row and the column of a slot in the children's updates
        for child in (2 * front, 2 * front + 1) if children else ():
            assert children
            slots = _slots(children.border, child, nodes, padding)
            self._in_children.append((dense.upload(child * children.border.shape[1] + slots), dense.upload(slots)))

        # The blocks of the matrix that come in here: those in the row or in the column of an own node.
        colours = np.full(padding + 1, 0)
        colour, node = np.nonzero(beyond == np.arange(padding))
        colours[node] = colour
        front, slot = np.nonzero(own < padding)
        colour, entry = np.nonzero(beyond[:, own[front, slot]] >= 0)
        front, slot = front[entry], slot[entry]
        row = own[front, slot]
        column = beyond[colour, row]
        other = _slots(nodes, front, column, padding)
        is_here = nodes[front, other] == column
        mirrored = is_here & (other >= own.shape[1])
        places = np.hstack([np.stack([front, slot, other])[:, is_here], np.stack([front, other, slot])[:, mirrored]])
        self._places = tuple(map(dense.upload, places))
        blocks = [(colour * padding + row)[is_here], (colours[row] * padding + column)[mirrored]]
        self._blocks = dense.upload(np.concatenate(blocks))
        self._is_padding = dense.upload((own == padding).astype(np.float32))

    def factor(self, blocks: Array, shift: float, updates: Array | None) -> Array:
        """Eliminates the own nodes, and returns what that adds to the matrix between the border's."""
        dense, size, (fronts, slots) = self._dense, blocks.shape[-1], self._front_shape
        if updates is None:
            matrix = dense.zeros((fronts, slots, size, slots, size)) + FLOOR
        else:
            pieces, within = updates.reshape(-1, size), dense.upload(np.arange(size))
            first, second = (
                pieces.take(
                    ((rows[:, :, None] * size + within) * (updates.shape[1] // size))[..., None]
                    + columns[:, None, None, :],
                    axis=0,
                )
                for rows, columns in self._in_children
            )
            first += second
            matrix = first
        front, row, column = self._places
        matrix[front, row, :, column] += blocks.take(self._blocks, axis=0)
        matrix, own = matrix.reshape(fronts, slots * size, -1), self.own.shape[1] * size
        pivots = matrix[:, :own, :own].copy()
        dense.add_to_diagonals(pivots, (self._is_padding + shift).repeat(size, axis=1))
        self._inverse, self._lower = dense.invert(pivots), matrix[:, own:, :own].copy()
        self._upper = self._inverse @ matrix[:, :own, own:]
        return matrix[:, own:, own:] - self._lower @ self._upper

    def forward(self, right: Array, passed: Array | None) -> tuple[Array, Array]:
        """The own unknowns if the border's were 0, and what is passed on to the border's right-hand sides."""
        size, own = right.shape[1], self.own.shape[1]
        values, rest = right.take(self.own, axis=0), 0.0
        if passed is not None:
            first, second = (passed.reshape(-1, size).take(rows, axis=0) for rows, _ in self._in_children)
            first += second
            values, rest = values + first[:, :own], first[:, own:].reshape(len(values), -1, 1)
        solved = self._inverse @ values.reshape(len(values), -1, 1)
        return solved, rest - self._lower @ solved

    def backward(self, solved: Array, solution: Array) -> None:
        known = solution.take(self.border, axis=0).reshape(len(solved), -1, 1)
        solution[self.own] = (solved - self._upper @ known).reshape(*self.own.shape, -1)


class FrontalSolver:
    """`beyond[colour, node]` is the node itself or its one neighbour of that colour, or −1."""

    def __init__(self, dense: DenseAlgebra, graph: Graph, beyond: np.ndarray) -> None:
        self._dense, tree = dense, dissect(graph)
        self._levels = [_Level(dense, *pair, beyond) for pair in zip(tree, [None, *tree], strict=False)]

    def factor(self, blocks: Array, shift: float) -> None:
        """Of the matrix plus `shift` times the identity. blocks[colour, node] is in the column of `beyond`."""
        blocks, updates = blocks.reshape(-1, *blocks.shape[2:]), None
        for level in self._levels:
            updates = level.factor(blocks, shift, updates)

    def solve(self, right: Array) -> Array:
        """Both are (node, row), with a last node of zeros."""
        solved, passed = [], None
        for level in self._levels:
            own, passed = level.forward(right, passed)
            solved.append(own)
        solution = self._dense.zeros(right.shape)
        for level, own in zip(self._levels[::-1], solved[::-1], strict=True):
            level.backward(own, solution)
        return solution
