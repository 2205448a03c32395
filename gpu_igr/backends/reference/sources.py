"""Forces, heat and sponges."""

import numpy as np

from gpu_igr.discretization.constants import LARGEST_RATIO
from gpu_igr.discretization.source_rates import nodal_source_rates
from gpu_igr.discretization.sources import Sponges, source_fields, source_row, state_variables
from gpu_igr.discretization.space import Discretization


class Sources:
    def __init__(self, space: Discretization, sponges: Sponges) -> None:
        self._space, self._fields, self._moving = space, source_fields(space.case), sponges.moving
        self._sponges = sponges.at_start(space.elements)
        self._place = space.place(space.elements, space.node_axes) | {"h_min": space.smallest_width}

    def add(self, state: np.ndarray, time: float, rate: np.ndarray) -> None:
        """Adds (0, f, f·u + heat) and the tracers' sources to `rate`."""
        gas = self._space.gas
        variables = self._place | {"t": time} | (state_variables(self._space.case, state) if self._fields else {})
        for k, field in self._fields.items():
            values = field(variables)
            rate[source_row(gas, k)] += values
            if k < gas.dim and gas.has_energy:
                rate[gas.variables.energy] += values * gas.velocity(state)[k]

    def rates(self, state: np.ndarray, time: float, typical: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return nodal_source_rates(self._space.case, self._fields, self._place | {"t": time}, state, typical)

    def relax(self, state: np.ndarray, time: float, dt: np.ndarray | float) -> None:
        """The sponges over a whole step, apart from the stages, so that no rate is too stiff."""
        for values, moving in zip(self._sponges, self._moving, strict=True):
            for row, field in moving.items():
                values[row] = field(self._place | {"t": time})
            *target, rate = values
            decay = np.minimum(LARGEST_RATIO, dt * rate)
            grown = decay + decay**2 / 2 + decay**3 / 6
            state += grown / (1 + grown) * (self._space.gas.from_primitives(np.stack(target)) - state)
