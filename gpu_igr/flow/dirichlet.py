"""The velocity and θ that a dirichlet boundary holds, towards which the solver's viscous penalty pulls the gas."""

import numpy as np

from gpu_igr.case import initial_state
from gpu_igr.case.completion import completed
from gpu_igr.case.primitives import given_fields
from gpu_igr.errors import CaseError
from gpu_igr.flow.conditions import Patch, face_place
from gpu_igr.flow.nodal import NodalValues
from gpu_igr.mesh.basis import gauss_basis


class DirichletValues:
    """On one face of the patch's elements. As in the solver, what it leaves out comes from the initial state."""

    def __init__(self, flow: NodalValues, elements: np.ndarray, face: int, patch: Patch) -> None:
        case, gas = flow.case, flow.case.gas_law
        self._flow, self._key, self.faces = flow, patch.key, patch.faces
        self._fields = given_fields(case, patch.condition, patch.key)
        self._place = place = face_place(flow, elements[patch.faces], face, gauss_basis(case.scheme.degree).nodes)
        rows = gas.variables.primitives
        needed = rows.names[rows.velocity] if "temperature" in self._fields else rows.names
        self._initial = np.full((rows.count, *place["x"].shape), np.nan)
        if case.initial.snapshot is None and not self._fields.keys() >= set(needed):
            points = np.stack([place[axis] for axis in "xyz"[: gas.dim]])
            state = initial_state(case, points, place["h"], place["h_min"])
            self._initial[:] = gas.primitives(state)

    def __call__(self) -> np.ndarray:
        """(value, faces, points). NaN for a value from an initial snapshot, whose file may be gone or rewritten."""
        gas, given, time = self._flow.case.gas_law, {}, self._flow.time
        for name, field in self._fields.items():
            given[name] = np.broadcast_to(field(self._place | {"t": time}), self._place["x"].shape)
            if not np.isfinite(given[name]).all():
                raise CaseError(f"{self._key}.{name} is not finite all along its boundary at t = {time:.6g}.")
        values, rows = completed(gas, given, list(self._initial)), gas.variables.primitives
        if "temperature" in given:
            return np.stack([*values[rows.velocity], gas.gas_constant * given["temperature"]])
        return np.stack([*values[rows.velocity], gas.theta(gas.from_primitives(values), values[rows.pressure])])
