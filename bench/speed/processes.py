"""Runs the gpu-igr command as a user would, for figures that include start-up and output."""

import os
import re
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

COMMAND = (sys.executable, "-m", "gpu_igr")


class Finished(NamedTuple):
    seconds: float
    peak_bytes: int  # of the largest process
    output: str

    @property
    def ns_per_point_step(self) -> float:
        return float(re.findall(r"Throughput: (\S+) ns", self.output)[0])


def timed(*command: str, **environment: str) -> Finished:
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=os.environ | environment) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return Finished(time.perf_counter() - started, 1024 * usage.ru_maxrss, output)


def run_blast(cells: int, steps: int, *options: str, launcher: tuple[str, ...] = ()) -> Finished:
    dt = 0.02 / cells
    settings = (f"mesh.cells=[{cells},{cells}]", f"time.dt={dt}", f"time.end={steps * dt}", "output.times=[]")
    with tempfile.TemporaryDirectory() as folder:
        return timed(
            *launcher,
            *COMMAND,
            "run",
            "blast_2d",
            "--backend=cpu",
            f"--out={folder}",
            *(f"--set={one}" for one in settings),
            *options,
        )
