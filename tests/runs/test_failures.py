"""Runs that cannot go on say why, and lose nothing."""

import re
import resource

import numpy as np
import pytest

from gpu_igr import OutputError, SimulationError, load_case, open_snapshot, run_case
from tests.helpers import difference, lumpy_case, run, settings, state


@pytest.mark.parametrize("backend", ["cpu", "numpy"])
def test_a_step_that_fails_is_retried_with_a_smaller_dt(backend):
    blow = {"boundary.left": {"type": "dirichlet", "p": "1 + 1e6*(t > 1e-4)"}, "scheme": {}, "igr": {}, "time.cfl": 0.4}
    simulation = run("sod", blow | {"mesh.cells": [8], "time.end": 0.001}, backend)
    assert simulation.retries > 0 and simulation.extrema()["p_min"] > 0


@pytest.mark.parametrize("backend", ["cpu", "numpy"])
def test_a_run_that_fails_exits_with_3_and_keeps_its_last_good_state(backend, command):
    overrides = {"scheme.shocks": "none", "scheme.positivity": "false"}
    status, _, errors = command("run", "leblanc", "--backend", backend, *settings(overrides))
    assert status == 3
    assert re.search(r"t = \S+ failed.*the (pressure|density) is -\S+ at x = 3.*scheme.positivity = true", errors)
    saved = open_snapshot(re.search(r"last good state is in (\S+)\.$", errors)[1])
    assert np.isfinite(state(saved)).all() and state(saved)[0].min() > 0


@pytest.mark.parametrize("backend", ["cpu", "numpy", "cuda"])
@pytest.mark.parametrize("shocks", ["igr", "tvb", "none"])
def test_a_nan_in_one_node_stops_the_run(shocks, backend, gpu):
    simulation = run(lumpy_case(), {"scheme.shocks": shocks, "time.max_retries": 1, "igr": {}}, backend, steps=1)
    spoilt = simulation.read_state(np.array([17]))
    spoilt[3, 0, 1, 2] = np.nan
    simulation.engine.write(simulation.stepper.state, np.array([17]), spoilt)
    with pytest.raises(SimulationError, match="is nan at x = "):
        simulation.step()
    assert simulation.steps == 1


def test_a_time_step_that_collapses_names_the_fastest_point():
    simulation = run("sod", {"initial.u": "exp(-((x - 0.8)/0.05)^2)", "time.end": 1e20}, steps=0)
    simulation.stepper.time = 1e15
    with pytest.raises(SimulationError, match=r"too small to go on: the wave speed is 2\.0.* at x = 0\.[78]"):
        simulation.step()


def test_a_failed_step_leaves_the_state_as_it_was():
    case = load_case(lumpy_case(), {"force.x": "sqrt(0.01 - t)", "time.dt": 0.003, "time.max_retries": 0})
    simulation = run(case, steps=3)
    with pytest.raises(SimulationError):
        simulation.step()
    assert difference(simulation, run(case, steps=3)) == 0


@pytest.mark.parametrize("solver", ["library", "fused"])
def test_a_sigma_solve_that_does_not_converge_is_an_error(solver):
    with pytest.raises(SimulationError, match=r"did not converge.*igr\.max_iterations"):
        run(lumpy_case(), {"igr.solver": solver, "igr.max_iterations": 3}, steps=1)


@pytest.mark.parametrize("room", [3000, 30000])
def test_a_full_disk_is_a_clear_error_and_spoils_no_earlier_file(room, tmp_path):
    case = load_case(lumpy_case(), {"igr": {}, "time.end": 0.02, "output.every": 0.01})
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    def fill_the_disk(simulation):
        if simulation.time >= 0.01:
            resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))

    try:
        with pytest.raises(OutputError, match=r"Cannot write .*snapshot_0002\.h5"):
            run_case(case, tmp_path, backend="numpy", callback=fill_the_disk, quiet=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "series.csv",
        "snapshot_0000.h5",
        "snapshot_0001.h5",
    ]
    assert run_case(case, tmp_path, backend="numpy", restart=True).simulation.time == 0.02


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run nothing.toml", "neither a file nor a built-in case"),
        ("run ./", "Cannot read the case file"),
        ("run sod --set degree", "KEY=VALUE"),
        ("run sod --backend gpu", "Unknown back end"),
        ("run sod --threads 0", "threads must be"),
        ("run sod --out file", "is a file"),
        ("run sod --out file/below", "Cannot write to the output folder"),
        ("run sod --set output.probes=[[2]]", "outside the mesh"),
        ("run sod --set output.forces=lefty", "Did you mean left"),
        ("run sod --restart --overwrite", "one of the two"),
        ("run sod --set initial.snapshot=file", "not a snapshot"),
        ("run a.h5", "not a case file"),
        ("cases sodd", "Did you mean sod"),
        ("plot nothing.h5", "Cannot read the snapshot"),
        ("plot .", "holds no snapshot"),
        ("plot a.h5 --field density", "Unknown field"),
        ("plot a.h5 --out a.doc", "what kind of picture"),
        ("plot a.h5 --window 1,0", "each pair rising"),
        ("plot a.h5 --window 5,6", "outside the mesh"),
        ("export a.h5 --format xls", "Unknown format"),
        ("export a.h5 --line 0,0,1,1", "needs 2 numbers"),
        ("export a.h5 --grid 1e12", "Lower --grid"),
        ("mesh file", "not a Gmsh mesh"),
        ("study convergence sod --cells 8,x,z", "needs numbers"),
        ("study stability sod", "no such parameter"),
        ("study paper --only sodd", "Did you mean sod"),
        ("bench --precision half", "scheme.precision"),
        ("doctor --compile hopper", "looks like sm_80"),
    ],
)
def test_bad_input_exits_with_2_and_no_traceback(arguments, message, command, here):
    (here / "file").write_text("text")
    run("sod", backend="numpy", steps=0).save("a.h5")
    status, _, errors = command(*arguments.split())
    assert status == 2 and message in errors
    assert not (here / "runs").exists()
