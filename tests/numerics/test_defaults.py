"""The default scheme, with no tuning, on hard problems. `-m slow` runs the whole sweep."""

import numpy as np
import pytest

from gpu_igr import Simulation, load_case
from gpu_igr.case import builtin_cases
from gpu_igr.studies.study import Study
from tests.helpers import DEFAULT_SCHEME, TIGHT, lumpy_case, run, shared_solution, state, tiered
from tests.numerics import random_riemann
from tests.numerics.test_cases import FEW_STEPS, coarse

CLOSED = {
    "simple_wave",
    "high_frequency",
    "compressive_wave",
    "double_blast",
    "blast_2d",
    "isentropic_vortex",
}
CLOSED |= {"woodward_colella", "sedov_2d", "kelvin_helmholtz", "sedov_axisymmetric", "sedov_3d", "viscous_shock_tube"}
IN_CI = {
    1: set(builtin_cases()) - {"naca0012", "blunt_heating", *FEW_STEPS},
    5: {"leblanc", "noh", "double_rarefaction", "woodward_colella", "sedov_2d"},
}


def marks_of(name, degree):
    if name not in IN_CI.get(degree, ()):
        return [pytest.mark.slow]
    case = load_case(name)
    has_own_kernels = case.dim > 1 or bool(case.fluid or case.radial_power)  # that no other quick test needs
    return [pytest.mark.heavy] * (degree > 1 or has_own_kernels)


@pytest.mark.parametrize(
    ("name", "degree"),
    [pytest.param(name, p, marks=marks_of(name, p)) for name in builtin_cases() for p in (1, 3, 5)],
)
def test_every_case_runs_to_its_end(name, degree):
    time = {"time.steady": 0.01} if load_case(name).time.steady else {"time.cfl": 0.4}
    case = load_case(name, DEFAULT_SCHEME | coarse(name) | {"scheme.degree": degree} | time)
    simulation = Simulation(case, "cpu", 1)
    before = simulation.totals()
    simulation.advance()
    tension = max((fluid.p_inf for fluid in case.gas_law.fluids), default=0)  # that a liquid can bear
    assert simulation.extrema()["rho_min"] > 0 and simulation.extrema()["p_min"] > -tension
    for total in ("mass", "energy") if name in CLOSED else ():
        assert simulation.totals()[total] == pytest.approx(before[total], rel=1e-12, abs=0)


RIEMANN_PROBLEMS = [(seed, 3 if seed < 8 else 1 + seed % 7) for seed in range(1000)]
THIN_SHELLS = [(799, 2)]


@pytest.mark.parametrize(
    ("seed", "degree"), tiered(RIEMANN_PROBLEMS, quick=RIEMANN_PROBLEMS[:2], heavy=RIEMANN_PROBLEMS[2:8] + THIN_SHELLS)
)
def test_random_riemann_problems_converge(seed, degree):
    """A shell within one cell is out by its whole mass, on 16 cells as on 128. It needs finer ones to show any gain."""
    exact = random_riemann.problem(seed)
    cells = 256 if random_riemann.has_shell_within_a_cell(exact, 128) else 128
    assert random_riemann.density_error(exact, cells, degree) < 0.9 * random_riemann.density_error(exact, 16, degree)


@pytest.mark.slow
@pytest.mark.parametrize("degree", range(1, 8))
def test_a_thousand_random_riemann_problems_finish(degree):
    """A shell thinner than a cell may be out by most of its mass, so only the median is held to be small."""
    problems = map(random_riemann.problem, range(degree - 1, 1001, 7))
    errors = [random_riemann.density_error(exact, 32, degree) for exact in problems]
    assert np.median(errors) < 0.2 and max(errors) < 1


@pytest.mark.parametrize(
    ("name", "most"), [("lax", 4.5e-3), ("double_rarefaction", 9e-3), ("leblanc", 1.2e-3), ("noh", 2.5e-2)]
)
def test_shock_tubes_against_their_exact_solutions(name, most):
    study = Study(load_case(name), backend="cpu", threads=1)
    half, full = study.convergence([study.size // 2, study.size]).rows
    assert full["l1_rho"] < min(most, 0.8 * half["l1_rho"])


@pytest.mark.heavy
@pytest.mark.parametrize(("name", "cells"), [("blast_2d", [24, 24]), ("sedov_2d", [12, 12]), ("leblanc", [90])])
def test_the_sigma_solve_errs_less_than_the_time_step(name, cells):
    case = load_case(name, DEFAULT_SCHEME | {"mesh.cells": cells, "igr.coupled": True})
    default, solved, halved = (state(run(case, changes))[0] for changes in ({}, TIGHT, TIGHT | {"time.cfl": 0.2}))
    assert abs(default - solved).mean() < 0.5 * abs(halved - solved).mean()
    assert abs(state(run(case, {"igr.tolerance": 0.01}))[0] - solved).mean() < 0.5 * abs(halved - solved).mean()


@pytest.mark.parametrize("backend", ["numpy", "cpu"])
def test_the_tolerance_is_of_sigma_itself_even_at_a_weak_shock(backend):
    initial = {"rho": 1, "u": "-0.05*tanh((x - 0.45)/0.01)", "p": 1}
    both = {"coupled": True}, {"coupled": True, "tolerance": 1e-12}
    flows = (run(lumpy_case(1), {"initial": initial, "igr": igr}, backend, 0) for igr in both)
    default, solved = (flow.read_sigma(flow.elements) for flow in flows)
    assert abs(default - solved).max() < 0.1 * solved.max() < 1e-3


@pytest.mark.heavy
def test_sedovs_shock_is_round_and_at_its_exact_radius():
    simulation, radii = run("sedov_2d", {"mesh.cells": [20, 20]}), np.linspace(0.5, 1.09, 300)
    for angle in (0.01, 0.4, np.pi / 4):
        density = simulation.sample(np.outer(radii, [np.cos(angle), np.sin(angle)]))["rho"]
        assert radii[density.argmax()] == pytest.approx(1, abs=0.055)  # one element


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize(("length", "density", "pressure"), [(1e-3, 1.2, 101325), (3e16, 1e-21, 1e-13)])
def test_results_do_not_depend_on_units(dim, length, density, pressure):
    points = np.random.default_rng(0).random((200, dim))

    def scaled(length, density, pressure):
        speed, inside = (pressure / density) ** 0.5, f"hypot(x, {'y' if dim == 2 else 0}) < {0.43 * length}"
        case = {
            "mesh": {"lower": [0] * dim, "upper": [length] * dim, "cells": [12] * dim},
            "time": {"end": 0.05 * length / speed},
            "initial": {
                "rho": f"{density}*where({inside}, 1, 0.1)",
                "p": f"{pressure}*where({inside}, 1, 1e-5)",
            },
            "boundary": {"default": "wall", "right": "transmissive"},
        }
        values = run(case, TIGHT).sample(length * points)
        return np.array(
            [values["rho"] / density, values["u"] / speed, values["p"] / pressure, values["sigma"] / pressure]
        )

    assert abs(scaled(length, density, pressure) - scaled(1, 1, 1)).max() < 1e-8


@pytest.mark.parametrize(("name", "most"), [("shu_osher", 9e-3), ("high_frequency", 5.2e-3)])
def test_sharp_without_ringing(name, most):
    expected = shared_solution(name)
    density = run(name, DEFAULT_SCHEME).sample(expected["x"])["rho"]
    assert abs(density - expected["rho"]).mean() < most
    assert abs(np.diff(density)).sum() < 1.1 * abs(np.diff(expected["rho"])).sum()
