"""The solver against exact, manufactured and independent solutions."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.sparse.linalg import spsolve

from gpu_igr import Simulation, load_case
from gpu_igr.discretization.coarse import _chebyshev_coefficients
from gpu_igr.studies.riemann import RiemannSolution
from gpu_igr.studies.study import Study
from tests.helpers import (
    DEFAULT_SCHEME,
    TIGHT,
    heavy,
    lumpy_case,
    orders,
    run,
    shared_file,
    shared_solution,
    slow,
    state,
)

NO_CAPTURING = {"scheme.shocks": "none"}


def periodic_case(dim, end, initial, **tables):
    mesh = {"lower": [0] * dim, "upper": [1, 0.5][:dim], "cells": [8] * dim}
    return {
        "mesh": mesh,
        "time": {"end": end},
        "initial": initial,
        "boundary": {"default": "periodic"},
    } | tables


def last_order(case, overrides, sizes):
    return Study(load_case(case, overrides), backend="cpu", threads=1).convergence(sizes).rows[-1]["order"]


@pytest.mark.parametrize(
    ("degree", "dim"),
    [
        (p, dim) if p == 3 else heavy(p, dim) if dim == 1 or p < 3 else slow(p, dim)
        for p in range(1, 8)
        for dim in (1, 2)
    ],
)
def test_order_p_plus_1_on_a_density_wave(degree, dim):
    flow = {
        "rho": f"2 + sin(2*pi*(x - t{' + 2*(y - 0.5*t)' * (dim - 1)}))",
        "u": 1,
        "v": 0.5 * (dim - 1),
        "p": 1,
    }
    overrides = {"scheme.degree": degree, "time.cfl": 0.4 if degree < 3 else 0.3 / degree**2}
    sizes = (16, 32) if degree < 3 else (8, 16) if degree < 6 else (6, 12)
    assert (
        last_order(periodic_case(dim, 0.1 if degree < 5 else 0.03, flow, exact=flow), overrides, sizes) > degree + 0.7
    )


def test_the_isentropic_vortex_converges_with_the_default_scheme():
    assert last_order("isentropic_vortex", {"time.end": 0.5}, (40, 80)) > 3.5


@pytest.mark.parametrize("overrides", [DEFAULT_SCHEME, heavy(NO_CAPTURING | {"gas.law": "isentropic"})])
def test_the_simple_wave_converges_before_it_breaks(overrides):
    def density(x):
        return 1 + 0.2 * np.sin(2 * np.pi * x)

    def along_characteristic(x):
        return density(brentq(lambda s: s + 0.2 * 1.4**0.5 * (6 * density(s) ** 0.2 - 5) - x, x - 1, x, xtol=1e-15))

    x = np.linspace(0, 1, 499)
    exact = np.array([along_characteristic(point) for point in x])
    flows = (run("simple_wave", overrides | {"time.end": 0.2, "mesh.cells": [n]}) for n in (32, 64, 128))
    assert orders([abs(flow.sample(x)["rho"] - exact).mean() for flow in flows]).min() > 3.5


@pytest.mark.heavy
def test_the_force_and_its_work_against_a_uniformly_accelerated_gas():
    flow = {"rho": "2 + sin(2*pi*(x - t^3/3))", "u": "t^2", "v": "-t", "p": 1}
    case = periodic_case(2, 0.5, flow, exact=flow, force={"x": "2*t*rho", "y": "-rho"})
    row = Study(load_case(case), backend="cpu", threads=1).convergence([16]).rows[0]
    assert max(row["l1_rho"], row["l1_momentum_x"], row["l1_energy"]) < 3e-5


@pytest.mark.parametrize("degree", [3, 5])
@pytest.mark.heavy
def test_sigma_converges_to_a_manufactured_solution(degree):
    # With ρ = 1 and u = sin kx, v = sin ly, the source is a sum of cosines, each of which is an eigenfunction.
    alpha, k, m = 0.01, 2 * np.pi, 4 * np.pi
    points = np.random.default_rng(0).random((400, 2)) * [1, 0.5]
    x, y = points.T
    modes = [(k**2 + m**2, 0), (k**2 * np.cos(2 * k * x), 4 * k**2), (m**2 * np.cos(2 * m * y), 4 * m**2)]
    modes.append((2 * k * m * np.cos(k * x) * np.cos(m * y), k**2 + m**2))
    exact = sum(alpha * source / (1 + alpha * eigenvalue) for source, eigenvalue in modes)
    case = periodic_case(2, 1, {"rho": 1, "u": "sin(2*pi*x)", "v": "sin(4*pi*y)", "p": 1})
    overrides = TIGHT | {"igr.alpha": alpha, "igr.sensor": False, "scheme.degree": degree}
    flows = (run(case, overrides | {"mesh.cells": [n, n]}, steps=0) for n in (16, 32))
    assert orders([abs(flow.sample(points)["sigma"] - exact).mean() for flow in flows])[0] > degree + 0.7


@pytest.mark.parametrize("coupled", [False, True])
@pytest.mark.parametrize("dim", [1, 2])
def test_the_sigma_matrix_is_symmetric_positive_definite_and_the_one_that_the_kernels_solve(dim, coupled):
    for density in ("10^(1.5 + 1.5*sin(14*x))", "where(x < 3/7, 1000, 1)"):
        overrides = {
            "initial.rho": density,
            "initial.u": "-0.2*tanh((x - 0.44)/0.02)",
            "mesh.cells.0": 14,
            "igr.coupled": coupled,
        }
        simulation = run(lumpy_case(dim), overrides, steps=0)
        matrix, source = simulation.sigma_system()
        assert abs(matrix - matrix.T).max() < 1e-13 * abs(matrix).max()
        assert np.linalg.eigvalsh(matrix.toarray())[0] > 0
        sigma = simulation.read_sigma(simulation.elements).ravel()
        assert abs(spsolve(matrix.tocsc(), source) - sigma).max() < 1e-8 * abs(sigma).max()
        assert state(simulation)[0].max() / state(simulation)[0].min() > 900


@pytest.mark.parametrize("shocks", ["igr", "tvb"])
@pytest.mark.parametrize("wall", ["wall", "reflective", "no_slip", "periodic"])
def test_a_closed_box_conserves_mass_and_energy(shocks, wall):
    overrides = {"scheme.shocks": shocks, "boundary.default": wall, "igr.tolerance": 1e-3}
    before, after = (run(lumpy_case(), overrides, steps=steps).totals() for steps in (0, 200))
    for name in ("mass", "energy", *["momentum"] * (wall == "periodic")):
        assert after[name] == pytest.approx(before[name], rel=1e-12, abs=0)


@pytest.mark.parametrize("backend", ["cpu", "numpy"])
@pytest.mark.parametrize("coupled", [False, True])
def test_a_fluid_at_rest_stays_at_rest(backend, coupled):
    simulation = run(lumpy_case(), {"initial": {"rho": 1.3, "p": 0.7}, "igr.coupled": coupled}, backend, steps=30)
    assert abs(state(simulation)[1:3]).max() < 1e-13
    assert simulation.sigma_iterations == 0


def test_the_exact_riemann_solver_gives_known_star_states():
    for left, right, pressure, velocity in (
        ((1, 0, 1), (0.125, 0, 0.1), 0.30313, 0.92745),
        ((1, -2, 0.4), (1, 2, 0.4), 0.0018939, 0),
        ((1, 0, 1000), (1, 0, 0.01), 460.894, 19.5975),
    ):
        solution = RiemannSolution(left, right)
        assert (solution.pressure, solution.velocity) == pytest.approx((pressure, velocity), rel=1e-4, abs=1e-12)
        # Mass is conserved: what is in (−50, 50) at t = 1 was there or has come in.
        mass = 100 * solution(np.linspace(-50, 50, 2_000_001))[0].mean()
        assert mass == pytest.approx(left[0] * (50 + left[1]) + right[0] * (50 - right[1]), rel=1e-5)


@pytest.mark.heavy
def test_few_sigma_iterations_that_do_not_grow_with_the_mesh():
    coarse, fine = (run("blast_2d", {"mesh.cells": [n, n]}) for n in (24, 48))
    assert fine.sigma_iterations / fine.steps <= min(5, 1.05 * coarse.sigma_iterations / coarse.steps)


def test_the_preconditioner_inverts_an_elements_own_block_of_the_sigma_matrix():
    overrides = {"mesh.cells": [3, 3], "mesh.upper": [1, 0.6], "boundary.default": "periodic", "igr": {}}
    system = run(lumpy_case(), overrides, "numpy", steps=0).engine.sigma_system
    density, values = np.full((9, 4, 4), 1.7), np.zeros((9, 4, 4))
    values[4] = np.random.default_rng(0).normal(size=(4, 4))
    product = system._equation.apply(density, values)
    assert system._precondition(density, system._equation.narrowing, product)[4] == pytest.approx(values[4])


@pytest.mark.parametrize("smallest", [0.3, 0.04, 0.002])
def test_the_coarse_iteration_leaves_the_error_of_a_chebyshev_polynomial(smallest):
    eigenvalues, iterations = np.linspace(smallest, 1, 50), _chebyshev_coefficients(smallest)
    error = before = np.ones(50)
    for momentum, gain in iterations:
        before, error = error, error + momentum * (error - before) - gain * eigenvalues * error
    exact = np.polynomial.Chebyshev.basis(len(iterations), [smallest, 1])
    assert error == pytest.approx(exact(eigenvalues) / exact(0), abs=1e-10)


@pytest.mark.heavy
def test_smooth_igr_converges_to_a_fourier_solution():
    expected, case = shared_solution("smooth_igr"), shared_file("reference/smooth_igr.toml")
    points = np.stack([expected["x"], expected["y"]], axis=1)
    samples = [run(case, {"mesh.cells": [n, n]}).sample(points) for n in (8, 16, 32)]
    assert orders([abs(values["rho"] - expected["rho"]).mean() for values in samples]).min() > 3.5
    assert orders([abs(values["sigma"] - expected["sigma"]).mean() for values in samples]).min() > 3


@pytest.mark.heavy
def test_the_smooth_blast_matches_another_solver():
    expected = shared_solution("blast_2d_euler")
    simulation = Simulation(load_case("blast_2d", NO_CAPTURING | {"mesh.cells": [64, 64]}), "cpu", 1)
    simulation.advance(0.15)
    points = np.stack([expected["x"], np.full(len(expected), 0.500001)], axis=1)
    assert abs(simulation.sample(points)["rho"] - expected["rho"]).mean() < 2e-5


@pytest.mark.heavy
# L1 of an independent implementation of the same two methods.
@pytest.mark.parametrize(
    ("name", "igr", "tvb"),
    [
        ("simple_wave", 1.22e-3, 1.67e-3),
        ("sod", 1.56e-3, 0.85e-3),
        ("shu_osher", 2.87e-2, 9.95e-2),
        ("high_frequency", 7.33e-3, 2.58e-2),
        ("shock_reflection", 3.25e-2, 3.04e-2),
        ("double_blast", 1.02e-2, 1.81e-2),
    ],
)
def test_the_papers_1d_cases_against_a_fine_finite_volume_solution(name, igr, tvb):
    expected = shared_solution(name)
    for shocks, error in (("igr", igr), ("tvb", tvb)):
        density = run(name, {"scheme.shocks": shocks}).sample(expected["x"])["rho"]
        assert abs(density - expected["rho"]).mean() < 1.15 * error
