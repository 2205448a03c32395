"""Turns the numbers and arrays that a user hands to `set_state` into a state, on the device."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.backends.node_arrays import NodeArrays
from gpu_igr.case.arguments import refuse
from gpu_igr.case.completion import check_completed, completed, least_value
from gpu_igr.case.state_rules import check_names
from gpu_igr.errors import CaseError, describe_point, nearest, warn
from gpu_igr.physics.any_array import unwrapped, wrapped
from gpu_igr.physics.variables import DENSITY

PRIMITIVES = ("rho", "u", "v", "w", "p", "temperature")


def given_values(arrays: NodeArrays, arguments: Mapping[str, Any]) -> dict[str, Array]:
    """Checked, by the keys of a table's `given()`."""
    gas, given = arrays.space.gas, dict[str, Any]()
    for name in arguments.keys() - {*PRIMITIVES, "fraction", "tracer"}:
        raise CaseError(f"set_state takes no {name}. {nearest(name, PRIMITIVES)}")
    for name, value in arguments.items():
        if name in ("fraction", "tracer") and not isinstance(value, Mapping | None):
            refuse(name, "a dict of names and their values", value)
        is_table = isinstance(value, Mapping) and (name in ("fraction", "tracer") or (name == "rho" and gas.fluids))
        given |= {f"{name}.{key}": one for key, one in value.items()} if is_table else {name: value}
    check_names("set_state", given, gas)
    values = {name: _checked(arrays, name, value) for name, value in given.items() if value is not None}
    if not values:
        raise CaseError(f"set_state needs at least one of {', '.join(PRIMITIVES)}.")
    if "temperature" in values and not gas.has_energy:
        raise CaseError(f"set_state takes no temperature: in the {gas.law} gas it follows from rho. Give that.")
    if {"rho", "p", "temperature"} <= {name.partition(".")[0] for name in values}:
        raise CaseError("set_state got rho, p and temperature, but any two fix the third. Leave one out.")
    if "p" in values and not gas.has_energy:
        warn(f"set_state ignores p: the pressure of the {gas.law} gas follows from its density.")
    return values


def write_primitives(arrays: NodeArrays, values: Mapping[str, Array], present: Array, target: Array) -> np.ndarray:
    """What `values` leaves out is taken from the `present` state.

    Returns the highest value of each given tracer's negative, and then of each.
    """
    space, gas, xp, rows = arrays.space, arrays.space.gas, arrays.xp, arrays.space.gas.variables.primitives
    extremes = np.full((2, len(gas.tracers)), -np.inf)
    arrays.activate()
    for run in arrays.element_runs():
        index = arrays.index_of_run(run)
        old = [wrapped(arrays.variable(present, k)[index].astype(np.float64), xp) for k in range(gas.n_variables)]
        new = {name: _on_device(arrays, name, value, run) for name, value in values.items()}
        with np.errstate(all="ignore"):  # the stepper refuses a state that overflows
            velocity = [part / old[DENSITY] for part in old[gas.variables.momentum]]
            inherited = [old[DENSITY], *velocity, gas.pressure(old), *gas.composition(old)]
            found = completed(gas, {name: wrapped(value, xp) for name, value in new.items()}, inherited)
            if gas.has_variable_gamma:
                _check_on_host(arrays, new, found, run)
            state = gas.rows(found[DENSITY], found[rows.velocity], found[rows.pressure], found[rows.composition])
            for k, row in enumerate(state):
                arrays.variable(target, k)[index] = unwrapped(row + old[DENSITY] * 0.0).astype(space.dtype)
        for needed, name in enumerate("uvw", start=1):
            if needed > gas.dim and name in new and new[name][xp.not_equal(new[name], 0)].size:
                raise CaseError(f"{name} needs a {needed}D mesh, but this one is {gas.dim}D.")
        for k, tracer in enumerate(new.get(f"tracer.{name}") for name in gas.tracers):
            if tracer is not None:
                extremes[:, k] = np.maximum(extremes[:, k], [float((tracer * sign).max()) for sign in (-1.0, 1.0)])
    return extremes


def _check_on_host(arrays: NodeArrays, given: Mapping[str, Array], found: list[Any], run: slice) -> None:
    space = arrays.space
    points = space.mesh.positions(space.elements[run], space.node_axes).reshape(space.dim, -1, space.n_nodes)
    values = [one if isinstance(one, float) else arrays.download(unwrapped(one)) for one in found]
    check_completed(space.gas, {name: arrays.download(one) for name, one in given.items()}, values, "set_state", points)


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
    positive = least_value(space.gas, name) == 0 and (name != "p" or space.gas.has_energy)
    bad = xp.logical_not(xp.logical_and(xp.greater(values, 0 if positive else -math.inf), xp.less(values, math.inf)))
    if values[bad].size:
        element, node = np.argwhere(arrays.download(bad))[0]
        place = space.mesh.positions(space.elements[run][[element]], space.node_axes).reshape(space.dim, -1)[:, node]
        raise CaseError(
            f"{name} is {arrays.download(values)[element, node]:.6g} at {describe_point(place)}; "
            f"it must be {'positive and ' * positive}finite."
        )
    return values
