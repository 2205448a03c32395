"""Newton's method against exact steady states, and what its verdict means."""

import numpy as np
import pytest

from bench.emulation import arrays, stand_in
from gpu_igr import Case, CaseError, Simulation, SimulationError, load_case, run_case
from gpu_igr.mesh.gmsh_writer import mapped_block, write_gmsh
from gpu_igr.output.series_view import sample_series
from gpu_igr.output.view import View
from gpu_igr.simulation.doubts import warn_of_doubts
from gpu_igr.simulation.free_circulation import smooth_bodies
from gpu_igr.stepping.newton import footprint, structure
from gpu_igr.stepping.newton.stepper import NewtonStepper
from tests.helpers import heavy, on_a_device, run, slow, square_mesh, state
from tests.steady.flows import CHANNEL, DUCT, TUBE, channel_error, duct_mach

SOLVERS = ["newton", heavy("explicit")]


@pytest.mark.parametrize("backend", ["cpu", heavy("numpy"), heavy("cuda")])
def test_a_duct_reaches_its_isentropic_state_to_round_off(backend, gpu):
    flow = run(DUCT, {"time.steady": 1e-11, "mesh.cells": [5]}, backend)
    assert isinstance(flow.stepper, NewtonStepper) and flow.steps < 20
    assert flow.nodes()["mach"] == pytest.approx(duct_mach(0.8), rel=1e-9)


@pytest.mark.parametrize("backend", [slow("cpu"), slow("numpy")])
def test_thin_cells_of_a_closed_channel_get_couettes_flow_and_keep_their_mass(backend):
    flow = Simulation(CHANNEL, backend, 1)
    mass = flow.totals()["mass"]
    flow.advance()
    assert channel_error(flow) < 1e-6 and flow.totals()["mass"] == pytest.approx(mass, rel=1e-12)


@pytest.mark.heavy
def test_the_state_never_leaves_the_gpu(gpu):
    case = load_case(CHANNEL, {"mesh.cells": [2, 5], "scheme.degree": 1, "time.steady": 1e-5})
    flow = Simulation(case, "cuda")
    flow.step()
    stand_in.reset_counts()
    flow.advance()
    if not on_a_device():
        largest = max(size for way, size in arrays.copies[:-50] if way == "to_host")  # the last judge the wall layers
        assert largest <= 4 * 51 < state(flow).nbytes / 4
    assert state(flow) == pytest.approx(state(run(case)), rel=1e-4, abs=1e-6)


@pytest.mark.heavy
def test_groups_of_bent_cells_and_a_lower_degree_give_the_same_flow(tmp_path, monkeypatch):
    """A stream enters at an angle, so every boundary differs."""
    monkeypatch.setitem(structure.MOST_GROUPS, 2, 12)
    stream = {"rho": 1.4, "u": 0.4, "v": 0.17, "p": 1}
    case = {"time": {"steady": 1e-10}, "initial": {"rho": 1, "p": 0.9}, "boundary": {"default": {"type": "dirichlet"}}}
    case["boundary"]["default"] |= stream
    flow, degrees = Simulation(load_case(case, square_mesh(tmp_path / "a.msh", (6, 6))), threads=1), []
    flow.advance(callback=lambda flow: degrees.append(flow.stepper.degree))
    assert 1 in degrees and degrees[-1] == 3
    assert all(flow.nodes()[name] == pytest.approx(value, rel=1e-8) for name, value in stream.items())


@pytest.mark.parametrize("solver", [heavy("newton"), heavy("explicit")])
def test_a_closed_tube_keeps_its_mass(solver):
    """With T from 1 to 4, a mass of 1 has the pressure 3/ln 4."""
    flow = run(TUBE, {"time.solver": solver})
    assert flow.totals()["mass"] == pytest.approx(1, rel=1e-11)
    assert flow.sample([[0.4]])["p"] == pytest.approx(3 / np.log(4), rel=1e-4)


@pytest.mark.heavy
def test_a_closed_tube_that_passes_no_heat_keeps_its_energy():
    start = {"rho": "1 + x^2", "u": "0.3*sin(pi*x)", "p": "2 - x"}
    flow = Simulation(load_case(TUBE, {"boundary": {"default": "no_slip"}, "initial": start}), threads=1)
    before = flow.totals()
    flow.advance()
    assert isinstance(flow.stepper, NewtonStepper)
    assert flow.nodes()["p"] == pytest.approx(0.4 * before["energy"], rel=1e-5)
    assert flow.nodes()["rho"] == pytest.approx(before["mass"], rel=1e-5)


@pytest.mark.parametrize("solver", [heavy("newton"), heavy("explicit")])
def test_a_small_residual_far_from_the_steady_state_is_not_convergence(solver):
    """A jump in the wall's temperature sets the peak, and then heat creeps in."""
    walls = {"boundary.left.temperature": 1.2, "boundary.right.temperature": 1.2, "gas.viscosity": 0.01}
    flow = Simulation(load_case(TUBE, walls | {"time.steady": 0.003, "time.solver": solver}), threads=1)
    errors = []
    flow.advance(
        callback=lambda flow: errors.append((flow.residual, abs(flow.sample([[0.5]])["temperature"][0] - 1.2)))
    )
    assert errors[-1][1] < 0.05 * 0.2
    assert solver == "newton" or next(error for residual, error in errors if residual < 0.003) > 2 * errors[-1][1]


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_changed_case_is_solved_again(solver, tmp_path):
    case = load_case(DUCT, {"time.solver": solver, "time.steady": 1e-6, "mesh.cells": [3]})
    steps = run_case(case, tmp_path, threads=1, quiet=True).simulation.steps
    assert run_case(case, tmp_path, restart=True, quiet=True).simulation.steps == steps
    flow = run_case(load_case(case, {"boundary.right.p": 0.6}), tmp_path, restart=True, quiet=True).simulation
    assert flow.converged and flow.nodes()["mach"] == pytest.approx(duct_mach(0.6), rel=1e-4)


def test_explicit_steps_can_be_continued_by_newton(tmp_path):
    run(DUCT, {"time.solver": "explicit"}, steps=30).save(tmp_path / "a.h5")
    flow = Simulation(DUCT, threads=1, resume=tmp_path / "a.h5")
    flow.advance()
    assert flow.steps < 50 and flow.nodes()["mach"] == pytest.approx(duct_mach(0.8), rel=1e-6)


@pytest.mark.heavy
@pytest.mark.parametrize(
    "setting",
    [
        {"scheme.precision": "float32"},
        {"igr.sensor": False},
        {"igr.solver": "library"},
        {"scheme.shocks": "none", "scheme.positivity": False},
        {"sponge": {"rate": "3*x", "rho": 0.8 ** (1 / 1.4), "p": 0.8, "u": np.sqrt(7 * (1 - 0.8 ** (2 / 7)))}},
    ],
)
def test_other_features_beside_it(setting):
    flow = run(DUCT, setting)
    assert flow.steps < 25 and flow.nodes()["mach"] == pytest.approx(duct_mach(0.8), rel=2e-6)


@pytest.mark.heavy
def test_a_flow_with_no_steady_state_stalls():
    """The tube is heated, and loses nothing."""
    with pytest.raises(SimulationError, match="has stalled"):
        run(TUBE, {"boundary": {"default": "no_slip"}, "source.heat": "1 + x"}, "cpu")


@pytest.mark.parametrize(
    ("setting", "cause"), [({"scheme.shocks": "tvb"}, "TVB"), ({"boundary": {"default": "wall"}}, "closed domain")]
)
def test_what_newton_cannot_do_takes_explicit_steps_or_is_refused(setting, cause):
    assert not isinstance(Simulation(load_case(DUCT, setting), "numpy").stepper, NewtonStepper)
    with pytest.raises(CaseError, match=f'{cause}.*time.solver = "explicit"'):
        Simulation(load_case(DUCT, setting | {"time.solver": "newton"}), "numpy")


def test_a_run_that_cannot_fit_is_told_so_at_once(monkeypatch):
    monkeypatch.setattr(footprint, "free_main_memory", lambda: 1000)
    with pytest.raises(CaseError, match=r'needs about .* of main memory.*time.solver = "explicit"'):
        Simulation(load_case(DUCT, {"time.solver": "newton"}), "numpy")
    with pytest.warns(UserWarning, match="takes explicit steps"):
        assert not isinstance(Simulation(DUCT, "numpy").stepper, NewtonStepper)


def test_newton_needs_a_steady_case():
    with pytest.raises(CaseError, match=r"needs time\.steady"):
        load_case(DUCT, {"time": {"end": 1, "solver": "newton"}})


@pytest.mark.heavy
def test_a_slow_wall_layer_on_thin_cells_has_blasiuss_drag(tmp_path):
    """The gas that slows down along the plate is no shock, and its layer must not be flattened."""

    def place(s, t):
        return np.where(s < 0.2, -1.5 * (0.2 - s) ** 2, 0.3 * ((s - 0.2) / 0.8) ** 2), 0.03 * (
            1.9 ** (10 * t) - 1
        ) / 612

    def side(x, y):
        return "inlet" if x < -0.0599 else "open" if x > 0.2999 or y > 0.0299 else "plate" if x > 0 else "ahead"

    write_gmsh(tmp_path / "a.msh", mapped_block(place, (10, 10), 1), side)
    case = {
        "mesh": {"file": tmp_path / "a.msh"},
        "gas": {"gas_constant": 287, "viscosity": 1.8e-5},
        "time": {"steady": 1e-5},
        "initial": {"p": 97250, "temperature": 297.62, "u": 69.17},
        "boundary": {
            "inlet": {"type": "reservoir", "p": 1e5, "temperature": 300},
            "open": {"type": "pressure_outlet", "p": 97250},
            "ahead": "wall",
            "plate": "no_slip",
        },
    }
    blasius = 0.664 * np.sqrt(97250 / 287 / 297.62 * 69.17**3 * 1.8e-5 * 0.3)
    assert run(case).boundary_force("plate")[0] == pytest.approx(blasius, rel=0.02)


@pytest.mark.heavy
def test_a_bow_shock_settles_with_the_pitot_pressure(tmp_path):
    """Rayleigh's. The curved shock's width leaves it 1.5% low here."""

    def place(s, t):
        radius, angle = 1 + s * (0.9 + 1.3 * t**2), np.pi * (1 - t / 2)
        return radius * np.cos(angle), radius * np.sin(angle)

    def side(x, y):
        return "wall" if y < 1e-9 or np.hypot(x, y) < 1.01 else "open"

    write_gmsh(tmp_path / "a.msh", mapped_block(place, (12, 8), 3), side)
    case = {"mesh": {"file": tmp_path / "a.msh"}, "time": {"steady": 1e-8}, "initial": {"rho": 1.4, "u": 8, "p": 1}}
    flow = run(case, {"boundary": {"wall": "wall", "open": "transmissive"}})
    assert flow.sample([[-1.001, 0.001]])["p"] == pytest.approx(82.865, rel=0.02)


def test_a_steady_runs_series_is_drawn_by_steps_with_its_residual(tmp_path):
    flow = run_case(DUCT, tmp_path, threads=1, quiet=True).simulation
    drawn = sample_series(tmp_path, View())
    assert drawn.abscissa.tolist() == list(range(flow.steps + 1)) and drawn.abscissa_label == "step"
    assert next(iter(drawn.values.values()))[-1] == pytest.approx(np.log10(max(flow.residual, 1e-17)))


@pytest.mark.parametrize(("point", "names"), [(0, ["body"]), (0.8, [])])
def test_only_a_body_with_no_edge_has_a_free_circulation(point, names, tmp_path):
    def place(s, t):
        radius = (1 + point * abs(2 * t - 1) ** 8) + 4 * s
        return radius * np.cos(2 * np.pi * t), 0.6 * radius * np.sin(2 * np.pi * t)

    write_gmsh(
        tmp_path / "a.msh", mapped_block(place, (1, 12), 3), lambda x, y: "body" if np.hypot(x, y) < 2 else "far"
    )
    case = {"mesh": {"file": tmp_path / "a.msh"}, "time": {"steady": 0.1}, "initial": {"rho": 1, "u": 0.2, "p": 1}}
    flow = Simulation(case | {"boundary": {"body": "wall", "far": "dirichlet"}}, "numpy")
    assert list(smooth_bodies(flow.discretization, flow.engine.boundaries)) == names
    if names:
        with pytest.warns(UserWarning, match="body has no sharp edge"):
            warn_of_doubts(flow, flow.discretization, flow.engine.boundaries, at_end=True)


def test_a_stored_case_from_before_newton_keeps_its_solver():
    stored = load_case(DUCT).to_dict()
    assert Case.from_stored(stored).time.solver is None
    del stored["igr"]["edition"]
    assert Case.from_stored(stored).time.solver == "explicit"


def test_a_stream_that_flushes_its_start_out_exactly_has_converged():
    ends = {"left": {"type": "dirichlet", "rho": 1, "u": 4, "p": 1}, "right": "supersonic_outflow"}
    flow = run(DUCT, {"boundary": ends, "initial.u": 4, "initial.rho": 2, "time.steady": 1e-15, "mesh.cells": [1]})
    assert flow.nodes()["rho"] == pytest.approx(1, rel=1e-13)


@pytest.mark.slow
def test_a_closed_shell_keeps_its_mass():
    shell = {"mesh": {"lower": [1], "upper": [2], "cells": [4], "symmetry": "spherical"}}
    flow = run(TUBE, shell, "numpy")
    nodes = flow.nodes()
    assert flow.totals()["mass"] == pytest.approx(28 * np.pi / 3, rel=1e-11)
    assert nodes["temperature"] == pytest.approx(7 - 6 / nodes["x"], rel=1e-3)


@pytest.mark.heavy
def test_a_gas_with_no_energy_equation():
    ends = {"left": {"type": "dirichlet", "rho": 1, "u": 3}, "right": "supersonic_outflow"}
    overrides = {"gas.law": "isothermal", "initial": {"rho": 1, "u": 3}, "boundary": ends, "force.x": "2*rho"}
    nodes = run(DUCT, overrides, "numpy").nodes()
    assert nodes["u"] ** 2 / 2 + np.log(nodes["rho"]) - 2 * nodes["x"] == pytest.approx(4.5, rel=1e-6)  # Bernoulli
