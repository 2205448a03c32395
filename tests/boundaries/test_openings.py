"""Reservoirs and pressure outlets."""

import numpy as np
import pytest

from gpu_igr import CaseError
from tests.helpers import lumpy_case, run


def duct(left, right, initial, end=30, **more):
    overrides = {"boundary": {"left": left, "right": right}, "initial": initial, "mesh.cells": 5, "time.end": end}
    values = run(lumpy_case(1), overrides | {"igr": {}} | more).sample([0.5])
    return {name: value[0] for name, value in values.items()}


RESERVOIR = {"type": "reservoir", "p": 1, "rho": 1}
ISENTROPIC_MACH = (5 * (0.8 ** (-2 / 7) - 1)) ** 0.5


def test_a_duct_reaches_the_isentropic_mach_number():
    flow = duct(RESERVOIR, {"type": "pressure_outlet", "p": 0.8}, {"rho": 0.8, "p": 0.8})
    assert (flow["mach"], flow["p"], flow["rho"]) == pytest.approx((ISENTROPIC_MACH, 0.8, 0.8 ** (1 / 1.4)), rel=1e-4)


def test_flow_that_reverses_comes_from_the_outlets_gas_at_rest():
    outlet = {"type": "pressure_outlet", "p": 1.25, "temperature": 2}
    flow = duct(RESERVOIR, outlet, {"rho": 1, "u": 0.5, "p": 1}, end=40)
    expected = (-ISENTROPIC_MACH, 1, 2 * 0.8 ** (2 / 7))
    assert (np.sign(flow["u"]) * flow["mach"], flow["p"], flow["temperature"]) == pytest.approx(expected, rel=1e-4)


def test_a_duct_into_near_vacuum_chokes():
    flow = duct(RESERVOIR, {"type": "pressure_outlet", "p": 1e-3}, {"rho": 0.01, "p": 0.01})
    assert flow["momentum_x"] == pytest.approx(1.4**0.5 / 1.2**3, rel=2e-3)


@pytest.mark.heavy
@pytest.mark.parametrize(("back", "mach"), [(0.1, 2), (4, 2), (5, None)])
def test_supersonic_flow_leaves_unless_the_back_pressure_passes_that_of_a_shock(back, mach):
    flow = duct(
        "dirichlet", {"type": "pressure_outlet", "p": back}, {"rho": 1.4, "u": 2, "p": 1}, end=8, **{"mesh.cells": 20}
    )
    assert flow["mach"] == pytest.approx(2) if mach else flow["p"] == pytest.approx(5, rel=0.02)


@pytest.mark.heavy
def test_an_isothermal_duct():
    left, right = {"type": "reservoir", "p": 1}, {"type": "pressure_outlet", "p": 0.8}
    flow = duct(left, right, {"rho": 0.8}, gas={"law": "isothermal"})
    assert flow["u"] == pytest.approx((-2 * np.log(0.8)) ** 0.5, rel=1e-4)


@pytest.mark.heavy
def test_inflow_follows_the_given_direction():
    boundary = {"left": RESERVOIR | {"direction": [2, 1]}, "right": {"type": "pressure_outlet", "p": 0.8}}
    overrides = {"boundary": boundary | {"default": "periodic"}, "mesh.cells": [2, 1], "time.end": 30, "igr": {}}
    flow = run(lumpy_case(), overrides | {"initial": {"rho": 0.8, "p": 0.8}}).sample([0.5, 0.5])
    assert (flow["v"][0] / flow["u"][0], flow["mach"][0]) == pytest.approx((0.5, ISENTROPIC_MACH), rel=1e-3)


@pytest.mark.parametrize(
    ("left", "message"),
    [
        ({"type": "pressure_outlet", "p": 1}, "enters there faster than sound"),
        (RESERVOIR | {"direction": -1}, "point into"),
    ],
)
def test_an_opening_that_cannot_work_is_refused(left, message):
    with pytest.raises(CaseError, match=message):
        duct(left, "supersonic_outflow", {"rho": 1.4, "u": 2, "p": 1})
