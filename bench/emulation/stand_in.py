"""A strict stand-in for CuPy. It launches emulated kernels, and runs the installed CuPy's own `cg`."""

import ast
import contextlib
import gc
import importlib.metadata
import sys
from collections import Counter, defaultdict
from types import ModuleType, SimpleNamespace

import numpy as np
import scipy.special

from bench.emulation import arrays
from bench.emulation.arrays import counts, elementwise, ndarray
from bench.emulation.emulator import compile_module
from gpu_igr.case.expressions import ARRAY_FUNCTIONS

settings = SimpleNamespace()  # see `installed`
traffic = defaultdict(Counter)  # by kernel


class CompileException(Exception):
    pass


class RawModule:
    def __init__(self, code, options):
        self._code = settings.edit_source(code)

    def compile(self):
        try:
            compile_module(self._code)
        except RuntimeError as error:
            raise CompileException(str(error)) from None

    def get_function(self, name):
        kernel = compile_module(self._code)[name]

        def launch(grid, block, args):
            if len(args) != len(kernel.parameters):
                raise TypeError(f"{name} takes {len(kernel.parameters)} arguments, not {len(args)}")
            values = [
                _as_bytes(name, value, *expected) for value, expected in zip(args, kernel.parameters, strict=True)
            ]
            (blocks,) = grid
            traffic[name].update(kernel.launch(blocks, block, values, settings.order, settings.measure), launches=1)
            counts["launches"] += 1

        return launch


def _as_bytes(name, value, dtype, is_pointer):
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
    compute_capability = "emulated"

    def __init__(self, device):
        self._number = device

    def use(self):
        settings.current_device = self._number

    @property
    def mem_info(self):
        return settings.free_bytes - sum(arrays.live_bytes.values()), settings.free_bytes


class Stream:
    def synchronize(self):
        counts["synchronizations"] += 1


class MemoryPool:
    def free_bytes(self):
        return 0


def _cupy_linalg(cupy):
    """The definitions that `cg` needs, from the installed CuPy's files. Importing those would load cuBLAS."""
    folder = importlib.metadata.distribution("cupy-cuda13x").locate_file("cupyx/scipy/sparse/linalg")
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


def product_surface():
    """Every name that the product may use. A test holds each, and its keywords, to the real package."""
    runtime = SimpleNamespace(
        getDeviceCount=lambda: settings.devices,
        getDeviceProperties=lambda device: {"name": b"an emulator, not a GPU"},
        driverGetVersion=lambda: 13000,
    )
    compiler = SimpleNamespace(CompileException=CompileException)
    return {
        "cupy": {name: elementwise(getattr(np, name)) for name in ARRAY_FUNCTIONS}
        | {name: getattr(arrays, name) for name in ("ndarray", "zeros", "empty_like", "asarray")}
        | {"RawModule": RawModule, "get_default_memory_pool": lambda: MemoryPool()}
        | {
            "cuda": SimpleNamespace(
                runtime=runtime, compiler=compiler, Device=Device, get_current_stream=lambda: Stream()
            )
        },
        "cupyx": {"zeros_pinned": lambda shape, dtype: np.zeros(shape, dtype)},
        "cupyx.scipy.special": {"erf": elementwise(scipy.special.erf)},
    }


@contextlib.contextmanager
def installed(order="forward", measure=False, edit_source=lambda code: code, devices=1, free_bytes=2**34):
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


def reset_counts():
    for record in (counts, arrays.copies, traffic):
        record.clear()
