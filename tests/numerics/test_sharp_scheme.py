"""What each part of the default scheme is there for."""

import numpy as np
import pytest
from scipy.optimize import brentq

from bench.accuracy import ringing
from gpu_igr import CaseError, Simulation, load_case, open_snapshot
from gpu_igr.mesh.gmsh_writer import mapped_block, write_gmsh
from gpu_igr.studies.riemann import RiemannSolution
from gpu_igr.studies.study import Study
from tests.helpers import DATA, DEFAULT_SCHEME, difference, heavy, lumpy_case, run, side_name, state

X = (np.arange(4000) + 0.5) / 4000
PARTS_OFF = {"igr.gain": 0, "igr.damping": 0, "igr.widening": 0, "igr.gate": False, "igr.jumps": False}


def test_a_typed_shock_tube_is_sharp_and_does_not_overshoot():
    initial = {"rho": "1 if x < 0.5 else 0.125", "p": "1 if x < 0.5 else 0.1"}
    values = run("lax", {"initial": initial, "time.end": 0.2, "boundary.default": "transmissive"}).sample(X)
    exact = RiemannSolution((1, 0, 1), (0.125, 0, 0.1))((X - 0.5) / 0.2)[0]
    assert abs(values["rho"] - exact).mean() < 1.3e-3 and values["p"].max() < 1.02


@pytest.mark.parametrize("dim", [1, 2])
def test_a_drifting_dense_body_keeps_pressure_and_velocity(dim):
    inside = "abs(x - 0.5) < 0.2" if dim == 1 else "hypot(x - 0.5, y - 0.5) < 0.25"
    initial = {"rho": f"1000 if {inside} else 1", "u": 1, "v": 0.5 * (dim - 1), "p": 1}
    overrides = {"initial": initial, "boundary.default": "periodic", "igr": {}, "time.end": 0.3}
    nodes = run(lumpy_case(dim), overrides | {"mesh.cells": [40] if dim == 1 else [12, 12]}).nodes()
    assert abs(nodes["p"] - 1).max() < 1e-9 and abs(nodes["u"] - 1).max() < 1e-9 and nodes["rho"].max() > 900


@pytest.mark.parametrize(("degree", "cells"), [(3, 64), heavy(5, 32)])
def test_smooth_flow_is_left_alone(degree, cells):
    def density(x):
        return 1 + 0.2 * np.sin(2 * np.pi * x)

    def start_of(x):
        return brentq(lambda s: s + 0.2 * 1.4**0.5 * (6 * density(s) ** 0.2 - 5) - x, x - 1, x, xtol=1e-15)

    exact = density(np.array([start_of(x) for x in X[::9]]))
    overrides = DEFAULT_SCHEME | {"scheme.degree": degree, "mesh.cells": cells, "time.end": 0.2, "time.cfl": 0.1}
    default, plain = (
        abs(run("simple_wave", overrides | {"scheme.shocks": shocks}).sample(X[::9])["rho"] - exact).mean()
        for shocks in ("igr", "none")
    )
    assert default < 2 * plain


@pytest.mark.parametrize(
    "cells", [20, pytest.param(40, marks=pytest.mark.heavy), pytest.param(80, marks=pytest.mark.slow)]
)
def test_a_vortex_is_left_alone(cells):
    rows = Study(load_case("isentropic_vortex"), backend="cpu", threads=1).convergence([cells], ["igr", "none"]).rows
    assert rows[0]["l1_rho"] < 2 * rows[1]["l1_rho"]


def test_nohs_shock_hardly_rings_at_any_time():
    assert ringing.noh_ringing({}) < min(0.009, 0.5 * ringing.noh_ringing({"igr.widening": 0}))


def test_a_slow_shock_hardly_rings():
    assert ringing.slow_shock_ringing(3, {}) < min(0.005, 0.5 * ringing.slow_shock_ringing(3, {"igr.damping": 0}))


@pytest.mark.heavy
def test_a_bow_shock_does_not_flicker_with_its_gate():
    assert ringing.bow_flicker(8, (8, 20), {}) < 1e-4 < 1e-3 < ringing.bow_flicker(8, (8, 20), {"igr.edition": 1})


@pytest.mark.parametrize(
    ("overrides", "coupled"),
    [
        ({}, False),
        ({"igr.tolerance": 1e-9, "scheme.degree": 5}, False),
        ({"gas.viscosity": 1e-6}, False),
        ({"gas.viscosity": 1e-6, "boundary.right": "no_slip"}, False),
        ({"scheme.degree": 6}, True),
        ({"gas.viscosity": 1e-6, "boundary.right": "no_slip", "igr.coupled": True}, True),
        ({"igr.edition": 1}, True),
        ({"igr.alpha0": 0.01}, True),
        ({"igr.solver": "library"}, True),
        ({"igr.sensor": False}, True),
    ],
)
def test_which_cases_couple_their_elements(overrides, coupled):
    assert (run("lax", overrides, "numpy", steps=9).sigma_iterations > 0) == coupled


def test_a_no_slip_wall_on_a_mesh_file_couples_the_elements():
    assert load_case("blunt_heating").couples_elements and load_case("vortex_street").couples_elements
    assert not load_case("blunt_heating", {"boundary.body": "wall"}).couples_elements


def test_only_the_default_schemes_sigma_can_be_uncoupled():
    for other in ({"igr.sensor": False}, {"igr.alpha0": 1}):
        with pytest.raises(CaseError, match="coupled = false"):
            load_case("lax", other | {"igr.coupled": False})


def test_the_foot_of_laxs_shock_hardly_undershoots():
    flow, lowest = run("lax", steps=0), []
    for time in np.linspace(0.1, 0.13, 25):
        flow.advance(time)
        lowest.append(flow.sample(X, ["u"])["u"].min())
    assert min(lowest) > -0.055 * 1.53  # of the jump in u


def test_a_shock_stays_plane_along_thin_cells(tmp_path):
    rows = mapped_block(lambda s, t: (s, t), (20, 8), 1)
    rows[1] = (1.6 ** (8 * rows[1]) - 1) / (1.6**8 - 1) * 0.14
    write_gmsh(tmp_path / "a.msh", rows, side_name)
    behind = {"distance": "x - 0.3", "width": 0.05, "rho": 5.4, "u": 2.22222, "p": 10.33333}
    overrides = {"mesh.file": tmp_path / "a.msh", "initial": {"rho": 1.4, "p": 1, "region": behind}, "igr": {}}
    overrides |= {"boundary.left": "dirichlet", "boundary.right": "transmissive", "time.end": 0.12}
    nodes = run(lumpy_case(), overrides).nodes()
    assert abs(nodes["v"]).max() < 0.04 and nodes["p"].min() > 0.8 and nodes["p"].max() > 10


@pytest.mark.heavy
def test_a_mach_20_bow_shock_settles_and_output_times_do_not_shake_it(tmp_path):
    simulation, history = ringing.bow_shock(20, (8, 20), tmp_path / "a.msh", {}), []
    simulation.advance(0.9)
    for until in 0.9 + np.cumsum(np.tile([3e-4, 0.0101, 7e-4], 18)):  # these shorten steps by up to a third
        simulation.advance(until, lambda flow: history.append(flow.sample([-0.25, 0])["p"][0]))
    assert np.ptp(history) < 1e-4 * 515.5 and np.mean(history) == pytest.approx(515.5, rel=0.06)  # Rayleigh's pitot


@pytest.mark.slow
def test_rayleigh_taylor_and_four_shocks_stay_in_range():
    mushroom = run("rayleigh_taylor", {"mesh.cells": [16, 64]}).extrema()
    assert 0.7 < mushroom["rho_min"] < mushroom["rho_max"] < 2.4
    assert run("riemann_2d", {"mesh.cells": [64, 64]}).extrema()["rho_max"] < 1.82


@pytest.mark.parametrize("key", PARTS_OFF)
def test_each_part_acts_and_can_be_switched_off(key):
    on, off = (run("lax", {"mesh.cells": 32, "time.end": 0.02} | more) for more in ({}, {key: PARTS_OFF[key]}))
    assert difference(on, off) > 1e-5


def test_with_every_part_off_it_is_the_earlier_default():
    earlier = {"igr.alpha0": 0.14, "igr.width": "shortest", "igr.update": "step", "time.cfl": 0.4}
    by_parts, at_once = (run("lax", overrides, steps=20) for overrides in (PARTS_OFF | earlier, {"igr.sharp": False}))
    assert difference(by_parts, at_once) == 0


def test_a_released_snapshot_keeps_its_scheme_and_can_take_the_new_one():
    with open_snapshot(DATA / "format_1_box.h5") as stored:
        assert not stored.case.igr.has_sharp_parts and (stored.case.igr.update, stored.case.time.rate) == (
            "step",
            "largest",
        )
        simulation = Simulation(load_case(stored.case, {"igr": {}}), "numpy", resume=stored)
        simulation.step()
        assert simulation.case.igr.sharp and 0 < abs(state(simulation) - state(stored)).max() < 0.5


def test_a_directional_width_is_refused_where_it_has_no_meaning():
    for other in ({"igr.sensor": False}, {"igr.alpha": 0.1}, {"igr.size": "smallest"}):
        assert not load_case("lax", other).igr.directional
        with pytest.raises(CaseError, match="directional"):
            load_case("lax", other | {"igr.width": "directional"})


def test_sigma_is_exactly_zero_away_from_shocks():
    sigma = run("lax", {"time.end": 0.05}).sample(X)["sigma"]
    assert sigma.max() > 1e-3 and not sigma[X > 0.8].any()


@pytest.mark.heavy
def test_a_bow_shock_on_cut_triangles_is_that_on_squares():
    def front(overrides):
        flow, x = run("forward_step", overrides | {"time.end": 1.3}), np.linspace(0, 0.6, 300)
        lines = [flow.sample(np.stack([x, 0 * x + y], axis=1))["p"] for y in (0.01, 0.2, 0.4)]
        return [x[np.argmax(line > 4)] for line in lines], lines[0][-1]

    squares = front({"mesh.refine": 0})
    triangles = front({"mesh.refine": 0, "mesh.file": DATA / "cut" / "step_front.msh"})
    assert triangles[0] == pytest.approx(squares[0], abs=0.025)
    assert (triangles[1], squares[1]) == pytest.approx((12.061, 12.061), rel=0.025)  # Rayleigh's pitot
