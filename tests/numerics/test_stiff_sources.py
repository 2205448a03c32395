"""A force or a heat source of any stiffness gives the right state, or a stop that names it."""

import numpy as np
import pytest

from gpu_igr import CaseError, CaseWarning, Simulation, SimulationError, load_case
from tests.helpers import heavy, run, state

pytestmark = pytest.mark.filterwarnings("ignore:.*holds the step")
UNIFORM = {
    "mesh": {"lower": [0], "upper": [1], "cells": [20]},
    "time": {"end": 0.1},
    "initial": {"rho": 1.3, "u": 1, "p": 0.9},
    "boundary": {"default": "periodic"},
}


@pytest.mark.parametrize(("backend", "rate"), [("cpu", 30), ("cpu", 1e3), ("cpu", 3e4), ("numpy", 1e3)])
def test_a_drag_takes_only_kinetic_energy(backend, rate):
    nodes = run(UNIFORM, {"force.x": f"-{rate}*rho*u"}, backend).nodes()
    assert nodes["p"] == pytest.approx(0.9, rel=1e-3) and nodes["u"] == pytest.approx(np.exp(-0.1 * rate), abs=1e-4)


@pytest.mark.parametrize(
    "heat", ["-2e4*rho*(temperature - 0.2)", lambda rho, temperature: -2e4 * rho * (temperature - 0.2)]
)
@pytest.mark.heavy
def test_stiff_cooling_follows_its_exponential(heat):
    simulation = run(UNIFORM, {"source.heat": heat}, steps=0)
    for time in (1e-4, 0.02):
        simulation.advance(time)
        exact = 0.2 + (0.9 / 1.3 - 0.2) * np.exp(-0.4 * 2e4 * time)
        assert simulation.nodes(["temperature"])["temperature"] == pytest.approx(exact, rel=1e-3)


@pytest.mark.heavy
def test_a_drag_that_sets_in_later_is_not_overrun():
    nodes = run(UNIFORM, {"force.x": "-2e4*rho*u*(t > 0.0513)", "time.end": 0.06}).nodes()
    assert nodes["p"] == pytest.approx(0.9, rel=1e-2) and abs(nodes["u"]).max() < 1e-9


@pytest.mark.heavy
def test_a_stiffness_that_fades_is_followed_to_the_end():
    nodes = run(UNIFORM, {"force.x": "-1e7*rho*u*abs(u)"}).nodes()
    assert nodes["p"] == pytest.approx(0.9, rel=1e-3) and nodes["u"] == pytest.approx(1 / (1 + 1e6), rel=0.05)


@pytest.mark.heavy
def test_a_fast_rotation_keeps_its_speed():
    box = {"mesh": {"lower": [0, 0], "upper": [1, 1], "cells": [2, 2]}, "time.end": 0.01}
    nodes = run(UNIFORM, box | {"force": {"x": "3e3*rho*v", "y": "-3e3*rho*u"}}).nodes()
    assert nodes["u"] + 1j * nodes["v"] == pytest.approx(np.exp(-30j), abs=3e-3)


@pytest.mark.parametrize(
    ("backend", "solver"), [heavy("cpu", "explicit"), heavy("cpu", "newton"), ("numpy", "explicit")]
)
def test_a_porous_plug_settles_with_local_steps(backend, solver):
    """Darcy's law: across the plug, P + ρu² falls by the drag's rate times the mass flux and the length."""
    ends = {"left": {"type": "reservoir", "p": 1.2, "rho": 1}, "right": {"type": "pressure_outlet", "p": 1}}
    case = {"mesh.cells": 4, "boundary": ends, "time": {"steady": 1e-5}, "initial": {"rho": 1, "p": "1.2 - 0.2*x"}}
    case |= {"force.x": "-200*rho*u", "scheme.degree": 1, "time.solver": solver}
    flow = run(UNIFORM, case, backend, steps=40).sample([0.5])
    assert flow["rho"] * flow["u"] == pytest.approx(0.2 / 200, rel=0.01)


def test_a_slow_source_leaves_the_steps_alone_and_a_fast_one_says_so():
    assert run(UNIFORM, {"force.x": "-1*rho*u"}, steps=1).dt == run(UNIFORM, steps=1).dt
    with pytest.warns(CaseWarning, match=r"force\.x holds the step to \S+ at x = "):
        run(UNIFORM, {"force.x": "-1e4*rho*u"}, steps=1)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"force.x": "-1e12*rho*u"}, r"too stiff to go on: force\.x holds the step"),
        ({"source.heat": -100}, r"source\.heat"),
        ({"source.heat": "20 + sqrt(1 - temperature)"}, r"source\.heat is not finite at x = .*p = 1\.3"),
    ],
)
@pytest.mark.heavy
def test_a_stop_names_the_source(overrides, words):
    with pytest.raises(SimulationError, match=words) as failure:
        run(UNIFORM, overrides)
    assert "igr.gain" not in str(failure.value)


@pytest.mark.parametrize("backend", [heavy("cpu"), "numpy"])
def test_a_source_that_is_not_finite_at_the_start_is_refused(backend):
    with pytest.raises(CaseError, match=r"source\.heat is not finite at x = 0\.0"):
        run(UNIFORM, {"source.heat": "sqrt(x - 0.5)"}, backend, steps=0)


def test_a_restart_takes_the_same_steps(tmp_path):
    case = load_case(UNIFORM, {"force.x": "-1e3*rho*u", "initial.u": "sin(2*pi*x)"})
    run(case, steps=10).save(tmp_path / "a.h5")
    resumed = Simulation(case, "cpu", 1, resume=tmp_path / "a.h5")
    for _ in range(10):
        resumed.step()
    assert (state(resumed) == state(run(case, steps=20))).all()
