"""The steady equations of one degree as vectors: the residual, and its Jacobian by finite differences.

A vector is (element, variable × node), in the order of `Structure`. Residuals and corrections are over each element's
mean ρ, ρc and E, so that they carry no unit.
"""

import math

import numpy as np

from gpu_igr.backends.base import Array, Backend
from gpu_igr.backends.dense import DenseAlgebra
from gpu_igr.discretization.space import Discretization
from gpu_igr.physics.any_array import unwrapped, wrapped
from gpu_igr.physics.variables import DENSITY
from gpu_igr.stepping.closed_domain import Enclosure
from gpu_igr.stepping.newton.differences import Differences, Origin
from gpu_igr.stepping.residual import STEP_SHARE
from gpu_igr.stepping.stepper import Stepper

NUDGE = 5e-8  # the relative size of a finite difference


class System:
    """In float64, since a slow mode changes by a millionth of itself in a step. Every method is collective."""

    def __init__(
        self, space: Discretization, backend: Backend, dense: DenseAlgebra, order: np.ndarray, closed: Enclosure | None
    ) -> None:
        self.space, self.dense, self._backend, self._rows = space, dense, backend, space.gas.variables
        self.stepper = Stepper(space, backend, closed)
        self.residual = self.stepper.residual()
        entries = backend.entries(self._rows.count)[order]
        self._entries = dense.upload(entries)
        self.shape, self.points = self._entries.shape, space.mesh.n_elements * space.n_nodes
        self._input, self._output = (backend.new_field(self._rows.count) for _ in range(2))
        self._differences = Differences(dense, entries, self._input, self._output)
        self._node_weights = dense.upload(space.node_weights.reshape(-1, 1) / 2**space.dim)
        self.state: Array = None
        self.change: Array = None  # of `state`, in an Euler step
        self.scale: Array = None
        self.squared_change = math.inf  # over all points, as explicit steps measure it

    def vector_of(self, field: Array) -> Array:
        return field.ravel().take(self._entries)

    def store(self, vector: Array, field: Array) -> None:
        field.ravel()[self._entries] = vector

    def by_variable(self, vector: Array) -> Array:
        return vector.reshape(len(vector), self._rows.count, -1)

    def means(self, values: Array) -> Array:
        """Over the last axis, which has an element's nodes."""
        return (values.reshape(-1, self.space.n_nodes) @ self._node_weights).reshape(*values.shape[:-1], 1)

    def pressure(self, state: Array) -> Array:
        """Of a state by variable."""
        return unwrapped(
            self.space.gas.pressure([wrapped(state[:, row], self.dense.xp) for row in range(self._rows.count)])
        )

    def rms(self, vector: Array) -> float:
        """Of the length of a point's variables."""
        flat = vector.ravel()
        return math.sqrt(self.space.communicator.sum(np.array([float(flat @ flat)]))[0] / self.points)

    def take(self, state: Array) -> bool:
        """Go on from this state. False if it is not valid, even when limited: then another must be taken.

        It is limited only if it must be. Limiting a limited state again may move it, which would leave no fixed point.
        """
        self.store(state, self._input)
        self._backend.fill_padding(self._input)
        if not self.residual.freeze(self._input):
            return False
        limited = self.vector_of(self._input)
        for candidate in (state, limited):
            self.state, self.change = candidate, self._stepped(candidate) - candidate
            if math.isfinite(self.rms(self.change)):
                break
        own = self._backend.set_local_steps(self._input, self._output)
        self.store(limited, self._input)
        self._backend.set_local_steps(self._input, self._input)  # as they were frozen
        self.squared_change = float(self.space.communicator.sum(np.array([own]))[0]) / STEP_SHARE**2

        means = self.means(self.by_variable(self.state))
        impedance = self.dense.xp.sqrt(means[:, DENSITY] * self.pressure(means) * self.space.gas.gamma)
        means[:, self._rows.momentum] = impedance[:, None]
        for row, typical in enumerate(self.stepper.tracer_ranges.typical.tolist(), start=self._rows.tracers.start):
            means[:, row] = means[:, DENSITY] * typical
        self.scale = means.repeat(self.space.n_nodes, axis=2).reshape(self.shape)
        return math.isfinite(self.squared_change)

    def jacobian(self, vector: Array, size: float = 1.0, shift: float = 0.0) -> Array:
        """What a correction of about that size takes off the residual, plus `shift` times itself. In float32."""
        origin, nudge = Origin(self.state, self.change, self.scale), NUDGE / size
        self._differences.nudge(origin, vector, nudge)
        self.residual.euler_step(self._input, self._output)
        return self._differences.product(origin, vector, nudge, shift)

    def smoothed(self, steps: int) -> Array:
        """The state after some SSPRK3 steps that have the residual's own fixed point."""
        state = self.state
        for _ in range(steps):
            second = state + (self._stepped(self._stepped(state)) - state) * (1 / 4)
            state = state + (self._stepped(second) - state) * (2 / 3)
        return state

    def marched(self, state: Array, steps: int) -> Array:
        """After some explicit steps."""
        self.stepper.replace_state(lambda field: self.store(state, field))
        for _ in range(steps):
            self.stepper.step(math.inf)
        return self.vector_of(self.stepper.state)

    def _stepped(self, state: Array) -> Array:
        self.store(state, self._input)
        self.residual.euler_step(self._input, self._output)
        return self.vector_of(self._output)
