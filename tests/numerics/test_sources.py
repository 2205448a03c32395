"""Heat, forces that depend on the flow, sponges, and formulas that run in the kernels."""

import numpy as np
import pytest

from gpu_igr import CaseError, load_case
from gpu_igr.case.expressions import FUNCTIONS
from tests.helpers import difference, heavy, lumpy_case, run

UNIFORM = {"initial": {"rho": 2, "u": 1, "p": 3}, "boundary.default": "periodic", "igr": {}, "time.end": 0.5}


@pytest.mark.parametrize("backend", ["cpu", heavy("numpy")])
def test_drag_and_cooling_of_a_uniform_gas(backend):
    # The force's work changes only the kinetic energy: u = 1/(1 + t), and T falls towards 1 at the rate 0.8.
    sources = {"force.x": "-rho*u^2", "source.heat": "-rho*(temperature - 1)", "gas.gas_constant": 0.5}
    nodes = run(lumpy_case(1), UNIFORM | sources, backend).nodes()
    assert nodes["u"] == pytest.approx(1 / 1.5, rel=1e-7)
    assert nodes["temperature"] == pytest.approx(1 + 2 * np.exp(-0.4), rel=1e-7)


def test_heat_adds_its_integral():
    before, after = (run(lumpy_case(1), {"source.heat": "6*x*(1 - x)", "time.end": t}) for t in (1e-9, 0.1))
    assert after.totals()["energy"] - before.totals()["energy"] == pytest.approx(0.1, rel=1e-7)


@pytest.mark.parametrize("rate", [2, 1e9])
def test_a_sponge_relaxes_at_its_rate_however_stiff(rate):
    nodes = run(lumpy_case(1), UNIFORM | {"sponge": {"rate": rate, "rho": 1}}).nodes()
    assert nodes["rho"] == pytest.approx(1 + np.exp(-0.5 * rate), rel=1e-6) and nodes["u"] == pytest.approx(1)


@pytest.mark.heavy
def test_a_sponge_lets_a_vortex_leave_quietly():
    dip, swirl = "(1 - 0.002*exp(-x*x - y*y))", "0.1*exp(-(x*x + y*y)/2)"
    case = {
        "mesh": {"lower": [-5, -5], "upper": [5, 5], "cells": [10, 10]},
        "initial": {"rho": f"1.4*{dip}^2.5", "p": f"{dip}^3.5", "u": f"0.3 - y*{swirl}", "v": f"x*{swirl}"},
        "boundary": {"default": "transmissive"},
        "time": {"end": 22},
    }
    sponge = {"rate": "0.05*max(0, x - 1) + 0.3*max(0, max(-x, abs(y)) - 2.5)^2", "rho": 1.4, "u": 0.3, "v": 0, "p": 1}
    bare, damped = (run(case, overrides).nodes() for overrides in ({}, {"sponge": sponge}))
    echoes = [abs(nodes["p"] - 1)[nodes["x"] < 2].max() / 0.007 for nodes in (bare, damped)]
    assert echoes[0] > 0.2 and echoes[1] < 0.03


def test_a_negative_rate_is_refused_with_its_place():
    with pytest.raises(CaseError, match=r"sponge.0.rate is -.* at x = 0\.0"):
        run(lumpy_case(1), {"sponge": {"rate": "x - 0.5"}}, "numpy", steps=0)


def every_function():
    arguments = ["(0.2 + 0.5*x + t)", "(x - 0.7 + 0.1*u)", "p"]
    calls = [f"{name}({', '.join(arguments[: count or 3])})" for name, (_, count) in FUNCTIONS.items()]
    others = [
        "sign(x - 0.5)",
        "(x - 0.5) % 0.3",
        "-(+x)",
        "(x < 0.3 or not x <= 0.6 and x > 0) + (x >= t) + (x == 2) + (x != 2)",
    ]
    return " + ".join(f"{0.01 * (1 + index % 5)}*({term})" for index, term in enumerate(calls + others))


@pytest.mark.parametrize("backend", [heavy("cpu"), "cuda"])
def test_every_function_has_numpys_value_in_a_kernel(backend, gpu):
    case = load_case(lumpy_case(1), {"source.heat": every_function()})
    assert difference(run(case, backend=backend, steps=2), run(case, backend="numpy", steps=2)) < 1e-12


def test_no_typed_name_or_number_enters_a_kernel_and_a_parameter_hides_a_variable():
    def flow(value, backend="cpu"):
        return run(lumpy_case(1), {"parameters": {"secret": value, "p": "x*t"}, "force.x": "secret*p*u"}, backend, 2)

    codes = [flow(value).engine.work.program.variant.formulas for value in (1.25, 7.5)]
    assert codes[0] == codes[1] and "secret" not in codes[0][1] and "numbers[" in codes[0][1]
    assert difference(flow(7.5), flow(7.5, "numpy")) < 1e-12


def test_a_formula_too_long_for_a_kernel_still_runs(monkeypatch):
    monkeypatch.setattr("gpu_igr.backends.compiled.formulas.MOST_OPERATIONS", 2)
    overrides = {
        "force.x": "u*(1 + t)",
        "sponge": {"rate": "2 + x*t"},
        "boundary.left": {"type": "dirichlet", "u": "2*t*t + x"},
    }
    compiled, reference = (run(lumpy_case(1), overrides, backend, 3) for backend in ("cpu", "numpy"))
    assert not any(compiled.engine.work.program.variant.formulas) and difference(compiled, reference) < 1e-12
