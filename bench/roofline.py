"""A model of the GPU time of a step. Nothing here runs on a GPU.

Registers and shared memory come from NVRTC. Bytes, flops, launches and synchronizations are counted while the
CUDA build takes steps of the blast in the emulator.
"""

import argparse
import math
from collections import Counter
from typing import NamedTuple

from bench.emulation import arrays, stand_in
from gpu_igr import Simulation, load_case
from gpu_igr.backends.compiled.nvrtc import Resources, compile_for
from gpu_igr.backends.compiled.source import module_source
from gpu_igr.diagnostics.workload import developed_blast

CELLS, STEPS = 128, 2


class Gpu(NamedTuple):
    """From the data sheets of the 80 GB SXM parts."""

    name: str
    architecture: str
    gb_per_second: float
    gflops: dict[str, float]
    shared_bytes: int  # of a multiprocessor

    def occupancy(self, kernel: Resources, threads: int) -> float:
        warps = math.ceil(threads / 32)
        by_registers = 65536 // (256 * math.ceil(kernel.registers / 8)) // warps
        return min(32, 64 // warps, by_registers, self.shared_bytes // (kernel.shared_bytes + 1024)) * warps / 64

    def nanoseconds(self, moved: float, flops: float, precision: str) -> float:
        return max(moved / self.gb_per_second, flops / self.gflops[precision])


GPUS = (
    Gpu("A100", "sm_80", 2039, {"float64": 9700, "float32": 19500}, 164 * 1024),
    Gpu("H100", "sm_90", 3350, {"float64": 34000, "float32": 67000}, 228 * 1024),
)


def count_steps(simulation: Simulation) -> tuple[dict[str, Counter], Counter, float]:
    """By kernel, in all, and the Σ iterations a step."""
    before = simulation.sigma_iterations
    stand_in.reset_counts()
    for _ in range(STEPS):
        simulation.step()
    return dict(stand_in.traffic), arrays.counts.copy(), (simulation.sigma_iterations - before) / STEPS


def moved(counted: Counter) -> int:
    return counted["read_bytes"] + counted["written_bytes"]


def print_kernels(simulation: Simulation, traffic: dict[str, Counter]) -> None:
    variant = simulation.engine.work.program.variant  # type: ignore[attr-defined]
    print("| Kernel | Registers | Shared bytes | Occupancy | Launches | Bytes a point | Flops a point | Coalesced |")
    print("|---" * 8 + "|")
    for module in variant.modules:
        builds = [compile_for(module_source(variant, module), gpu.architecture).kernels for gpu in GPUS]
        for name in sorted(builds[0].keys() & traffic.keys()):
            counted, threads = traffic[name], math.prod(variant.block_shape(module))
            points = counted["launches"] * simulation.n_points
            cells = [
                f"`{name}`",
                " / ".join(str(build[name].registers) for build in builds),
                str(builds[0][name].shared_bytes),
                " / ".join(
                    f"{gpu.occupancy(build[name], threads):.0%}" for gpu, build in zip(GPUS, builds, strict=True)
                ),
                f"{counted['launches'] / STEPS:g}",
                f"{moved(counted) / points:.1f}",
                f"{counted['flops'] / points:.1f}",
                f"{counted['used_bytes'] / counted['sector_bytes']:.0%}",
            ]
            print(f"| {' | '.join(cells)} |", flush=True)


def step_row(
    label: str, simulation: Simulation, traffic: dict[str, Counter], counts: Counter, iterations: float
) -> str:
    points, precision = STEPS * simulation.n_points, simulation.case.scheme.precision
    parts = [(moved(counted), counted["flops"]) for counted in traffic.values()] + [(counts["array_bytes"], 0)]
    cells = [
        label,
        f"{iterations:g}",
        f"{(counts['launches'] + counts['array_operations']) / STEPS:.0f}",
        f"{counts['synchronizations'] / STEPS:.0f}",
        f"{sum(part[0] for part in parts) / points:.0f}",
        *(f"{sum(gpu.nanoseconds(*part, precision) for part in parts) / points:.2f}" for gpu in GPUS),
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--degree", type=int, default=3)
    parser.add_argument("--precision", default="float64")
    arguments, rows = parser.parse_args(), []
    scheme = {"scheme.degree": arguments.degree, "scheme.precision": arguments.precision}
    igr, tvb = (developed_blast(CELLS, scheme | {"scheme.shocks": shocks}, backend="cpu") for shocks in ("igr", "tvb"))
    for label, start, solver in (
        ("IGR, fused solver", igr, "fused"),
        ("IGR, CuPy's `cg`", igr, "library"),
        ("TVB", tvb, None),
    ):
        with stand_in.installed(measure=solver != "library"):
            simulation = Simulation(load_case(start.case, {"igr.solver": solver}), "cuda", resume=start)
            traffic, counts, iterations = count_steps(simulation)
        if solver != "library":
            print(f"\n{label}; A100 / H100\n")
            print_kernels(simulation, traffic)
        rows.append(step_row(label, simulation, traffic, counts, iterations))
    print("\nA model, not a measurement: ns a point a step at the roofline\n")
    print(
        "| Step | Σ iterations | Launches | Synchronizations | Bytes a point | A100 | H100 |",
        "|---" * 7 + "|",
        *rows,
        sep="\n",
    )


if __name__ == "__main__":
    main()
