"""The waits that a Python user feels: the picture of a small Gmsh case, and one point sampled after each step.

    python bench/speed/interactive.py [CHECKOUT]

measures the gpu_igr of that checkout, by default this one. Times are the process's CPU time.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CASES: dict[str, dict] = {
    "cylinder": {"mesh.refine": 0},
    "forward_step": {"mesh.refine": 0},
    "blast_2d": {"mesh.cells": [16, 16]},
}
STEPS, PICTURES = 200, 3


def measure(name: str) -> dict[str, float]:
    import gpu_igr

    simulation = gpu_igr.Simulation(gpu_igr.load_case(name, CASES[name]), "cpu", threads=1)
    samples = []

    def sample(flow: gpu_igr.Simulation) -> bool:
        started = time.process_time()
        values = flow.sample([[0.2, 0.3]])
        samples.append(time.process_time() - started)
        assert values["p"][0] > 0
        return flow.steps == STEPS

    simulation.advance(1e6, sample)
    pictures = []
    with tempfile.TemporaryDirectory() as folder:
        simulation.save(Path(folder, "final.h5"))
        for _ in range(1 + PICTURES):
            started = time.process_time()
            with gpu_igr.open_snapshot(Path(folder, "final.h5")) as snapshot:
                gpu_igr.save_picture(snapshot, Path(folder, "final.png"))
            pictures.append(time.process_time() - started)
    return {"sample": statistics.median(samples), "first": pictures[0], "later": min(pictures[1:])}


def main(checkout: Path) -> None:
    environment = os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"}
    print(f"{checkout}\ncase          one-point sample   picture, with imports   a later picture")
    for name in CASES:  # each in a new process, so that each pays for its imports as a run does
        command = [sys.executable, "-P", __file__, "--measure", name]
        times = json.loads(subprocess.check_output(command, env=environment))
        print(f"{name:14}{1e6 * times['sample']:13.0f} µs{times['first']:22.2f} s{times['later']:16.2f} s", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        print(json.dumps(measure(sys.argv[2])))
    else:
        main(Path(sys.argv[1] if sys.argv[1:] else Path(__file__).parents[2]).resolve())
