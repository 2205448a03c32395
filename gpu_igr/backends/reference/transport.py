"""The DG right-hand side: M⁻¹ (∫ F·∇φ − ∮ F̂·n φ)."""

from dataclasses import replace

import numpy as np

from gpu_igr.backends.reference.elements import Elements
from gpu_igr.discretization.boundaries import BoundaryFaces
from gpu_igr.discretization.constants import MORTAR_MARGIN, SLACK_OFF_NODES, positive_quantities
from gpu_igr.discretization.face_flux import numerical_flux_of
from gpu_igr.discretization.space import Discretization
from gpu_igr.mesh.basis import across_lines, along_each
from gpu_igr.physics.boundaries import BOUNDARY_KINDS, BOUNDARY_TYPES, BoundaryPoint, LinePressures, line_pressures
from gpu_igr.physics.fluxes import Side, physical_flux


class Transport:
    def __init__(self, space: Discretization, elements: Elements, boundaries: BoundaryFaces) -> None:
        self._space, self._elements, self._boundaries, self._gas = space, elements, boundaries, space.gas
        self._numerical_flux = numerical_flux_of(space.case)
        basis, rule = space.basis, space.quadrature
        self._over_integrated = rule.size > basis.size
        self._interpolate = basis.at(rule.nodes)
        self._project = basis.weighed_on(rule)
        self._to_face_points = across_lines(self._interpolate, space.dim)
        self._from_face_points = across_lines(self._project, space.dim)
        self._weak_derivative = basis.weighed_on(rule, derivative=1)

        self._cofactors = space.metrics(space.elements, [rule.nodes] * space.dim)[0]
        self._face_normals = np.moveaxis(space.face_normals(space.elements), 1, 0)
        self._areas = np.linalg.norm(self._face_normals, axis=0)
        self._outward = elements.outward * self._face_normals / self._areas
        self._swept = self.in_volume(elements.radii) ** elements.radial
        self._swept_areas = self._areas * self.on_faces(elements.radii) ** elements.radial

    def in_volume(self, values: np.ndarray) -> np.ndarray:
        """At the quadrature points."""
        return along_each([self._interpolate] * self._space.dim, values) if self._over_integrated else values

    def on_faces(self, values: np.ndarray, ends: np.ndarray | None = None) -> np.ndarray:
        """At the faces' quadrature points. `ends` gives other weights along the lines that end there."""
        traces = self._elements.to_faces(values, ends)
        return traces @ self._to_face_points.T if self._over_integrated else traces

    def rate(self, state: np.ndarray, sigma: np.ndarray, time: float, speed_limit: float) -> np.ndarray:
        self._gas = replace(self._gas, speed_limit=speed_limit)
        elements, dim, basis = self._elements, self._space.dim, self._space.basis
        inside = Side(self.in_volume(state), self.in_volume(sigma))
        outflow = self._swept_areas * self._face_fluxes(state, sigma, time)
        if elements.mortars:
            elements.mortars.put_gains(outflow, elements.mortars.fine(outflow))
        outflow = outflow @ self._from_face_points.T

        rate = np.zeros((self._gas.variables.transported, *state.shape[1:]))
        for d in range(dim):
            flux = self._swept * physical_flux(self._gas, inside, self._cofactors[d])
            rate += along_each([self._weak_derivative if e == d else self._project for e in range(dim)], flux)
            rate -= elements.from_ends(outflow, d, basis.ends / basis.weights)
        rate /= elements.jacobian * elements.swept
        rate, compression = np.split(rate, [len(state)])  # in a mixture, the second is −∇·u
        rate[self._gas.variables.fractions] -= state[self._gas.variables.fractions] * compression
        if elements.radial:  # the pressure also acts on the two sides of a wedge
            self._gas.momentum(rate)[-1] += elements.radial * self._gas.total_pressure(state, sigma) / elements.radii
        return rate

    def _keep_mortars_positive(self, inner: np.ndarray, outer: np.ndarray) -> None:
        """The limiter does not check a coarse element at the fine faces' points."""
        mortars = self._elements.mortars
        states, average = mortars.fine(outer), mortars.coarse(inner).mean(axis=-1, keepdims=True)
        for quantity in positive_quantities(self._gas, slack=2 * SLACK_OFF_NODES):  # so that the average has some
            own, at_average = quantity(states), quantity(average)
            shrunk = average + (1 - MORTAR_MARGIN) * at_average / (at_average - own) * (states - average)
            states = np.where(own < MORTAR_MARGIN * at_average, shrunk, states)
        mortars.put(outer, states, mortars.coarse(inner))

    def _line_pressures(self, state: np.ndarray) -> np.ndarray:
        """The `LinePressures` of every face."""
        basis, outward = self._space.basis, self._elements.outward[..., None]
        lines = np.stack([self.on_faces(state, np.tile(node, (2, 1))) for node in np.eye(basis.size)], axis=-1)
        ends = np.tile(basis.ends, (self._space.dim, 1))[:, None, None]
        return np.stack(line_pressures(self._gas, lines, outward * basis.nodes, basis.weights, ends))

    def _face_fluxes(self, state: np.ndarray, sigma: np.ndarray, time: float) -> np.ndarray:
        gas, faces, inner = self._gas, self._boundaries, Side(self.on_faces(state), self.on_faces(sigma))
        outer = Side(self._elements.across(inner.state), self._elements.across(inner.sigma))
        self._elements.rotate(gas.momentum(outer.state))
        if self._elements.mortars and self._space.case.scheme.positivity:
            self._keep_mortars_positive(inner.state, outer.state)
        flux = self._numerical_flux(gas, inner, outer, self._outward)

        faces.move_to(time)
        given = gas.from_primitives(faces.states)

        line_mean = self.on_faces(state, np.tile(self._space.basis.weights / 2, (2, 1)))

        pressures = self._line_pressures(state) if gas.viscous else np.zeros_like(line_mean[:2])

        # A type that adds the opposite face's flux comes last: that may be another boundary's.
        types = {kind: BOUNDARY_TYPES[BOUNDARY_KINDS[kind]] for kind in np.unique(faces.kind)}
        for kind, boundary in sorted(types.items(), key=lambda item: item[1].adds_opposite_flux):
            chosen = faces.kind == kind
            here, there = ((..., faces.face[chosen] ^ other, faces.element[chosen], slice(None)) for other in (0, 1))
            normal, opposite_area = self._outward[here], self._areas[there] / self._areas[here]
            side, normal_sum = Side(inner.state[here], inner.sigma[here]), normal + opposite_area * self._outward[there]
            inside = line_mean[here], LinePressures(*pressures[here])
            at = BoundaryPoint(
                side, given[:, chosen], *inside, faces.states[:, chosen], normal, normal_sum, self._numerical_flux
            )
            flux[here] = boundary.flux(gas, at)
            if boundary.adds_opposite_flux:
                flux[here] -= opposite_area * flux[there]
        return flux
