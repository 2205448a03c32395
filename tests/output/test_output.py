"""Snapshots, exports, time series and pictures, through the command where there is one."""

import json
import shutil
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
from PIL import Image

from gpu_igr import CaseError, Simulation, load_case, open_snapshot, run_case
from gpu_igr.physics.quantities import PLOTTED
from tests.helpers import DATA, difference, lumpy_case, run, settings, square_mesh


@pytest.fixture(params=["1d", "box", "curved"])
def flow(request, here):
    mesh = square_mesh(here / "a.msh", (12, 10), order=4) if request.param == "curved" else {"mesh.refine": 1}
    simulation = run(
        lumpy_case(1 if request.param == "1d" else 2),
        mesh | {"force.x": lambda x: 0 * x, "initial.rho": "2 + sin(5*x)"},
        steps=3,
    )
    simulation.save("snapshot_0000.h5")
    (here / "a.msh").unlink(missing_ok=True)  # a snapshot holds its mesh
    return simulation


def test_a_snapshot_gives_what_its_simulation_gave(flow):
    stored, points = (
        open_snapshot("snapshot_0000.h5"),
        np.random.default_rng(0).uniform(-0.1, 1.1, (300, flow.mesh.dim)),
    )
    assert (stored.time, stored.steps, stored.case.to_dict()) == (flow.time, flow.steps, flow.case.to_dict())
    for name, values in flow.sample(points).items():
        np.testing.assert_allclose(stored.sample(points)[name], values, atol=1e-11, rtol=0)
        assert (np.isnan(values) == ((points < 0) | (points > 1)).any(axis=1)).all()
    for name, total in flow.totals().items():
        assert stored.totals()[name] == pytest.approx(total, rel=1e-13)


@pytest.mark.parametrize("kind", ["box", "curved"])
def test_format_1_opens_whole_and_continues(kind):
    """These files were written by the first release. Never write them again."""
    stored = open_snapshot(DATA / f"format_1_{kind}.h5")
    expected = json.loads((DATA / "format_1_values.json").read_text())[kind]
    assert (stored.format_version, stored.steps, len(stored.memory.sigma_times)) == (1, 4, 3)
    assert (stored.case.scheme.degree, stored.case.igr.alpha0, stored.time) == (2, 0.14, expected.pop("time"))
    for name, values in expected.items():
        assert stored.sample([[0.3, 0.6], [0.81, 0.2]])[name] == pytest.approx(values, rel=1e-12)
    if kind == "box":
        resumed = Simulation(stored.case, "numpy", resume=stored)
        resumed.step()
        assert difference(resumed, run(stored.case, backend="numpy", steps=5)) < 1e-9


def test_a_later_format_is_refused_as_such(tmp_path):
    with h5py.File(shutil.copy(DATA / "format_1_box.h5", tmp_path), "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(CaseError, match=r"format 99.*Upgrade"):
        open_snapshot(tmp_path / "format_1_box.h5")


@pytest.mark.parametrize("subdivide", [None, 16])
def test_vtk_reads_the_export_and_probes_what_sample_gives(flow, subdivide, command, here):
    from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
    from vtkmodules.vtkCommonCore import reference, vtkPoints
    from vtkmodules.vtkCommonDataModel import vtkPolyData
    from vtkmodules.vtkFiltersCore import vtkProbeFilter
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    assert command("export", ".", *[f"--subdivide={subdivide}"] * bool(subdivide))[0] == 0
    (entry,) = ElementTree.parse(here / "export" / "series.pvd").iter("DataSet")
    assert float(entry.get("timestep")) == flow.time
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(here / "export" / entry.get("file")))
    reader.Update()
    grid, random, dim = reader.GetOutput(), np.random.default_rng(0), flow.mesh.dim

    # Where VTK puts a place in a cell, and the values that it interpolates there: exact for Lagrange cells.
    places, density = np.zeros((40, 3)), []
    for place, index in zip(places, random.integers(grid.GetNumberOfCells(), size=40), strict=True):
        cell = grid.GetCell(index)
        weights, nodes = (
            np.zeros(cell.GetNumberOfPoints()),
            map(cell.GetPointId, range(cell.GetNumberOfPoints())),
        )
        cell.EvaluateLocation(reference(0), [*random.random(dim), *[0] * (3 - dim)], place, weights)
        density.append(weights @ vtk_to_numpy(grid.GetPointData().GetArray("rho"))[list(nodes)])
    expected = flow.sample(places[:, :dim])
    assert abs(density - expected["rho"]).max() < (1e-2 if subdivide else 1e-11)

    # Its probe finds that place only roughly in a curved cell, and interpolates P where we derive it.
    points, probed, probe = vtkPoints(), vtkPolyData(), vtkProbeFilter()
    points.SetData(numpy_to_vtk(places, deep=True))
    probed.SetPoints(points)
    probe.SetInputData(probed)
    probe.SetSourceData(grid)
    probe.Update()
    found = {
        name: vtk_to_numpy(probe.GetOutput().GetPointData().GetArray(name))
        for name in ("rho", "energy", "sigma", "p", "momentum")
    }
    found["momentum_x"] = found.pop("momentum")[:, 0]
    for name, values in found.items():
        exact = not (subdivide or flow.mesh.curved)
        error = abs(values - expected[name])
        assert np.median(error) < 3e-4, name
        assert subdivide or name == "p" or error.max() < (1e-10 if exact else 5e-3), name


def test_csv_and_npz(flow, command):
    dim = flow.mesh.dim
    assert (
        command(
            "export",
            "snapshot_0000.h5",
            "--line",
            "0.1,0.2,0.9,0.7" if dim == 2 else "0.1,0.9",
            "--points=7",
            "-o",
            "a.csv",
        )[0]
        == 0
    )
    table = np.genfromtxt("a.csv", delimiter=",", names=True)
    assert table["p"] == pytest.approx(flow.sample(np.linspace([0.1, 0.2][:dim], [0.9, 0.7][:dim], 7))["p"], rel=1e-14)
    assert (
        command(
            "export",
            "snapshot_0000.h5",
            "--grid",
            "6x4" if dim == 2 else "6",
            "-f",
            "rho,mach",
            "-o",
            "a.npz",
        )[0]
        == 0
    )
    grid = np.load("a.npz")
    assert grid["rho"].shape == (4, 6)[-dim:] and grid["time"] == flow.time
    assert grid["mach"].flat[1] == pytest.approx(flow.sample([[0.25, 0.125][:dim]])["mach"][0])


@pytest.mark.heavy
def test_pictures_of_every_field(flow, command, monkeypatch):
    monkeypatch.setattr("gpu_igr.output.view.PIXELS", 60)
    assert command("plot", "snapshot_0000.h5", "-f", ",".join(PLOTTED), "-o", "all.png")[0] == 0
    assert len(Image.open("all.png").getcolors(2**24)) > 200
    cut = ["--line", "0,0.5,1,0.5"] * (flow.mesh.dim - 1)
    assert command("plot", ".", "snapshot_0000.h5", "--label=first", "--label=second", *cut, "-o", "both.svg")[0] == 0
    with open("both.svg") as picture:
        assert "second" in picture.read()


@pytest.mark.heavy
def test_a_run_leaves_its_files_and_a_folder_animates(command, here):
    status, output, _ = command("run", "sod", *settings({"output.every": 0.05}))
    assert status == 0 and all(
        part in output for part in ("Back end: ", "100%", "Σ iterations", "left", "Throughput", "Drift")
    )
    folder = here / "runs" / "sod"
    assert sorted(path.name for path in folder.iterdir()) == [
        "final.png",
        "series.csv",
        *(f"snapshot_000{n}.h5" for n in range(4)),
    ]
    assert [open_snapshot(folder / f"snapshot_000{n}.h5").time for n in range(4)] == [0, 0.05, 0.1, 0.15]
    assert command("plot", folder, "--animate")[0] == 0
    assert Image.open(folder / "animation.gif").n_frames == 4


def test_the_series_holds_probes_and_forces_that_account_for_the_momentum(tmp_path):
    output = {"series_every": 1, "probes": [[0.3, 0.4]], "forces": ["left", "right"]}
    case = load_case(
        lumpy_case(), {"output": output, "time.end": 0.05, "time.cfl": 0.05, "boundary.default": "reflective"}
    )
    simulation = run_case(case, tmp_path, backend="cpu").simulation
    series = np.genfromtxt(tmp_path / "series.csv", delimiter=",", names=True)
    assert series["step"].tolist() == list(range(simulation.steps + 1))
    assert series["probe0_p"][-1] == simulation.sample([0.3, 0.4])["p"][0]
    assert series["rho_max"][-1] == simulation.read_state(simulation.elements)[0].max()
    impulse = np.trapezoid(series["force_left_x"] + series["force_right_x"], series["time"])
    assert series["momentum_x"][-1] - series["momentum_x"][0] == pytest.approx(-impulse, rel=5e-3)


def test_a_callback_sees_each_step_and_can_stop_the_run():
    simulation, seen = run("sod", steps=0), []
    simulation.advance(callback=lambda flow: seen.append(flow.steps) or flow.steps == 3)
    assert seen == [1, 2, 3]
