"""The solver in 3D. tests/meshes/test_hexahedra.py has its meshes."""

import numpy as np
import pytest

from bench.accuracy import solids as figures
from gpu_igr import CaseError, Simulation, load_case, open_run, run_case
from gpu_igr.backends.compiled.nvrtc import gpu_variant
from tests.features import VISCOUS, feature_case
from tests.helpers import cube_mesh, difference, lumpy_case, orders, run, shared_file, state

WAVE = "1 + 0.2*sin(2*pi*(x + y + z))"


def wave_error(cells, degree, mesh, backend):
    """The flow is supersonic along each axis. On a slow wave, Rusanov's damping hides the even degrees' order."""
    case = lumpy_case(3) | {"initial": {"rho": WAVE, "u": 1, "v": 0.7, "w": -0.6, "p": 0.05}, "igr": {}}
    overrides = {"boundary.default": "periodic", "time.end": 0.1, "scheme": {"degree": degree, "shocks": "none"}}
    nodes = run(case, overrides | (mesh or {"mesh.cells": [cells] * 3}), backend).nodes(["rho"])
    exact = 1 + 0.2 * np.sin(2 * np.pi * (nodes["x"] + nodes["y"] + nodes["z"] - 0.11))
    return np.sqrt((nodes["weight"] * (nodes["rho"] - exact) ** 2).sum())


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize(
    "degree", [pytest.param(p, marks=pytest.mark.heavy if p == 3 else pytest.mark.slow) for p in (1, 2, 3, 4)]
)
def test_a_smooth_flow_has_full_order(degree, curved, tmp_path):
    meshes = {n: cube_mesh(tmp_path / f"{n}.msh", (n, n, n)) if curved else None for n in (6, 12)}
    assert orders([wave_error(n, degree, mesh, "cpu") for n, mesh in meshes.items()])[0] > degree + 0.5


@pytest.mark.parametrize("plane", ["xy", "yz", "zx"])
@pytest.mark.parametrize("scheme", [{}, {"igr.sensor": False, "igr.alpha0": 0.5}, {"scheme.shocks": "tvb", "tvb.m": 0}])
def test_a_2d_flow_laid_in_any_plane_is_its_2d_run(plane, scheme):
    overrides = scheme | {"time.dt": 1e-3, "scheme.degree": 2}
    flat, (a, b) = run(lumpy_case(), overrides, "numpy", 3), map("xyz".index, plane)
    cells, upper, points = [1, 1, 1], [0.25] * 3, np.full((60, 3), 0.1)
    cells[a], cells[b], upper[a], upper[b] = 7, 5, 1, 1
    names = {"rho": "rho", "p": "p", "u": "uvw"[a], "v": "uvw"[b]}
    renamed = str.maketrans("XY", plane)
    initial = {
        names[key]: text.replace("exp", "E").replace("x", "X").replace("y", "Y").translate(renamed).replace("E", "exp")
        for key, text in lumpy_case()["initial"].items()
    }
    solid = run(lumpy_case(3), overrides | {"mesh.cells": cells, "mesh.upper": upper, "initial": initial}, "numpy", 3)
    points[:, [a, b]] = np.random.default_rng(0).random((60, 2))
    own, theirs = solid.sample(points), flat.sample(points[:, [a, b]])
    assert max(abs(own[name] - theirs[key]).max() for key, name in (names | {"sigma": "sigma"}).items()) < 1e-10


@pytest.mark.heavy
def test_the_kernels_see_a_shuffled_box_as_the_box_itself(tmp_path):
    overrides = VISCOUS | {"boundary.default": "periodic", "boundary.left": "no_slip", "boundary.right": "wall"}
    overrides["igr.coupled"] = True  # as the mesh file's is by default
    box = run(lumpy_case(3), overrides, steps=4)
    shuffled = run(lumpy_case(3), overrides | cube_mesh(tmp_path / "a.msh", (5, 4, 3), warp=0), steps=4)
    points = np.random.default_rng(0).random((300, 3))
    own, theirs = (flow.sample(points, ["rho", "u", "v", "w", "p", "sigma"]) for flow in (shuffled, box))
    assert max(abs(own[name] - theirs[name]).max() for name in own) < 1e-10 < theirs["sigma"].max()


@pytest.mark.heavy
def test_the_kernels_keep_a_uniform_flow_on_curved_hexahedra(tmp_path):
    overrides = {"initial": {"rho": 1, "u": 1, "v": 0.7, "w": -0.3, "p": 1}, "boundary.default": "dirichlet"}
    case = load_case(lumpy_case(3), overrides | VISCOUS | cube_mesh(tmp_path / "a.msh", (4, 3, 2), order=4))
    assert abs(state(run(case, steps=20)) - state(run(case, steps=0))).max() < 1e-12


@pytest.mark.slow
@pytest.mark.parametrize("degree", [1, 2, 4, 5, 6, 7])
@pytest.mark.parametrize("backend", ["cpu", "cuda"])
def test_every_degree_agrees_with_numpy(degree, backend, gpu, tmp_path):
    case = feature_case("defaults", "cube", tmp_path, **{"scheme.degree": degree, "mesh.cells": [3, 2, 2]})
    assert difference(*(run(case, backend=one, steps=1) for one in (backend, "numpy"))) < 1e-10


def test_a_degree_that_a_gpu_has_no_room_for_is_refused_with_the_limit(gpu):
    assert gpu_variant(3, 5, viscosity="power", curved=True).lanes >= 1
    with pytest.raises(CaseError, match=r"48 KiB of shared memory.*up to scheme.degree = 6"):
        Simulation(load_case("taylor_green", {"scheme.degree": 7, "mesh.cells": [2, 2, 2]}), "cuda")


@pytest.mark.parametrize(
    ("case", "overrides", "message"),
    [
        ("sedov_3d", {"mesh.symmetry": "axisymmetric"}, "on a 3D mesh"),
        ("sedov_3d", {"parameters.z": 1}, "z is a coordinate"),
        ("sedov_2d", {"initial.w": 1}, "initial.w needs a 3D mesh, but this one is 2D"),
        ("sedov_2d", {"force.z": "rho"}, "force.z needs a 3D mesh"),
        ("sedov_2d", {"initial.rho": "1 + z"}, "depends on z"),
    ],
)
def test_bad_input_is_refused(case, overrides, message):
    with pytest.raises(CaseError, match=message):
        load_case(case, overrides)


def test_a_2d_case_may_still_have_parameters_named_z_and_w():
    overrides = {"parameters": {"z": 2, "w": 3}, "initial": {"rho": "z", "p": "w"}}
    extrema = run(lumpy_case(), overrides, "numpy", 0).extrema()
    assert (extrema["rho_max"], extrema["p_max"]) == pytest.approx((2, 3))


@pytest.mark.slow
def test_sedovs_shock_is_round_and_in_its_place():
    peaks, _ = figures.blast_radii(run("sedov_3d", threads=None))
    assert peaks == pytest.approx([1, 1, 1], abs=0.02)


@pytest.mark.slow
def test_the_spheres_shock_stands_where_the_axisymmetric_runs_does(tmp_path):
    own = figures.stand_off(run("sphere", threads=None))
    assert own == pytest.approx(figures.stand_off(figures.axisymmetric_sphere(tmp_path)), rel=0.05)


@pytest.mark.slow
def test_the_supersonic_taylor_green_vortex_decays_as_published(tmp_path):
    reference = shared_file("reference/taylor_green_mach125.dat")
    case = load_case("taylor_green", {"parameters.mach": 1.25, "mesh.cells": [16] * 3})
    series = open_run(run_case(case, tmp_path / "a", quiet=True).folder).series
    assert figures.decay(series["time"], series["kinetic_energy"], reference)[0] < 0.03
