"""The kernels against the numpy back end."""

from itertools import product

import numpy as np
import pytest

from gpu_igr import CaseError, Simulation
from tests.features import MESHES, NOTCHED, every_feature_and_mesh, feature_case
from tests.helpers import difference, heavy, lumpy_case, run, state, tiered


@pytest.mark.parametrize(
    ("degree", "mesh"),
    tiered(
        product(range(1, 8), MESHES),
        quick=[(3, "1d"), (3, "box"), (3, "curved")],
        heavy=[(1, "curved"), (2, "1d"), (4, "curved"), (5, "1d"), (6, "box"), (7, "curved")],
    ),
)
def test_every_degree(degree, mesh, tmp_path):
    case = feature_case("defaults", mesh, tmp_path, **{"scheme.degree": degree})
    assert difference(run(case, steps=20), run(case, backend="numpy", steps=20)) < 1e-10


@pytest.mark.parametrize(("feature", "mesh"), every_feature_and_mesh("cpu"))
def test_every_feature(feature, mesh, tmp_path):
    case = feature_case(feature, mesh, tmp_path)
    steps = (
        3 if case.dim == 3 or mesh in NOTCHED else 8
    )  # on those coarse cells, the paper's bare scheme fails at the eighth
    cpu, reference = run(case, steps=steps), run(case, backend="numpy", steps=steps)
    assert difference(cpu, reference) < 1e-10
    assert cpu.time == pytest.approx(reference.time, rel=1e-10)
    assert cpu.extrema() == pytest.approx(reference.extrema(), abs=1e-9)
    for name, total in cpu.totals().items():
        assert total == pytest.approx(reference.totals()[name], abs=1e-11)


@pytest.mark.heavy
@pytest.mark.parametrize(("feature", "switch"), [("tvb", {"tvb.m": 1e9}), ("defaults", {"igr.sensor": False})])
def test_the_compared_flows_do_use_the_feature(feature, switch, tmp_path):
    on, off = (run(feature_case(feature, "box", tmp_path, **more), steps=8) for more in ({}, switch))
    assert difference(on, off) > 1e-4


@pytest.mark.parametrize("mesh", MESHES)
@pytest.mark.heavy
def test_float32(mesh, tmp_path):
    single = feature_case("defaults", mesh, tmp_path, **{"scheme.precision": "float32", "igr.tolerance": 1e-6})
    double = run(feature_case("defaults", mesh, tmp_path), steps=10)
    for backend in ("cpu", "numpy"):
        simulation = run(single, backend=backend, steps=10)
        assert state(simulation).dtype == np.float32
        assert difference(simulation, double) < 2e-5


@pytest.mark.parametrize("cells", [[1, 1], [2, 1], [1, 9], [3, 2], [37, 3], [70, 9]])
@pytest.mark.parametrize("boundary", ["periodic", "zero_neumann"])
def test_any_shape_of_box(cells, boundary):
    overrides = {"mesh.cells": cells, "boundary.default": boundary}
    assert difference(*(run(lumpy_case(), overrides, backend, 3) for backend in ("cpu", "numpy"))) < 1e-10


@pytest.mark.parametrize(("vector_bytes", "mesh"), [(16, "curved"), (64, "box")])
@pytest.mark.heavy
def test_the_vector_widths_of_other_processors(vector_bytes, mesh, tmp_path, monkeypatch):
    monkeypatch.setattr("gpu_igr.backends.compiled.cpu.vector_bytes", lambda: vector_bytes)
    case = feature_case("positivity", mesh, tmp_path)
    assert difference(run(case, steps=3), run(case, backend="numpy", steps=3)) < 1e-10


@pytest.mark.parametrize(("cells", "coupled"), [([45, 41], False), ([45, 41], True), heavy([11, 9, 8], False)])
def test_the_thread_count_changes_no_bit(cells, coupled):
    overrides = {"mesh.cells": cells, "igr.coupled": coupled, "igr.tolerance": 1e-4}
    one, *others = (run(lumpy_case(len(cells)), overrides, steps=6, threads=n) for n in (1, 2, 5))
    assert all(difference(one, other) == 0 for other in others)


def test_without_a_compiler_auto_takes_numpy_and_says_how_to_get_the_fast_path(monkeypatch):
    monkeypatch.setattr("shutil.which", lambda name: None)
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    monkeypatch.setattr("gpu_igr.backends.selection.BACKENDS", ("cpu", "numpy"))
    simulation = Simulation("sod")
    assert simulation.backend == "numpy"
    assert "pip install ziglang" in simulation.backend_note and "\n" not in simulation.backend_note


def test_threads_set_up_the_same_state_and_pass_on_its_errors():
    many = {"mesh.cells": [150, 131]}
    one, three = (state(run(lumpy_case(), many, steps=0, threads=n)) for n in (1, 3))
    assert (one == three).all()
    with pytest.raises(CaseError, match=r"initial\.p is -"):
        run(lumpy_case(), many | {"initial.p": "0.99 - y"}, steps=0, threads=3)
