"""A strict stand-in for CuPy. It launches emulated kernels, and runs the installed CuPy's own `cg`."""

import ast
import contextlib
import gc
import importlib.machinery
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import scipy.special

from bench.emulation import arrays
from bench.emulation.arrays import counts, elementwise, ndarray
from bench.emulation.emulator import compile_module
from gpu_igr.case.expressions import ARRAY_FUNCTIONS
from gpu_igr.parallel.communicator import Communicator

settings = SimpleNamespace()  # see `installed`
traffic: dict[str, Counter[str]] = defaultdict(Counter)  # by kernel


class CompileException(Exception):
    pass


class StreamFault(RuntimeError):
    pass


class RawModule:
    def __init__(self, code: str, options: tuple[str, ...]) -> None:
        self._code = settings.edit_source(code)

    def compile(self) -> None:
        try:
            compile_module(self._code)
        except RuntimeError as error:
            raise CompileException(str(error)) from None

    def get_function(self, name: str) -> Callable[..., None]:
        kernel = compile_module(self._code)[name]

        def launch(grid: tuple[int], block: tuple[int, ...], args: tuple[Any, ...]) -> None:
            if len(args) != len(kernel.parameters):
                raise TypeError(f"{name} takes {len(kernel.parameters)} arguments, not {len(args)}")
            values = [
                _as_bytes(name, value, *expected) for value, expected in zip(args, kernel.parameters, strict=True)
            ]
            (blocks,) = grid
            counted = kernel.launch(blocks, block, values, settings.order, settings.measure)
            traffic[name].update(counted, launches=1, blocks=blocks)
            arrays.queue("launches")

        return launch


def _as_bytes(name: str, value: Any, dtype: np.dtype, is_pointer: bool) -> bytes:
    """Real CuPy checks none of this, and would pass garbage."""
    if is_pointer:
        if not isinstance(value, ndarray):
            raise TypeError(f"{name} needs a device array, but got a host {type(value).__name__}")
        if value.dtype != dtype or not value.flags.c_contiguous:
            raise TypeError(f"{name} needs a contiguous array of {dtype}, but got one of {value.dtype}")
        return np.uint64(value.data.ptr).tobytes()
    scalar = np.asarray(value)  # as in CuPy, a Python number becomes 64 bits
    if scalar.ndim or (scalar.dtype.kind, scalar.itemsize) != (dtype.kind, dtype.itemsize):
        raise TypeError(f"{name} needs an argument of type {dtype}, but got {scalar.dtype}")
    return scalar.tobytes()


class Device:
    compute_capability = "80"

    def __init__(self, device: int) -> None:
        self._number = device

    @property
    def pci_bus_id(self) -> str:
        return f"0000:{self._number:02x}:00.0"

    def use(self) -> None:
        settings.current_device = self._number

    @property
    def mem_info(self) -> tuple[int, int]:
        return settings.free_bytes - sum(arrays.live_bytes.values()), settings.free_bytes


class Stream:
    def synchronize(self) -> None:
        arrays.synchronize()


class Pinned(np.ndarray):
    """Host memory that the device copies to and from."""


class MemoryPool:
    def free_bytes(self) -> int:
        return 0

    def free_all_blocks(self) -> None:
        if arrays.pool:
            arrays.pool.free_all_blocks()


def _cupy_linalg(cupy: ModuleType) -> ModuleType:
    """The definitions that `cg` needs, from the installed CuPy's files. Importing those would load cuBLAS."""
    package = importlib.machinery.PathFinder.find_spec("cupyx")  # of whichever wheel
    if package is None or package.origin is None:
        raise ModuleNotFoundError("The stand-in needs CuPy's files. Install the extra `test`.")
    folder = Path(package.origin).parent / "scipy/sparse/linalg"
    linalg = ModuleType("cupyx.scipy.sparse.linalg")
    vars(linalg).update(
        cupy=SimpleNamespace(**vars(cupy), dtype=np.dtype, linalg=SimpleNamespace(norm=elementwise(np.linalg.norm))),
        cublas=SimpleNamespace(dotc=elementwise(np.vdot), nrm2=elementwise(np.linalg.norm)),
        _util=SimpleNamespace(isshape=lambda shape: len(shape) == 2),
        _make_fast_matvec=lambda matrix: None,  # it has a fast path for stored matrices only
        _interface=linalg,
    )
    wanted = {"LinearOperator", "_CustomLinearOperator", "aslinearoperator", "cg", "_make_system"}
    for file in ("_interface.py", "_iterative.py"):
        tree = ast.parse((folder / file).read_text())
        tree.body = [node for node in tree.body if getattr(node, "name", None) in wanted]
        exec(compile(tree, str(folder / file), "exec"), vars(linalg))
    return linalg


def product_surface() -> dict[str, dict[str, Any]]:
    """Every name that the product may use. A test holds each, and its keywords, to the real package."""
    runtime = SimpleNamespace(
        getDeviceCount=lambda: settings.devices,
        getDeviceProperties=lambda device: {"name": b"an emulator, not a GPU"},
        driverGetVersion=lambda: 13000,
        runtimeGetVersion=lambda: 13000,
    )
    compiler = SimpleNamespace(CompileException=CompileException)
    return {
        "cupy": {
            name: elementwise(getattr(np, name)) for name in (*ARRAY_FUNCTIONS, "searchsorted", "unique", "concatenate")
        }
        | {name: getattr(arrays, name) for name in ("ndarray", "zeros", "empty_like", "asarray")}
        | {"RawModule": RawModule, "get_default_memory_pool": lambda: MemoryPool()}
        | {
            "cuda": SimpleNamespace(
                runtime=runtime, compiler=compiler, Device=Device, get_current_stream=lambda: Stream()
            )
        },
        "cupyx": {"zeros_pinned": lambda shape, dtype: np.zeros(shape, dtype).view(Pinned)},
        "cupyx.scipy.special": {"erf": elementwise(scipy.special.erf)},
    }


@contextlib.contextmanager
def installed(
    order: str = "forward",
    measure: bool = False,
    edit_source: Callable[[str], str] = lambda code: code,
    devices: int = 1,
    free_bytes: int = 2**34,
) -> Iterator[ModuleType]:
    """Inside, `import cupy` gives the stand-in."""
    vars(settings).update(order=order, measure=measure, edit_source=edit_source, devices=devices, free_bytes=free_bytes)
    modules = {name: ModuleType(name) for name in product_surface()}
    for name, members in product_surface().items():
        vars(modules[name]).update(members)
    modules["cupyx.scipy.sparse.linalg"] = _cupy_linalg(modules["cupy"])
    replaced = {name: sys.modules[name] for name in modules if name in sys.modules}
    sys.modules.update(modules)
    reset_counts()
    gc.collect()  # so that the arrays of earlier runs hold no device memory
    try:
        yield modules["cupy"]
    finally:
        for name in modules:
            del sys.modules[name]
        sys.modules.update(replaced)


def check_messages(ranks: Communicator) -> None:
    """Makes `ranks` play an MPI that may be CUDA-aware, and that knows nothing of the stream."""
    start = ranks.start_exchange

    def memory_of(buffers: Mapping[int, Any]) -> dict[int, np.ndarray]:
        if not ranks.takes_device_buffers and any(isinstance(one, ndarray) for one in buffers.values()):
            raise TypeError("this MPI would crash on a device buffer")
        return {rank: one.contents if isinstance(one, ndarray) else one for rank, one in buffers.items()}

    def start_exchange(sent: Mapping[int, Any], received: Mapping[int, Any]) -> Callable[[], None]:
        # Set-up sends plain host arrays, which no work on the device can touch.
        if arrays.unfinished and any(isinstance(one, ndarray | Pinned) for one in (*sent.values(), *received.values())):
            raise StreamFault(f"a message starts before the stream has finished its {sorted(arrays.unfinished)}")
        return start(memory_of(sent), memory_of(received))

    vars(ranks)["start_exchange"] = start_exchange


def reset_counts() -> None:
    for record in (counts, arrays.copies, traffic):
        record.clear()
