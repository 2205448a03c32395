"""The Σ equation, divided by α so that it stays symmetric where α varies:

Σ/(αρ) − ∇·(∇Σ/ρ) = (∇·u)² + tr((∇u)²)
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpu_igr.backends.base import Norms, SigmaSystem
from gpu_igr.backends.library_cg import library_cg
from gpu_igr.backends.reference.elements import Elements
from gpu_igr.backends.reference.sharp import ShockFinder
from gpu_igr.discretization.boundaries import BoundaryFaces
from gpu_igr.discretization.coarse import CoarseSpace
from gpu_igr.discretization.constants import STRONG_SHOCK
from gpu_igr.discretization.element_modes import element_modes, free_modes, penalty_weights
from gpu_igr.discretization.sigma_matrix import assemble_in_elements, assemble_sigma_matrix
from gpu_igr.discretization.space import Discretization, hats
from gpu_igr.mesh.base import skew_of
from gpu_igr.mesh.basis import along, along_each, tensor_grid
from gpu_igr.physics.variables import DENSITY


class SigmaEquation:
    """`source` also sets `narrowing` and `damping_rates` for its state."""

    def __init__(self, space: Discretization, boundaries: BoundaryFaces, elements: Elements | None = None) -> None:
        self._space, self._elements = space, elements or Elements(space)
        self._stiffness = space.stiffness(space.elements)
        self._skew = skew_of(self._stiffness)[:, None]
        self._width = space.igr_width(space.elements)
        self._find_shocks = ShockFinder(space, self._elements, boundaries) if space.sharp else None
        self.mass = space.node_weights * space.screening(space.elements)
        self.narrowing = np.ones(1)
        self.swept = self._elements.swept  # enters the operator just as 1/ρ does

    def _reference_gradient(self, values: np.ndarray) -> np.ndarray:
        return np.stack([along(self._space.basis.derivative, values, d) for d in range(self._space.dim)])

    def source(self, state: np.ndarray) -> np.ndarray:
        if not self._find_shocks:
            return self._papers_source(state)
        shocks, sound = self._find_shocks(state), self._space.gas.sound_speed(state)
        self.narrowing, self.damping_rates = shocks.narrowing, shocks.damping_rates
        swept = self.swept
        if not self._space.case.igr.directional:
            return shocks.narrowing * shocks.gate * (swept * self.mass * shocks.pressure + self._papers_source(state))
        # In a plane shock the paper's source is 2 (∇·u)².
        volumes = self._space.node_weights / 2**self._space.dim
        papers = 2 * volumes * shocks.compression**2 * self._sensor(shocks.compression / sound)
        negligible = self.mass * self._find_shocks.constants.negligible * sound**2
        return (
            swept * shocks.narrowing * np.maximum(0, shocks.gate * (self.mass * shocks.pressure + papers) - negligible)
        )

    def solve_in_elements(self, state: np.ndarray) -> np.ndarray:
        """Π_d (1 − α ∂_d²) (Σ/ρ) = the source, with no flux through a face."""
        space, source = self._space, self.source(state)
        per_mass, (eigenvalues, modes) = source / (self.swept * self.narrowing * self.mass), free_modes(space.basis)
        alpha = space.node_weights / (2**space.dim * self.narrowing * self.mass)
        for d in range(space.dim):
            amplitudes = along(modes.T * space.basis.weights, per_mass, d)
            per_mass = along(modes, amplitudes / (1 + alpha * eigenvalues.reshape(-1, *(1,) * d)), d)
        return state[DENSITY] * per_mass

    def _papers_source(self, state: np.ndarray) -> np.ndarray:
        gas, elements = self._space.gas, self._elements
        reference = self._reference_gradient(gas.velocity(state))
        gradient = np.einsum("da...,db...->ab...", reference, elements.cofactors) / elements.jacobian
        hoop = elements.hoop_strain(gas, state)
        divergence = np.trace(gradient) + elements.radial * hoop
        source = divergence**2 + np.einsum("ab...,ba...->...", gradient, gradient) + elements.radial * hoop**2
        if self._space.case.igr.sensor:
            source *= self._sensor(self._width * np.maximum(-divergence, 0) / gas.sound_speed(state))
        return elements.volumes * source

    def _sensor(self, s: np.ndarray) -> np.ndarray:
        igr = self._space.case.igr
        return s**2 / (s**2 + igr.threshold**2) * (1 + igr.boost * s**2 / (s**2 + STRONG_SHOCK**2))

    def apply(self, density: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """The symmetric interior penalty form. A boundary sees its own values, so its terms vanish."""
        elements, basis, directions = self._elements, self._space.basis, range(self._space.dim)
        conductivity = self._stiffness / density

        def on_faces(by_direction: Sequence[np.ndarray], ends: np.ndarray | None = None) -> np.ndarray:
            return np.concatenate([elements.to_ends(by_direction[d], d, ends) for d in directions])

        gradient = self._reference_gradient(sigma)
        value = elements.to_faces(sigma)
        outward_flux = elements.outward * on_faces(list((conductivity * gradient).sum(axis=1)))
        tau = self._skew * on_faces([conductivity[d, d] for d in directions], penalty_weights(basis))
        jump = value - elements.across(value)
        penalty = (tau + elements.shares_across(tau, np.max)) / 2
        on_value = penalty * jump - (outward_flux - elements.shares_across(outward_flux)) / 2
        if elements.mortars:
            elements.mortars.put_gains(on_value, elements.mortars.fine(on_value))

        # The symmetrizing term −[Σ]{∂ₙv/ρ} is the volume term of a gradient that includes half of each jump.
        lift = basis.ends / basis.weights
        gradient -= np.stack([elements.from_ends(elements.outward * jump / 2, d, lift) for d in directions])
        flux = self._space.node_weights * (conductivity * gradient).sum(axis=1)
        result = self.narrowing * self.mass * sigma / density
        for d in directions:
            result += along(basis.derivative.T, flux[d], d)
            result += elements.from_ends(elements.line_weights * on_value, d, basis.ends)
        return result


class Preconditioner:
    """Element blocks plus, if there is one, a bilinear coarse space. Both are built for ρ = 1 and scaled by √ρ."""

    def __init__(self, space: Discretization, elements: Elements, coarse: CoarseSpace | None) -> None:
        self._coarse, self._dim = coarse, space.dim
        self._hats = hats(space.basis.nodes)
        eigenvalues, self._modes = element_modes(space.basis)
        self._screening, *stiffness = elements.spread(space.block_scales(space.elements))
        along_each_direction = tensor_grid([eigenvalues] * space.dim)
        self._spectrum = sum(g * values for g, values in zip(stiffness, along_each_direction, strict=True))

    def __call__(self, density: np.ndarray, narrowing: np.ndarray, residual: np.ndarray) -> np.ndarray:
        dim, coarse, root = self._dim, self._coarse, np.sqrt(density)
        scaled, spectrum = root * residual, narrowing * self._screening + self._spectrum
        blocks = along_each([self._modes] * dim, along_each([self._modes.T] * dim, scaled) / spectrum)
        if coarse is None:
            return root * blocks

        source = np.bincount(coarse.corner_vertices.ravel(), along_each([self._hats.T] * dim, scaled).ravel())
        current = previous = np.zeros(coarse.size)
        for momentum, gain in coarse.iterations:
            step = gain * (source - coarse.matrix @ current) / coarse.diagonal
            previous, current = current, current + momentum * (current - previous) + step
        corners = current[coarse.corner_vertices].reshape(-1, *(2,) * dim)
        return root * (blocks + along_each([self._hats] * dim, corners))


class NumpySigmaSystem(SigmaSystem):
    def __init__(
        self, space: Discretization, elements: Elements, equation: SigmaEquation, coarse: CoarseSpace | None
    ) -> None:
        self._gas, self._equation = space.gas, equation
        self._precondition = Preconditioner(space, elements, coarse)

    @np.errstate(all="ignore")
    def prepare(self, state: np.ndarray, guess: Sequence[tuple[float, np.ndarray]], solution: np.ndarray) -> None:
        self._density = state[DENSITY] / self._equation.swept
        source = self._equation.source(state)
        like_pressure = self._equation.mass * self._gas.stiffened_pressure(state) / self._density
        self._sizes = float((source**2).sum()), float((like_pressure**2).sum())
        solution[:] = sum(weight * field for weight, field in guess)
        self._residual = source - self._equation.apply(self._density, solution[0])
        self._direction = np.zeros_like(source)

    @np.errstate(all="ignore")
    def norms(self) -> Norms:
        r = self._residual
        self._preconditioned = self._precondition(self._density, self._equation.narrowing, r)
        return Norms(*self._sizes, float((r * r).sum()), float((r * self._preconditioned).sum()))

    def search(self, keep: float) -> float:
        self._direction = self._preconditioned + keep * self._direction
        self._product = self._equation.apply(self._density, self._direction)
        return float((self._direction * self._product).sum())

    def advance(self, step: float, solution: np.ndarray) -> None:
        solution += step * self._direction
        self._residual -= step * self._product

    def solve_with_library(self, solution: np.ndarray, target: float, max_iterations: int) -> tuple[int, bool]:
        from scipy.sparse import linalg

        density = self._density
        correction, iterations, converged = library_cg(
            linalg,
            lambda vector: self._equation.apply(density, vector.reshape(density.shape)).ravel(),
            lambda vector: self._precondition(density, self._equation.narrowing, vector.reshape(density.shape)).ravel(),
            self._residual.ravel(),
            self._preconditioned.ravel(),
            target,
            max_iterations,
        )
        solution += correction.reshape(density.shape)
        return iterations, converged


def assembled_system(space: Discretization, boundaries: BoundaryFaces, state: np.ndarray) -> tuple[Any, np.ndarray]:
    """The sparse A and the b of a state."""
    equation = SigmaEquation(space, boundaries)
    source = equation.source(state)
    screening = equation.narrowing * space.screening(space.elements)
    if not space.case.couples_elements:
        source /= equation.swept * state[DENSITY]
        return assemble_in_elements(space, state[DENSITY], screening), source.ravel()
    return assemble_sigma_matrix(space, state[DENSITY] / equation.swept, screening), source.ravel()
