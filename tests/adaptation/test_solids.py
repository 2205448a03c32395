"""Adaptive meshes in 3D."""

import numpy as np
import pytest

from gpu_igr import open_snapshot
from gpu_igr.simulation import Simulation
from tests.adaptation.test_adaptation import PERIODIC, fixed, meshed
from tests.features import ADAPTED_SOLID, SOLIDS, VISCOUS, feature_case
from tests.helpers import difference, heavy, lumpy_case, orders, run, slow, state
from tests.viscous.manufactured import Manufactured

SCATTERED = "sin(17*x + 29*y + 41*z) > 0.995"


def adapted_once(case, backend, overrides=None):
    simulation = run(case, overrides, backend, steps=0)
    for _ in range(1 + int(1 / simulation.stepper.longest_crossing)):
        simulation.step()
    assert simulation.adaptations
    return simulation


@pytest.mark.parametrize(
    ("mesh", "degree"), [("cube", 1), ("hexahedra", 2), slow("hexahedra", 3), slow("hexahedra", 4)]
)
def test_a_uniform_flow_stays_uniform_across_hanging_faces_in_every_orientation(mesh, degree, tmp_path):
    overrides = meshed(mesh, tmp_path, (4, 3, 3)) | fixed(SCATTERED, 1) | VISCOUS | {"scheme.degree": degree}
    overrides |= {"initial": {"rho": 1, "u": 0.7, "v": 0.3, "w": -0.5, "p": 1}, "boundary.default": "dirichlet"}
    simulation = run(lumpy_case(3), overrides, "numpy", 2)
    _, faces, flipped = simulation.mesh.mortars
    assert len(set(faces[0])) == len(set(faces[-1])) == 6 and len(set(flipped)) == (1 if mesh == "cube" else 8)
    assert np.ptp(state(simulation).reshape(5, -1), axis=1).max() < 1e-12


@pytest.mark.parametrize(
    ("feature", "mesh"),
    [("defaults", "hexahedra"), slow("viscous", "cube"), slow("two fluids, a tracer", "hexahedra")],
)
def test_a_closed_box_keeps_its_totals_through_splitting_and_merging(feature, mesh, tmp_path):
    walls = {"boundary": {"default": "wall"}, "igr.tolerance": 0.03, "scheme.degree": 2}
    case = feature_case(feature, mesh, tmp_path, **ADAPTED_SOLID, **walls)
    first, last = run(case, backend="numpy", steps=0), adapted_once(case, "numpy")
    assert set(first.mesh.starts) - set(last.mesh.starts) and set(last.mesh.starts) - set(first.mesh.starts)
    for name in (name for name in first.totals() if name.startswith(("mass", "energy"))):
        assert last.totals()[name] == pytest.approx(first.totals()[name], rel=1e-13), name


@pytest.mark.parametrize(
    ("mesh", "degree"), [heavy("cube", 3), slow("cube", 2), slow("hexahedra", 2), slow("hexahedra", 3)]
)
def test_a_smooth_flow_over_level_jumps_has_full_order(mesh, degree, tmp_path):
    def error(cells):
        initial = {"rho": "1 + 0.2*sin(2*pi*(x + y - z))", "u": 1, "v": -0.6, "w": 0.2, "p": 1}
        level = fixed("max(max(abs(x - 0.5), abs(y - 0.5)), abs(z - 0.5)) < 0.166", 1)
        overrides = meshed(mesh, tmp_path, [cells] * 3) | level | PERIODIC | {"scheme.degree": degree}
        nodes = run(lumpy_case(3), overrides | {"initial": initial, "time.end": 0.1, "igr": {}}).nodes()
        exact = 1 + 0.2 * np.sin(2 * np.pi * (nodes["x"] + nodes["y"] - nodes["z"] - 0.02))
        return np.sqrt((nodes["weight"] * (nodes["rho"] - exact) ** 2).sum())

    coarse = 12 if degree == 2 else 6  # from 6 cells, degree 2 has the order 2.4 on a uniform mesh too
    found = orders([error(coarse), error(2 * coarse)])[0]
    assert found > degree + 0.5


@pytest.mark.slow
def test_a_viscous_flow_over_level_jumps_has_full_order():
    level = fixed("max(max(abs(x - 0.5), abs(y - 0.5)), abs(z - 0.5)) < 0.25", 1)
    found = orders([Manufactured(3).error(cells, 2, "cpu", level) for cells in (4, 8)])[0]
    assert found > 2.5


@pytest.mark.parametrize(
    ("backend", "feature", "mesh"),
    [
        heavy("cpu", "defaults", "cube"),
        heavy("cuda", "defaults", "cube"),
        slow("cpu", "viscous", "hexahedra"),
        slow("cuda", "viscous", "hexahedra"),
        slow("cpu", "viscous", "cube"),
        slow("cpu", "earlier default", "cube"),
        slow("cpu", "viscous, tvb", "hexahedra"),
        slow("cuda", "tvb", "cube"),
        slow("cpu", "two fluids, a tracer", "cube"),
        slow("cuda", "three viscous fluids", "hexahedra"),
        slow("cpu", "hot gas, reacting", "cube"),
    ],
)
def test_the_back_ends_agree(backend, feature, mesh, gpu, tmp_path):
    # The emulator is slow, so it gets the lowest degree at which a face's points have an inside.
    case = feature_case(feature, mesh, tmp_path, **ADAPTED_SOLID, **{"scheme.degree": 2} if backend == "cuda" else {})
    own, reference = adapted_once(case, backend), adapted_once(case, "numpy")
    assert np.array_equal(own.mesh.starts, reference.mesh.starts) and difference(own, reference) < 1e-10


@pytest.mark.heavy
@pytest.mark.parametrize("mesh", SOLIDS)
def test_a_snapshot_samples_like_its_run_and_goes_on_bit_for_bit(mesh, tmp_path):
    case = feature_case("defaults", mesh, tmp_path, **ADAPTED_SOLID, **{"igr.tolerance": 0.03, "scheme.degree": 2})
    simulation, points = adapted_once(case, "numpy"), np.random.default_rng(0).random((50, 3))
    simulation.save(tmp_path / "a.h5")
    stored = open_snapshot(tmp_path / "a.h5").sample(points, ["rho", "vorticity", "level"])
    assert set(stored["level"]) == {0, 1}
    assert all(np.array_equal(values, stored[name]) for name, values in simulation.sample(points, list(stored)).items())
    resumed = Simulation(case, "numpy", resume=tmp_path / "a.h5")
    for one in (simulation, resumed):
        one.step()
    assert np.array_equal(state(simulation), state(resumed))
