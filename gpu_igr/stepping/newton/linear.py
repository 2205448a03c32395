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

GROUP_COST = 250.0  # of the coarse factors, for a group and over the dimension squared, in residuals of one point
CHANGE_COST = 1000.0  # in residuals: the iterations that old blocks lose for each relative change of the state
ITERATION_COST = 5.0  # in residuals: three products with the Jacobian, the two levels, and the orthogonalization
# The coarse factors serve pseudo-time steps from the first times their own to the second. Shorter ones overcorrect.
SERVED = (0.6, 5.0)


class LinearSolver:
    """(1/cfl + J) correction = residual, where `cfl` is the pseudo-time step in explicit local steps."""

    def __init__(self, system: System, structure: Structure, totals: KeptTotals | None) -> None:
        self._system, self._totals, dense = system, totals, system.dense
        self._lines = LineSolver(dense, structure, system.shape[1])
        self._coarse = CoarseLevel(dense, system.space, structure)
        self._gmres = Gmres(dense, system.space.communicator, system.shape)
        self._factoring_cost = GROUP_COST * len(structure.group_colours) * system.space.dim**2 / system.points
        self.renewal_cost = self._lines.cost + self._coarse.cost + self._factoring_cost  # in residuals
        self.iterations, self.renewals = 0, 0
        self.is_fresh = False  # whether the last solve had the blocks of its own state
        self._spent, self._spent_on_factors, self._factored_cfl = math.inf, 0.0, 0.0

    def note_change(self, largest: float) -> None:
        """That of the state since the last solve."""
        self._spent += CHANGE_COST * largest

    def __call__(self, cfl: float) -> LinearSolution:
        """Collective. New blocks are found once the iterations with the old ones have cost as much."""
        system = self._system
        self.is_fresh = self._spent > self.renewal_cost
        if self.is_fresh:
            self._lines.factor(system.jacobian, 1 / cfl)
            self._coarse.probe(system.jacobian)
            self._spent = 0.0
            self.renewals += 1
        is_outgrown = cfl > SERVED[1] * self._factored_cfl and self._spent_on_factors > self._factoring_cost
        if self.is_fresh or is_outgrown or cfl < SERVED[0] * self._factored_cfl:
            self._factored_cfl, self._spent_on_factors = cfl, 0.0
            self._coarse.factor(1 / cfl)

        def multiply(vector: Array) -> Array:
            product = system.jacobian(vector, system.rms(vector) or 1.0)
            product += vector * (1 / cfl)
            return product

        def precondition(right: Array) -> Array:
            correction = self._coarse.solve(right)
            for half in range(2):
                correction += self._lines.solve(half, right - multiply(correction))
            if self._totals:
                nothing = np.zeros(system.space.gas.n_variables)
                return (self._totals.restored(correction * system.scale, nothing) / system.scale).astype(np.float32)
            return correction

        solution = self._gmres(multiply, precondition, system.change / system.scale)
        self.iterations += solution.iterations
        self._spent += ITERATION_COST * solution.iterations
        self._spent_on_factors += ITERATION_COST * solution.iterations
        return solution
