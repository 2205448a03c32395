"""Local steps, how a steady run ends, and the engineering cases against theory."""

import subprocess

import numpy as np
import pytest

from bench.accuracy import engineering
from gpu_igr import CaseError, Simulation, SimulationError, load_case, open_snapshot, run_case
from tests.helpers import COMMAND, ENVIRONMENT, run, state
from tests.steady.flows import DUCT

EXPLICIT = load_case(DUCT, {"time.solver": "explicit"})
RINGING = {"boundary": {"default": "wall"}, "initial.p": "1 + 1e-4*cos(pi*x)"}


def series(folder):
    return np.genfromtxt(folder / "series.csv", delimiter=",", names=True)


@pytest.mark.heavy
def test_a_run_ends_on_its_residual(tmp_path, capsys):
    simulation = run_case(EXPLICIT, tmp_path, threads=1).simulation
    assert simulation.converged and 0.05e-8 < simulation.residual <= 1e-8
    assert 0.5e-7 < simulation.steady_error <= 1e-7  # it stops at once when the last of the two is met
    assert simulation.nodes()["mach"] == pytest.approx(np.sqrt(5 * (0.8 ** (-2 / 7) - 1)), rel=1e-5)
    assert series(tmp_path)["residual"][[0, -1]].tolist() == [1, simulation.residual]
    said = capsys.readouterr().out
    assert "100%  residual" in said and "Converged to a residual" in said and "e+300" not in said
    assert open_snapshot(tmp_path / "snapshot_0001.h5").steps == simulation.steps == run(EXPLICIT).steps


@pytest.mark.slow
def test_a_restart_goes_on_bit_for_bit_and_further_with_a_lower_goal(tmp_path, capsys):
    run_case(EXPLICIT, tmp_path, threads=1, callback=lambda simulation: simulation.steps == 77)
    resumed, whole = run_case(EXPLICIT, tmp_path, threads=1, restart=True).simulation, run(EXPLICIT)
    assert resumed.residual == whole.residual and (state(resumed) == state(whole)).all()
    assert run_case(EXPLICIT, tmp_path, restart=True).simulation.steps == whole.steps
    assert "Lower time.steady" in capsys.readouterr().out
    assert run_case(load_case(EXPLICIT, {"time.steady": 1e-9}), tmp_path, restart=True).simulation.residual <= 1e-9


def test_a_flow_that_never_settles_is_an_error_with_its_state_kept(tmp_path):
    with pytest.raises(SimulationError, match="has stalled"):
        run(DUCT, RINGING)
    with pytest.raises(SimulationError, match=r"has stalled.*snapshot_0001.h5"):
        run_case(load_case(DUCT, RINGING), tmp_path, threads=1)
    assert (tmp_path / "final.png").exists()


def test_time_end_before_the_steady_state_exits_with_3(tmp_path):
    command = [*COMMAND, "run", "nozzle", "--set=time.end=0.01", "--out", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, env=ENVIRONMENT)
    assert done.returncode == 3 and "No steady state by time.end = 0.01" in done.stderr


def test_a_start_that_is_steady_ends_at_once():
    assert run(DUCT, {"boundary.right.p": 1}).steps == 1


@pytest.mark.parametrize(
    "setting",
    [
        {"time.dt": 1e-3},
        {"output.times": [1]},
        {"output.averages": ["p"]},
        {"boundary.right.p": "1 - t"},
        {"output.every": 1},
    ],
)
def test_what_needs_one_time_is_refused(setting):
    with pytest.raises(CaseError, match=r"time\.steady"):
        Simulation(load_case(DUCT, setting), "numpy")


@pytest.mark.heavy
def test_the_cone_has_taylor_and_maccolls_shock_and_pressure():
    (angle, pressure), theory = engineering.cone(run("cone", {"mesh.refine": 0})), engineering.taylor_maccoll(5, 20)
    assert theory == pytest.approx((24.98, 5.573), abs=0.05)  # as tabulated
    assert angle == pytest.approx(theory[0], abs=0.2) and pressure == pytest.approx(theory[1], rel=0.01)


@pytest.mark.heavy
@pytest.mark.parametrize("back_pressure", [0.65, 0.8])
def test_the_nozzle_chokes_and_holds_its_shock(back_pressure):
    flow = run("nozzle", {"parameters.back_pressure": back_pressure, "time.steady": 1e-3})
    (mass_flow, shock), theory = engineering.nozzle(flow), engineering.quasi_1d_nozzle(back_pressure)
    assert mass_flow == pytest.approx(theory[0], rel=0.01) and shock == pytest.approx(theory[1], abs=0.02)


@pytest.mark.slow
def test_the_aerofoils_lift_and_drag(tmp_path):
    run_case("naca0012", tmp_path, threads=1)
    last = series(tmp_path)[-1]
    assert 0.34 < last["cl_wing"] < 0.36 and last["cd_wing"] == pytest.approx(0.0226, rel=0.03)
