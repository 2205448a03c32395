"""plot, from Python and from the command; and the exports beside it."""

import shutil
import tracemalloc

import numpy as np
import pytest
from matplotlib.colors import LogNorm, SymLogNorm
from matplotlib.figure import Figure
from PIL import Image

import gpu_igr
from gpu_igr import CaseError, load_case, run_case
from tests.helpers import lumpy_case, run, square_mesh


@pytest.fixture(scope="module")
def plane():
    initial = {"rho": "exp(3*x)", "u": "x - 0.25", "p": "1 + y"}
    return run(lumpy_case(), {"initial": initial, "output.averages": "p", "time.dt": 1e-6}, steps=1)


@pytest.fixture(scope="module")
def stopped(tmp_path_factory):
    """The folder of a run that has two snapshots, and a later checkpoint."""
    folder = tmp_path_factory.mktemp("stopped")
    case = load_case(lumpy_case(1), {"output": {"times": [0.01], "series_every": 1, "probes": [[0.5]]}})
    run_case(case, folder, backend="cpu", threads=1, quiet=True, callback=lambda flow: flow.time > 0.02)
    return folder


def test_limits_colours_contours_the_mesh_and_labels(plane):
    options = {"cmap": "turbo", "contours": [1.5], "mesh": True, "xlabel": "x / m", "resolution": 50}
    figure = gpu_igr.plot(plane, ["p_mean", "rho"], limits={"p_mean": (1.2, None)}, **options)
    (image,), (contours, edges) = figure.axes[0].images, figure.axes[0].collections
    assert image.get_clim() == pytest.approx((1.2, 2), abs=0.02) and figure.axes[1].images[0].get_clim()[1] > 19
    assert image.get_cmap().name == "turbo" and image.get_array().shape == (50, 50)
    assert contours.get_paths()[0].vertices[:, 1] == pytest.approx(0.5, abs=0.01)
    assert len(edges.get_segments()) == 8 + 6
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()) == ("x / m", "y")


def test_log_scales(plane):
    density, velocity = (axes.images[0] for axes in gpu_igr.plot(plane, ["rho", "u"], log=True, resolution=20).axes)
    assert type(density.norm) is LogNorm and density.norm(np.exp(1.5)) == pytest.approx(0.5, abs=0.01)
    assert type(velocity.norm) is SymLogNorm and velocity.norm(0) == pytest.approx(0.5)
    line = gpu_igr.plot(plane, "rho", line=(0, 0.5, 1, 0.5), log=True, limits=(0.5, 50)).axes[0]
    assert line.get_yscale() == "log" and line.get_ylim() == (0.5, 50)


def test_drawing_on_given_axes(plane, stopped):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert gpu_igr.plot(plane, ax=left, resolution=20) is figure and len(left.images) == 1
    gpu_igr.plot(stopped, "u", right), gpu_igr.plot(stopped, "p", right)
    assert len(right.lines) == 2 and right.get_ylim()[0] < 0 and right.get_ylim()[1] > 2
    with pytest.raises(CaseError, match="ax has 1 axes, but this picture has 2 panels"):
        gpu_igr.plot(plane, ["rho", "p"], left, resolution=20)


def test_the_command_hands_on_its_options(plane, command, monkeypatch):
    plane.save("a.h5")
    figures = []
    monkeypatch.setattr("gpu_igr.output.plots.save_figure", lambda figure, *_: figures.append(figure))
    options = ["--limits=p=1,3", "--limits=,9", "--log", "--cmap=turbo", "--contours=3", "--mesh", "--ylabel=r"]
    assert command("plot", "a.h5", "-f", "p,rho", "--resolution=30", *options)[0] == 0
    pressure, density = figures[0].axes
    assert pressure.images[0].get_clim() == (1, 3) and density.images[0].get_clim()[1] == 9
    assert pressure.collections[0].levels == pytest.approx(3 ** np.array([0.25, 0.5, 0.75]))
    assert len(pressure.collections) == 2 and pressure.get_ylabel() == "r"
    assert command("plot", "a.h5", "--limits=1")[0] == 2


def test_a_higher_resolution_makes_a_larger_file(plane, tmp_path):
    gpu_igr.plot(plane, "rho", window=(0, 1, 0, 0.02), resolution=1600, out=tmp_path / "a.png")
    assert Image.open(tmp_path / "a.png").width > 1600


def test_any_label_is_shown(stopped, command, here):
    labels = [r"$\textsc{igr}$", "_base", r"$\alpha$"]
    assert command("plot", *[stopped] * 3, "-f", "p", *(f"--label={one}" for one in labels), "-o", "a.svg")[0] == 0
    picture = (here / "a.svg").read_text()
    assert "textsc{igr}" in picture and "<!-- _base -->" in picture and r"<!-- $\alpha$ -->" in picture


def test_a_folder_stands_for_its_furthest_state(stopped, command, here):
    (checkpoint,) = stopped.glob("checkpoint_*.h5")
    assert command("plot", stopped, "-f", "p", "-o", "a.svg")[0] == 0
    assert f"t = {gpu_igr.open_snapshot(checkpoint).time:.4g}" in (here / "a.svg").read_text()
    assert checkpoint.name in command("export", stopped, "-o", "exported")[2]
    damaged = shutil.copytree(stopped, here / "damaged")
    (damaged / checkpoint.name).write_bytes(checkpoint.read_bytes()[:3000])
    with pytest.warns(UserWarning, match="passed over"):
        assert gpu_igr.open_run(damaged).latest.time == 0.01


@pytest.mark.heavy
def test_an_animation_plays_its_sources_in_turn_and_says_so(stopped, command):
    last = stopped / "snapshot_0001.h5"
    status, _, errors = command("plot", stopped, last, "-f", "p", "--label=a", "--label=b", "--animate", "-o", "a.gif")
    assert status == 0 and "one after another" in errors and Image.open("a.gif").n_frames == 4


def test_a_run_gives_its_snapshots_and_its_series(stopped, command, here):
    results = gpu_igr.open_run(stopped)
    assert results.times.tolist() == [snapshot.time for snapshot in results.snapshots] == [0, 0.01]
    assert results.at(0.008).steps == results[-1].steps < results.latest.steps
    assert results.series["step"].tolist() == list(range(results.latest.steps + 1))
    assert results.series["probe0_p"][results[1].steps] == results[1].sample([0.5])["p"][0]
    (line,) = gpu_igr.plot(results, "mass", series=True).axes[0].lines
    assert np.array_equal(line.get_xydata().T, [results.series["time"], results.series["mass"]])
    assert command("plot", stopped, "--series", "-f", "PROBE0_p", "-o", "a.svg")[0] == 0
    assert "probe0_p" in (here / "a.svg").read_text()
    assert "Did you mean mass" in command("plot", stopped, "--series", "-f", "mas")[2]


def test_a_series_that_was_cut_or_edited(tmp_path):
    (tmp_path / "series.csv").write_text("step,time,mass\r\n0,0.0,1.5\r\n1,0.1,1.", encoding="utf-16")
    with pytest.warns(UserWarning, match="cut short"):
        assert gpu_igr.open_run(tmp_path).series["mass"].tolist() == [1.5]
    for text, message in (("step;time\n0;0,5\n", "with commas"), ("step,time\n0\n", "Row 1 .* 2 numbers")):
        (tmp_path / "series.csv").write_text(text)
        with pytest.raises(CaseError, match=message):
            gpu_igr.plot(tmp_path, series=True)


def test_save_picture_takes_a_path(stopped, tmp_path):
    gpu_igr.save_picture(str(stopped / "snapshot_0001.h5"), tmp_path / "a.svg")
    assert "t = 0.01" in (tmp_path / "a.svg").read_text()


def test_averages_that_have_not_begun_draw_as_a_blank():
    flow = run(lumpy_case(), {"output.averages": "p", "output.picture": "p_mean"}, steps=0)
    with pytest.warns(UserWarning, match="p_mean has no values"):
        assert gpu_igr.plot(flow, resolution=10, contours=3).axes[0].images[0].get_array().mask.all()
    with pytest.raises(CaseError, match=r"add rho to output\.averages"):
        load_case(flow.case, {"output.picture": "rho_mean"})


@pytest.mark.parametrize("options", [[], ["--subdivide=2"]])
def test_meshio_reads_the_export_with_its_averages(options, command, here):
    import meshio

    flow = run(lumpy_case(), square_mesh(here / "a.msh", (3, 2)) | {"output.averages": "rho"}, steps=2)
    flow.save("a.h5")
    assert command("export", "a.h5", "-o", "a.vtu", *options)[0] == 0
    mesh = meshio.read("a.vtu")
    assert len(mesh.cells[0]) == (24 if options else 6) and {"velocity", "rho_variance"} < set(mesh.point_data)
    each = len(mesh.points) // 6
    inner = slice(round(each**0.5) + 1, None, each)  # a point of each element that no neighbour shares
    expected = flow.sample(mesh.points[inner, :2])
    for name in ("rho", "u", "v", "p", "energy", "sigma", "mach", "vorticity", "rho_mean", "rho_variance"):
        assert mesh.point_data[name].ravel()[inner] == pytest.approx(expected[name], rel=1e-9), name


def test_a_line_outside_the_mesh(plane, command, here):
    plane.save("a.h5")
    status, _, errors = command("export", "a.h5", "--line=2,2,3,3", "-o", "a.csv")
    assert status == 2 and "wholly outside the mesh, which has x from 0 to 1" in errors
    assert [path.name for path in here.iterdir()] == ["a.h5"]
    status, _, errors = command("export", "a.h5", "--line=0.1,0.5,1.9,0.5", "--points=10", "-o", "a.npz")
    assert (
        status == 0 and errors == "Warning: 5 of the line's 10 points lie outside the mesh, and their values are NaN.\n"
    )


def test_a_huge_grid_is_told_to_be_smaller(plane, command):
    plane.save("a.h5")
    status, _, errors = command("export", "a.h5", "--grid=10000000,10000000")
    assert status == 2 and "Lower --grid" in errors and "degree" not in errors


@pytest.mark.heavy
@pytest.mark.parametrize(("name", "side"), [("a.csv", 100), ("a.npz", 200)])
def test_a_table_is_never_whole_in_memory(name, side, plane, command, monkeypatch):
    plane.save("a.h5")
    monkeypatch.setattr("gpu_igr.host.memory.POINTS_PER_CHUNK", 2048)
    peaks = []
    for rows in (6, 6, side):  # the first imports what it needs
        tracemalloc.start()
        assert command("export", "a.h5", f"--grid={side},{rows}", "-f", "rho,p", "-o", name)[0] == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < side**2 * 4 * 8 / 2
    table = np.load(name) if name.endswith("npz") else np.genfromtxt(name, delimiter=",", names=True)
    assert table["p"] == pytest.approx(plane.sample(np.stack([table["x"], table["y"]], axis=-1))["p"], rel=1e-13)
    assert table["y"].flat[-1] == pytest.approx(1 - 0.5 / side)
