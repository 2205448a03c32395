"""A case's force, heat, tracers' sources and sponges."""

import numpy as np

from gpu_igr.case import Case, Field
from gpu_igr.discretization.given_state import checked_values, given_state, moving_fields
from gpu_igr.discretization.initial import InitialState
from gpu_igr.discretization.space import Discretization
from gpu_igr.flow.derived import Quantities
from gpu_igr.physics.gas import Gas


def _sources(case: Case) -> dict[str, object]:
    """Every one that the case might give, by key: the force's components, the heat, and each tracer's."""
    forces = {f"force.{name}": getattr(case.force, name) for name in "xyz"[: case.dim]}
    tracers = {f"tracer.{name}.source": (case.tracer or {})[name].source for name in case.gas_law.tracers}
    return forces | {"source.heat": case.source.heat} | tracers


def source_key(case: Case, k: int) -> str:
    return list(_sources(case))[k]


def source_row(gas: Gas, k: int) -> int:
    """The variable that source k changes."""
    rows = gas.variables
    return (
        rows.momentum.start + k
        if k < gas.dim
        else rows.energy
        if k == gas.dim
        else rows.tracers.start + k - gas.dim - 1
    )


def source_fields(case: Case) -> dict[int, Field]:
    """Those that the case gives, by their place in that order."""
    return {k: case.field(value, key) for k, (key, value) in enumerate(_sources(case).items()) if value is not None}


def source_count(case: Case) -> int:
    """Up to the last that is given, with none or all of the force."""
    fields = source_fields(case)
    return max(case.dim, max(fields) + 1) if fields else 0


def state_variables(case: Case, state: np.ndarray) -> dict[str, np.ndarray]:
    """What a source's formula may use of the flow."""
    gas, quantities = case.gas_law, Quantities(case.gas_law, state, None)
    return {
        name: quantities[name]
        for name in ("rho", *"uvw"[: gas.dim], "p", "temperature", *gas.variables.composition.in_formulas)
    }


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
