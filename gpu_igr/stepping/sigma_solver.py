"""Solves for Σ by preconditioned CG, and keeps the last solutions to extrapolate from."""

import math
from collections.abc import Sequence

import numpy as np

from gpu_igr.backends.base import Array, Backend, Norms, Solved, StageSigma
from gpu_igr.discretization.constants import FAILED, NEGLIGIBLE_SIGMA, WaveRates
from gpu_igr.discretization.space import Discretization
from gpu_igr.errors import SimulationError

KEPT_SOLUTIONS = 3
# Solutions closer in time than this share of the span to be extrapolated would only amplify solver noise.
SHORTEST_GAP = 0.2


def lagrange_weights(times: Sequence[float], time: float) -> list[float]:
    return [math.prod((time - other) / (own - other) for other in times if other != own) for own in times]


class SigmaSolver:
    def __init__(self, space: Discretization, backend: Backend) -> None:
        igr = space.case.igr
        self._backend, self._from_zero = backend, space.short_range
        self._round_off = float(np.finfo(space.dtype).eps)
        self._tolerance = max(igr.tolerance, self._round_off)
        self._max_iterations = igr.max_iterations
        self.iterations = 0
        self.wave_rates: WaveRates | None = None  # of the last state solved for, if the back end surveys it then
        self.times: list[float] = []  # of the leading `fields`, newest first
        self.kept = KEPT_SOLUTIONS if not self._from_zero else 2 if igr.update == "step" else 1
        # The last field is the one being solved for, so that a failed solve spoils nothing.
        self.fields = [backend.new_field(1) for _ in range(self.kept + 1)]

    def detach(self) -> None:
        del self._backend, self.fields[self.kept :]

    def attach(self, backend: Backend) -> None:
        self._backend, self.fields[self.kept :] = backend, [backend.new_field(1)]

    def current(self) -> StageSigma:
        return StageSigma(self.fields[0], self.fields[0], 0.0)

    def extrapolated(self, time: float, dt: float) -> StageSigma | None:
        """Σ on the line through the last two solutions, if they can bridge a step of dt."""
        if len(self.times) < 2 or self.times[0] - self.times[1] < SHORTEST_GAP * dt:
            return None
        return StageSigma(self.fields[0], self.fields[1], (time - self.times[0]) / (self.times[0] - self.times[1]))

    def solve(self, state: Array, time: float, afresh: bool = False) -> StageSigma | None:
        """Σ of a state, or None if the state is not valid. It is forgotten unless `keep` follows."""
        solution, guess = self.fields[-1], [] if afresh or self._from_zero else self._guess(time)
        solved = self._solved(state, guess, self._tolerance, self._max_iterations)
        self.wave_rates = solved.wave_rates
        if solved.wave_rates and not solved.wave_rates.valid:
            return None
        self.iterations += solved.iterations
        if not solved.converged:
            raise SimulationError(
                f"The Σ solve did not converge at t = {time:.6g}: after {solved.iterations} iterations its residual "
                f"is still above igr.tolerance = {self._tolerance:g}. Raise igr.max_iterations or "
                "igr.tolerance. Very stretched cells and a density near zero slow the solve."
            )
        return StageSigma(solution, solution, 0.0)

    def sweep(self, state: Array, iterations: int) -> StageSigma:
        """Σ after just so many iterations from zero, which is a continuous function of the state."""
        self._solved(state, [], self._round_off, iterations)
        return StageSigma(self.fields[-1], self.fields[-1], 0.0)

    def revisit(self, state: Array, time: float) -> None:
        """Have the back end find the damping rates of a state whose Σ is known."""
        iterations = self.iterations
        self.solve(state, time)
        self.iterations = iterations

    def _solved(self, state: Array, guess: list[tuple[float, Array]], tolerance: float, most: int) -> Solved:
        solution = self.fields[-1]
        if self._backend.whole_solver:
            return self._backend.whole_solver(state, solution, tolerance, most)
        system = self._backend.sigma_system
        system.prepare(state, guess, solution)
        norms = system.norms()
        if not all(map(math.isfinite, norms)):
            return Solved(0, False, FAILED)
        target = tolerance * math.sqrt(max(norms.source_squared, NEGLIGIBLE_SIGMA**2 * norms.pressure_squared))
        if math.sqrt(norms.residual_squared) <= target:
            return Solved(0, True)
        if self._backend.solver == "library":
            return Solved(*system.solve_with_library(solution, target, most))
        return Solved(*self._conjugate_gradient(solution, norms, target, most))

    def keep(self, time: float) -> None:
        """Make the last solution the current one. After a very short step it replaces the one before."""
        solution = self.fields.pop()
        if len(self.times) > 1 and time - self.times[0] < SHORTEST_GAP * (self.times[0] - self.times[1]) / 8:
            self.fields.append(self.fields.pop(0))
            self.times.pop(0)
        self.fields.insert(0, solution)
        self.times = [time, *self.times][: self.kept]

    def _guess(self, time: float) -> list[tuple[float, Array]]:
        times = self.times[:1]
        for earlier in self.times[1:]:
            if times[-1] - earlier < SHORTEST_GAP * (time - times[0]):
                break
            times.append(earlier)
        return list(zip(lagrange_weights(times, time), self.fields, strict=False))

    def _conjugate_gradient(self, solution: Array, norms: Norms, target: float, most: int) -> tuple[int, bool]:
        """Two reductions an iteration: p·Ap, then r·r and r·z together."""
        keep = 0.0
        for iteration in range(1, most + 1):
            curvature = self._backend.sigma_system.search(keep)
            if not (curvature > 0 and norms.preconditioned > 0):
                return iteration, False
            self._backend.sigma_system.advance(norms.preconditioned / curvature, solution)
            before, norms = norms, self._backend.sigma_system.norms()
            if math.sqrt(norms.residual_squared) <= target:
                return iteration, True
            keep = norms.preconditioned / before.preconditioned
        return most, False
