"""`sedov_3d` at the equivalent of 64³ cells, adaptive and uniform, over one interval: time and memory.

A whole uniform run would take a core for days. So a late interval starts from a coarse run, whose resolution is doubled
twice, each time for as long as the shock takes to steepen. Each run is a process of its own, on one thread.
"""

import argparse
import resource
import subprocess
import sys
import time
from pathlib import Path

from gpu_igr import Simulation, load_case
from gpu_igr.case import parse_overrides

BASE, LEVELS = 8, 3
STEEPENING_STEPS = 90
INTERVAL = 21  # steps of the adaptive run, which hold one adaptation
UNIFORM_STEPS = 6  # are timed, and stand for all in that interval


def started(cells: int, levels: int, more: dict, snapshot: Path | None = None) -> Simulation:
    overrides = more | {"mesh.cells": [cells] * 3, "adapt.levels": levels}
    return Simulation(
        load_case("sedov_3d", overrides | ({"initial.snapshot": str(snapshot)} if snapshot else {})), "cpu", 1
    )


def prepare(start: float, path: Path, more: dict) -> None:
    simulation = started(BASE, 1 if start else LEVELS, more)
    simulation.advance(start)
    for levels in range(2, LEVELS + 1) if start else ():
        simulation.save(path)
        simulation = started(BASE, levels, more, path)
        simulation.advance(callback=lambda run: run.steps == STEEPENING_STEPS)
    simulation.save(path)


def measure(kind: str, path: Path, more: dict) -> None:
    started(2, int(kind == "adaptive"), more).step()  # loads all that is not the mesh's
    idle = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    if kind == "adaptive":
        simulation = Simulation(
            load_case("sedov_3d", more | {"mesh.cells": [BASE] * 3, "adapt.levels": LEVELS}), "cpu", 1, resume=path
        )
    else:
        simulation = started(BASE << LEVELS, 0, more, path)
    while simulation.stepper.memory.dt_limit < float("inf") or not simulation.dt:  # a first step is short
        simulation.step()
    steps, before, first, clock = (
        INTERVAL if kind == "adaptive" else UNIFORM_STEPS,
        simulation.totals(),
        simulation.time,
        time.process_time(),
    )
    for _ in range(steps):
        simulation.step()
    seconds, covered = time.process_time() - clock, simulation.time - first
    megabytes = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - idle) / 1024
    drift = max(abs(simulation.totals()[name] / before[name] - 1) for name in ("mass", "energy"))
    print(
        f"{kind}: {simulation.mesh.n_elements:,} cells, {megabytes:,.0f} MB, {seconds / steps:.2f} s a step of "
        f"{covered / steps:.3g}, so {seconds / covered:,.0f} s a unit of time; {simulation.adaptations} adaptations "
        f"took {simulation.adapting_seconds:.2f} s; mass and energy drift by {drift:.0e}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("start", type=float, help="of the interval, from 0 to 1")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--set", action="append", default=[])
    parser.add_argument("--only", choices=("start", "adaptive", "uniform"))
    arguments = parser.parse_args()
    path, more = arguments.folder / f"sedov_3d_{arguments.start:g}.h5", parse_overrides(arguments.set)
    arguments.folder.mkdir(parents=True, exist_ok=True)
    if arguments.only == "start":
        return prepare(arguments.start, path, more)
    if arguments.only:
        return measure(arguments.only, path, more)
    for kind in ("start", "adaptive", "uniform")[path.exists() :]:
        subprocess.run(
            [sys.executable, "-m", "bench.speed.adaptive_sedov", *sys.argv[1:], f"--only={kind}"], check=True
        )


if __name__ == "__main__":
    main()
