"""Compiles CUDA source with g++, and launches it on runtime.cpp."""

import ctypes
import hashlib
import os
import re
import subprocess
import tempfile
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

from gpu_igr.backends.compiled.compiler import cache_folder, is_whole, seal

HERE = Path(__file__).parent
GLOBAL, SHARED, CONSTANT = range(3)
ORDERS = ("forward", "backward", "shuffled")
TRAFFIC = ("read_bytes", "written_bytes", "used_bytes", "sector_bytes", "flops")
_WATCHED = "-O1 -w -fsanitize=thread --param tsan-instrument-func-entry-exit=0 -fno-math-errno -fno-exceptions"
_PLAIN_SYMBOLS = "-fvisibility=hidden -fno-gnu-unique -mno-red-zone"
# Adds 1 to Traffic.flops before each x86 arithmetic instruction, and leaves the flags alone.
_COUNT = """\tpushq %rax\n\tpushq %rbx\n\tmovq emulated_traffic@GOTPCREL(%rip), %rax\n\tmovq 32(%rax), %rbx
\tleaq 1(%rbx), %rbx\n\tmovq %rbx, 32(%rax)\n\tpopq %rbx\n\tpopq %rax\n"""


class KernelFault(RuntimeError):
    pass


def _run(*command: str | Path) -> str:
    result = subprocess.run([str(word) for word in command], capture_output=True, text=True)
    if result.returncode:
        raise RuntimeError(result.stderr[:3000])
    return result.stdout


def _library(source: str, flags: str) -> Path:
    path = cache_folder() / f"emulated-{hashlib.sha256((source + flags + _COUNT).encode()).hexdigest()[:32]}.so"
    if not is_whole(path):
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            text, assembly, built = (Path(scratch, name) for name in ("a.cpp", "a.s", "a.so"))
            text.write_text(source)
            _run("g++", "-std=c++17", "-fPIC", *flags.split(), "-S", text, "-o", assembly)
            if "sanitize" in flags:
                assembly.write_text(re.sub(r"(?m)^(?=\t(add|sub|mul|div|sqrt)s[sd]\t)", _COUNT, assembly.read_text()))
            _run("g++", "-shared", assembly, "-o", built)
            seal(built)
            os.replace(built, path)
    return path


@cache
def runtime() -> ctypes.CDLL:
    """Its calls keep Python's lock, since modules are built in threads."""
    library = ctypes.PyDLL(str(_library((HERE / "runtime.cpp").read_text(), "-O2")), ctypes.RTLD_GLOBAL)
    library.add_region.argtypes = [ctypes.c_uint64, ctypes.c_uint64, ctypes.c_int]
    library.remove_region.argtypes = [ctypes.c_uint64, ctypes.c_uint64]
    library.launch.argtypes = [ctypes.c_void_p, ctypes.c_void_p, *[ctypes.c_uint] * 4, ctypes.c_bool]
    library.launch.restype = ctypes.c_char_p
    return library


@cache
def compile_module(code: str) -> dict[str, "EmulatedKernel"]:
    """The module's kernels, by name."""
    runtime()
    names = re.findall(r"(?m)^KERNEL\((\w+)", code)
    exports = [f"EXPORT_ENTRY({name}, {index})" for index, name in enumerate(names)]
    source = "\n".join([(HERE / "cuda_names.h").read_text(), code, *exports])
    path = _library(source, f"{_WATCHED} {_PLAIN_SYMBOLS}")
    library = ctypes.CDLL(str(path))
    entries = {name: (ctypes.c_size_t * 2).in_dll(library, f"entry_{name}") for name in names}

    rows = (line.split() for line in _run("nm", "-S", path).splitlines())
    symbols = {row[3]: (int(row[0], 16), int(row[1], 16), row[2].lower()) for row in rows if len(row) == 4}
    base = ctypes.addressof(entries[names[0]]) - symbols[f"entry_{names[0]}"][0]
    for name, (offset, size, kind) in symbols.items():
        if kind == "b" and offset % 65536 == 0 and name.startswith("_Z"):
            runtime().add_region(base + offset, size, SHARED)
        elif kind == "r":
            runtime().add_region(base + offset, size, CONSTANT)
    return {
        name: EmulatedKernel(name, entry, described, ctypes.c_int.in_dll(library, f"most_threads_{name}").value)
        for name, (entry, described) in entries.items()
    }


class EmulatedKernel:
    def __init__(self, name: str, entry: int, described: int, most_threads: int) -> None:
        self.name, self._entry, self._most_threads = name, entry, most_threads
        self.parameters: list[tuple[np.dtype, bool]] = []  # (dtype, whether it is a pointer to that)
        rows = ctypes.cast(described, ctypes.POINTER(ctypes.c_int * 3))
        while (row := rows[len(self.parameters)])[0]:
            self.parameters.append((np.dtype(f"{chr(row[0])}{row[1]}"), bool(row[2])))

    def launch(
        self, blocks: int, threads: Sequence[int], values: Sequence[bytes], order: str, measure: bool
    ) -> dict[str, int]:
        """`values` holds each argument's bytes. Returns the launch's traffic."""
        width, height = (*threads, 1)[:2]
        if not (0 < blocks < 2**31 and len(threads) <= 2 and 0 < width * height <= min(1024, self._most_threads)):
            raise KernelFault(f"{self.name}: CUDA refuses {blocks} blocks of {threads} threads")
        buffers = [ctypes.create_string_buffer(value) for value in values]
        pointers = (ctypes.c_void_p * len(buffers))(*map(ctypes.addressof, buffers))
        if fault := runtime().launch(self._entry, pointers, blocks, width, height, ORDERS.index(order), measure):
            raise KernelFault(f"{self.name}: {fault.decode()}")
        return dict(zip(TRAFFIC, (ctypes.c_longlong * len(TRAFFIC)).in_dll(runtime(), "emulated_traffic"), strict=True))
