"""Splitting, merging and the faces between levels, against known answers."""

import numpy as np
import pytest

from tests.adaptation.test_adaptation import fixed
from tests.helpers import cube_mesh, heavy, lumpy_case, run, slow, square_mesh

# The energy is a cubic, which degree 3 holds exactly. No swap or mirror of the axes leaves any of these alone.
POLYNOMIALS = {
    "rho": "1 + 0.7*x + 0.2*y - 0.4*z",
    "u": "0.1 + 0.3*x - 0.5*y + 0.2*z",
    "v": "0.4*x + 0.1*y - 0.2 - 0.3*z",
    "w": "0.25*x - 0.15*y + 0.45*z",
    "p": "2 + x*y*y - 0.6*x**3 + 0.3*y + 0.5*y*z*z - 0.2*z**3",
}


@pytest.mark.parametrize(
    ("backend", "mesh", "dim"),
    [
        *(("numpy", "box", dim) for dim in (1, 2, 3)),
        ("numpy", "turned", 2),
        heavy("numpy", "turned", 3),
        ("cpu", "box", 2),
        *(heavy("cpu", "box", dim) for dim in (1, 3)),
        *(heavy("cuda", "box", dim) for dim in (1, 2)),
        slow("cuda", "box", 3),
        slow("cpu", "turned", 3),
    ],
)
def test_a_polynomial_survives_splitting_and_merging(backend, mesh, dim, gpu, tmp_path, monkeypatch):
    """The steps are so short that they change nothing."""
    cells, points = [4, 3, 2][:dim], np.array([[0.12, 0.83, 0.26], [0.88, 0.17, 0.74]])[:, :dim]
    overrides = {"mesh.cells": cells}
    if mesh == "turned":
        overrides = (square_mesh if dim == 2 else cube_mesh)(tmp_path / "a.msh", cells, order=1, warp=0)
    near = [" + ".join(f"abs({axis} - {value})" for axis, value in zip("xyz", point, strict=False)) for point in points]
    overrides |= fixed(f"where(t > 0, 2*({near[1]} < 0.1), {near[0]} < 0.1)")
    formulas = {name: POLYNOMIALS[name] for name in ("rho", *"uvw"[:dim], "p")}
    for axis in "xyz"[dim:]:
        formulas = {name: text.replace(axis, "0.3") for name, text in formulas.items()}
    overrides |= {"initial": formulas, "time.dt": 1e-30, "igr": {}}
    monkeypatch.setattr("gpu_igr.stepping.step_length.SHORTEST_CROSSING", 0)
    monkeypatch.setattr("gpu_igr.adaptation.adapter.Adapter.is_due", lambda *_: True)
    simulation = run(lumpy_case(dim), overrides, backend, steps=1)
    assert simulation.mesh.levels[simulation.mesh.locate(points)[0]].tolist() == [1, 0]
    simulation.step()
    assert simulation.mesh.levels[simulation.mesh.locate(points)[0]].tolist() == [0, 2]
    nodes = simulation.nodes(list(formulas))
    for name, text in formulas.items():
        assert nodes[name] == pytest.approx(simulation.case.field(text, "initial.p")(nodes), abs=1e-13, rel=0), name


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
