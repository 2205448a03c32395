"""Runs the kernels on a GPU, through CuPy. Everything goes to CuPy's current stream, in order."""

import importlib
import math
import platform
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.backends.compiled.building import build_all
from gpu_igr.backends.compiled.cupy_setup import broken, first_line, import_cupy, install_advice, require_supported
from gpu_igr.backends.compiled.device import Converter, Device, Entry, Module, Unavailable
from gpu_igr.backends.compiled.signatures import Parameter
from gpu_igr.backends.compiled.source import WARP, Variant, module_source
from gpu_igr.case import Case
from gpu_igr.discretization.sharp import is_short_range
from gpu_igr.errors import CaseError
from gpu_igr.host.limits import allowed_cores

NVRTC_OPTIONS = ("--std=c++17",)
SHARED_BYTES = 48 * 1024  # the most that a block can declare statically
ROW_BYTES = {2: 64, 3: 32}  # the narrowest, by dimension. Memory moves sectors of 32
MOST_COMPILERS = 8  # more would all wait for the slowest module
MOST_THREADS = 256  # of a block, so that each may have 255 registers


def gpu_lanes(variant: Variant) -> int:
    """The elements of a block."""
    lanes = _fitting_lanes(variant)
    if not lanes:
        lower = (replace(variant, degree=degree, quadrature=degree + 1) for degree in range(variant.degree, 0, -1))
        highest = next(one.degree for one in lower if _fitting_lanes(one))
        raise CaseError(
            f"On a GPU an element must fit in {SHARED_BYTES // 1024} KiB of shared memory, so this {variant.dim}D case "
            f"runs there up to scheme.degree = {highest}, with scheme.quadrature left out. Lower them, use float32, "
            "or use the cpu back end."
        )
    return lanes


def _fitting_lanes(variant: Variant) -> int:
    size, real = variant.degree + 1, np.dtype(variant.precision).itemsize
    if variant.dim == 1:
        return 128 if real * size <= 32 else 64
    lines = size ** (variant.dim - 1)
    per_lane = variant.shared_rows * real + lines * (2 * 8 + 3 * real)  # and the reductions' scratch
    # The smallest block of whole warps whose rows are wide enough. Small blocks skip more, and wait less at barriers.
    wanted = max(ROW_BYTES[variant.dim] // real, WARP // math.gcd(lines, WARP))
    fitting = (n for n in (32, 16, 8, 4, 2, 1) if n <= min(wanted, SHARED_BYTES // per_lane, MOST_THREADS // lines))
    return next(fitting, 0)


class CudaDevice(Device):
    on_gpu = True

    def __init__(self, number: int | None, rank_on_node: int) -> None:
        self.xp = cupy = import_cupy()
        count = cupy.cuda.runtime.getDeviceCount()
        if number is not None and not 0 <= number < count:
            raise CaseError(f"There is no GPU number {number}: the devices here are 0 to {count - 1}.")
        self.number = number = rank_on_node % count if number is None else number
        try:
            self._device = cupy.cuda.Device(number)
            self.activate()
            self.free_memory()  # needs a context, which a GPU in exclusive mode gives to one process only
        except RuntimeError as error:
            raise Unavailable(
                f"GPU {number} cannot be used ({first_line(error)})",
                "Another process may hold it: see nvidia-smi. Choose another with --device, or start fewer ranks.",
            ) from None
        properties = cupy.cuda.runtime.getDeviceProperties(number)
        name = properties["name"].decode()
        require_supported(cupy, name, self._device.compute_capability)
        self.identity = (platform.node(), self._device.pci_bus_id, properties.get("uuid"))  # MIG parts share a bus
        major, minor = divmod(cupy.cuda.runtime.driverGetVersion() // 10, 100)
        self.description = (
            f"device {number} ({name}, sm_{self._device.compute_capability}, CUDA {major}.{minor} driver)"
        )

    def default_solver(self, case: Case) -> str:
        return "library" if self.has_library and not is_short_range(case) else "fused"

    def lanes(self, variant: Variant) -> int:
        return gpu_lanes(variant)

    def compile(self, variant: Variant, names: Sequence[str]) -> list[Module]:
        # CuPy does not tell what its cache holds. It lets go of Python's lock while NVRTC works.
        threads = max(1, min(len(allowed_cores()), MOST_COMPILERS))
        return build_all(partial(self._module, variant), names, threads, uncached=len(names))

    def _module(self, variant: Variant, name: str) -> Module:
        self.activate()  # each thread has its own current device
        module = self.xp.RawModule(code=module_source(variant, name), options=NVRTC_OPTIONS)
        try:
            module.compile()  # CuPy would wait for the first launch
        except (self.xp.cuda.compiler.CompileException, RuntimeError, OSError) as error:
            raise CaseError(
                f"{name}.cu did not compile for {self.description}: {error}\n"
                f"If NVRTC is missing, run {install_advice()}."
            ) from error
        threads = variant.block_shape(name)

        def find(kernel: str, _: Sequence[Parameter]) -> Entry:
            function = module.get_function(kernel)
            return lambda blocks, values: function((blocks,), threads, tuple(values))

        return find

    def address(self, array: Array) -> int:
        if not isinstance(array, self.xp.ndarray):
            raise TypeError(f"a kernel needs a device array, not a {type(array).__module__} one")
        if not array.flags.c_contiguous:
            raise TypeError("a kernel needs a contiguous array: CuPy would ignore the strides")
        return array.data.ptr

    def by_value(self, ctype: type) -> Converter:
        # CuPy passes a NumPy scalar by value, with its own size; a Python number would always be 64 bits.
        dtype: np.dtype = np.dtype(ctype)
        return (lambda structure: np.frombuffer(bytes(structure), dtype)[0]) if dtype.fields else dtype.type

    def zeros(self, shape: int | tuple[int, ...], dtype: Any) -> Array:
        return self.xp.zeros(shape, dtype)

    def upload(self, values: np.ndarray) -> Array:
        return self.xp.asarray(np.ascontiguousarray(values))

    def download(self, array: Array) -> np.ndarray:
        return array.get()

    def linalg(self) -> ModuleType:
        try:
            return importlib.import_module("cupyx.scipy.sparse.linalg")
        except (ImportError, RuntimeError) as error:
            raise broken("cuBLAS or another CUDA library does not load", error) from None

    def free_memory(self) -> int:
        return self._device.mem_info[0] + self.xp.get_default_memory_pool().free_bytes()

    def release_memory(self) -> None:
        self.activate()
        self.xp.get_default_memory_pool().free_all_blocks()

    def activate(self) -> None:
        self._device.use()

    def synchronize(self) -> None:
        self.xp.cuda.get_current_stream().synchronize()

    def pinned(self, count: int, dtype: np.dtype) -> np.ndarray:
        return importlib.import_module("cupyx").zeros_pinned(count, dtype)
