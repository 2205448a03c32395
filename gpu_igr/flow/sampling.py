"""Values and integrals of a flow, computed on the host from the few elements that they need."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from gpu_igr.case.conditions import boundaries_named
from gpu_igr.errors import CaseError, nearest, shorten
from gpu_igr.flow.nodal import NodalValues
from gpu_igr.host.memory import chunks
from gpu_igr.mesh import QuadMesh
from gpu_igr.mesh.base import cofactors_of, face_axes
from gpu_igr.mesh.basis import along_each, at_points, gauss_basis, tensor_weights
from gpu_igr.mesh.quads import equally_spaced
from gpu_igr.physics.gas import Gas
from gpu_igr.physics.quantities import SAMPLED

NEED_GRADIENTS = {"vorticity", "density_gradient"}


def checked_fields(fields: Iterable[str] | None, known: Iterable[str] = SAMPLED) -> list[str]:
    names = list(known) if fields is None else [fields] if isinstance(fields, str) else list(fields)
    for name in names:
        if name not in known:
            raise CaseError(f"Unknown field {shorten(name)}. {nearest(str(name), known)}")
    return names


@np.errstate(all="ignore")
def derive(gas: Gas, state: np.ndarray, sigma: np.ndarray, gradient: np.ndarray | None = None) -> dict[str, np.ndarray]:
    """The sampled quantities. `gradient` is that of the state, as (direction, variable, ...)."""
    rho, pressure, zero = state[0], gas.pressure(state), np.zeros_like(state[0])
    u, v = (*gas.velocity(state), zero)[:2]
    values = {"rho": rho, "u": u, "v": v, "p": pressure, "energy": gas.energy(state), "sigma": sigma}
    values |= {
        "momentum_x": rho * u,
        "momentum_y": rho * v,
        "internal_energy": gas.thermal(state).internal_energy / rho,
    }
    values["mach"] = np.hypot(u, v) / gas.sound_speed(state)
    if gradient is not None:
        values["density_gradient"] = np.linalg.norm(gradient[:, 0], axis=0)
        values["vorticity"] = zero
        if gas.dim == 2:
            values["vorticity"] = (gradient[0, 2] - v * gradient[0, 0] - gradient[1, 1] + u * gradient[1, 0]) / rho
    return values


def on_grid(
    flow: NodalValues, elements: np.ndarray, axes: list[np.ndarray], gradients: bool = False
) -> dict[str, np.ndarray]:
    """The quantities on one reference grid in each of some of `flow.elements`."""
    basis, state = gauss_basis(flow.case.scheme.degree), flow.read_state(elements).astype(np.float64)
    values, gradient = [basis.at(axis) for axis in axes], None
    if gradients:
        slopes = [
            along_each([basis.at(axis, int(d == e)) for e, axis in enumerate(axes)], state) for d in range(len(axes))
        ]
        gradient = _physical_gradient(np.stack(slopes), flow.mesh.tangents(elements, axes))
    return derive(flow.case.gas_law, along_each(values, state), along_each(values, flow.read_sigma(elements)), gradient)


def _physical_gradient(slopes: np.ndarray, tangents: np.ndarray) -> np.ndarray:
    cofactors, jacobian = cofactors_of(tangents)
    return np.einsum("da...,dv...->av...", cofactors, slopes) / jacobian


def sample(flow: NodalValues, points: ArrayLike, fields: Iterable[str] | None) -> dict[str, np.ndarray]:
    dim = flow.mesh.dim
    try:
        places = np.asarray(points, dtype=float)
    except (TypeError, ValueError):
        raise CaseError(f"Points must be an array of numbers, not {shorten(points)}.") from None
    if places.ndim < 2 and (dim == 1 or places.size in (0, dim)):
        places = places.reshape(-1, dim)
    if places.ndim != 2 or places.shape[1] != dim:
        raise CaseError(f"Points on this mesh need the shape (n, {dim}), not {places.shape}.")
    return sample_located(flow, *flow.mesh.locate(places), checked_fields(fields))


def sample_located(
    flow: NodalValues, elements: np.ndarray, reference: np.ndarray, fields: list[str]
) -> dict[str, np.ndarray]:
    mesh, nodes = flow.mesh, gauss_basis(flow.case.scheme.degree).nodes
    gradients, values = bool(NEED_GRADIENTS & set(fields)), np.zeros((len(fields), len(elements)))
    own = np.flatnonzero(flow.elements.take(np.searchsorted(flow.elements, elements), mode="clip") == elements)
    own = own[np.argsort(elements[own], kind="stable")]
    for chunk in chunks(len(own), len(nodes)):
        chosen = own[chunk]
        distinct, index = np.unique(elements[chosen], return_inverse=True)
        xi, gradient = reference[chosen], None
        state, *slopes = at_points(flow.read_state(distinct)[:, index], nodes, xi, gradients)
        if gradients:
            if isinstance(mesh, QuadMesh):
                tangents = np.stack(
                    at_points(mesh.nodes[:, elements[chosen]], equally_spaced(mesh.order), xi, True)[1:], 1
                )
            else:
                tangents = mesh.tangents(elements[chosen], [np.zeros(1)] * mesh.dim).reshape(mesh.dim, mesh.dim, -1)
            gradient = _physical_gradient(np.stack(slopes), tangents)
        derived = derive(flow.case.gas_law, state, at_points(flow.read_sigma(distinct)[index], nodes, xi)[0], gradient)
        for row, name in zip(values, fields, strict=True):
            row[chosen] = derived[name]
    values = flow.communicator.sum(values)
    values[:, elements < 0] = np.nan
    return dict(zip(fields, values, strict=True))


def integrate_conserved(flow: NodalValues) -> np.ndarray:
    """This rank's mass, momentum and energy."""
    gas, basis = flow.case.gas_law, gauss_basis(flow.case.scheme.degree)
    sums = np.zeros(gas.dim + 2)
    for chunk in chunks(len(flow.elements), basis.size**gas.dim):
        elements = flow.elements[chunk]
        state = flow.read_state(elements).astype(np.float64)
        jacobian = cofactors_of(flow.mesh.tangents(elements, [basis.nodes] * gas.dim))[1]
        volumes = tensor_weights(basis.weights, gas.dim) * jacobian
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
