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
        places, coordinates = self.decode(starts)
        size = SIDE >> np.asarray(levels, np.int64)
        faces = np.broadcast_to(faces, starts.shape)
        across, along = (np.where(faces // 2 == d, coordinates[0], coordinates[-1]) for d in (0, 1))
        across = across + np.where(faces % 2, size, -size)
        leaves = (across < 0) | (across >= SIDE)
        root, face, flipped, boundary = (table[places, faces] for table in self._links)
        face, flipped = np.where(leaves, face, faces ^ 1), leaves & flipped
        across = np.where(leaves, face % 2 * (SIDE - size), across)
        along = np.where(flipped, SIDE - size - along, along)
        found = self.encode(
            np.where(leaves, self.places[root], places),
            [np.where(face // 2 == d, across, along) for d in range(self.dim)],
        )
        boundary = np.where(leaves, boundary, -1)
        return Neighbours(np.where(boundary < 0, found, -1), face, flipped, boundary)
