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
ITERATION_COST = 2.0  # a product with the Jacobian, the coarse level, and the orthogonalization
SWEEP_COST = 3.0  # two products, and the blocks
GROUP_COST = 250.0  # of the coarse factors, for a group and over the dimension squared, times the points
CHANGE_COST = 400.0  # what old blocks lose for each relative change of the state
UPHEAVAL = 2.0  # the most that one change counts for. It renews any part in 2D, but not the blocks in 3D
STALE, FRESH = 0.1, 0.003  # changes since a renewal: all slowness may be due to the first, and none to the second
# The coarse factors serve pseudo-time steps from the first times their own to the second. Shorter ones overcorrect.
SERVED = (0.6, 5.0)
USUAL_ITERATIONS, MOST_SWEEPS = (6, 15), 8  # the sweeps are halved and doubled to keep to that range
# Of a residual in the sweeps: so little that there may be more of them, and so much that there must be fewer.
GROWTHS = (1.5, 4.0)
SHOCK_RATIO = 2.0  # of the mean pressures round an element
SHOCK_SHIFT = 0.02  # on the diagonals of such elements' blocks, which are close to singular without it


class _Upkeep:
    """A part is renewed once the iterations that may be due to its age have cost as much as that does."""

    def __init__(self, cost: float) -> None:
        self.cost, self._spent, self.change = cost, math.inf, math.inf

    def note(self, cost: float = 0.0, change: float = 0.0) -> None:
        self._spent += cost * min(1.0, self.change / STALE) + CHANGE_COST * change
        self.change += change

    def claim(self, is_needed: bool = False) -> bool:
        """Whether to renew it now."""
        if is_due := is_needed or self._spent > self.cost:
            self._spent = self.change = 0.0
        return is_due


class _Sweeps:
    """Twice the sweeps take about half the iterations, unless they diverge, as they may at a strong shock."""

    def __init__(self) -> None:
        self.count, self._most = 1, MOST_SWEEPS
        self.growth = 0.0  # the largest of a residual in the last solve, from the first sweep to the last

    def revise(self, iterations: int) -> None:
        if self.growth > GROWTHS[1]:
            self._most = self.count = self.count // 2
        elif iterations > USUAL_ITERATIONS[1] and self.growth < GROWTHS[0]:
            self.count = min(2 * self.count, self._most)
        elif iterations < USUAL_ITERATIONS[0]:
            self.count = max(self.count // 2, 1)
        self.growth = 0.0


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
        self.iterations, self._sweeps = 0, _Sweeps()
        self.is_fresh = False  # whether the last solve had a coarse level of nearly its own state

    def note_change(self, largest: float) -> None:
        """That of the state since the last solve. Infinity has the coarse level renewed."""
        lines, *others = self._upkeep
        lines.note(change=min(largest, UPHEAVAL))
        for upkeep in others:
            upkeep.note(change=largest)

    def __call__(self, cfl: float) -> LinearSolution:
        """Collective."""
        system, self._cfl, (lines, coarse, factors) = self._system, cfl, self._upkeep
        if is_probed := coarse.claim():
            self._coarse.probe(system.jacobian)
            self._coarse.hold(self._in_strong_shocks())
        if lines.claim(is_probed and lines.cost < CHANGE_COST * UPHEAVAL):
            shifts = system.dense.xp.where(self._in_strong_shocks().reshape(-1, 1), SHOCK_SHIFT, 0.0) + 1 / cfl
            self._lines.factor(system.jacobian, shifts.astype(np.float32))
        is_needed = is_probed or cfl < SERVED[0] * self._factored_cfl
        if (is_needed or cfl > SERVED[1] * self._factored_cfl) and factors.claim(is_needed):
            self._coarse.factor(1 / cfl)
            self._factored_cfl, factors.change = cfl, math.inf  # they age with the step
        self.is_fresh = coarse.change < FRESH

        solution = self._gmres(self._multiply, self._precondition, system.change / system.scale)
        self.iterations += solution.iterations
        for upkeep in self._upkeep:
            upkeep.note(cost=(ITERATION_COST + SWEEP_COST * self._sweeps.count) * solution.iterations)
        self._sweeps.revise(solution.iterations)
        return solution

    def _in_strong_shocks(self) -> Array:
        """Linear functions cannot move such a shock, and their Galerkin matrix there may be close to singular."""
        system = self._system
        pressures = system.means(system.pressure(system.by_variable(system.state))).take(self._nearby, axis=0)
        return system.dense.xp.greater(pressures.max(axis=0), pressures.min(axis=0) * SHOCK_RATIO)

    def _multiply(self, vector: Array) -> Array:
        return self._system.jacobian(vector, self._system.rms(vector) or 1.0, 1 / self._cfl)

    def _precondition(self, right: Array) -> Array:
        """The coarse level, the red lines and the black ones, each on what the one before has left."""
        correction, scale = self._coarse.solve(right), self._system.scale
        sweeps, sizes = self._sweeps, []
        for sweep in range(sweeps.count):
            for half in range(2):
                left = right - self._multiply(correction)
                correction += self._lines.solve(half, left)
            if sweeps.count > 1 and sweep in (0, sweeps.count - 1):
                sizes.append(self._system.rms(left))
        if sizes:
            sweeps.growth = max(sweeps.growth, sizes[1] / (sizes[0] or 1.0))
        if self._totals:
            return (self._totals.neutral(correction * scale) / scale).astype(np.float32)
        return correction
