"""Completes the values that a table gives of a state, from those that it inherits.

Values may be floats, any arrays or formulas, so only operators are used on them.
"""

from collections.abc import Collection, Mapping, Sequence
from functools import reduce
from operator import add, sub
from typing import Any

import numpy as np

from gpu_igr.case.materials import temperature_fault
from gpu_igr.errors import CaseError, describe_point
from gpu_igr.physics.gas import Gas
from gpu_igr.physics.mixture import with_the_first
from gpu_igr.physics.variables import DENSITY

FRACTION_ROUND_OFF = 1e-6  # by which typed fractions may miss [0, 1], or their sum 1


def completed(gas: Gas, given: Mapping[str, Any], inherited: Sequence[Any]) -> list[Any]:
    """The rows of `Primitives`. `given` has the keys of a table's `given()`.

    A temperature replaces the pressure if a density stands beside it, and else the density.
    """
    rows, values = gas.variables.primitives, list(inherited)
    for row, name in enumerate(rows.names):
        values[row] = given.get(f"tracer.{name}" if name in gas.tracers else name, values[row])
    if gas.fluids:
        _mix(gas, given, values)
    elif "temperature" in given and "rho" in given:
        values[rows.pressure] = values[DENSITY] * (gas.gas_constant * given["temperature"])
    elif "temperature" in given:
        values[DENSITY] = values[rows.pressure] / (gas.gas_constant * given["temperature"])
    return values


def _named(given: Collection[str], key: str, gas: Gas) -> list[str]:
    return [fluid.name for fluid in gas.fluids if f"{key}.{fluid.name}" in given]


def typed_fractions(gas: Gas, given: Mapping[str, Any]) -> list[Any] | None:
    """Of all fluids. One that is left out takes the rest: the only such, or the only such that is given a density."""
    typed = {name: given[f"fraction.{name}"] for name in _named(given, "fraction", gas)}
    if not typed:
        return None
    absent = [fluid.name for fluid in gas.fluids if fluid.name not in typed]
    takers = [name for name in absent if len(absent) == 1 or f"rho.{name}" in given]
    if len(takers) == 1:
        typed[takers[0]] = reduce(sub, typed.values(), 1.0)
    return [typed.get(fluid.name, 0.0) for fluid in gas.fluids]


def _mix(gas: Gas, given: Mapping[str, Any], values: list[Any]) -> None:
    rows, fluids, others = gas.variables.primitives, gas.fluids, len(gas.fluids) - 1
    by_volume, by_mass = (
        slice(first, first + others) for first in (rows.composition.start, rows.composition.start + others)
    )
    typed, temperature = typed_fractions(gas, given), given.get("temperature")
    fractions = typed or with_the_first(values[by_volume], 1.0)
    has_density = "rho" in given or _named(given, "rho", gas)
    if _named(given, "rho", gas):
        masses = [share * given.get(f"rho.{one.name}", 0.0) for one, share in zip(fluids, fractions, strict=True)]
    elif temperature is not None and not has_density:
        masses = [
            share * (values[rows.pressure] + one.p_inf) / (one.gas_constant * temperature)
            for one, share in zip(fluids, fractions, strict=True)
        ]
    elif typed:
        masses = [share * values[DENSITY] for share in fractions]
    else:
        masses = None
    if masses:
        values[DENSITY] = reduce(add, masses)
        values[by_volume], values[by_mass] = fractions[1:], [mass / values[DENSITY] for mass in masses[1:]]
    if temperature is not None and has_density:
        shares = zip(fluids, with_the_first(values[by_mass], 1.0), fractions, strict=True)
        heat = values[DENSITY] * temperature
        values[rows.pressure] = reduce(
            add, (heat * mass * one.gas_constant - share * one.p_inf for one, mass, share in shares)
        )


def check_completed(
    gas: Gas, given: Mapping[str, Any], values: Sequence[Any], key: str, points: np.ndarray | None, used: Any = True
) -> None:
    """What no single value shows. `points` are (dim, ...), or None for constants. Only those that are `used` count."""

    def require(holds: Any, values: Any, message: str) -> None:
        bad = np.broadcast_to(~np.asarray(holds) & used, () if points is None else points.shape[1:])
        if bad.any():
            place = "" if points is None else f" at {describe_point(points[:, bad][:, 0])}"
            raise CaseError(message.format(f"{np.broadcast_to(values, bad.shape)[bad][0]:.7g}{place}"))

    rows = gas.variables.primitives
    if gas.caloric:
        theta, is_used = np.broadcast_arrays(values[rows.pressure] / values[DENSITY], used)
        if fault := temperature_fault(gas.caloric, gas.gas_constant, theta[is_used]):
            raise CaseError(f"In {key}, {fault}.")
    if not gas.fluids:
        return
    if typed := typed_fractions(gas, given):
        for name in _named(given, "fraction", gas):
            share = given[f"fraction.{name}"]
            require(
                abs(share - 0.5) <= 0.5 + FRACTION_ROUND_OFF,
                share,
                f"{key}.fraction.{name} is {{}}; it must be from 0 to 1.",
            )
        total = sum(np.maximum(share, 0) for share in typed)
        advice = "They must sum to 1. If just one fluid is left out, it takes the rest."
        require(abs(total - 1) <= FRACTION_ROUND_OFF, total, f"{key}.fraction sums to {{}}. {advice}")
    dense = _named(given, "rho", gas)
    for fluid, share in zip(
        gas.fluids, with_the_first(values[rows.composition][: len(gas.fluids) - 1], 1.0), strict=True
    ):
        if dense and fluid.name not in dense:
            require(
                share <= FRACTION_ROUND_OFF,
                share,
                f"{key}.rho gives no density for {fluid.name}, whose fraction is {{}}.",
            )
    state = gas.rows(values[DENSITY], values[rows.velocity], values[rows.pressure], values[rows.composition])
    require(
        gas.stiffened_pressure(state) > 0,
        values[rows.pressure],
        f"In {key}, p is {{}}; it must be above minus the p_inf there.",
    )


def least_value(gas: Gas, key: str) -> float:
    """That a key of `given()` must exceed."""
    is_positive = key.partition(".")[0] in ("rho", "temperature") or (key == "p" and not gas.fluids)
    return 0.0 if is_positive else -np.inf
