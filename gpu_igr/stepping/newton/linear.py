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

TOLERANCE = 0.1
ITERATION_COST = 5.0  # in residuals: three products with the Jacobian, the two levels, and the orthogonalization
SHIFT_RANGE = 4.0  # the factors serve pseudo-time steps from this many times shorter than theirs to as many longer


class LinearSolver:
    """(1/cfl + J) correction = residual, where `cfl` is the pseudo-time step in explicit local steps."""

    def __init__(self, system: System, structure: Structure, totals: KeptTotals | None) -> None:
        self._system, self._totals, dense = system, totals, system.dense
        self._lines = LineSolver(dense, structure, system.shape[1])
        self._coarse = CoarseLevel(dense, system.space, structure)
        self._gmres = Gmres(dense, system.space.communicator, system.shape)
        self.renewal_cost = self._lines.cost + self._coarse.cost  # in residuals
        self.iterations, self.renewals = 0, 0
        self.is_fresh = False  # whether the last solve had the blocks of its own state
        self._spent, self._factored_cfl = math.inf, 0.0

    def discard_blocks(self) -> None:
        self._spent = math.inf

    def __call__(self, cfl: float) -> LinearSolution:
        """Collective. New blocks are found once the iterations with the old ones have cost as much."""
        system = self._system
        self.is_fresh = self._spent > self.renewal_cost
        if self.is_fresh:
            self._lines.factor(system.jacobian, 1 / (SHIFT_RANGE * cfl))
            self._coarse.probe(system.jacobian)
            self._spent, self._factored_cfl = 0.0, 0.0
            self.renewals += 1
        if not cfl / SHIFT_RANGE <= self._factored_cfl <= cfl * SHIFT_RANGE:
            self._factored_cfl = cfl * math.sqrt(SHIFT_RANGE)
            self._coarse.factor(1 / self._factored_cfl)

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

        solution = self._gmres(multiply, precondition, system.change / system.scale, TOLERANCE)
        self.iterations += solution.iterations
        self._spent += ITERATION_COST * solution.iterations
        return solution
