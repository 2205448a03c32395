"""Every launch goes through `Kernel`, which checks what neither CuPy nor ctypes does."""

import copy
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.backends.compiled.arguments import converter
from gpu_igr.backends.compiled.device import Device, Entry
from gpu_igr.backends.compiled.signatures import Parameter, signatures
from gpu_igr.backends.compiled.source import Variant

_MISSING = object()


class Kernel:
    """Called as `kernel(blocks, name=value, ...)`. A structure is given as a dict of its members."""

    def __init__(self, name: str, parameters: Sequence[Parameter], entry: Entry, device: Device) -> None:
        self.name = name
        self._parameters = {one.name: (index, converter(one, device)) for index, one in enumerate(parameters)}
        self._entry, self._device = entry, device
        self._values: list[Any] = [_MISSING] * len(parameters)
        self._unbound = self._parameters
        self._bound: dict[str, Any] = {}  # keeps alive the arrays of which `_values` has only addresses

    def bind(self, **arguments: Any) -> "Kernel":
        """This kernel with some arguments checked once and fixed."""
        bound = copy.copy(self)
        bound._values = self._values.copy()
        for name, value in arguments.items():
            index, convert = self._parameters[name]
            try:
                bound._values[index] = convert(value)
            except (TypeError, OverflowError) as error:
                raise self._naming(name, error) from None
        bound._unbound = {name: slot for name, slot in self._unbound.items() if name not in arguments}
        bound._bound = self._bound | arguments
        return bound

    def takes(self, name: str) -> bool:
        return name in self._parameters

    def __call__(self, blocks: int, **arguments: Any) -> None:
        # On a small mesh this method is most of a step's time, so it calls as little as it can.
        values, unbound = self._values.copy(), self._unbound
        if len(arguments) != len(unbound):
            raise self._mismatch(arguments)
        try:
            for name in arguments:
                index, convert = unbound[name]
                values[index] = convert(arguments[name])
        except KeyError:
            raise self._mismatch(arguments) from None
        except (TypeError, OverflowError) as error:
            raise self._naming(name, error) from None
        if not 0 < blocks < 2**31:
            if blocks == 0:  # CuPy would run one block
                return
            raise OverflowError(f"{self.name} cannot run {blocks} blocks")
        device = self._device
        if device.profile is None:
            return self._entry(blocks, values)
        device.synchronize()
        started = time.perf_counter()
        self._entry(blocks, values)
        device.synchronize()
        tally = device.profile.setdefault(self.name, [0, 0.0])
        tally[0] += 1
        tally[1] += time.perf_counter() - started

    def _mismatch(self, arguments: dict[str, Any]) -> TypeError:
        return TypeError(f"{self.name} needs {sorted(self._unbound)}, but got {sorted(arguments)}")

    def _naming(self, argument: str, error: Exception) -> Exception:
        return type(error)(f"{self.name}: {argument}: {error}")


class Program:
    """The compiled kernels of a variant, by name."""

    def __init__(self, device: Device, variant: Variant, modules: Sequence[str] | None = None) -> None:
        self.device, self.variant, modules = device, variant, modules or variant.modules
        self.kernels: dict[str, Kernel] = {}
        for name, module in zip(modules, device.compile(variant, modules), strict=True):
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
