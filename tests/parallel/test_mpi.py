"""Runs on several ranks of this machine."""

import json
import shutil
import signal
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np
import psutil
import pytest

from gpu_igr import open_snapshot
from tests.helpers import COMMAND, ENVIRONMENT, ON_A_DEVICE, difference, heavy, on_a_device, run, settings, slow
from tests.parallel import mpi_worker

MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
# Shared memory and loopback only.
LOCAL = ENVIRONMENT | {"UCX_TLS": "self,sm", "FI_PROVIDER": "tcp", "FI_TCP_IFACE": "lo"}


def start(ranks, *arguments):
    command = [MPIEXEC, "-launcher", "fork", "-hosts", "127.0.0.1", "-n", str(ranks), *map(str, arguments)]
    return subprocess.Popen(
        command,
        env=LOCAL | ({ON_A_DEVICE: "1"} if on_a_device() else {}),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process):
    try:
        output, errors = process.communicate(timeout=400)
    finally:
        process.terminate()
    return process.returncode, output, errors


@cache
def serial(name):
    return run(mpi_worker.EVERY_CASE[name], steps=mpi_worker.steps_of(name))


@pytest.mark.parametrize(
    ("ranks", "backend", "names"),
    [
        (3, "cpu", ["box_igr", "line_igr"]),
        *(heavy(ranks, "cpu", list(mpi_worker.CASES)) for ranks in (2, 3)),
        *(slow(ranks, "cpu", list(mpi_worker.CASES)) for ranks in (1, 4)),
        heavy(2, "cuda", list(mpi_worker.CASES)),
        slow(3, "cpu", list(mpi_worker.MORE_CASES)),
        heavy(2, "cpu", ["adapted_box"]),
        slow(4, "cpu", ["adapted_box"]),
        pytest.param(3, "cpu", ["adapted_cube"], marks=pytest.mark.heavy),
        *(pytest.param(ranks, "cpu", ["adapted_cube"], marks=pytest.mark.slow) for ranks in (2, 4)),
        pytest.param(2, "cpu", ["adapted_cube_paper"], marks=pytest.mark.slow),
        pytest.param(3, "cpu", ["adapted_sphere", "adapted_averages"], marks=pytest.mark.slow),
        pytest.param(2, "cuda", ["adapted_box", "adapted_cube", "adapted_averages"], marks=pytest.mark.slow),
    ],
)
def test_any_number_of_ranks_gives_the_serial_result(ranks, backend, names, gpu, tmp_path):
    status, _, errors = finish(
        start(ranks, sys.executable, "-m", "tests.parallel.mpi_worker", tmp_path, backend, *names)
    )
    assert status == 0, errors
    for name in names:
        stored, report = (
            open_snapshot(tmp_path / f"{name}.h5"),
            json.loads((tmp_path / f"{name}.json").read_text()),
        )
        assert difference(stored, serial(name)) < 1e-10, name
        # The paper's case keeps its first mesh for so few steps.
        assert not name.startswith("adapted") or name == "adapted_paper" or serial(name).adaptations, name
        if stored.averaging:
            own, expected = (flow.read_averages(flow.elements) for flow in (stored, serial(name)))
            assert own == pytest.approx(expected, abs=1e-9)
        assert stored.memory.sigma_iterations <= 1.05 * serial(name).sigma_iterations
        assert report["findings"] == pytest.approx(mpi_worker.findings(serial(name)), abs=1e-9)
        assert len(report["elements"]) == ranks and max(report["elements"]) < 1.3 * stored.mesh.n_elements / ranks
        assert backend == "cpu" or report["devices"] == [
            0,
            1 % gpu.cuda.runtime.getDeviceCount() if on_a_device() else 1,
        ]


@pytest.mark.slow
def test_each_of_two_ranks_allocates_a_little_over_half(here):
    def peaks(ranks):
        arguments = ["run", "blast_2d", "--backend=cpu", "--threads=1", "--quiet", f"--out={ranks}"]
        arguments += settings({"mesh.cells": [256, 256], "time.end": 1e-5})
        status, output, errors = finish(start(ranks, sys.executable, "-m", "tests.parallel.traced_command", *arguments))
        assert status == 0 and (here / str(ranks) / "final.png").exists(), errors
        return json.loads(output)

    (alone,), pair = peaks(1), peaks(2)
    assert len(pair) == 2 and all(0.5 < peak / alone < 0.58 for peak in pair), (alone, pair)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["blast_2d", "forward_step"])
def test_a_run_saved_on_3_ranks_continues_on_2_and_on_1(case, here):
    overrides = {
        "igr.tolerance": 1e-11,
        "time.dt": 0.001,
        "output.every": 0.001,
        "output.probes": [[0.5, 0.5]],
    }
    overrides |= {"mesh.cells": [9, 8]} if case == "blast_2d" else {"mesh.refine": 0}
    for ranks, end in ((3, 0.002), (2, 0.003), (1, 0.004)):
        arguments = [
            "run",
            case,
            "--restart",
            "--out=a",
            "--backend=cpu",
            *settings(overrides | {"time.end": end}),
        ]
        status, output, errors = finish(start(ranks, *COMMAND, *arguments))
        assert status == 0 and output.count("Throughput") == output.count("100%") == 1, errors
    assert difference(open_snapshot("a/snapshot_0004.h5"), run(case, overrides | {"time.end": 0.004})) < 1e-10
    assert np.genfromtxt("a/series.csv", delimiter=",", names=True)["step"].tolist() == [0, 1, 2, 3, 4]


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("overrides", "expected", "message"),
    [
        ({"scheme.degre": 1}, 2, "Unknown key"),
        ({"initial.rho": "abs(x - 0.9) - 0.01"}, 2, "initial.rho is"),  # on the last rank only
        ({"force.x": "where(x > 0.9, sqrt(0.001 - t), 0)", "time.max_retries": 1}, 3, "not finite at x = 0.9"),
    ],
)
def test_an_error_on_one_rank_ends_all_with_one_message(overrides, expected, message, here):
    status, _, errors = finish(start(2, *COMMAND, "run", "sod", "--backend=cpu", *settings(overrides)))
    assert status == expected and errors.count("Error") == 1 and message in errors and "Traceback" not in errors


@pytest.mark.heavy
def test_an_exception_that_only_one_rank_knows_of_does_not_hang(here):
    script = (
        "import gpu_igr; simulation = gpu_igr.Simulation('sod', 'cpu');"
        "simulation.advance(callback=lambda s: 1 / (1 - s.communicator.rank) == 0)"
    )
    status, _, errors = finish(start(2, sys.executable, "-c", script))
    assert status != 0 and errors.count("ZeroDivisionError") == 1


def test_a_signal_to_one_rank_checkpoints_and_ends_all(here):
    process = start(2, *COMMAND, "run", "simple_wave", "--out=a", "--backend=cpu", "--set=time.end=1e6")
    while process.poll() is None and not (here / "a" / "snapshot_0000.h5").exists():
        time.sleep(0.05)
    children = psutil.Process(process.pid).children(recursive=True)
    next(child for child in children if child.environ().get("PMI_RANK") == "1").send_signal(signal.SIGTERM)
    status, output, _ = finish(process)
    assert status == 143 and output.count("Stopped by SIGTERM") == 1
    assert open_snapshot(next((here / "a").glob("checkpoint_*.h5"))).steps > 0
