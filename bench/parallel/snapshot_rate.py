"""How fast one rank and two write a snapshot, beside the disk's own rate: python -m bench.parallel.snapshot_rate FOLDER

Runs alternate, and each time includes putting the file on the disk.
"""

import argparse
import json
import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

import psutil

from bench.parallel.mpi_speedup import launcher
from bench.speed.processes import timed

BYTES_PER_CELL = 16 * 56  # p = 3: four variables, and three ages of Σ


def write_once(folder: Path, cells: int) -> None:
    """What each rank runs."""
    from gpu_igr import Simulation, load_case

    simulation = Simulation(load_case("blast_2d", {"mesh.cells": [cells, cells]}), "cpu", threads=1)
    for _ in range(2):
        simulation.step()
    ranks, path = simulation.communicator, folder / "rate.h5"
    before = psutil.Process().io_counters().write_chars
    ranks.gather_all(None)
    started = time.perf_counter()
    simulation.save(path)
    seconds = time.perf_counter() - started
    shares = ranks.gather_all(psutil.Process().io_counters().write_chars - before)
    if ranks.rank == 0:
        print(json.dumps({"seconds": seconds, "bytes": path.stat().st_size, "largest_share": max(shares)}))
        path.unlink()


def plain_write(path: Path, size: int) -> float:
    block, started = os.urandom(2**20), time.perf_counter()
    with path.open("wb", buffering=0) as file:
        for start in range(0, size, len(block)):
            file.write(block[: size - start])
        os.fsync(file.fileno())
    seconds = time.perf_counter() - started
    path.unlink()
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="on the file system to measure")
    parser.add_argument("--gigabytes", type=float, default=1.0)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--as-rank", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.as_rank:
        return write_once(options.folder, round((options.gigabytes * 1e9 / BYTES_PER_CELL) ** 0.5))

    runs: dict[int, list[dict]] = {1: [], 2: []}
    disk = []
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        worker = (
            sys.executable,
            "-m",
            "bench.parallel.snapshot_rate",
            folder,
            f"--gigabytes={options.gigabytes}",
            "--as-rank",
        )
        for _ in range(options.rounds):
            for ranks, found in runs.items():
                found.append(json.loads(timed(*launcher(ranks), *worker, OPENBLAS_NUM_THREADS="1").output))
            size = runs[1][0]["bytes"]
            disk.append(plain_write(Path(folder, "plain"), size))

    one, two = (statistics.median(run["seconds"] for run in found) for found in runs.values())
    print(f"| Writing {size / 1e6:.0f} MB | Seconds | MB/s | Most that one rank writes |\n|---|---|---|---|")
    for label, seconds, share in (
        ("One rank", one, f"{runs[1][0]['largest_share'] / size:.0%}"),
        ("Two ranks", two, f"{runs[2][0]['largest_share'] / size:.0%}"),
        ("Plain bytes, from one process", statistics.median(disk), ""),
    ):
        print(f"| {label} | {seconds:.2f} | {size / 1e6 / seconds:.0f} | {share} |")
    print(f"\nTwo ranks take {two / one:.2f} of one rank's time.")


if __name__ == "__main__":
    main()
