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
from gpu_igr.stepping.newton.continuation import Continuation
from gpu_igr.stepping.newton.structure import Structure
from gpu_igr.stepping.newton.system import System
from gpu_igr.stepping.newton.totals import KeptTotals
from gpu_igr.stepping.steady import ImplicitConvergence
from gpu_igr.stepping.stepper import Stepper

# Sets up the same mesh for a case of another degree or precision.
Builder = Callable[[Case], tuple[Discretization, Backend]]

LOW_DEGREE = 1
# The low degree is left once its error is below this, or after so many steps.
LOW_DEGREE_ERROR, LOW_DEGREE_STEPS = 3e-3, 40


class NewtonStepper(Stepper):
    """`time` counts the work, as the time that explicit steps would cover for it."""

    steady: ImplicitConvergence

    def __init__(
        self, space: Discretization, backend: Backend, closed: Enclosure | None, structure: Structure, build: Builder
    ) -> None:
        super().__init__(space, backend, closed)
        self.steady = ImplicitConvergence(space, self._length.steps_a_cell)
        self._structure, self._build, self._dense = structure, build, DenseAlgebra(backend)
        self._level: Continuation | None = None
        self.linear_iterations = 0

    @property
    def degree(self) -> int:
        """That which the last step solved for."""
        return (self._level.system.space if self._level else self._space).case.scheme.degree

    def replace_state(self, fill: Callable[[Array], None]) -> None:
        super().replace_state(fill)
        self._level = None

    def step(self, until: float) -> None:
        self._dense.activate()
        level = self._level if self._level and not self._is_done(self._level) else self._next_level()
        system, work, iterations = level.system, level.work, level.linear.iterations
        self._level = None  # an interrupt leaves the last whole state, and the next step starts again from that
        state = level.advance()
        self._publish(system, state)
        if not system.take(state):
            raise SimulationError(f"Step {self.steps + 1} of Newton's method left a state that is not valid.")
        self._level, self.steps = level, self.steps + 1
        self.linear_iterations += level.linear.iterations - iterations
        self.dt = min((level.work - work) * system.residual.dt, until - self.time)
        self.time = until if self.dt == until - self.time else self.time + self.dt
        if self.sigma:
            self.sigma.times = [self.time]
        is_final = self.degree == self._space.case.scheme.degree
        error = level.error / self.flow_variation() if is_final else math.inf
        self.steady.record_implicit(system.squared_change / system.points, error, self.steps, level.work - work)

    def _is_done(self, level: Continuation) -> bool:
        is_low = self.degree < self._space.case.scheme.degree
        return is_low and (level.error < LOW_DEGREE_ERROR or level.implicit_steps >= LOW_DEGREE_STEPS)

    def _next_level(self) -> Continuation:
        """From the present state."""
        self._level, degree = None, self._space.case.scheme.degree
        state = self.state.ravel().take(self._entries).astype(np.float64)
        system = self._system_of(degree)
        if not system.take(state):
            raise SimulationError("Newton's method cannot start: the state's residual is not finite.")
        self.steady.note_peak(system.squared_change / system.points)
        kept = totals.of(state) if (totals := self._totals_of(system)) else np.zeros(0)
        is_cold = not (self.steps or self._space.case.initial.snapshot or self.steady.is_at_round_off)
        if is_cold and degree > LOW_DEGREE:
            low = self._system_of(LOW_DEGREE)
            if low.take(self._carried(state, self._space, low.space)):
                system, totals = low, self._totals_of(low)
        return Continuation(system, self._structure, totals, kept)

    def _system_of(self, degree: int) -> System:
        case, space, backend = self._space.case, self._space, self._backend
        changes = {"degree": degree, "precision": "float64"}
        if degree != case.scheme.degree:
            changes["quadrature"] = None
        if (scheme := case.scheme.model_copy(update=changes)) != case.scheme:
            space, backend = self._build(case.model_copy(update={"scheme": scheme}))
        return System(space, backend, self._dense, self._structure.order, self.enclosure)

    def _totals_of(self, system: System) -> KeptTotals | None:
        return KeptTotals(system, self._structure.order, self.enclosure.keeps_energy) if self.enclosure else None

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
