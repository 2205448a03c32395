"""Every launch goes through `Kernel`, which checks what neither CuPy nor ctypes does."""

import copy
import ctypes
import operator
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.backends.compiled.device import Device, Entry
from gpu_igr.backends.compiled.signatures import Parameter, signatures
from gpu_igr.backends.compiled.source import Variant

_MISSING = object()
_INTEGER_BITS = {ctypes.c_int32: 31, ctypes.c_int64: 63}


class Kernel:
    """Called as `kernel(blocks, name=value, ...)`. A structure is given as a dict of its members."""

    def __init__(self, name: str, parameters: Sequence[Parameter], entry: Entry, device: Device) -> None:
        self.name = name
        self._parameters = {parameter.name: (index, parameter) for index, parameter in enumerate(parameters)}
        self._entry, self._device = entry, device
        self._values: list[Any] = [_MISSING] * len(parameters)
        self._unbound = set(self._parameters)
        self._bound: dict[str, Any] = {}  # keeps alive the arrays of which `_values` has only addresses

    def bind(self, **arguments: Any) -> "Kernel":
        """This kernel with some arguments checked once and fixed."""
        bound = copy.copy(self)
        bound._values = self._filled(arguments)
        bound._unbound = self._unbound - arguments.keys()
        bound._bound = self._bound | arguments
        return bound

    def takes(self, name: str) -> bool:
        return name in self._parameters

    def __call__(self, blocks: int, **arguments: Any) -> None:
        if arguments.keys() != self._unbound:
            raise TypeError(f"{self.name} needs {sorted(self._unbound)}, but got {sorted(arguments)}")
        if not 0 <= blocks < 2**31:
            raise OverflowError(f"{self.name} cannot run {blocks} blocks")
        values, device = self._filled(arguments), self._device
        if blocks == 0:  # CuPy would run one block
            return
        if device.profile is None:
            return self._entry(blocks, values)
        device.synchronize()
        started = time.perf_counter()
        self._entry(blocks, values)
        device.synchronize()
        tally = device.profile.setdefault(self.name, [0, 0.0])
        tally[0] += 1
        tally[1] += time.perf_counter() - started

    def _filled(self, arguments: dict[str, Any]) -> list[Any]:
        values = self._values.copy()
        for name, value in arguments.items():
            index, parameter = self._parameters[name]
            values[index] = self._device.argument(parameter, self._checked(parameter, value))
        return values

    def _checked(self, parameter: Parameter, value: Any) -> Any:
        if parameter.pointee is not None:
            if getattr(value, "dtype", None) != parameter.pointee:
                raise TypeError(f"{self.name}: {parameter.name} must be an array of {parameter.pointee}")
            return value
        if parameter.members:
            if value.keys() != {member.name for member in parameter.members}:
                raise TypeError(f"{self.name}: {parameter.name} has other members than {sorted(value)}")
            return parameter.ctype(*(self._member(member, value[member.name]) for member in parameter.members))
        if parameter.ctype in _INTEGER_BITS:
            if abs(operator.index(value)) >> _INTEGER_BITS[parameter.ctype]:
                raise OverflowError(f"{self.name}: {parameter.name} = {value} is too large")
            return int(value)
        return tuple(value) if issubclass(parameter.ctype, ctypes.Array) else float(value)

    def _member(self, member: Parameter, value: Any) -> Any:
        value = self._checked(member, value)
        return value if member.pointee is None else self._device.address(value)


class Program:
    """The compiled kernels of a variant, by name."""

    def __init__(self, device: Device, variant: Variant) -> None:
        self.device, self.variant = device, variant
        self.kernels: dict[str, Kernel] = {}
        for name, module in zip(variant.modules, device.compile(variant, variant.modules), strict=True):
            for kernel, parameters in signatures(name, variant.precision, variant.dim).items():
                self.kernels[kernel] = Kernel(kernel, parameters, module(kernel, parameters), device)

    def kernel(self, name: str, **available: Any) -> Kernel:
        """A kernel, bound to those of the `available` arguments that it takes. None leaves one unbound."""
        kernel = self.kernels[name]
        return kernel.bind(
            **{key: value for key, value in available.items() if kernel.takes(key) and value is not None}
        )


class Reduction:
    """Rows of per-block results on the device. Only their totals are copied to the host."""

    def __init__(self, program: Program, sums: int, maxima: int, blocks: int) -> None:
        self._device, self._rows = program.device, sums + maxima
        self._values: Array = program.device.zeros((self._rows, blocks), np.float64)
        self._results: Array = program.device.zeros(self._rows, np.float64)
        self.partials = {"values": self._values, "stride": blocks}
        self._reduce = program.kernel("reduce_rows", partials=self.partials, first_maximum=sums, results=self._results)

    def __call__(self, rows: int | None = None) -> np.ndarray:
        """The totals of the first `rows` rows."""
        rows = rows or self._rows
        self._reduce(rows)
        return self._device.download(self._results)[:rows].copy()
