"""Mistakes in a case that would give a wrong flow, or none, without a word."""

import signal
import subprocess
import sys
import warnings

import pytest

from gpu_igr import CaseError, Simulation, load_case
from gpu_igr.adaptation.forcing import forced_count, forced_splits
from gpu_igr.adaptation.narrow_parts import find_narrow_parts
from gpu_igr.case import builtin_cases
from gpu_igr.errors import CaseWarning
from gpu_igr.mesh import build_mesh
from gpu_igr.mesh.tree import unrefined
from gpu_igr.parallel.communicator import Communicator
from gpu_igr.physics.boundaries import BOUNDARY_KINDS
from tests.helpers import ENVIRONMENT, run, square_mesh
from tests.parallel.test_mpi import finish, start

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
STILL = {
    "parameters": {"amplitude": 2},
    "mesh": {"lower": [0, 0], "upper": [1, 1], "cells": [4, 4]},
    "scheme": {"degree": 1, "shocks": "none"},
    "time": {"end": 1},
    "initial": {"rho": 1, "p": 1},
    "boundary": {"default": "wall"},
}


def warnings_of(overrides, steps=0):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CaseWarning)
        run(STILL, overrides, "numpy", steps)
    return [str(one.message) for one in caught]


@pytest.mark.parametrize(
    ("key", "function", "name"),
    [
        ("source.heat", lambda x, y, T: T, "T. Call it temperature"),
        ("source.heat", lambda a, b, T_gas: T_gas, "T_gas"),
        ("source.heat", lambda temp: temp, "temp"),
        ("source.heat", lambda gasTemp: gasTemp, "gasTemp"),
        ("force.x", lambda dens, vel: dens * vel, "dens"),
        ("force.x", lambda ux: ux, "ux"),
        ("force.x", lambda rho_: rho_, "rho_"),
        ("initial.u", lambda press: press, "press"),
        ("initial.u", lambda Amplitude: Amplitude, "Amplitude"),
    ],
)
def test_an_argument_that_looks_meant_is_refused(key, function, name):
    with pytest.raises(CaseError, match=f"{key} is a function that needs {name}"):
        load_case(STILL, {key: function})


def test_any_other_argument_that_is_bound_by_position_gets_one_warning():
    (message,) = warnings_of({"source.heat": lambda a, b, tau: a + b}, steps=2)
    assert "source.heat: its function gets x as a and y as b and t as tau, by position" in message
    assert len(warnings_of({"force.x": lambda a, b, c, dens: dens})) == 1
    assert not warnings_of({"initial.u": lambda X, y_, T: X, "source.heat": lambda x, _, temperature: temperature})


def inlet(where):
    return {"boundary.left": {"type": "dirichlet", "u": 1, "where": where, "elsewhere": "wall"}}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (inlet("abs(y - 0.5) < 0.02"), "boundary.left (dirichlet) should hold near x = 0, y = 0.48"),
        (inlet("abs(y - 0.05) < 0.02 or y > 0.75"), "near x = 0, y = 0.03"),
        (inlet("abs(y - 0.5) > 0.02"), "boundary.left.elsewhere (wall) should hold"),
        (inlet("abs(y - 0.5) < 0.02") | {"adapt": {"levels": 1, "margin": 1}}, "Raise adapt.levels"),
        (inlet("y > 2"), "boundary.left.where: no face matches"),
        (inlet("t > 0.1"), "at t = 0 only"),
        (
            inlet("hypot(y - 0.5, z - 0.5) < 0.1") | {"mesh": {"lower": [0] * 3, "upper": [1] * 3, "cells": [2] * 3}},
            "no face matches",
        ),
        (inlet("y > 0.3"), None),
        (inlet("y > -1"), None),
        (inlet("amplitude > 3"), None),
        ({"boundary.default": {"type": "transmissive", "where": "x > 0.99", "elsewhere": "wall"}}, None),
    ],
)
def test_a_where_that_no_face_matches_gets_one_warning(overrides, message):
    found = warnings_of(overrides, steps=12 if "adapt" in overrides else 0)
    assert [message in one for one in found] == [True] * bool(message), found


@pytest.mark.parametrize(("middle", "curved"), [(0.5, False), (0.375, False), (0.5, True)])
def test_an_adaptive_mesh_finds_a_narrow_inlet(middle, curved, tmp_path):
    """It is a quarter of a face wide, and lies between two centres or on one. The flow itself asks for no cells."""
    overrides = inlet(f"abs(y - {middle}) < 1/32") | {"adapt": {"levels": 3, "tolerance": 1e3, "margin": 1}}
    flow = run(STILL, overrides | (square_mesh(tmp_path / "a.msh", (4, 4)) if curved else {}), "numpy", 15)
    faces = flow.engine.boundaries
    is_open = faces.kind == BOUNDARY_KINDS.index("dirichlet")
    assert flow.mesh.levels[faces.element[is_open]].tolist() == [3, 3] and flow.totals()["mass"] > 1.0001


def test_no_shipped_case_has_a_where_that_is_missed():
    for case in map(load_case, builtin_cases()):
        if any(condition.where for condition in case.boundary.values()):
            find_narrow_parts(case, build_mesh(case), Communicator())


@pytest.mark.heavy
def test_ranks_that_hold_none_of_an_inlet_do_not_warn_of_it(here):
    script = (
        "from tests.input.test_silent_mistakes import *; warnings.simplefilter('always')\n"
        "from gpu_igr.parallel.launch import world\n"
        "for where in ('y > 0.75', 'abs(y - 0.5) < 0.02'):\n"
        "    find_narrow_parts(case := load_case(STILL, inlet(where)), build_mesh(case), world())"
    )
    status, _, errors = finish(start(2, sys.executable, "-c", script))
    assert status == 0 and errors.count("no face matches") == errors.count("y = 0.48") == 1, errors


AIR = {"initial": {"rho": 1.2, "p": 1e5}}
SUTHERLAND = {"gas.viscosity": {"law": "sutherland", "reference": 1.716e-5, "temperature": 273, "s": 111}}
POWER = {"gas.viscosity": {"law": "power", "reference": 1e-3, "temperature": 285, "exponent": 0.7}}
WALL = {"gas.viscosity": 1e-3, "boundary.left": {"type": "no_slip", "temperature": "300 + 10*y"}}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (AIR | SUTHERLAND, "gas.viscosity.temperature is 273, but the gas starts at a temperature of 83,333"),
        (AIR | POWER, "gas.viscosity.temperature is 285"),
        (AIR | WALL, "boundary.left.temperature is 305"),
        ({"initial": {"p": 101325, "temperature": 300}}, "its rho is 337.8"),
        ({"initial": {"rho": 1.2, "temperature": 300}} | SUTHERLAND, "the speed of sound is 20.5"),
        (AIR | SUTHERLAND | {"gas.gas_constant": 287}, None),
        (AIR | SUTHERLAND | {"gas.gas_constant": 1}, None),
        (AIR, None),
        ({"initial": {"rho": 1, "p": 285}} | POWER | {"boundary.left": WALL["boundary.left"]}, None),  # Mach 0.05
        ({"initial": {"rho": 1, "p": "1e6 if x < 0.5 else 285"}} | POWER, None),
        ({"initial": {"p": 7e4, "temperature": 7e4}}, None),
    ],
)
def test_kelvins_without_a_gas_constant_get_a_warning(overrides, message):
    found = warnings_of(overrides)
    assert [message in one and "gas.gas_constant" in one for one in found] == [True] * bool(message), found


@pytest.mark.parametrize(
    ("min_level", "message"),
    [(12, "268,435,456 cells"), ("12*(x < 0.5)", "13.,...,... cells"), ("12*(t > 0.6)", "t = 0.625")],
)
def test_forced_refinement_that_cannot_fit_is_refused(min_level, message, monkeypatch):
    monkeypatch.setattr("gpu_igr.adaptation.adapter.most_adapted_cells", lambda *_: 10**7)
    monkeypatch.setattr("gpu_igr.adaptation.planning.forced_splits", None)  # before any mesh is planned
    with pytest.raises(CaseError, match=f"adapt.min_level forces about .*{message}"):
        Simulation(load_case(STILL, {"adapt": {"levels": 12, "min_level": min_level}}), "numpy")


def test_the_count_of_forced_cells_is_close():
    case = load_case(STILL, {"adapt": {"levels": 8, "min_level": "9*(1.5 - hypot(x, y))"}})
    mesh = unrefined(build_mesh(case))
    exact = 16 + 3 * sum(map(len, forced_splits(case, mesh, 0.0)))
    assert exact > 2e5 and forced_count(case, mesh, 0.0) == pytest.approx(exact, rel=0.02)


def test_a_run_that_is_setting_up_dies_on_sigterm(here):
    script = (
        "import time, gpu_igr, gpu_igr.run.signals as signals; signals.SET_UP_GRACE = 0.1\n"
        "def slow(x): print(flush=True); time.sleep(60)\n"
        "gpu_igr.run_case(gpu_igr.load_case('sod', {'initial.u': slow}), backend='numpy')"
    )
    with subprocess.Popen([sys.executable, "-c", script], env=ENVIRONMENT, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.terminate()
        try:
            assert process.wait(20) == -signal.SIGTERM
        finally:
            process.kill()
    assert not list(here.iterdir())
