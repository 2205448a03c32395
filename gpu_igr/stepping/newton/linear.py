"""The linear system of a pseudo-time step, and when its preconditioner is renewed."""

import math

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.stepping.newton.coarse import CoarseLevel
from gpu_igr.stepping.newton.gmres import Gmres, LinearSolution
from gpu_igr.stepping.newton.lines import LineSolver
from gpu_igr.stepping.newton.structure import Structure
from gpu_igr.stepping.newton.system import System
from gpu_igr.stepping.newton.totals import KeptTotals

# Costs are counted in residuals, and never timed, so that a run repeats.
ITERATION_COST = 5.0  # three products with the Jacobian, the two levels, and the orthogonalization
GROUP_COST = 250.0  # of the coarse factors, for a group and over the dimension squared, times the points
CHANGE_COST = 400.0  # what old blocks lose for each relative change of the state
# The coarse factors serve pseudo-time steps from the first times their own to the second. Shorter ones overcorrect.
SERVED = (0.6, 5.0)
SHOCK_RATIO = 2.0  # of the mean pressures round an element


class _Upkeep:
    """A part is renewed once the iterations with the old one have cost as much as that does."""

    def __init__(self, cost: float) -> None:
        self._cost, self.spent = cost, math.inf

    def claim(self, is_needed: bool = False) -> bool:
        """Whether to renew it now."""
        is_due = is_needed or self.spent > self._cost
        self.spent = 0.0 if is_due else self.spent
        return is_due


class LinearSolver:
    """(1/cfl + J) correction = residual, where `cfl` is the pseudo-time step in the residual's Euler steps."""

    def __init__(self, system: System, structure: Structure, totals: KeptTotals | None) -> None:
        self._system, self._totals, dense = system, totals, system.dense
        self._lines = LineSolver(dense, structure, system.shape[1])
        self._coarse = CoarseLevel(dense, system.space, structure)
        self._nearby = dense.upload(structure.nearby)
        self._gmres = Gmres(dense, system.space.communicator, system.shape)
        factoring = GROUP_COST * len(structure.group_colours) * system.space.dim**2 / system.points
        self._upkeep = _Upkeep(self._lines.cost), _Upkeep(2 * (self._coarse.cost + factoring)), _Upkeep(factoring)
        self._cfl = self._factored_cfl = 0.0
        self.iterations = 0
        self.is_fresh = False  # whether the last solve had only blocks of its own state

    def note_change(self, largest: float) -> None:
        """That of the state since the last solve. Infinity has everything renewed."""
        for upkeep in self._upkeep:
            upkeep.spent += CHANGE_COST * largest

    def __call__(self, cfl: float) -> LinearSolution:
        """Collective."""
        system, self._cfl, (lines, coarse, factors) = self._system, cfl, self._upkeep
        if is_probed := coarse.claim():
            self._coarse.probe(system.jacobian)
            self._coarse.hold(self._in_strong_shocks())
        if lines.claim(is_probed):
            self._lines.factor(system.jacobian, 1 / cfl)
        is_needed = is_probed or cfl < SERVED[0] * self._factored_cfl
        if (is_needed or cfl > SERVED[1] * self._factored_cfl) and factors.claim(is_needed):
            self._coarse.factor(1 / cfl)
            self._factored_cfl = cfl
        self.is_fresh = is_probed

        solution = self._gmres(self._multiply, self._precondition, system.change / system.scale)
        self.iterations += solution.iterations
        for upkeep in self._upkeep:
            upkeep.spent += ITERATION_COST * solution.iterations
        return solution

    def _in_strong_shocks(self) -> Array:
        """Linear functions cannot move such a shock, and their Galerkin matrix there may be close to singular."""
        system = self._system
        pressures = system.means(system.pressure(system.by_variable(system.state))).take(self._nearby, axis=0)
        return system.dense.xp.greater(pressures.max(axis=0), pressures.min(axis=0) * SHOCK_RATIO)

    def _multiply(self, vector: Array) -> Array:
        product = self._system.jacobian(vector, self._system.rms(vector) or 1.0)
        product += vector * (1 / self._cfl)
        return product

    def _precondition(self, right: Array) -> Array:
        """The coarse level, the red lines and the black ones, each on what the one before has left."""
        correction, scale = self._coarse.solve(right), self._system.scale
        for half in range(2):
            correction += self._lines.solve(half, right - self._multiply(correction))
        if self._totals:
            return (self._totals.neutral(correction * scale) / scale).astype(np.float32)
        return correction
