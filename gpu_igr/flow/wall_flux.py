"""The viscous traction and the heat flux on a boundary.

They are the solver's own flux, with its interior penalty: that converges faster than the bare gradient, and accounts
for all the momentum and heat that the gas loses.
"""

from functools import partial

import numpy as np

from gpu_igr.case import Field
from gpu_igr.errors import CaseError
from gpu_igr.flow.conditions import Patch, face_place, patches
from gpu_igr.flow.dirichlet import DirichletValues
from gpu_igr.flow.geometry import face_geometry, physical_gradient
from gpu_igr.flow.nodal import NodalValues
from gpu_igr.mesh.base import cofactors_of, skew_of, stiffness_of
from gpu_igr.mesh.basis import along, gauss_basis, tensor_weights
from gpu_igr.mesh.symmetry import swept
from gpu_igr.physics.boundaries import BOUNDARY_TYPES, line_pressures
from gpu_igr.physics.diffusion import coefficients_of, diffusive_fluxes, penalty_factors, transport_of
from gpu_igr.physics.variables import DENSITY
from gpu_igr.physics.wall_heat import wall_jump

ON_THE_AXIS = 1e-9  # of an area at the nodes: a face with less has none, and takes no flux


class WallFlux:
    """On one face of some elements of a viscous flow. What does not change from step to step is worked out once."""

    def __init__(self, flow: NodalValues, elements: np.ndarray, face: int) -> None:
        mesh, basis, viscosity = flow.mesh, gauss_basis(flow.case.scheme.degree), flow.case.viscosity
        assert viscosity
        self._flow, self._elements, self._basis, self._viscosity = flow, elements, basis, viscosity
        rows = flow.case.gas_law.variables.diffused
        self._velocity, self._theta, self._of_flow = rows.velocity, rows.theta, rows.of_flow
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
        self._weights = size * swept(flow.case, points)

        self.sticks, self._slips, self._conducts, self._is_open = np.zeros((4, len(elements), 1), bool)
        self._given, self._dirichlet, self._heated = [], [], []
        for patch in patches(flow, elements, face):
            condition, kind = patch.condition, BOUNDARY_TYPES[patch.condition.type]
            self.sticks[patch.faces], self._slips[patch.faces] = kind.image == "reversed", kind.image == "mirrored"
            thermal = condition.temperature is not None or condition.heat_flux is not None
            self._conducts[patch.faces], self._is_open[patch.faces] = (
                kind.image == "same" or thermal,
                kind.viscous == "open",
            )
            if kind.image == "reversed":
                self._given += self._formulas(patch, face, list(rows.names[rows.of_flow]))
                self._heated += self._formulas(patch, face, ["heat_flux"])
            elif kind.viscous == "dirichlet":
                self._dirichlet.append(DirichletValues(flow, elements, face, patch))

    def __call__(self) -> tuple[np.ndarray, np.ndarray]:
        """Per area, the traction of the gas on the surface, (dim, elements, points), and the heat that enters it."""
        return self._solved()[:2]

    def heat_and_work(self) -> np.ndarray:
        """The energy that the gas loses by conduction and by friction. The solver conducts none through an opening."""
        traction, heat, held, *_ = self._solved()
        return (
            np.stack([np.where(self._is_open, 0, heat), (traction * held[self._velocity]).sum(axis=0)]) * self._weights
        ).sum((1, 2))

    def pressure(self, of_trace: np.ndarray) -> np.ndarray:
        """That of the extrapolated state, but the solver's own where the gas sticks, as of the second edition."""
        if not self.sticks.any() or self._flow.case.igr.edition == 1:
            return of_trace
        gas, state = self._flow.case.gas_law, self._flow.read_state(self._elements).astype(np.float64)
        lines, basis = self._lines(state), self._basis
        return np.where(
            self.sticks, line_pressures(gas, lines, basis.nodes, basis.weights, self._end).extrapolated, of_trace
        )

    def temperature(self, of_trace: np.ndarray) -> np.ndarray:
        """The same, but the wall's own where its heat flux is given."""
        found = of_trace.copy()
        for _, faces, *_ in self._heated:
            found[faces] = self._solved()[2][self._theta, faces] / self._flow.case.gas.gas_constant
        return found

    def layer(self) -> dict[str, np.ndarray]:
        """For each face: the gas's `slip` from the wall's values, and their largest `change` in the element.

        Both have a row for the velocity over √θ, and one for θ over θ.
        """
        *_, held, jump, state = self._solved()
        gas, count = self._flow.case.gas_law, len(self._elements)
        diffused = gas.diffused(state)[self._of_flow]
        lines = self._lines(diffused) - held[..., None]
        theta, rho = diffused[self._theta].reshape(count, -1), state[DENSITY].reshape(count, -1)

        def sizes(values: np.ndarray) -> np.ndarray:
            both = (
                np.stack([np.linalg.norm(values[self._velocity], axis=0), abs(values[self._theta])])
                .reshape(2, count, -1)
                .max(axis=-1)
            )
            return both / np.stack([np.sqrt(theta.max(axis=1)), theta.max(axis=1)])

        change, coldest = sizes(lines), held[self._theta].min(axis=1)
        # At the first cell's pressure, but at the wall's temperature if that is lower.
        cold = np.clip(coldest, 1e-2 * theta.min(axis=1), theta.min(axis=1))
        mu = self._viscosity.at(cold)
        if gas.fluids:
            mu = transport_of(gas, self._viscosity, state).mu.reshape(count, -1).mean(axis=1)
        diffusivity = mu * cold / (rho * theta).mean(axis=1)
        return {
            "slip": sizes(jump),
            "change": change,
            "speed": change[0] * np.sqrt(theta.max(axis=1)),
            "diffusivity": diffusivity,
            "coldest": np.where(self._conducts[:, 0], coldest, np.inf),
        }

    def _solved(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The traction, the heat flux, the diffused values on the face, the gas's jump from those, and the state."""
        flow, basis, viscosity, gas = self._flow, self._basis, self._viscosity, self._flow.case.gas_law
        state = flow.read_state(self._elements).astype(np.float64)
        diffused = gas.diffused(state)[self._of_flow]
        slopes = np.stack([along(basis.derivative, diffused, d) for d in range(gas.dim)])
        coefficients = coefficients_of(gas, viscosity, state)[self._of_flow]
        gradient = physical_gradient(slopes, self._tangents).swapaxes(0, 1)
        fluxes = diffusive_fluxes(coefficients, gradient, self._hoop * diffused[self._velocity][-1])

        tau = self._to_face(self._end**2 / basis.weights, coefficients * self._stiffness)
        penalty, trace = 2 * tau * penalty_factors(gas)[self._of_flow, None, None], self._to_face(self._end, diffused)
        jump, inward = self._jump(trace), -self._to_face(self._end, (fluxes * self._outward).sum(axis=1))
        for _, faces, _, field, place in self._heated:
            area = np.where(np.isfinite(self._area[faces]), self._area[faces], 0)
            taken = partial(self._heat_taken, field, place, area)
            jump[self._theta, faces] = -wall_jump(
                trace[self._theta, faces], inward[self._theta, faces], penalty[self._theta, faces], taken
            )
        received = (penalty * jump + inward) / self._area
        traction = np.where(self._slips, self._normal_part(received[self._velocity]), received[self._velocity])
        return traction, np.where(self._conducts, received[self._theta], 0.0), trace - jump, jump, state

    def _heat_taken(self, field: Field, place: dict, area: np.ndarray, theta: np.ndarray) -> np.ndarray:
        return area * field(place | {"t": self._flow.time, "temperature": theta / self._flow.case.gas.gas_constant})

    def _to_face(self, weights: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Sums each line of nodes that ends on the face: (rows, elements, points)."""
        return along(weights[None], values, self._direction).reshape(*values.shape[:2], -1)

    def _lines(self, values: np.ndarray) -> np.ndarray:
        """(rows, elements, points, node of the line that ends there)"""
        return np.moveaxis(values, -1 - self._direction, -1).reshape(*values.shape[:2], -1, self._basis.size)

    def _normal_part(self, vectors: np.ndarray) -> np.ndarray:
        return (vectors * self._normal).sum(axis=0) * self._normal

    def _jump(self, trace: np.ndarray) -> np.ndarray:
        """The diffused values less those that the boundary holds; 0 where it holds none."""
        wall = np.zeros_like(trace)
        for row, faces, key, field, place in self._given:
            wall[row, faces] = field(place | {"t": self._flow.time})
            if not np.isfinite(wall[row, faces]).all():
                raise CaseError(f"{key} is not finite all along its boundary at t = {self._flow.time:.6g}.")
        wall[self._velocity] -= self._normal_part(wall[self._velocity])
        wall[self._theta] *= self._flow.case.gas.gas_constant
        jump = (trace - wall) * self.sticks
        jump[self._theta] *= self._conducts
        jump[self._velocity] += self._normal_part(trace[self._velocity]) * self._slips
        for held in self._dirichlet:
            jump[:, held.faces] = np.nan_to_num(trace[:, held.faces] - held())
        return jump

    def _formulas(self, patch: Patch, face: int, names: list[str]) -> list[tuple]:
        """Those of a no-slip wall that have these names, each with its name's index."""
        flow, found = self._flow, []
        for row, name in enumerate(names):
            if (value := getattr(patch.condition, name)) is not None:
                field = flow.case.field(value, key := f"{patch.key}.{name}")
                place = face_place(flow, self._elements[patch.faces], face, self._basis.nodes, field)
                found.append((row, patch.faces, key, field, place))
        return found
