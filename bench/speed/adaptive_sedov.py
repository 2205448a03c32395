"""`sedov_3d` at the equivalent of 64³ cells, adaptive and uniform, over some intervals: time and memory.

A whole uniform run would take a core for half a day. So both start each interval from the adaptive run's flow, which
is made in float32. Each is a process of its own, on one thread.
"""

import argparse
import resource
import subprocess
import sys
import time
from itertools import product
from pathlib import Path

from gpu_igr import Simulation, load_case
from gpu_igr.case import Case, parse_overrides

BASE, LEVELS = 8, 3
KINDS = ("start", "adaptive", "uniform")
INTERVAL = 20  # steps of the adaptive run, which hold two adaptations
UNIFORM_STEPS = 6  # are timed, and stand for all in that interval


def case_of(cells: int, levels: int, more: dict) -> Case:
    return load_case("sedov_3d", more | {"mesh.cells": [cells] * 3, "adapt.levels": levels})


def prepare(paths: dict[float, Path], more: dict) -> None:
    simulation = Simulation(case_of(BASE, LEVELS, more | {"scheme.precision": "float32"}), "cpu")
    for start, path in sorted(paths.items()):
        simulation.advance(start)
        simulation.save(path)


def measure(kind: str, path: Path, more: dict) -> None:
    Simulation(case_of(2, int(kind == "adaptive"), more), "cpu", 1).step()  # loads all that is not the mesh's
    idle = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    if kind == "adaptive":
        simulation = Simulation(case_of(BASE, LEVELS, more), "cpu", 1, resume=path)
    else:
        simulation = Simulation(case_of(BASE << LEVELS, 0, more | {"initial.snapshot": str(path)}), "cpu", 1)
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
        f"{path.stem}, {kind}: {simulation.mesh.n_elements:,} cells, {megabytes:,.0f} MB, "
        f"{seconds / steps:.2f} s a step of {covered / steps:.3g}, so {seconds / covered:,.0f} s a unit of time; "
        f"{simulation.adaptations} adaptations took {simulation.adapting_seconds:.2f} s; "
        f"mass and energy drift by {drift:.0e}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("starts", type=float, nargs="+", help="of the intervals, from 0 to 1")
    parser.add_argument("--set", action="append", default=[])
    parser.add_argument("--only", choices=KINDS)
    arguments = parser.parse_args()
    paths = {start: arguments.folder / f"sedov_3d_{start:g}.h5" for start in arguments.starts}
    if arguments.only == "start":
        return prepare(paths, parse_overrides(arguments.set))
    if arguments.only:
        return measure(arguments.only, paths[arguments.starts[0]], parse_overrides(arguments.set))

    def run(kind: str, *starts: float) -> None:
        options = [f"--only={kind}", *(f"--set={one}" for one in arguments.set)]
        command = [sys.executable, "-m", "bench.speed.adaptive_sedov", str(arguments.folder), *map(str, starts)]
        subprocess.run(command + options, check=True)

    arguments.folder.mkdir(parents=True, exist_ok=True)
    if missing := [start for start, path in paths.items() if not path.exists()]:
        run("start", *missing)
    for start, kind in product(paths, KINDS[1:]):
        run(kind, start)


if __name__ == "__main__":
    main()
