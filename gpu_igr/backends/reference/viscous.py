"""The viscous terms, by the symmetric interior penalty method. docs/viscosity.md has the equations."""

from functools import partial

import numpy as np

from gpu_igr.backends.reference.elements import Elements
from gpu_igr.backends.reference.wall_aliasing import cancel_wall_aliasing
from gpu_igr.discretization.boundaries import BoundaryFaces, HeatedWall
from gpu_igr.discretization.constants import COLDEST_OPENING
from gpu_igr.discretization.element_modes import penalty_weights
from gpu_igr.discretization.space import Discretization
from gpu_igr.mesh.basis import across_lines, along
from gpu_igr.physics.diffusion import coefficients_of, diffusive_fluxes, penalty_factors
from gpu_igr.physics.variables import DENSITY
from gpu_igr.physics.wall_heat import wall_jump


class ViscousTerms:
    """`values` are the diffused ones. A face's flux is what the element gains through it, its area included."""

    def __init__(self, space: Discretization, elements: Elements, boundaries: BoundaryFaces) -> None:
        self._space, self._elements, self._boundaries, self._law = space, elements, boundaries, space.case.viscosity
        basis, rule, rows = space.basis, space.quadrature, space.gas.variables.diffused
        self._velocity, self._theta, self._of_flow, self._tracers = (
            rows.velocity,
            rows.theta,
            rows.of_flow,
            rows.tracers,
        )
        stiffness = space.true_stiffness(space.elements)
        self._stiffness = np.einsum("dd...->d...", stiffness) * elements.swept * elements.skew
        self._weak_derivative = basis.weighed_on(basis, derivative=1)
        self._from_face_points = across_lines(basis.weighed_on(rule), space.dim)

    def rate(self, state: np.ndarray, dt: np.ndarray | float, time: float = 0.0) -> np.ndarray:
        """Of the `diffusing` variables."""
        gas, elements, basis, dim = self._space.gas, self._elements, self._space.basis, self._space.dim
        values = gas.diffused(state)
        coefficients, hoop = coefficients_of(gas, self._law, state), elements.hoop_strain(gas, state)
        slopes = np.stack([along(basis.derivative, values, d) for d in range(dim)])

        traces = elements.to_faces(values)
        fluxes = elements.outward * self._on_own_faces(
            self._through_directions(self._fluxes(coefficients, slopes, hoop))
        )
        beyond, beyond_fluxes = elements.across(traces), elements.shares_across(fluxes)
        elements.rotate(beyond[self._velocity])
        elements.rotate(beyond_fluxes[self._velocity])
        tau = self._on_own_faces(self._stiffness[:, None] * coefficients, penalty_weights(basis))
        self._put_ghosts(beyond, beyond_fluxes, tau, time)
        penalty = penalty_factors(gas)[:, None, None, None] * (tau + np.maximum(elements.shares_across(tau), 0)) / 2
        gained = (fluxes - beyond_fluxes) / 2 + penalty * (beyond - traces)
        if self._space.case.scheme.positivity:
            gained[self._of_flow] *= self._affordable_share(state, dt, gained, beyond - traces)
        gained[self._theta] += (gained[self._velocity] * (traces + beyond)[self._velocity] / 2).sum(axis=0)
        if elements.mortars:
            elements.mortars.put_gains(gained, elements.mortars.fine(gained))

        # The symmetrizing term is the volume term of a gradient that reaches the values on the faces.
        lift = basis.ends / basis.weights
        slopes += [elements.from_ends(elements.outward * (beyond - traces) / 2, d, lift) for d in range(dim)]
        inside = self._fluxes(coefficients, slopes, hoop)
        # The stress has no trace, so its parts in the plane give the one that acts on the sides of a wedge.
        hoop_stresses = -np.trace(inside[self._velocity])
        inside[self._theta] += (values[self._velocity, None] * inside[self._velocity]).sum(axis=0)
        through = self._through_directions(inside)
        rate = sum(
            elements.from_ends(gained, d, lift) - along(self._weak_derivative, through[d], d) for d in range(dim)
        )
        rate = rate / (elements.jacobian * elements.swept)
        if elements.radial:
            rate[self._velocity][-1] -= hoop_stresses / elements.radii
        if gas.viscous and dim > 1:
            cancel_wall_aliasing(gas, elements, self._boundaries, state, rate[self._of_flow])
        return rate

    def _fluxes(self, coefficients: np.ndarray, slopes: np.ndarray, hoop: np.ndarray) -> np.ndarray:
        elements = self._elements
        gradient = np.einsum("dk...,da...->ka...", slopes, elements.cofactors) / elements.jacobian
        return diffusive_fluxes(coefficients, gradient, elements.radial * hoop)

    def _through_directions(self, fluxes: np.ndarray) -> np.ndarray:
        return np.einsum("ka...,da...->dk...", fluxes, self._elements.cofactors) * self._elements.swept

    def _on_own_faces(self, by_direction: np.ndarray, ends: np.ndarray | None = None) -> np.ndarray:
        return np.concatenate([self._elements.to_ends(one, d, ends) for d, one in enumerate(by_direction)], axis=-3)

    def _affordable_share(
        self, state: np.ndarray, dt: np.ndarray | float, gained: np.ndarray, jumps: np.ndarray
    ) -> np.ndarray:
        """Of each face's fluxes, so that neither side's line of nodes runs out of internal energy."""
        gas, elements = self._space.gas, self._elements
        densities = np.stack([state[DENSITY], gas.thermal_energy(state)]) * elements.jacobian * elements.swept
        own = elements.to_faces(densities / (4 * gas.dim * dt), np.tile(elements.basis.weights, (2, 1)))
        other, faces = elements.shares_across(own, np.min), self._boundaries
        other[1, faces.face, faces.element] = np.inf
        friction, share = (gained[self._velocity] * jumps[self._velocity] / 2).sum(axis=0), np.ones(gained.shape[1:])
        for (mass, energy), drain in ((own, -gained[self._theta] - friction), (other, gained[self._theta] - friction)):
            moved = (gained[self._velocity] ** 2).sum(axis=0) / (2 * mass)
            share = np.minimum(share, np.where(drain + moved > energy, energy / (np.maximum(drain, 0) + moved), 1))
        return share

    def _put_ghosts(self, beyond: np.ndarray, beyond_fluxes: np.ndarray, tau: np.ndarray, time: float) -> None:
        """A boundary starts with its own record beyond it, and gets the one that gives the wanted means."""
        elements, faces = self._elements, self._boundaries
        here = (..., faces.face, faces.element, slice(None))
        own, own_fluxes = beyond[here], beyond_fluxes[here]
        area = (elements.outward * self._on_own_faces(elements.cofactors))[here]
        normal = area / np.linalg.norm(area, axis=0)
        is_open, slips, sticks, is_given = (
            faces.are(lambda kind, name=name: kind.viscous == name)[:, None]  # type: ignore[misc]
            for name in ("open", "slip", "no_slip", "dirichlet")
        )
        gas, rows = self._space.gas, self._space.gas.variables.primitives
        pressure = faces.states[rows.pressure]  # a wall gives its θ there
        theta = np.where(sticks, pressure, gas.theta(gas.from_primitives(faces.states), pressure))
        given = np.stack([*faces.states[rows.velocity], theta, *faces.states[rows.tracers]])[: len(own)]
        given = given @ self._from_face_points.T
        held = sticks | is_given
        insulated = ~held | (given[self._theta] <= 0)
        for wall in faces.heated:
            size = (np.linalg.norm(area, axis=0) * elements.to_faces(elements.radii)[here] ** elements.radial)[
                wall.faces
            ]
            theta, conductance = own[self._theta, wall.faces], 2 * tau[here][self._theta, wall.faces]
            taken = partial(self._heat_taken, wall, size, time)
            given[self._theta, wall.faces] = theta + wall_jump(
                theta, -own_fluxes[self._theta, wall.faces], conductance, taken
            )
            insulated[wall.faces] = False

        velocity = np.where(held, given[self._velocity], own[self._velocity])
        velocity -= (slips | sticks) * (velocity * normal).sum(axis=0) * normal
        stress = np.where(
            held, own_fluxes[self._velocity], slips * (own_fluxes[self._velocity] * normal).sum(axis=0) * normal
        )
        if is_open.any() and self._law:
            mu = self._law.at(np.maximum(own[self._theta], COLDEST_OPENING * self._law.theta))
            if gas.fluids:  # whose μ needs more than θ, so it is the mean that the penalty holds
                mu = tau[here][0] / self._on_own_faces(self._stiffness, penalty_weights(self._space.basis))[here]
            stress = np.where(is_open, self._open_stress(mu, own, area, normal), stress)
        theta = np.where(insulated, own[self._theta], given[self._theta])
        tracers = np.where(is_given, given[self._tracers], own[self._tracers])
        beyond[here] = 2 * np.stack([*velocity, theta, *tracers]) - own
        passed = [np.where(insulated, 0, own_fluxes[self._theta]), *(is_given * own_fluxes[self._tracers])]
        beyond_fluxes[here] = own_fluxes - 2 * np.stack([*stress, *passed])

    def _heat_taken(self, wall: HeatedWall, size: np.ndarray, time: float, theta: np.ndarray) -> np.ndarray:
        return size * wall.at(time, theta / self._space.case.gas.gas_constant)

    def _open_stress(self, mu: np.ndarray, own: np.ndarray, area: np.ndarray, normal: np.ndarray) -> np.ndarray:
        """That of a flow that does not change along the normal."""
        elements, faces, basis, dim = self._elements, self._boundaries, self._space.basis, self._space.dim
        here = (..., faces.face, faces.element, slice(None))
        directions = elements.to_faces(elements.cofactors)[here] / elements.to_faces(elements.jacobian)[here]
        gradient = np.zeros((len(own), *normal.shape))
        for k in range(dim - 1):
            tangent = np.where((k < faces.face // 2)[:, None], directions[k], directions[k + 1])
            slope = along(basis.derivative, own.reshape(*own.shape[:2], *(basis.size,) * (dim - 1)), k)
            gradient += slope.reshape(own.shape)[:, None] * (tangent - (tangent * normal).sum(axis=0) * normal)
        radius = elements.to_faces(elements.radii)[here]
        hoop = elements.radial * own[self._velocity][-1] / radius if elements.radial else 0.0
        stress = diffusive_fluxes(mu[None], gradient[self._velocity], hoop)
        return (stress * area).sum(axis=1) * radius**elements.radial
