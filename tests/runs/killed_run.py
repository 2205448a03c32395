"""Runs a case, and takes SIGKILL at a chosen moment: python -m tests.runs.killed_run FOLDER step|write COUNT"""

import itertools
import os
import signal
import sys

from gpu_igr import load_case, run_case
from gpu_igr.host import atomic
from tests.helpers import lumpy_case

CASE = {"igr": {}, "time.end": 0.09, "output": {"every": 0.03, "checkpoint_seconds": 1e-9, "series_every": 2}}

if __name__ == "__main__":
    folder, kind, count = sys.argv[1:]
    events, write = itertools.count(), atomic._PatientFile.write

    def event(name):
        if name == kind and next(events) == int(count):
            os.kill(os.getpid(), signal.SIGKILL)

    def write_in_halves(file, data):
        data = memoryview(data).cast("B")
        write(file, data[: len(data) // 2])
        event("write")
        write(file, data[len(data) // 2 :])
        return len(data)

    atomic._PatientFile.write = write_in_halves
    run_case(load_case(lumpy_case(), CASE), folder, backend="cpu", callback=lambda _: event("step"), quiet=True)
