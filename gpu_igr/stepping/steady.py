"""The residual of a steady run, the error that is left, and when that run is over."""

import json
import math
from collections.abc import Callable
from dataclasses import astuple, dataclass

import numpy as np

from gpu_igr.case import Case
from gpu_igr.case.schema import STORED_FUNCTION
from gpu_igr.discretization.boundaries import BoundaryFaces
from gpu_igr.discretization.sources import source_fields
from gpu_igr.discretization.space import Discretization
from gpu_igr.errors import CaseError
from gpu_igr.flow import Flow
from gpu_igr.stepping.step_length import StepLength

PROGRESS = 0.8  # a residual counts as a new low below this share of the last one
PATIENCE = 10  # times that the gas crosses the mesh
SLOWEST_GAS = 0.1  # over the speed of sound, for that count
LEAST_WAVE_SHARE = 0.03  # of the limit on a step, beside diffusion, for that count
IMPLICIT_PATIENCE = 50  # steps of Newton's method
ERROR_ALLOWED = 10  # times time.steady
UNKNOWN = 1e30  # an error that has no estimate yet; finite, for a snapshot's sake
LEAST_VARIATION = 1e-3
ROUND_OFF_STEPS = 30  # a change of this many units of round-off in a step is none


def check_steady(case: Case, boundaries: BoundaryFaces) -> None:
    """With local steps there is no one time."""
    of_sponges = [
        case.field(value, f"sponge.{index}.{key}")
        for index, sponge in enumerate(case.sponge)
        for key, value in (sponge.given() | {"rate": sponge.rate}).items()
    ]
    fields = (*source_fields(case).values(), *of_sponges, *(wall.flux for wall in boundaries.heated))
    if boundaries.moving or any("t" in field.variables for field in fields):
        raise CaseError("time.steady needs boundary values, sources and sponges that do not depend on t.")


def flow_variation(maxima: np.ndarray) -> float:
    """The largest Mach number or relative range of ρ or P, up to 1. `maxima` are those of `Backend.measure`."""
    lowest_density, density, lowest_pressure, pressure, *_, mach_squared = abs(maxima).tolist()
    found = max(math.sqrt(mach_squared), 1 - lowest_density / density, 1 - lowest_pressure / pressure)
    return min(1.0, max(found, LEAST_VARIATION))


def has_same_equations(stored: Case, case: Case) -> bool:
    """Nothing tells whether a Python function has changed."""

    def equations(case: Case) -> str:
        tables = case.to_dict()
        for key in ("name", "output", "exact", "time", "mesh"):
            del tables[key]
        tables["initial"].pop("snapshot", None)  # the rest may stand for a boundary's values
        return json.dumps(tables, sort_keys=True)

    return equations(stored) == equations(case) and STORED_FUNCTION not in equations(case)


@dataclass
class Residuals:
    """Of the rms relative change of the state in a step of full length."""

    last: float = 0.0
    peak: float = 0.0
    low: float = 0.0  # the last new low since the peak
    low_step: int = 0


@dataclass
class Settling:
    error: float = UNKNOWN  # the rms relative distance to the steady state, over the flow's variation
    variation: float = 1.0
    mark: float = 0.0  # the residual when it last had fallen by a factor of e
    mark_step: int = 0
    decay_steps: int = 0  # that this fall took


class Convergence:
    """Of explicit steps. A residual r that falls by a factor of e in n steps has n r still to go."""

    def __init__(self, space: Discretization, length: StepLength, epsilon: float) -> None:
        self._case, self._goal, self._end = space.case, space.case.time.steady or 0.0, space.case.time.end
        self._length, self._cells_across = length, space.mesh.n_elements ** (1 / space.dim)
        self._points, self._none = space.mesh.n_elements * space.n_nodes, ROUND_OFF_STEPS * epsilon
        self.restart()

    def restart(self) -> None:
        self.residuals, self.settling = Residuals(), Settling()

    def follow(self, earlier: "Convergence") -> None:
        """A finer mesh keeps only the peak."""
        self.residuals = Residuals(earlier.residuals.peak, earlier.residuals.peak)

    @property
    def memory(self) -> tuple[tuple[float, ...], ...]:
        """Those of `StepperMemory`."""
        return tuple(tuple(map(float, astuple(part))) for part in (self.residuals, self.settling))

    def resume(self, flow: Flow) -> None:
        """A changed case keeps only its peak."""
        if not flow.memory.residuals:
            return
        last, peak, low, low_step = flow.memory.residuals
        self.residuals = Residuals(last, peak, low, int(low_step))
        if not has_same_equations(flow.case, self._case):
            self.residuals = Residuals(peak, peak)
        elif flow.memory.settling:
            error, variation, mark, mark_step, decay_steps = flow.memory.settling
            self.settling = Settling(error, variation, mark, int(mark_step), int(decay_steps))
        if self.stalled(flow.steps):  # whoever restarts a stalled run wants it to try again
            self.residuals.low_step = flow.steps

    def record(self, squared_change: float, share_of_step: float, steps: int, variation: Callable[[], float]) -> None:
        self._note(math.sqrt(squared_change / self._points) / share_of_step, steps)
        last, settling = self.residuals.last, self.settling
        if not settling.mark_step or last >= self.residuals.peak:
            # Until a fall is seen, the whole run so far stands for its length.
            self.settling = settling = Settling(UNKNOWN, settling.variation, last, steps, steps)
        elif last < settling.mark / math.e:
            self.settling = settling = Settling(UNKNOWN, variation(), last, steps, steps - settling.mark_step)
        steps_to_go = max(settling.decay_steps, steps - settling.mark_step, self._crossing)
        settling.error = 0.0 if self.residuals.peak < self._none else last * steps_to_go / settling.variation

    def _note(self, last: float, steps: int) -> None:
        seen = self.residuals
        seen.last = last
        if last > seen.peak or last < PROGRESS * seen.low or not seen.low_step:
            seen.peak, seen.low, seen.low_step = max(seen.peak, last), last, steps

    @property
    def residual(self) -> float:
        """Over its peak."""
        return self.residuals.last / self.residuals.peak if self.residuals.peak else float(not self.residuals.low_step)

    @property
    def error(self) -> float:
        """Infinite without an estimate."""
        return self.settling.error if self.settling.error < UNKNOWN else math.inf

    @property
    def converged(self) -> bool:
        """Also if the start was steady already, to round-off."""
        has_fallen = self.residual <= self._goal or self.residuals.peak < self._none
        return self.residuals.low_step > 0 and has_fallen and self.error <= ERROR_ALLOWED * self._goal

    @property
    def progress(self) -> float:
        """The share of the orders of magnitude that the residual has to fall."""
        if self.converged:
            return 1.0
        return min(0.99, math.log(max(self.residual, self._goal)) / math.log(self._goal)) + 0.0  # never -0

    @property
    def _crossing(self) -> float:
        """The explicit steps in which sound crosses the mesh."""
        return self._cells_across * self._length.steps_a_cell / max(1 - self._length.diffusion_share, LEAST_WAVE_SHARE)

    @property
    def _patience(self) -> float:
        return PATIENCE * self._crossing / max(self.settling.variation, SLOWEST_GAS)

    def stalled(self, steps: int) -> bool:
        low_step = self.residuals.low_step
        return low_step > 0 and steps - low_step > max(self._patience, low_step / 2)

    def shortfall(self, steps: int, time: float) -> str | None:
        """Why the run ends here without a steady state, if it does."""
        if self.converged or not (time >= self._end or self.stalled(steps)):
            return None
        short = f"the residual is at {self.residual:.2g} of its peak, and time.steady asks for {self._goal:g}"
        if self.residual <= self._goal:
            left = f"about {self.error:.2g}" if math.isfinite(self.error) else "not known"
            short = (
                f"the residual is down to {self.residual:.2g} of its peak, but the error that is left is {left}, and "
                f"time.steady allows {ERROR_ALLOWED * self._goal:g}"
            )
        if time >= self._end:
            return f"No steady state by time.end = {self._end:g}: {short}. Raise time.end, or leave it out."
        return (
            f"The run has stalled: {short}. It has made no progress since step {self.residuals.low_step}. "
            "The flow may be unsteady, as a wake or a shear layer is: then run it without time.steady. "
            "A shock that flickers may settle with a lower time.cfl. If the forces have settled, raise time.steady."
        )


class ImplicitConvergence(Convergence):
    """Of Newton's method, whose corrections give the error. It works in float64."""

    def __init__(self, space: Discretization, length: StepLength) -> None:
        super().__init__(space, length, float(np.finfo(np.float64).eps))
        self._work_since_low = 0.0

    def resume(self, flow: Flow) -> None:
        super().resume(flow)
        self.residuals.low_step = flow.steps * (self.residuals.low_step > 0)

    def note_peak(self, mean_square: float) -> None:
        """At the start of a degree."""
        seen, residual = self.residuals, math.sqrt(mean_square)
        self.residuals, self._work_since_low = Residuals(residual, max(seen.peak, residual)), 0.0

    def record_implicit(self, mean_square: float, error: float, steps: int, work: float) -> None:
        """`work` is in explicit steps."""
        self._note(math.sqrt(mean_square), steps)
        self._work_since_low = 0.0 if self.residuals.low_step == steps else self._work_since_low + work
        self.settling = Settling(0.0 if self.residuals.peak < self._none else min(error, UNKNOWN))

    @property
    def is_at_round_off(self) -> bool:
        return self.residuals.last < self._none

    @property
    def converged(self) -> bool:
        return super().converged or (self.residuals.low_step > 0 and self.is_at_round_off and self.error < UNKNOWN)

    def stalled(self, steps: int) -> bool:
        low_step = self.residuals.low_step
        return steps - low_step > max(IMPLICIT_PATIENCE, low_step / 2) and self._work_since_low > self._patience
