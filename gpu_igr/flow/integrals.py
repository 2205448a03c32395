"""Integrals of a flow over its mesh and along its boundaries."""

import numpy as np

from gpu_igr.case.conditions import boundaries_named
from gpu_igr.errors import CaseError
from gpu_igr.flow.nodal import NodalValues
from gpu_igr.host.memory import chunks
from gpu_igr.mesh.base import cofactors_of, face_axes
from gpu_igr.mesh.basis import along_each, gauss_basis, tensor_weights


def node_geometry(flow: NodalValues, elements: np.ndarray) -> dict[str, np.ndarray]:
    """The coordinates of the nodes, and their `weight` in an integral."""
    mesh, basis = flow.mesh, gauss_basis(flow.case.scheme.degree)
    axes = [basis.nodes] * mesh.dim
    weight = tensor_weights(basis.weights, mesh.dim) * cofactors_of(mesh.tangents(elements, axes))[1]
    return dict(zip("xy", mesh.positions(elements, axes), strict=False)) | {"weight": weight}


def integrate_conserved(flow: NodalValues) -> np.ndarray:
    """This rank's mass, momentum and energy."""
    gas, basis = flow.case.gas_law, gauss_basis(flow.case.scheme.degree)
    sums = np.zeros(gas.dim + 2)
    for chunk in chunks(len(flow.elements), basis.size**gas.dim):
        elements = flow.elements[chunk]
        state = flow.read_state(elements).astype(np.float64)
        volumes = node_geometry(flow, elements)["weight"]
        sums += [(volumes * values).sum() for values in (state[0], *gas.momentum(state), gas.energy(state))]
    return sums


class BoundaryForce:
    """Finds a boundary's faces once, for a time series of the force on it."""

    def __init__(self, flow: NodalValues, name: str, key: str = "boundary_force") -> None:
        mesh, basis = flow.mesh, gauss_basis(flow.case.scheme.degree)
        names = boundaries_named(name, mesh.boundary_names, mesh.boundary_aliases, key)
        chosen = np.isin(mesh.neighbours(flow.elements).boundary, [mesh.boundary_names.index(one) for one in names])
        if not flow.communicator.sum(np.array([chosen.sum()]))[0]:
            raise CaseError(f"{key}: the boundary {name} is periodic, so no force acts on it.")
        self._flow, self._faces = flow, []
        for face in np.flatnonzero(chosen.any(axis=0)).tolist():
            elements, axes = flow.elements[chosen[:, face]], face_axes(face, basis.nodes, mesh.dim)
            outward = (2 * (face % 2) - 1) * cofactors_of(mesh.tangents(elements, axes))[0][face // 2]
            weighted = outward.reshape(mesh.dim, len(elements), -1) * tensor_weights(basis.weights, mesh.dim - 1)
            self._faces.append((elements, axes, weighted.reshape(mesh.dim, -1)))

    def __call__(self) -> np.ndarray:
        flow, force = self._flow, np.zeros(self._flow.mesh.dim)
        for elements, axes, areas in self._faces:
            to_face = [gauss_basis(flow.case.scheme.degree).at(axis) for axis in axes]
            state, sigma = (along_each(to_face, read(elements)) for read in (flow.read_state, flow.read_sigma))
            force += areas @ (flow.case.gas_law.pressure(state) + sigma).ravel()
        return flow.communicator.sum(force)
