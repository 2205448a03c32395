"""The thermally perfect gas, against air that vibrates: e = 2.5 RT + Rθ/(exp(θ/T) − 1)."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

from gpu_igr import SimulationError, load_case
from tests.helpers import heavy, lumpy_case, run, slow, state

R, THETA = 287, 3056
AIR = {
    "law": "thermally_perfect",
    "gas_constant": R,
    "cp": "287*(3.5 + (3056/temperature)^2*exp(3056/temperature)/(exp(3056/temperature) - 1)^2)",
}


def enthalpy(temperature):
    return R * (3.5 * temperature + THETA / np.expm1(THETA / temperature))


def cp(temperature):
    return R * (3.5 + (THETA / (2 * temperature) / np.sinh(THETA / (2 * temperature))) ** 2)


def duct(cells, initial, boundary, time):
    return {
        "mesh": {"lower": [0], "upper": [1], "cells": [cells]},
        "gas": AIR,
        "initial": initial,
        "boundary": boundary,
        "time": time,
    }


def test_the_curves_follow_the_formula():
    gas, temperature = load_case(lumpy_case(1), {"gas": AIR}).gas_law, np.geomspace(20, 3e4, 999)
    states = gas.conserved(np.full(999, 0.3), np.zeros((1, 999)), 0.3 * R * temperature)
    assert states[2] / 0.3 == pytest.approx(enthalpy(temperature) - R * temperature, rel=1e-7)
    assert gas.theta(states) / R == pytest.approx(temperature, rel=1e-13)
    assert gas.sound_speed(states) ** 2 == pytest.approx(R * temperature / (1 - R / cp(temperature)), rel=1e-5)


@pytest.mark.parametrize("settings", [{}, {"scheme.shocks": "tvb", "tvb.m": 0}, {"gas.viscosity": 0.003}])
def test_with_a_constant_cp_it_is_the_ideal_gas(settings):
    ends = {"boundary.right": "transmissive"}
    hot = run(lumpy_case(1), {"gas": {"law": "thermally_perfect", "cp": 4.2}} | settings | ends, "numpy", steps=10)
    ideal = run(lumpy_case(1), {"gas": {"gamma": 4.2 / 3.2}} | settings | ends, "numpy", steps=10)
    assert abs(state(hot) - state(ideal)).max() < 1e-9


@pytest.mark.parametrize(
    ("speed", "compression", "temperature", "shocks"),
    [
        heavy(2776.89, 6.73202, 3442.8, "igr"),
        heavy(1735.56, 5.57181, 1599.4, "igr"),
        slow(2776.89, 6.73202, 3442.8, "tvb"),
    ],
)
def test_a_shock_in_vibrating_air(speed, compression, temperature, shocks):
    """A stream hits gas at rest, so the run itself must find the jump."""
    piston = speed * (1 - 1 / compression)
    initial = {"p": 1e4, "temperature": 300, "u": f"where(x < 0.05, {2 * piston}, 0)"}
    case = duct(200, initial, {"default": "dirichlet"}, {"end": 0.9 / speed})
    flow = run(case, {"scheme.shocks": shocks, "tvb.m": 0})
    contact = 0.05 + 0.9 * piston / speed
    behind = flow.sample(np.linspace(contact + 0.04, 0.92, 200))
    assert behind["temperature"] == pytest.approx(temperature, rel=0.005)
    assert behind["rho"].mean() == pytest.approx(compression * 1e4 / (R * 300), rel=0.002)


@pytest.mark.parametrize("inlet", ["reservoir", "mass_inflow"])
@pytest.mark.parametrize("backend", ["numpy", heavy("cpu")])
def test_an_inlet_follows_the_real_isentrope(inlet, backend):
    """The exact state must stay."""
    total, pressure = 2500, 1e5
    static = brentq(lambda t: quad(lambda s: cp(s) / (R * s), t, total)[0] - np.log(1.7), 1000, total)
    speed = (2 * (enthalpy(total) - enthalpy(static))) ** 0.5
    given = {"p": 1.7 * pressure} if inlet == "reservoir" else {"mass_flow": pressure / (R * static) * speed}
    ends = {"left": {"type": inlet, "temperature": total} | given, "right": {"type": "pressure_outlet", "p": pressure}}
    nodes = run(
        duct(2, {"p": pressure, "temperature": static, "u": speed}, ends, {"end": 1e-3}), backend=backend
    ).nodes()
    # A mass inflow's mass and energy are exact, but its pressure takes γ at the total temperature.
    # The first node shows that.
    tolerance = 1e-6 if inlet == "reservoir" else 2e-3
    assert nodes["temperature"] == pytest.approx(static, rel=tolerance)
    assert nodes["u"] == pytest.approx(speed, rel=tolerance)


@pytest.mark.slow
def test_steady_conduction_is_linear_in_the_enthalpy():
    walls = {"left": {"type": "no_slip", "temperature": 500}, "right": {"type": "no_slip", "temperature": 3000}}
    flow = run(duct(8, {"p": 100, "temperature": 1500}, walls, {"steady": 1e-8}), {"gas.viscosity": 1e-3})
    nodes, rise = flow.nodes(), enthalpy(3000) - enthalpy(500)
    assert enthalpy(nodes["temperature"]) == pytest.approx(enthalpy(500) + rise * nodes["x"], rel=1e-3)
    assert flow.surface("left")["heat_flux"] == pytest.approx(1e-3 / 0.72 * rise, rel=1e-4)


@pytest.mark.parametrize("backend", ["numpy", heavy("cpu")])
def test_a_flow_that_outgrows_its_cp_stops(backend):
    case = duct(10, {"p": 1e4, "temperature": 300, "u": 2000}, {"left": "dirichlet", "right": "wall"}, {"end": 1e-3})
    with pytest.raises(SimulationError, match=r"gas\.cp must be above"):
        run(case, {"gas.cp": "where(temperature < 1500, 1005, 200)"}, backend)
