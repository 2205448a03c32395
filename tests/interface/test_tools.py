"""The study, bench, doctor and cases commands."""

import contextlib
import csv
import json
import os
import subprocess
import sys

import pytest

from gpu_igr.diagnostics.workload import Tiled, blast_case, developed_blast
from gpu_igr.simulation import Simulation
from tests.helpers import COMMAND, ENVIRONMENT, settings


def study(command, here, kind, case, *options):
    status, output, _ = command("study", kind, case, "--threads=1", *options)
    assert status == 0 and case in output and (here / "studies" / f"{case}_{kind}.png").exists()
    with (here / "studies" / f"{case}_{kind}.csv").open() as file:
        return [
            {key: value if key == "method" else float(value) for key, value in row.items()}
            for row in csv.DictReader(file)
        ]


@pytest.mark.heavy
def test_before_the_shock_the_limiter_has_order_4_and_the_papers_igr_order_2(command, here):
    rows = study(
        command,
        here,
        "convergence",
        "simple_wave",
        "--cells=32,64",
        "--methods=igr,tvb",
        "--reference=scheme.shocks=tvb",
        "--set=time.end=0.2",
    )
    assert (rows[1]["order"], rows[3]["order"]) == pytest.approx((2, 4), abs=0.3)


@pytest.mark.heavy
def test_igr_keeps_the_fine_waves_that_the_limiter_damps(command, here):
    igr, tvb = study(command, here, "compare", "high_frequency")
    assert igr["l1_rho"] < 0.5 * tvb["l1_rho"]


@pytest.mark.slow
def test_at_fixed_unknowns_only_the_limiters_error_rises_with_the_degree(command, here):
    nodal = settings({"igr.length": "nodal", "igr.alpha0": 4, "mesh.cells": 128})
    errors = [
        row["l1_rho"] for row in study(command, here, "degree", "shu_osher", "--unknowns=256", "--degrees=1,5", *nodal)
    ]
    assert errors[1] < errors[0] and errors[3] > 1.4 * errors[2]


@pytest.mark.heavy
def test_the_least_stable_alpha0_rises_with_the_mach_number(command, here):
    low, high = study(command, here, "stability", "compressive_wave", "--mach=0.5,2")
    assert low["least_alpha0"] < 0.5 < high["least_alpha0"] < 2


@pytest.mark.heavy
def test_the_papers_figures_and_the_gallery(command, here):
    assert command("study", "paper", "--only=blast_2d,double_blast", "--coarsen=16")[0] == 0
    assert command("study", "gallery", "--only=lax")[0] == 0
    assert {path.name for path in here.glob("studies/*/*.png")} == {
        "blast_2d.png",
        "double_blast.png",
        "lax.png",
    }


@pytest.mark.parametrize("backend", ["cpu", "numpy", "cuda"])
@pytest.mark.heavy
def test_bench_reports_on_any_back_end(backend, command, here, gpu, monkeypatch):
    monkeypatch.setattr("gpu_igr.diagnostics.timing.BANDWIDTH_BYTES", 2**16)
    monkeypatch.setattr("gpu_igr.diagnostics.workload.SHOCK_FORMED", 0.01)
    assert command("bench", f"--backend={backend}", "--cells=8,12", "--precision=float64", "--steps=1")[0] == 0
    runs = json.loads((here / "bench.json").read_text())["runs"]
    assert [run["points"] for run in runs] == [1024, 2304] and runs[0]["sigma_iterations_per_step"] > 0
    assert runs[1]["bytes_per_point"] > 100
    assert backend == "numpy" or runs[0]["kernels"]["flow_stage"]["launches_per_step"] == 3


def test_the_benchmarks_copies_of_the_blast_evolve_as_the_original():
    blast = developed_blast(8, {"igr.tolerance": 1e-10}, backend="cpu")
    case = blast_case(24, 8, {"igr.tolerance": 1e-10})
    tiled = Simulation(case, "cpu", resume=Tiled(blast, case))
    blast.step(), tiled.step()
    # Where copies meet, the wall's flux gives way to Rusanov's, which differs by the tiny velocity at the wall.
    assert tiled.sample([1.4, 2.3])["p"] == pytest.approx(blast.sample([0.4, 0.3])["p"], rel=1e-4)


def test_doctor_compares_each_back_end_and_can_fail(command, gpu, monkeypatch):
    monkeypatch.setattr(
        "gpu_igr.diagnostics.doctor.TRIALS", {"small": ("lax", {"mesh.cells": [9], "igr.tolerance": 1e-12})}
    )
    status, output, _ = command("doctor")
    assert status == 0 and output.count("small: works") == 2 and "GB free" in output
    monkeypatch.setattr(
        "gpu_igr.backends.reference.backend.limit_positivity", lambda gas, a, b, state: state.__imul__(1.001)
    )
    status, output, _ = command("doctor")
    assert status == 3 and output.count("small: FAILS") == 2


@pytest.mark.heavy
def test_a_terminal_gets_a_bar(here):
    reader, terminal = os.openpty()
    subprocess.run([*COMMAND, "run", "sod", "--backend=cpu"], stdout=terminal, env=ENVIRONMENT | {"TERM": "xterm"})
    os.close(terminal)
    shown = b""
    with open(reader, "rb", buffering=0) as screen, contextlib.suppress(OSError):  # which marks the end
        while part := screen.read(4096):
            shown += part
    assert "━━━" in shown.decode() and "Σ iterations a step, 0:00:00 left" in shown.decode()


def test_cases_lists_and_prints(command):
    assert "blast_2d " in command("cases")[1] and "[initial]" in command("cases", "sod")[1]


def test_help_loads_no_numerics_and_a_serial_run_no_mpi():
    script = (
        "import sys, gpu_igr.cli; assert 'numpy' not in sys.modules;"
        "import gpu_igr; gpu_igr.run_case; gpu_igr.Simulation('sod', 'cpu').step(); assert 'mpi4py' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", script], env=ENVIRONMENT).returncode == 0
