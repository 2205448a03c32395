"""The Navier-Stokes terms, against exact solutions."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid, solve_ivp

from bench.accuracy import viscous as figures
from gpu_igr import CaseError, load_case, open_run, run_case
from gpu_igr.discretization.constants import LIMITS, REAL_LIMIT
from gpu_igr.mesh.gmsh_writer import mapped_block, write_gmsh
from tests.helpers import cube_mesh, heavy, lumpy_case, orders, run, shared_file, square_mesh, state
from tests.viscous.manufactured import GAMMA, PRANDTL, SUTHERLAND, Manufactured, sutherland


@pytest.mark.parametrize(("degree", "coarse", "fine"), [(1, 8, 16), (2, 8, 16), heavy(3, 16, 32), heavy(4, 16, 24)])
def test_a_manufactured_solution_has_full_order_in_1d(degree, coarse, fine):
    """From 8 to 16 cells, diffusion takes over from convection at the higher degrees, and the order dips to p + 0.4."""
    errors = [Manufactured(1).error(cells, degree, "numpy" if degree < 3 else "cpu") for cells in (coarse, fine)]
    assert orders(errors)[0] / np.log2(fine / coarse) > degree + 0.5


@pytest.mark.parametrize(
    ("degree", "curved", "boundary"),
    [
        heavy(2, True, "dirichlet"),
        heavy(3, True, "periodic"),
        heavy(2, False, "periodic"),
        heavy(3, False, "dirichlet"),
    ],
)
def test_a_manufactured_solution_has_full_order_in_2d(degree, curved, boundary, tmp_path):
    meshes = {n: square_mesh(tmp_path / f"{n}.msh", (n, n), warp=0.04) if curved else None for n in (6, 12)}
    errors = [Manufactured(2).error(n, degree, "numpy", mesh, boundary) for n, mesh in meshes.items()]
    assert orders(errors)[0] > degree + 0.5


@pytest.mark.heavy
@pytest.mark.parametrize("degree", [2, 3])
def test_a_manufactured_solution_has_full_order_round_an_axis(degree):
    errors = [Manufactured(2, True).error(cells, degree, "numpy", boundary="dirichlet") for cells in (6, 12)]
    assert orders(errors)[0] > degree + 0.5


@pytest.mark.heavy
def test_a_manufactured_solution_has_full_order_on_hexahedra(tmp_path):
    errors = [Manufactured(3).error(n, 2, "numpy", cube_mesh(tmp_path / f"{n}.msh", (n, n, n))) for n in (4, 8)]
    assert orders(errors)[0] > 2.5


@pytest.mark.heavy
def test_couette_flow_has_its_exact_profile_shear_and_heat_flux():
    simulation, speed = run("couette"), 2 * np.sqrt(GAMMA)
    nodes, heating = simulation.nodes(), PRANDTL * (GAMMA - 1) / (2 * GAMMA) * speed**2
    y = nodes["y"]
    assert abs(nodes["u"] - speed * y).max() < 2e-5 and abs(nodes["p"] - 1).max() < 2e-5
    assert abs(nodes["temperature"] - 1 - 0.2 * y - heating * y * (1 - y)).max() < 2e-5
    floor = simulation.surface("bottom")
    assert floor["shear"][:, 0] == pytest.approx(0.1 * speed, rel=1e-5)
    assert floor["heat_flux"] == pytest.approx(0.1 * GAMMA / ((GAMMA - 1) * PRANDTL) * (0.2 + heating), rel=1e-5)


@pytest.mark.slow
def test_couette_flow_with_an_adiabatic_wall_and_a_viscosity_that_varies():
    law = SUTHERLAND | {"reference": 0.1}
    nodes = run("couette", {"gas.viscosity": law, "boundary.bottom": "no_slip", "time.end": 50}).nodes()
    u = np.linspace(0, 2 * np.sqrt(GAMMA), 20001)
    temperature = 1.2 + PRANDTL * (GAMMA - 1) / (2 * GAMMA) * (u[-1] ** 2 - u**2)  # whatever μ is
    y = cumulative_trapezoid(sutherland(temperature), u, initial=0)  # since the shear is uniform
    for name, exact in (("u", u), ("temperature", temperature)):
        assert abs(nodes[name] - np.interp(nodes["y"], y / y[-1], exact)).max() < 1e-4


@pytest.mark.parametrize("mesh", ["box", "curved", "axisymmetric", "cube"])
def test_a_closed_adiabatic_box_keeps_its_mass_and_energy(mesh, tmp_path):
    overrides = {"gas.viscosity": SUTHERLAND, "boundary": {"default": "no_slip", "left": "wall"}, "igr": {}}
    if mesh == "curved":
        overrides |= square_mesh(tmp_path / "a.msh", (7, 5))
    if mesh == "axisymmetric":
        overrides |= {"mesh.symmetry": mesh, "boundary.bottom": "axis"}
    before, after = (run(lumpy_case(3 if mesh == "cube" else 2), overrides, "numpy", steps) for steps in (0, 12))
    assert abs(after.kinetic_energy() / before.kinetic_energy() - 1) > 1e-3
    for name in ("mass", "energy"):
        assert after.totals()[name] == pytest.approx(before.totals()[name], rel=1e-13)


@pytest.mark.parametrize("opening", ["transmissive", "supersonic_outflow", {"type": "pressure_outlet", "p": 1}])
def test_a_shear_layer_passes_an_opening_undisturbed(opening):
    case = load_case("couette", {"boundary.left": "dirichlet", "boundary.right": opening, "initial.u": "speed*y"})
    nodes = run(case, backend="numpy", steps=30).nodes()
    assert abs(nodes["v"]).max() < 1e-4 and abs(nodes["u"] - 2 * np.sqrt(GAMMA) * nodes["y"]).max() < 1e-4


def becker_shock(mu, cells):
    """At Mach 2 and Pr = 3/4, where the total enthalpy is uniform and the profile follows from one equation."""
    first, last = 2.0, 0.75

    def slope(_, u):
        return first * (GAMMA + 1) / (2 * GAMMA) * (u - first) * (u - last) / (4 / 3 * mu * u)

    halves = [solve_ivp(slope, (0, end), [1.4], rtol=1e-11, atol=1e-13, dense_output=True).sol for end in (-1, 1)]

    def speed(x):
        return np.where(x < 0, halves[0](-abs(x).ravel()).reshape(x.shape), halves[1](abs(x).ravel()).reshape(x.shape))

    return speed, {
        "mesh": {"lower": -0.5, "upper": 0.5, "cells": cells},
        "gas": {"viscosity": mu, "prandtl": 0.75},
        "time": {"end": 0.3},
        "initial": {
            "u": speed,
            "rho": lambda x: first / speed(x),
            "temperature": lambda x: 1 / GAMMA + (GAMMA - 1) / (2 * GAMMA) * (first**2 - speed(x) ** 2),
        },
        "boundary": {"default": "dirichlet"},
    }


@pytest.mark.heavy
def test_a_resolved_viscous_shock_keeps_its_profile_and_has_no_sigma_but_a_thin_one_has():
    speed, case = becker_shock(0.02, 40)
    default, plain = (run(case, {"scheme.shocks": shocks}, "numpy", 150) for shocks in ("igr", "none"))
    nodes = default.nodes()
    assert abs(nodes["u"] - speed(nodes["x"])).max() < 2e-3 and not nodes["sigma"].any()
    assert abs(nodes["u"] - plain.nodes()["u"]).max() < 1e-4
    assert run(becker_shock(0.0005, 40)[1], backend="numpy", steps=20).extrema()["sigma_max"] > 0.01


@pytest.mark.parametrize("mu", [heavy(1e-4), 3e-2])
def test_a_blast_into_cold_gas_stays_positive(mu):
    initial = {"rho": 1, "u": "where(x < 0.4, 3, 0)", "p": "where(x < 0.13, 50, 1e-9)"}
    overrides = {"gas.viscosity": mu, "initial": initial, "igr": {}, "boundary.right": "no_slip"}
    simulation = run(lumpy_case(1), overrides, "numpy", 150)
    assert simulation.extrema()["p_min"] > 0 and simulation.retries <= 3


def stiffest(overrides, dim):
    """The largest eigenvalue of the viscous terms, over what the longest step allows; and the largest growth."""
    simulation = run(
        lumpy_case(dim), {"initial": {"rho": 1, "p": 1}, "scheme.positivity": False} | overrides, "numpy", 0
    )
    rest, rate = state(simulation), simulation.engine._viscous.rate
    columns = []
    for index in range(rest[1:].size):
        nudged = rest.copy()
        nudged[1:].reshape(-1)[index] += 1e-6
        columns.append((rate(nudged, 1) - rate(rest, 1)).ravel() / 1e-6)
    values = np.linalg.eigvals(np.transpose(columns))
    step = LIMITS[simulation.case.scheme.degree - 1] / simulation.stepper._rates.diffusive
    return abs(values).max() * step / REAL_LIMIT, values.real.max() * step


@pytest.mark.parametrize("prandtl", [0.1, 5])
@pytest.mark.parametrize("degree", range(1, 8))
def test_the_step_honours_diffusion_and_is_not_needlessly_short(degree, prandtl):
    overrides = {"gas.viscosity": 1, "gas.prandtl": prandtl, "scheme.degree": degree, "mesh.cells": 4}
    sphere = {"mesh.symmetry": "spherical", "boundary.left": "axis"}
    for more in ({"boundary.default": "periodic"}, sphere):
        used, growth = stiffest(overrides | more, 1)
        assert 0.6 < used < 1.001 and growth < 1e-8


@pytest.mark.parametrize("boundary", [{"type": "no_slip", "temperature": 1}, "transmissive"])
def test_thin_curved_cells_are_stable(boundary, tmp_path):
    def place(s, t):
        angle, radius = s + 0.02 * t, 1 + 0.01 * t**2 + 0.002 * t
        return radius * np.cos(angle), radius * np.sin(angle)

    write_gmsh(tmp_path / "a.msh", mapped_block(place, (2, 3), 3), lambda x, y: "all")
    overrides = {"mesh.file": tmp_path / "a.msh", "gas.viscosity": 1, "gas.prandtl": 5, "boundary.default": boundary}
    used, growth = stiffest(overrides | {"scheme.degree": 2}, 2)
    assert used < 1 and growth < 1e-8


def test_a_run_says_once_when_diffusion_sets_its_step(command):
    for mu, count in ((0.1, 1), (1e-5, 0)):
        options = ("--backend=numpy", f"--out={mu}", f"--set=gas.viscosity={mu}", "--set=time.end=0.005")
        status, output, _ = command("run", "couette", *options)
        assert status == 0 and output.count("diffusion sets the time step") == count


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"gas.viscosity": -1}, "gas.viscosity must be a number of at least 0, not -1"),
        ({"gas.viscosity": SUTHERLAND | {"reference": -1}}, "gas.viscosity.reference must be"),
        ({"gas.viscosity": {"law": "power", "reference": 1, "temperature": 1}}, "power law, which needs exponent"),
        ({"gas.viscosity": {"reference": 1, "s": 1}}, "constant law, which takes no s"),
        ({"gas.viscosity": 0}, "boundary.bottom.temperature acts on the gas through viscosity"),
        ({"gas.law": "isentropic"}, "needs an energy equation"),
        ({"boundary.top": {"type": "no_slip", "v": "t"}}, "can only slide along itself"),
        ({"boundary.top": {"type": "no_slip", "p": 1}}, "takes no p"),
        ({"boundary.top": {"type": "no_slip", "temperature": "x - 0.5"}}, "top.temperature is -0.4"),
        ({"boundary.top": "zero_neumann"}, "cannot be combined with gas.viscosity"),
    ],
)
def test_bad_input_is_refused(overrides, message):
    with pytest.raises(CaseError, match=message):
        run("couette", overrides, "numpy", 0)


@pytest.mark.heavy
def test_the_plate_has_the_friction_and_heat_flux_of_the_similarity_solution():
    assert abs(np.array(figures.plate_errors(run("flat_plate")))).max() < 0.03


@pytest.mark.slow
def test_the_shock_tube_has_the_published_wall_density():
    reference = shared_file("reference/viscous_shock_tube.dat")
    assert figures.wall_density_error(run("viscous_shock_tube", threads=None), reference) < 0.02


@pytest.mark.slow
def test_the_cylinder_sheds_as_published(tmp_path):
    series = open_run(run_case("vortex_street", tmp_path / "a", quiet=True).folder).series
    strouhal, drag, _ = figures.shedding(series["time"], series["cd_cylinder"], series["cl_cylinder"])
    assert strouhal == pytest.approx(0.164, rel=0.03) and drag == pytest.approx(1.34, rel=0.04)
