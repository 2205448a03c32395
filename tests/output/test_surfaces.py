"""Values along a boundary, force coefficients, temperature, and positive values between the nodes."""

import sys
from pathlib import Path

import numpy as np
import pytest

import gpu_igr
from gpu_igr import CaseError, CaseWarning, Simulation, load_case, open_run, open_snapshot, run_case
from gpu_igr.case.reference import reference_state
from gpu_igr.flow.sampling import on_grid
from gpu_igr.mesh.basis import gauss_basis
from gpu_igr.studies.accuracy import exact_solution, has_exact
from tests.helpers import DATA, ROOT, state

BOX = {
    "mesh": {"lower": [0, 0], "upper": [2, 1], "cells": [4, 3]},
    "gas": {"gas_constant": 4},
    "scheme": {"shocks": "none"},
    "time": {"end": 1e-3},
    "initial": {"rho": 2, "u": 3, "v": 4, "p": 24},
    "boundary": {"default": "wall"},
}
RING = {"mesh.file": DATA / "ring_41_text_order3.msh", "initial.p": "24 + x + 2*y"}
FREE_STREAM = {"output.reference": {"rho": 2, "u": 3, "v": 4, "p": 24, "length": 2}}


def start(overrides=None):
    return Simulation(load_case(BOX, overrides), "numpy")


@pytest.mark.parametrize("refine", [0, 1])
def test_a_surface_runs_round_a_body_in_order(refine):
    flow = start(RING | FREE_STREAM | {"mesh.refine": refine})
    surface = flow.surface("the hole")
    x, y, normal, weight = (surface[key] for key in ("x", "y", "normal", "weight"))
    assert (np.diff(np.arctan2(-y, x) % (2 * np.pi)) > 0).all()  # clockwise from the largest x
    assert normal == pytest.approx(-np.stack([x, y], axis=1), abs=2e-3)
    assert weight.sum() == pytest.approx(2 * np.pi, rel=1e-4)
    assert surface["cp"] == pytest.approx((x + 2 * y) / 25, abs=1e-12)
    assert (weight * surface["p"]) @ normal == pytest.approx(flow.boundary_force("the hole"))


@pytest.mark.parametrize("length", [2, 2e-3])
def test_a_surface_between_periodic_sides_is_one_open_piece(length):
    flow = start({"mesh.upper": [length, length / 2], "boundary.left": "periodic", "boundary.right": "periodic"})
    assert (np.diff(flow.surface("bottom")["x"]) > 0).all() and (np.diff(flow.surface("top")["x"]) < 0).all()
    with pytest.raises(CaseError, match="left is periodic"):
        flow.surface("left")


def test_cp_needs_a_reference_that_moves():
    flow = start({"mesh": {"lower": [0], "upper": [1], "cells": [3]}, "initial": {"rho": 1, "p": "1 + x"}})
    end = flow.surface("right")
    assert "cp" not in end and [*end["x"], *end["normal"][0], *end["weight"], *end["p"]] == pytest.approx([1, 1, 1, 2])
    with pytest.raises(CaseError, match=r"cp needs .* output\.reference"):
        flow.surface("right", "cp")


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({}, (2, (3, 4), 24, 1)),
        ({"output.reference": {"temperature": 6, "v": 0, "length": 5}}, (1, (3, 0), 24, 5)),
        ({"mesh.symmetry": "axisymmetric", "output.reference.length": 2}, (2, (3, 4), 24, np.pi)),
        ({"initial.u": "x", "output.reference": {"rho": 1, "temperature": 2, "u": 7}}, (1, (7, 0), 8, 1)),
        ({"initial.u": "x", "output.reference.u": 7}, None),
        ({"initial": {"rho": 1, "p": 1}}, None),
    ],
)
def test_the_reference_is_completed_by_a_uniform_initial_state(overrides, expected):
    assert reference_state(load_case(BOX, overrides)) == expected


def test_lift_and_drag_are_across_and_along_the_stream(here):
    case = load_case(BOX, RING | FREE_STREAM | {"output.forces": ["the hole", "13"]})
    series = open_run(run_case(case, backend="numpy", quiet=True).folder).series
    # The pressure gradient (1, 2) pushes the disc with -π (1, 2).
    assert series["cd_the_hole"][0] == pytest.approx(-np.pi * (0.6 + 2 * 0.8) / 50, rel=1e-4)
    assert series["cl_the_hole"][0] == pytest.approx(-np.pi * (2 * 0.6 - 0.8) / 50, rel=1e-4)
    side = Simulation(case, "numpy").surface("13")
    assert series["cd_13"][0] == pytest.approx((side["weight"] * side["cp"]) @ side["normal"] @ [0.6, 0.8] / 2)


@pytest.mark.heavy
def test_a_series_without_coefficients_goes_on_without_and_another_reference_starts_anew(here):
    case = load_case(BOX, {"output.forces": ["top"]})
    path = run_case(case, "a", backend="numpy", quiet=True).folder / "series.csv"
    path.write_text("".join(line.rsplit(",", 2)[0] + "\n" for line in path.read_text().splitlines()))
    run_case(load_case(case, {"time.end": 2e-3}), "a", backend="numpy", restart=True, quiet=True)
    assert list(open_run("a").series)[-1] == "force_top_y" and list(open_run("a").series["time"]) == [0, 1e-3, 2e-3]
    run_case(load_case(case, {"time.end": 3e-3} | FREE_STREAM), "a", backend="numpy", restart=True, quiet=True)
    assert "cl_top" in path.read_text() and len(list(path.parent.glob("series_until_*.csv"))) == 1


def test_integrals_cover_the_whole_revolution(tmp_path):
    start({"mesh.symmetry": "axisymmetric"}).save(tmp_path / "a.h5")
    with open_snapshot(tmp_path / "a.h5") as flow:
        assert flow.nodes([])["weight"].sum() == pytest.approx(2 * np.pi)
        assert flow.totals()["momentum"] == pytest.approx([12 * np.pi, 16 * np.pi])
        assert flow.surface("top")["weight"].sum() == pytest.approx(4 * np.pi)
        assert flow.boundary_force("right") == pytest.approx([24 * np.pi, 0], rel=0.01)
        assert list(flow.boundary_force("top")) == [0, 0]
        with pytest.raises(CaseError, match="axisymmetric"):
            Simulation(BOX, "numpy", resume=flow)


def test_a_surface_is_exported(command):
    flow = start(RING | FREE_STREAM)
    flow.save("a.h5")
    assert command("export", "a.h5", "--surface", "the hole", "--out", "a.csv")[0] == 0
    assert command("export", "a.h5", "--surface", "11", "--field", "cp", "--out", "a.npz")[0] == 0
    table, archive, surface = np.genfromtxt("a.csv", delimiter=",", names=True), np.load("a.npz"), flow.surface(11)
    assert (table["cp"] == surface["cp"]).all() and (table["normal_y"] == surface["normal"][:, 1]).all()
    assert list(archive) == ["time", "x", "y", "normal_x", "normal_y", "weight", "cp"]
    for options, message in ((["--surface=hole"], "Did you mean the hole"), (["--surface=11", "--grid=4"], "one of")):
        status, _, errors = command("export", "a.h5", *options)
        assert status == 2 and message in errors


def test_temperature_is_sampled_and_set():
    flow = start({"exact": {"p": 24, "u": 0, "v": 0, "temperature": 3}})
    assert has_exact(flow.case) and exact_solution(flow.case, flow.mesh, 0)(np.ones((1, 2)))["rho"] == 2
    assert flow.sample([1, 0.5])["temperature"] == pytest.approx(3)
    for given, expected in (({}, (1, 24)), ({"rho": 3}, (3, 72)), ({"p": 48}, (2, 48))):
        flow.set_state(temperature=6, **given)
        assert [flow.nodes()[name].mean() for name in ("rho", "p", "u")] == pytest.approx([*expected, 3])
    for given, message in (({"temperature": -1}, "is -1 at"), ({"rho": 1, "p": 1, "temperature": 1}, "Leave one")):
        with pytest.raises(CaseError, match=message):
            flow.set_state(**given)


@pytest.mark.parametrize("name", ["rho", "p"])
def test_only_the_points_that_dip_below_zero_are_pulled_up(name):
    """The parabola is positive at the nodes and the ends, which are all that the solver checks."""
    overrides = {"mesh": {"lower": [-1], "upper": [1], "cells": [1]}, "initial": {"rho": 1, "p": 1}}
    flow = start(overrides | {f"initial.{name}": "x^2 - 0.01"})
    x, mean = np.linspace(-1, 1, 64), 1 / 3 - 0.01
    dips, raw = abs(x) < 0.1, state(flow)[:, 0] @ gauss_basis(3).at(x).T
    assert ((raw[0] <= 0) | (raw[2] <= 0)).tolist() == dips.tolist()
    gridded = on_grid(flow, flow.elements, [x], [name, "energy"])
    assert (gridded["energy"][0, ~dips] == raw[2, ~dips]).all()
    singly = np.concatenate([flow.sample(point)[name] for point in x])
    for values in (
        flow.sample(x)[name],
        singly,
        gridded[name][0],
        gpu_igr.plot(flow, name).axes[0].lines[0].get_ydata(),
    ):
        assert values.min() > 0
        if len(values) == len(x):
            assert values == pytest.approx(np.where(dips, 1e-3 * mean, x**2 - 0.01), rel=1e-9)


@pytest.mark.heavy
def test_a_run_goes_on_with_the_shipped_mesh_that_it_began_on(here):
    coarse = {"mesh.refine": 0, "scheme.degree": 1, "scheme.shocks": "tvb", "time.end": 1e-5}
    (here / "cylinder.msh").write_bytes((ROOT / "cases" / "cylinder.msh").read_bytes())  # another installation's
    began = run_case(load_case("cylinder", coarse | {"mesh.file": "cylinder.msh"}), backend="numpy", quiet=True)
    (here / "cylinder.msh").rename("mine.msh")
    with pytest.warns(CaseWarning, match=r"began on the mesh cylinder\.msh"):
        went_on = run_case(
            load_case("cylinder", coarse | {"time.end": 2e-5}), backend="numpy", restart=True, quiet=True
        )
    assert went_on.simulation.steps == 2 and went_on.simulation.n_points == began.simulation.n_points
    Simulation(load_case("cylinder", coarse | {"mesh.file": "mine.msh"}), "numpy").save("mine.h5")
    with pytest.raises(CaseError, match="Cannot resume"):
        Simulation(load_case("cylinder", coarse), "numpy", resume="mine.h5")


def save_surfaces(path):
    flow = Simulation(load_case(BOX, RING | FREE_STREAM | {"scheme": {}}), "cpu", 1)
    hole, side = flow.surface("the hole"), flow.surface("13")
    if flow.communicator.rank == flow.communicator.size - 1:
        np.save(path, np.concatenate([one[key].ravel() for one in (hole, side) for key in one]))


@pytest.mark.heavy
def test_every_rank_gets_the_whole_surface(tmp_path):
    from tests.parallel import test_mpi

    status, _, errors = test_mpi.finish(test_mpi.start(3, sys.executable, "-m", __name__, tmp_path / "three.npy"))
    assert status == 0, errors
    save_surfaces(tmp_path / "one.npy")
    assert np.load(tmp_path / "three.npy") == pytest.approx(np.load(tmp_path / "one.npy"), abs=1e-9)


if __name__ == "__main__":
    save_surfaces(Path(sys.argv[1]))
