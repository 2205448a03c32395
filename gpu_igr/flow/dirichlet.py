"""The velocity and P/ρ that a dirichlet boundary holds, towards which the solver's viscous penalty pulls the gas."""

import numpy as np

from gpu_igr.case import initial_state, primitive_fields
from gpu_igr.errors import CaseError
from gpu_igr.flow.conditions import Patch, face_place
from gpu_igr.flow.nodal import NodalValues
from gpu_igr.mesh.basis import gauss_basis


class DirichletValues:
    """On one face of the patch's elements. As in the solver, what it leaves out comes from the initial state."""

    def __init__(self, flow: NodalValues, elements: np.ndarray, face: int, patch: Patch) -> None:
        case, gas = flow.case, flow.case.gas_law
        self._flow, self._key, self.faces = flow, patch.key, patch.faces
        self._fields = primitive_fields(case, patch.condition, patch.key)
        self._place = place = face_place(flow, elements[patch.faces], face, gauss_basis(case.scheme.degree).nodes)
        rows = gas.variables.primitives
        self._names, self._velocity = rows.names, rows.names[rows.velocity]
        needed = self._velocity if "temperature" in self._fields else self._names
        self._initial = np.full((len(self._names), *place["x"].shape), np.nan)
        if case.initial.snapshot is None and not self._fields.keys() >= set(needed):
            points = np.stack([place[axis] for axis in "xyz"[: gas.dim]])
            state = initial_state(case, points, place["h"], place["h_min"])
            self._initial[:] = gas.primitives(state)

    def __call__(self) -> np.ndarray:
        """(diffused, faces, points). NaN for a value from an initial snapshot, whose file may be gone or rewritten."""
        values, time = dict(zip(self._names, self._initial, strict=True)), self._flow.time
        for name, field in self._fields.items():
            values[name] = np.broadcast_to(field(self._place | {"t": time}), self._place["x"].shape)
            if not np.isfinite(values[name]).all():
                raise CaseError(f"{self._key}.{name} is not finite all along its boundary at t = {time:.6g}.")
        theta = values["p"] / values["rho"]
        if "temperature" in values:
            theta = self._flow.case.gas.gas_constant * values["temperature"]
        return np.stack([*(values[name] for name in self._velocity), theta])
