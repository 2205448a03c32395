"""Which rank holds which elements: blocks of a box, equal runs of an adapted mesh, or METIS parts of any other mesh."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpu_igr.errors import CaseError
from gpu_igr.mesh import Box, Mesh, TreeMesh
from gpu_igr.mesh.basis import tensor_grid
from gpu_igr.parallel.communicator import Communicator


@dataclass
class Partition:
    elements: np.ndarray  # this rank's, ascending
    owner: Callable[[np.ndarray], np.ndarray]  # the rank of each of some elements
    shape: tuple[int, ...] | None  # of this rank's block, on a box


def partition_mesh(mesh: Mesh, ranks: Communicator) -> Partition:
    if isinstance(mesh, Box):
        return _blocks(mesh, ranks)
    if isinstance(mesh, TreeMesh):
        cuts = even_cuts(mesh.n_elements, ranks.size)
        own = own_part(mesh, ranks).held
        return Partition(own, lambda elements: np.searchsorted(cuts, elements, "right") - 1, None)
    owners = ranks.on_root(lambda: _graph_parts(mesh, ranks.size))
    return Partition(np.flatnonzero(owners == ranks.rank), owners.__getitem__, None)


def own_part(mesh: TreeMesh, ranks: Communicator) -> TreeMesh:
    """The same mesh, which keeps tables for this rank's elements alone."""
    return mesh.with_run(slice(*even_cuts(mesh.n_elements, ranks.size)[ranks.rank : ranks.rank + 2].tolist()))


def even_cuts(count: int, size: int) -> np.ndarray:
    """Where each rank's run of elements starts, and where the last ends."""
    if size > count:
        raise CaseError(f"{count} cells cannot be split among {size} ranks. Use fewer ranks.")
    return np.arange(size + 1) * count // size


def factorizations(number: int, factors: int) -> list[tuple[int, ...]]:
    if factors == 1:
        return [(number,)]
    divisors = [n for n in range(1, number + 1) if number % n == 0]
    return [(n, *rest) for n in divisors for rest in factorizations(number // n, factors - 1)]


def block_grid(cells: tuple[int, ...], size: int) -> tuple[int, ...]:
    """The ranks along each direction that cut the fewest faces."""
    grids = [
        grid
        for grid in factorizations(size, len(cells))
        if all(n <= count for n, count in zip(grid, cells, strict=True))
    ]
    if not grids:
        raise CaseError(f"{'×'.join(map(str, cells))} cells cannot be split into {size} blocks. Use fewer ranks.")
    return min(grids, key=lambda grid: sum(n / count for n, count in zip(grid, cells, strict=True)))


def _blocks(box: Box, ranks: Communicator) -> Partition:
    grid = block_grid(box.cells, ranks.size)
    cuts = [np.arange(n + 1) * count // n for n, count in zip(grid, box.cells, strict=True)]
    place = np.unravel_index(ranks.rank, grid, order="F")
    spans = [np.arange(cut[k], cut[k + 1]) for cut, k in zip(cuts, place, strict=True)]
    elements = sum(span * math.prod(box.cells[:d]) for d, span in enumerate(tensor_grid(spans)))

    def owner(elements: np.ndarray) -> np.ndarray:
        blocks = [
            np.searchsorted(cut, index, "right") - 1 for cut, index in zip(cuts, box.indices(elements), strict=True)
        ]
        return np.ravel_multi_index(blocks, grid, order="F")

    return Partition(np.ravel(elements), owner, tuple(map(len, spans)))


def _graph_parts(mesh: Mesh, size: int) -> np.ndarray:
    count = mesh.n_elements
    along_the_curve = np.repeat(np.arange(size, dtype=np.int32), np.diff(even_cuts(count, size)))
    if size == 1:
        return along_the_curve
    try:
        import pymetis
    except ImportError:
        raise CaseError("Splitting a Gmsh mesh among ranks needs METIS. Run: pip install pymetis") from None
    from scipy import sparse

    neighbours = mesh.neighbours(np.arange(count)).element
    element, face = np.nonzero((neighbours >= 0) & (neighbours != np.arange(count)[:, None]))
    graph = sparse.csr_array((np.ones(len(element)), (element, neighbours[element, face])), shape=(count, count))
    owners = np.array(pymetis.part_graph(size, pymetis.CSRAdjacency(graph.indptr, graph.indices))[1], np.int32)
    # METIS may leave a part of a tiny mesh empty.
    return owners if len(np.unique(owners)) == size else along_the_curve
