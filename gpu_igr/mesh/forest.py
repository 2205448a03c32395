"""Numbers for the cells that halving the elements of a 1D or 2D mesh can give.

A cell is known by its level and its `start`. That is its root's place along a space-filling curve, followed by the
interleaved bits of its lowest corner, counted in cells of level DEPTH. So a cell covers the starts from its own up to
its own plus its `span`, and sorting by start keeps neighbours close.
"""

import numpy as np

from gpu_igr.case.numerics import MOST_LEVELS as DEPTH
from gpu_igr.mesh.base import Mesh, Neighbours
from gpu_igr.mesh.box import Box

SIDE = 2**DEPTH
_MASKS = [(2**64 - 1) // (2**2**k + 1) for k in range(6)]  # 0x5555…, 0x3333…, and so on


def interleaved(coordinates: list[np.ndarray]) -> np.ndarray:
    if len(coordinates) == 1:
        return coordinates[0]
    parts = np.array(coordinates, np.int64)
    for k in reversed(range(5)):
        parts = (parts | parts << 2**k) & _MASKS[k]
    return parts[0] | parts[1] << 1


def _separated(code: np.ndarray, dim: int) -> list[np.ndarray]:
    if dim == 1:
        return [code]
    parts = np.array([code, code >> 1]) & _MASKS[0]
    for k in range(4):
        parts = (parts | parts >> 2**k) & _MASKS[k + 1]
    return list(parts)


class Forest:
    def __init__(self, base: Mesh) -> None:
        self.base, self.dim, elements = base, base.dim, np.arange(base.n_elements)
        # The base's elements along the curve, on which a mesh from a file already is.
        self.roots = np.argsort(interleaved(base.indices(elements))) if isinstance(base, Box) else elements
        self.places = np.argsort(self.roots)
        self._links = base.neighbours(self.roots)
        self.root_widths = base.widths(self.roots)

    def span(self, levels: np.ndarray | int) -> np.ndarray:
        return np.int64(1) << self.dim * (DEPTH - np.asarray(levels, np.int64))

    def root_starts(self) -> np.ndarray:
        return np.arange(len(self.roots)) * self.span(0)

    def ancestors(self, starts: np.ndarray, levels: np.ndarray | int) -> np.ndarray:
        return starts & -self.span(levels)

    def children(self, starts: np.ndarray, levels: np.ndarray | int) -> np.ndarray:
        """Of cells of these levels, each one's in turn. Child c holds corner c."""
        return (starts[:, None] + np.arange(2**self.dim) * self.span(levels + 1).reshape(-1, 1)).ravel()

    def decode(self, starts: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """The root's place, and the coordinates within it, from 0 to SIDE."""
        return starts >> self.dim * DEPTH, _separated(starts & self.span(0) - 1, self.dim)

    def encode(self, places: np.ndarray, coordinates: list[np.ndarray]) -> np.ndarray:
        return places * self.span(0) + interleaved(coordinates)

    def beyond(self, starts: np.ndarray, levels: np.ndarray | int, faces: np.ndarray | int) -> Neighbours:
        """The cells of the same levels across one face each, with their starts as `element`."""
        faces, span = np.broadcast_to(faces, starts.shape), np.broadcast_to(self.span(levels), starts.shape)
        # Adding in one direction's bits alone, which wraps round at the root's side.
        bits = (self.span(0) - 1 & (_MASKS[0] if self.dim == 2 else -1)) << (faces >> 1)
        step, is_high = span << (faces >> 1), faces & 1 > 0
        moved = np.where(is_high, (starts | ~bits) + step, (starts & bits) - step) & bits
        shape = starts.shape
        found = Neighbours(starts & ~bits | moved, faces ^ 1, np.zeros(shape, bool), np.full(shape, -1, np.int32))

        leaving = np.flatnonzero(np.where(is_high, moved, starts & bits) == 0)
        root, face, flipped, boundary = (
            table[starts[leaving] >> self.dim * DEPTH, faces[leaving]] for table in self._links
        )
        within = found.element[leaving] & self.span(0) - 1
        if self.base.curved:  # the next root may be turned
            last = SIDE - np.sqrt(span[leaving]).astype(np.int64)
            along = np.where(faces[leaving] >> 1, *_separated(within, 2))
            along, across = np.where(flipped, last - along, along), face % 2 * last
            within = interleaved([np.where(face // 2 == d, across, along) for d in range(2)])
        cells = np.where(boundary < 0, self.places[root] * self.span(0) + within, -1)
        for table, values in zip(found, (cells, face, flipped, boundary), strict=True):
            table[leaving] = values
        return found
