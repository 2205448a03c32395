"""Stopping, killing and continuing runs."""

import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from gpu_igr import CaseError, Simulation, load_case, open_snapshot, run_case
from tests.helpers import COMMAND, ENVIRONMENT, difference, heavy, lumpy_case, run, settings, slow, square_mesh
from tests.runs import killed_run

CASE = load_case(lumpy_case(), killed_run.CASE)


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr("gpu_igr.output.plots.save_picture", lambda *_: None)


@pytest.fixture
def whole(tmp_path):
    return run_case(CASE, tmp_path / "whole", backend="cpu").folder


def assert_same_results(first, second):
    names = sorted(path.name for path in first.glob("snapshot_*.h5"))
    assert names and names == sorted(path.name for path in second.glob("snapshot_*.h5"))
    for name in names:
        one, two = open_snapshot(first / name), open_snapshot(second / name)
        assert (one.time, one.steps, one.memory, difference(one, two)) == (two.time, two.steps, two.memory, 0)
    assert (first / "series.csv").read_text() == (second / "series.csv").read_text()


@pytest.mark.parametrize("backend", ["cpu", heavy("numpy")])
@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("shocks", ["igr", heavy("tvb")])
def test_a_restarted_run_is_equal_bit_for_bit(shocks, curved, backend, tmp_path):
    case = load_case(CASE, {"scheme.shocks": shocks} | (square_mesh(tmp_path / "a.msh", (5, 4)) if curved else {}))
    run_case(case, tmp_path / "whole", backend=backend)
    for last in (1, 7, 12):
        stopped = run_case(
            case, tmp_path / "parts", backend=backend, restart=True, callback=lambda s, n=last: s.steps == n
        )
        assert stopped.simulation.time < case.time.end
    run_case(case, tmp_path / "parts", backend=backend, restart=True)
    assert_same_results(tmp_path / "whole", tmp_path / "parts")


def test_a_finished_run_can_be_taken_further(whole, tmp_path):
    run_case(load_case(CASE, {"time.end": 0.06}), tmp_path / "parts", backend="cpu")
    for _ in range(2):  # the second finds nothing to do
        run_case(CASE, tmp_path / "parts", backend="cpu", restart=True)
        assert_same_results(whole, tmp_path / "parts")


@pytest.mark.parametrize("seed", [*map(heavy, range(6)), *map(slow, range(6, 20))])
def test_sigkill_at_any_moment(seed, whole, tmp_path):
    kind, moments = ("write", 400) if seed % 2 else ("step", 20)
    arguments = [tmp_path / "killed", kind, str(np.random.default_rng(seed).integers(moments))]
    killed = subprocess.run([sys.executable, "-m", "tests.runs.killed_run", *arguments], env=ENVIRONMENT)
    assert killed.returncode == -signal.SIGKILL
    assert bool(list((tmp_path / "killed").glob(".*.partial"))) == (kind == "write")
    run_case(CASE, tmp_path / "killed", backend="cpu", restart=True)
    assert_same_results(whole, tmp_path / "killed")
    assert not list((tmp_path / "killed").glob(".*"))


@pytest.mark.parametrize("damage", ["truncate", "empty", "flip a bit"])
@pytest.mark.parametrize("kind", ["checkpoint", "snapshot"])
def test_a_damaged_newest_file_is_passed_over_with_a_warning(kind, damage, whole, tmp_path, capsys):
    folder = tmp_path / "parts"
    run_case(
        CASE,
        folder,
        backend="cpu",
        callback=lambda s: s.steps == 5 if kind == "checkpoint" else s.time == 0.06,
    )
    newest = max(folder.glob(f"{kind}_*.h5"))
    data = bytearray(newest.read_bytes())
    data[-100] ^= 1
    newest.write_bytes(data[: {"truncate": len(data) // 2, "empty": 0}.get(damage)])
    run_case(CASE, folder, backend="cpu", restart=True)
    assert f"{newest} is truncated or damaged" in capsys.readouterr().err
    assert newest.with_name(newest.name + ".damaged").exists()
    assert_same_results(whole, folder)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_leaves_a_checkpoint(number, here):
    arguments = [*COMMAND, "run", "simple_wave", "--out=a", "--backend=cpu", *settings({"time.end": 1e6})]
    with subprocess.Popen(arguments, env=ENVIRONMENT, stdout=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not (here / "a" / "snapshot_0000.h5").exists():
            time.sleep(0.05)
        try:
            with pytest.raises(CaseError, match="Another run is writing"):
                run_case("simple_wave", "a", overwrite=True)
        finally:
            process.send_signal(number)
        assert "--restart" in process.communicate(timeout=60)[0]
    assert process.returncode == 128 + number
    assert open_snapshot(next((here / "a").glob("checkpoint_*.h5"))).steps > 0


def test_results_are_overwritten_only_on_request(whole):
    before = {path: path.read_bytes() for path in whole.iterdir()}
    for case, options, message in (
        (CASE, {}, "already holds results"),
        (load_case(CASE, {"initial.p": "x - 0.5"}), {"overwrite": True}, "initial.p"),
        (load_case(CASE, {"initial.p": 2}), {"restart": True}, "another initial.p"),
        (load_case(CASE, {"scheme.degree": 2}), {"restart": True}, "set initial.snapshot"),
        (load_case(CASE, {"mesh.cells": [5, 7]}), {"restart": True}, "another mesh"),
    ):
        with pytest.raises(CaseError, match=message):
            run_case(case, whole, backend="numpy", **options)
    assert before == {path: path.read_bytes() for path in whole.iterdir()}
    (whole / "notes.txt").write_text("mine")
    run_case(load_case(CASE, {"time.end": 0.01}), whole, backend="cpu", overwrite=True)
    assert len(list(whole.glob("*.h5"))) == 2 and (whole / "notes.txt").exists()


def test_a_snapshot_starts_a_run_at_another_degree_mesh_and_back_end(tmp_path):
    first = run(CASE, {"time.end": 0.01})
    first.save(tmp_path / "a.h5")
    start, points = {"initial": {"snapshot": tmp_path / "a.h5"}}, np.random.default_rng(0).random((100, 2))
    finer = run(CASE, start | {"mesh.refine": 1, "scheme.degree": 4}, "numpy", steps=0)
    assert abs(finer.sample(points)["energy"] - first.sample(points)["energy"]).max() < 1e-12
    curved = run(CASE, start | square_mesh(tmp_path / "a.msh", (12, 12)), steps=0)
    assert curved.totals()["mass"] == pytest.approx(first.totals()["mass"], rel=1e-4)
    with pytest.raises(CaseError, match="does not cover the point"):
        Simulation(load_case(CASE, start | {"mesh.upper": [2, 1]}))
