"""The characteristic TVB minmod limiter, in elements flagged by the KXRCF density indicator."""

import numpy as np

from gpu_igr.backends.reference.elements import Elements
from gpu_igr.discretization.boundaries import BoundaryFaces
from gpu_igr.discretization.constants import round_off, still_mach
from gpu_igr.discretization.space import Discretization
from gpu_igr.mesh.basis import tensor_grid
from gpu_igr.physics.gas import Gas
from gpu_igr.physics.variables import DENSITY


def right_eigenvectors(gas: Gas, state: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """Of the flux Jacobian along the first vector of an orthonormal frame, as (elements, variables, waves)."""
    normal, *tangents = frame
    u, c, one, law = gas.velocity(state), gas.sound_speed(state), np.ones_like(state[DENSITY]), gas.thermal(state)
    enthalpy, speed = (gas.energy(state) + law.pressure) / state[DENSITY], (u * normal).sum(axis=0)
    waves = [[one, *(u + sign * c * normal), enthalpy + sign * c * speed] for sign in (-1, 1)]
    waves += [[0 * one, *tangent, (u * tangent).sum(axis=0)] for tangent in tangents]
    waves.append([one, *u, enthalpy - c**2 / (law.gamma - 1) if gas.has_energy else one])
    flow, vectors = gas.variables.tracers.start, np.zeros((gas.n_variables, gas.n_variables, len(one)))
    vectors[:flow, :flow] = np.array(waves)[:flow, :flow]
    vectors[:flow, flow:] = vectors[:flow, DENSITY, None] * state[flow:] / state[DENSITY]
    vectors[flow:, flow:] = np.eye(len(gas.tracers))[..., None]
    return vectors.T


def orthonormal(vectors: np.ndarray) -> np.ndarray:
    """Gram and Schmidt's, of (vector, axis, ...)."""
    frame: list[np.ndarray] = []
    for vector in vectors:
        rest = vector - sum(known * (known * vector).sum(axis=0) for known in frame)
        frame.append(rest / np.linalg.norm(rest, axis=0))
    return np.array(frame)


def minmod(*values: np.ndarray) -> np.ndarray:
    agree = (np.sign(values) == np.sign(values[0])).all(axis=0)
    return np.where(agree, np.sign(values[0]) * np.abs(values).min(axis=0), 0)


class TvbLimiter:
    """Sees each element as a parallelogram, or its like in 3D. Slopes are changes across the element."""

    def __init__(self, space: Discretization, elements: Elements, boundaries: BoundaryFaces) -> None:
        self._space, self._elements, self._boundaries, self._gas = space, elements, boundaries, space.gas
        normals = elements.sum(space.node_weights * elements.cofactors).reshape(space.dim, space.dim, -1)
        lengths = np.linalg.norm(normals, axis=1)
        self._normals = normals / lengths[:, None]
        self._widths = 2 * elements.sum(elements.areas).ravel() / lengths
        self._coordinates = tensor_grid(space.node_axes)

    def __call__(self, state: np.ndarray) -> None:
        space, elements, tvb = self._space, self._elements, self._space.case.tvb
        nodal_mean = elements.mean(state)
        mean = nodal_mean.reshape(len(state), -1)
        chosen = np.flatnonzero(self._troubled(state, mean) & (self._gas.sound_speed(mean) > 0))
        beyond = self._neighbours_means(mean)[:, :, chosen]
        mean, change = mean[:, chosen], (state - nodal_mean)[:, chosen]

        linear, cut = np.zeros(change.shape) + nodal_mean[:, chosen], np.zeros(len(chosen))
        for d, xi in enumerate(self._coordinates):
            slope = elements.sum(6 / 2**space.dim * space.node_weights * xi * change).reshape(mean.shape)
            slopes = [slope, tvb.theta * (mean - beyond[:, 2 * d]), tvb.theta * (beyond[:, 2 * d + 1] - mean)]
            vectors = right_eigenvectors(self._gas, mean, orthonormal(np.roll(self._normals[..., chosen], -d, axis=0)))
            own, below, above = np.linalg.solve(vectors, np.transpose(slopes)).T
            limited = np.where(abs(own) <= tvb.m * self._widths[d, chosen] ** 2, own, minmod(own, below, above))
            cut += abs(limited - own)[: self._gas.variables.tracers.start].sum(axis=0)
            offset = xi - elements.mean(xi)[chosen]
            linear += elements.spread(np.einsum("evw,we->ve", vectors, limited)) * offset / 2
        replaced = cut > round_off(state.dtype) * mean[DENSITY]
        state[:, chosen[replaced]] = linear[:, replaced]

    def _troubled(self, state: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """The mean density jump over the inflow faces exceeds (h/2)^((p+1)/2) times the mean density."""
        gas, elements = self._gas, self._elements
        traces = elements.to_faces(state)
        normals = np.moveaxis(np.repeat(self._normals, 2, axis=0), 1, 0)[..., None]
        inward = -elements.outward * (gas.momentum(traces) * normals).sum(axis=0)
        still = still_mach(state.dtype) * mean[DENSITY] * gas.sound_speed(mean)
        areas = (inward > still[:, None]) * elements.line_weights / np.repeat(self._widths, 2, axis=0)[..., None]
        jump = (areas * (traces[DENSITY] - elements.across(traces[DENSITY]))).sum(axis=(0, 2))
        scale = (self._widths.min(axis=0) / 2) ** (self._space.basis.size / 2)
        return abs(jump) > scale * areas.sum(axis=(0, 2)) * mean[DENSITY]

    def _neighbours_means(self, mean: np.ndarray) -> np.ndarray:
        """(variables, face, elements). Beyond a boundary: mirrored at a wall, the element's own elsewhere."""
        faces, shape = self._boundaries, (len(mean), 2 * self._space.dim, mean.shape[1])
        on_faces = np.broadcast_to(mean[:, None, :, None], (*shape, len(self._elements.line_weights)))
        beyond = self._elements.averages_across(on_faces)
        self._elements.rotate(self._gas.momentum(beyond))
        beyond = beyond[..., 0]
        own, normals = mean[:, faces.element], self._normals[faces.face // 2, :, faces.element].T
        self._gas.momentum(own)[:] = faces.image_of(self._gas.momentum(own)[..., None], normals[..., None])[..., 0]
        beyond[:, faces.face, faces.element] = own
        return beyond
