"""The stand-in's device arrays. They have only what the product and CuPy's `cg` use, and never mix with NumPy's."""

import mmap
import operator
import weakref
from collections import Counter
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from bench.emulation.emulator import GLOBAL, runtime
from bench.emulation.pool import Pool

ALIGNMENT = 512  # as CuPy's memory pool gives
_NO_RESERVE = 0x4000

Shape = int | tuple[int, ...]

counts = Counter[str]()
copies: list[tuple[str, int]] = []  # (direction, bytes) of each transfer between host and device
live_bytes: dict[int, int] = {}  # of each allocation
pool: Pool | None = None  # set it to follow what CuPy's would hold
# Work is done at once here, but a GPU only queues it. This is what the host has not yet waited for.
unfinished: set[str] = set()


def queue(kind: str) -> None:
    counts[kind] += 1
    unfinished.add(kind)


def synchronize() -> None:
    counts["synchronizations"] += 1
    unfinished.clear()


def _release(address: int, start: int) -> None:
    runtime().remove_region(address + start, live_bytes.pop(address))
    if pool:
        pool.free(address)


def _allocate(shape: Shape, dtype: DTypeLike) -> np.ndarray:
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    padded = size + 4 * ALIGNMENT  # so that a small overrun meets no other array
    if size > 2**30:  # pages that nothing touches then cost nothing
        raw = np.frombuffer(mmap.mmap(-1, padded, mmap.MAP_PRIVATE | _NO_RESERVE), np.uint8)
    else:
        raw = np.zeros(padded, np.uint8)
    start = ALIGNMENT + -raw.ctypes.data % ALIGNMENT
    if size:
        runtime().add_region(raw.ctypes.data + start, size, GLOBAL)
        live_bytes[raw.ctypes.data] = size
        if pool:
            pool.allocate(raw.ctypes.data, size)
        weakref.finalize(raw, _release, raw.ctypes.data, start)
    queue("allocations")
    return raw[start : start + size].view(dtype).reshape(shape)


def on_device(values: ArrayLike) -> "ndarray":
    """The result of an operation on the device."""
    values = np.asarray(values)
    array = ndarray(_allocate(values.shape, values.dtype))
    array.contents[...] = values
    queue("array_operations")
    counts["array_bytes"] += values.nbytes
    return array


def contents(value: Any) -> Any:
    if isinstance(value, ndarray):
        return value.contents
    if isinstance(value, np.ndarray | list):
        raise TypeError("a host array was mixed with device arrays")
    return tuple(map(contents, value)) if isinstance(value, tuple) else value


def elementwise(function: Callable[..., Any]) -> Callable[..., "ndarray"]:
    def apply(*arguments: Any) -> "ndarray":
        counts["array_bytes"] += sum(one.contents.nbytes for one in arguments if isinstance(one, ndarray))
        with np.errstate(all="ignore"):
            return on_device(function(*map(contents, arguments)))

    return apply


def in_place(function: np.ufunc) -> Callable[["ndarray", Any], "ndarray"]:
    def apply(array: "ndarray", other: Any) -> "ndarray":
        function(array.contents, contents(other), out=array.contents)
        queue("array_operations")
        counts["array_bytes"] += 3 * array.contents.nbytes
        return array

    return apply


class ndarray:
    __array_ufunc__ = None

    def __init__(self, memory: np.ndarray) -> None:
        self.contents = memory

    shape: Any
    dtype: Any
    flags: Any
    shape, dtype, size, ndim, flags = (
        property(operator.attrgetter(f"contents.{name}")) for name in ("shape", "dtype", "size", "ndim", "flags")
    )

    @property
    def data(self) -> SimpleNamespace:
        return SimpleNamespace(ptr=self.contents.ctypes.data)

    def __array__(self, *arguments: Any, **options: Any) -> NoReturn:
        raise TypeError("a device array does not turn into a host array by itself")

    def _view_or_copy(self, result: Any) -> "ndarray":
        is_view = isinstance(result, np.ndarray) and np.may_share_memory(result, self.contents)
        return ndarray(result) if is_view else on_device(result)

    def __getitem__(self, index: Any) -> "ndarray":
        return self._view_or_copy(self.contents[contents(index)])

    def __setitem__(self, index: Any, value: Any) -> None:
        self.contents[contents(index)] = contents(value)
        queue("array_operations")

    def reshape(self, *shape: Any) -> "ndarray":
        return self._view_or_copy(self.contents.reshape(*shape))

    def ravel(self) -> "ndarray":
        return self.reshape(-1)

    def astype(self, dtype: DTypeLike) -> "ndarray":
        return on_device(self.contents.astype(dtype))

    def min(self, axis: int, keepdims: bool = False) -> "ndarray":
        return on_device(self.contents.min(axis=axis, keepdims=True) if keepdims else self.contents.min(axis=axis))

    def max(self, axis: int | None = None) -> "ndarray":
        return on_device(self.contents.max(axis=axis))

    def sum(self, axis: int | None = None) -> "ndarray":
        return on_device(self.contents.sum(axis=axis))

    def copy(self) -> "ndarray":
        return on_device(self.contents)

    def repeat(self, repeats: int, axis: int) -> "ndarray":
        return on_device(self.contents.repeat(repeats, axis=axis))

    def take(self, indices: "ndarray", axis: int | None = None, out: "ndarray | None" = None) -> "ndarray":
        taken = self.contents.take(contents(indices), axis=axis)
        if out is None:
            return on_device(taken)
        np.copyto(contents(out), taken, "no")
        queue("array_operations")
        return out

    def __len__(self) -> int:
        return len(self.contents)

    def get(self, out: np.ndarray | None = None) -> np.ndarray:
        copies.append(("to_host", self.contents.nbytes))
        synchronize()
        out = np.empty(self.shape, self.dtype) if out is None else out
        np.copyto(out, self.contents, "no")
        return out

    def set(self, arr: np.ndarray) -> None:
        copies.append(("to_device", arr.nbytes))
        queue("uploads")
        np.copyto(self.contents, arr, "no")

    def __float__(self) -> float:
        return float(self.get().item())

    def __bool__(self) -> bool:
        return bool(self.get().item())

    __iadd__: Any = in_place(np.add)
    __isub__: Any = in_place(np.subtract)
    __itruediv__: Any = in_place(np.true_divide)
    __matmul__, __abs__ = map(elementwise, (np.matmul, np.absolute))
    __add__: Any = elementwise(np.add)
    __eq__: Any = elementwise(np.equal)
    __sub__, __mul__, __truediv__, __le__ = map(elementwise, (np.subtract, np.multiply, np.true_divide, np.less_equal))


def zeros(shape: Shape, dtype: DTypeLike = float) -> ndarray:
    return ndarray(_allocate(shape, dtype))


def empty_like(prototype: ndarray) -> ndarray:
    array = zeros(prototype.shape, prototype.dtype)
    array.contents[...] = np.nan
    return array


def asarray(a: np.ndarray) -> ndarray:
    array = zeros(a.shape, a.dtype)
    array.set(a)
    return array
