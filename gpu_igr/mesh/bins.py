"""Finds the boxes that may hold a point, by grids of square or cubic bins."""

from functools import reduce

import numpy as np

FEW_BOXES = 50_000  # up to which finer bins are worth their memory


def _counted(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each index as often as its count, and beside it 0, 1, 2 and so on."""
    index = np.repeat(np.arange(len(counts)), counts)
    return index, np.arange(len(index)) - (np.cumsum(counts) - counts)[index]


class _Grid:
    """Only the bins that hold a box are stored."""

    def __init__(self, boxes: np.ndarray, low: np.ndarray, high: np.ndarray, side: float) -> None:
        self._low, self._high = low.min(axis=1)[:, None], high.max(axis=1)[:, None]
        self._bits = 62 // len(low)  # of a key, for each direction
        self._side = max(side, (self._high - self._low).max() / 2 ** (self._bits - 1))
        first = self._bins(low)
        counts = self._bins(high) - first + 1
        box, rank = _counted(counts.prod(axis=0))
        bins = first[:, box]
        for d in range(len(bins)):
            rank, step = np.divmod(rank, counts[d, box])
            bins[d] += step
        keys = self._keys(bins)
        order = np.argsort(keys, kind="stable")
        self._boxes = boxes[box[order]]
        self._filled, self._starts, self._counts = np.unique(keys[order], return_index=True, return_counts=True)

    def _bins(self, points: np.ndarray) -> np.ndarray:
        return ((points - self._low) / self._side).astype(np.int64)

    def _keys(self, bins: np.ndarray) -> np.ndarray:
        return reduce(lambda keys, row: keys << self._bits | row, bins[::-1])

    def pairs(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        near = np.flatnonzero(((points >= self._low) & (points <= self._high)).all(axis=0))
        keys = self._keys(self._bins(points.take(near, axis=1)))
        found = np.minimum(np.searchsorted(self._filled, keys), len(self._filled) - 1)
        point, rank = _counted(self._counts[found] * (self._filled[found] == keys))
        return near[point], self._boxes[self._starts[found][point] + rank]


class Bins:
    """Of boxes with (dim, boxes) corners. Each size has a grid, so that large boxes do not set the bins of all."""

    def __init__(self, low: np.ndarray, high: np.ndarray) -> None:
        sizes = np.ceil(np.log2((high - low).max(axis=0)))
        fineness = 2 ** (6 // len(low)) if len(sizes) <= FEW_BOXES else 1
        groups = {size: np.flatnonzero(sizes == size) for size in np.unique(sizes)}
        self._grids = [
            _Grid(boxes, low[:, boxes], high[:, boxes], 2**size / fineness) for size, boxes in groups.items()
        ]

    def pairs(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For (dim, n) points, the indices of each point and box that share a bin."""
        point, box = zip(*(grid.pairs(points) for grid in self._grids), strict=True)
        return np.concatenate(point), np.concatenate(box)
