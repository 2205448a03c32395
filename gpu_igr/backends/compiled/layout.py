"""Places this rank's elements in blocks of lanes, and builds the tables of kernels/mesh/grid.cuh."""

import math
from dataclasses import dataclass

import numpy as np

from gpu_igr.discretization.boundaries import BoundaryFaces
from gpu_igr.discretization.space import Discretization
from gpu_igr.errors import CaseError
from gpu_igr.mesh.base import Neighbours
from gpu_igr.parallel.partition import factorizations

# By dimension. Blocks run through a tile in bands this wide, so that the layer below is still in the cache.
BANDS = {1: (), 2: (16,), 3: (4, 4)}
PORT_COST = 0.5  # of a port, beside the cost of a block


@dataclass
class Peer:
    """Another rank that shares faces with this one. A slot is port * lanes + lane."""

    sent_slots: np.ndarray
    ports: int  # its records arrive in ports of their own, after those of the peer before


def _box_blocks(shape: tuple[int, ...], lanes: int) -> np.ndarray:
    """Each lane takes one tile of the box, so that a block's neighbours are whole blocks."""

    def tile_of(grid: tuple[int, ...]) -> list[int]:
        return [math.ceil(count / parts) for count, parts in zip(shape, grid, strict=True)]

    def cost(grid: tuple[int, ...]) -> float:
        return math.prod(tile_of(grid)) * (1 + PORT_COST * sum(2 / count for count in tile_of(grid)))

    grid = min(factorizations(lanes, len(shape)), key=cost)
    tile = tile_of(grid)
    within = np.unravel_index(np.arange(math.prod(tile)), tile, order="F")
    bands = [index // width for index, width in zip(within, BANDS[len(shape)], strict=False)]
    order = np.lexsort([within[-1], *bands])
    corners = np.unravel_index(np.arange(lanes), grid, order="F")
    indices = [index[order, None] + size * corner for index, size, corner in zip(within, tile, corners, strict=True)]
    inside = np.all([index < count for index, count in zip(indices, shape, strict=True)], axis=0)
    return np.where(inside, np.ravel_multi_index(indices, shape, mode="clip", order="F"), -1)


def _consecutive_blocks(count: int, lanes: int) -> np.ndarray:
    index = np.arange(math.ceil(count / lanes) * lanes)
    return np.where(index < count, index, -1).reshape(-1, lanes)


class Layout:
    def __init__(self, space: Discretization, boundaries: BoundaryFaces, lanes: int) -> None:
        self.lanes, self._faces = lanes, 2 * space.dim
        boundary_link = 8 if space.dim == 3 else 2  # BOUNDARY in mesh/grid.cuh
        self._links = 2 * boundary_link
        count, shape = len(space.elements), space.partition.shape
        neighbours = space.mesh.neighbours(space.elements)
        interior = neighbours.element >= 0
        foreign = np.zeros_like(interior)
        if space.communicator.size > 1:
            foreign[interior] = space.partition.owner(neighbours.element[interior]) != space.communicator.rank

        # Blocks that touch another rank come last, so that the others can run while its data travels.
        blocks = _consecutive_blocks(count, lanes) if shape is None else _box_blocks(tuple(shape), lanes)
        touches = np.zeros(count + 1, bool)  # the last stands for padding
        touches[np.flatnonzero(foreign) // self._faces] = True
        waits = touches[blocks].any(axis=1)
        self.elements = blocks[np.argsort(waits, kind="stable")]  # local indices; -1 pads a block
        self.n_blocks, self.n_inner_blocks = len(blocks), int((~waits).sum())
        self.live = self.elements >= 0
        self.position = np.empty(count, np.int64)  # block * lanes + lane
        self.position[self.elements[self.live]] = np.flatnonzero(self.live)

        local = interior & ~foreign
        across = self.position.take(space.local_index(neighbours.element), mode="clip")
        across[~local] = -1
        self._link_blocks(across, aligned_possible=not space.mesh.curved)

        element, face = np.nonzero(local & (self.links < 0).take(self.position // lanes, axis=0))
        other = self._slots(across[element, face], neighbours.face[element, face])
        self._set_partners(element, face, other, neighbours.flipped[element, face])

        self.boundary_slots = self._slots(self.position[boundaries.element], boundaries.face)
        copies = boundaries.are(lambda kind: kind.adds_opposite_flux)
        self._set_partners(boundaries.element, boundaries.face, self.boundary_slots, boundary_link + copies)

        self.peers: dict[int, Peer] = {}
        self.n_stored_ports = self.n_ports
        self._link_peers(space, neighbours, *np.nonzero(foreign))
        if self._links * self.n_stored_ports * lanes >= 2**31 or 2**space.dim * self.live.size >= 2**31:
            raise CaseError(f"{count:,} cells are more than one rank can index. Use more ranks, over MPI.")

    def _link_blocks(self, across: np.ndarray, aligned_possible: bool) -> None:
        """A face is aligned if each live lane finds its neighbour in the same lane of one block."""
        self.links = np.full((self.n_blocks, self._faces), -1, np.int32)
        for face in range(self._faces if aligned_possible else 0):
            position = np.where(self.live, across[self.elements, face], -1)
            block = position.max(axis=1) // self.lanes
            expected = block[:, None] * self.lanes + np.arange(self.lanes)
            self.links[:, face] = np.where(((position == expected) | ~self.live).all(axis=1), block, -1)
        # Both sides of a face must agree, for a port's neighbours read only ports.
        while True:
            back = self.links[self.links, np.arange(self._faces) ^ 1]
            one_sided = (self.links >= 0) & (back != np.arange(self.n_blocks)[:, None])
            if not one_sided.any():
                break
            self.links[one_sided] = -1

        self.port_faces = np.flatnonzero(self.links < 0).astype(np.int32)
        self.n_ports = len(self.port_faces)
        self.links.ravel()[self.port_faces] = ~np.arange(self.n_ports)
        self.partners = self._links * np.arange(self.n_ports * self.lanes)  # a padding lane faces itself

    def _slots(self, position: np.ndarray, face: np.ndarray) -> np.ndarray:
        block, lane = np.divmod(position, self.lanes)
        return ~self.links[block, face].astype(np.int64) * self.lanes + lane

    def _set_partners(self, element: np.ndarray, face: np.ndarray, other: np.ndarray, link: np.ndarray) -> None:
        self.partners[self._slots(self.position[element], face)] = self._links * other + link

    def _link_peers(self, space: Discretization, neighbours: Neighbours, element: np.ndarray, face: np.ndarray) -> None:
        """Records travel in the order of the sender's elements and faces."""
        if not len(element):
            return
        owners = space.partition.owner(neighbours.element[element, face])
        for rank in np.unique(owners).tolist():
            own = element[owners == rank], face[owners == rank]
            arrival = np.argsort(np.lexsort((neighbours.face[own], neighbours.element[own])))
            self._set_partners(*own, self.n_stored_ports * self.lanes + arrival, neighbours.flipped[own])
            ports = math.ceil(len(arrival) / self.lanes)
            self.peers[rank] = Peer(self._slots(self.position[own[0]], own[1]), ports)
            self.n_stored_ports += ports
