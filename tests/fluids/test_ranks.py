"""Fluids and tracers under MPI."""

import subprocess
import sys
from pathlib import Path

import pytest

from gpu_igr import open_snapshot
from tests.helpers import COMMAND, ENVIRONMENT, difference, run, settings

SETTINGS = {"mesh.cells": [21], "time.end": 2e-5, "tracer.dye.diffusivity": 1, "initial.tracer.dye": "sin(9*x)"}


@pytest.mark.slow
def test_two_ranks_give_the_serial_mixture_and_tracer(tmp_path):
    overrides = SETTINGS | {"igr.tolerance": 1e-12}
    launcher = [Path(sys.executable).parent / "mpiexec", "-n", "2"]
    arguments = [
        "run",
        "water_air_tube",
        "--backend=cpu",
        "--threads=1",
        f"--out={tmp_path / 'a'}",
        *settings(overrides),
    ]
    subprocess.run([*launcher, *COMMAND, *arguments], check=True, env=ENVIRONMENT, timeout=300)
    serial = run("water_air_tube", overrides)
    with open_snapshot(max((tmp_path / "a").glob("snapshot*.h5"))) as shared:
        assert difference(shared, serial) < 1e-9
        assert shared.memory.tracer_ranges == pytest.approx((-1, 1, 1), abs=1e-9)
        assert shared.sample([0.9])["dye"] == pytest.approx(serial.sample([0.9])["dye"], abs=1e-9)
