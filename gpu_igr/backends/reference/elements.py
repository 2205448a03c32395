"""Geometry and face bookkeeping for arrays of shape (..., elements, [j,] i)."""

from collections.abc import Callable

import numpy as np

from gpu_igr.backends.reference.mortars import MortarFaces
from gpu_igr.discretization.constants import CENTRE_GAIN, diffusion_rates
from gpu_igr.discretization.space import Discretization
from gpu_igr.mesh.base import skew_of
from gpu_igr.mesh.basis import along, tensor_weights
from gpu_igr.physics.diffusion import transport_of
from gpu_igr.physics.gas import Gas
from gpu_igr.physics.variables import DENSITY


class Elements:
    """Face values have the shape (..., face, elements, points)."""

    def __init__(self, space: Discretization) -> None:
        self.dim, self.basis, self.count = space.dim, space.basis, len(space.elements)
        self.cofactors, self.jacobian = space.metrics(space.elements, space.node_axes)
        self.radial, self.radii = space.case.radial_power, space.radii(space.elements)
        self.swept = self.radii**self.radial  # with a symmetry, volumes and areas grow with the radius
        self.areas = space.node_weights * self.jacobian
        self.volumes = self.areas * self.swept
        self.widths = 2 * self.jacobian / np.linalg.norm(self.cofactors, axis=1)  # along each direction, at the nodes
        self.line_weights = tensor_weights(space.basis.weights, space.dim - 1).ravel()
        self.outward = np.tile([-1.0, 1.0], space.dim)[:, None, None]  # the sign of ξ on each face
        self._viscosity = space.case.viscosity
        self.skew = self.spread(skew_of(space.true_stiffness(space.elements))) if space.gas.diffuses else 1.0
        self.mortars = MortarFaces(space.mesh.mortars, space.dim)
        self._rotated = space.rotated
        self._node_axes = tuple(range(-space.dim, 0))
        self._across = {
            size ** (space.dim - 1): space.points_across(size) for size in {space.basis.size, space.quadrature.size}
        }

    def sum(self, values: np.ndarray) -> np.ndarray:
        """Over each element's nodes, keeping their axes."""
        return values.sum(axis=self._node_axes, keepdims=True)

    def mean(self, values: np.ndarray) -> np.ndarray:
        return self.sum(self.volumes * values) / self.sum(self.volumes)

    def advection_rates(self, gas: Gas, state: np.ndarray) -> np.ndarray:
        """|uₙ|/h along each direction."""
        return abs((self.cofactors * gas.velocity(state)).sum(axis=1)) / (2 * self.jacobian)

    def wave_rates(self, gas: Gas, state: np.ndarray) -> np.ndarray:
        """(|uₙ| + c)/h along each direction."""
        rates = self.advection_rates(gas, state) + gas.sound_speed(state) / self.widths
        if self.radial == 2:  # modes at a sphere's centre are up to 1.41 times as fast as any in a plane
            rates *= 1 + CENTRE_GAIN * (1 + self.basis.nodes[0]) / 2 * self.widths / self.radii
        return rates

    def diffusion_rates(self, gas: Gas, state: np.ndarray) -> np.ndarray:
        """Along each direction, the wave rate that would allow the same step as diffusion does."""
        if not gas.diffuses:
            return np.zeros_like(self.widths)
        plane, hoop = diffusion_rates(self.basis.degree, self.radial)
        stiffness = plane * self.skew / self.widths**2
        if self.radial:
            stiffness[-1] += hoop / self.radii**2
        return (
            np.maximum(transport_of(gas, self._viscosity, state).fastest, max(gas.diffusivities, default=0)) * stiffness
        )

    def hoop_strain(self, gas: Gas, state: np.ndarray) -> np.ndarray:
        """v/r, which ∇·u holds `radial` times."""
        return gas.velocity(state)[-1] / self.radii if self.radial else np.zeros_like(state[DENSITY])

    def spread(self, per_element: np.ndarray) -> np.ndarray:
        """(..., elements), ready to combine with nodal values."""
        return per_element.reshape(*per_element.shape, *(1,) * self.dim)

    def to_ends(self, values: np.ndarray, direction: int, ends: np.ndarray | None = None) -> np.ndarray:
        """The two faces of a direction: (..., 2, elements, points)."""
        on_ends = along(self.basis.ends if ends is None else ends, values, direction)
        on_ends = np.moveaxis(on_ends, -1 - direction, -1 - self.dim)
        return on_ends.reshape(*values.shape[: -1 - self.dim], 2, self.count, -1)

    def to_faces(self, values: np.ndarray, ends: np.ndarray | None = None) -> np.ndarray:
        return np.concatenate([self.to_ends(values, d, ends) for d in range(self.dim)], axis=-3)

    def from_ends(self, on_faces: np.ndarray, direction: int, ends: np.ndarray) -> np.ndarray:
        """The transpose of `to_ends`, for that direction's two faces among `on_faces`."""
        pair = on_faces[..., 2 * direction : 2 * direction + 2, :, :]
        pair = pair.reshape(*pair.shape[:-1], *(self.basis.size,) * (self.dim - 1))
        return along(ends.T, np.moveaxis(pair, -1 - self.dim, -1 - direction), direction)

    def across(self, on_faces: np.ndarray) -> np.ndarray:
        """The neighbours' values at the same points. A boundary sees its own. Vectors still need `rotate`.

        On a mortar they are interpolated to the fine faces, and projected to the coarse one.
        """
        beyond = on_faces.reshape(*on_faces.shape[:-3], -1).take(self._across[on_faces.shape[-1]], axis=-1)
        if mortars := self.mortars:
            mortars.put(beyond, mortars.interpolated(on_faces), mortars.projected(mortars.fine(on_faces)))
        return beyond

    def rotate(self, vectors: np.ndarray) -> None:
        """In place, brings (axis, face, elements, points) vectors from across a face into this side's frame."""
        element, face, matrices = self._rotated
        if len(face):
            vectors[:, face, element] = np.einsum("fab,bfp->afp", matrices, vectors[:, face, element])

    def averages_across(self, on_faces: np.ndarray) -> np.ndarray:
        """The same, but on a mortar the average over the other side's points, which keeps what is positive."""
        beyond, mortars = self.across(on_faces), self.mortars
        if mortars:
            fine, coarse = (
                side(on_faces).mean(axis=(-3, -1), keepdims=True) for side in (mortars.fine, mortars.coarse)
            )
            mortars.put(beyond, coarse, fine)
        return beyond

    def shares_across(self, on_faces: np.ndarray, bound: Callable | None = None) -> np.ndarray:
        """The same of what carries its area, for all but a mortar's coarse face.

        A fine face gets its share of the coarse one's, or of its `bound` over the points.
        """
        beyond, mortars = self.across(on_faces), self.mortars
        if mortars:
            coarse = mortars.coarse(on_faces)
            whole = bound(coarse, axis=-1, keepdims=True) if bound else mortars.interpolated(on_faces)
            mortars.put(beyond, whole / mortars.parts, coarse)
        return beyond
