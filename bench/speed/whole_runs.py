"""Whole runs of shocked flows, and set-up, beside another checkout of gpu-igr.

    python bench/speed/whole_runs.py CHECKOUT

The two take turns, each in a process of its own.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

DEFAULTS: dict = {"igr": {}, "scheme": {}}
RUNS: dict[str, tuple[str, dict]] = {
    "riemann_2d, 64×64": ("riemann_2d", {"mesh.cells": [64, 64]}),
    "double_mach, 160×40": ("double_mach", {"mesh.cells": [160, 40]}),
    "forward_step, refine 1": ("forward_step", {"mesh.refine": 1}),
    "blast_2d, 64×64, the paper's": ("blast_2d", {"mesh.cells": [64, 64]}),
    "blast_2d, 64×64, TVB": ("blast_2d", {"mesh.cells": [64, 64], "scheme.shocks": "tvb"}),
    "blast_2d, 64×64, none": ("blast_2d", {"mesh.cells": [64, 64], "scheme.shocks": "none", "time.end": 0.15}),
}
SET_UP = ("blast_2d", DEFAULTS | {"mesh.cells": [1024, 1024]})


def measure(name: str, threads: int) -> tuple[float, int]:
    """Seconds with the kernels compiled, and steps."""
    from gpu_igr import Simulation, load_case

    case = load_case(*RUNS.get(name, SET_UP))
    Simulation(load_case(case, {} if case.mesh.file else {"mesh.cells": [16, 16]}), "cpu", threads)
    started = time.perf_counter()
    simulation = Simulation(case, "cpu", threads)
    if name in RUNS:
        simulation.advance()
    return time.perf_counter() - started, simulation.steps


def in_checkout(checkout: Path, name: str, threads: int = 1) -> list[float]:
    environment = os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-P", __file__, "--measure", name, str(threads)]
    return json.loads(subprocess.check_output(command, env=environment))


def main(other: Path) -> None:
    own = Path(__file__).resolve().parents[2]
    print("| Run | Seconds | Steps | The other's seconds | Its steps | Ratio | Gain from two threads |")
    for name in (*RUNS, "set-up, 1024×1024"):
        (seconds, steps), (theirs, their_steps) = in_checkout(own, name), in_checkout(other, name)
        gain = "" if name.startswith("blast") else f"{seconds / in_checkout(own, name, 2)[0]:.2f}"
        print(
            f"| {name} | {seconds:.1f} | {steps} | {theirs:.1f} | {their_steps} | {theirs / seconds:.2f} | {gain} |",
            flush=True,
        )


if __name__ == "__main__":
    if sys.argv[1] == "--measure":
        print(json.dumps(measure(sys.argv[2], int(sys.argv[3]))))
    else:
        main(Path(sys.argv[1]).resolve())
