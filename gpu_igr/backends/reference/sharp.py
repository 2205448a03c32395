"""The default scheme's parts: roughness, compression, the source of Σ, and the damping of modes."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from gpu_igr.backends.reference.elements import Elements
from gpu_igr.discretization.boundaries import BoundaryFaces
from gpu_igr.discretization.constants import INTERFACE_SHARE, LARGEST_RATIO, RESOLVED_PECLET, SHEAR_WEIGHT, STIFFEST_GAS
from gpu_igr.discretization.levels import level_ramps
from gpu_igr.discretization.sharp import (
    NET_COMPRESSION_FACTOR,
    THIN_ASPECT,
    legendre_modes,
    mode_damping,
    sharp_constants,
)
from gpu_igr.discretization.space import Discretization
from gpu_igr.mesh.basis import along
from gpu_igr.physics.diffusion import transport_of
from gpu_igr.physics.variables import DENSITY


class Shocks(NamedTuple):
    """What a state's shocks ask for. All but `compression` and `pressure` are constant in an element."""

    compression: np.ndarray  # δ, the fall of velocity across one element width
    pressure: np.ndarray  # the added Σ/ρ, before the gate and the smoothing
    gate: np.ndarray
    narrowing: np.ndarray  # the case's α over the element's
    damping_rates: np.ndarray  # (damping or flattening, direction, ...)


class ShockFinder:
    def __init__(self, space: Discretization, elements: Elements, boundaries: BoundaryFaces) -> None:
        self._space, self._elements, self._boundaries = space, elements, boundaries
        self.constants = sharp_constants(space.case)
        self._to_modes = np.linalg.inv(legendre_modes(space.basis.nodes))
        self._ramps = elements.spread(level_ramps(space.case, space.tree)) if space.tree else 0.0
        self._plain = space.plain_compression(space.elements) if space.mesh.curved else None

    def __call__(self, state: np.ndarray) -> Shocks:
        k, gas = self.constants, self._space.gas
        roughness, steepness = self._roughness(state)
        contrast = self._mean((state[DENSITY] / self._mean(state[DENSITY]) - 1) ** 2)
        if gas.fluids:  # nothing diffuses an interface
            fractions = state[gas.variables.fractions]
            variance = self._mean((fractions - self._mean(fractions)) ** 2).sum(axis=0)
            roughness = np.maximum(roughness, INTERFACE_SHARE * self._share_of_top_modes(fractions, variance))
            purity = k.floor**2 / (k.floor**2 + variance)
            contrast *= purity  # the limiter keeps it from overshooting
            steepness *= purity
        # A damped shock may have no top mode left, which must not shut the gate.
        roughest = roughness.max(axis=0) + k.steep_gain * np.maximum(steepness - k.steep, 0)
        gate = roughest**2 / (roughest**2 + k.gate**2) if k.gate else np.ones_like(roughest)
        excess = np.minimum(self._pressure_ratio(state) - 1, LARGEST_RATIO) ** 2
        strength = gate * excess / (excess + k.strong_ratio**2)
        ramps = np.maximum(0, 1 - (1 - self._ramps) / (k.weak_ramp + (1 - k.weak_ramp) * np.sqrt(strength)))

        (compression, across), sound = self._compression(state), gas.sound_speed(state)
        s2 = (compression / sound) ** 2
        stiffer = np.maximum(1, (self._mean(gas.thermal(state).gamma) + 1) / (STIFFEST_GAS + 1)) if gas.fluids else 1
        linear = (k.linear * stiffer + k.strong_linear * strength) * s2 / (s2 + k.linear_onset**2)
        quadratic = (k.quadratic + k.strong_quadratic * strength) * s2 / (s2 + k.quadratic_onset**2)
        rates = self._mean(self._elements.wave_rates(gas, state))
        contact = roughness * contrast / (contrast + k.contrast**2)
        strong_damping = k.strong_damping * strength * (excess / (excess + k.strong_onset**2) if k.strong_onset else 1)
        damping = (k.damping * roughness + strong_damping) * rates
        on_ramps = (k.ramp_flattening * roughness + k.strong_ramp_flattening * strength * ramps) * ramps
        in_shock = gate * (excess / (excess + k.flattening_onset**2)) ** 2 if k.flattening_onset else gate
        flattening = k.flattening * in_shock * across + (k.contact_flattening * contact + on_ramps) * rates
        pressure = (1 + k.ramp_gain * ramps) * (linear * sound * compression + quadratic * compression**2)
        narrowing = 1 / (1 + k.widening * gate + (k.strong_widening + k.strong_ramp_widening * ramps**2) * strength)
        return Shocks(compression, pressure, gate, narrowing, np.stack([damping, flattening]))

    def _mean(self, values: np.ndarray) -> np.ndarray:
        """Over the reference element."""
        return self._elements.sum(self._space.node_weights * values) / 2**self._space.dim

    def _top_energies(self, fields: np.ndarray) -> np.ndarray:
        directions = range(self._space.dim)
        return np.stack([self._mean(along(self._to_modes[-1:], fields, d) ** 2).sum(axis=0) for d in directions])

    def _share_of_top_modes(self, fields: np.ndarray, variance: np.ndarray) -> np.ndarray:
        k = self.constants
        return np.maximum(np.sqrt(self._top_energies(fields) / (variance + k.floor**2)) - k.dead_zone, 0)

    def _roughness(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Also the steepness, the rms of P/(γP̄) about its mean."""
        space, k = self._space, self.constants
        law = space.gas.thermal(state)
        modulus, gamma = law.bulk_modulus, self._mean(law.gamma) if space.gas.has_variable_gamma else law.gamma
        rho, stiffness = self._mean(state[DENSITY]), self._mean(modulus)
        velocity = space.gas.velocity(state) * np.sqrt(rho / stiffness)
        fields = np.stack([state[DENSITY] / rho, *velocity, modulus / (gamma * stiffness)])
        variances = self._mean((fields - self._mean(fields)) ** 2)
        counted = [0, -1] if space.case.viscosity else slice(None)  # shear is left to the viscosity
        fields, variance, whole = fields[counted], variances[counted].sum(axis=0), variances.sum(axis=0)
        roughness, steepness = self._share_of_top_modes(fields, variance), np.sqrt(variances[-1])
        if space.case.viscosity:
            nu = transport_of(space.gas, space.case.viscosity, state).mu / state[DENSITY]
            elements = self._elements
            carried = 2 * self._mean(elements.advection_rates(space.gas, state))
            carried /= self._mean(elements.wave_rates(space.gas, state))
            counted = variances[-1] + np.minimum(1, carried**2 + k.still_contact**2) * variances[0]
            steepening = np.sqrt(counted * variance / np.where(whole > 0, whole, 1))  # slight in a vortex or a layer
            peclet = steepening * np.sqrt(stiffness / rho) / (space.basis.size * self._mean(nu / self._elements.widths))
            peclet *= 1 + k.tail_gain * self._top_energies(fields[-1:]) / (variance + k.floor**2)
            unresolved = np.clip((peclet / RESOLVED_PECLET - 1) / 2, 0, 1) ** 2
            return roughness * unresolved, steepness * unresolved.max(axis=0)
        return roughness, steepness

    def _pressure_ratio(self, state: np.ndarray) -> np.ndarray:
        """Among the element's mean and the means of its neighbours' lines of nodes."""
        elements, law = self._elements, self._space.gas.thermal(state)
        line_means = partial(elements.to_faces, ends=np.tile(elements.basis.weights / 2, (2, 1)))
        own, mean = line_means(law.bulk_modulus), self._mean(law.bulk_modulus)
        if self._space.gas.fluids:  # the modulus that the element's own fluid would have at its neighbours' pressures
            modulus, gamma, pressure = (
                self._mean(one).reshape(-1, 1) for one in (law.bulk_modulus, law.gamma, law.pressure)
            )
            rise = elements.averages_across(line_means(law.pressure)) - pressure
            beyond = np.maximum(modulus + gamma * rise, modulus / LARGEST_RATIO)
        else:
            beyond = elements.averages_across(own)

        def by_direction(values: np.ndarray, extreme: Callable) -> np.ndarray:
            return elements.spread(extreme(values.reshape(elements.dim, 2, *values.shape[1:]), axis=(1, 3)))

        ends = np.stack([by_direction(beyond, np.max), by_direction(beyond, np.min)])
        if elements.dim == 3:  # the direction along which least changes counts for less, so a 2D flow stays as in 2D
            change = by_direction(abs(beyond - own), np.max)
            middle = np.median(change, axis=0)
            ends += np.maximum(0, middle - change) / np.where(middle > 0, middle, 1) * (mean - ends)
        return np.maximum(mean, ends[0].max(axis=0)) / np.minimum(mean, ends[1].min(axis=0))

    def _compression(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """δ; and for each direction d, the mean of δ (h − 2h_d)/h_d² with the δ and h of the others, summed."""
        space, elements, basis = self._space, self._elements, self._space.basis
        velocity = space.gas.velocity(state)
        inner = elements.to_faces(velocity)
        jumps = self.constants.jump_share * elements.outward * (self._velocity_beyond(inner) - inner)
        slopes = [
            along(basis.derivative, velocity, d) + elements.from_ends(jumps, d, basis.ends / basis.weights)
            for d in range(space.dim)
        ]
        parts = (elements.cofactors * np.stack(slopes)).sum(axis=1) / elements.jacobian  # of ∇·u, by direction
        hoop = elements.radial * elements.hoop_strain(space.gas, state)
        if not space.case.igr.directional:
            return np.maximum(0, -space.igr_width(space.elements) * (parts.sum(axis=0) + hoop)), 0 * self._mean(parts)
        # Each direction counts with its own width, but a strain that compresses nothing counts for nothing.
        widths = elements.widths * (self._plain[2:] if self._plain is not None and space.gas.viscous else 1)
        falls, net = (
            np.maximum(0, -widths * parts),
            np.maximum(0, -(widths * parts).sum(axis=0) - widths.min(axis=0) * hoop),
        )
        across = (falls * np.maximum(0, widths - THIN_ASPECT * widths[:, None])).sum(axis=1) / elements.widths**2
        fall = np.minimum(np.linalg.norm(falls, axis=0), NET_COMPRESSION_FACTOR * net)
        if self._plain is not None:
            share, width = self._plain[:2]
            fall += share * (np.maximum(0, -width * (parts.sum(axis=0) + hoop)) - fall)
        if space.case.viscosity:  # a boundary layer must not be flattened
            changes = np.stack([2 * along(basis.derivative, velocity, d) for d in range(space.dim)])
            whole = self._mean(fall**2 + SHEAR_WEIGHT * (changes**2).sum(axis=1))
            across *= (self._mean(fall**2) / np.where(whole > 0, whole, 1)) ** 2
        return fall, self._mean(across)

    def _velocity_beyond(self, inner: np.ndarray) -> np.ndarray:
        elements, faces = self._elements, self._boundaries
        outer, here = elements.across(inner), (slice(None), faces.face, faces.element)
        elements.rotate(outer)
        normals = np.concatenate([elements.to_ends(elements.cofactors[d], d) for d in range(elements.dim)], axis=1)[
            here
        ]
        outer[here] = faces.image_of(inner[here], normals / np.linalg.norm(normals, axis=0))
        return outer


def damp_modes(elements: Elements, rates: np.ndarray, state: np.ndarray, spares_curvature: bool) -> None:
    """`rates` are multiplied by the step."""
    modes, before = legendre_modes(elements.basis.nodes), elements.mean(state)
    for d in range(elements.dim):
        k = np.arange(elements.basis.size).reshape(-1, *(1,) * d)
        decay = rates[0, d] * mode_damping(elements.basis.degree, spares_curvature)[k] + rates[1, d] * k * (k + 1) / 2
        state -= along(modes, decay / (1 + decay) * along(np.linalg.inv(modes), state, d), d)
    state += before - elements.mean(state)
