"""Steady runs that converge, refine and converge again."""

import sys

import numpy as np
import pytest

from bench.speed.adaptive_steady import aerofoil_figures
from gpu_igr import Simulation, open_snapshot
from gpu_igr.adaptation.transfer import Transfer
from tests.helpers import heavy, run, slow, state
from tests.parallel.test_mpi import finish, start

# A stream at Mach 2.9 meets a shock at 29°, which comes in at the top left corner.
BEHIND = {"rho": 1.69997, "u": 2.61934, "v": -0.50632, "p": 1.52819}
OBLIQUE = {
    "mesh": {"lower": [0, 0], "upper": [1.2, 1], "cells": [6, 5]},
    "scheme": {"degree": 1},
    "time": {"steady": 1e-3},
    "adapt": {"levels": 2, "tolerance": 0.03},
    "initial": {"rho": 1, "u": 2.9, "p": "1/1.4"},
    "boundary": {"left": "dirichlet", "top": {"type": "dirichlet"} | BEHIND, "default": "supersonic_outflow"},
}
HEATED = {
    "mesh": {"lower": [0], "upper": [1], "cells": [8]},
    "scheme": {"shocks": "none"},
    "time": {"steady": 1e-5},
    "adapt": {"levels": 2, "tolerance": 1e-4},
    "source": {"heat": "9/cosh((x - 0.43)/0.04)^2"},
    "initial": {"rho": 1, "u": 3, "p": 1},
    "boundary": {"left": "dirichlet", "right": "supersonic_outflow"},
}


def density_error(flow):
    points = np.random.default_rng(0).random((20000, 2)) * [1.2, 1]
    exact = np.where(1 - points[:, 1] < np.tan(np.radians(29)) * points[:, 0], BEHIND["rho"], 1)
    return abs(flow.sample(points, ["rho"])["rho"] - exact).mean()


@pytest.mark.parametrize("solver", [heavy("newton"), slow("explicit")])
def test_a_thin_heated_layer_is_refined_until_it_has_the_exact_flow(solver):
    def error(flow):
        """The flux of total enthalpy rises by the heat that was added."""
        x = np.linspace(0, 1, 999)
        at = flow.sample(x, ["u", "p", "energy"])
        return abs(at["u"] * (at["energy"] + at["p"]) - 24 - 0.04 * 9 * (1 + np.tanh((x - 0.43) / 0.04))).max()

    adaptive, coarse = (run(HEATED, {"time.solver": solver} | more, "numpy") for more in ({}, {"adapt": {}}))
    assert adaptive.converged and adaptive.adaptations >= 2 and set(adaptive.mesh.levels) == {0, 1, 2}
    assert error(adaptive) < error(coarse) / 50


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["newton", "explicit"])
def test_an_oblique_shock_is_as_sharp_as_on_the_finest_mesh(solver):
    adaptive, fine = (run(OBLIQUE, {"time.solver": solver} | more) for more in ({}, {"adapt": {}, "mesh.refine": 2}))
    assert adaptive.converged and adaptive.adaptations >= 2 and adaptive.mesh.n_elements < 0.7 * fine.mesh.n_elements
    assert density_error(adaptive) < 1.01 * density_error(fine) < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["cpu", "cuda"])
def test_the_back_ends_agree(backend, gpu):
    own, reference = (run(HEATED, {"time.steady": 1e-9}, one) for one in (backend, "numpy"))
    assert np.array_equal(own.mesh.starts, reference.mesh.starts)
    assert state(own) == pytest.approx(state(reference), abs=1e-7)


@pytest.mark.slow
def test_two_ranks_find_the_same_mesh_and_flow(tmp_path):
    script = f"from tests.helpers import run; run({OBLIQUE!r}).save({str(tmp_path / 'a.h5')!r})"
    status, _, errors = finish(start(2, sys.executable, "-c", script))
    assert status == 0, errors
    own, serial = open_snapshot(tmp_path / "a.h5"), run(OBLIQUE)
    assert np.array_equal(own.mesh.starts, serial.mesh.starts) and state(own) == pytest.approx(state(serial), abs=1e-2)


@pytest.mark.slow
def test_a_run_that_stops_as_it_refines_has_not_converged(tmp_path, monkeypatch):
    def fail(*_):
        raise KeyboardInterrupt

    simulation = run(HEATED, {"adapt.levels": 1}, "numpy", steps=0)
    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(Transfer, "of_state", fail)
        simulation.advance()
    assert not simulation.converged and not simulation.adaptations
    simulation.advance(callback=lambda run: run.adaptations)
    simulation.save(tmp_path / "a.h5")
    resumed = Simulation(simulation.case, "numpy", resume=tmp_path / "a.h5")
    assert not simulation.converged and not resumed.converged and resumed.mesh.levels.max() == 1
    for one in (simulation, resumed):
        one.advance()
    assert resumed.converged and state(resumed) == pytest.approx(state(simulation), abs=1e-4)


@pytest.mark.slow
def test_the_aerofoil_has_the_shock_and_the_drag_of_the_mesh_refined_twice():
    """Those are from bench/speed/adaptive_steady.py, which takes ten minutes for them."""
    figures = aerofoil_figures(simulation := run("naca0012", {"adapt.levels": 2}))
    assert simulation.converged and simulation.mesh.n_elements < 2000
    assert figures["drag"] == pytest.approx(0.022652, rel=2e-3) and figures["shock"] == pytest.approx(0.6459, abs=1e-3)
