"""The fine level of the preconditioner: each element's own block, and block tridiagonal lines through thin cells."""

from collections.abc import Callable
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.backends.dense import DenseAlgebra
from gpu_igr.stepping.newton.structure import Structure


class _Link(NamedTuple):
    """Between two stations of all the lines that have both."""

    before: slice  # of the elements
    here: slice
    blocks: slice  # of those off the diagonal


class LineSolver:
    """Thomas's algorithm, on all lines of a half at once. Blocks are stored transposed, as probes give columns."""

    def __init__(self, dense: DenseAlgebra, structure: Structure, size: int) -> None:
        self._dense, self._size, colours = dense, size, structure.colours
        self._halves: list[tuple[slice, list[_Link]]] = []  # the first station, and the links after it
        elements, blocks = 0, 0
        for counts in structure.lines_at:
            starts, links = list(accumulate(counts or [0], initial=elements)), []
            for before, (start, stop) in zip(starts, pairwise(starts[1:]), strict=False):
                count = stop - start
                links.append(_Link(slice(before, before + count), slice(start, stop), slice(blocks, blocks + count)))
                blocks += count
            self._halves.append((slice(*starts[:2]), links))
            elements = starts[-1]

        links = [link for _, half in self._halves for link in half]
        before, here = (np.r_[(slice(0), *(link[side] for link in links))].astype(np.int64) for side in range(2))
        self._probes = []
        for colour in range(structure.n_colours):
            lower, upper = np.flatnonzero(colours[before] == colour), np.flatnonzero(colours[here] == colour)
            tables = (np.flatnonzero(colours == colour), lower, here[lower], upper, before[upper])
            self._probes.append(tuple(map(dense.upload, tables)))
        self._inverses = dense.zeros((elements, size, size))
        self._lower, self._upper = (dense.zeros((blocks, size, size)) for _ in range(2))
        self.cost = structure.n_colours * size  # products with the Jacobian, for `factor`

    def factor(self, jacobian: Callable[[Array], Array], shifts: Array) -> None:
        """Finds the blocks by probing: one unknown of every element of one colour at a time."""
        dense, probe = self._dense, self._dense.zeros((len(self._inverses), self._size))
        for own, lower, lower_rows, upper, upper_rows in self._probes:
            for unknown in range(self._size):
                probe[own, unknown] = 1
                column = jacobian(probe)
                probe[own, unknown] = 0
                self._inverses[own, unknown] = column.take(own, axis=0)
                if len(self._lower):
                    self._lower[lower, unknown] = column.take(lower_rows, axis=0)
                    self._upper[upper, unknown] = column.take(upper_rows, axis=0)
        dense.add_to_diagonals(self._inverses, shifts)
        for first, links in self._halves:
            dense.invert(self._inverses[first])
            for before, here, blocks in links:
                self._upper[blocks] = self._upper[blocks] @ self._inverses[before]
                self._inverses[here] -= self._upper[blocks] @ self._lower[blocks]
                dense.invert(self._inverses[here])

    def solve(self, half: int, right: Array) -> Array:
        """On the red lines or on the black ones. The others get 0."""
        (first, links), solution = self._halves[half], self._dense.zeros(right.shape)
        given, rows = right[:, None], solution[:, None]
        rows[first] = given[first] @ self._inverses[first]
        for before, here, blocks in links:
            rows[here] = (given[here] - rows[before] @ self._lower[blocks]) @ self._inverses[here]
        for before, here, blocks in reversed(links):
            rows[before] -= rows[here] @ self._upper[blocks]
        return solution
