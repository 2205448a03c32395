"""Every registered flux and gas law, against exact solutions."""

import numpy as np
import pytest
from scipy.optimize import brentq

from gpu_igr import CaseError, load_case
from gpu_igr.host.resources import data_folder
from gpu_igr.physics.boundaries import BOUNDARY_TYPES
from gpu_igr.physics.fluxes import NUMERICAL_FLUXES, Side, physical_flux
from gpu_igr.physics.gas import Gas
from gpu_igr.physics.laws import EVERY_LAW, GAS_LAWS
from gpu_igr.physics.wall_heat import wall_jump
from gpu_igr.studies.study import Study
from tests.helpers import run


@pytest.mark.parametrize(
    ("folder", "registered"), [("fluxes", NUMERICAL_FLUXES), ("boundaries", BOUNDARY_TYPES), ("laws", EVERY_LAW)]
)
def test_each_kernel_file_is_registered(folder, registered):
    assert {path.stem for path in (data_folder("kernels") / "physics" / folder).iterdir()} == set(registered)


@pytest.mark.parametrize("law", [name for name, law in GAS_LAWS.items() if not law.has_variable_gamma])
@pytest.mark.parametrize("flux", NUMERICAL_FLUXES.values())
def test_a_flux_is_consistent_and_conservative(flux, law):
    random, gas = np.random.default_rng(0), Gas(2, GAS_LAWS[law].gamma or 1.4, law)
    left, right = (
        Side(gas.conserved(rho, random.normal(0, 2, (2, 99)), p), sigma)
        for rho, p, sigma in random.uniform(0.1, 2, (2, 3, 99))
    )
    normal = np.array([[0.6], [-0.8]])
    assert flux(gas, left, left, normal) == pytest.approx(physical_flux(gas, left, normal))
    assert flux(gas, left, right, normal) == pytest.approx(-flux(gas, right, left, -normal))


def test_hlle_hardly_smears_a_standing_shock():
    gas = Gas(1)
    ahead, behind = (
        Side(gas.conserved(np.array([rho]), np.array([[2 / rho]]), np.array([p / 1.4])), np.zeros(1))
        for rho, p in ((1, 1), (8 / 3, 4.5))
    )
    normal = np.ones((1, 1))
    expected = physical_flux(gas, ahead, normal)
    # Einfeldt's sound speed is a little above Roe's, so some dissipation is left; Rusanov's is far more.
    errors = {name: abs(flux(gas, ahead, behind, normal) - expected).max() for name, flux in NUMERICAL_FLUXES.items()}
    assert errors["hlle"] < 0.05 * errors["rusanov"]


@pytest.mark.parametrize(("mach", "jump", "share"), [(0.25, 0, 0), (0.225**0.5, 0, 0.5), (0.7, 0, 1), (0, 0.025, 0.5)])
def test_the_blended_flux_goes_from_hllc_to_rusanovs(mach, jump, share):
    """Its share is linear in Mach² from 0.3 to 0.6, and in a jump of P from 1% to 4% of ρc²."""
    gas, normal, modulus = Gas(1), np.ones((1, 1)), 1.4 * 50
    left, right = (
        Side(gas.conserved(np.array([rho]), np.array([[mach * (modulus / 3) ** 0.5]]), np.array([p])), np.zeros(1))
        for rho, p in ((3, 50), (2, 50 + jump * modulus))
    )
    blended, hllc, rusanov = (NUMERICAL_FLUXES[one](gas, left, right, normal) for one in ("blended", "hllc", "rusanov"))
    assert blended == pytest.approx(hllc + share * (rusanov - hllc)) and hllc != pytest.approx(rusanov)


def test_a_wall_that_radiates_far_more_than_the_gas_conducts_finds_its_temperature():
    """The first guess is far out, where plain regula falsi would crawl."""
    emissions = np.array([0.1, 3, 100, 1e4])
    exact = [brentq(lambda jump, e=e: e * (1 + jump) ** 4 - 50 + 2 * jump, -1, 25, xtol=1e-14) for e in emissions]
    assert wall_jump(np.ones(4), np.full(4, 50), np.full(4, 2), lambda wall: emissions * wall**4) == pytest.approx(
        exact
    )


@pytest.mark.heavy
@pytest.mark.parametrize("flux", NUMERICAL_FLUXES)
def test_each_flux_converges_on_laxs_tube(flux):
    coarse, fine = Study(load_case("lax", {"scheme.flux": flux}), backend="cpu", threads=1).convergence([64, 128]).rows
    assert fine["l1_rho"] < min(8e-3, 0.7 * coarse["l1_rho"])


@pytest.mark.heavy
@pytest.mark.parametrize("gas", [{"law": "isentropic", "gamma": 1}, {"law": "isothermal"}])
def test_an_isothermal_shock_tube(gas):
    # With c = 1, a fan changes u by ln of the density ratio, and a shock by (r − 1)/√r.
    middle = brentq(lambda rho: np.log(4 / rho) - (rho - 1) / rho**0.5, 1, 4)
    speed, x = np.log(4 / middle), np.linspace(0, 1, 2000)
    fan = 4 * np.exp(-np.clip((x - 0.5) / 0.2 + 1, 0, speed))
    exact = np.where(x < 0.5 + 0.2 * middle**0.5, fan, 1)
    initial = {"rho": "where(x < 0.5, 4, 1)"}
    coarse, values = (
        run("lax", {"gas": gas, "initial": initial, "time.end": 0.2, "mesh.cells": cells}).sample(x)
        for cells in (64, 256)
    )
    assert abs(values["rho"] - exact).mean() < min(6e-3, 0.35 * abs(coarse["rho"] - exact).mean())
    assert values["p"] == pytest.approx(values["rho"]) and values["u"][1100] == pytest.approx(speed, rel=5e-3)


@pytest.mark.parametrize(
    ("gas", "message"), [({"gamma": 1}, "isothermal"), ({"law": "isothermal", "gamma": 1.4}, "gas.gamma = 1")]
)
def test_a_gamma_that_does_not_fit_the_law(gas, message):
    with pytest.raises(CaseError, match=message):
        load_case("lax", {"gas": gas})
