"""Adaptive meshes: their connections, the fluxes between levels, and the way from one mesh to the next."""

import gc
import weakref

import numpy as np
import pytest

from bench.accuracy.level_jumps import disturbance
from bench.emulation import arrays, stand_in
from gpu_igr import CaseError, CaseWarning, Simulation, load_case
from gpu_igr.adaptation.transfer import Transfer
from gpu_igr.backends.selection import Choice
from tests.features import ADAPTED, MESHES, SOLIDS, VISCOUS, feature_case
from tests.helpers import cube_mesh, difference, heavy, lumpy_case, orders, run, slow, square_mesh, state
from tests.viscous.manufactured import Manufactured
from tests.viscous.test_viscous import stiffest

PATCH = "2*(hypot(x - 0.45, y - 0.4) < 0.15)"
PERIODIC = {"boundary.default": "periodic"}


def fixed(level, levels=2):
    return {"adapt": {"levels": levels, "min_level": level, "max_level": 0}}


def meshed(mesh, folder, cells=(7, 5)):
    write = {"curved": square_mesh, "hexahedra": cube_mesh}.get(mesh)
    return write(folder / "a.msh", cells) if write else {"mesh.cells": list(cells)}


@pytest.mark.parametrize("mesh", ["box", "curved", "axisymmetric"])
def test_a_uniform_flow_stays_uniform_through_levels_that_move(mesh, tmp_path):
    overrides = meshed(mesh, tmp_path, (4, 3)) | fixed("2*(hypot(x - 0.3 - 20*t, y - 0.2) < 0.15)") | VISCOUS
    overrides |= {"initial": {"rho": 1, "u": 0.7, "v": 0.3 * (mesh != "axisymmetric"), "p": 1}, "adapt.margin": 1}
    overrides |= {"boundary.default": "dirichlet"}
    if mesh == "axisymmetric":
        overrides |= meshed("curved", tmp_path, (4, 3)) | {"mesh.symmetry": mesh, "boundary.bottom": "axis"}
    simulation = run(lumpy_case(), overrides, "numpy", 23)
    assert simulation.adaptations and np.ptp(state(simulation).reshape(4, -1), axis=1).max() < 1e-12


@pytest.mark.parametrize("feature", ["defaults", heavy("symmetry, viscous")])
@pytest.mark.parametrize("mesh", MESHES)
def test_a_closed_box_keeps_its_mass_and_energy_through_splitting_and_merging(feature, mesh, tmp_path):
    case = feature_case(feature, mesh, tmp_path, **ADAPTED, **{"boundary.right": "wall", "igr.tolerance": 0.03})
    simulation = run(case, backend="numpy", steps=0)
    before, first = simulation.totals(), set(simulation.mesh.starts)
    for _ in range(23):
        simulation.step()
    assert first - set(simulation.mesh.starts) and set(simulation.mesh.starts) - first
    for name in ("mass", "energy"):
        assert simulation.totals()[name] == pytest.approx(before[name], rel=1e-13)


@pytest.mark.heavy
@pytest.mark.parametrize("mesh", ["box", "curved"])
def test_a_smooth_flow_over_level_jumps_has_full_order(mesh, tmp_path):
    def error(cells):
        initial = {"rho": "1 + 0.2*sin(2*pi*(x + y))", "u": 1, "v": -0.6, "p": 1}
        overrides = meshed(mesh, tmp_path, (cells, cells)) | fixed("abs(x - 0.5) + abs(y - 0.5) < 0.3", 1) | PERIODIC
        nodes = run(lumpy_case(), overrides | {"initial": initial, "time.end": 0.2, "igr": {}}).nodes()
        exact = 1 + 0.2 * np.sin(2 * np.pi * (nodes["x"] + nodes["y"] - 0.08))
        return np.sqrt((nodes["weight"] * (nodes["rho"] - exact) ** 2).sum())

    assert orders([error(12), error(24)])[0] > 3.5


@pytest.mark.heavy
def test_a_viscous_flow_over_level_jumps_has_full_order():
    level = fixed("max(abs(x - 0.5), abs(y - 0.5)) < 0.25", 1)
    assert orders([Manufactured(2).error(cells, 2, "numpy", level) for cells in (4, 8)])[0] > 2.5


@pytest.mark.parametrize("mesh", ["box", "curved", *SOLIDS])
@pytest.mark.parametrize("igr", [{}, {"sensor": False, "alpha0": 2.0}])
def test_the_sigma_operator_is_symmetric_and_positive_definite(mesh, igr, tmp_path):
    if mesh in SOLIDS:
        overrides = meshed(mesh, tmp_path, (2, 2, 2)) | fixed("x + y + z < 0.3", 1) | {"scheme.degree": 1}
    else:
        overrides = meshed(mesh, tmp_path, (3, 3)) | fixed(PATCH) | {"scheme.degree": 2}
    simulation = run(lumpy_case(3 if mesh in SOLIDS else 2), overrides | {"igr": igr}, "numpy", 0)
    density = np.exp(2 * np.random.default_rng(0).normal(size=state(simulation)[0].shape))
    units = np.eye(density.size).reshape(-1, *density.shape)
    matrix = np.array([simulation.engine._equation.apply(density, unit).ravel() for unit in units])
    assert len(simulation.mesh.mortars.flipped) and abs(matrix - matrix.T).max() < 1e-13 * abs(matrix).max()
    assert np.linalg.eigvalsh(matrix).min() > 0


@pytest.mark.parametrize("prandtl", [0.1, 5])
@pytest.mark.parametrize("degree", [2, pytest.param(3, marks=pytest.mark.heavy)])
def test_diffusion_is_stable_where_a_level_jump_meets_the_axis(degree, prandtl):
    overrides = fixed("x < 0.5", 1) | {"mesh.cells": [2, 1], "mesh.symmetry": "axisymmetric", "boundary.bottom": "axis"}
    used, growth = stiffest(overrides | {"gas.viscosity": 1, "gas.prandtl": prandtl, "scheme.degree": degree}, 2)
    assert used < 1 and growth < 1e-8


@pytest.mark.parametrize(
    ("mach", "refining", "dim"),
    [
        pytest.param(mach, refining, dim, marks=pytest.mark.heavy if dim == 1 or mach == 10 else pytest.mark.slow)
        for mach in (1.5, 3, 10)
        for refining in (True, False)
        for dim in (1, 2)
    ],
)
def test_a_shock_that_crosses_a_level_jump_leaves_little_behind(mach, refining, dim):
    assert max(disturbance(mach, refining, dim)) < 0.02


@pytest.mark.heavy
def test_it_is_the_ramp_that_keeps_it_so():
    assert disturbance(3, True, 1, {"adapt.ramp": 0})[0] > 0.05


def test_a_level_formula_has_the_same_h_as_any_other():
    overrides = fixed("h > 0.3", 1) | {"mesh.cells": [8, 2]}
    widths = ("shortest", "mean", "longest")
    counts = [run(lumpy_case(), overrides | {"igr.width": width}, "numpy", 0).mesh.n_elements for width in widths]
    assert counts == [16, 16, 64]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lax", "woodward_colella", "shu_osher"])
def test_the_default_criterion_comes_near_the_finest_uniform_mesh(name):
    x, scheme = np.linspace(*(load_case(name).mesh.lower + load_case(name).mesh.upper), 9999), {"igr": {}, "scheme": {}}
    adaptive = run(name, scheme | {"mesh.cells": 64, "adapt.levels": 3})
    own, coarse, fine = (
        flow.sample(x)["rho"] for flow in (adaptive, *(run(name, scheme | {"mesh.cells": n}) for n in (256, 512)))
    )
    assert abs(own - fine).mean() < abs(coarse - fine).mean() / 3 and adaptive.mesh.n_elements < 0.6 * 512


@pytest.mark.parametrize(
    "jump",
    [{"rho": "1 + (x < 0.5)", "p": 1, "u": 1}, {"rho": 1, "p": "1 + (x < 0.5)"}, {"rho": 1, "p": 1, "v": "x < 0.5"}],
)
def test_a_contact_a_shock_and_a_shear_layer_on_a_face_are_refined_from_the_start(jump):
    overrides = {"initial": jump, "mesh.cells": [16, 1], "mesh.upper": [1, 1 / 16], "adapt.levels": 2, "igr": {}}
    overrides |= {"boundary": {"default": "periodic", "left": "transmissive", "right": "transmissive"}}
    simulation = run(lumpy_case(), overrides, "numpy", 0)
    elements = simulation.mesh.locate(np.array([[0.02, 0.01], [0.49, 0.01], [0.51, 0.01], [0.98, 0.01]]))[0]
    assert simulation.mesh.levels[elements].tolist() == [0, 2, 2, 0] and simulation.steps == 0


def test_the_initial_state_is_evaluated_on_the_finest_cells():
    simulation = run("sedov_2d", {"mesh.cells": [4, 4], "adapt.levels": 3}, "numpy", 0)
    assert simulation.totals()["energy"] == pytest.approx(0.244816, rel=1e-9)
    assert simulation.extrema()["p_max"] == pytest.approx(0.4 * 0.244816 / (1.1 / 32) ** 2)


def test_splitting_a_jump_into_near_vacuum_keeps_it_positive():
    initial = {"rho": "where(x < 0.47, 1, 1e-6)", "p": "where(x < 0.47, 1, 1e-9)"}
    overrides = fixed("4*(t > 0)", 4) | {"initial": initial, "adapt.margin": 1, "igr": {}, "time.dt": 1e-9}
    before, after = (run(lumpy_case(1), overrides, "numpy", steps) for steps in (0, 12))
    assert after.mesh.n_elements == 19 * 16 and min(after.extrema()["rho_min"], after.extrema()["p_min"]) > 0
    assert after.totals()["mass"] == pytest.approx(before.totals()["mass"], rel=1e-13)


@pytest.mark.parametrize("cause", ["adapt.max_cells", "the free memory"])
def test_a_cap_on_cells_stops_refinement_with_one_warning(cause, monkeypatch):
    overrides = {"mesh.cells": 16, "adapt": {"levels": 6, "margin": 1}}
    if cause == "adapt.max_cells":
        overrides["adapt.max_cells"] = 30
    else:
        monkeypatch.setattr("gpu_igr.adaptation.adapter.most_adapted_cells", lambda *_: 30)
    with pytest.warns(CaseWarning, match=f"but {cause} allows 30") as caught:
        simulation = run("lax", overrides, "numpy", 40)
    assert len(caught) == 1 and 16 < simulation.mesh.n_elements <= 30


@pytest.mark.heavy
def test_the_old_mesh_is_freed_without_waiting_for_the_collector(tmp_path):
    simulation = run(feature_case("defaults", "box", tmp_path, **ADAPTED), steps=0)
    gc.disable()
    try:
        held = [weakref.ref(one) for one in (simulation.stepper.state, simulation.engine.work, simulation.mesh)]
        while not simulation.adaptations:
            simulation.step()
        assert [one() for one in held] == [None] * 3
    finally:
        gc.enable()


@pytest.mark.heavy
def test_the_old_work_arrays_go_before_the_new_ones_come(tmp_path, monkeypatch):
    simulation = run(feature_case("defaults", "box", tmp_path, **ADAPTED), steps=0)
    work, build, seen = weakref.ref(simulation.engine.work), Choice.build, []
    monkeypatch.setattr(Choice, "build", lambda *arguments: seen.append(work()) or build(*arguments))
    while not simulation.adaptations:
        simulation.step()
    assert seen == [None]


@pytest.mark.parametrize(
    ("backend", "feature", "error"),
    [
        ("cpu", "defaults", MemoryError),
        heavy("numpy", "earlier default", KeyboardInterrupt),
    ],
)
def test_after_an_adaptation_that_fails_the_run_goes_on_bit_for_bit(backend, feature, error, tmp_path, monkeypatch):
    def fail(*_):
        raise error

    case = feature_case(feature, "box", tmp_path, **ADAPTED, **{"igr.tolerance": 0.03})
    simulation = run(case, backend=backend, steps=0)
    with monkeypatch.context() as patched, pytest.raises(error):
        patched.setattr(Transfer, "of_state", fail)
        for _ in range(99):
            simulation.step()
    undisturbed = run(case, backend=backend, steps=simulation.steps)
    assert np.array_equal(state(simulation), state(undisturbed)) and not simulation.adaptations
    for one in (simulation, undisturbed):
        one.step()
    assert np.array_equal(state(simulation), state(undisturbed)) and simulation.adaptations


@pytest.mark.parametrize(
    ("backend", "feature", "mesh"),
    [
        ("cpu", "defaults", "box"),
        heavy("cuda", "defaults", "box"),
        heavy("cpu", "defaults", "1d"),
        heavy("cuda", "defaults", "1d"),
        heavy("cpu", "viscous", "curved"),
        slow("cuda", "viscous", "curved"),
        heavy("cpu", "paper", "box"),
        slow("cuda", "paper", "box"),
        heavy("cpu", "symmetry, tvb", "box"),
        slow("cuda", "symmetry, tvb", "box"),
        slow("cpu", "viscous, tvb", "curved"),
        slow("cuda", "viscous, tvb", "curved"),
        slow("cpu", "earlier default", "1d"),
        slow("cuda", "earlier default", "1d"),
        slow("cpu", "symmetry, viscous", "box"),
        slow("cuda", "symmetry, viscous", "box"),
        heavy("cpu", "hypersonic", "box"),
        slow("cuda", "hypersonic", "box"),
        slow("cpu", "heat, drag and sponges", "box"),
        slow("cuda", "heat, drag and sponges", "box"),
    ],
)
def test_the_back_ends_agree(backend, feature, mesh, gpu, tmp_path):
    # On the finer cells, the paper's bare scheme does not survive the start of this flow at a wall.
    guards = (
        {"scheme.positivity": True, "boundary.default": "wall", "igr.tolerance": 1e-11} if feature == "paper" else {}
    )
    case = feature_case(feature, mesh, tmp_path, **ADAPTED, **guards)
    own = run(case, backend=backend, steps=0)
    for _ in range(1 + int(1 / own.stepper.longest_crossing)):
        own.step()
    reference = run(case, backend="numpy", steps=own.steps)
    assert own.adaptations and np.array_equal(own.mesh.starts, reference.mesh.starts)
    assert difference(own, reference) < 1e-10


@pytest.mark.heavy
def test_the_state_stays_on_the_device_while_the_mesh_adapts(emulated, tmp_path):
    simulation = run(
        feature_case("defaults", "box", tmp_path, **ADAPTED, **{"igr.tolerance": 0.03}), backend="cuda", steps=0
    )
    size = state(simulation).nbytes
    while not simulation.adaptations:
        stand_in.reset_counts()
        simulation.step()
    assert sum(count for direction, count in arrays.copies if direction == "to_host") < size / 8


@pytest.mark.parametrize(
    ("case", "overrides", "message"),
    [
        (
            "sedov_3d",
            {"adapt.levels": 9, "boundary.left": {"type": "wall", "where": "y < 1", "elsewhere": "dirichlet"}},
            "at most 16,777,216 fit",
        ),
        ("sod", {"adapt.min_level": "x < 0.5"}, "no effect without adapt.levels"),
        ("sod", {"adapt.levels": 13}, "from 0 to 12"),
        ("sod", {"adapt.levels": 1, "adapt.min_level": "sqrt(x - 0.5)"}, "adapt.min_level is nan at x = 0.0"),
        ("sod", {"adapt.levels": 1, "adapt.max_level": "rho"}, "depends on rho"),
    ],
)
def test_bad_input_is_refused(case, overrides, message):
    with pytest.raises(CaseError, match=message):
        Simulation(load_case(case, overrides), "numpy")
