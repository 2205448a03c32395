"""A case's force, heat and sponges."""

import numpy as np

from gpu_igr.case import Case, Field
from gpu_igr.discretization.given_state import checked_values, given_state, moving_fields
from gpu_igr.discretization.initial import InitialState
from gpu_igr.discretization.space import Discretization


def source_key(case: Case, k: int) -> str:
    return f"force.{'xyz'[k]}" if k < case.dim else "source.heat"


def source_fields(case: Case) -> dict[int, Field]:
    """The force's components that the case gives, by direction; and the heat, after the last direction."""
    given = [*(getattr(case.force, name) for name in "xyz"[: case.dim]), case.source.heat]
    return {k: case.field(value, source_key(case, k)) for k, value in enumerate(given) if value is not None}


def source_count(case: Case) -> int:
    """0, the force's components, or those and the heat."""
    fields = source_fields(case)
    return max(case.dim, max(fields) + 1) if fields else 0


def state_variables(case: Case, state: np.ndarray) -> dict[str, np.ndarray]:
    """What a source's formula may use of the flow."""
    gas = case.gas_law
    values = dict(zip(gas.variables.primitives.names, gas.primitives(state), strict=True))
    return values | {"temperature": values["p"] / (case.gas.gas_constant * values["rho"])}


class Sponges:
    """Each has the primitives and then its rate. `moving` has those that depend on time, by sponge and place."""

    def __init__(self, space: Discretization, initial: InitialState) -> None:
        self._space, self._initial, sponges = space, initial, list(enumerate(space.case.sponge))
        self._rates = [space.case.field(sponge.rate, f"sponge.{index}.rate") for index, sponge in sponges]
        self.moving = [moving_fields(space, sponge, f"sponge.{index}") for index, sponge in sponges]
        for moving, rate in zip(self.moving, self._rates, strict=True):
            if "t" in rate.variables:
                moving[space.gas.variables.primitives.count] = rate

    def at_start(self, elements: np.ndarray) -> np.ndarray:
        """(sponge, value, elements, [j,] i)"""
        space, rows = self._space, []
        place = space.place(elements, space.node_axes)
        variables = place | {"t": 0.0, "h_min": space.smallest_width}
        for index, (sponge, rate) in enumerate(zip(space.case.sponge, self._rates, strict=True)):
            key = f"sponge.{index}"
            target = given_state(space, sponge, key, place, lambda: self._initial.at(elements, space.node_axes))
            rows.append([*target, checked_values(rate, f"{key}.rate", variables, "finite and not negative")])
        return np.array(rows)
