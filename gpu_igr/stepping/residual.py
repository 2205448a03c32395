"""The residual of a steady run: what one damped and limited Euler step changes. Its zeros are the scheme's own."""

import numpy as np

from gpu_igr.backends.base import Array, Backend, Stage
from gpu_igr.discretization.constants import WaveRates
from gpu_igr.discretization.space import Discretization
from gpu_igr.stepping.sigma_solver import SigmaSolver
from gpu_igr.stepping.source_limit import SourceLimit, fastest_rate
from gpu_igr.stepping.step_length import StepLength, speed_limit

# Of an explicit step. In a strong shock Σ is so stiff that a whole one overshoots, and calls on the limiter.
STEP_SHARE = 0.5


class Residual:
    """After `freeze`, `euler_step` is a continuous function of the state. Every method is collective."""

    def __init__(
        self,
        space: Discretization,
        backend: Backend,
        length: StepLength,
        sigma: SigmaSolver | None,
        sources: SourceLimit | None,
    ) -> None:
        self._space, self._backend, self._length, self._sigma, self._sources = space, backend, length, sigma, sources
        self.dt, self.evaluations, self._sweeps = 0.0, 0, 1

    def freeze(self, state: Array) -> bool:
        """Takes the local steps and Σ's count of iterations from a state, and limits that. False if it is invalid."""
        backend = self._backend
        own = np.maximum(backend.settle(state), backend.boundaries.wave_rates)
        rates = WaveRates(*self._space.communicator.max(own).tolist())
        if not rates.valid:
            return False
        if self._sigma:
            before = self._sigma.iterations
            if not self._sigma.solve(state, 0.0, afresh=True):
                return False
            self._sweeps = max(self._sweeps, self._sigma.iterations - before)  # so that it settles on one count
        backend.set_local_steps(state, state)
        self.dt, self._rates = self._length(rates, 0.0), rates
        if self._sources:
            found = self._sources.measure(backend, state, 0.0, rates.summed)
            self.dt = min(self.dt, 1 / fastest_rate(found, self._length.stable))
            return found.valid
        return True

    def euler_step(self, state: Array, target: Array) -> None:
        """The target less the state is the residual. It is not finite where the state is not valid."""
        self.evaluations += 1
        sigma = self._sigma.sweep(state, self._sweeps) if self._sigma else None
        limit = speed_limit(self._space, self._rates)
        stage = Stage(
            state, state, target, 1.0, STEP_SHARE * self.dt, 0.0, sigma, limit, True, self._rates.summed, damped=1.0
        )
        self._backend.run_stage(stage, survey=False)
