"""The limit that the sources put on the step, and the messages that name it."""

import numpy as np

from gpu_igr.backends.base import Array, Backend
from gpu_igr.discretization.constants import FAILED_RATE, REAL_LIMIT
from gpu_igr.discretization.source_rates import SourceRates, nodal_source_rates
from gpu_igr.discretization.sources import source_fields, source_key
from gpu_igr.discretization.space import Discretization
from gpu_igr.errors import SimulationError, describe_point, warn
from gpu_igr.stepping.step_length import SAFE_SHARE

OVERRUN = 2.0  # a step is taken again if it is this much too long for the state at its end
NOTICEABLE = 10.0  # a source that shortens the step by this factor gets a warning
# A run stops once a source has shortened this many steps in a row by this factor, and that many would be left.
PATIENCE, HOPELESS, MOST_STEPS = 2000, 1000.0, 1e6


def fastest_rate(rates: SourceRates, stable: float) -> float:
    """1 over the longest step. The sources' eigenvalues add to those of the fluxes, which allow a step of `stable`."""
    return max(rates.limiting, SAFE_SHARE / stable + rates.stiffness / REAL_LIMIT)


class SourceLimit:
    """Every method that takes a state is collective."""

    def __init__(self, space: Discretization) -> None:
        self._space, self.rates = space, SourceRates(0.0, 0.0)  # of the present state
        self._warned, self._stiff_steps = False, 0
        self.typical_tracers = np.ones(len(space.gas.tracers))

    def follow(self, earlier: "SourceLimit") -> None:
        self._warned, self._stiff_steps = earlier._warned, earlier._stiff_steps

    def measure(self, backend: Backend, state: Array, time: float, fastest: float) -> SourceRates:
        own = self._space.communicator.together(lambda: backend.source_rates(state, time, fastest))
        return SourceRates(*self._space.communicator.max(np.array(own, float)).tolist())

    def shortened(self, backend: Backend, state: Array, time: float, dt: float, stable: float) -> float:
        """`dt`, or the longest step that follows the sources. `stable` is the longest that the waves alone allow."""
        rate = fastest_rate(self.rates, stable)
        factor = dt * rate
        self._stiff_steps = self._stiff_steps + 1 if factor > HOPELESS else 0
        left = (self._space.case.time.end - time) * rate
        if (self._stiff_steps > PATIENCE and left > MOST_STEPS) or (factor > 1 and rate * time > 1e13):
            raise SimulationError(
                f"At t = {time:.6g} the run is too stiff to go on: {self.stiffest(backend, state, time)}, "
                f"where the waves allow {dt:.3g}. Make it slower, or use a sponge, which relaxes at any rate."
            )
        if factor > NOTICEABLE and not self._warned:
            self._warned = True
            warn(f"At t = {time:.6g}, {self.stiffest(backend, state, time)}, where the waves allow {dt:.3g}.")
        return min(dt, 1 / rate)

    def fault(self, backend: Backend, state: Array, time: float) -> str | None:
        """Which source is not finite, and where."""
        rate, key, where = self._fastest(backend, state, time)
        return f"{key} is not finite at {where}" if rate >= FAILED_RATE else None

    def stiffest(self, backend: Backend, state: Array, time: float) -> str:
        rate, key, where = self._fastest(backend, state, time)
        return f"{key} holds the step to {1 / max(rate, 1e-300):.3g} at {where}"

    def _fastest(self, backend: Backend, state: Array, time: float) -> tuple[float, str, str]:
        """The largest limiting rate of any one source, its key, and the place with the state there."""
        space, case = self._space, self._space.case

        def on_this_rank() -> tuple[float, str, str]:
            found = (-1.0, "", "")
            for chunk in space.chunks(len(space.elements)):
                values = backend.read(state, np.arange(chunk.start, chunk.stop)).astype(np.float64)
                place = space.place(space.elements[chunk], space.node_axes)
                variables = place | {"t": time, "h_min": space.smallest_width}
                for k, field in source_fields(case).items():
                    rates = nodal_source_rates(case, {k: field}, variables, values, self.typical_tracers)[1]
                    at = np.unravel_index(rates.argmax(), rates.shape)
                    point = describe_point(place[axis][at] for axis in "xyz"[: space.dim])
                    there = f"{point} (rho = {values[0][at]:.4g}, p = {space.gas.pressure(values)[at]:.4g})"
                    found = max(found, (float(rates[at]), source_key(case, k), there))
            return found

        return max(space.communicator.gather_all(space.communicator.together(on_this_rank)))
