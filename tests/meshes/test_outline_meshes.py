"""The mesh round an outline, and runs on it."""

import contextlib
import re
import sys
from textwrap import dedent

import numpy as np
import pytest

from gpu_igr import CaseError, Simulation, load_case, run_case
from gpu_igr.mesh import build_mesh
from gpu_igr.mesh.base import face_axes
from gpu_igr.mesh.gmsh_cells import jacobian_ratios
from gpu_igr.outline.filling import SYSTEM_LIBRARIES
from gpu_igr.outline.pairing import without_triangles
from gpu_igr.outline.polygons import area
from gpu_igr.outline.smoothing import corner_qualities, smoothed
from tests.helpers import ROOT, heavy, run, slow, state
from tests.interface.test_docs import page
from tests.meshes.outlines import PROFILES, SHAPES, arc, naca, stream_case, write_points
from tests.parallel.test_mpi import finish, start

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SMALL = {"mesh.farfield": 2, "scheme": {"degree": 1, "shocks": "none"}}
REVOLVED = {"mesh.symmetry": "axisymmetric"}


def case_of(folder, points, overrides=None):
    return load_case(stream_case(write_points(folder / "body.dat", points)), overrides)


def along_faces(mesh, elements, faces):
    """(faces, points)"""
    each = [mesh.positions(elements, face_axes(face, np.linspace(-1, 1, 33), 2)) for face in range(4)]
    x, y = np.stack([points.reshape(2, len(elements), -1) for points in each])[
        faces, :, np.arange(len(faces))
    ].swapaxes(0, 1)
    return x + 1j * y


def on_boundary(mesh, name):
    return along_faces(mesh, *np.nonzero(mesh.links.boundary == mesh.boundary_names.index(name)))


def check_cells(mesh, least_ratio=0.1):
    """They are well shaped, and meet along the whole of each face."""
    assert jacobian_ratios(mesh.nodes).min() > least_ratio
    inner = np.nonzero(mesh.links.element >= 0)
    own, theirs = along_faces(mesh, *inner), along_faces(mesh, mesh.links.element[inner], mesh.links.face[inner])
    assert np.allclose(
        own, np.where(mesh.links.flipped[inner][:, None], theirs[:, ::-1], theirs), rtol=1e-13, atol=1e-12
    )


@pytest.mark.parametrize(
    "name", [heavy(name) if name in ("blunt", "channel", "thick_millimetres") else slow(name) for name in SHAPES]
)
def test_any_shape_gets_few_and_good_cells(name, tmp_path):
    points = SHAPES[name][0]
    with pytest.warns(UserWarning, match="smooth curve") if name == "coarse_circle" else contextlib.nullcontext():
        mesh = build_mesh(case_of(tmp_path, points))
    length = max(np.ptp(points.real), np.ptp(points.imag))
    check_cells(mesh)
    assert mesh.boundary_names == ("body", "farfield") and mesh.n_elements < 1500
    assert mesh.widths(np.arange(mesh.n_elements)).min() > 1e-3 * length
    wall = on_boundary(mesh, "body").ravel()
    assert abs(points[:, None] - wall).min(axis=1).max() < 3e-3 * length
    assert abs(on_boundary(mesh, "farfield") - points.mean()).min() > 95 * length


@pytest.mark.parametrize(
    ("name", "volume"),
    [("cone", np.pi / 48), heavy("sphere", np.pi / 6), slow("ring", 0.8 * np.pi * area(naca("0012", 999)))],
)
def test_a_body_of_revolution_displaces_its_volume(name, volume, tmp_path):
    case = case_of(tmp_path, PROFILES[name], REVOLVED | {"mesh.farfield": 2, "initial.rho": 1, "scheme.shocks": "none"})
    flow = Simulation(case, "numpy")
    check_cells(flow.mesh)
    ends = on_boundary(flow.mesh, "farfield")[:, [0, -1]]
    whole = np.pi / 3 * abs(np.diff(ends.real)[:, 0]) @ (ends.imag.sum(axis=1) ** 2 - ends.imag.prod(axis=1))
    assert whole - flow.totals()["mass"] == pytest.approx(volume, rel=1e-3)
    assert "axis" not in load_case(case, {"mesh.symmetry": "planar"}).boundary


@pytest.mark.parametrize("reynolds", [1e6, heavy(1e4)])
def test_wall_layers_follow_the_reynolds_number(reynolds, tmp_path):
    overrides = {"mesh.scale": 0.2, "mesh.farfield": 2, "gas.viscosity": 1.4 * 0.3 * 0.2 / reynolds}
    mesh = build_mesh(case_of(tmp_path, naca("0012"), overrides))
    check_cells(mesh)
    elements, faces = np.nonzero(mesh.links.boundary == 0)
    assert 0.3 < mesh.widths(elements)[faces // 2, np.arange(len(faces))].max() / 0.2 * np.sqrt(reynolds) < 0.8


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"gas.viscosity": 1e-3, "initial.u": "y"}, "output.reference"),
        ({"mesh.cells": [4, 4]}, "this case has a mesh.outline"),
        ({"mesh.dim": 3}, "mesh.dim = 3"),
        ({"mesh": {"file": "a.msh", "outline": "a.dat"}}, "both set"),
        ({"mesh": {"file": "a.msh", "scale": 2}}, "belongs to a mesh.outline"),
        ({"mesh.outline": "absent.dat"}, "absent.dat cannot be read"),
        ({"boundary.wing": "wall"}, "no boundary 'wing'.*body, farfield"),
        ({"boundary.farfield": "periodic"}, "cannot be periodic"),
    ],
)
def test_settings_that_do_not_fit_an_outline_are_refused(overrides, message, tmp_path):
    with pytest.raises(CaseError, match=message):
        build_mesh(case_of(tmp_path, arc(40), overrides))


def test_coefficients_of_a_body_in_millimetres_need_its_length(tmp_path):
    with pytest.raises(UserWarning, match="body is 250 long"):
        build_mesh(case_of(tmp_path, 250 * arc(40), {"output.forces": "body"}))


def spoil_gmsh(folder, monkeypatch, error):
    (folder / "gmsh.py").write_text(f"raise {error}")
    monkeypatch.setenv("PYTHONPATH", str(folder))


@pytest.mark.parametrize(
    ("error", "advice"),
    [("ImportError", "pip install gmsh"), ("OSError('libGLU.so.1')", "libGLU.*apt-get install libglu1")],
)
def test_a_missing_gmsh_gets_the_command_that_installs_it(error, advice, tmp_path, monkeypatch):
    spoil_gmsh(tmp_path, monkeypatch, error)
    with pytest.raises(CaseError, match=advice):
        build_mesh(case_of(tmp_path, arc(40)))
    assert all(SYSTEM_LIBRARIES in (ROOT / name).read_text() for name in (".ci/run", "docs/outlines.md"))


@pytest.mark.parametrize("more", [heavy({"mesh.refine": 1}), slow({"adapt": {"levels": 1, "min_level": "x > 1"}})])
def test_a_run_goes_on_without_gmsh_or_the_file(more, command, here, monkeypatch):
    case = case_of(here, arc(40), SMALL | more | {"time.end": 0.02, "output.every": 0.01})
    whole = run_case(case, "whole", backend="numpy", quiet=True).simulation
    run_case(case, "parts", backend="numpy", quiet=True, callback=lambda flow: flow.steps == 2)
    spoil_gmsh(here, monkeypatch, "ImportError")
    Simulation(case, "numpy", resume="parts/snapshot_0000.h5")
    for overrides, points in (({"mesh.farfield": 3}, arc(40)), ({}, 1.001 * arc(40))):
        write_points(here / "body.dat", points)
        with pytest.raises(CaseError, match="another mesh"):
            run_case(load_case(case, overrides), "parts", backend="numpy", restart=True)
    (here / "body.dat").unlink()
    assert np.array_equal(state(run_case(case, "parts", backend="numpy", restart=True).simulation), state(whole))
    assert [command(name, "parts")[0] for name in ("plot", "export")] == [0, 0]


@pytest.mark.heavy
def test_all_ranks_get_the_first_ranks_mesh(here):
    script = (
        "import gpu_igr, gpu_igr.outline.filling as filling; from gpu_igr.parallel.launch import world\n"
        "from gpu_igr.simulation.resuming import mesh_to_run_on\n"
        "filling.NEAR_GROWTH += world().rank / 10\n"  # as another machine's Gmsh might differ
        f"mesh = mesh_to_run_on(gpu_igr.load_case({case_of(here, arc(40), SMALL).origin[0]!r}), None, world())\n"
        "first, second = world().gather_all(mesh.nodes.tobytes()); assert first == second"
    )
    status, _, errors = finish(start(2, sys.executable, "-c", script))
    assert status == 0, errors


def test_two_triangles_become_quadrilaterals():
    """In a strip of four squares, the first and the last have lost a corner."""
    vertices = np.array([0, 1, 2, 3, 4, 1 + 1j, 2 + 1j, 3 + 1j])
    squares, triangles = np.array([[1, 2, 6, 5], [2, 3, 7, 6]]), np.array([[0, 1, 5], [3, 4, 7]])
    vertices, cells = without_triangles(vertices, squares, triangles)
    corners = smoothed(vertices, cells, 8)[cells]
    assert corner_qualities(corners).min() > 0.2 and sum(map(area, corners)) == pytest.approx(3)


@pytest.mark.parametrize(
    ("points", "overrides"),
    [heavy([0.3, 0.2j, 1 + 0.2j, 1], REVOLVED), slow([0, 1, 1 + 0.2j, 0.4 + 0.25j, 1 + 0.3j, 1 + 0.5j, 0.5j], {})],
)
def test_an_acute_notch_is_meshed(points, overrides, tmp_path):
    check_cells(build_mesh(case_of(tmp_path, np.array(points), overrides | {"mesh.farfield": 2})), least_ratio=0.01)


@pytest.mark.slow
def test_the_tutorials_aerofoil_has_the_published_lift(here):
    blocks = [dedent(block) for block in re.findall(r"(?m)^    .*\n(?:\n?    .*\n)*", page("tutorial.md"))]
    exec(next(block for block in blocks if "savetxt" in block), {})
    (here / "wing.toml").write_text(text := next(block for block in blocks if "mesh.outline" in block))
    flow = run("wing.toml")
    lift = flow.boundary_force("body") @ [-np.sin(angle := np.radians(1.25)), np.cos(angle)] / (0.7 * 0.8**2)
    assert len(text.splitlines()) < 15 and flow.converged and 0.34 < lift < 0.36


SLENDER = ("naca0012", "blunt", "cambered_clockwise", "coarse", "thin_coarse", "thick_millimetres", "noisy")
STEADY_AT = {
    0.3: ("circle", "coarse_circle", "noisy_circle", "stadium", "bean", "sphere"),
    0.5: (*SLENDER, "three_decimals", "cusp", "both_halves", "ring"),
    2.0: ("diamond", "biconvex", "flatback"),
}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "mach"), [(name, mach) for mach, names in STEADY_AT.items() for name in names])
def test_the_flow_converges_with_no_setting(name, mach, tmp_path):
    path = write_points(tmp_path / "a.dat", PROFILES[name] if name in PROFILES else SHAPES[name][0])
    flow = run(
        stream_case(path, mach, time={"steady": 1e-4}), {"mesh.symmetry": "axisymmetric"} if name in PROFILES else {}
    )
    assert flow.converged and flow.extrema()["p_max"] > 1 + 0.5 * mach**2
