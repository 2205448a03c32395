"""Studies of a case that runs to a steady state."""

import pytest

from gpu_igr import CaseError, Simulation, load_case
from gpu_igr.studies.study import Study

# A supersonic stream that a heater warms. Its fluxes of mass and momentum stay 3 and 10.
SPEED = "(35 + sqrt(35^2 - 36*(24 + x)))/18"
HEATED = {
    "mesh": {"lower": [0], "upper": [1], "cells": [2]},
    "scheme": {"degree": 1, "shocks": "none"},
    "time": {"steady": 1e-4},
    "initial": {"rho": 1, "u": 3, "p": 1},
    "source": {"heat": 1},
    "boundary": {"left": "dirichlet", "right": "supersonic_outflow"},
    "exact": {"rho": f"3/({SPEED})", "u": SPEED, "p": f"10 - 3*{SPEED}"},
}


@pytest.mark.heavy
def test_a_steady_case_converges_to_its_exact_state_or_a_snapshot(tmp_path):
    case = load_case(HEATED)
    report = Study(case, backend="numpy").convergence([1, 2])
    assert "steady state" in report.title and report.rows[-1]["order"] > 1.5  # p + ½

    flow, path = Simulation(case, "numpy"), tmp_path / "a.h5"
    flow.save(path)
    with pytest.raises(CaseError, match="at step 0"):
        Study(case, path, backend="numpy").convergence([2])
    flow.advance()
    flow.save(path)
    assert Study(case, path, backend="numpy").convergence([2]).rows[0]["l1_rho"] < 1e-14


def test_an_exact_solution_that_moves_is_refused():
    with pytest.raises(CaseError, match="no one time"):
        Study(load_case(HEATED, {"exact.p": "1 + t"}), backend="numpy").convergence([2])
