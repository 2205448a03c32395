"""Places this rank's elements in blocks of lanes, and builds the tables of kernels/mesh/grid.cuh."""

import math
from dataclasses import dataclass

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.backends.compiled.blocks import element_blocks
from gpu_igr.backends.compiled.device import Device
from gpu_igr.backends.compiled.patches import like_neighbours
from gpu_igr.backends.compiled.shared_constants import links_of
from gpu_igr.discretization.boundaries import BoundaryFaces
from gpu_igr.discretization.space import Discretization
from gpu_igr.errors import CaseError
from gpu_igr.mesh.base import Neighbours


@dataclass
class Peer:
    """Another rank that shares faces with this one. A slot is port * lanes + lane."""

    sent_slots: np.ndarray
    ports: int  # its records arrive in ports of their own, after those of the peer before


class Layout:
    def __init__(
        self, space: Discretization, boundaries: BoundaryFaces, lanes: int, on_gpu: bool, all_ports: bool = False
    ) -> None:
        self.lanes, self._faces = lanes, 2 * space.dim
        boundary_link, _, self._links = links_of(space.dim)
        count = len(space.elements)
        neighbours = space.mesh.neighbours(space.elements)
        interior = neighbours.element >= 0
        foreign = np.zeros_like(interior)
        if space.communicator.size > 1:
            foreign[interior] = space.partition.owner(neighbours.element[interior]) != space.communicator.rank

        # Blocks that touch another rank come last, so that the others can run while its data travels. So do those
        # with a rotated face, whose records are made once it has arrived.
        like = like_neighbours(space) if space.mesh.curved and not (all_ports or on_gpu) else None
        blocks = element_blocks(space, lanes, on_gpu, like)
        touches = np.zeros(count + 1, bool)  # the last stands for padding
        touches[np.flatnonzero(foreign) // self._faces] = True
        touches[space.rotated.element] = True
        waits = touches[blocks].any(axis=1)
        self.elements = blocks[np.argsort(waits, kind="stable")]  # local indices; -1 pads a block
        self.n_blocks, self.n_inner_blocks = len(blocks), int((~waits).sum())
        self.live = self.elements >= 0
        self.position = np.empty(count, np.int64)  # block * lanes + lane
        self.position[self.elements[self.live]] = np.flatnonzero(self.live)

        local = interior & ~foreign
        across = self.position.take(space.local_index(neighbours.element), mode="clip")
        across[~local] = -1
        if like is not None:
            self.links = self._block_links(np.where(like < 0, -1, across))
        elif all_ports:
            self.links = np.full((self.n_blocks, self._faces, 1), -1, np.int32)
        else:
            self.links = self._lane_links(across) if on_gpu else self._block_links(across)
        self._number_ports()

        is_port = np.broadcast_to(self.links < 0, (self.n_blocks, self._faces, lanes))
        element, face = np.nonzero(local & is_port[self.position // lanes, :, self.position % lanes])
        other = self._slots(across[element, face], neighbours.face[element, face])
        self._set_partners(element, face, other, neighbours.flipped[element, face])

        self.boundary_slots = self._slots(self.position[boundaries.element], boundaries.face)
        links = self._boundary_links(space, boundaries)
        self._set_partners(boundaries.element, boundaries.face, self.boundary_slots, links)

        # After our own ports come those that other ranks' records arrive in, the mortars' and the rotated copies.
        mortars = space.mesh.mortars
        owners = space.partition.owner(mortars.elements)
        own_mortars = np.flatnonzero((owners == space.communicator.rank).any(axis=0))
        self.peers: dict[int, Peer] = {}
        self.n_stored_ports, self._arrivals = self.n_ports, np.zeros((2, 0), np.int64)
        if space.communicator.size > 1:
            self._link_peers(space, neighbours, foreign, own_mortars)
        self.first_mortar_port = self.n_stored_ports
        self._link_mortars(space, own_mortars, boundary_link)
        self.first_rotated_port = self.n_stored_ports
        self._link_rotated_faces(space)
        self._check_size(space)

    def tables(self, device: Device) -> dict[str, Array]:
        """Those of `Grid` that tell the way to the neighbours."""
        port_faces = np.pad(self.port_faces, (0, 0 if device.on_gpu else 1))  # a CPU looks one port ahead
        tables = {"links": self.links, "port_faces": port_faces, "partners": self.partners.astype(np.int32)}
        return {name: device.upload(table) for name, table in tables.items()}

    def _check_size(self, space: Discretization) -> None:
        if self._links * self.n_stored_ports * self.lanes >= 2**31 or 2**space.dim * self.live.size >= 2**31:
            raise CaseError(
                f"{len(space.elements):,} cells are more than one rank can index. Use more ranks, over MPI."
            )

    @staticmethod
    def _boundary_links(space: Discretization, boundaries: BoundaryFaces) -> np.ndarray:
        plain, copying, _ = links_of(space.dim)
        return np.where(boundaries.are(lambda kind: kind.adds_opposite_flux), copying, plain)

    def _lane_links(self, across: np.ndarray) -> np.ndarray:
        """[block][face][lane]: the neighbour's position, or -1. A padding lane is its own neighbour."""
        own = np.arange(self.live.size).reshape(self.n_blocks, 1, self.lanes)
        return np.where(self.live[:, None], across[self.elements].swapaxes(1, 2), own).astype(np.int32, order="C")

    def _block_links(self, across: np.ndarray) -> np.ndarray:
        """[block][face][1]: the block in which each live lane finds its neighbour in the same lane, or -1."""
        links = np.empty((self.n_blocks, self._faces), np.int32)
        for face in range(self._faces):
            position = np.where(self.live, across[self.elements, face], -1)
            block = position.max(axis=1) // self.lanes
            expected = block[:, None] * self.lanes + np.arange(self.lanes)
            links[:, face] = np.where(((position == expected) | ~self.live).all(axis=1), block, -1)
        # Both sides of a face must agree, for a port's neighbours read only ports.
        while True:
            back = links[links, np.arange(self._faces) ^ 1]
            one_sided = (links >= 0) & (back != np.arange(self.n_blocks)[:, None])
            if not one_sided.any():
                return links[..., None]
            links[one_sided] = -1

    def _number_ports(self) -> None:
        """A block's face is a port if any of its lanes needs one."""
        is_port = (self.links < 0).any(axis=2)
        self.port_faces = np.flatnonzero(is_port).astype(np.int32)
        self.n_ports = len(self.port_faces)
        self._ports = np.cumsum(is_port, dtype=np.int32).reshape(is_port.shape) - 1
        self.links = np.where(self.links < 0, ~self._ports[..., None], self.links)
        self.partners = self._links * np.arange(self.n_ports * self.lanes)  # a padding lane faces itself

    def _slots(self, position: np.ndarray, face: np.ndarray) -> np.ndarray:
        block, lane = np.divmod(position, self.lanes)
        return self._ports[block, face].astype(np.int64) * self.lanes + lane

    def _set_partners(self, element: np.ndarray, face: np.ndarray, other: np.ndarray, link: np.ndarray | int) -> None:
        self.partners[self._slots(self.position[element], face)] = self._links * other + link

    def _record_slots(self, space: Discretization, element: np.ndarray, face: np.ndarray) -> np.ndarray:
        """Of some faces of this rank's elements or of another's, by their numbers in the whole mesh."""
        own, slots = space.partition.owner(element) == space.communicator.rank, np.empty(element.shape, np.int64)
        slots[own] = self._slots(self.position[space.local_index(element[own])], face[own])
        keys, arrivals = self._arrivals
        slots[~own] = arrivals[np.searchsorted(keys, (element * self._faces + face)[~own])]
        return slots

    def _link_peers(
        self, space: Discretization, neighbours: Neighbours, foreign: np.ndarray, own_mortars: np.ndarray
    ) -> None:
        """Records travel in the order of the sender's elements and faces. Both ranks send as many, by padding."""
        element, face = np.nonzero(foreign)
        own = space.elements[element] * self._faces + face
        other = neighbours.element[foreign] * self._faces + neighbours.face[foreign]
        mortars = space.mesh.mortars
        sides = (mortars.elements * self._faces + mortars.faces)[:, own_mortars]
        first, second = np.nonzero(~np.eye(len(sides), dtype=bool))  # each side's rank needs every other side
        own, other = np.append(own, sides[first]), np.append(other, sides[second])
        senders, receivers = (space.partition.owner(keys // self._faces) for keys in (own, other))
        arrivals = [self._arrivals]
        for rank in sorted(set(np.unique(receivers).tolist()) - {space.communicator.rank}):
            pairs = (senders == space.communicator.rank) & (receivers == rank)
            sent, received = np.unique(own[pairs]), np.unique(other[pairs])
            ports = math.ceil(max(len(sent), len(received)) / self.lanes)
            self.peers[rank] = Peer(self._record_slots(space, *np.divmod(sent, self._faces)), ports)
            arrivals.append(np.stack([received, self.n_stored_ports * self.lanes + np.arange(len(received))]))
            self.n_stored_ports += ports
        self._arrivals = np.concatenate(arrivals, axis=1)
        self._arrivals = self._arrivals[:, np.argsort(self._arrivals[0])]
        slots = self._record_slots(space, neighbours.element[foreign], neighbours.face[foreign])
        self._set_partners(element, face, slots, neighbours.flipped[foreign])

    def _link_mortars(self, space: Discretization, own_mortars: np.ndarray, boundary_link: int) -> None:
        """As kernels/mortars/mortar.cuh has it. A face takes its mortar's record as it would a boundary's."""
        self.n_mortar_blocks = math.ceil(len(own_mortars) / self.lanes)
        mortars = np.resize(own_mortars, (self.n_mortar_blocks, self.lanes))  # the last block repeats some
        if not self.n_mortar_blocks:
            return
        self.mortar_sides = tuple(table[:, mortars.ravel()] for table in space.mesh.mortars[:2])  # elements and faces
        elements, faces = (table.reshape(-1, *mortars.shape).swapaxes(0, 1) for table in self.mortar_sides)
        partners = self._links * self._record_slots(space, elements, faces)
        partners[:, -1] += space.mesh.mortars.flipped[mortars]
        ghosts = self.first_mortar_port * self.lanes + np.arange(partners.size).reshape(partners.shape)
        own = space.partition.owner(elements) == space.communicator.rank
        self._set_partners(space.local_index(elements[own]), faces[own], ghosts[own], boundary_link)
        self._add_ports(partners.ravel())

    def _link_rotated_faces(self, space: Discretization) -> None:
        """As kernels/mesh/rotate_records.cu has it. A face keeps its link, but reads a copy of the record."""
        element, face, _ = space.rotated
        self.n_rotated_ports = math.ceil(len(face) / self.lanes)
        if not self.n_rotated_ports:
            return
        originals, links = np.divmod(self.partners[self._slots(self.position[element], face)], self._links)
        self._set_partners(element, face, self.first_rotated_port * self.lanes + np.arange(len(face)), links)
        self._add_ports(self._links * np.resize(originals, self.n_rotated_ports * self.lanes))

    def _add_ports(self, partners: np.ndarray) -> None:
        """After all others. Those that records arrive in have no partners."""
        arriving = np.zeros(self.n_stored_ports * self.lanes - len(self.partners), np.int64)
        self.partners = np.concatenate([self.partners, arriving, partners])
        self.n_stored_ports += len(partners) // self.lanes
