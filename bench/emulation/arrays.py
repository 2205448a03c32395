"""The stand-in's device arrays. They have only what the product and CuPy's `cg` use, and never mix with NumPy's."""

import mmap
import operator
import weakref
from collections import Counter
from types import SimpleNamespace

import numpy as np

from bench.emulation.emulator import GLOBAL, runtime

ALIGNMENT = 512  # as CuPy's memory pool gives
_NO_RESERVE = 0x4000

counts = Counter()
copies = []  # (direction, bytes) of each transfer between host and device
live_bytes = {}  # of each allocation


def _release(address, start):
    runtime().remove_region(address + start, live_bytes.pop(address))


def _allocate(shape, dtype):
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
        weakref.finalize(raw, _release, raw.ctypes.data, start)
    counts["allocations"] += 1
    return raw[start : start + size].view(dtype).reshape(shape)


def on_device(values):
    """The result of an operation on the device."""
    values = np.asarray(values)
    array = ndarray(_allocate(values.shape, values.dtype))
    array.contents[...] = values
    counts.update(array_operations=1, array_bytes=values.nbytes)
    return array


def contents(value):
    if isinstance(value, ndarray):
        return value.contents
    if isinstance(value, np.ndarray | list):
        raise TypeError("a host array was mixed with device arrays")
    return tuple(map(contents, value)) if isinstance(value, tuple) else value


def elementwise(function):
    def apply(*arguments):
        counts["array_bytes"] += sum(one.contents.nbytes for one in arguments if isinstance(one, ndarray))
        with np.errstate(all="ignore"):
            return on_device(function(*map(contents, arguments)))

    return apply


def _record_copy(direction, size):
    copies.append((direction, size))
    counts["synchronizations"] += direction == "to_host"


class ndarray:
    __array_ufunc__ = None

    def __init__(self, memory):
        self.contents = memory

    shape, dtype, size, ndim, flags = (
        property(operator.attrgetter(f"contents.{name}")) for name in ("shape", "dtype", "size", "ndim", "flags")
    )

    @property
    def data(self):
        return SimpleNamespace(ptr=self.contents.ctypes.data)

    def __array__(self, *arguments, **options):
        raise TypeError("a device array does not turn into a host array by itself")

    def _view_or_copy(self, result):
        is_view = isinstance(result, np.ndarray) and np.may_share_memory(result, self.contents)
        return ndarray(result) if is_view else on_device(result)

    def __getitem__(self, index):
        return self._view_or_copy(self.contents[contents(index)])

    def __setitem__(self, index, value):
        self.contents[contents(index)] = contents(value)
        counts["array_operations"] += 1

    def reshape(self, *shape):
        return self._view_or_copy(self.contents.reshape(*shape))

    def ravel(self):
        return self.reshape(-1)

    def astype(self, dtype):
        return on_device(self.contents.astype(dtype))

    def take(self, indices, out):
        out[...] = self.ravel()[indices]

    def get(self, out=None):
        _record_copy("to_host", self.contents.nbytes)
        out = np.empty(self.shape, self.dtype) if out is None else out
        np.copyto(out, self.contents, "no")
        return out

    def set(self, arr):
        _record_copy("to_device", arr.nbytes)
        np.copyto(self.contents, arr, "no")

    def __float__(self):
        return float(self.get().item())

    def __bool__(self):
        return bool(self.get().item())

    def __iadd__(self, other):
        self.contents += contents(other)
        counts.update(array_operations=1, array_bytes=3 * self.contents.nbytes)
        return self

    __add__, __sub__, __mul__, __truediv__, __eq__, __le__ = map(
        elementwise, (np.add, np.subtract, np.multiply, np.true_divide, np.equal, np.less_equal)
    )


def zeros(shape, dtype=float):
    return ndarray(_allocate(shape, dtype))


def empty_like(prototype):
    array = zeros(prototype.shape, prototype.dtype)
    array.contents[...] = np.nan
    return array


def asarray(a):
    array = zeros(a.shape, a.dtype)
    array.set(a)
    return array
