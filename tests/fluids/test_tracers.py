"""Tracers, their sources and their diffusion, against exact solutions."""

import numpy as np
import pytest
from scipy.special import erfc

from gpu_igr import Simulation, load_case
from tests.helpers import difference, heavy, lumpy_case, orders, run, slow, square_mesh, state


def stream(cells, tracer, value, end, u=1, **tables):
    return {
        "mesh": {"lower": [0], "upper": [1], "cells": [cells]},
        "tracer": {"dye": tracer},
        "initial": {"rho": 1.7, "u": u, "p": 1, "tracer": {"dye": value}},
        "time": {"end": end},
        "boundary": {"default": "periodic"},
    } | tables


def at_nodes(flow):
    """The solver's own values, which nothing has cut."""
    return state(flow)[-1] / state(flow)[0]


@pytest.mark.parametrize(
    ("dim", "settings", "backend"),
    [
        (1, {}, "cpu"),
        (2, {}, "numpy"),
        (1, {"scheme.shocks": "tvb", "tvb.m": 0}, "numpy"),
        (1, {"gas.law": "isothermal"}, "numpy"),
        (1, {"gas.viscosity": 0.003}, "numpy"),
        (1, {"igr.sensor": False, "igr.alpha0": 1, "scheme.positivity": False}, "numpy"),
        heavy(2, {"adapt.levels": 2}, "cpu"),
        slow(3, {}, "cpu"),
    ],
)
def test_a_tracer_is_passive_conserved_and_bounded(dim, settings, backend):
    steps, dye = (
        10 if backend == "numpy" else 150,
        {"tracer.dye": {}, "initial.tracer.dye": "where(abs(x - 0.5) < 0.13, 5, -2)"},
    )
    plain, dyed = (run(lumpy_case(dim), settings | more, backend, steps=0) for more in ({}, dye))
    mass = dyed.totals()["mass_dye"]
    for flow in (plain, dyed) * steps:
        flow.step()
    assert abs(state(dyed)[:-1] - state(plain)).max() < 1e-11
    assert dyed.totals()["mass_dye"] == pytest.approx(mass, abs=1e-12)
    slack = 7e-3 if "adapt.levels" in settings else 1e-11  # a mortar's fluxes are no convex combination
    assert -2 - slack < at_nodes(dyed).min() < -1.9
    assert 4.5 < at_nodes(dyed).max() < 5 + slack
    assert abs(dyed.sample(np.random.default_rng(0).random((999, dim)))["dye"] - 1.5).max() < 3.5 + 1e-12


@pytest.mark.parametrize("degree", [3, slow(2), slow(1), slow(4)])
def test_the_bounds_cost_a_smooth_tracer_no_order(degree):
    """In space. A stage overshoots a peak by O(dt²), which the limiter cuts, so degree 4 needs a short step."""
    errors, dt = [], 0.3 / (16000 if degree == 4 else 1000)
    for cells in (11, 22, 44):
        flow = run(stream(cells, {}, "sin(2*pi*x + 0.4)^3", 0.3), {"scheme.degree": degree, "time.dt": dt})
        errors.append(abs(at_nodes(flow) - np.sin(2 * np.pi * (flow.nodes()["x"] - 0.3) + 0.4) ** 3).mean())
    assert orders(errors)[-1] > degree + 0.5


@pytest.mark.heavy
def test_the_bounds_hold_what_enters_later():
    ends = {"left": {"type": "dirichlet", "tracer": {"dye": "3*sin(2*t)^2"}}, "right": "transmissive"}
    flow = run(stream(16, {}, 0, 1, boundary=ends), backend="numpy", steps=0)
    assert flow.memory.tracer_ranges[:2] == pytest.approx((0, 3), abs=1e-5)
    flow = run(stream(16, {}, 0, 1, boundary=ends))
    assert abs(at_nodes(flow) - 3 * np.sin(2 * (1 - flow.nodes()["x"])) ** 2).max() < 2e-3


@pytest.mark.parametrize(
    ("source", "bounds"),
    [
        ("-3*rho*dye", (0, 1)),
        ("rho*(1 - dye)*exp(-1/temperature)", (0, 1)),
        ("rho*dye", (0, 1e30)),
        ("rho", (-1e30, 1e30)),
    ],
)
def test_a_source_keeps_only_the_bounds_that_it_cannot_cross(source, bounds):
    assert run(stream(3, {"source": source}, "x/2", 1), backend="numpy", steps=0).memory.tracer_ranges[:2] == bounds


@pytest.mark.parametrize("backend", ["numpy", heavy("cpu")])
def test_a_stiff_reaction_shortens_the_step_and_releases_its_heat(backend):
    case = stream(2, {"source": "-900*rho*dye"}, 0.8, 3e-3, u=0, source={"heat": "5*900*rho*dye"})
    with pytest.warns(match="holds the step"):
        nodes = run(case, backend=backend).nodes()
    left = 0.8 * np.exp(-2.7)
    assert nodes["dye"] == pytest.approx(left, rel=1e-3)
    assert nodes["p"] == pytest.approx(1 + 0.4 * 5 * 1.7 * (0.8 - nodes["dye"]), rel=1e-12)


def test_a_force_may_use_a_tracer():
    nodes = run(stream(2, {}, 0.4, 0.1, u=0, force={"x": "rho*dye"}), backend="numpy").nodes()
    assert nodes["u"] == pytest.approx(0.04)


@pytest.mark.parametrize("backend", ["numpy", heavy("cpu")])
def test_a_tracer_diffuses_from_a_boundary_that_holds_it(backend):
    ends = {"left": {"type": "dirichlet", "tracer": {"dye": 1}}, "right": "wall"}
    flow = run(stream(8, {"diffusivity": 0.02}, "1 - erf(x/0.2)", 0.1, u=0, boundary=ends), backend=backend)
    assert abs(at_nodes(flow) - erfc(flow.nodes()["x"] / (0.04 + 4 * 0.02 * 0.1) ** 0.5)).max() < 2e-4
    assert abs(flow.nodes()["u"]).max() < 1e-13


@pytest.mark.slow
def test_a_tracer_diffuses_on_an_adapted_curved_mesh(tmp_path):
    case = lumpy_case(2) | {"initial": {"rho": 2, "p": 1, "tracer": {"dye": "cos(pi*x)*cos(2*pi*y)"}}}
    overrides = {"tracer.dye.diffusivity": 0.05, "time.end": 0.2, "adapt": {"levels": 1, "min_level": "x + y < 0.8"}}
    nodes = run(case, overrides | square_mesh(tmp_path / "a.msh", (8, 8))).nodes()
    exact = np.exp(-0.05 * 5 * np.pi**2 * 0.2) * np.cos(np.pi * nodes["x"]) * np.cos(2 * np.pi * nodes["y"])
    assert abs(nodes["dye"] - exact).max() < 3e-4


@pytest.mark.heavy
@pytest.mark.parametrize("solver", ["newton", "explicit"])
def test_a_steady_run_finds_a_decaying_tracer(solver):
    ends = {"left": {"type": "mass_inflow", "mass_flow": 0.85, "temperature": 0.6, "tracer": {"dye": 0.9}}}
    ends["right"] = {"type": "pressure_outlet", "p": 1}
    flow = run(
        stream(8, {"source": "-rho*dye"}, 0, 1, u=0.5, boundary=ends), {"time": {"steady": 1e-8, "solver": solver}}
    )
    nodes = flow.nodes()
    assert flow.converged
    assert nodes["dye"] == pytest.approx(0.9 * np.exp(-nodes["x"] / nodes["u"]), abs=1e-5)


def test_a_tracer_restarts_with_its_bounds_and_joins_a_stored_flow(tmp_path):
    flow = run(stream(9, {}, 0, 1), steps=0)
    flow.set_state(tracer={"dye": np.where(flow.nodes()["x"] < 0.4, 7.0, 1.0)})
    flow.save(tmp_path / "a.h5")
    resumed = Simulation(flow.case, "cpu", 1, resume=tmp_path / "a.h5")
    for one in (flow, resumed) * 20:
        one.step()
    assert difference(flow, resumed) == 0
    assert 6.9 < at_nodes(flow).max() < 7 + 1e-11
    more = {"tracer.ink": {}, "initial": {"snapshot": str(tmp_path / "a.h5"), "tracer": {"ink": "x"}}}
    totals = Simulation(load_case(flow.case, more), "numpy").totals()
    assert (totals["mass_ink"], totals["mass_dye"]) == pytest.approx((1.7 / 2, flow.totals()["mass_dye"]))


@pytest.mark.heavy
def test_a_detonation_has_its_speed_and_its_spike():
    flow = Simulation(load_case("detonation", {"mesh.upper": [45], "mesh.cells": [450]}), "cpu", 1)
    x, fronts, spikes = np.linspace(0, 45, 45001), [], []
    for time in (1, 4):
        flow.advance(time, lambda flow: spikes.append(flow.extrema()["p_max"]) if flow.time > 1 else None)
        fronts.append(x[flow.sample(x, ["p"])["p"] > 21][-1])
    assert np.diff(fronts) / 3 == pytest.approx(6.8094746, rel=0.005)
    assert spikes == pytest.approx([42.06268] * len(spikes), rel=0.05)  # it flickers as the shock crosses the nodes
