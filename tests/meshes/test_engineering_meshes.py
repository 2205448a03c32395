"""The shipped meshes of the nozzle, the cone and the aerofoil."""

import runpy

import numpy as np
import pytest

from gpu_igr.mesh.connectivity import FileMesh
from tests.helpers import ROOT

GENERATOR = runpy.run_path(str(ROOT / "cases" / "make_engineering_meshes.py"))


def naca_0012(x):
    return 0.6 * (0.2969 * np.sqrt(abs(x)) - 0.1260 * x - 0.3516 * x**2 + 0.2843 * x**3 - 0.1036 * x**4)


@pytest.mark.parametrize(
    ("name", "wall", "height", "others"),
    [
        ("nozzle", "wall", GENERATOR["nozzle_radius"], {"inlet", "outlet", "axis"}),
        ("cone", "cone", lambda x: x * np.tan(np.pi / 9), {"inflow", "outflow", "axis"}),
        ("naca0012", "wing", naca_0012, {"farfield"}),
    ],
)
def test_a_shipped_mesh_is_what_its_generator_makes_and_has_its_shape(name, wall, height, others, tmp_path):
    GENERATOR[name](tmp_path / "a.msh")
    made, shipped = FileMesh(tmp_path / "a.msh"), FileMesh(ROOT / "cases" / f"{name}.msh")
    assert abs(made.finished().nodes - shipped.finished().nodes).max() < 1e-12 * np.ptp(shipped.points)
    assert set(shipped.names) == {wall, *others}
    x, y = shipped.points[:, shipped.face_nodes[shipped.open_faces(wall)]]
    assert abs(y) == pytest.approx(height(x), abs=1e-6) and x.max() == pytest.approx(1)
