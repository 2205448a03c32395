"""Runs the kernels on the host, through ctypes."""

import ctypes
import math
import weakref
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from gpu_igr.backends.compiled.building import build_all
from gpu_igr.backends.compiled.compiler import find_compiler, vector_bytes
from gpu_igr.backends.compiled.device import Device, Entry, Module, Unavailable
from gpu_igr.backends.compiled.signatures import Parameter
from gpu_igr.backends.compiled.source import Variant, module_source, resolved
from gpu_igr.errors import CaseError
from gpu_igr.host.memory import free_main_memory

CACHE_LINE = 64
PAGE = 4096


def _load(path: Path) -> ctypes.CDLL:
    try:
        return ctypes.CDLL(str(path))
    except OSError as error:
        raise Unavailable(
            f"a compiled library does not load ({error})",
            "Delete it, or set GPU_IGR_CACHE to a folder from which programs may run.",
        ) from error


class CpuDevice(Device):
    on_gpu = False
    xp = np

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._compiler = find_compiler()
        self.description = f"{threads} thread{'s' * (threads > 1)}, compiled by {self._compiler.name}"
        runtime = _load(self._compiler.library(resolved("platform/thread_pool.cpp")))
        runtime.pool_create.restype = ctypes.c_void_p
        self._pool = ctypes.c_void_p(runtime.pool_create(int(threads)))
        self._share = ctypes.cast(runtime.pool_run, ctypes.c_void_p)
        self._allocations = 0
        weakref.finalize(self, runtime.pool_close, self._pool)

    def lanes(self, variant: Variant) -> int:
        return vector_bytes() // np.dtype(variant.precision).itemsize

    def compile(self, variant: Variant, names: Sequence[str]) -> list[Module]:
        sources = [module_source(variant, name) for name in names]
        uncached = sum(not self._compiler.path(source).exists() for source in sources)
        try:
            paths = build_all(self._compiler.library, sources, self.threads, uncached)
            return [self._module(_load(path)) for path in paths]
        except Unavailable as error:
            raise CaseError(f"The cpu back end's kernels did not build: {error}") from error

    def _module(self, library: ctypes.CDLL) -> Module:
        def find(name: str, parameters: Sequence[Parameter]) -> Entry:
            locate = library[name]
            locate.restype = ctypes.c_void_p
            types = (ctypes.c_void_p, ctypes.c_void_p, *[ctypes.c_int] * 4, *(each.ctype for each in parameters))
            launcher = ctypes.CFUNCTYPE(None, *types)(locate())
            return lambda blocks, values: launcher(self._share, self._pool, blocks, 0, 0, 0, *values)  # as in cpu.cuh

        return find

    def address(self, array: np.ndarray) -> int:
        # from_buffer refuses an array that is not contiguous, and is faster than `array.ctypes`.
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data)) if array.size else 0

    def zeros(self, shape: int | tuple[int, ...], dtype: Any) -> np.ndarray:
        """Starts on a cache line, and each array on another, so that equal indices use other cache sets."""
        size = math.prod(np.atleast_1d(shape).tolist()) * np.dtype(dtype).itemsize
        raw = np.zeros(size + PAGE, np.uint8)
        self._allocations += 1
        start = (11 * CACHE_LINE * self._allocations - raw.ctypes.data) % PAGE
        return raw[start : start + size].view(dtype).reshape(shape)

    def upload(self, values: np.ndarray) -> np.ndarray:
        return np.require(values, requirements=["C", "W"])

    def download(self, array: np.ndarray) -> np.ndarray:
        return array

    def linalg(self) -> ModuleType:
        from scipy.sparse import linalg

        return linalg

    def free_memory(self) -> int:
        return free_main_memory()
