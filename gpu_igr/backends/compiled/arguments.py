"""Checks a kernel's arguments and converts them. All that does not depend on the value is done once, beforehand."""

import ctypes
import operator
import weakref
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.backends.compiled.device import Converter, Device
from gpu_igr.backends.compiled.signatures import Parameter

_INTEGER_LIMITS = {ctypes.c_int32: 2**31, ctypes.c_int64: 2**63}


def converter(parameter: Parameter, device: Device) -> Converter:
    """From a value to what an `Entry` takes. It raises TypeError or OverflowError for one that does not fit."""
    if parameter.pointee is not None:
        return _array(parameter.pointee, device)
    by_value = device.by_value(parameter.ctype)
    if parameter.members:
        return _structure(parameter, device, by_value)
    return _number(parameter, by_value)


def _address(dtype: np.dtype, device: Device, array: Array) -> int:
    if getattr(array, "dtype", None) != dtype:
        raise TypeError(f"it must be an array of {dtype}")
    return device.address(array)


def _array(dtype: np.dtype, device: Device) -> Converter:
    # A step passes the same few arrays again and again. The references are weak, so that `cg`'s temporaries
    # are freed, and an entry goes before another object can get its id.
    checked: dict[int, tuple[int, weakref.ref]] = {}
    as_address = not device.on_gpu  # CuPy takes the array itself

    def convert(array: Array) -> Any:
        key = id(array)
        if key not in checked:
            checked[key] = _address(dtype, device, array), weakref.ref(array, partial(checked.pop, key))
        return checked[key][0] if as_address else array

    return convert


def _number(parameter: Parameter, finish: Converter | None) -> Converter:
    if issubclass(parameter.ctype, ctypes.Array):
        return tuple
    if parameter.ctype not in _INTEGER_LIMITS:
        return (lambda value: finish(float(value))) if finish else float
    limit = _INTEGER_LIMITS[parameter.ctype]

    def convert(value: Any) -> Any:
        whole = operator.index(value)
        if not -limit < whole < limit:
            raise OverflowError(f"{value} is too large")
        return finish(whole) if finish else whole

    return convert


def _structure(parameter: Parameter, device: Device, finish: Converter | None) -> Converter:
    def member_converter(member: Parameter) -> Converter:
        if member.pointee is not None:
            return partial(_address, member.pointee, device)
        return _structure(member, device, None) if member.members else _number(member, None)

    members = {member.name: member_converter(member) for member in parameter.members}

    def convert(values: Mapping[str, Any]) -> Any:
        if values.keys() != members.keys():
            raise TypeError(f"it has other members than {sorted(values)}")
        structure = parameter.ctype(*[member(values[name]) for name, member in members.items()])
        return finish(structure) if finish else structure

    only_reals = all(member.ctype in (ctypes.c_float, ctypes.c_double) for member in parameter.members)
    return _remembering(convert) if only_reals else convert


def _remembering(convert: Converter) -> Converter:
    """The stages of a step pass equal numbers."""
    last: tuple[dict | None, Any] = None, None

    def convert_if_new(values: Mapping[str, Any]) -> Any:
        nonlocal last
        if values != last[0]:
            last = dict(values), convert(values)
        return last[1]

    return convert_if_new
