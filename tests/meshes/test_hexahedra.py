"""Meshes of hexahedra, and the flows on them."""

import re
import runpy

import numpy as np
import pytest

from gpu_igr import CaseError, load_case
from gpu_igr.case import Case
from gpu_igr.mesh import build_mesh
from gpu_igr.mesh.base import face_axes, points_beyond
from gpu_igr.mesh.basis import gauss_basis, point_weights, tensor_weights
from gpu_igr.mesh.connectivity import FileMesh
from gpu_igr.mesh.curved import equally_spaced, jacobians
from gpu_igr.mesh.gmsh_writer import mapped_block, write_gmsh
from tests.helpers import ROOT, cube_mesh, lumpy_case, run, side_name, square_mesh, state

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
UNIFORM = {"rho": 1.2, "u": 0.7, "v": -0.4, "w": 0.5, "p": 0.9}
CUBE = {
    "mesh": {"lower": [0, 0, 0], "upper": [1, 1, 1], "cells": [4, 3, 2]},
    "time": {"end": 9},
    "igr": {"tolerance": 1e-12},
    "initial": UNIFORM,
    "boundary": {"default": "dirichlet"},
}
LUMPY = {
    "rho": "1.5 + 0.5*tanh((0.45 - x + 0.2*y - 0.1*z)/0.15)",
    "u": "0.3*sin(2*pi*x + 1) + 0.2*y",
    "v": "0.4*cos(2*pi*z) - 0.3*y",
    "w": "0.3*x - 0.5*z*y",
    "p": "1 + exp(-((x - 0.4)^2 + (y - 0.3)^2 + (z - 0.6)^2)/0.1)",
}
PERIODIC = {"default": "periodic"}
SPHERE = ROOT / "cases" / "sphere.msh"


def mesh_of(path, boundary=None, degree=6, refine=0):
    """That degree keeps geometry of any order."""
    overrides = {"mesh.file": path, "boundary": boundary or {"default": "wall"}}
    return build_mesh(load_case(CUBE, overrides | {"scheme.degree": degree, "mesh.refine": refine}))


def volume(mesh):
    rule = gauss_basis(2 * mesh.order)
    return (jacobians(mesh.nodes, rule.nodes) @ tensor_weights(rule.weights, 3).ravel()).sum()


def steps_across_faces(mesh):
    """From the points of each interior face to the same points of its neighbour: (3, faces, points)."""
    elements, links, inner = np.arange(mesh.n_elements), mesh.links, mesh.links.element >= 0
    sides = [mesh.positions(elements, face_axes(face, gauss_basis(2).nodes, 3)) for face in range(6)]
    points = np.stack([side.reshape(3, -1, 9) for side in sides], axis=2)
    theirs = points[:, links.element[inner, None], links.face[inner, None], points_beyond(3, 3)[links.flipped[inner]]]
    return theirs - points[:, inner]


def departure_from_uniform(overrides):
    values = state(run(CUBE, overrides, "numpy", steps=2)).reshape(5, -1)
    return abs(values.T - [1.2, 0.84, -0.48, 0.6, 2.25 + 0.54]).max()


@pytest.mark.parametrize("refine", [0, 1])
def test_faces_meet_point_for_point_in_every_orientation(refine, tmp_path):
    mesh = mesh_of(cube_mesh(tmp_path / "a.msh", (4, 3, 3), order=3)["mesh.file"], PERIODIC, refine=refine)
    assert mesh.links.flipped.dtype == np.int8 and set(mesh.links.flipped.ravel()) == set(range(8))
    steps = steps_across_faces(mesh)
    assert steps.shape[1] == 6 * mesh.n_elements and abs(steps - steps.round()).max() < 1e-14
    assert volume(mesh) == pytest.approx(1, abs=1e-13)
    assert (np.bincount(mesh.vertices(np.arange(mesh.n_elements)).ravel()) == 8).all()


@pytest.mark.parametrize("boundary", [{"default": "wall"}, PERIODIC], ids=["walls", "periodic"])
@pytest.mark.parametrize("scheme", [{}, {"igr.sensor": False}, {"scheme.shocks": "none"}], ids=["igr", "paper", "none"])
def test_a_shuffled_gmsh_box_matches_the_built_in_box(scheme, boundary, tmp_path):
    overrides = scheme | {"boundary": boundary, "initial": LUMPY, "scheme.degree": 2}
    file = cube_mesh(tmp_path / "a.msh", (4, 3, 2), order=1, warp=0)
    flows = [run(CUBE, overrides | mesh, "numpy", steps=2) for mesh in ({}, file)]

    def by_place(flow):
        places = flow.mesh.positions(flow.elements, flow.discretization.node_axes).reshape(3, -1)
        values = np.stack([*state(flow), flow.read_sigma(flow.elements)]).reshape(6, -1)
        return values[:, np.lexsort(places.round(9))]

    box, shuffled = map(by_place, flows)
    assert abs(box - shuffled).max() < 1e-10 and (box[-1].max() > 1e-4) == ("scheme.shocks" not in scheme)


@pytest.mark.parametrize("degree", [1, 2, 3, 4, pytest.param(6, marks=pytest.mark.heavy)])
def test_uniform_flow_stays_uniform_on_curved_hexahedra(degree, tmp_path):
    mesh = cube_mesh(tmp_path / "a.msh", (2, 2, 2), order=4, warp=0.1)
    assert departure_from_uniform(mesh | {"scheme.degree": degree}) < 1e-12
    assert mesh_of(mesh["mesh.file"], degree=degree).order == (degree + 2) // 2


def test_widths_and_the_order_in_memory(tmp_path):
    mesh = mesh_of(cube_mesh(tmp_path / "a.msh", (2, 4, 5), order=1, warp=0)["mesh.file"])
    lengths = 2 * np.linalg.norm(mesh.tangents(np.arange(40), [np.zeros(1)] * 3), axis=0).reshape(3, -1)
    assert mesh.widths(np.arange(40)) == pytest.approx(lengths)
    centres = mesh_of(cube_mesh(tmp_path / "a.msh", (8, 8, 8), order=1, warp=0)["mesh.file"]).nodes.mean(axis=(2, 3, 4))
    assert abs(np.diff(centres)).sum(axis=0) == pytest.approx(1 / 8)


@pytest.mark.parametrize("order", [1, 2, 4])
def test_points_are_found(order, tmp_path):
    mesh = mesh_of(cube_mesh(tmp_path / "a.msh", (3, 2, 3), order, warp=0.1)["mesh.file"])
    points = np.random.default_rng(0).uniform(-0.05, 1.05, (2000, 3))
    points = np.concatenate([points, mesh.nodes.reshape(3, -1).T])
    elements, xi = mesh.locate(points)
    assert ((elements >= 0) == (abs(points - 0.5) < 0.5 + 1e-12).all(axis=1)).all()
    nodes, weights = mesh.nodes[:, elements].reshape(3, len(xi), -1), point_weights(equally_spaced(order), xi)[0]
    assert abs((nodes * weights.T).sum(axis=2).T - points)[elements >= 0].max() < 1e-12


def test_the_spheres_mesh(tmp_path):
    runpy.run_path(str(ROOT / "cases" / "make_sphere_meshes.py"))["sphere"](tmp_path / "a.msh")
    made, shipped = FileMesh(tmp_path / "a.msh"), FileMesh(SPHERE)
    assert abs(made.points - shipped.points).max() < 2e-6 and (made.grids == shipped.grids).all()
    faces = {name: len(shipped.open_faces(name)) for name in shipped.names}
    assert faces == {"sphere": 75, "inflow": 75, "outflow": 80, "symmetry": 160}

    mesh, rays = shipped.finished(), abs(np.random.default_rng(0).normal(size=(500, 3))) * [-1, 1, 1]
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    assert (mesh.locate(rays)[0] >= 0).all() and (mesh.locate(0.998 * rays)[0] < 0).all()
    assert (mesh.locate(1.3 * rays * [1, 0, 1] / np.hypot(*rays.T[::2])[:, None] - [0, 1e-4, 0])[0] < 0).all()


@pytest.mark.parametrize(
    ("name_at", "boundary", "open_faces"),
    [
        (side_name, {"back": {"type": "periodic", "with": "front"}, "default": "wall"}, 20),
        (lambda *point: "all", {"all": "periodic"}, 0),
    ],
)
def test_periodic_sides_by_name(name_at, boundary, open_faces, tmp_path):
    write_gmsh(tmp_path / "a.msh", mapped_block(lambda s, t, u: (s, t, u + 0.1 * s * (1 - s)), (3, 2, 2), 2), name_at)
    mesh = mesh_of(tmp_path / "a.msh", boundary)
    steps = steps_across_faces(mesh)
    assert (mesh.links.element < 0).sum() == open_faces and abs(steps - steps.round()).max() < 1e-14


def test_periodic_sides_that_do_not_match(tmp_path):
    write_gmsh(tmp_path / "a.msh", mapped_block(lambda s, t, u: (s, t, u ** (1 + s)), (2, 2, 2), 1), side_name)
    with pytest.raises(CaseError, match=r"near x = 0, y = .*, z = .* has no counterpart.*Periodic Surface"):
        mesh_of(tmp_path / "a.msh", {"left": {"type": "periodic", "with": "right"}, "default": "wall"})


def test_blocks_that_touch_without_being_joined_warn(tmp_path):
    blocks = [mapped_block(lambda s, t, u, x=x: (x + s, t, u), (1, n, n), 1) for x, n in ((0, 1), (1, 2))]
    write_gmsh(tmp_path / "a.msh", np.concatenate(blocks, axis=1), lambda *point: "walls")
    with pytest.warns(UserWarning, match="5 boundary faces coincide .* near x = 1, .*physical surface"):
        mesh_of(tmp_path / "a.msh")


def test_tangled_and_overlapping_cells_are_refused(tmp_path):
    with pytest.raises(CaseError, match=r"tangled or collapsed cells?: .* z = "):
        mesh_of(cube_mesh(tmp_path / "a.msh", (2, 2, 2), warp=0.6)["mesh.file"])
    folded = [mapped_block(lambda s, t, u, x=x: (x * s, t, u), (1, 1, 1), 1) for x in (1, 2)]
    write_gmsh(tmp_path / "a.msh", np.concatenate(folded, axis=1), side_name)
    with pytest.raises(CaseError, match=r"overlap at the face near x = 0, y = 0.5, z = 0.5"):
        mesh_of(tmp_path / "a.msh")


def test_a_cell_that_needs_its_curves_is_not_straightened(tmp_path):
    def arch(s, t, u):
        return (2 + t) * np.cos(3.3 * s), (2 + t) * np.sin(3.3 * s), u

    write_gmsh(tmp_path / "a.msh", mapped_block(arch, (1, 1, 1), 4), lambda *point: "walls")
    assert mesh_of(tmp_path / "a.msh", degree=1, refine=1).order == 1
    with pytest.raises(CaseError, match="reduced from order 4 to 1, which tangles"):
        mesh_of(tmp_path / "a.msh", degree=1)


def test_a_case_takes_its_dimension_from_its_file(tmp_path):
    cube, square = cube_mesh(tmp_path / "a.msh", (1, 1, 1)), square_mesh(tmp_path / "b.msh", (1, 1))
    flat = load_case(lumpy_case(), square)
    solid = load_case(flat, cube)
    assert (flat.dim, solid.dim, load_case(solid, square).dim) == (2, 3, 2)
    with pytest.raises(CaseError, match=r"initial.w needs a 3D mesh, but this one is 2D.*gmsh -3"):
        load_case(CUBE, square)
    with pytest.raises(CaseError, match=r"is 3D, but mesh.dim is 2"):
        build_mesh(load_case(solid, {"mesh.dim": 2}))
    with pytest.raises(CaseError, match=r"mesh.dim = 2 does not fit"):
        load_case(CUBE, {"mesh.dim": 2})

    (tmp_path / "a.msh").unlink()
    stored = Case.from_stored(solid.to_dict())
    assert stored == solid and load_case(stored, {"time.end": 2}).dim == 3 and load_case(stored, square).dim == 2
    with pytest.raises(CaseError, match="Cannot read the mesh file"):
        load_case(CUBE, cube)

    released = flat.to_dict()
    del released["mesh"]["dim"]
    cube_mesh(tmp_path / "b.msh", (1, 1, 1))
    assert Case.from_stored(released) == flat and load_case(flat).dim == 3


def test_the_mesh_command_on_a_file(command, here):
    status, output, _ = command("mesh", cube_mesh(here / "a.msh", (3, 2, 1))["mesh.file"])
    assert status == 0 and "6 hexahedra of geometric order 2" in output and "z from 0 to 1" in output
    assert re.search(r"front \(also \d\): 6 faces", output) and (here / "a.png").stat().st_size > 10000
    assert "--set changes a case" in command("mesh", "a.msh", "--set=mesh.refine=1")[2]


@pytest.mark.parametrize("dim", [pytest.param(dim, marks=pytest.mark.heavy) for dim in (1, 2)] + [3])
def test_the_mesh_command_on_a_box(dim, command, here):
    (here / "a.toml").write_text(
        f"mesh = {{lower = {[0] * dim}, upper = {[1] * dim}, cells = {[9] * dim}}}\ntime.end = 1\n"
        'initial = {rho = 1, p = 1}\nboundary = {left = "periodic", right = "periodic", default = "wall"}'
    )
    status, output, _ = command("mesh", "a.toml", f"--set=mesh.cells={[4, 3, 2][:dim]}")
    assert status == 0 and "left: periodic" in output and (here / "a.png").stat().st_size > 3000
    assert ["4 lines", "top: 4 faces", "top: 8 faces\n  back: 12 faces"][dim - 1] in output
