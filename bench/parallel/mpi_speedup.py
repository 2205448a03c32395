"""Two single-thread ranks beside one, with runs alternating: speed on the 256×256 blast, and peak memory."""

import statistics
import sys
import tempfile
from pathlib import Path

from bench.speed.processes import run_blast, timed

IMPORTS_ONLY = (
    "import os; os.environ['OPENBLAS_NUM_THREADS'] = '1'; "
    "import gpu_igr.cli, gpu_igr.run.driver, gpu_igr.parallel.launch as launch; launch.world()"
)


def launcher(ranks: int) -> tuple[str, ...]:
    beside = Path(sys.executable).with_name("mpiexec")
    return str(beside) if beside.exists() else "mpiexec", "-n", str(ranks)


def speed() -> None:
    from gpu_igr.diagnostics.workload import developed_blast

    with tempfile.TemporaryDirectory() as folder:
        start = Path(folder, "shocked.h5")
        developed_blast(128, {}, backend="cpu").save(start)
        options = ("--threads=1", f"--set=initial.snapshot={start}")
        rounds = [[run_blast(256, 100, *options, launcher=launcher(ranks)) for ranks in (1, 2)] for _ in range(5)]
    one, two = (statistics.median(run.ns_per_point_step for run in runs) for runs in zip(*rounds, strict=True))
    print(f"256²: {one:.0f} ns a point a step on one rank and {two:.0f} on two, a speed-up of {one / two:.2f}")


def memory() -> None:
    """The peak resident size of the largest rank, over a whole run with its snapshots and picture."""

    def show(label: str, one: float, two: float) -> None:
        print(f"{label}: {one / 1e6:.0f} MB on one rank and {two / 1e6:.0f} MB on two, or {two / one:.0%}")

    idle = [timed(*launcher(ranks), sys.executable, "-c", IMPORTS_ONLY).peak_bytes for ranks in (1, 2)]
    show("Python and the libraries, with no case", *idle)
    for cells in (256, 512, 1024):
        peaks = [run_blast(cells, 4, "--threads=1", launcher=launcher(ranks)).peak_bytes for ranks in (1, 2)]
        show(f"{cells}², whole process", *peaks)
        show(f"{cells}², what the run adds", *(peak - base for peak, base in zip(peaks, idle, strict=True)))


if __name__ == "__main__":
    # First, while this process is small: a child's peak starts from its parent's size.
    memory()
    speed()
