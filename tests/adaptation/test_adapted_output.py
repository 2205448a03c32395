"""Samples, surfaces, exports, pictures and tools on adapted meshes."""

import meshio
import numpy as np
import pytest
from PIL import Image

from gpu_igr import CaseError, CaseWarning, load_case, open_snapshot, plot
from gpu_igr.flow.conditions import face_place, patches
from gpu_igr.flow.dirichlet import DirichletValues
from gpu_igr.flow.geometry import boundary_faces, face_geometry
from gpu_igr.flow.wall_flux import WallFlux
from gpu_igr.run.summary import Tally, conserved_totals
from gpu_igr.studies.study import Study
from tests.helpers import DATA, run, settings, square_mesh

# Linear, so that every mesh holds it exactly. The corner at the origin is refined, and nothing else.
CORNER = {
    "mesh": {"lower": [0, 0], "upper": [1, 1], "cells": [4, 3]},
    "scheme": {"degree": 2, "shocks": "none"},
    "adapt": {"levels": 2, "min_level": "2*(x + y < 0.2)", "max_level": 0},
    "time": {"end": 1e-3},
    "initial": {"rho": 2, "u": "3*y", "p": "5 + x"},
    "boundary": {"default": "transmissive"},
}


def start(overrides=None):
    return run(CORNER, overrides, "numpy", steps=0)


@pytest.fixture(params=["box", "box with metrics", "curved"])
def mesh(request, tmp_path):
    if request.param == "curved":  # degree 4 holds the square of a linear velocity on cells of order 2
        return square_mesh(tmp_path / "a.msh", (3, 3), order=2, warp=0.03) | {"scheme.degree": 4}
    return {"scheme.shocks": "igr", "igr.width": "mean"} if "metrics" in request.param else {}


def test_samples_nodes_and_surfaces_cross_the_levels(mesh, tmp_path):
    simulation = start(mesh | {"gas.viscosity": 0.01})
    simulation.save(tmp_path / "a.h5")
    points = np.array([[0.02, 0.03], [0.9, 0.9], [2, 2], *np.random.default_rng(1).random((60, 2)) ** 2])
    for flow in (simulation, open_snapshot(tmp_path / "a.h5")):
        for count in (1, 3, len(points)):  # each has its own path
            found, x = flow.sample(points[:count]), np.where(points[:count, 0] > 1, np.nan, points[:count, 0])
            np.testing.assert_allclose([found["p"], found["vorticity"]], [5 + x, 0 * x - 3], atol=1e-10)
            np.testing.assert_equal(found["level"][:3], [2, 0, np.nan][:count])
        nodes = flow.nodes()
        assert (nodes["level"] == flow.mesh.levels[:, None, None]).all() and nodes["weight"].sum() == pytest.approx(1)
        assert flow.enstrophy() == pytest.approx(9) and flow.totals()["mass"] == pytest.approx(2)

        bottom, left = flow.surface("bottom"), flow.surface("left")
        assert (np.diff(bottom["x"]) > 0).all() and (np.diff(left["y"]) < 0).all() and {*left["level"]} == {0, 1, 2}
        assert bottom["p"] == pytest.approx(5 + bottom["x"]) and bottom["shear"][:, 0] == pytest.approx(0.03)
        assert flow.boundary_force("bottom")[0] == pytest.approx(0.03)
        assert bottom["weight"] @ bottom["p"] == pytest.approx(5.5)

    space = simulation.discretization
    place = face_place(flow, flow.elements, 3, space.basis.nodes)
    assert place["h"] == pytest.approx(space.local_width(flow.elements, space.face_axes(3))[:, 0])
    assert place["h_min"] == pytest.approx(space.smallest_width)


def test_a_mesh_that_does_not_adapt_has_level_0_only_when_asked():
    flow = start({"adapt.levels": 0})
    assert "level" not in flow.fields and flow.sample([0.1, 0.1], "level")["level"] == 0
    with pytest.raises(CaseError, match=r"output\.averages"):
        load_case(flow.case, {"output.averages": ["level"]})


@pytest.mark.heavy
def test_the_level_is_on_a_gpu_too(gpu):
    flow = run(CORNER, backend="cuda", steps=0)
    found, expected = flow.nodes(["level", "p"], on_device=True), flow.nodes()
    assert all(found[name].get() == pytest.approx(expected[name]) for name in found)


def test_walls_and_dirichlet_sides_take_what_the_solver_loses(tmp_path):
    closed = square_mesh(tmp_path / "a.msh", (3, 2), order=2, warp=0.03) | {"time.end": 1e-9}
    closed["initial"] = {"rho": "1 + 0.2*x*y", "u": "sin(3*x + y)", "v": "y*cos(x)", "p": "4 + x + y^2"}
    closed["boundary"] = {
        "bottom": {"type": "no_slip", "temperature": "2 + x + h/h_min"},
        "left": {"type": "dirichlet", "u": "y", "temperature": 3},
        "right": {"type": "dirichlet", "rho": 2, "v": "h + 1e3*t"},
        "top": {"type": "dirichlet", "p": 7, "temperature": "3 + x"},
    }
    forces, rates = [], []
    for mu in (0.01, 0.02):  # the inviscid fluxes are the same in both
        flow = start(closed | {"gas.viscosity": mu, "scheme.positivity": False})
        sides, before = {name: flow.surface(name) for name in flow.mesh.boundary_names}, flow.totals()
        force = sum(flow.boundary_force(name) for name in sides)
        work = sum(held_work(flow, name) for name in ("left", "right", "top"))
        forces.append([*force, work + sum(side["heat_flux"] @ side["weight"] for side in sides.values())])
        flow.advance()
        rates.append(np.hstack([flow.totals()[name] - before[name] for name in ("momentum", "energy")]) / 1e-9)
    assert rates[0] - rates[1] == pytest.approx(np.subtract(forces[1], forces[0]), rel=1e-4)


def held_work(flow, name):
    """Of the stress on a dirichlet side, at the velocity that it holds."""
    work = 0.0
    for face, elements in boundary_faces(flow, name, ""):
        velocity = DirichletValues(flow, elements, face, *patches(flow, elements, face))()[:-1]
        area = np.linalg.norm(face_geometry(flow, elements, face)[1], axis=0)
        work += (WallFlux(flow, elements, face)()[0] * velocity * area).sum()
    return work


def test_a_dirichlet_value_from_an_initial_snapshot_gets_no_penalty(tmp_path):
    start({"adapt.levels": 0}).save(tmp_path / "a.h5")
    given = {"initial": {"snapshot": str(tmp_path / "a.h5")}, "gas.viscosity": 0.01, "adapt.levels": 0}
    bottom = start(given | {"boundary.bottom": {"type": "dirichlet", "u": 1}}).surface("bottom")
    assert bottom["shear"][:, 0] == pytest.approx(0.01 * (3 - 1.5 * 2 * 4.5 * 6))
    assert abs(bottom["heat_flux"]).max() < 1e-12


def test_the_default_grid_suits_the_finest_level_within_a_cap(command, monkeypatch):
    flow = start()
    assert dict(flow.to_xarray(fields="level").sizes) == {"y": 36, "x": 48}
    flow.save("a.h5")
    monkeypatch.setattr("gpu_igr.flow.grids.MOST_REFINED_POINTS", 1000)
    status, _, errors = command("export", "a.h5", "-o", "a.npz")
    assert status == 0 and "only up to level 1. The finest need a grid of 48,36" in errors
    assert np.load("a.npz")["level"].shape == (18, 24)
    with pytest.warns(CaseWarning, match="default grid"):
        flow.to_xarray(fields="p")


@pytest.mark.parametrize("subdivide", [0, 2])
def test_vtk_has_the_level_as_cell_data(subdivide, command):
    path = DATA / "format_3_adapted.h5"
    assert command("export", path, "-o", "a.vtu", "-f", "rho", *[f"--subdivide={subdivide}"] * bool(subdivide))[0] == 0
    written, stored = meshio.read("a.vtu"), open_snapshot(path)
    centres = written.points[written.cells[0].data].mean(axis=1)[:, :2]
    assert list(written.point_data) == ["rho"] and len(centres) == stored.mesh.n_elements * max(1, subdivide**2)
    assert (written.cell_data["level"][0].ravel() == stored.sample(centres)["level"]).all()


def test_a_picture_shows_the_levels_and_resolves_the_finest_cells():
    tiny = {"adapt.levels": 6, "adapt.min_level": "6*(x + y < h)", "scheme.degree": 1, "output.picture": ["p"]}
    flow = start(tiny | {"mesh.upper": [1, 0.125], "mesh.cells": [8, 1]})
    figure = plot(flow)
    levels = figure.axes[-1].images[0]
    assert [axes.get_title() for axes in figure.axes] == ["pressure P", "refinement level"]
    assert levels.get_clim() == (-0.5, 6.5) and levels.cmap.N == 7
    assert levels.get_array().shape[1] == 2 * 8 * 2**6 <= round(figure.axes[-1].get_window_extent().width)
    assert plot(flow, "p", window=(0.5, 1, 0, 0.125)).dpi < figure.dpi


def test_outlines_follow_every_cell():
    flow = start()
    (edges,) = plot(flow, "p", mesh=True, resolution=20).axes[0].collections
    ends = flow.mesh.positions(flow.elements, [np.array([-1.0, 1.0])] * 2)
    middles = np.concatenate([ends.mean(axis=axis).reshape(2, -1).T for axis in (2, 3)])
    assert {*map(tuple, np.mean(edges.get_segments(), axis=1).round(9))} == {*map(tuple, middles.round(9))}


def test_a_line_shows_its_level_along_x():
    flow = run("sod", {"mesh.cells": [40], "adapt.levels": 2, "adapt.min_level": "2*(x > 0.9)"}, "numpy", steps=0)
    x, level = plot(flow).axes[-1].lines[0].get_data()
    assert level[0] == 0 and (level[x > 0.9] == 2).all()


@pytest.mark.heavy
def test_a_run_is_drawn_animated_and_exported(command, here):
    small = {"mesh.cells": [6, 6], "adapt.levels": 2, "time.end": 0.02, "output.every": 0.01, "scheme.degree": 2}
    assert command("run", "sedov_2d", "--backend=numpy", "--out=a", *settings(small))[0] == 0
    for arguments in (["--animate", "--mesh", "-f", "rho,level"], ["--series"], ["--line=0,0,1,1"]):
        assert command("plot", "a", *arguments)[0] == 0
    assert Image.open("a/animation.gif").n_frames == 3 and (here / "a/final.png").exists()
    assert command("export", "a", "--format=csv", "--line=0,0,1,1")[0] == 0
    assert np.genfromtxt("a/export/snapshot_0002.csv", delimiter=",", names=True)["level"].max() == 2


def test_a_study_keeps_the_levels_and_measures_against_a_uniform_mesh():
    line = {"mesh": {"lower": [0], "upper": [1], "cells": [4]}, "initial": {"rho": "2 + sin(3*x)", "u": 1, "p": 1}}
    study = Study(load_case(CORNER, line | {"adapt.levels": 1, "adapt.min_level": "x < 0.5"}), backend="numpy")
    report = study.convergence([2, 4])
    assert report.title.endswith("none on 32 cells") and [row["points"] for row in report.rows] == [9, 18]
    assert report.rows[1]["order"] > 2.5
    with pytest.raises(CaseError, match=r"needs adapt\.levels = 0"):
        study.degrees()


def test_mesh_says_what_it_shows_and_bench_refuses(command, monkeypatch):
    monkeypatch.setattr("gpu_igr.output.figures.save_figure", lambda *_: None)
    status, output, _ = command("mesh", "sod", "--set=adapt.levels=3")
    assert status == 0 and "before adapt.levels = 3 makes cells up to 8 times narrower" in output
    status, _, errors = command("bench", "--set=adapt.levels=1")
    assert status == 2 and "takes no adapt.levels" in errors


@pytest.mark.parametrize(("share", "advice"), [(0.1, None), (0.9, "With adapt.margin = 12,")])
def test_a_run_that_mostly_adapts_is_told_a_wider_margin(share, advice):
    simulation = start()
    tally = Tally(simulation, conserved_totals(simulation))
    with tally.timing():
        simulation.step()
    simulation.adapting_seconds = share * tally._seconds
    said = "\n".join(tally.summary(finished=True))
    assert advice in said if advice else "adapt.margin" not in said
