"""Groups a rank's elements into blocks of lanes, as (blocks, lanes) local indices, where -1 pads a block."""

import math

import numpy as np

from gpu_igr.backends.compiled.patches import patches_of
from gpu_igr.discretization.space import Discretization
from gpu_igr.mesh import Box, TreeMesh
from gpu_igr.parallel.partition import factorizations

# By dimension. Blocks run through a tile in bands this wide, so that the layer below is still in the cache.
BANDS = {1: (), 2: (16,), 3: (4, 4)}
PORT_COST = 0.5  # of a port, beside the cost of a block
PATCH_SIDES = {1: (16, 4), 2: (8, 4, 2), 3: (4, 2)}  # by dimension
GPU_BANDS = {1: (), 2: (64,), 3: (8, 8)}  # in blocks, of which a GPU runs a thousand at once
SURFACE_COST = 0.1  # of a face between two of a GPU's blocks, beside the cost of an element


def element_blocks(space: Discretization, lanes: int, on_gpu: bool, across: np.ndarray | None = None) -> np.ndarray:
    """`across` are the `like_neighbours` of a curved mesh that may have aligned faces."""
    if across is not None:
        patches = np.concatenate(patches_of(across, PATCH_SIDES[space.dim], lanes))
        others = np.setdiff1d(np.arange(len(across)), patches, assume_unique=True)
        return np.concatenate([patches, _consecutive_blocks(others, lanes)])
    if space.partition.shape:
        return (_compact_blocks if on_gpu else _box_blocks)(space.partition.shape, lanes)
    if space.tree and not space.tree.curved and not on_gpu:
        return _patch_blocks(space.tree, space.elements, lanes)
    return _consecutive_blocks(np.arange(len(space.elements)), lanes)


def _box_blocks(shape: tuple[int, ...], lanes: int) -> np.ndarray:
    """Each lane takes one tile of the box, so that a block's neighbours are whole blocks."""

    def cost(grid: tuple[int, ...]) -> float:
        return math.prod(_covering(shape, grid)) * (1 + PORT_COST * sum(2 / count for count in _covering(shape, grid)))

    grid = min(factorizations(lanes, len(shape)), key=cost)
    tile = _covering(shape, grid)
    within, corners = _in_bands(tile, BANDS[len(shape)]), np.unravel_index(np.arange(lanes), grid, order="F")
    return _numbered([index + size * corner for index, size, corner in zip(within, tile, corners, strict=True)], shape)


def _compact_blocks(shape: tuple[int, ...], lanes: int) -> np.ndarray:
    """Each block takes cells that touch, so that it holds most of their neighbours, and few blocks hold a shock."""

    def cost(sides: tuple[int, ...]) -> tuple[float, tuple[int, ...]]:
        surface = math.fsum(2 / side for side in sides)
        return math.prod(_covering(shape, sides)) * (1 + SURFACE_COST * surface), sides[::-1]

    sides = min(factorizations(lanes, len(shape)), key=cost)
    corners = _in_bands(_covering(shape, sides), GPU_BANDS[len(shape)])
    within = np.unravel_index(np.arange(lanes), sides, order="F")
    return _numbered([index + side * corner for index, side, corner in zip(within, sides, corners, strict=True)], shape)


def _covering(shape: tuple[int, ...], divisors: tuple[int, ...]) -> list[int]:
    return [math.ceil(count / divisor) for count, divisor in zip(shape, divisors, strict=True)]


def _in_bands(shape: list[int], widths: tuple[int, ...]) -> list[np.ndarray]:
    """Every index of a box, as a column for each direction."""
    indices = np.unravel_index(np.arange(math.prod(shape)), shape, order="F")
    order = np.lexsort([indices[-1], *(index // width for index, width in zip(indices, widths, strict=False))])
    return [index[order, None] for index in indices]


def _numbered(indices: list[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    inside = np.all([index < count for index, count in zip(indices, shape, strict=True)], axis=0)
    return np.where(inside, np.ravel_multi_index(indices, shape, mode="clip", order="F"), -1)


def _patch_blocks(tree: TreeMesh, elements: np.ndarray, lanes: int) -> np.ndarray:
    """Each lane takes a square or a cube of one level, the largest first. Along the curve, each is one run."""
    assert isinstance(tree.base, Box)
    levels = tree.levels[elements]
    indices = (np.array(tree.base.indices(tree.roots(elements))) + tree.corners(elements)) / tree.sizes(elements)
    indices, is_free, parts = indices.astype(np.int64), np.ones(len(elements), bool), []
    for side in PATCH_SIDES[tree.dim]:
        count = side**tree.dim
        first = np.flatnonzero((is_free & ~(indices & side - 1).any(axis=0))[: max(0, len(elements) - count + 1)])
        last = first + count - 1
        changes = np.cumsum(np.diff(levels, prepend=0) != 0)
        first = first[
            (changes[first] == changes[last]) & (indices[:, last] == indices[:, first] + side - 1).all(axis=0)
        ]
        first = first[: len(first) // lanes * lanes].reshape(-1, 1, lanes)
        parts.append((first + np.arange(count)[:, None]).reshape(-1, lanes))
        is_free[parts[-1]] = False
    return np.concatenate([*parts, _consecutive_blocks(np.flatnonzero(is_free), lanes)])


def _consecutive_blocks(elements: np.ndarray, lanes: int) -> np.ndarray:
    return np.pad(elements, (0, -len(elements) % lanes), constant_values=-1).reshape(-1, lanes)
