"""Mesh files that are like a box, wholly or in parts."""

import numpy as np
import pytest

from gpu_igr import Simulation, load_case
from gpu_igr.backends.compiled.patches import like_neighbours, needs_metrics, patches_of
from gpu_igr.mesh.gmsh_writer import mapped_block, write_gmsh
from tests.helpers import difference, heavy, lumpy_case, notched_mesh, run, side_name, square_mesh, state


def space_of(case, overrides=None):
    return Simulation(load_case(case, overrides), "numpy").discretization


@pytest.mark.parametrize(
    ("place", "needs"),
    [
        (lambda s, t: (s, t), False),
        (lambda s, t: (s + 1e-14 * np.sin(40 * t), t), False),
        (lambda s, t: (s + 1e-8 * np.sin(40 * t), t), True),
        (lambda s, t: (s + 0.01 * t, t), True),
        (lambda s, t: (np.where(s < 0.8, s, 1.01 * s - 0.008), t), True),
        (lambda s, t: (1 - s, 1 - t), True),
    ],
)
def test_only_equal_cells_along_the_axes_do_without_metrics(place, needs, tmp_path):
    write_gmsh(tmp_path / "a.msh", mapped_block(place, (5, 4), 2), side_name)
    assert needs_metrics(space_of(lumpy_case(), {"mesh.file": tmp_path / "a.msh"})) == needs


def test_turned_cells_and_the_papers_scheme_need_metrics(tmp_path):
    assert needs_metrics(space_of(lumpy_case(), square_mesh(tmp_path / "a.msh", (4, 4), warp=0)))
    assert needs_metrics(space_of("forward_step", {"mesh.refine": 0, "igr.sensor": False}))
    assert not needs_metrics(space_of("forward_step", {"mesh.refine": 0}))


@pytest.mark.parametrize(("name", "refine"), [("naca0012", 0), ("cylinder", 1), ("forward_step", 1)])
def test_patches_never_overlap_and_hold_most_cells(name, refine):
    """The first mesh closes on itself, and the second has vertices at which three or five cells meet."""
    across = like_neighbours(space_of(name, {"mesh.refine": refine}))
    wide, *others = patches_of(across, (4, 2), 8)
    cells = np.concatenate([wide, *others]).ravel()
    assert len(set(cells.tolist())) == len(cells) > 0.9 * len(across) and cells.min() >= 0
    squares = wide.reshape(-1, 4, 4, 8)
    assert len(squares) and (across[squares[:, :, :-1], 1] == squares[:, :, 1:]).all()
    assert (across[squares[:, :-1], 3] == squares[:, 1:]).all()


@pytest.mark.parametrize("more", [{}, heavy({"gas.viscosity": 1e-3, "boundary.left": "no_slip"})])
def test_aligned_faces_of_a_curved_mesh_change_no_bit_with_the_thread_count(more, tmp_path):
    overrides = notched_mesh(tmp_path / "a.msh", (45, 41), warp=0.05) | {"igr.tolerance": 1e-4} | more
    one, *others = (run(lumpy_case(), overrides, steps=6, threads=n) for n in (1, 2, 5))
    assert (one.engine.work.layout.links >= 0).mean() > 0.6
    assert all(difference(one, other) == 0 for other in others)


def test_a_uniform_flow_stays_uniform_across_aligned_faces_of_a_curved_mesh(tmp_path):
    stream = {"initial": {"rho": 1.3, "u": 0.7, "v": -0.4, "p": 0.9}, "boundary.default": "dirichlet"}
    values = state(run(lumpy_case(), notched_mesh(tmp_path / "a.msh", (20, 18), warp=0.05) | stream, steps=20))
    assert np.ptp(values.reshape(4, -1), axis=1).max() < 1e-12


@pytest.mark.heavy
def test_equal_hexahedra_give_the_flow_of_their_box(tmp_path):
    write_gmsh(tmp_path / "a.msh", mapped_block(lambda *point: point, (5, 4, 4), 1), side_name)
    own = run(lumpy_case(3), {"mesh.file": tmp_path / "a.msh"}, steps=3)
    box, points = run(lumpy_case(3), {"mesh.cells": [5, 4, 4]}, steps=3), np.random.default_rng(0).random((200, 3))
    assert not own.engine.work.program.variant.curved and (own.engine.work.layout.links >= 0).any()
    assert own.sample(points)["p"] == pytest.approx(box.sample(points)["p"], rel=1e-10)


@pytest.mark.parametrize("cells", [(1, 3), (2, 2), (16, 12)])
def test_periodic_equal_cells_give_the_flow_of_their_box(cells, tmp_path):
    write_gmsh(tmp_path / "a.msh", mapped_block(lambda *point: point, cells, 1), side_name)
    meshes, points = (
        ({"mesh.file": tmp_path / "a.msh"}, {"mesh.cells": cells}),
        np.random.default_rng(0).random((99, 2)),
    )
    own, box = (run(lumpy_case(), mesh | {"boundary.default": "periodic"}, steps=4) for mesh in meshes)
    assert not own.engine.work.program.variant.curved
    assert own.sample(points)["p"] == pytest.approx(box.sample(points)["p"], rel=1e-10)
