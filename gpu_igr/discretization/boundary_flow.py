"""The inviscid flux that the solver takes through some boundary faces, worked out on the host."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gpu_igr.discretization.boundaries import BoundaryFaces
from gpu_igr.discretization.face_flux import numerical_flux_of
from gpu_igr.discretization.space import Discretization
from gpu_igr.flow.nodal import NodalValues
from gpu_igr.mesh.basis import along_each
from gpu_igr.physics.boundaries import BOUNDARY_KINDS, BOUNDARY_TYPES, BoundaryPoint, line_pressures, mass_inflow_state
from gpu_igr.physics.fluxes import Side, physical_flux


class BoundaryFlow:
    """Through `faces`, which index `boundaries`. Their geometry is worked out once."""

    def __init__(self, space: Discretization, boundaries: BoundaryFaces, faces: np.ndarray) -> None:
        self._space, self._boundaries, self._groups = space, boundaries, []
        labels = boundaries.face[faces] * len(BOUNDARY_KINDS) + boundaries.kind[faces]
        for group in (faces[labels == label] for label in np.unique(labels)):
            self._groups.append((group, boundaries.outward(group), boundaries.areas(group)))

    def outflow(self, flow: NodalValues, speed_limit: float) -> np.ndarray:
        """Of each conserved variable, out of the gas. `speed_limit` is that of `Gas`."""
        gas = replace(self._space.gas, speed_limit=speed_limit)
        total = np.zeros(gas.n_variables)
        for kind, at, areas in self._points(flow):
            if BOUNDARY_TYPES[kind].adds_opposite_flux:  # it passes on what crosses its element
                flux = physical_flux(gas, Side(at.line_mean, at.inner.sigma), at.normal)
            else:
                with np.errstate(all="ignore"):  # as in the solver, a branch that is not taken may be NaN
                    flux = BOUNDARY_TYPES[kind].flux(gas, at)
            total += (flux[: gas.n_variables] * areas).sum(axis=(1, 2))
        return total

    def choked(self, flow: NodalValues) -> tuple[float, float, float]:
        """Of faces of a mass inflow: their area, that at which the gas enters at the speed of sound, and ∫ P there."""
        gas, sums = self._space.gas, np.zeros(3)
        for _, at, areas in self._points(flow):
            _, is_sonic, pressure = mass_inflow_state(gas, at)
            sonic = areas * is_sonic
            sums += areas.sum(), sonic.sum(), (sonic * pressure).sum()
        return sums[0], sums[1], sums[2]

    def _points(self, flow: NodalValues) -> Iterator[tuple[str, BoundaryPoint, np.ndarray]]:
        space, boundaries, gas, basis = self._space, self._boundaries, self._space.gas, self._space.basis
        boundaries.move_to(flow.time)
        for faces, normal, areas in self._groups:
            (d, side), elements = divmod(int(boundaries.face[faces[0]]), 2), space.elements[boundaries.element[faces]]
            rows = np.concatenate([flow.read_state(elements), flow.read_sigma(elements)[None]]).astype(np.float64)
            across = [np.eye(basis.size) if e == d else basis.at(space.quadrature.nodes) for e in range(space.dim)]
            lines = np.moveaxis(along_each(across, rows), -1 - d, -1).reshape(len(rows), len(faces), -1, basis.size)
            (lines, sigma), prescribed = np.split(lines, [gas.n_variables]), boundaries.states[:, faces]
            with np.errstate(all="ignore"):  # a mass flow of 0 is no density
                given = gas.from_primitives(prescribed)
            at = BoundaryPoint(
                inner=Side(lines @ basis.ends[side], sigma[0] @ basis.ends[side]),
                given=given,
                line_mean=lines @ basis.weights / 2,
                pressures=line_pressures(gas, lines, basis.nodes * (2 * side - 1), basis.weights, basis.ends[side]),
                prescribed=prescribed,
                normal=normal,
                normal_sum=0 * normal,
                numerical_flux=numerical_flux_of(space.case),
            )
            yield BOUNDARY_KINDS[boundaries.kind[faces[0]]], at, areas
