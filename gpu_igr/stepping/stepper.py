"""SSPRK(3,3) with an adaptive step. A step that fails leaves the state as it was."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from gpu_igr.backends.base import Array, Backend, Stage, StageSigma
from gpu_igr.discretization.constants import FAILED_RATE
from gpu_igr.discretization.initial import InitialState
from gpu_igr.discretization.space import Discretization
from gpu_igr.errors import CaseError, SimulationError
from gpu_igr.flow import Flow, StepperMemory
from gpu_igr.stepping.diagnosis import find_fastest, find_fault, remedy
from gpu_igr.stepping.sigma_solver import SigmaSolver

STAGES = ((0.0, 1.0), (1.0, 1 / 4), (0.5, 2 / 3))  # (time within the step, weight)
EVENED_STEPS = 8  # a target time is reached by this many equal steps: a short last one would spoil Σ's guess
GROWTH_AFTER_RETRY = 1.25
SIGNAL_SPEED_LIMIT = 2  # over the fastest wave; Noh's shock needs 4/3


def stiffness_factor(degree: int, dim: int) -> float:
    """dt = cfl / (factor × wave rate).

    The paper's 2p+1 is not enough in 2D above degree 3: the flux's damping has the eigenvalue
    dim (p+1)(p+2) λ/h. The second term keeps that inside the stable range up to cfl = 0.43.
    """
    return max(2 * degree + 1, 7 * dim * (degree + 1) * (degree + 2) / 40)


class Stepper:
    def __init__(self, space: Discretization, backend: Backend) -> None:
        self._space, self._backend = space, backend
        self.state, *self._stages = (backend.new_field(space.gas.n_variables) for _ in range(3))
        self.sigma = SigmaSolver(space, backend) if space.has_sigma else None
        self.time, self.dt = 0.0, 0.0
        self.steps, self.retries = 0, 0
        self._wave_rate, self._dt_limit = math.nan, math.inf

    @property
    def memory(self) -> StepperMemory:
        times, iterations = (tuple(self.sigma.times), self.sigma.iterations) if self.sigma else ((), 0)
        return StepperMemory(times, self._wave_rate, self._dt_limit, iterations, self.retries)

    def start(self, initial: InitialState) -> None:
        values_of = partial(initial.at, axes=self._space.node_axes)
        self.replace_state(lambda state: self._fill(state, values_of))

    def replace_state(self, fill: Callable[[Array], None]) -> None:
        """Go on from the state that `fill` puts in a spare field, limited. If it is not valid, nothing changes.

        Collective, so `fill` must raise on every rank or on none.
        """
        space, state = self._space, self._stages[0]
        fill(state)
        self._backend.fill_padding(state)
        wave_rate = self._over_ranks(max(self._backend.settle(state), self._backend.boundaries.wave_rate))
        if wave_rate >= FAILED_RATE or (self.sigma and not self.sigma.solve(state, self.time, afresh=True)):
            fault = find_fault(space, self._backend, state) or f"it overflows {space.dtype}"
            advice = "" if space.case.scheme.positivity else " Set scheme.positivity = true, or smooth the jump."
            name = "new" if self._wave_rate > 0 else "initial"
            raise CaseError(f"The {name} state is not valid on this mesh: {fault}.{advice}")
        self.state, self._stages[0] = state, self.state
        self._wave_rate, self._dt_limit = wave_rate, math.inf
        if self.sigma:
            self.sigma.times = []
            self.sigma.keep(self.time)

    def resume(self, flow: Flow) -> None:
        memory = flow.memory
        self._fill(self.state, flow.read_state)
        self._backend.fill_padding(self.state)
        self.time, self.steps, self.retries = flow.time, flow.steps, memory.retries
        self._wave_rate, self._dt_limit = memory.wave_rate, memory.dt_limit
        if self.sigma:
            self.sigma.times, self.sigma.iterations = list(memory.sigma_times), memory.sigma_iterations
            for age in range(len(memory.sigma_times)):
                self._fill(self.sigma.fields[age], partial(flow.read_sigma, age=age))

    def step(self, until: float) -> None:
        """One step, which ends at `until` if it can reach it."""
        settings, scheme = self._space.case.time, self._space.case.scheme
        usual = settings.dt or settings.cfl / (stiffness_factor(scheme.degree, self._space.dim) * self._wave_rate)
        shortest = usual / 2**settings.max_retries
        first = dt = self._evened(max(min(usual, self._dt_limit), shortest), until - self.time)
        if until - self.time > dt and dt < 1e-13 * self.time:
            raise SimulationError(
                f"At t = {self.time:.6g} the time step fell to {dt:.3g}, too small to go on: "
                f"{find_fastest(self._space, self._backend, self.state)}. {remedy(self._space.case)}"
            )
        while True:
            end = until if dt >= until - self.time else self.time + dt
            wave_rate = self._attempt(dt, end)
            if wave_rate < FAILED_RATE:
                break
            if dt / 2 < shortest:
                raise self._failure(dt, first)
            dt /= 2
            self.retries += 1

        self.state, self._stages[0] = self._stages[0], self.state
        if self.sigma:
            self.sigma.keep(end)
        self._dt_limit = GROWTH_AFTER_RETRY * (dt if dt < first else self._dt_limit)
        if self._dt_limit >= usual:
            self._dt_limit = math.inf
        self.time, self.dt, self._wave_rate = end, dt, wave_rate
        self.steps += 1

    @staticmethod
    def _evened(dt: float, remaining: float) -> float:
        steps = remaining / dt - 1e-9  # so that round-off in the time adds no step
        return dt if steps > EVENED_STEPS else remaining / max(1, math.ceil(steps))

    def _attempt(self, dt: float, end: float) -> float:
        """Leave the new state in the first spare and solve for its Σ. Return its wave rate."""
        results = list(self._run_stages(dt))
        if len(results) < len(STAGES):
            return FAILED_RATE
        state, wave_rate = results[-1][0], self._over_ranks(results[-1][1])
        if wave_rate < FAILED_RATE and self.sigma and not self.sigma.solve(state, end):
            return FAILED_RATE
        return wave_rate

    def _run_stages(self, dt: float) -> Iterator[tuple[Array, float]]:
        """Yield each stage's result and wave rate; stop early if a result has no Σ."""
        state, speed_limit = self.state, SIGNAL_SPEED_LIMIT * self._wave_rate * self._space.smallest_width
        for index, (offset, weight) in enumerate(STAGES):
            time, target = self.time + offset * dt, self._stages[index % 2]
            sigma = self._stage_sigma(index, state, time, dt)
            if self.sigma and not sigma:
                return
            stage = Stage(state, self.state, target, weight, dt, time, sigma, speed_limit)
            yield target, self._backend.run_stage(stage, survey=index == len(STAGES) - 1)
            state = target

    def _stage_sigma(self, index: int, state: Array, time: float, dt: float) -> StageSigma | None:
        if not self.sigma:
            return None
        if index == 0:
            return self.sigma.current()
        guess = self.sigma.extrapolated(time, dt) if self._space.case.igr.update == "step" else None
        return guess or self.sigma.solve(state, time)

    def _failure(self, dt: float, first: float) -> SimulationError:
        """Take the failed step again, and look at each stage, to name the first fault."""
        faults = (find_fault(self._space, self._backend, state) for state, _ in self._run_stages(dt))
        fault = next(filter(None, faults), f"a wave speed or Σ overflows {self._space.dtype}")
        retried = f", even with dt cut from {first:.3g} to {dt:.3g}" if dt < first else ""
        return SimulationError(
            f"Step {self.steps + 1} from t = {self.time:.6g} failed{retried}: {fault}. {remedy(self._space.case)}"
        )

    def _fill(self, field: Array, values_of: Callable[[np.ndarray], np.ndarray]) -> None:
        space = self._space

        def fill() -> None:
            for chunk in space.chunks(len(space.elements)):
                values = values_of(space.elements[chunk]).reshape(-1, chunk.stop - chunk.start, *space.node_shape)
                self._backend.write(field, np.arange(chunk.start, chunk.stop), values)

        space.communicator.together(fill)

    def _over_ranks(self, wave_rate: float) -> float:
        # float32 may round FAILED_RATE down.
        largest = float(self._space.communicator.max(np.array([wave_rate]))[0])
        return largest if largest < FAILED_RATE / 2 else FAILED_RATE
