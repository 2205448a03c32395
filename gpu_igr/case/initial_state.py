"""Evaluates a case's [initial] table."""

from typing import Any

import numpy as np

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
        keys = gas.variables.primitives.names
        rho, *velocity, pressure = (
            before
            if getattr(table, key) is None or (key == "p" and not gas.has_energy)
            else values_of(getattr(table, key), f"{prefix}.{key}", used, 0 if key in ("rho", "p") else -np.inf)
            for key, before in zip(keys, inherited, strict=True)
        )
        if table.temperature is not None:
            ratio = case.gas.gas_constant * values_of(table.temperature, f"{prefix}.temperature", used, 0)
            rho, pressure = (pressure / ratio, pressure) if table.rho is None else (rho, rho * ratio)
        # Padded to one number of axes, and no further.
        rho, pressure, *velocity = (np.array(one, ndmin=len(shape), copy=None) for one in (rho, pressure, *velocity))
        return gas.conserved(rho, np.stack(np.broadcast_arrays(*velocity)), pressure)

    with np.errstate(all="ignore"):
        state = state_of(case.initial, "initial", [0.0] * gas.variables.primitives.count, True)
        for index, region in enumerate(case.initial.region):
            prefix = f"initial.region.{index}"
            distance = values_of(region.distance, f"{prefix}.distance")
            thickness = values_of(region.width, f"{prefix}.width", least=-np.finfo(float).tiny)
            inside = (1 - np.where(thickness > 0, np.tanh(distance / thickness), np.sign(distance))) / 2
            own = state_of(region, prefix, list(gas.primitives(state)), inside > 0)
            state = inside * own + (1 - inside) * state
    return state if state.shape[1:] == shape else np.broadcast_to(state, (len(state), *shape)).copy()
