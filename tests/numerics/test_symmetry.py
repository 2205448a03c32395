"""Axisymmetric, cylindrical and spherical flow."""

import numpy as np
import pytest

from tests.helpers import TIGHT, lumpy_case, orders, run, square_mesh, state

SYMMETRIES = {"cylindrical": (1, "left"), "spherical": (1, "left"), "axisymmetric": (2, "bottom")}


def symmetric(symmetry, overrides, **options):
    dim, axis = SYMMETRIES[symmetry]
    return run(
        lumpy_case(dim), {"mesh.symmetry": symmetry, f"boundary.{axis}": "axis", "igr": {}} | overrides, **options
    )


@pytest.fixture(params=[*SYMMETRIES, "curved"])
def geometry(request, tmp_path):
    if request.param == "curved":
        return "axisymmetric", square_mesh(tmp_path / "a.msh", (6, 5))
    return request.param, {}


@pytest.mark.heavy
def test_gas_at_rest_stays_at_rest(geometry):
    simulation = symmetric(geometry[0], geometry[1] | {"initial": {"rho": 1.3, "p": 0.7}}, steps=40)
    assert abs(state(simulation)[1:-1]).max() < 1e-13


@pytest.mark.heavy
def test_a_closed_vessel_conserves_mass_and_energy(geometry):
    before, after = (symmetric(*geometry, steps=steps).totals() for steps in (0, 150))
    for name in ("mass", "energy"):
        assert after[name] == pytest.approx(before[name], rel=1e-12, abs=0)


@pytest.mark.heavy
def test_totals_are_those_of_the_whole_body():
    for symmetry, volume in (("cylindrical", np.pi), ("spherical", 4 * np.pi / 3), ("axisymmetric", np.pi)):
        assert symmetric(symmetry, {"initial": {"rho": 2, "p": 1}}, steps=0).totals()["mass"] == pytest.approx(
            2 * volume
        )


@pytest.mark.heavy
@pytest.mark.parametrize("mesh", ["spherical", "box", "curved"])
def test_a_spherical_sound_wave_converges_up_to_the_axis(mesh, tmp_path):
    # r p' = [(r − t) f(r − t) + (r + t) f(r + t)]/2, with an amplitude at which the wave is linear.
    size, width, end = 1e-7, 0.12, 0.15
    centre = "x" if mesh == "spherical" else "hypot(x - 0.5, y)"
    pulse = f"{size}*exp(-({centre}/{width})^2)"
    overrides = {"initial": {"rho": f"1 + {pulse}", "p": f"1/1.4 + {pulse}"}, "time.end": end, "time.cfl": 0.2}
    overrides |= square_mesh(tmp_path / "a.msh", (5, 5), order=2, warp=0.03) if mesh == "curved" else {}
    overrides |= {} if mesh == "curved" else {"mesh.cells": [5] * (1 + (mesh == "box"))}
    errors = []
    for refine in (1, 2):
        nodes = symmetric(
            "spherical" if mesh == "spherical" else "axisymmetric", overrides | {"mesh.refine": refine}
        ).nodes()
        r = nodes["x"] if mesh == "spherical" else np.hypot(nodes["x"] - 0.5, nodes["y"])
        exact = size * sum(s * np.exp(-((s / width) ** 2)) for s in (r - end, r + end)) / (2 * r)
        near = (r < 0.3) & (nodes.get("y", r) < 0.1)
        errors.append(abs(nodes["rho"] - 1 - exact)[near].mean())
    assert orders(errors)[0] > 3.5


@pytest.mark.heavy
@pytest.mark.parametrize(("symmetry", "m"), [("cylindrical", 1), ("spherical", 2)])
def test_sigma_has_its_geometric_terms(symmetry, m):
    # With ρ = 1, Σ − α (Σ'' + m Σ'/r) = α [(u' + m u/r)² + u'² + m (u/r)²].
    alpha, r, d = 0.01, np.linspace(0.1, 0.9, 9) + 0.013, 1e-3
    overrides = {"igr": {"sensor": False, "alpha": alpha}, "mesh.cells": 40, "scheme.degree": 5} | TIGHT
    flow = symmetric(symmetry, overrides | {"initial": {"rho": 1, "u": "sin(pi*x)", "p": 9}}, steps=0)
    below, sigma, above = (flow.sample(r + shift)["sigma"] for shift in (-d, 0, d))
    laplacian = (above - 2 * sigma + below) / d**2 + m * (above - below) / (2 * d * r)
    slope, hoop = np.pi * np.cos(np.pi * r), np.sin(np.pi * r) / r
    source = alpha * ((slope + m * hoop) ** 2 + slope**2 + m * hoop**2)
    assert sigma - alpha * laplacian == pytest.approx(source, abs=1e-4)


@pytest.mark.heavy
@pytest.mark.parametrize("degree", [1, 3, 5])
def test_the_longest_step_is_stable_at_a_spheres_centre(degree):
    overrides = {"initial": {"rho": 1, "p": "1 + 1e-3*sin(40*x)"}, "scheme.degree": degree, "time.cfl": 9}
    with pytest.warns(UserWarning, match="not stable"):
        simulation = symmetric("spherical", overrides | {"igr.damping": 0, "time.end": 3})
    assert abs(simulation.nodes()["p"] - 1).max() < 0.05


@pytest.mark.heavy
def test_sedovs_sphere_is_round_and_at_its_radius():
    simulation, radii = run("sedov_axisymmetric", {"mesh.cells": [24, 24]}), np.linspace(0.8, 1.15, 700)
    fronts, peaks = [], []
    for angle in np.linspace(0, np.pi / 2, 7):
        density = simulation.sample(np.outer(radii, [np.cos(angle), np.sin(angle)]))["rho"]
        fronts.append(radii[density > (1 + density.max()) / 2].max())
        peaks.append(radii[density > 0.9 * density.max()].mean())
    assert max(np.ptp(fronts), np.ptp(peaks)) < 0.02  # under half an element
    # The shock is about an element wide, and its peak is at the exact radius.
    assert np.mean(peaks) == pytest.approx(1, abs=0.01) and np.mean(fronts) == pytest.approx(1 + 0.05 / 2, abs=0.01)
