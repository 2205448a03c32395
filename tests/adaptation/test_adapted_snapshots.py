"""Snapshots of adapted meshes: the format, damaged files, restarts, and runs that start from one."""

import json
import shutil
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from gpu_igr import CaseError, Simulation, load_case, open_run, open_snapshot, run_case
from gpu_igr.mesh.tree import unrefined
from gpu_igr.run import summary
from gpu_igr.storage.snapshot import DamagedSnapshot, write_snapshot
from tests.helpers import DATA, difference, run, square_mesh, state

# Beside the blast, a formula refines a strip that grows, so that the mesh changes every few steps.
BLAST = {
    "mesh": {"lower": [0, 0], "upper": [1, 1], "cells": [6, 5]},
    "scheme": {"degree": 2},
    "adapt": {"levels": 2, "margin": 1, "tolerance": 0.02, "min_level": "2*(x < 0.3 + 50*t)*(y < 0.3)"},
    "time": {"end": 0.02},
    "initial": {"rho": 1, "p": "1 + 9*exp(-((x - 0.2)^2 + (y - 0.1)^2)/0.01)"},
    "boundary": {"default": "wall"},
    "output": {"series_every": 1, "probes": [[0.33, 0.21]], "forces": ["bottom"]},
}
# Refined by a formula that changes after the first few steps.
TUBE = {"mesh.cells": [12], "adapt.levels": 2, "adapt.margin": 1, "adapt.min_level": "2*(t > 3e-3)"}


@pytest.fixture
def no_picture(monkeypatch):
    monkeypatch.setattr("gpu_igr.output.plots.save_picture", lambda *_: None)


@pytest.mark.parametrize("kind", ["adapted", "viscous_3d"])
def test_format_3_opens_whole_and_is_what_we_still_write(kind, tmp_path):
    """Never write these files again. The values are those that the simulation gave before it was saved."""
    first = open_snapshot(DATA / f"format_3_{kind}.h5")
    expected = json.loads((DATA / "format_3_values.json").read_text())[kind]
    write_snapshot(first, tmp_path / "a.h5")
    for stored in (first, open_snapshot(tmp_path / "a.h5")):
        stored.verify()
        assert (stored.format_version, stored.steps, stored.mesh.n_elements) == (3, 3, expected["cells"])
        for name, values in expected["fields"].items():
            assert stored.sample(expected["points"])[name] == pytest.approx(values, rel=1e-12)
        assert stored.boundary_force("bottom") == pytest.approx(expected["force"], rel=1e-12)
    with h5py.File(first.path) as old, h5py.File(tmp_path / "a.h5") as new:
        assert all(np.array_equal(old["mesh"][name], new["mesh"][name]) for name in {*old["mesh"], *new["mesh"]})


def test_the_cells_are_numbered_as_the_manual_says(tmp_path):
    flow = run(BLAST, backend="numpy", steps=0)
    flow.save(tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5") as file:
        starts, levels = file["mesh/starts"][:].tolist(), file["mesh/levels"][:].tolist()

    def bits(number):
        return [sum((number >> 2 * k + d & 1) << k for k in range(12)) for d in (0, 1)]

    roots = [pair for pair in map(bits, range(64)) if pair[0] < 6 and pair[1] < 5]
    lowest = np.array([np.add(roots[start // 4**12], np.divide(bits(start % 4**12), 2**12)) for start in starts])
    centres = (lowest + 0.5 ** np.add(levels, 1)[:, None]) / [6, 5]
    assert centres.transpose() == pytest.approx(flow.mesh.positions(flow.elements, [np.zeros(1)] * 2).reshape(2, -1))


def too_steep(mesh):
    """A tiling in which one root is split twice, and its neighbours not at all."""
    forest, roots = mesh.forest, unrefined(mesh.base).starts
    starts = np.concatenate([forest.children(forest.children(roots[:1], 0), 1), roots[1:]])
    return starts, np.repeat([2, 0], [16, len(roots) - 1])


def off_its_grid(mesh):
    """No gap and no overlap, but a whole root's worth starts a quarter of the way into one."""
    levels = np.repeat([1, 0, 1, 0], [1, 1, 3, mesh.base.n_elements - 2])
    return np.cumsum(spans := mesh.forest.span(levels)) - spans, levels


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (lambda mesh: (mesh.starts[:-1], mesh.levels[:-1]), "do not tile"),
        (lambda mesh: (mesh.starts[::-1], mesh.levels[::-1]), "do not tile"),
        (lambda mesh: (mesh.starts, np.minimum(mesh.levels, 1)), "do not tile"),
        (off_its_grid, "do not tile"),
        (lambda mesh: (mesh.starts, mesh.levels + 1), "not from 0 to adapt.levels = 2"),
        (lambda mesh: (mesh.starts, -mesh.levels), "not from 0 to adapt.levels = 2"),
        (lambda mesh: (mesh.starts, mesh.levels[1:]), "/mesh/levels has the shape"),
        (lambda mesh: (mesh.starts * 1.0, mesh.levels), "/mesh/starts has the type"),
        (lambda mesh: (None, None), "no array /mesh/starts"),
        (too_steep, "more than one level apart"),
        (lambda mesh: (unrefined(mesh.base).starts, unrefined(mesh.base).levels), "/state has the shape"),
    ],
)
def test_cells_that_are_no_mesh_are_refused(cells, message, tmp_path):
    with open_snapshot(DATA / "format_3_adapted.h5") as stored:
        arrays = cells(stored.mesh)
    with h5py.File(shutil.copy(stored.path, tmp_path / "a.h5"), "r+") as file:
        for name, values in zip(("mesh/starts", "mesh/levels"), arrays, strict=True):
            del file[name]
            if values is not None:
                file[name] = values
    with pytest.raises(DamagedSnapshot, match=message):
        open_snapshot(tmp_path / "a.h5")


def test_a_restart_goes_on_bit_for_bit_and_the_series_follows_the_mesh(here, capsys, no_picture):
    function = {"initial.p": lambda x, y: 1 + 9 * np.exp(-((x - 0.2) ** 2 + (y - 0.1) ** 2) / 0.01)}
    case, seen = load_case(BLAST, function), []

    def look(flow):
        seen.append([flow.mesh.n_elements, flow.sample([0.33, 0.21])["p"][0], flow.boundary_force("bottom")[1]])

    whole = run_case(case, "whole", backend="numpy", callback=look).simulation
    series, (cells, *values), said = open_run("whole").series, np.transpose(seen), capsys.readouterr().out
    assert series["cells"][1:].tolist() == cells.tolist() and len(set(cells)) > 2
    assert np.array([series["probe0_p"][1:], series["force_bottom_y"][1:]]) == pytest.approx(np.array(values))
    assert f"6×5 cells of degree 2, adapted by up to 2 levels: now {series['cells'][0]} cells" in said
    assert f"step {whole.steps}, {cells[-1]:.0f} cells" in said
    assert f"Mesh: {cells[-1]:.0f} cells at the end, and at most {series['cells'].max()}." in said

    change = int(np.flatnonzero(np.diff(series["cells"]))[0])
    for stop in (change, change + 1, None):  # just before a change of mesh, and just after
        outcome = run_case(case, "parts", backend="numpy", restart=True, callback=lambda flow, n=stop: flow.steps == n)
    assert difference(outcome.simulation, whole) == 0 == difference(open_run("parts").latest, whole)
    assert (here / "parts/series.csv").read_bytes() == (here / "whole/series.csv").read_bytes()
    said, warned = capsys.readouterr()
    assert said.count("Restarting") == 2 and "Changed" not in said and not warned

    run_case(load_case(case, {"initial.p": lambda x, y: 2 + x}), "parts", backend="numpy", restart=True)
    assert "initial now gives another state" in capsys.readouterr().err
    with pytest.raises(CaseError, match=r"adapt\.levels = 2.*adapt\.levels = 1"):
        run_case(load_case(case, {"adapt.levels": 1}), "parts", backend="numpy", restart=True)


def test_the_throughput_counts_the_points_of_each_step(monkeypatch):
    flow, ticks, points = run("sod", TUBE, "numpy", steps=0), iter(range(1000)), []
    monkeypatch.setattr(summary, "time", type("Clock", (), {"perf_counter": lambda: next(ticks)}))
    tally = summary.Tally(flow, summary.conserved_totals(flow))
    while len(set(points)) < 2:
        with tally.timing():
            flow.step()
        points.append(flow.n_points)
    assert f"{1e9 / np.mean(points):.3g} ns a point" in tally.summary(False)[1]


@pytest.mark.parametrize("kind", [pytest.param("curved", marks=pytest.mark.heavy), "line"])
def test_other_meshes_resume_bit_for_bit(kind, tmp_path):
    if kind == "line":
        case = load_case("sod", TUBE)
    else:
        case = load_case(BLAST, square_mesh(tmp_path / "a.msh", (3, 3), order=2, warp=0.03))
    flow = run(case, backend="numpy", steps=2)
    flow.save(tmp_path / "a.h5")
    resumed = Simulation(case, "numpy", resume=tmp_path / "a.h5")
    while not resumed.adaptations:
        flow.step()
        resumed.step()
    assert difference(resumed, flow) == 0


@pytest.mark.parametrize("levels", [0, 2])
def test_a_run_starts_from_an_adapted_snapshot(levels, tmp_path):
    source = run(BLAST, backend="numpy", steps=2)
    source.save(tmp_path / "a.h5")
    start = {"initial": {"snapshot": str(tmp_path / "a.h5")}, "adapt.levels": levels, "mesh.refine": 2 - levels}
    flow = run(BLAST, start, "numpy", steps=0)
    points = np.random.default_rng(0).random((200, 2)) * 0.3  # where both meshes are finest
    assert (source.sample(points)["level"] == 2).all()
    assert flow.sample(points)["energy"] == pytest.approx(source.sample(points)["energy"], rel=1e-12)


def test_a_planar_snapshot_starts_a_3d_run(tmp_path):
    source = run(BLAST, {"adapt.levels": 0, "initial.p": "2 + x*y", "initial.v": "x"}, "numpy", steps=0)
    source.save(tmp_path / "a.h5")
    solid = {"mesh": {"lower": [0, 0, -1], "upper": [1, 1, 1], "cells": [6, 5, 2]}, "adapt.levels": 0, "output": {}}
    flow = run(BLAST, solid | {"initial": {"snapshot": str(tmp_path / "a.h5")}}, "numpy", steps=0)
    nodes = flow.nodes(["p", "v", "w"])
    assert nodes["p"] == pytest.approx(2 + nodes["x"] * nodes["y"]) and nodes["v"] == pytest.approx(nodes["x"])
    assert not nodes["w"].any()


def over_ranks(folder):
    """A run in two parts, and a copy of the adapted flow on a curved base, of which each rank writes a share."""
    from gpu_igr.parallel.launch import world

    for name, stop in (("whole", None), ("parts", 3), ("parts", None)):
        options = {"backend": "cpu", "threads": 1, "restart": True, "quiet": True}
        run_case(BLAST, folder / name, callback=lambda flow, n=stop: flow.steps == n, **options)
    with open_snapshot(DATA / "format_3_adapted.h5") as flow:
        flow.communicator = ranks = world()
        flow.elements = np.array_split(flow.elements, ranks.size)[ranks.rank]
        write_snapshot(flow, folder / "curved.h5")


@pytest.mark.slow
def test_two_ranks_restart_bit_for_bit_and_share_the_writing(tmp_path):
    from tests.parallel import test_mpi

    status, _, errors = test_mpi.finish(test_mpi.start(2, sys.executable, "-m", __name__, tmp_path))
    assert status == 0, errors
    whole, parts = open_run(tmp_path / "whole"), open_run(tmp_path / "parts")
    assert difference(whole.latest, parts.latest) == 0 and len(set(whole.series["cells"][3:])) > 1
    assert (whole.folder / "series.csv").read_bytes() == (parts.folder / "series.csv").read_bytes()
    assert whole.latest.sample([0.33, 0.21])["p"] == pytest.approx(whole.series["probe0_p"][-1])
    assert whole.latest.boundary_force("bottom")[1] == pytest.approx(whole.series["force_bottom_y"][-1])
    copy, original = open_snapshot(tmp_path / "curved.h5"), open_snapshot(DATA / "format_3_adapted.h5")
    assert (state(copy) == state(original)).all() and (copy.mesh.nodes == original.mesh.nodes).all()


if __name__ == "__main__":
    over_ranks(Path(sys.argv[1]))
