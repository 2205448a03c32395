"""Boundary values on the device. What no kernel evaluates runs there as array operations."""

from typing import Any

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.backends.compiled.workspace import Workspace
from gpu_igr.case import Field
from gpu_igr.discretization.boundaries import BoundaryFaces


def evaluate_on_device(work: Workspace, field: Field, arrays: dict[str, Array], time: float) -> Any:
    device, numbers = work.device, {"t": time, "h_min": work.space.smallest_width}
    if not field.on_host:
        return field(arrays | numbers, device.xp)
    values = field({name: device.download(array) for name, array in arrays.items()} | numbers)
    return float(values) if np.ndim(values) == 0 else device.upload(np.asarray(values, work.space.dtype))


class BoundaryPorts:
    """`BoundaryPorts` of kernels/flow/boundary_ports.cuh."""

    def __init__(self, work: Workspace, faces: BoundaryFaces) -> None:
        self._work = work
        device, layout, dtype = work.device, work.layout, work.space.dtype
        port, lane = np.divmod(layout.boundary_slots, layout.lanes)
        ports, row = np.unique(port, return_inverse=True)
        rows = np.full(layout.n_ports, -1, np.int32)
        rows[ports] = np.arange(len(ports))
        self.n_rows, self.row, self.lane = max(1, len(ports)), row, lane  # of each face

        variables, _, points = faces.states.shape
        kinds = np.zeros((self.n_rows, layout.lanes), dtype)
        kinds[row, lane] = faces.kind
        states = np.ones((len(kinds), variables, points, layout.lanes), dtype)
        states[row, :, :, lane] = faces.states.transpose(1, 0, 2)
        self._states = device.upload(states.ravel())
        self.argument = {"rows": device.upload(rows), "kinds": device.upload(kinds), "states": self._states}

        written = work.boundary_formulas
        formulas = np.zeros_like(kinds)
        places = np.ones((len(kinds), work.space.dim + 1, points, layout.lanes), dtype)  # the position and h
        for number, value in written.in_kernel:
            formulas[row[value.faces], lane[value.faces]] = number
            places[row[value.faces], :, :, lane[value.faces]] = np.stack(list(value.place.values()), axis=1)
        arrays = {"formulas": formulas, "places": places, "numbers": np.array([*written.numbers, 0], dtype)}
        self.argument |= {
            name: device.upload(one) if written.in_kernel else work.unused for name, one in arrays.items()
        }

        self._moving = []
        for value in written.left_over:
            index = (row[value.faces, None], value.variable, np.arange(points), lane[value.faces, None])
            place = {name: device.upload(array) for name, array in value.place.items()}
            self._moving.append((value.field, place, device.upload(np.ravel_multi_index(index, states.shape))))

    def update(self, time: float) -> None:
        for field, place, indices in self._moving:
            self._states[indices] = evaluate_on_device(self._work, field, place, time)
