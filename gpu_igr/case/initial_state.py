"""Evaluates a case's [initial] table."""

from typing import Any

import numpy as np

from gpu_igr.case.completion import check_completed, completed, least_value
from gpu_igr.case.schema import Case
from gpu_igr.case.sections import Primitives
from gpu_igr.errors import CaseError, describe_point


def initial_state(case: Case, points: np.ndarray, width: Any, smallest_width: float) -> np.ndarray:
    """Conserved variables at (dim, ...) points, where the elements have this width."""
    gas, shape = case.gas_law, points.shape[1:]
    place = dict(zip("xyz", points, strict=False)) | {"t": 0.0, "h": width, "h_min": smallest_width}

    def values_of(value: object, key: str, used: Any = True, least: float = -np.inf) -> np.ndarray:
        values = np.asarray(case.field(value, key)(place))  # a constant stays one number
        if values.size and least < values.min() and values.max() < np.inf:
            return values
        values = np.broadcast_to(values, shape)
        good = np.isfinite(values) & (values > least)
        bad = ~good & used
        if bad.any():
            wanted = "finite" if least == -np.inf else "positive and finite"
            raise CaseError(
                f"{key} is {values[bad][0]:.6g} at {describe_point(points[:, bad][:, 0])}; it must be {wanted}."
            )
        return np.where(good, values, 1.0)

    def state_of(table: Primitives, prefix: str, inherited: list, used: Any) -> np.ndarray:
        ignored = (*"uvw"[gas.dim :], *["p"] * (not gas.has_energy))
        given = {
            key: values_of(value, f"{prefix}.{key}", used, least_value(gas, key))
            for key, value in table.given().items()
            if key not in ignored
        }
        values = completed(gas, given, inherited)
        check_completed(gas, given, values, prefix, points, used)
        # Padded to one number of axes, and no further.
        return gas.from_primitives([np.array(one, ndmin=len(shape), copy=None) for one in values])

    with np.errstate(all="ignore"):
        state = state_of(case.initial, "initial", [0.0] * gas.variables.primitives.count, True)
        for index, region in enumerate(case.initial.region):
            prefix = f"initial.region.{index}"
            distance = values_of(region.distance, f"{prefix}.distance")
            thickness = values_of(region.width, f"{prefix}.width", least=-np.finfo(float).tiny)
            inside = (1 - np.where(thickness > 0, np.tanh(distance / thickness), np.sign(distance))) / 2
            own = state_of(region, prefix, list(gas.primitives(state)), inside > 0)
            state = np.where(inside > 0, inside * own, 0) + (1 - inside) * state
    return state if state.shape[1:] == shape else np.broadcast_to(state, (len(state), *shape)).copy()
