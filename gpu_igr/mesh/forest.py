"""Numbers for the cells that halving the elements of a mesh can give.

A cell is known by its level and its `start`. That is its root's place along a space-filling curve, followed by the
interleaved bits of its lowest corner, counted in cells of level DEPTH. So a cell covers the starts from its own up to
its own plus its `span`, and sorting by start keeps neighbours close.
"""

from functools import cache, reduce
from operator import or_

import numpy as np

from gpu_igr.case.numerics import MOST_LEVELS as DEPTH
from gpu_igr.errors import CaseError
from gpu_igr.mesh.base import Mesh, Neighbours
from gpu_igr.mesh.box import Box

SIDE = 2**DEPTH


@cache
def _mask(dim: int, k: int) -> int:
    """Runs of 2^k bits, one run in every `dim`. In 2D those are 0x5555…, 0x3333…, and so on."""
    return sum(1 << bit for bit in range(63) if (bit >> k) % dim == 0)


def interleaved(coordinates: list[np.ndarray]) -> np.ndarray:
    dim, parts = len(coordinates), np.array(coordinates, np.int64)
    for k in reversed(range(5 * (dim > 1))):
        parts = (parts | parts << (dim - 1) * 2**k) & _mask(dim, k)
    return reduce(or_, (part << d for d, part in enumerate(parts)))


def _separated(code: np.ndarray, dim: int) -> np.ndarray:
    parts = np.array([code >> d for d in range(dim)]) & _mask(dim, 0)
    for k in range(4 * (dim > 1)):
        parts = (parts | parts >> (dim - 1) * 2**k) & _mask(dim, k + 1)
    return parts


def distinct(*parts: np.ndarray) -> np.ndarray:
    """The starts among these, sorted. A boundary's -1 is dropped."""
    cells = np.concatenate([[-1], *parts])
    cells.sort()
    return cells[1:][cells[1:] != cells[:-1]]


def directions_beyond(directions: np.ndarray, faces: np.ndarray, link: Neighbours, dim: int) -> np.ndarray:
    """The neighbours' numbers for some reference directions of the cells that have these faces."""
    across, theirs = faces // 2, link.face // 2
    on_face = directions - (directions > across)
    on_face = on_face ^ link.flipped >> 2 if dim == 3 else on_face
    return np.where(directions == across, theirs, on_face + (on_face >= theirs))


class Forest:
    def __init__(self, base: Mesh) -> None:
        if base.n_elements >= (most := 2 ** (63 - base.dim * DEPTH)):
            raise CaseError(f"A mesh that adapts must start with under {most:,} cells. Coarsen it, and add a level.")
        self.base, self.dim, elements = base, base.dim, np.arange(base.n_elements)
        # The base's elements along the curve, on which a mesh from a file already is.
        self.roots = elements
        if isinstance(base, Box):
            self.roots = np.argsort(interleaved(base.indices(elements)), kind="stable")
        self.places = np.argsort(self.roots)
        links = base.neighbours(self.roots)
        # By places, as are their elements.
        self.links = Neighbours(
            np.where(links.element < 0, -1, self.places[links.element]),
            np.ascontiguousarray(links.face, np.int8),
            np.ascontiguousarray(links.flipped, np.int8),
            links.boundary,
        )
        self.root_widths = base.widths(self.roots)
        self._root_bits = self.dim * DEPTH  # of a start, below its root's place

    def span(self, levels: np.ndarray | int) -> np.ndarray:
        return np.int64(1) << self.dim * (DEPTH - np.asarray(levels, np.int64))

    def root_starts(self) -> np.ndarray:
        return np.arange(len(self.roots)) * self.span(0)

    def levels_of(self, starts: np.ndarray) -> np.ndarray:
        """Of cells that tile the mesh, in order."""
        spans = np.diff(starts, append=len(self.roots) * self.span(0))
        return (DEPTH - np.bitwise_count(spans - 1) // self.dim).astype(np.int8)

    def ancestors(self, starts: np.ndarray, levels: np.ndarray | int) -> np.ndarray:
        return starts & -self.span(levels)

    def children(self, starts: np.ndarray, levels: np.ndarray | int) -> np.ndarray:
        """Of cells of these levels, each one's in turn. Child c holds corner c."""
        return (starts[:, None] + np.arange(2**self.dim) * self.span(levels + 1).reshape(-1, 1)).ravel()

    def bits(self, directions: np.ndarray | int) -> np.ndarray:
        """Those of a start that hold the coordinate along a direction."""
        return (_mask(self.dim, 0) & self.span(0) - 1) << directions

    def place_of(self, starts: np.ndarray) -> np.ndarray:
        """That of the root."""
        return starts >> self._root_bits

    def coordinates(self, starts: np.ndarray) -> np.ndarray:
        """Within the root, from 0 to SIDE: (dim, cells)."""
        return _separated(starts & self.span(0) - 1, self.dim)

    def encode(self, places: np.ndarray, coordinates: list[np.ndarray]) -> np.ndarray:
        return places * self.span(0) + interleaved(coordinates)

    def beyond(self, starts: np.ndarray, levels: np.ndarray | int, faces: np.ndarray | int) -> Neighbours:
        """The cells of the same levels across one face each, with their starts as `element`."""
        # Adding in one direction's bits alone, which wraps round at the root's side.
        bits, step = self.bits(faces >> 1), self.span(levels) << (faces >> 1)
        is_high, own = faces & 1, starts & bits
        cells = own + np.where(is_high, step | ~bits, -step)
        cells &= bits
        leaving = np.flatnonzero(own == (bits & -step) * is_high)
        cells += starts
        cells -= own

        count = len(starts)
        found = Neighbours(
            cells, np.full(count, faces ^ 1, np.int8), np.zeros(count, np.int8), np.full(count, -1, np.int32)
        )
        faces, levels = (values[leaving] if np.ndim(values) else values for values in (faces, levels))  # type: ignore[index]
        entries = self.place_of(starts[leaving]) * 2 * self.dim + faces
        link = Neighbours(*(table.take(entries) for table in self.links))
        within = cells[leaving] & self.span(0) - 1
        if self.base.curved:
            within = self._turned(within, levels, faces, link)
        link = link._replace(element=np.where(link.element < 0, -1, link.element << self._root_bits | within))
        for table, values in zip(found, link, strict=True):
            table[leaving] = values
        return found

    def _turned(
        self, within: np.ndarray, levels: np.ndarray | int, faces: np.ndarray | int, link: Neighbours
    ) -> np.ndarray:
        """A cell that has come through a face of its root, in the frame of the next root."""
        last, every = SIDE - (SIDE >> np.asarray(levels, np.int64)), np.arange(len(within))
        faces, turned = np.broadcast_to(faces, within.shape), np.empty((self.dim, len(within)), np.int64)
        for d, along in enumerate(_separated(within, self.dim)):
            along = np.where(link.flipped >> (d - (d > faces // 2)) & 1, last - along, along)
            there = directions_beyond(np.full(len(within), d), faces, link, self.dim)
            turned[there, every] = np.where(d == faces // 2, link.face % 2 * last, along)
        return interleaved(list(turned))
