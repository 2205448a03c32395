"""A given mass flow, and what the series says passes each boundary."""

import warnings

import numpy as np
import pytest
from scipy.optimize import brentq

from gpu_igr import CaseError, CaseWarning, SimulationError, load_case, run_case
from gpu_igr.mesh.gmsh_writer import mapped_block, write_gmsh
from tests.features import feature_case
from tests.helpers import heavy, run, slow

R, TOTAL, BACK = 287, 300, 1e5
DUCT = {
    "mesh": {"lower": [0], "upper": [0.5], "cells": [4]},
    "gas": {"gas_constant": R},
    "time": {"steady": 1e-9},
    "initial": {"p": BACK, "temperature": 350},
    "boundary": {
        "left": {"type": "mass_inflow", "mass_flow": 150, "temperature": TOTAL},
        "right": {"type": "pressure_outlet", "p": BACK},
    },
}


def exact_speed(mass_flux):
    """At the back pressure, and with the total temperature."""
    return brentq(lambda u: BACK * u / (R * (TOTAL - u**2 / (7 * R))) - mass_flux, 0, 320)


def series_of(case, folder):
    run_case(case, folder, backend="cpu", threads=1, quiet=True)
    return np.genfromtxt(folder / "series.csv", delimiter=",", names=True)


@pytest.mark.parametrize("backend", ["cpu", slow("numpy")])
def test_a_duct_takes_its_mass_flow_and_total_temperature(backend):
    more = {"scheme.degree": 1, "scheme.shocks": "none"} if backend == "numpy" else {}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        nodes, speed = run(DUCT, more, backend).nodes(["u", "p", "temperature"]), exact_speed(150)
    assert nodes["u"] == pytest.approx(speed, rel=1e-6) and nodes["p"] == pytest.approx(BACK, rel=1e-6)
    assert nodes["temperature"] == pytest.approx(TOTAL - speed**2 / (7 * R), rel=1e-6)


@pytest.mark.heavy
def test_the_mass_flow_is_that_of_the_whole_area_along_its_direction():
    box = {"mesh": {"lower": [0, 0], "upper": [0.5, 0.2], "cells": [3, 2]}, "boundary.default": "periodic"}
    nodes = run(DUCT, box | {"boundary.left.mass_flow": 20, "boundary.left.direction": [4, -3]}).nodes()
    assert nodes["u"] == pytest.approx(0.8 * exact_speed(20 / 0.2 / 0.8), rel=1e-5)
    assert nodes["v"] == pytest.approx(-0.75 * nodes["u"], rel=1e-5)


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore:The layer on the wall")  # at the inlet's corner
def test_the_flows_of_a_steady_heated_pipe_cancel(tmp_path):
    def place(s, t):
        return 0.02 * s, 0.004 * t * (1 - 0.2 * np.sin(np.pi * s) ** 2)

    def name_at(x, y):
        return "axis" if y < 1e-9 else "inlet" if x < 1e-9 else "outlet" if x > 0.02 - 1e-9 else "pipe"

    write_gmsh(tmp_path / "a.msh", mapped_block(place, (6, 3), 3), name_at)
    case = DUCT | {
        "mesh": {"file": tmp_path / "a.msh", "symmetry": "axisymmetric"},
        "gas": {"gas_constant": R, "viscosity": 4e-3},
        "boundary": {
            "inlet": {"type": "mass_inflow", "mass_flow": 2e-3, "temperature": TOTAL},
            "outlet": {"type": "pressure_outlet", "p": BACK},
            "pipe": {"type": "no_slip", "heat_flux": -1e5},
            "axis": "axis",
        },
        "output": {"fluxes": ["inlet", "outlet", "pipe"], "series_every": 5000},
    }
    last = series_of(load_case(case), tmp_path / "run")[-1]
    assert last["mass_flow_inlet"] == pytest.approx(-2e-3, rel=1e-12) and abs(last["mass_flow_pipe"]) < 1e-15
    assert last["mass_flow_outlet"] == pytest.approx(2e-3, rel=1e-6)
    assert last["energy_flow_inlet"] == pytest.approx(-2e-3 * 3.5 * R * TOTAL, rel=1e-3)
    x = np.linspace(0, 1, 20001)
    radius = place(x, 1)[1]
    area = np.trapezoid(2 * np.pi * radius * np.hypot(0.02, np.gradient(radius, x)), x)
    assert last["heat_flow_pipe"] == pytest.approx(-1e5 * area, rel=1e-4)
    assert abs(sum(last[f"energy_flow_{name}"] for name in ("inlet", "outlet", "pipe"))) < 1e-3 * 1e5 * area


@pytest.mark.filterwarnings("ignore:The layer on the wall", "ignore:.*chokes")
@pytest.mark.parametrize(
    ("feature", "mesh"),
    [
        ("mass inflow", "1d"),
        heavy("viscous, heated walls", "1d"),
        heavy("pressure boundaries", "1d"),
        heavy("viscous", "curved"),
        heavy("over-integration", "box"),
    ],
)
def test_the_fluxes_account_for_the_totals(feature, mesh, tmp_path):
    sides = ["left", "right", "bottom", "top"][: 2 if mesh == "1d" else 4]
    more = {"output": {"fluxes": sides, "series_every": 1}, "time": {"end": 4e-4, "dt": 2e-5}}
    if feature == "viscous":  # at an opening, the work of friction is not the solver's own
        more["boundary.right"] = {"type": "dirichlet", "v": 0.5}
    rows = series_of(feature_case(feature, mesh, tmp_path, **more), tmp_path / "run")
    for total, column in (("mass", "mass_flow"), ("energy", "energy_flow")):
        lost = np.trapezoid(sum(rows[f"{column}_{side}"] for side in sides), rows["time"])
        assert rows[total][0] - rows[total][-1] == pytest.approx(lost, rel=2e-3, abs=1e-13)


def test_a_choked_inlet_says_so_and_keeps_its_mass_flow():
    with pytest.warns(CaseWarning, match=r"left\.mass_flow chokes the inlet at t = .* pressure of 2\.26\de\+05"):
        flow = run(DUCT, {"boundary.left.mass_flow": 1000, "boundary.right": "wall", "time": {"end": 2e-4}})
    assert flow.totals()["mass"] == pytest.approx(0.5 * BACK / (R * 350) + 1000 * 2e-4, rel=1e-9)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"boundary.left": "mass_inflow"}, "needs mass_flow and temperature"),
        ({"boundary.left.mass_flow": -1}, "must not be negative"),
        ({"boundary.left.mass_flow": "1 + x"}, "depends on x"),
        ({"boundary.left.p": 1}, "takes no p"),
        ({"boundary.left.direction": [-1]}, "must point into the mesh"),
        ({"boundary.right.mass_flow": 1}, "belongs to a mass_inflow"),
        ({"gas": {"law": "isentropic"}, "initial": {"rho": 1}}, "ideal gas|isentropic gas"),
    ],
)
def test_a_bad_mass_inflow_is_refused(overrides, words):
    with pytest.raises(CaseError, match=words):
        run(DUCT, overrides, "numpy")


@pytest.mark.heavy
def test_a_mass_flow_that_turns_negative_stops_the_run():
    with pytest.raises(SimulationError, match=r"boundary\.left\.mass_flow"):
        run(DUCT, {"boundary.left.mass_flow": "10 - 1e5*t", "time": {"end": 1e-3}})
