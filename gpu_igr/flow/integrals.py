"""Integrals of a flow over its mesh and along its boundaries."""

import numpy as np

from gpu_igr.case.conditions import boundaries_named
from gpu_igr.case.reference import ReferenceState
from gpu_igr.errors import CaseError
from gpu_igr.flow.nodal import NodalValues
from gpu_igr.host.memory import chunks
from gpu_igr.mesh.base import cofactors_of, face_axes
from gpu_igr.mesh.basis import along_each, gauss_basis, tensor_weights
from gpu_igr.mesh.symmetry import swept


def node_geometry(flow: NodalValues, elements: np.ndarray) -> dict[str, np.ndarray]:
    """The coordinates of the nodes, and their `weight` in an integral."""
    mesh, basis = flow.mesh, gauss_basis(flow.case.scheme.degree)
    axes = [basis.nodes] * mesh.dim
    weight = tensor_weights(basis.weights, mesh.dim) * cofactors_of(mesh.tangents(elements, axes))[1]
    points = mesh.positions(elements, axes)
    return dict(zip("xyz", points, strict=False)) | {"weight": weight * swept(flow.case, points)}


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


def boundary_faces(flow: NodalValues, name: str, key: str) -> list[tuple[int, np.ndarray]]:
    """Collective. Pairs of a face's number and this rank's elements that have that face on the boundary."""
    mesh = flow.mesh
    names = boundaries_named(name, mesh.boundary_names, mesh.boundary_aliases, key)
    chosen = np.isin(mesh.neighbours(flow.elements).boundary, [mesh.boundary_names.index(one) for one in names])
    if not flow.communicator.sum(np.array([chosen.sum()]))[0]:
        raise CaseError(f"{key}: the boundary {name} is periodic, so it is no surface and no force acts on it.")
    return [(face, flow.elements[chosen[:, face]]) for face in np.flatnonzero(chosen.any(axis=0)).tolist()]


def face_geometry(flow: NodalValues, elements: np.ndarray, face: int) -> tuple[np.ndarray, np.ndarray]:
    """A face's Gauss points, and their outward normals times their shares of its length: (dim, elements, points)."""
    mesh, basis = flow.mesh, gauss_basis(flow.case.scheme.degree)
    axes, shape = face_axes(face, basis.nodes, mesh.dim), (mesh.dim, len(elements), -1)
    outward = (2 * (face % 2) - 1) * cofactors_of(mesh.tangents(elements, axes))[0][face // 2]
    weighted = outward.reshape(shape) * tensor_weights(basis.weights, mesh.dim - 1)
    return mesh.positions(elements, axes).reshape(shape), weighted


class BoundaryForce:
    """Finds a boundary's faces once, for a time series of the force on it."""

    def __init__(self, flow: NodalValues, name: str, key: str = "boundary_force") -> None:
        dim, nodes = flow.mesh.dim, gauss_basis(flow.case.scheme.degree).nodes
        self._flow, self._faces = flow, []
        for face, elements in boundary_faces(flow, name, key):
            points, outward = face_geometry(flow, elements, face)
            areas = (outward * swept(flow.case, points)).reshape(dim, -1)
            if flow.case.radial_power:  # radial forces cancel round a whole revolution
                areas[-1] = 0.0
            self._faces.append((elements, face_axes(face, nodes, dim), areas))
        self._area = flow.communicator.sum(sum((areas.sum(axis=1) for *_, areas in self._faces), np.zeros(dim)))

    def __call__(self) -> np.ndarray:
        flow, force = self._flow, np.zeros(self._flow.mesh.dim)
        for elements, axes, areas in self._faces:
            to_face = [gauss_basis(flow.case.scheme.degree).at(axis) for axis in axes]
            state, sigma = (along_each(to_face, read(elements)) for read in (flow.read_state, flow.read_sigma))
            force += areas @ (flow.case.gas_law.pressure(state) + sigma).ravel()
        return flow.communicator.sum(force)

    def coefficients(self, force: np.ndarray, reference: ReferenceState) -> tuple[float, float]:
        """Drag and lift of that force, in 2D. The reference pressure acts behind a surface that is not closed."""
        along = complex(*reference.velocity)
        turned = complex(*(force - reference.p * self._area)) * abs(along) / along
        scale = reference.dynamic_pressure * reference.area
        return turned.real / scale, turned.imag / scale
