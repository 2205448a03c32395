"""The viscous traction and the heat flux on a boundary.

They are the solver's own flux, with its interior penalty: that converges faster than the bare gradient, and accounts
for all the momentum and heat that the gas loses.
"""

import numpy as np

from gpu_igr.errors import CaseError
from gpu_igr.flow.conditions import Patch, face_place, patches
from gpu_igr.flow.dirichlet import DirichletValues
from gpu_igr.flow.geometry import face_geometry, physical_gradient
from gpu_igr.flow.nodal import NodalValues
from gpu_igr.mesh.base import cofactors_of, skew_of, stiffness_of
from gpu_igr.mesh.basis import along, gauss_basis, tensor_weights
from gpu_igr.mesh.symmetry import swept
from gpu_igr.physics.boundaries import BOUNDARY_TYPES

ON_THE_AXIS = 1e-9  # of an area at the nodes: a face with less has none, and takes no flux


class WallFlux:
    """On one face of some elements of a viscous flow. What does not change from step to step is worked out once."""

    def __init__(self, flow: NodalValues, elements: np.ndarray, face: int) -> None:
        mesh, basis, viscosity = flow.mesh, gauss_basis(flow.case.scheme.degree), flow.case.viscosity
        assert viscosity
        self._flow, self._elements, self._basis, self._viscosity = flow, elements, basis, viscosity
        self._direction, side = divmod(face, 2)
        self._end, axes = basis.ends[side], [basis.nodes] * mesh.dim

        self._tangents = mesh.tangents(elements, axes)
        cofactors, jacobian = cofactors_of(self._tangents)
        points, outward = mesh.positions(elements, axes), (2 * side - 1) * cofactors[self._direction]
        self._outward = outward * swept(flow.case, points)
        skew = skew_of(stiffness_of(cofactors, jacobian)).reshape(-1, *(1,) * mesh.dim)
        self._stiffness = skew * (outward * self._outward).sum(axis=0) / jacobian
        self._hoop = flow.case.radial_power / points[-1] if flow.case.radial_power else 0.0

        points, areas = face_geometry(flow, elements, face)
        size = np.linalg.norm(areas, axis=0)
        self._normal = areas / size
        area = size * swept(flow.case, points) / tensor_weights(basis.weights, mesh.dim - 1).ravel()
        self._area = np.where(area > ON_THE_AXIS * np.linalg.norm(self._outward, axis=0).min(), area, np.inf)

        self._sticks, self._slips, self._conducts = np.zeros((3, len(elements), 1), bool)
        self._given, self._dirichlet = [], []
        for patch in patches(flow, elements, face):
            image = BOUNDARY_TYPES[patch.condition.type].image
            self._sticks[patch.faces], self._slips[patch.faces] = image == "reversed", image == "mirrored"
            self._conducts[patch.faces] = image == "same" or patch.condition.temperature is not None
            if image == "reversed":
                self._given += self._formulas(patch, face)
            elif BOUNDARY_TYPES[patch.condition.type].grip == "given":
                self._dirichlet.append(DirichletValues(flow, elements, face, patch))

    def __call__(self) -> tuple[np.ndarray, np.ndarray]:
        """Per area, the traction of the gas on the surface, (dim, elements, points), and the heat that enters it."""
        flow, basis, viscosity, gas = self._flow, self._basis, self._viscosity, self._flow.case.gas_law
        state = flow.read_state(self._elements).astype(np.float64)
        diffused = np.stack([*gas.velocity(state), gas.pressure(state) / state[0]])
        slopes = np.stack([along(basis.derivative, diffused, d) for d in range(gas.dim)])
        mu, gradient = viscosity.at(diffused[-1]), physical_gradient(slopes, self._tangents).swapaxes(0, 1)
        fluxes = viscosity.fluxes(mu, gradient, self._hoop * diffused[-2])

        tau = self._to_face(self._end**2 / basis.weights, (mu * self._stiffness)[None])
        penalty = 2 * tau * viscosity.penalties(gas.dim)[:, None, None] * self._jump(self._to_face(self._end, diffused))
        received = (penalty - self._to_face(self._end, (fluxes * self._outward).sum(axis=1))) / self._area
        traction = np.where(self._slips, self._normal_part(received[:-1]), received[:-1])
        return traction, np.where(self._conducts, received[-1], 0.0)

    def _to_face(self, weights: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Sums each line of nodes that ends on the face: (rows, elements, points)."""
        return along(weights[None], values, self._direction).reshape(*values.shape[:2], -1)

    def _normal_part(self, vectors: np.ndarray) -> np.ndarray:
        return (vectors * self._normal).sum(axis=0) * self._normal

    def _jump(self, trace: np.ndarray) -> np.ndarray:
        """The diffused values less those that the boundary holds; 0 where it holds none."""
        wall = np.zeros_like(trace)
        for row, faces, key, field, place in self._given:
            wall[row, faces] = field(place | {"t": self._flow.time})
            if not np.isfinite(wall[row, faces]).all():
                raise CaseError(f"{key} is not finite all along its boundary at t = {self._flow.time:.6g}.")
        wall[:-1] -= self._normal_part(wall[:-1])
        wall[-1] *= self._flow.case.gas.gas_constant
        jump = (trace - wall) * self._sticks
        jump[:-1] += self._normal_part(trace[:-1]) * self._slips
        for held in self._dirichlet:
            jump[:, held.faces] = np.nan_to_num(trace[:, held.faces] - held())
        return jump

    def _formulas(self, patch: Patch, face: int) -> list[tuple]:
        """Those of a no-slip wall, each with its row of the diffused values."""
        flow, found = self._flow, []
        for row, name in enumerate([*"uvw"[: flow.mesh.dim], "temperature"]):
            if (value := getattr(patch.condition, name)) is not None:
                field = flow.case.field(value, key := f"{patch.key}.{name}")
                place = face_place(flow, self._elements[patch.faces], face, self._basis.nodes, field)
                found.append((row, patch.faces, key, field, place))
        return found
