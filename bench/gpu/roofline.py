"""A model of the GPU time of a step. Nothing here runs on a GPU.

Registers, shared memory and instructions come from NVRTC's code. Bytes, launches and synchronizations are counted
while the CUDA build takes a step of the blast in the emulator.
"""

import argparse
import math
from collections import Counter
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from bench.emulation import arrays, stand_in
from bench.gpu.sass import Instructions, instructions
from gpu_igr import Simulation, load_case
from gpu_igr.backends.compiled.nvrtc import Resources, compile_for
from gpu_igr.backends.compiled.source import Variant, module_source
from gpu_igr.diagnostics.workload import developed_blast

CELLS = {2: 128, 3: 12}
ARCHITECTURE = "sm_80"  # its code stands for that of every card
DEFAULTS: dict = {"igr": {}, "scheme": {}}
SCHEMES: dict[str, tuple[dict, tuple[str | None, ...]]] = {
    "Defaults": (DEFAULTS, ("fused", "library")),
    "The paper's IGR": ({}, ("fused",)),
    "TVB": ({"scheme.shocks": "tvb"}, (None,)),
}
SCHEMES_IN_3D: dict[str, tuple[dict, tuple[str | None, ...]]] = {
    "Defaults": (DEFAULTS, ("fused",)),
    "Viscous": (DEFAULTS | {"gas.viscosity": 1e-5}, ("fused",)),
}


class Work(NamedTuple):
    """Of a kernel, or of all array operations, for one point and one step."""

    memory_bytes: float  # each number moved once
    l2_bytes: float  # every sector that a warp asks for, as if the L1 cache held none
    instructions: float = 0.0
    float64: float = 0.0


class Gpu(NamedTuple):
    """From data sheets, which give no bandwidth for L2. That is a round figure, of the size that is reported."""

    name: str
    per_nanosecond: Work

    def nanoseconds(self, work: Work) -> float:
        return max(amount / rate for amount, rate in zip(work, self.per_nanosecond, strict=True))


# A multiprocessor starts 128 instructions a cycle, and an FMA is two of a data sheet's flops.
GPUS = (
    Gpu("A100", Work(2039, 4000, 108 * 128 * 1.41, 9700 / 2)),
    Gpu("H100", Work(3350, 5500, 132 * 128 * 1.98, 34000 / 2)),
    Gpu("RTX 4090", Work(1008, 5000, 128 * 128 * 2.52, 1290 / 2)),
)


class Built(NamedTuple):
    resources: Resources
    instructions: Instructions
    threads: int

    @property
    def occupancy(self) -> float:
        """On an A100."""
        warps, kernel = math.ceil(self.threads / 32), self.resources
        by_registers = 65536 // (256 * math.ceil(kernel.registers / 8)) // warps
        return min(32, 64 // warps, by_registers, 164 * 1024 // (kernel.shared_bytes + 1024)) * warps / 64


@cache
def _build(source: str, threads: int) -> dict[str, Built]:
    cubin = compile_for(source, ARCHITECTURE)
    return {name: Built(cubin.kernels[name], counts, threads) for name, counts in instructions(cubin).items()}


def kernels_of(variant: Variant) -> dict[str, Built]:
    builds = (_build(module_source(variant, one), math.prod(variant.block_shape(one))) for one in variant.modules)
    return {name: built for build in builds for name, built in build.items()}


class CountedStep:
    def __init__(self, start: Simulation, solver: str | None) -> None:
        with stand_in.installed():
            simulation = Simulation(load_case(start.case, {"igr.solver": solver}), "cuda", resume=start)
            simulation.step()  # the first after a restart does more
            before, stand_in.settings.measure = simulation.sigma_iterations, True
            stand_in.reset_counts()
            simulation.step()
            self.traffic: dict[str, Counter] = dict(stand_in.traffic)
            self.counts = arrays.counts.copy()
        self.iterations, self._points = simulation.sigma_iterations - before, simulation.n_points
        self.variant: Variant = simulation.engine.work.program.variant  # type: ignore[attr-defined]

    def work(self, precision: str) -> dict[str, Work]:
        """float32 has its own instructions, and half of the bytes."""
        built = kernels_of(replace(self.variant, precision=precision))
        scale = (0.5 if precision == "float32" else 1) / self._points
        works = {"arrays": Work(*[scale * self.counts["array_bytes"]] * 2)}
        for name, counted in self.traffic.items():
            threads = counted["blocks"] * built[name].threads / self._points
            moved = counted["read_bytes"] + counted["written_bytes"]
            executed = (threads * count for count in built[name].instructions)
            works[name] = Work(scale * moved, scale * counted["sector_bytes"], *executed)
        return works


def print_row(*cells: object) -> None:
    print("|", " | ".join(f"{cell:.0f}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)


def print_kernels(step: CountedStep) -> None:
    print_row("Kernel", "Registers", "Occupancy", "Launches", "Memory bytes", "L2 bytes", "Instructions", "FP64")
    print("|---" * 8 + "|")
    built, works = kernels_of(step.variant), step.work("float64")
    for name, counted in step.traffic.items():
        kernel = built[name]
        print_row(f"`{name}`", kernel.resources.registers, f"{kernel.occupancy:.0%}", counted["launches"], *works[name])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--degree", type=int, default=3)
    parser.add_argument("--precision", help="has no effect: both are modelled")
    parser.add_argument("--dim", type=int, default=2, choices=CELLS)
    arguments = parser.parse_args()
    degree, dim = {"scheme.degree": arguments.degree}, arguments.dim
    steps: dict[str, CountedStep] = {}
    for label, (overrides, solvers) in (SCHEMES_IN_3D if dim == 3 else SCHEMES).items():
        start = developed_blast(CELLS[dim], overrides | degree, dim, backend="cpu")
        steps |= {label + ", CuPy's `cg`" * (one == "library"): CountedStep(start, one) for one in solvers}
    print_kernels(steps["Viscous" if dim == 3 else "Defaults"])
    print("\nA model, not a measurement: ns a point a step, in float64 / float32\n")
    print_row("Step", "Σ iterations", "Launches", "Waits", *(gpu.name for gpu in GPUS))
    print("|---" * (4 + len(GPUS)) + "|")
    for label, step in steps.items():
        works = [step.work(precision).values() for precision in ("float64", "float32")]
        times = (" / ".join(f"{sum(map(gpu.nanoseconds, parts)):.2f}" for parts in works) for gpu in GPUS)
        launches = step.counts["launches"] + step.counts["array_operations"]
        print_row(label, step.iterations, launches, step.counts["synchronizations"], *times)


if __name__ == "__main__":
    main()
