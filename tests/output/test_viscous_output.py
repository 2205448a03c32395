"""Shear, heat flux, friction, kinetic energy and enstrophy, of states whose values are known."""

import sys
from pathlib import Path

import numpy as np
import pytest

from gpu_igr import CaseError, Simulation, load_case, open_run, open_snapshot, run_case
from gpu_igr.flow.conditions import face_place
from tests.helpers import cube_mesh, square_mesh

MU, GAS_CONSTANT, PRANDTL = 0.01, 2, 0.7
CONDUCTIVITY = MU * 3.5 * GAS_CONSTANT / PRANDTL
# The velocity is 3y, and the temperature 5 + 2y.
CHANNEL = {
    "mesh": {"lower": [0, 0], "upper": [1, 1], "cells": [4, 2]},
    "gas": {"viscosity": MU, "gas_constant": GAS_CONSTANT, "prandtl": PRANDTL},
    "scheme": {"degree": 2, "shocks": "none"},
    "time": {"end": 1e-4},
    "initial": {"rho": 1, "u": "3*y", "temperature": "5 + 2*y"},
    "boundary": {
        "default": "transmissive",
        "bottom": {"type": "no_slip", "temperature": 5},
        "top": {"type": "no_slip", "u": 3},
    },
    "output": {"reference": {"rho": 1, "u": 2, "p": 10}},
}
CUBE = {"mesh.lower": [0, 0, 0], "mesh.upper": [1, 1, 1], "mesh.cells": [2, 2, 2]}
# 2 τ over μ on the channel's walls: 2 Σ END²/weight × 2/Δy, and that sum is (p + 1)²/2.
PENALTY = 2 * 4.5 * 4


def start(overrides=None):
    return Simulation(load_case(CHANNEL, overrides), "numpy")


@pytest.fixture(params=["box", "curved", "cube", "curved cube"])
def mesh(request, tmp_path):
    if request.param == "curved":  # degree 4 holds the square of a linear velocity on cells of order 2
        return square_mesh(tmp_path / "a.msh", (3, 3), order=2) | {"scheme.degree": 4}
    if request.param == "curved cube":
        return cube_mesh(tmp_path / "a.msh", (2, 2, 2)) | {"scheme.degree": 4}
    return CUBE if request.param == "cube" else {}


def test_couette_flow_drags_and_heats_its_walls(mesh, tmp_path):
    start(mesh).save(tmp_path / "a.h5")
    with open_snapshot(tmp_path / "a.h5") as flow:
        bottom, top, side = (flow.surface(name) for name in ("bottom", "top", "right"))
        along, across = np.eye(flow.mesh.dim)[:2]
        assert abs(bottom["shear"] - 3 * MU * along).max() < 1e-11 and abs(top["shear"] + 3 * MU * along).max() < 1e-11
        assert bottom["heat_flux"] == pytest.approx(2 * CONDUCTIVITY) and not top["heat_flux"].any()
        assert bottom["cf"] == pytest.approx(1.5 * MU) and top["cf"] == pytest.approx(-1.5 * MU)
        assert abs(side["shear"] + 3 * MU * across).max() < 1e-11 and side["cf"] == pytest.approx(3 * MU / 2)
        assert flow.boundary_force("bottom") == pytest.approx(3 * MU * along - 10 * across)


def test_the_viscosity_follows_the_temperature():
    law = {"law": "power", "reference": MU, "temperature": 10, "exponent": 1}
    bottom = start({"gas.viscosity": law}).surface("bottom")
    assert bottom["shear"][:, 0] == pytest.approx(1.5 * MU) and bottom["heat_flux"] == pytest.approx(CONDUCTIVITY)


def test_a_jump_at_the_wall_is_penalized_with_the_condition_of_that_place_and_time():
    wall = {
        "type": "no_slip",
        "u": "x + 1000*t",
        "temperature": "5 - x",
        "where": "x > 2*h",
        "elsewhere": "wall",
    }
    flow = start({"boundary.bottom": wall})
    flow.stepper.time = 1e-3
    bottom = flow.surface("bottom")
    x, sticks = bottom["x"], bottom["x"] > 0.5
    assert bottom["shear"][:, 0] == pytest.approx(sticks * MU * (3 - 1.5 * PENALTY * (x + 1)))
    assert bottom["heat_flux"] == pytest.approx(sticks * CONDUCTIVITY * (2 + PENALTY * x))


def test_a_slip_wall_feels_the_normal_stress_only():
    flow = start({"initial.v": "0.1 + 2*y", "boundary.bottom": "wall"})
    bottom = flow.surface("bottom")
    assert not bottom["shear"].any() and not bottom["heat_flux"].any()
    assert flow.boundary_force("bottom") == pytest.approx([0, -10 + MU * (4 / 3 * 2 + 1.5 * PENALTY * 0.1)])


def test_the_hoop_strain_and_the_revolution_count():
    pipe = {"mesh.symmetry": "axisymmetric", "boundary.bottom": "axis", "boundary.top": "no_slip", "scheme.degree": 4}
    flow = start(pipe | {"initial.u": "1 - y^2"})
    assert flow.boundary_force("top") == pytest.approx([2 * MU * 2 * np.pi, 0])
    assert (flow.kinetic_energy(), flow.enstrophy()) == pytest.approx((np.pi / 6, np.pi))
    assert not flow.surface("bottom")["shear"].any() and not flow.boundary_force("bottom").any()
    # v = r has a divergence of 2, so the stress along the axis is −4μ/3.
    flow = start(pipe | {"initial": {"rho": 1, "v": "y", "p": 10}})
    assert flow.boundary_force("right") == pytest.approx([np.pi * (10 + 4 / 3 * MU), 0])


def test_formulas_get_the_solvers_widths_and_skewed_cells_its_penalty(tmp_path):
    flow = start(square_mesh(tmp_path / "a.msh", (3, 3)) | {"initial.u": 1, "igr.width": "mean"})
    space, elements = flow.discretization, flow.elements
    place = face_place(flow, elements, 3, space.basis.nodes, flow.case.field("h", "boundary.top.u"))
    assert place["h"] == pytest.approx(space.local_width(elements, space.face_axes(3))[:, 0])
    assert place["h_min"] == space.smallest_width

    stiffness, expected = space.stiffness(elements), 0.0
    on_wall = flow.mesh.neighbours(elements).boundary == flow.mesh.boundary_names.index("bottom")
    for element, face in np.argwhere(on_wall):
        d, basis = face // 2, space.basis
        lines = np.moveaxis(stiffness[d, d, element], -1 - d, -1) @ (basis.ends[face % 2] ** 2 / basis.weights)
        (g_00, g_01), (_, g_11) = stiffness[:, :, element]
        expected += 2 * 1.5 * MU * (1 + abs(g_01) / np.sqrt(g_00 * g_11)).max() * lines @ basis.weights
    assert flow.boundary_force("bottom")[0] == pytest.approx(expected)


@pytest.mark.parametrize("symmetry", ["planar", "axisymmetric"])
def test_the_walls_take_the_momentum_and_heat_that_the_solver_loses(symmetry, tmp_path):
    closed = square_mesh(tmp_path / "a.msh", (3, 3), order=2) | {"mesh.symmetry": symmetry, "time.end": 1e-8}
    closed |= {"initial": {"rho": "1 + 0.2*x*y", "u": "sin(3*x + y)", "v": "y*cos(x)", "p": "4 + x + y^2"}}
    closed["boundary"] = {"default": {"type": "no_slip", "temperature": "2 + x"}, "bottom": "wall"}
    expected, found = [], []
    for mu in (MU, 2 * MU):  # the pressure's share is the same in both
        flow = start(closed | {"gas.viscosity": mu})
        walls = [(flow.boundary_force(name), flow.surface(name)) for name in flow.mesh.boundary_names]
        expected.append(-np.sum([[force[0], side["heat_flux"] @ side["weight"]] for force, side in walls], axis=0))
        before = flow.totals()
        flow.advance()
        after = flow.totals()
        found.append(np.array([(after["momentum"] - before["momentum"])[0], after["energy"] - before["energy"]]) / 1e-8)
    assert found[1] - found[0] == pytest.approx(expected[1] - expected[0], rel=1e-5)


def test_a_lost_function_costs_a_snapshot_only_its_viscous_values(tmp_path):
    start({"boundary.top.u": lambda x: 3 + 0 * x}).save(tmp_path / "a.h5")
    with open_snapshot(tmp_path / "a.h5") as flow:
        assert flow.surface("top", "p")["p"] == pytest.approx(14)
        with pytest.raises(CaseError, match=r"boundary\.top\.u.*not stored"):
            flow.surface("top")


def test_the_series_splits_the_force_and_holds_the_integrals(command, monkeypatch):
    monkeypatch.setattr("gpu_igr.output.plots.save_picture", lambda *_: None)
    case = load_case(CHANNEL, {"output.forces": ["top"], "output.series": ["kinetic_energy", "enstrophy"]})
    series = open_run(run_case(case, "a", backend="numpy", quiet=True).folder).series
    expected = {"kinetic_energy": 1.5, "enstrophy": 4.5, "force_top_x": -3 * MU, "force_top_y": 14}
    expected |= {"pressure_force_top_x": 0, "pressure_force_top_y": 14, "friction_force_top_x": -3 * MU}
    expected |= {"cd_top": -1.5 * MU, "pressure_cd_top": 0, "friction_cd_top": -1.5 * MU}
    expected |= {"cl_top": 2, "pressure_cl_top": 2, "friction_cl_top": 0}
    assert {name: series[name][0] for name in expected} == pytest.approx(expected, abs=1e-11)
    assert command("export", "a/snapshot_0000.h5", "--surface=bottom", "-o", "a.csv")[0] == 0
    table = np.genfromtxt("a.csv", delimiter=",", names=True)
    assert table.dtype.names[-4:] == ("shear_x", "shear_y", "heat_flux", "cf")
    assert table["shear_x"] == pytest.approx(3 * MU)


def test_the_integrals_on_any_mesh(mesh):
    flow = start(mesh | {"initial.rho": 2})
    assert (flow.kinetic_energy(), flow.enstrophy()) == pytest.approx((3, 9))


def test_a_line_has_a_normal_stress_and_no_enstrophy():
    line = {"mesh": {"lower": [0], "upper": [1], "cells": [3]}, "boundary": {"default": "transmissive"}}
    flow = Simulation(CHANNEL | line | {"initial": {"rho": 2, "u": "3*x", "temperature": "5 - x"}}, "numpy")
    assert (flow.kinetic_energy(), flow.enstrophy()) == pytest.approx((3, 0))
    assert flow.boundary_force("right") == pytest.approx([16 - 4 * MU])
    assert flow.surface("right")["heat_flux"] == pytest.approx([CONDUCTIVITY])


@pytest.mark.heavy
def test_only_the_sums_leave_a_gpu(gpu):
    from bench.emulation import arrays
    from tests.helpers import lumpy_case, on_a_device, run

    cuda, host = (run(lumpy_case(), backend=backend, steps=0) for backend in ("cuda", "numpy"))
    assert cuda.enstrophy() == pytest.approx(host.enstrophy(), rel=1e-12)
    arrays.copies.clear()
    assert cuda.kinetic_energy() == pytest.approx(host.kinetic_energy(), rel=1e-12) and cuda.enstrophy()
    assert on_a_device() or arrays.copies == [("to_host", 8)] * 2


def measure(path):
    flow = Simulation(load_case(CHANNEL, {"initial.u": "3*y + x^2", "mesh.cells": [2, 4]}), "cpu", 1)
    bottom, left = flow.surface("bottom"), flow.surface("left")
    found = [*bottom["shear"].ravel(), *left["cf"], *flow.boundary_force("bottom"), flow.enstrophy()]
    flow.communicator.on_root(lambda: np.save(path, found))


@pytest.mark.heavy
def test_two_ranks_give_what_one_does(tmp_path):
    from tests.parallel import test_mpi

    measure(tmp_path / "one.npy")
    ranks = test_mpi.start(2, sys.executable, "-m", "tests.output.test_viscous_output", tmp_path / "two.npy")
    status, _, errors = test_mpi.finish(ranks)
    assert status == 0, errors
    np.testing.assert_allclose(np.load(tmp_path / "one.npy"), np.load(tmp_path / "two.npy"), atol=1e-12)


if __name__ == "__main__":
    measure(Path(sys.argv[1]))
