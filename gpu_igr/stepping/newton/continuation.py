"""Pseudo-time continuation at one degree: implicit steps that lengthen, and explicit ones where those do not pay."""

import math

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.physics.variables import DENSITY
from gpu_igr.stepping.newton.linear import LinearSolver
from gpu_igr.stepping.newton.structure import Structure
from gpu_igr.stepping.newton.system import System
from gpu_igr.stepping.newton.totals import KeptTotals

# Pseudo-time steps, in the residual's Euler steps. Below the shortest, explicit steps are cheaper.
FIRST_CFL, SHORTEST_CFL, LONGEST_CFL = 300.0, 100.0, 1e9
NEAR_CFL = 3000.0  # one that succeeds only near the steady state
GROWTH = (1.5, 4.0)  # the least and the most, from one to the next
EFFECTIVE_CFL = 30.0  # times a correction over its residual: shortening a longer step would change nothing
LARGEST_CHANGE = 0.5  # of ρ or P in a step, over the largest mean nearby
CALM = 0.4  # that change in a march, below which implicit steps take over
LARGEST_RISES = (4.0, 1.5)  # of the residual in a step; the second once so many steps near the end went astray
MOST_ASTRAY = 3
BACKTRACKS = (1.0, 0.3, 0.1)
SMOOTHING_STEPS = 2  # explicit ones after an implicit step, which put a shock's profile right
MARCH = 100  # explicit steps at a time
MOST_MARCHES = 40  # in a row, since an unsteady flow would never calm down
RESIDUALS_A_STEP = 2.0  # the cost of an explicit step
# Of a linear system's relative residual, and of the cosine between two corrections: good, and bad.
SOLVED, UNSOLVED, ALIGNED, REVERSED = 0.3, 0.6, -0.2, -0.5
ASTRAY = 0.4  # a cosine that is bad if the residual has risen too


class Continuation:
    """Every method is collective."""

    def __init__(self, system: System, structure: Structure, totals: KeptTotals | None) -> None:
        self.system, self._totals = system, totals
        self.linear = LinearSolver(system, structure, totals)
        self._nearby = system.dense.upload(structure.nearby)
        self.cfl, self.implicit_steps = FIRST_CFL, 0
        self._marches, self.failures = 0, 0  # in a row; and so far
        self._is_marching, self.unrest = True, 0.0  # the largest change in any march
        self._astray, self._low, self._has_been_near = 0, math.inf, False
        self._last: Array = None  # the last implicit step's correction
        self._last_cfl = 0.0
        self.error = math.inf  # the rms distance to the steady state, by estimate

    @property
    def work(self) -> float:
        """So far, in explicit steps."""
        return self.system.stepper.steps + self.system.residual.evaluations / RESIDUALS_A_STEP

    @np.errstate(all="ignore")  # a step that fails is found by its state
    def advance(self) -> Array:
        """The next state, which the system has yet to take."""
        return self._march() if self._is_marching else self._implicit_step()

    def _march(self) -> Array:
        """It goes on while shocks move too far for an implicit step of that cost, and for longer after failures."""
        system = self.system
        # Whole steps may flicker at a shock, and where a limiter acts they have another fixed point.
        state = system.smoothed(MARCH) if self._has_been_near or self.failures > 1 else None
        if state is None or not math.isfinite(system.rms(state)):
            state = system.marched(system.state, MARCH)
        largest = self._largest_change((state - system.state) / system.scale)
        self._marches, self.unrest = self._marches + 1, max(self.unrest, largest)
        self._is_marching = self._marches < MOST_MARCHES and (largest > CALM or self._marches < self.failures)
        if not self._is_marching:
            self._marches, self.cfl = 0, FIRST_CFL
        self._last, self.error = None, math.inf
        self.linear.note_change(largest)
        return state

    def _implicit_step(self) -> Array:
        system, linear, start, before = self.system, self.linear, self.system.state, self.system.squared_change
        correction, _, unsolved = linear(self.cfl)
        self.implicit_steps += 1
        size, largest = system.rms(correction), self._largest_change(correction)
        effective_cfl = EFFECTIVE_CFL * size / (system.rms(system.change / system.scale) or 1.0)
        cosine = self._compare_with_last(correction, size)
        share = min(1.0, LARGEST_CHANGE / largest) if largest else 1.0
        state, share = self._line_search(correction, share) if math.isfinite(unsolved + largest) else (start, 0.0)
        self._astray += cosine < ASTRAY and self._has_been_near
        if system.squared_change < self._low / 4:
            self._astray, self._low = 0, system.squared_change
        linear.note_change(share * largest if share else math.inf)
        self._has_been_near |= share == 1 and self.cfl > NEAR_CFL
        # A correction that was cut, or is of a shorter step or a failed solve, says too little of the error.
        is_telling = share == 1 and unsolved <= UNSOLVED and self.cfl >= self._last_cfl
        self.error, self._last_cfl = self.error / (1 - unsolved) if is_telling else math.inf, self.cfl

        if unsolved > SOLVED and not linear.is_fresh:
            linear.note_change(math.inf)
        elif share < 1 or cosine < (ASTRAY if system.squared_change > before else REVERSED):
            self._shorten(min(self.cfl * (max(share, 0.25) if share < 1 else 0.5), max(effective_cfl, SHORTEST_CFL)))
        elif unsolved > UNSOLVED:
            self._shorten(self.cfl / 2)
        elif cosine > ALIGNED and unsolved < SOLVED:
            self.cfl = min(LONGEST_CFL, self.cfl * float(np.clip(LARGEST_CHANGE / (largest or 1e-9), *GROWTH)))
        return self._totals.restored(state) if self._totals else state

    def _compare_with_last(self, correction: Array, size: float) -> float:
        """Sets `error` to the sum of the corrections to come, if they go on falling so. Returns the cosine."""
        last, self._last, self.error = self._last, correction, math.inf
        if last is None or not (before := self.system.rms(last)) or not size:
            return 1.0
        if size < before:
            self.error = size * max(1.0, size / (before - size))
        return (self.system.rms(correction + last) ** 2 - size**2 - before**2) / (2 * size * before)

    def _line_search(self, correction: Array, longest: float) -> tuple[Array, float]:
        """The new state, and the share of the correction in it."""
        system = self.system
        start, most = system.state, LARGEST_RISES[self._astray >= MOST_ASTRAY] ** 2 * system.squared_change
        for share in (longest * factor for factor in BACKTRACKS):
            is_valid = system.take(self._corrected(correction * share))
            if is_valid and system.take(system.smoothed(SMOOTHING_STEPS)) and system.squared_change <= most:
                return system.state, share
            system.take(start)
        return start, 0.0

    def _shorten(self, cfl: float) -> None:
        self.cfl = cfl
        if cfl < SHORTEST_CFL:
            self._is_marching, self.failures = True, self.failures + 1

    def _largest_change(self, correction: Array) -> float:
        """At a shock's foot ρ and P are tiny, so they are measured against the gas behind it."""
        system, slight, largest = self.system, 1e-6, 0.0
        state = system.by_variable(system.state)
        nudged = system.by_variable(system.state + correction * system.scale * slight)
        for before, after in (
            (state[:, DENSITY], nudged[:, DENSITY]),
            (system.pressure(state), system.pressure(nudged)),
        ):
            usual = system.means(before).take(self._nearby, axis=0).max(axis=0)
            found = float((abs(after - before) / usual).max()) / slight
            largest = math.inf if math.isnan(found) else max(largest, found)
        return float(system.space.communicator.max(np.array([largest]))[0])

    def _corrected(self, correction: Array) -> Array:
        """An element takes less of it if its mean would lose half of its density or pressure."""
        system, xp = self.system, self.system.dense.xp
        change = correction * system.scale
        before, shift = (system.means(system.by_variable(vector)) for vector in (system.state, change))
        least_density, least_pressure = before[:, DENSITY] * 0.5, system.pressure(before) * 0.5
        shares = least_density * 0.0
        for share in (1 / 64, 1 / 16, 1 / 4, 1 / 2, 1.0):
            after = before + shift * share
            is_safe = xp.logical_and(
                xp.greater(after[:, DENSITY], least_density), xp.greater(system.pressure(after), least_pressure)
            )
            shares = xp.where(is_safe, share, shares)
        return system.state + change * shares
