"""The linear systems of Newton's method."""

import numpy as np
import pytest

from gpu_igr import Simulation, load_case
from gpu_igr.stepping.newton.linear import MOST_SWEEPS
from gpu_igr.stepping.newton.lines import LineSolver
from tests.helpers import heavy, run
from tests.steady.flows import DUCT


def linearized(case, overrides, backend="cpu"):
    flow = Simulation(load_case(case, overrides), backend, 1)
    flow.step()
    return flow.stepper._level


@pytest.mark.parametrize("backend", ["cpu", "numpy", heavy("cuda")])
def test_a_product_with_the_jacobian_is_the_slope_of_the_residual(backend, gpu):
    system = linearized(DUCT, {"mesh.cells": [11]}, backend).system
    own = np.random.default_rng(1).normal(size=system.shape).astype(np.float32)
    vector, download = system.dense.upload(own), system.dense.download
    ends = [system.state + system.scale * vector * step for step in (1e-6, -1e-6)]
    ahead, behind = (download((state - system._stepped(state)) / system.scale) for state in ends)
    assert download(system.jacobian(vector, shift=0.3)) == pytest.approx((ahead - behind) / 2e-6 + 0.3 * own, abs=1e-4)


def test_blocks_are_not_probed_again_while_the_state_stands_still(monkeypatch):
    linear, probes, factor = linearized(DUCT, {}).linear, [], LineSolver.factor
    monkeypatch.setattr(LineSolver, "factor", lambda *arguments: probes.append(factor(*arguments)))
    for _ in range(40):
        linear(1e4)
    assert len(probes) == 1
    linear.note_change(0.5)
    linear(1e4)
    assert len(probes) == 2


def test_sweeps_that_diverge_are_not_repeated(monkeypatch):
    linear, solve = linearized(DUCT, {"mesh.cells": [30]}).linear, LineSolver.solve
    monkeypatch.setattr(LineSolver, "solve", lambda *arguments: 9 * solve(*arguments))
    linear._sweeps.count, counts = 4, []
    for _ in range(5):
        linear(1e4)
        counts.append(linear._sweeps.count)
    assert counts == [2, 1, 1, 1, 1]


@pytest.mark.slow
def test_a_very_slow_aerofoil_takes_more_sweeps_and_has_the_lift_of_a_slow_one():
    flows = {mach: run("naca0012", {"parameters.mach": mach}) for mach in (0.1, 0.02)}
    fast, slow = (flow.boundary_force("wing")[1] / mach**2 for mach, flow in flows.items())
    assert slow == pytest.approx(fast, rel=0.02) and flows[0.02].stepper._level.linear._sweeps.count == MOST_SWEEPS
