"""An adaptive run beside uniform ones at its finest level and at the one before: time, memory and density.

Each run is a process of its own, on one thread. Those whose results are in the folder are not repeated.
"""

import argparse
import json
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from gpu_igr import Simulation, load_case, open_snapshot
from gpu_igr.case import parse_overrides
from gpu_igr.flow.grids import Grid

STOPS = 10  # all runs land on these many times, which keeps their steps in phase
STAND_IN_MARGIN = 12


def run_one(name: str, overrides: dict, path: Path) -> None:
    Simulation(load_case(name, overrides | {"mesh.cells": [8, 8]}), "cpu", 1).step()  # loads all that is not the mesh's
    idle, started = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    wall, simulation = time.perf_counter(), Simulation(load_case(name, overrides), "cpu", 1)
    for stop in range(1, STOPS + 1):
        simulation.advance(simulation.case.time.end * stop / STOPS)
    figures = {
        "seconds": time.process_time() - started,
        "megabytes": (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - idle) / 1024,
        "steps": simulation.steps,
        "cells": simulation.mesh.n_elements,
        "iterations": simulation.sigma_iterations / simulation.steps,
        "adapting": simulation.adapting_seconds / (time.perf_counter() - wall),
    }
    simulation.save(path.with_suffix(".h5"))
    path.write_text(json.dumps(figures))


def difference(first: Path, finest: Path, cells: np.ndarray) -> float:
    """The mean of |Δρ|, at three points a cell of the finest mesh along each direction."""
    own, other = open_snapshot(first), open_snapshot(finest)
    points = Grid(other.mesh.lower, other.mesh.upper, (3 * cells).tolist()).points()
    return float(abs(own.sample(points, ["rho"])["rho"] - other.sample(points, ["rho"])["rho"]).mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case")
    parser.add_argument("cells", help="of the finest level, as 960x240")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--levels", type=int, default=3)
    parser.add_argument("--set", action="append", default=[])
    parser.add_argument(
        "--stand-in", help="for a uniform run that is too long: one with the finest cells where this holds"
    )
    parser.add_argument(
        "--only", choices=("adaptive", "coarser", "stand-in", "uniform"), help="make this run, and print nothing"
    )
    arguments = parser.parse_args()
    cells, levels = np.array(arguments.cells.split("x"), int), arguments.levels
    runs = {
        "adaptive": {"mesh.cells": (cells >> levels).tolist(), "adapt.levels": levels},
        "coarser": {"mesh.cells": (cells // 2).tolist()},
        "uniform": {"mesh.cells": cells.tolist()},
    }
    if arguments.stand_in:
        del runs["uniform"]
        forced = {"adapt.min_level": f"{levels}*({arguments.stand_in})", "adapt.margin": STAND_IN_MARGIN}
        runs["stand-in"] = runs["adaptive"] | forced
    arguments.folder.mkdir(parents=True, exist_ok=True)
    paths = {kind: arguments.folder / f"{arguments.case}_{arguments.cells}_{kind}.json" for kind in runs}
    if arguments.only:
        return run_one(arguments.case, parse_overrides(arguments.set) | runs[arguments.only], paths[arguments.only])
    for kind in (kind for kind, path in paths.items() if not path.exists()):
        subprocess.run([sys.executable, "-m", "bench.speed.adaptive", *sys.argv[1:], f"--only={kind}"], check=True)
    finest = paths["stand-in" if arguments.stand_in else "uniform"].with_suffix(".h5")
    for kind, path in paths.items():
        figures = json.loads(path.read_text())
        figures["difference"] = difference(path.with_suffix(".h5"), finest, cells)
        print(f"{kind}:", ", ".join(f"{name} {value:.4g}" for name, value in figures.items()))


if __name__ == "__main__":
    main()
