"""Start-up time, memory, the cost of a large mesh, and the cost and set-up time of a curved one."""

import statistics
import sys
import tempfile
import time
from pathlib import Path

from bench.speed.processes import COMMAND, run_blast, timed
from gpu_igr import Simulation, load_case
from gpu_igr.diagnostics.timing import time_steps
from gpu_igr.diagnostics.workload import Tiled, blast_case, developed_blast
from gpu_igr.mesh.gmsh_writer import mapped_block, write_gmsh

FIRST_STEP = (sys.executable, "-c", "import gpu_igr; gpu_igr.Simulation('blast_2d', 'cpu').step()")


def start_up(folder: Path) -> None:
    cold, *warm = (timed(*FIRST_STEP, GPU_IGR_CACHE=str(folder / "cache")).seconds for _ in range(6))
    usage = statistics.median(timed(*COMMAND, "--help").seconds for _ in range(5))
    print(f"To the first step: {cold:.1f} s cold, {statistics.median(warm):.2f} s warm. --help: {usage:.2f} s")


def memory() -> None:
    for label, options in {"the defaults": ("--set=igr={}", "--set=scheme={}"), "the paper's": ()}.items():
        small, large = (run_blast(cells, 4, *options).peak_bytes for cells in (512, 1024))
        slope = (large - small) / (16 * (1024**2 - 512**2))
        print(f"Slope of peak memory from 512² to 1024², with {label}: {slope:.0f} bytes a point")


def ratio(first: Simulation, second: Simulation, steps: tuple[int, int]) -> str:
    rounds = [(time_steps(first, steps[0]), time_steps(second, steps[1])) for _ in range(5)]
    one, two = map(statistics.median, zip(*rounds, strict=True))
    return f"{two:.0f} against {one:.0f} ns a point a step, a ratio of {two / one:.2f}"


def square_as_gmsh(path: Path, cells: int, order: int) -> dict:
    write_gmsh(path, mapped_block(lambda s, t: (s, t), (cells, cells), order), lambda x, y: "wall")
    return {"mesh.file": path}


def costs(folder: Path) -> None:
    blast, large = developed_blast(128, {}, backend="cpu"), blast_case(1024, 128, {})
    blast.save(folder / "blast.h5")
    curved = load_case(
        blast.case, square_as_gmsh(folder / "square.msh", 128, 2) | {"initial.snapshot": folder / "blast.h5"}
    )
    for threads in (1, 2):
        box, other = Simulation(blast.case, "cpu", threads, resume=blast), Simulation(curved, "cpu", threads)
        time_steps(other, 5)  # it has no Σ history yet
        print(f"Curved against box, {threads} thread(s): {ratio(box, other, (10, 10))}")
        box, other = (Simulation(case, "cpu", threads, resume=Tiled(blast, case)) for case in (blast.case, large))
        print(f"1024² against 128², {threads} thread(s): {ratio(box, other, (3, 3))}")


def set_up(folder: Path) -> None:
    for cells in (125, 250, 500):
        case = load_case("blast_2d", square_as_gmsh(folder / "large.msh", cells, 2))
        started = time.perf_counter()
        Simulation(case, "cpu")
        print(f"Set-up of {cells**2:,} curved cells from a text file: {time.perf_counter() - started:.1f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        start_up(Path(scratch))
        memory()
        costs(Path(scratch))
        set_up(Path(scratch))
