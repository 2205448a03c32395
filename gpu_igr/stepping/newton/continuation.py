"""Pseudo-time continuation at one degree: implicit steps that lengthen, and explicit ones where those would be short."""

import math

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.physics.variables import DENSITY
from gpu_igr.stepping.newton.linear import LinearSolver
from gpu_igr.stepping.newton.structure import Structure
from gpu_igr.stepping.newton.system import System
from gpu_igr.stepping.newton.totals import KeptTotals

# Pseudo-time steps, in explicit local steps. Below the shortest, explicit steps are cheaper.
FIRST_CFL, SHORTEST_CFL, LONGEST_CFL = 50.0, 20.0, 1e9
LARGEST_CHANGE = 0.3  # of ρ or P in a step, over the largest mean nearby
FASTEST_GROWTH = 4.0
SMOOTHING_STEPS = 2  # explicit ones after an implicit step, which put a shock's profile right
FIRST_MARCH, LONGEST_MARCH = 40, 320
RESIDUALS_A_STEP = 2.0  # the cost of an explicit step


class Continuation:
    """Every method is collective."""

    def __init__(self, system: System, structure: Structure, totals: KeptTotals | None, kept: np.ndarray) -> None:
        """`kept` are the totals of a closed domain."""
        self.system, self._totals, self._kept = system, totals, kept
        self.linear = LinearSolver(system, structure, totals)
        self._nearby = system.dense.upload(structure.nearby)
        self.cfl, self._march, self._next_march = FIRST_CFL, FIRST_MARCH, FIRST_MARCH
        self._last: Array = None  # the last implicit step's correction
        self.error = math.inf  # the rms distance to the steady state, by estimate
        self.implicit_steps = 0

    @property
    def work(self) -> float:
        """So far, in explicit steps."""
        return self.system.stepper.steps + self.system.residual.evaluations / RESIDUALS_A_STEP

    def advance(self) -> Array:
        """The next state, which the system has yet to take."""
        with np.errstate(all="ignore"):  # a step that fails is found by its state
            state = None if self._march else self._implicit_step(start := self.system.state)
        if state is not None:
            return state
        return self._marched(self.system.state if self._march else start)

    def _marched(self, state: Array) -> Array:
        steps, self._march, self._last, self.error = self._march or FIRST_MARCH, 0, None, math.inf
        self.note = f"march {steps}"
        return self.system.marched(state, steps)

    def _implicit_step(self, start: Array) -> Array | None:
        system, linear = self.system, self.linear
        correction, its, linear_residual = linear(self.cfl)
        self.implicit_steps += 1
        size, largest = system.rms(correction), self._largest_change(correction)
        share = min(1.0, LARGEST_CHANGE / largest) if largest else 1.0
        turn = 1.0
        if self._last is not None:
            before = system.rms(self._last)
            turn = (system.rms(correction + self._last) ** 2 - size**2 - before**2) / (2 * size * before or 1.0)
            ratio = size / before if before else 0.0
            self.error = size * max(1.0, ratio / (1 - ratio)) if ratio < 1 else math.inf
        self._last = correction
        self.note = f"cfl {self.cfl:.0f} {'*' * linear.is_fresh} its {its} lin {linear_residual:.2f} big {largest:.1e} d {size:.1e} cos {turn:.2f}"

        state = None
        if math.isfinite(linear_residual + largest) and system.take(self._corrected(correction * share)):
            state = system.smoothed(SMOOTHING_STEPS)
        if state is None or not math.isfinite(system.rms(state)):
            linear.discard_blocks()
            self._shorten(0.25)
            self._march = 0
            return None

        if linear_residual > 0.3 and not linear.is_fresh:
            linear.discard_blocks()
        elif share < 1:
            self._shorten(max(share, 0.3))
        elif turn < -0.5 or linear_residual > 0.6:
            self._shorten(0.5)
        elif turn > -0.2 and linear_residual < 0.3:
            self.cfl = min(LONGEST_CFL, self.cfl * min(FASTEST_GROWTH, max(1.5, LARGEST_CHANGE / (largest or 1e-9))))
        return self._totals.restored(state, self._kept) if self._totals else state

    def _shorten(self, factor: float) -> None:
        self.cfl *= factor
        if self.cfl < SHORTEST_CFL:
            self._next_march = self._march = min(2 * self._next_march, LONGEST_MARCH)
            self.cfl = FIRST_CFL
            self.linear.discard_blocks()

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
            largest = np.maximum(largest, float((abs(after - before) / usual).max()) / slight)
        return float(
            system.space.communicator.max(np.array([np.nan_to_num(largest, nan=math.inf, posinf=math.inf)]))[0]
        )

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
