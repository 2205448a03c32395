"""Flows on curved, unstructured meshes."""

import numpy as np
import pytest

from gpu_igr import load_case
from gpu_igr.mesh.gmsh_writer import mapped_block, write_gmsh
from gpu_igr.studies.study import Study
from tests.helpers import DATA, heavy, lumpy_case, orders, run, shared_file, square_mesh, state

UNIFORM = {
    "initial": {"rho": 1.2, "u": 0.7, "v": -0.4, "p": 0.9},
    "boundary": {"default": "dirichlet"},
    "time.end": 99,
}


def departure_from_uniform(overrides, backend="cpu"):
    values = state(run(lumpy_case(), UNIFORM | overrides, backend, steps=20)).reshape(4, -1)
    return abs(values.T - [1.2, 0.84, -0.48, 2.25 + 0.39]).max()


@pytest.mark.parametrize("degree", [1, 2, 3, pytest.param(7, marks=pytest.mark.heavy)])
@pytest.mark.parametrize("order", [1, 4])
@pytest.mark.heavy
def test_uniform_flow_stays_uniform_on_a_distorted_mesh(degree, order, tmp_path):
    mesh = square_mesh(tmp_path / "a.msh", (5, 6), order, warp=0.09)
    assert departure_from_uniform(mesh | {"scheme.degree": degree, "mesh.refine": 1}) < 1e-12


@pytest.mark.heavy
@pytest.mark.parametrize("path", sorted(DATA.glob("[rp]*.msh")), ids=lambda path: path.stem)
def test_uniform_flow_stays_uniform_on_meshes_that_gmsh_made(path):
    for overrides in ({}, {"scheme.shocks": "tvb", "mesh.refine": 1}):
        assert departure_from_uniform(overrides | {"mesh.file": path}) < 1e-12


@pytest.mark.parametrize(
    ("name", "boundary"),
    [
        ("gridap_square", "dirichlet"),
        ("mfem_periodic_square", "wall"),  # $Periodic leaves no wall
        ("pyfr_euler_vortex", "periodic"),
    ],
)
@pytest.mark.parametrize("backend", ["cpu", "numpy"])
def test_uniform_flow_stays_uniform_on_other_projects_meshes(name, boundary, backend):
    overrides = {"mesh.file": shared_file(f"meshes/{name}.msh"), "boundary.default": boundary}
    assert departure_from_uniform(overrides, backend) < 1e-12


@pytest.mark.parametrize("shocks", ["igr", heavy("tvb")])
@pytest.mark.parametrize("boundary", [{"left": {"type": "periodic", "with": "right"}}, {"top": "transmissive"}])
def test_a_shuffled_gmsh_box_matches_the_built_in_box(shocks, boundary, tmp_path):
    overrides = {
        "scheme.shocks": shocks,
        "tvb.m": 1,
        "boundary": boundary | {"default": "wall"},
        "time.end": 0.1,
    }
    points = np.random.default_rng(1).random((300, 2))
    box = run(lumpy_case(), overrides).sample(points)
    file = run(lumpy_case(), overrides | square_mesh(tmp_path / "a.msh", (7, 5), order=1, warp=0)).sample(points)
    assert max(abs(file[name] - box[name]).max() for name in ("rho", "u", "v", "p", "sigma")) < 1e-10
    assert abs(file["vorticity"] - box["vorticity"]).max() < 1e-8


@pytest.mark.parametrize("degree", [heavy(1), heavy(2), 3])
def test_order_on_a_curved_periodic_mesh(degree, tmp_path):
    flow = {"rho": "2 + sin(2*pi*(x + y - 1.5*t))", "u": 1, "v": 0.5, "p": 1}
    overrides = {"initial": flow, "exact": flow, "boundary.default": "periodic", "time.end": 0.1, "igr": {}}
    case = load_case(lumpy_case(), overrides | square_mesh(tmp_path / "a.msh", (8, 8)) | {"scheme.degree": degree})
    assert Study(case, backend="cpu", threads=1).convergence([2, 4]).rows[-1]["order"] > degree + 0.5


def annulus(path, cells):
    def place(s, t):
        return (1 + s) * np.cos(2 * np.pi * t), (1 + s) * np.sin(2 * np.pi * t)

    write_gmsh(
        path,
        mapped_block(place, (cells, 6 * cells), 4),
        lambda x, y: "inner" if x * x + y * y < 2 else "outer",
    )
    return {"mesh.file": path}


@pytest.mark.heavy
@pytest.mark.parametrize("degree", [2, 3])
def test_order_of_a_steady_vortex_between_curved_walls(degree, tmp_path):
    flow = {"rho": "density", "u": "-0.8*y/r2", "v": "0.8*x/r2", "p": "density^1.4/1.4"}
    parameters = {"r2": "x^2 + y^2", "density": "(1 + 0.2*0.8^2*(1 - 1/r2))^2.5"}
    overrides = {"parameters": parameters, "initial": flow, "exact": flow, "igr": {}, "scheme.degree": degree}
    cases = (load_case(lumpy_case(), overrides | annulus(tmp_path / "a.msh", n)) for n in (4, 8))
    errors = [Study(case, backend="cpu", threads=1).convergence([1]).rows[0]["l1_rho"] for case in cases]
    assert orders(errors)[0] > degree + 0.5


@pytest.mark.heavy
def test_sampling_and_the_force_on_a_curved_boundary(tmp_path):
    initial = {"rho": 1, "u": "-y", "v": "x", "p": "5 + x - 2*y"}
    simulation = run(
        lumpy_case(),
        annulus(tmp_path / "a.msh", 3) | {"initial": initial, "scheme.degree": 4, "scheme.shocks": "none"},
        steps=0,
    )
    points = np.random.default_rng(0).uniform(-2.2, 2.2, (2000, 2))
    values, radius = simulation.sample(points), np.hypot(*points.T)
    inside = (radius > 1) & (radius < 2)
    assert (np.isfinite(values["rho"]) == inside).all()
    assert abs(values["u"] + points[:, 1])[inside].max() < 1e-12
    assert abs(values["vorticity"][inside] - 2).max() < 1e-9
    # Archimedes: the force on the disc is its area times −∇P.
    assert simulation.boundary_force("inner") == pytest.approx([-np.pi, 2 * np.pi], rel=1e-6)


def test_the_sigma_matrix_stays_definite_on_skewed_cells(tmp_path):
    mesh = square_mesh(tmp_path / "a.msh", (5, 4), warp=0.11)
    matrix, _ = run(
        lumpy_case(), mesh | {"initial.rho": "10^(1.5 + 1.5*sin(9*x))", "igr": {"alpha0": 100}}, steps=0
    ).sigma_system()
    assert abs(matrix - matrix.T).max() < 1e-13 * abs(matrix).max()
    assert np.linalg.eigvalsh(matrix.toarray())[0] > 0


@pytest.mark.heavy
def test_alpha_can_follow_the_smallest_or_the_largest_cell(tmp_path):
    mesh = annulus(tmp_path / "a.msh", 2) | {
        "initial": {"rho": 1, "u": "-x", "v": "-y", "p": 9},
        "igr.sensor": False,
    }
    flows = (
        run(lumpy_case(), mesh | {"igr.size": size, "igr.width": "longest"}, steps=0)
        for size in ("smallest", "local", "largest")
    )
    small, local, large = (flow.sample([[0, 1.05], [0, 1.95]])["sigma"] for flow in flows)
    assert small[0] == pytest.approx(small[1], rel=1e-3) and large[0] == pytest.approx(large[1], rel=1e-3)
    assert small[0] < local[0] < local[1] < large[1]


@pytest.mark.heavy
def test_the_cylinder_has_a_bow_shock_and_needs_few_iterations():
    simulation = run("cylinder", {"mesh.refine": 1, "time.end": 1})
    upstream, stagnation = simulation.sample([[0.01, 0.4], [0.35, 0]])["p"]
    assert upstream < 1.2 and stagnation == pytest.approx(12.06, rel=0.1)
    assert simulation.sigma_iterations / simulation.steps < 10
