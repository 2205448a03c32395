"""Splitting, merging and the faces between levels, against known answers: all back ends share most of that code."""

import numpy as np
import pytest

from tests.adaptation.test_adaptation import fixed
from tests.helpers import heavy, lumpy_case, run, square_mesh

# The energy is a cubic, which degree 3 holds exactly. No swap or mirror of the axes leaves any of these alone.
POLYNOMIALS = {
    "rho": lambda x, y: 1 + 0.7 * x + 0.2 * y,
    "u": lambda x, y: 0.1 + 0.3 * x - 0.5 * y,
    "v": lambda x, y: 0.4 * x + 0.1 * y - 0.2,
    "p": lambda x, y: 2 + x * y * y - 0.6 * x**3 + 0.3 * y,
}


@pytest.mark.parametrize(
    ("backend", "mesh"), [("numpy", "box"), ("numpy", "turned"), ("cpu", "box"), heavy("cuda", "box")]
)
def test_a_polynomial_survives_splitting_and_merging(backend, mesh, gpu, tmp_path):
    cells = square_mesh(tmp_path / "a.msh", (4, 3), order=1, warp=0) if mesh == "turned" else {"mesh.cells": [4, 3]}
    patch = fixed("where(t > 0, 2*(hypot(x - 0.9, y - 0.2) < 0.1), hypot(x - 0.1, y - 0.8) < 0.1)")
    frozen = {"initial": POLYNOMIALS, "time.dt": 1e-10, "adapt.margin": 1, "igr": {}}
    simulation = run(lumpy_case(), cells | patch | frozen, backend, steps=0)

    def levels():
        return simulation.mesh.levels[simulation.mesh.locate(np.array([[0.1, 0.8], [0.9, 0.2]]))[0]].tolist()

    assert levels() == [1, 0]
    for _ in range(12):
        simulation.step()
    assert levels() == [0, 2]
    nodes = simulation.nodes(list(POLYNOMIALS))
    for name, exact in POLYNOMIALS.items():
        assert nodes[name] == pytest.approx(exact(nodes["x"], nodes["y"]), abs=1e-7), name


@pytest.mark.parametrize("backend", ["numpy", "cpu"])
@pytest.mark.parametrize("thin", ["rho", "p"])
def test_a_near_vacuum_along_a_level_jump_stays_positive(thin, backend):
    """The coarse cell is positive wherever the limiter checks it, but not at the fine faces' last point."""
    initial = {"rho": 1, "u": 0, "v": 0, "p": 1, thin: "where(x > 0.5, 1, 1 - 1.18*(2*x*y)^3)"}
    overrides = fixed("x > 0.5", 1) | {"mesh.cells": [2, 1], "initial": initial, "igr": {}}
    simulation = run(lumpy_case(), overrides, backend, steps=0)
    assert simulation.mesh.levels.tolist() == [0, 1, 1, 1, 1]
    before = simulation.totals()
    for _ in range(3):
        simulation.step()
    assert simulation.retries == 0 and min(simulation.extrema()["rho_min"], simulation.extrema()["p_min"]) > 0
    for name in ("mass", "energy"):
        assert simulation.totals()[name] == pytest.approx(before[name], rel=1e-13)
