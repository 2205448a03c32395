"""SSPRK(3,3) with an adaptive step. A step that fails leaves the state as it was."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from gpu_igr.backends.base import Array, Backend, Stage, StageSigma
from gpu_igr.discretization.constants import FAILED, WaveRates
from gpu_igr.discretization.initial import InitialState
from gpu_igr.discretization.sources import source_count
from gpu_igr.discretization.space import Discretization
from gpu_igr.discretization.tracer_ranges import TracerRanges, unbounded
from gpu_igr.discretization.tracer_search import find_ranges, has_same_inflows
from gpu_igr.errors import CaseError, SimulationError
from gpu_igr.flow import Flow, StepperMemory
from gpu_igr.stepping.closed_domain import Enclosure
from gpu_igr.stepping.diagnosis import check_range, find_fastest, find_fault, remedy
from gpu_igr.stepping.residual import Residual
from gpu_igr.stepping.sigma_solver import SigmaSolver
from gpu_igr.stepping.source_limit import OVERRUN, SourceLimit
from gpu_igr.stepping.steady import Convergence, check_steady, flow_variation
from gpu_igr.stepping.step_length import StepLength, speed_limit

STAGES = ((0.0, 1.0), (1.0, 1 / 4), (0.5, 2 / 3))  # (time within the step, weight)
EVENED_STEPS = 8  # a target time is reached by this many equal steps: a short last one would spoil Σ's guess
GROWTH_AFTER_RETRY = 1.25
FIRST_STEP = 0.25  # of the usual one, with time.rate = "mean"


class Stepper:
    def __init__(self, space: Discretization, backend: Backend, closed: Enclosure | None = None) -> None:
        """`closed` is of a steady run. Local steps would not keep its totals, so it takes one step everywhere."""
        self.enclosure = closed
        self._space, self._backend, self._length = space, backend, StepLength(space)
        self.state, *self._stages = (backend.new_field(space.gas.n_variables) for _ in range(3))
        self.sigma = SigmaSolver(space, backend) if space.has_sigma else None
        self.time, self.dt = 0.0, 0.0
        self.steps, self.retries = 0, 0
        self._rates, self._dt_limit = FAILED, math.inf
        self._damping_is_current = False  # whether the back end's last Σ solve was of `state`
        self._sources = SourceLimit(space) if source_count(space.case) else None
        self.tracer_ranges = unbounded(space.case)
        self.steady: Convergence | None = None
        if space.case.time.steady:
            check_steady(space.case, backend.boundaries)
            self.steady = Convergence(space, self._length, float(np.finfo(space.dtype).eps))

    @property
    def memory(self) -> StepperMemory:
        times, iterations = (tuple(self.sigma.times), self.sigma.iterations) if self.sigma else ((), 0)
        steady = self.steady.memory if self.steady else ()
        largest, summed, _ = self._rates
        memory = StepperMemory(times, largest, self._dt_limit, iterations, self.retries, summed, *steady)
        return (
            replace(memory, tracer_ranges=tuple(np.ravel(self.tracer_ranges).tolist()))
            if self._space.gas.tracers
            else memory
        )

    @property
    def diffusion_share(self) -> float:
        """The part of the limit on the last step that was due to diffusion."""
        return self._length.diffusion_share

    @property
    def longest_crossing(self) -> float:
        return self._length.longest_crossing

    @property
    def speed_limit(self) -> float:
        """That of `Gas`."""
        return speed_limit(self._space, self._rates)

    def residual(self) -> Residual:
        """It shares the back end's local steps, so it must be frozen anew after any step."""
        return Residual(self._space, self._backend, self._length, self.sigma, self._sources)

    def flow_variation(self) -> float:
        """What the error of a steady state is measured against. Collective."""
        return flow_variation(self._space.communicator.max(self._backend.measure(self.state, None)[1]))

    def bound_tracers(self, ranges: TracerRanges) -> None:
        if self._space.gas.tracers:
            self.tracer_ranges = ranges = ranges._replace(typical=np.where(ranges.typical > 0, ranges.typical, 1))
            self._backend.bound_tracers(ranges)
            if self._sources:
                self._sources.typical_tracers = ranges.typical

    def start(self, initial: InitialState) -> None:
        self.bound_tracers(find_ranges(self._space, initial))
        values_of = partial(initial.at, axes=self._space.node_axes)
        put = self._backend.evaluate if initial.is_typed else self._backend.load
        self.replace_state(lambda state: self._space.communicator.together(lambda: put(state, self._space, values_of)))

    def replace_state(self, fill: Callable[[Array], None]) -> None:
        """Go on from the state that `fill` puts in a spare field, limited. If it is not valid, nothing changes.

        Collective, so `fill` must raise on every rank or on none.
        """

        def fill_and_check(state: Array) -> None:
            fill(state)
            check_range(self._space, self._backend, state)

        kind = "new" if self._rates.valid else "initial"
        if fault := self._take_state(fill_and_check):
            advice = "" if self._space.case.scheme.positivity else " Set scheme.positivity = true, or smooth the jump."
            raise CaseError(f"The {kind} state is not valid on this mesh: {fault}.{advice}")
        if self.steady:
            self.steady.restart()

    def _take_state(self, fill: Callable[[Array], None]) -> str | None:
        """Returns what is wrong with it, if anything."""
        space, state = self._space, self._stages[0]
        fill(state)
        self._backend.fill_padding(state)
        self._damping_is_current = False
        rates = self._over_ranks(np.maximum(self._backend.settle(state), self._backend.boundaries.wave_rates))
        if not rates.valid or (self.sigma and not self.sigma.solve(state, self.time, afresh=True)):
            return find_fault(space, self._backend, state) or f"it overflows {space.dtype}"
        if self._sources and not self._sources.measure(self._backend, state, self.time, 0.0).valid:
            return self._sources.fault(self._backend, state, self.time) or f"a source overflows {space.dtype}"
        usual = self._length(rates, self.time)
        self.state, self._stages[0] = state, self.state
        self._rates, self._damping_is_current = rates, True
        # The waves that a jump sends out are faster than any in the state.
        self._dt_limit = FIRST_STEP * usual if space.case.time.rate == "mean" else math.inf
        if self.sigma:
            self.sigma.times = []
            self.sigma.keep(self.time)
        if self.steady:
            self._backend.set_local_steps(state, state)
        self._measure_sources()
        return None

    @property
    def _fastest(self) -> float:
        """That of `Stage`."""
        return self._rates.summed if self.steady and not self.enclosure else 0.0

    def _measure_sources(self) -> None:
        if self._sources:
            self._sources.rates = self._sources.measure(self._backend, self.state, self.time, self._fastest)

    def detach(self) -> None:
        """Let go of the back end and of every spare field, to make room. Only the solution stays."""
        del self._backend, self._stages
        if self.sigma:
            self.sigma.detach()

    def attach(self, backend: Backend) -> None:
        """Undo `detach`, with a new back end for the same mesh. The run goes on bit for bit."""
        self._backend, self._damping_is_current = backend, False
        self._stages = [backend.new_field(self._space.gas.n_variables) for _ in range(2)]
        self.bound_tracers(self.tracer_ranges)
        if self.sigma:
            self.sigma.attach(backend)

    def follow(self, earlier: "Stepper", fill: Callable[[Array], None]) -> None:
        """Go on from a stepper on another mesh, whose state `fill` carries over."""
        self.time, self.dt, self.steps, self.retries = earlier.time, earlier.dt, earlier.steps, earlier.retries
        self._length.follow(earlier._length)
        if self.steady and earlier.steady:
            self.steady.follow(earlier.steady)
        self.bound_tracers(earlier.tracer_ranges)
        if self._sources and earlier._sources:
            self._sources.follow(earlier._sources)
        if self.sigma and earlier.sigma:
            self.sigma.iterations = earlier.sigma.iterations
        if fault := self._take_state(fill):
            raise SimulationError(f"At t = {self.time:.6g} the state is not valid on the adapted mesh: {fault}.")
        self._dt_limit = earlier._dt_limit

    def resume(self, flow: Flow) -> None:
        memory = flow.memory
        stored = TracerRanges(*np.reshape(memory.tracer_ranges, (3, -1)))
        self.bound_tracers(
            stored if has_same_inflows(flow.case, self._space.case) else stored.joined(find_ranges(self._space))
        )
        self._fill(self.state, flow.read_state)
        self._backend.fill_padding(self.state)
        self.time, self.steps, self.retries = flow.time, flow.steps, memory.retries
        self._rates = WaveRates(memory.wave_rate, memory.summed_rate or self._space.dim * memory.wave_rate)
        self._dt_limit = memory.dt_limit
        if self.sigma:
            self.sigma.times = list(memory.sigma_times[: self.sigma.kept])
            self.sigma.iterations = memory.sigma_iterations
            for age in range(len(self.sigma.times)):
                self._fill(self.sigma.fields[age], partial(flow.read_sigma, age=age))
        if self.steady:
            self._backend.set_local_steps(self.state, self.state)
            self.steady.resume(flow)
        self._measure_sources()
        if self._sources and not self._sources.rates.valid:
            raise CaseError(f"Cannot restart: {self._sources.fault(self._backend, self.state, self.time)}.")

    def step(self, until: float) -> None:
        """One step, which ends at `until` if it can reach it."""
        usual = longest = self._length(self._rates, self.time)
        if self._sources:
            longest = self._sources.shortened(self._backend, self.state, self.time, usual, self._length.stable)
        shortest = longest / 2**self._space.case.time.max_retries
        whole = max(min(longest, self._dt_limit), shortest)
        first = dt = self._evened(whole, until - self.time)
        if until - self.time > dt and dt < 1e-13 * self.time:
            raise SimulationError(
                f"At t = {self.time:.6g} the time step fell to {dt:.3g}, too small to go on: "
                f"{find_fastest(self._space, self._backend, self.state)}. {remedy(self._space.case)}"
            )
        while True:
            end = until if dt >= until - self.time else self.time + dt
            rates = self._attempt(dt, end, whole if dt == first else dt)
            if self._sources and rates.valid:
                at_end = self._sources.measure(self._backend, self._stages[0], end, self._fastest)
                if at_end.valid and dt * at_end.limiting > OVERRUN:  # a source has set in during the step
                    dt = max(1 / at_end.limiting, dt / 10)
                    self.retries += 1
                    continue
                rates = rates if at_end.valid else FAILED
            if rates.valid:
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
        self.time, self.dt, self._rates, self._damping_is_current = end, dt, rates, True
        self.steps += 1
        if self.steady:
            change = np.array([self._backend.set_local_steps(self.state, self._stages[0])])
            squared = float(self._space.communicator.sum(change)[0])
            self.steady.record(squared, dt / usual, self.steps, self.flow_variation)
            self._measure_sources()
        elif self._sources:
            self._sources.rates = at_end

    @staticmethod
    def _evened(dt: float, remaining: float) -> float:
        steps = remaining / dt - 1e-9  # so that round-off in the time adds no step
        return dt if steps > EVENED_STEPS else remaining / max(1, math.ceil(steps))

    def _attempt(self, dt: float, end: float, whole: float) -> WaveRates:
        """Leave the new state in a spare and solve for its Σ. Return its wave rates."""
        results = list(self._run_stages(dt, whole))
        if len(results) < len(STAGES):
            return FAILED
        state, own = results[-1]
        rates = self._over_ranks(own) if own else None
        if self.sigma and (rates is None or rates.valid):
            if not self.sigma.solve(state, end):
                return FAILED
            rates = rates or self.sigma.wave_rates
        return rates or FAILED

    def _run_stages(self, dt: float, whole: float) -> Iterator[tuple[Array, WaveRates | None]]:
        """Yield each stage's result, with its wave rates if they were surveyed; stop early if a result has no Σ.

        dt was cut from `whole` to land on a time.
        """
        if self.sigma and self._space.sharp and not self._damping_is_current:
            self.sigma.revisit(self.state, self.time)
        self._damping_is_current = False
        state, fastest = self.state, self._fastest
        for index, (offset, weight) in enumerate(STAGES):
            time, target, last = self.time + offset * dt, self._stages[index % 2], index == len(STAGES) - 1
            sigma = self._stage_sigma(index, state, time, dt)
            if self.sigma and not sigma:
                return
            stage = Stage(state, self.state, target, weight, dt, time, sigma, self.speed_limit, last, fastest)
            stage = self._with_damping(stage, whole)
            yield target, self._backend.run_stage(stage, survey=last and not self._backend.whole_solver)
            state = target

    def _with_damping(self, stage: Stage, whole: float) -> Stage:
        """Every stage takes its share of one damped and limited Euler step of the whole length.

        In smooth flow that is the plain method. At a standing shock, all stages and all steps have one fixed point.
        """
        case = self._space.case
        if not self._space.sharp or case.igr.edition == 1:
            return stage._replace(damped=float(stage.is_last))
        if case.sponge:  # it acts once, on the step's result
            return stage._replace(damped=stage.weight)
        return stage._replace(dt=whole, damped=1.0, taken=stage.dt / whole)

    def _stage_sigma(self, index: int, state: Array, time: float, dt: float) -> StageSigma | None:
        if not self.sigma:
            return None
        update = self._space.case.igr.update
        if index == 0 or update == "hold":
            return self.sigma.current()
        guess = self.sigma.extrapolated(time, dt) if update == "step" else None
        return guess or self.sigma.solve(state, time)

    def _failure(self, dt: float, first: float) -> SimulationError:
        """Take the failed step again, and look at each stage, to name the first fault."""
        retried = f", even with dt cut from {first:.3g} to {dt:.3g}" if dt < first else ""
        failed, fault = f"Step {self.steps + 1} from t = {self.time:.6g} failed{retried}", None
        for (state, _), offset in zip(self._run_stages(dt, dt), (1.0, 0.5, 1.0), strict=False):
            if fault := find_fault(self._space, self._backend, state):
                break
            if self._sources and (cause := self._sources.fault(self._backend, state, self.time + offset * dt)):
                return SimulationError(f"{failed}: {cause}. Its formula must hold for every state that the flow takes.")
        fault = fault or f"a wave speed or Σ overflows {self._space.dtype}"
        return SimulationError(f"{failed}: {fault}. {remedy(self._space.case)}")

    def _fill(self, field: Array, values_of: Callable[[np.ndarray], np.ndarray]) -> None:
        self._space.communicator.together(lambda: self._backend.load(field, self._space, values_of))

    def _over_ranks(self, rates: ArrayLike) -> WaveRates:
        return WaveRates(*self._space.communicator.max(np.array(rates, float)).tolist())
