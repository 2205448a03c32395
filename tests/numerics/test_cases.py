"""Each built-in case on a coarse mesh, against pinned values. `python -m tests.numerics.test_cases` pins them anew."""

import json
import subprocess
import sys

import numpy as np
import pytest

from gpu_igr import load_case
from gpu_igr.case import builtin_cases, builtin_text
from gpu_igr.mesh.connectivity import FileMesh
from tests.helpers import DATA, ENVIRONMENT, ROOT, heavy, run, state

PINNED = DATA / "pinned_cases.json"
FIRST_EDITION = {
    "noh": [1.117098126, 0.9886568431, 0.5648624344, 0.03593872629],
    "double_mach": [3.56548878, 23.63935312, 13.18795081, 235.7232988, 5.941737838],
    "taylor_green": [1.000001836, 0.3534715332, 0.3534715332, 0.006829065656, 178.6968035, 0.0],
}
CELLS = {
    "shock_bubble": [20, 10],
    "double_mach": [32, 8],
    "rayleigh_taylor": [4, 16],
    "jet": [24, 20],
    "leblanc": [90],
    "couette": [2, 3],
    "helium_bubble": [40, 8],
    "shock_droplet": [27, 12],
    "richtmyer_meshkov": [30, 6],
    "detonation": [200],
}

# Their kernels serve no other quick test, and they are slow to start.
FEW_STEPS = ("couette", "flat_plate", "viscous_shock_tube", "vortex_street", "taylor_green", "sedov_3d", "sphere")
FEW_STEPS += ("helium_bubble", "shock_droplet", "richtmyer_meshkov", "triple_point", "detonation")
IN_CI = (*FEW_STEPS, "blunt_heating", "cone", "nozzle", "sedov_axisymmetric", "cylinder", "naca0012")
IN_CI += ("compressive_wave", "riemann_2d")


def coarse(name):
    case = load_case(name)
    if case.mesh.file:
        return {"mesh.refine": 0}
    return {"mesh.cells": CELLS.get(name, [[64], [12, 12], [4, 4, 4]][case.dim - 1])}


def fingerprint(name, **more):
    """Early and at a tight tolerance, so that another compiler's rounding has no time to grow."""
    time = load_case(name).time
    overrides = coarse(name) | {"time.end": time.end / 10, "igr.tolerance": 1e-10} | more
    overrides |= {"mesh.cells": [48, 48]} if name == "shock_vortex" else {}
    overrides |= {"time.solver": "explicit"} if time.steady else {}  # Newton's path hangs on round-off
    simulation = run(name, overrides, steps=30 if time.steady or name in FEW_STEPS else None)
    rows = [*state(simulation), simulation.read_sigma(simulation.elements)]
    return [float(np.sqrt((row**2).mean())) for row in rows]


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.heavy] * (name in IN_CI)) for name in builtin_cases()]
)
def test_pinned_result(name):
    assert fingerprint(name) == pytest.approx(json.loads(PINNED.read_text())[name], rel=1e-6)


@pytest.mark.parametrize("name", ["noh", "double_mach", heavy("taylor_green")])
def test_the_first_edition_keeps_its_results(name):
    assert fingerprint(name, **{"igr.edition": 1}) == pytest.approx(FIRST_EDITION[name], rel=1e-6)


@pytest.mark.parametrize("name", builtin_cases())
def test_a_printed_case_loads_from_anywhere_and_says_how_long_it_runs(name, tmp_path):
    (tmp_path / f"{name}.toml").write_text(builtin_text(name), encoding="utf-8")
    assert load_case(tmp_path / f"{name}.toml") == load_case(name)
    assert "Runs in a" in builtin_text(name)


@pytest.mark.parametrize(
    ("generator", "names"),
    [
        ("make_meshes.py", ("cylinder.msh", "cylinder_polar.msh", "forward_step.msh")),
        ("make_viscous_meshes.py", ("flat_plate.msh", "vortex_street.msh")),
        ("make_nose_meshes.py", ("blunt_heating.msh",)),
    ],
)
def test_the_shipped_meshes_are_what_their_generator_makes(generator, names, tmp_path):
    subprocess.run([sys.executable, ROOT / "cases" / generator, tmp_path], check=True, env=ENVIRONMENT)
    for name in names:
        made, shipped = (FileMesh(folder / name).finished() for folder in (tmp_path, ROOT / "cases"))
        assert abs(made.nodes - shipped.nodes).max() < 1e-14


if __name__ == "__main__":
    lines = [f' "{name}": {[float(f"{value:.10g}") for value in fingerprint(name)]}' for name in builtin_cases()]
    PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
