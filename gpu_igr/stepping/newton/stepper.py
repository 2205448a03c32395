"""Steps of Newton's method behind the interface of explicit ones. A cold start is first solved at degree 1."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from gpu_igr.backends.base import Array, Backend
from gpu_igr.backends.dense import DenseAlgebra
from gpu_igr.case import Case
from gpu_igr.discretization.space import Discretization
from gpu_igr.errors import SimulationError
from gpu_igr.mesh.basis import across_lines
from gpu_igr.stepping.closed_domain import Enclosure
from gpu_igr.stepping.newton.continuation import LONGEST_CFL, Continuation
from gpu_igr.stepping.newton.structure import Structure
from gpu_igr.stepping.newton.system import System
from gpu_igr.stepping.newton.totals import KeptTotals
from gpu_igr.stepping.steady import ImplicitConvergence
from gpu_igr.stepping.stepper import Stepper

# Sets up the same mesh for a case of another degree or precision.
Builder = Callable[[Case], tuple[Discretization, Backend]]

LOW_DEGREE = 1
FEW_ELEMENTS = 32  # a smaller mesh is solved sooner than a second set of kernels compiles
STRONG_SHOCKS = 5.0  # a change of ρ or P by this many times in the first explicit steps
# The low degree is left once its error is below this; or after so many implicit steps, or failures of them.
LOW_DEGREE_ERROR, LOW_DEGREE_STEPS, LOW_DEGREE_FAILURES = 0.02, 40, 4


class NewtonStepper(Stepper):
    """`time` counts the work, as the time that explicit steps would cover for it."""

    steady: ImplicitConvergence

    def __init__(
        self, space: Discretization, backend: Backend, closed: Enclosure | None, structure: Structure, build: Builder
    ) -> None:
        super().__init__(space, backend, closed)
        self.steady = ImplicitConvergence(space, self._length)
        self._structure, self._build, self._dense = structure, build, DenseAlgebra(backend)
        self._level: Continuation | None = None
        self._kept: np.ndarray | None = None  # the totals of a closed domain
        self._best: Array = None  # the low degree's state of least residual
        self._least_change, self.linear_iterations = math.inf, 0

    @property
    def degree(self) -> int:
        """That which the last step solved for."""
        return (self._level.system.space if self._level else self._space).case.scheme.degree

    def replace_state(self, fill: Callable[[Array], None]) -> None:
        super().replace_state(fill)
        self._level, self._kept = None, None

    def detach(self) -> None:
        super().detach()
        self._level = self._best = None
        del self._dense

    def attach(self, backend: Backend) -> None:
        super().attach(backend)
        self._dense = DenseAlgebra(backend)

    def follow(self, earlier: Stepper, fill: Callable[[Array], None]) -> None:
        super().follow(earlier, fill)
        self.linear_iterations = earlier.linear_iterations if isinstance(earlier, NewtonStepper) else 0

    def step(self, until: float) -> None:
        self._dense.activate()
        level = self._level_for_the_next_step()
        system, work, iterations = level.system, level.work, level.linear.iterations
        try:
            state = level.advance()
        except SimulationError:  # of an explicit step
            if not self._is_low(level):
                raise
            state, level.failures = system.state, LOW_DEGREE_FAILURES
        self._publish(system, state)
        if not system.take(state):
            raise SimulationError(f"Step {self.steps + 1} of Newton's method left a state that is not valid.")
        self._level, self.steps = level, self.steps + 1
        self.linear_iterations += level.linear.iterations - iterations
        self.dt = min((level.work - work) * system.residual.dt, until - self.time)
        self.time = until if self.dt == until - self.time else self.time + self.dt
        if self.sigma:
            self.sigma.times = [self.time]
        mean_square = system.squared_change / system.points
        # At round-off the corrections are noise, and the longest pseudo-time step bounds the error.
        bound = LONGEST_CFL * math.sqrt(mean_square)
        error = min(level.error, bound if bound < 1 else math.inf) / self.flow_variation()
        self.steady.record_implicit(
            mean_square, math.inf if self._is_low(level) else error, self.steps, level.work - work
        )

    def _is_low(self, level: Continuation) -> bool:
        return level.system.space.basis.size < self._space.basis.size

    def _level_for_the_next_step(self) -> Continuation:
        level, self._level = self._level, None  # after an interrupt, the last whole state starts a new one
        case = self._space.case
        if level is None:
            return self._new_level(case.scheme.degree, self._present())
        if self._is_low(level):
            if level.system.squared_change < self._least_change:
                self._best, self._least_change = level.system.state, level.system.squared_change
            if level.failures >= LOW_DEGREE_FAILURES or level.implicit_steps >= LOW_DEGREE_STEPS:
                state = self._carried(self._best, level.system.space, self._space)
            elif level.error < LOW_DEGREE_ERROR:
                state = self._present()
            else:
                return level
            del level
            return self._new_level(case.scheme.degree, state)
        # The low degree carries shocks to their places. A wall layer is too thin for it, and may not settle.
        is_cold = self.steps == 1 and not case.initial.snapshot and not self.steady.is_at_round_off
        pays = case.scheme.degree > LOW_DEGREE and self._space.mesh.n_elements >= FEW_ELEMENTS
        if is_cold and pays and (not case.viscosity or level.unrest > STRONG_SHOCKS):
            del level
            self._least_change = math.inf
            return self._new_level(LOW_DEGREE, self._present())
        return level

    def _present(self) -> Array:
        return self.state.ravel().take(self._entries).astype(np.float64)

    def _new_level(self, degree: int, state: Array) -> Continuation:
        """From a state of the case's degree."""
        system = self._system_of(degree)
        totals = None
        if self.enclosure:
            if self._kept is None:
                self._kept = self._space.communicator.sum(self._backend.measure(self.state, None)[0])
            totals = KeptTotals(system, self._structure.order, self.enclosure.keeps_energy, self._kept)
        if not system.take(self._carried(state, self._space, system.space)):
            raise SimulationError("Newton's method cannot start: the state's residual is not finite.")
        self.steady.note_peak(system.squared_change / system.points)
        return Continuation(system, self._structure, totals)

    def _system_of(self, degree: int) -> System:
        case, space, backend = self._space.case, self._space, self._backend
        changes = {"degree": degree, "precision": "float64"}
        if degree != case.scheme.degree:
            changes["quadrature"] = None
        if (scheme := case.scheme.model_copy(update=changes)) != case.scheme:
            space, backend = self._build(case.model_copy(update={"scheme": scheme}))
        system = System(space, backend, self._dense, self._structure.order, self.enclosure)
        system.stepper.bound_tracers(self.tracer_ranges)
        return system

    def _publish(self, system: System, state: Array) -> None:
        values = self._carried(state, system.space, self._space).astype(self._space.dtype)

        def fill(field: Array) -> None:
            field.ravel()[self._entries] = values

        if fault := self._take_state(fill):
            raise SimulationError(f"Step {self.steps + 1} of Newton's method failed: {fault}.")

    def _carried(self, state: Array, source: Discretization, target: Discretization) -> Array:
        """To another degree: exactly to a higher one, and by projection to a lower."""
        if source.basis.size == target.basis.size:
            return state
        if source.basis.size < target.basis.size:
            matrix = source.basis.at(target.basis.nodes)
        else:
            matrix = target.basis.at(source.basis.nodes).T * source.basis.weights / target.basis.weights[:, None]
        matrix = self._dense.upload(across_lines(matrix, source.dim + 1).T)
        return (state.reshape(-1, source.n_nodes) @ matrix).reshape(len(state), -1)

    @cached_property
    def _entries(self) -> Array:
        return self._dense.upload(self._backend.entries(self._space.gas.n_variables)[self._structure.order])
