"""`WallHeat` of kernels/viscous/wall_heat.cuh."""

import numpy as np

from gpu_igr.backends.compiled.prescribed import BoundaryPorts
from gpu_igr.backends.compiled.workspace import Workspace
from gpu_igr.discretization.boundaries import BoundaryFaces


class WallHeatTables:
    """A heat flux that never changes is tabulated once, and a Python function of time before each stage."""

    def __init__(self, work: Workspace, faces: BoundaryFaces, ports: BoundaryPorts) -> None:
        space, device, written = work.space, work.device, work.heat_formulas
        formulas = np.zeros((ports.n_rows, work.layout.lanes), space.dtype)
        flux_row = space.dim + 1  # after the position and h
        shape = (ports.n_rows, flux_row + 1, space.basis.size ** (space.dim - 1), work.layout.lanes)
        places = np.ones(shape if faces.heated else 1, space.dtype)
        self._work, self._moving = work, []
        for number, wall in enumerate(faces.heated, start=1):
            row, lane = ports.row[wall.faces], ports.lane[wall.faces]
            formulas[row, lane] = number
            places[row, :flux_row, :, lane] = np.stack(list(wall.place.values()), axis=1)
            if wall not in written.tabulated:
                continue
            places[row, flux_row, :, lane] = wall.at(0.0)
            if "t" in wall.flux.variables:
                index = np.ravel_multi_index((row[:, None], flux_row, np.arange(shape[2]), lane[:, None]), shape)
                self._moving.append((wall, device.upload(index)))
        self._places = device.upload(places.ravel())
        numbers = device.upload(np.array([*written.numbers, 0], space.dtype))
        self.argument = {"formulas": device.upload(formulas), "places": self._places, "numbers": numbers}

    def update(self, time: float) -> None:
        for wall, index in self._moving:
            self._places[index] = self._work.device.upload(wall.at(time).astype(self._work.space.dtype))
