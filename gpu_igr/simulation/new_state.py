"""Turns the numbers and arrays that a user hands to `set_state` into a state, on the device."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.backends.node_arrays import NodeArrays
from gpu_igr.case.arguments import refuse
from gpu_igr.errors import CaseError, describe_point, nearest, warn
from gpu_igr.physics.gas import Gas
from gpu_igr.physics.variables import DENSITY

PRIMITIVES = ("rho", "u", "v", "w", "p", "temperature")


def write_primitives(arrays: NodeArrays, given: Mapping[str, Any], present: Array, target: Array) -> None:
    """What is not `given` is taken from the `present` state."""
    gas, xp = arrays.space.gas, arrays.xp
    for name in given.keys() - PRIMITIVES:
        raise CaseError(f"set_state takes no {name}. {nearest(name, PRIMITIVES)}")
    values = {name: _checked(arrays, name, value) for name, value in given.items() if value is not None}
    if not values:
        raise CaseError(f"set_state needs at least one of {', '.join(PRIMITIVES)}.")
    if "temperature" in values and not gas.has_energy:
        raise CaseError(f"set_state takes no temperature: in the {gas.law} gas it follows from rho. Give that.")
    if {"rho", "p", "temperature"} <= values.keys():
        raise CaseError("set_state got rho, p and temperature, but any two fix the third. Leave one out.")
    if "p" in values and not gas.has_energy:
        warn(f"set_state ignores p: the pressure of the {gas.law} gas follows from its density.")

    arrays.activate()
    for run in arrays.element_runs():
        index = arrays.index_of_run(run)
        old = [arrays.variable(present, k)[index].astype(np.float64) for k in range(gas.n_variables)]
        density, momentum = old[DENSITY], old[gas.variables.momentum]
        new = {name: _on_device(arrays, name, value, run) for name, value in values.items()}
        with np.errstate(all="ignore"):  # the stepper refuses a state that overflows
            if "temperature" in new:
                ratio = new["temperature"] * arrays.space.case.gas.gas_constant
                if "rho" in new:
                    new["p"] = new["rho"] * ratio
                else:
                    kept = new["p"] if "p" in new else _internal(gas, old) * (gas.gamma - 1)
                    new["rho"] = kept / ratio
            rho = new.get("rho", density)
            speeds = [new[name] if name in new else part / density for name, part in zip("uvw", momentum, strict=False)]
            rows = [rho, *(rho * speed for speed in speeds)]
            if gas.has_energy:
                internal = new["p"] / (gas.gamma - 1) if "p" in new else _internal(gas, old)
                rows.append(internal + _kinetic(rho, rows[gas.variables.momentum]))
            for k, row in enumerate(rows):
                arrays.variable(target, k)[index] = row.astype(arrays.space.dtype)
        for needed, name in enumerate("uvw", start=1):
            if needed > gas.dim and name in new and new[name][xp.not_equal(new[name], 0)].size:
                raise CaseError(f"{name} needs a {needed}D mesh, but this one is {gas.dim}D.")


def _internal(gas: Gas, state: list[Array]) -> Array:
    return state[gas.variables.energy] - _kinetic(state[DENSITY], state[gas.variables.momentum])


def _kinetic(rho: Array, momentum: list[Array]) -> Array:
    return sum((part * part for part in momentum[1:]), momentum[0] * momentum[0]) * 0.5 / rho


def _checked(arrays: NodeArrays, name: str, value: Any) -> Array:
    """A real array of NumPy or of the device, with no axes or the nodes' shape."""
    array, shape = value, (len(arrays.space.elements), *arrays.space.node_shape)
    if not isinstance(value, arrays.xp.ndarray) or arrays.xp is np:
        try:
            array = np.asarray(np.ma.filled(value, np.nan))
        except (TypeError, ValueError):
            array = np.array(None)
    if array.dtype.kind not in "iuf":
        refuse(name, "a number or an array of real numbers", value)
    if array.shape not in ((), shape):
        raise CaseError(f"{name} must be a number or have the shape of nodes(), {shape}, not {array.shape}.")
    return array


def _on_device(arrays: NodeArrays, name: str, value: Array, run: slice) -> Array:
    """(elements, nodes) of a run. A bad value is refused here, since the limiter might hide it."""
    space, xp = arrays.space, arrays.xp
    values = xp.zeros((run.stop - run.start, space.n_nodes), np.float64)
    part = value[run].reshape(-1, space.n_nodes) if value.ndim else value.reshape(1, 1)
    values[...] = arrays.upload(part.astype(np.float64)) if isinstance(part, np.ndarray) else part
    positive = name in ("rho", "temperature") or (name == "p" and space.gas.has_energy)
    bad = xp.logical_not(xp.logical_and(xp.greater(values, 0 if positive else -math.inf), xp.less(values, math.inf)))
    if values[bad].size:
        element, node = np.argwhere(arrays.download(bad))[0]
        place = space.mesh.positions(space.elements[run][[element]], space.node_axes).reshape(space.dim, -1)[:, node]
        raise CaseError(
            f"{name} is {arrays.download(values)[element, node]:.6g} at {describe_point(place)}; "
            f"it must be {'positive and ' * positive}finite."
        )
    return values
