"""The layout of an adapted box on one GPU. Its tables are made there, by kernels/adaptation/layout.cu."""

import math

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.backends.compiled.device import Device
from gpu_igr.backends.compiled.forest import ForestKernels
from gpu_igr.backends.compiled.layout import Layout
from gpu_igr.backends.compiled.shared_constants import links_of
from gpu_igr.discretization.boundaries import BoundaryFaces
from gpu_igr.discretization.space import Discretization


class TreeLayout(Layout):
    """It is what `Layout` would give, but for the order of the mortars."""

    def __init__(self, space: Discretization, boundaries: BoundaryFaces, lanes: int, kernels: ForestKernels) -> None:
        device, count, n_sides = kernels.device, len(space.elements), 2 ** (space.dim - 1) + 1
        self.lanes, self._faces, self._links = lanes, 2 * space.dim, links_of(space.dim).links
        self.n_blocks = self.n_inner_blocks = math.ceil(count / lanes)
        self.position, self.peers = space.elements, {}
        self.elements = np.append(self.position, np.full(-count % lanes, -1)).reshape(-1, lanes)
        self.live = self.elements >= 0

        links = device.zeros((self.n_blocks, self._faces, lanes), np.int32)
        counts = device.zeros(self.n_blocks * self._faces, np.int32)
        kernels.launch("find_links", counts.size, lanes=lanes, links=links, counts=counts)
        counts = device.download(counts)
        self.port_faces = np.flatnonzero(counts > 0).astype(np.int32)
        each = counts.take(self.port_faces) - 1
        mortars, self.n_ports = int(each.sum()), len(each)
        self.first_mortar_port, self.n_mortar_blocks = self.n_ports, math.ceil(mortars / lanes)
        self.first_rotated_port = self.n_stored_ports = self.n_ports + n_sides * self.n_mortar_blocks
        self.n_rotated_ports = 0
        self._check_size(space)

        self._tables = tables = {"links": links, "port_faces": device.upload(self.port_faces)}
        tables["partners"] = partners = device.zeros(self.n_stored_ports * lanes, np.int32)
        coarse_sides, elements = (
            device.zeros(mortars, np.int64),
            device.zeros((n_sides, self.n_mortar_blocks * lanes), np.int32),
        )
        first_mortars = device.upload(np.cumsum(each, dtype=np.int32) - each)
        kernels.launch(
            "number_ports", self.n_ports, lanes=lanes, first_mortars=first_mortars, coarse_sides=coarse_sides, **tables
        )
        if mortars:
            arrays = {"coarse_sides": coarse_sides, "links": links, "partners": partners, "elements": elements}
            kernels.launch(
                "link_mortars", elements.shape[1], lanes=lanes, mortars=mortars, first_port=self.n_ports, **arrays
            )
            faces = np.resize(device.download(coarse_sides).astype(np.int32) % self._faces, elements.shape[1])
            self.mortar_sides = device.download(elements), faces ^ (np.arange(n_sides)[:, None] < n_sides - 1)

        block, lane = np.divmod(boundaries.element, lanes)
        self.boundary_slots = (
            np.searchsorted(self.port_faces, (block * self._faces + boundaries.face).astype(np.int32)) * lanes + lane
        )
        entries = self._links * self.boundary_slots + self._boundary_links(space, boundaries)
        partners[device.upload(self.boundary_slots)] = device.upload(entries.astype(np.int32))

    def tables(self, device: Device) -> dict[str, Array]:
        return self._tables
