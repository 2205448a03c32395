"""Two single-thread ranks beside one, with runs alternating: speed on the 256×256 blast, and peak memory."""

import statistics
import sys
import tempfile
from pathlib import Path

from bench.processes import run_blast
from gpu_igr.benchmark.workload import developed_blast


def launcher(ranks: int) -> tuple[str, ...]:
    beside = Path(sys.executable).with_name("mpiexec")
    return str(beside) if beside.exists() else "mpiexec", "-n", str(ranks)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        start = Path(folder, "shocked.h5")
        developed_blast(128, {}, backend="cpu").save(start)
        options = ("--threads=1", f"--set=initial.snapshot={start}")
        rounds = [[run_blast(256, 100, *options, launcher=launcher(ranks)) for ranks in (1, 2)] for _ in range(5)]
    one, two = (statistics.median(run.ns_per_point_step for run in runs) for runs in zip(*rounds, strict=True))
    print(f"256²: {one:.0f} ns a point a step on one rank and {two:.0f} on two, a speed-up of {one / two:.2f}")
    for cells in (256, 1024):
        one, two = (run_blast(cells, 4, "--threads=1", launcher=launcher(ranks)).peak_bytes / 1e6 for ranks in (1, 2))
        print(f"{cells}²: a peak of {one:.0f} MB on one rank and {two:.0f} MB on the larger of two, or {two / one:.0%}")


if __name__ == "__main__":
    main()
