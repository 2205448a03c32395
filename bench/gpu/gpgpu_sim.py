"""Drives a GPGPU-Sim 4.2 that is already built. The stand-in's modules then run NVRTC's PTX on it."""

import argparse
import contextlib
import ctypes
import hashlib
import marshal
import os
import pickle
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from bench.emulation import arrays, stand_in
from bench.gpu import one_launch
from bench.gpu.ptx import Kernel, kernel_of, without_shuffles
from bench.gpu.scheduling import as_machine_code
from gpu_igr.backends.compiled.compiler import cache_folder
from gpu_igr.backends.compiled.nvrtc import Cubin, Resources, compile_for

SECTOR_BYTES, ALIGNMENT, RESERVED_SHARED_BYTES = 32, 512, 1024
# One multiprocessor, with its share of the memory's rate. L2 is large, since on the whole card it holds a block's
# neighbours; and writes through, since a large mesh leaves nothing in it for the next launch.
_SLICE = {
    "gpgpu_n_clusters": 1,
    "gpgpu_n_mem": 1,
    "gpgpu_n_sub_partition_per_mchannel": 1,
    "gpgpu_memory_partition_indexing": 0,
    "gpgpu_cache:dl2": "S:2048:128:16,L:T:m:L:L,A:192:4,32:0,32",
    "gpgpu_dram_buswidth": 8,
    "gpgpu_dram_burst_length": 4,
    "dram_data_command_freq_ratio": 2,
    "gpgpu_dram_timing_opt": "nbk=16:CCD=2:RRD=4:RCD=12:RAS=28:RP=12:RC=40:CL=12:WL=2:CDLR=3:WR=10:"
    "nbkgrp=4:CCDL=2:RTPL=3",
    "gpgpu_perf_sim_memcpy": 0,
    "gpgpu_kernel_launch_latency": 0,
    "gpgpu_ptx_use_cuobjdump": 0,
    "gpgpu_memlatency_stat": 0,
    "gpgpu_runtime_stat": 100000000,
    "enable_ptx_file_line_stats": 0,
}
_SLICE_BYTES_A_CLOCK = 16
# The simulator's defaults for a shuffle, the sixth of each list. It would read stray memory where a card gives five.
_SHUFFLE = {"ptx_opcode_latency_int": 32, "ptx_opcode_initiation_int": 4}


class Timed(NamedTuple):
    cycles: int
    instructions: int  # of warps
    memory_bytes: int
    resources: Resources
    warps: int  # in flight


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("library", type=Path, help="the simulator's libcudart.so")
    parser.add_argument("config", type=Path, help="a card's gpgpusim.config")


@cache
def _compiled(code: str) -> Cubin:
    path = cache_folder() / f"cubin-{hashlib.sha256(code.encode()).hexdigest()[:32]}.pickle"
    if not path.exists():
        path.write_bytes(pickle.dumps(compile_for(code, "sm_80")))
    return pickle.loads(path.read_bytes())


class Simulator:
    def __init__(self, library: Path, config: Path) -> None:
        for path in (library, config):
            if not path.is_file():
                raise SystemExit(f"{path} is no file.")
        self._library, text = library.resolve(), re.sub(r"#.*", "", config.read_text())
        card = dict(re.findall(r'(?m)^-(\S+)\s+("[^"]*"|\S+)', text))
        *clocks, memory_clock = map(float, card["gpgpu_clock_domains"].split(":"))
        multiprocessors = int(card["gpgpu_n_clusters"]) * int(card["gpgpu_n_cores_per_cluster"])
        bus = int(card["gpgpu_n_mem"]) * int(card["gpgpu_dram_buswidth"]) * int(card["dram_data_command_freq_ratio"])
        self.cycles_a_nanosecond = multiprocessors * clocks[0] / 1000  # of all multiprocessors
        self.bytes_a_cycle = bus * memory_clock / multiprocessors / clocks[0]
        domains = ":".join(map(str, [*clocks, self.bytes_a_cycle * clocks[0] / _SLICE_BYTES_A_CLOCK]))
        card |= {key: f"{card[key]},{cycles}" for key, cycles in _SHUFFLE.items() if card.get(key, "").count(",") == 4}
        self._settings = card | _SLICE | {"gpgpu_clock_domains": domains}
        self.wants_timing: Callable[[str], bool] = lambda kernel: False
        self.launches: list[tuple[str, Timed | None]] = []

    @contextlib.contextmanager
    def installed(self) -> Iterator[None]:
        def module(code: str, options: tuple[str, ...]) -> SimpleNamespace:
            return SimpleNamespace(compile=lambda: None, get_function=lambda name: partial(self._launch, code, name))

        with stand_in.installed() as cupy:
            vars(cupy)["RawModule"] = module
            yield

    def _launch(self, code: str, name: str, grid: tuple[int], block: tuple[int, int], values: tuple[Any, ...]) -> None:
        cubin, is_timed = _compiled(code), self.wants_timing(name)
        kernel, resources = kernel_of(cubin.ptx, name), cubin.kernels[name]
        arguments, regions = _relocated(values)
        if list(map(len, arguments)) != kernel.parameter_sizes:
            raise TypeError(f"{name} takes arguments of {kernel.parameter_sizes} bytes")
        if is_timed:
            if resources.spilled_bytes:
                print(f"{name} spills {resources.spilled_bytes} bytes, which its PTX does not show.", file=sys.stderr)
            kernel = as_machine_code(kernel, arguments, resources.registers)
        else:
            kernel = without_shuffles(kernel)
        with tempfile.TemporaryDirectory() as name_of_folder:
            folder = Path(name_of_folder)
            (folder / "launch").write_bytes(marshal.dumps((name, *grid, block, arguments)))
            (folder / "memory").write_bytes(b"".join(regions) or bytes(1))
            output = self._run(folder, kernel, resources, is_timed)
            with (folder / "memory").open("rb") as memory:
                for region in regions:
                    memory.readinto(region)
        self.launches.append((name, _timing(output, resources, block) if is_timed else None))
        arrays.queue("launches")

    def _run(self, folder: Path, kernel: Kernel, resources: Resources, is_timed: bool) -> str:
        settings = self._settings | {"gpgpu_ptx_sim_mode": int(not is_timed)}
        (folder / "gpgpusim.config").write_text("".join(f"-{key} {value}\n" for key, value in settings.items()))
        (folder / "kernel.ptx").write_text(str(kernel))
        # Registers come in eights, and each of the four schedulers has a quarter of them.
        registers = 512 // (512 // (8 * -(-resources.registers // 8))) // 4 * 4
        shared_bytes = resources.shared_bytes + RESERVED_SHARED_BYTES
        report = [f"Compiling entry function '{kernel.name}'", f"Used {registers} registers, {shared_bytes} bytes smem"]
        (folder / "bin").mkdir()
        (folder / "bin/ptxas").write_text("#!/bin/sh\n" + "".join(f'echo "ptxas info : {one}" >&2\n' for one in report))
        (folder / "bin/ptxas").chmod(0o700)
        command = [sys.executable, "-I", "-S", one_launch.__file__, str(self._library)]
        environment = os.environ | {"CUDA_INSTALL_PATH": "."}
        result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, errors="replace")
        if unread := re.search(r"Syntax error:\s*(.*)", result.stdout):
            raise RuntimeError(f"The simulator cannot read this line of {kernel.name}: {unread[1]}")
        if result.returncode:
            raise RuntimeError(f"The simulator failed in {kernel.name}: {result.stdout[-800:]}{result.stderr[-800:]}")
        return result.stdout


def _relocated(values: tuple[Any, ...]) -> tuple[list[bytes], list[ctypes.Array]]:
    """The arguments with the simulator's addresses, and the stand-in's allocations that they point into."""
    places: dict[int, int] = {}
    regions: list[ctypes.Array] = []

    def moved(word: int) -> int:
        for raw, size in arrays.live_bytes.items():
            start = raw + arrays.ALIGNMENT + -raw % arrays.ALIGNMENT
            if start <= word < start + size:
                if start not in places:
                    places[start] = one_launch.HEAP + sum(map(len, regions))
                    regions.append((ctypes.c_char * (size + -size % ALIGNMENT)).from_address(start))
                return places[start] + word - start
        return word

    arguments = []
    for value in values:
        data = np.asarray(np.uint64(value.data.ptr) if isinstance(value, arrays.ndarray) else value).tobytes()
        words = np.frombuffer(data, np.uint64).tolist() if len(data) % 8 == 0 else []
        arguments.append(np.array(list(map(moved, words)), np.uint64).tobytes() or data)
    return arguments, regions


def _timing(output: str, resources: Resources, block: tuple[int, int]) -> Timed:
    def figure(label: str) -> int:
        return int(re.findall(rf"\b{label} ?= ?(\d+)", output)[-1])

    sectors = figure("n_rd") + figure("n_rd_L2_A") + figure("n_write") + figure("n_wr_bk")
    warps = figure("CTA/core") * -(-block[0] * block[1] // 32)
    return Timed(figure("gpu_sim_cycle"), figure("gpgpu_n_tot_w_icount"), SECTOR_BYTES * sectors, resources, warps)
