"""Fields, surfaces, snapshots, exports and pictures of 3D flows, against states whose values are known."""

import json

import numpy as np
import pytest
from PIL import Image

import gpu_igr
from gpu_igr import CaseError, Simulation, load_case, open_run, open_snapshot, run_case
from gpu_igr.physics.quantities import FIELDS
from tests.helpers import cube_mesh, settings, state

# The momentum is quadratic, so degree 2 holds it exactly.
BOX = {
    "mesh": {"lower": [0, 0, 0], "upper": [1, 1, 1], "cells": [2, 3, 2]},
    "scheme": {"degree": 2, "shocks": "none"},
    "time": {"end": 1e-3},
    "initial": {"rho": "2 + 0.5*z", "u": "y + 2*z", "v": "3*x - y", "w": "x + 4*y", "p": "100 + x + 2*y + 3*z"},
    "boundary": {"default": "wall"},
}
STILL = {"initial": {"rho": 1, "p": "100 + x + 2*y + 3*z"}}
POINTS = np.random.default_rng(0).random((40, 3))


@pytest.fixture(params=["box", "curved"])
def case(request, tmp_path):
    return load_case(BOX, cube_mesh(tmp_path / "a.msh", (2, 3, 2)) if request.param == "curved" else {})


@pytest.fixture(autouse=True)
def small_pictures(monkeypatch):
    monkeypatch.setattr("gpu_igr.output.view.PIXELS", 12)
    monkeypatch.setattr("gpu_igr.output.slices.TRIAL_POINTS", 8)


def start(case=BOX, overrides=None):
    return Simulation(load_case(case, overrides), "numpy")


@pytest.mark.parametrize("count", [1, 5, 40])  # each takes its own path
def test_fields_have_their_textbook_values(count):
    x, y, z = POINTS[:count].T
    found = start().sample(POINTS[:count])
    slopes = np.array([[0, 1, 2], [3, -1, 0], [1, 4, 0]])
    spin, strain = (slopes - slopes.T) / 2, (slopes + slopes.T) / 2
    expected = {"w": x + 4 * y, "momentum_z": (2 + 0.5 * z) * (x + 4 * y), "density_gradient": 0.5}
    expected |= {"vorticity_x": 4, "vorticity_y": 1, "vorticity_z": 2, "vorticity": 21**0.5}
    expected["q_criterion"] = ((spin**2).sum() - (strain**2).sum()) / 2
    assert list(found) == list(FIELDS)
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-11, err_msg=name)
    assert found["p"] == pytest.approx(100 + x + 2 * y + 3 * z, rel=1e-4)  # the energy is cubic


def test_a_2d_flow_gives_the_3d_fields_only_by_name():
    flat = {
        "mesh": {"lower": [0, 0], "upper": [1, 1], "cells": [2, 2]},
        "initial": {"rho": 1, "p": 9, "u": "-y", "v": "x"},
    }
    flow = start(BOX | flat)
    found = flow.sample([0.3, 0.4], ["w", "vorticity_x", "vorticity_z", "q_criterion"])
    assert "w" not in flow.fields and np.ravel(list(found.values())) == pytest.approx([0, 0, 2, 1])
    revolved = load_case(BOX | flat, {"mesh.symmetry": "axisymmetric"})
    with pytest.raises(CaseError, match=r"q_criterion is not for mesh\.symmetry"):
        start(revolved).nodes("q_criterion")
    with pytest.raises(CaseError, match=r"q_criterion, which is not for mesh\.symmetry"):
        load_case(revolved, {"output.picture": ["q_criterion"]})


def test_a_snapshot_answers_as_its_simulation_and_continues_it(case, here):
    case = load_case(case, {"output.averages": ["w", "q_criterion"], "time.end": 1})
    flow = start(case)
    flow.step()
    flow.save("a.h5")
    with open_snapshot("a.h5") as stored:
        assert stored.extrema() == pytest.approx(flow.extrema(), rel=1e-12)
        for own, other in zip(flow.totals().values(), stored.totals().values(), strict=True):
            assert own == pytest.approx(other, rel=1e-12)
        assert (stored.kinetic_energy(), stored.enstrophy()) == pytest.approx((flow.kinetic_energy(), flow.enstrophy()))
        grid = stored.to_xarray((2, 3, 4), "w_mean")["w_mean"]
        assert grid.dims == ("z", "y", "x") and grid.shape == (4, 3, 2)
        assert grid[3, 0, 1] == pytest.approx(flow.sample([0.75, 1 / 6, 0.875])["w_mean"][0])
    before, resumed = start(case).nodes("q_criterion"), Simulation(case, "numpy", resume="a.h5")
    nodes = flow.nodes()
    assert nodes["q_criterion_mean"] == pytest.approx((before["q_criterion"] + nodes["q_criterion"]) / 2)
    again = start(case, {"initial": {"snapshot": str(here / "a.h5")}})
    np.testing.assert_allclose(state(again), state(flow), atol=1e-8)
    flow.step(), resumed.step()
    assert (state(flow) == state(resumed)).all()


def test_a_surface_covers_its_side(case):
    flow = start(case, STILL)
    for name, normal in (("left", [-1, 0, 0]), ("top", [0, 1, 0]), ("back", [0, 0, -1])):
        side = flow.surface(name)
        assert side["weight"].sum() == pytest.approx(1) and abs(side["normal"] - normal).max() < 1e-12
        assert side["p"] == pytest.approx(100 + side["x"] + 2 * side["y"] + 3 * side["z"])
        assert flow.boundary_force(name) == pytest.approx((side["weight"] * side["p"]) @ side["normal"], abs=1e-10)
        assert side["shear"].shape == side["normal"].shape and not side["shear"].any() and not side["heat_flux"].any()


@pytest.mark.parametrize(
    ("stream", "area", "expected"),
    [
        ({"u": 2, "length": 2}, 4, np.eye(3)),
        ({"u": 1.2, "v": 1.6, "area": 3}, 3, [[0.6, -0.8, 0], [0.8, 0.6, 0], [0, 0, 1]]),
        ({"w": 2}, 1, [[0, 0, -1], [0, 1, 0], [1, 0, 0]]),
    ],
)
def test_a_run_has_probes_coefficients_and_a_picture_of_three_slices(stream, area, expected, here, monkeypatch):
    saved = []
    monkeypatch.setattr("gpu_igr.output.plots.save_figure", lambda figure, *_: saved.append(figure))
    output = {"probes": [[0.2, 0.3, 0.4]], "forces": ["right", "top", "front"], "picture": ["p"]}
    case = load_case(BOX, STILL | {"output": output | {"reference": {"rho": 1, "p": 100} | stream}})
    series = open_run(run_case(case, backend="numpy", quiet=True).folder).series
    assert series["probe0_p"][0] == pytest.approx(102) and series["probe0_w"][-1] == pytest.approx(-3e-3, rel=0.02)
    for name, excess, shares in zip(output["forces"], (3.5, 4, 4.5), expected, strict=True):
        found = [series[f"{kind}_{name}"][0] for kind in ("cd", "cl", "cs")]
        assert found == pytest.approx(np.multiply(shares, excess / (2 * area)), abs=1e-10)
    assert [axes.get_title()[-7:] for axes in saved[0].axes] == ["z = 0.5", "y = 0.5", "x = 0.5"]


@pytest.mark.parametrize("subdivide", [None, 2])
def test_vtk_interpolates_the_hexahedra_as_we_do(case, subdivide, command):
    import meshio
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkCommonCore import reference
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    flow = start(case, {"scheme.degree": 3, "initial.rho": "2 + sin(3*x + 5*y*z)"})
    flow.save("a.h5")
    assert command("export", "a.h5", "-o", "a.vtu", *["--subdivide=2"] * bool(subdivide))[0] == 0
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName("a.vtu")
    reader.Update()
    grid, places, found = reader.GetOutput(), np.zeros((len(POINTS), 3)), []
    density = vtk_to_numpy(grid.GetPointData().GetArray("rho"))
    for index, (place, inner) in enumerate(zip(places, POINTS, strict=True)):
        cell = grid.GetCell(index % grid.GetNumberOfCells())
        weights = np.zeros(cell.GetNumberOfPoints())
        cell.EvaluateLocation(reference(0), inner, place, weights)
        found.append(weights @ density[[cell.GetPointId(k) for k in range(len(weights))]])
        if not flow.mesh.curved:  # a wrong order of nodes would bend the cell
            low, high = np.reshape(cell.GetBounds(), (3, 2)).T
            assert place == pytest.approx(low + inner * (high - low))
    assert subdivide or abs(found - flow.sample(places)["rho"]).max() < 1e-10
    data = meshio.read("a.vtu").point_data
    assert (data["velocity"][:, 2] == data["w"].ravel()).all() and data["w"].max() > 4 and "q_criterion" in data


def test_tables(command):
    start(BOX, STILL).save("a.h5")
    for options, rows in ((["--line=0,0,0,1,1,0.5", "--points=5"], 5), (["--grid=2,3,4"], 24), (["--surface=top"], 36)):
        assert command("export", "a.h5", "-o", "a.csv", *options)[0] == 0
        table = np.genfromtxt("a.csv", delimiter=",", names=True)
        assert len(table) == rows and table["p"] == pytest.approx(100 + table["x"] + 2 * table["y"] + 3 * table["z"])
    assert {"normal_z", "shear_z", "heat_flux", "w"} < set(table.dtype.names)


@pytest.mark.parametrize(
    ("plane", "labels", "corner"),
    [("z=0.2", "xy", [0.75, 0.25, 0.2]), ({"y": 1}, "xz", [0.75, 1, 0.25]), ("X", "yz", [0.5, 0.75, 0.25])],
)
def test_a_slice_shows_its_plane(case, plane, labels, corner):
    (axes,) = gpu_igr.plot(start(case, STILL), "p", slice=plane, resolution=2).axes
    assert axes.get_xlabel() + axes.get_ylabel() == labels
    assert axes.images[0].get_array()[0, 1] == pytest.approx(100 + np.dot(corner, [1, 2, 3]))


def test_a_slice_shows_the_cells_and_a_line_its_values():
    flow = start(BOX, STILL)
    edges = np.array(gpu_igr.plot(flow, "p", slice="z=0.5", mesh=True).axes[0].collections[0].get_segments())
    on_faces = np.isclose(edges[..., 0], 0.5).all(axis=1), np.isclose(abs(edges[..., 1] - 0.5), 1 / 6).all(axis=1)
    assert [marks.sum() for marks in on_faces] == [12, 24] and len(edges) == 36
    (axes,) = gpu_igr.plot(flow, "p", line=(0, 0, 0, 0.5, 0, 1), resolution=3).axes
    assert axes.get_xlabel() == "z" and axes.lines[0].get_ydata() == pytest.approx([100, 101.75, 103.5])


def test_the_default_slice_finds_a_blast_in_a_corner_and_a_movie_keeps_it(command):
    start(BOX, {"initial": {"rho": 1, "p": 1}}).save("a.h5")
    start(BOX, {"initial": {"rho": 1, "p": "1 + (1 - x)^2*(1 - y)^2*(1 - z)^2"}}).save("b.h5")
    assert gpu_igr.plot("a.h5", "p").get_suptitle().endswith("z = 0.5")
    assert gpu_igr.plot(["a.h5", "b.h5"], "p", out="a.gif").get_suptitle().endswith("z = 0")
    assert command("plot", "a.h5", "b.h5", "-f", "p", "--slice=x=0.1", "--slice=y", "-o", "a.gif")[0] == 0
    assert Image.open("a.gif").n_frames == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"slice": "z=2"}, "misses the mesh, which has z from 0 to 1"),
        ({"slice": "r=1"}, "slice must be x, y or z"),
        ({"slice": 0.5}, "slice must be x, y or z"),
        ({"slice": "z=nan"}, "slice must be x, y or z"),
        ({"slice": "z", "line": (0, 0, 0, 1, 1, 1)}, "not both"),
        ({"slice": "x", "window": (0, 1)}, "y0,y1,z0,z1"),
        ({"line": (0, 0, 1, 1)}, "x0,y0,z0,x1,y1,z1"),
    ],
)
def test_a_bad_view_is_refused(options, message):
    with pytest.raises(CaseError, match=message):
        gpu_igr.plot(start(), **options)


def test_a_slice_of_a_flat_flow_is_refused():
    with pytest.raises(CaseError, match="needs a 3D flow"):
        gpu_igr.plot(start("sod", {"mesh.cells": [4], "initial.region.0.width": 0}), slice="z")


def test_a_study_measures_the_order(here):
    from gpu_igr.studies.study import Study

    wave = {"rho": "2 + sin(2*pi*(x + y + z - 3*t))", "u": 1, "v": 1, "w": 1, "p": 1}
    changes = {"initial": wave, "exact": wave, "boundary.default": "periodic", "mesh.cells": [3] * 3}
    assert 2.5 < Study(load_case(BOX, changes), backend="numpy").convergence([3, 6]).rows[-1]["order"] < 3.5


def test_bench_times_a_viscous_ball(command, here, monkeypatch):
    monkeypatch.setattr("gpu_igr.diagnostics.timing.BANDWIDTH_BYTES", 2**16)
    monkeypatch.setattr("gpu_igr.diagnostics.workload.STILL_SMOOTH", 1e-3)
    options = [
        "--backend=numpy",
        "--degree=1",
        "--precision=float64",
        "--steps=1",
        *settings({"scheme.shocks": "none"}),
    ]
    assert command("bench", "--cells=4x4x4,5x5x5", "--viscosity=1e-4", *options)[0] == 0
    runs = json.loads((here / "bench.json").read_text())["runs"]
    assert [run["points"] for run in runs] == [512, 1000] and runs[0]["settings"]["gas.viscosity"] == 1e-4
    for bad in (["--cells=4x4x8"], ["--cells=4x4x4", "--dim=2"]):
        status, _, errors = command("bench", *bad, *options)
        assert status == 2 and "cubes" in errors
