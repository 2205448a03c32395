"""No step is longer than the scheme can take."""

import numpy as np
import pytest

from gpu_igr import CaseError, CaseWarning
from gpu_igr.discretization.constants import LIMITS
from gpu_igr.mesh.basis import gauss_basis
from tests.helpers import heavy, lumpy_case, run, square_mesh


def growth(degree, step):
    """The largest of any Fourier mode in one step, for waves of any speed up to the one in Rusanov's flux."""
    basis, largest = gauss_basis(degree), 0
    for speed in np.linspace(0, 1, 6):
        for shift in np.exp(1j * np.linspace(0, np.pi, 31)):
            flux = (speed + 1) / 2 * basis.ends[1] + (speed - 1) / 2 * shift * basis.ends[0]
            matrix = speed * basis.derivative.T * basis.weights - np.outer(basis.ends[1] - basis.ends[0] / shift, flux)
            z = 2 * step * np.linalg.eigvals(matrix / basis.weights[:, None])
            largest = max(largest, abs(1 + z + z**2 / 2 + z**3 / 6).max())
    return largest


@pytest.mark.parametrize("degree", range(1, 8))
def test_the_limits_are_those_of_fourier_analysis(degree):
    assert growth(degree, LIMITS[degree - 1]) < 1 + 1e-12 and growth(degree, 1.01 * LIMITS[degree - 1]) > 1.001


@pytest.mark.parametrize("setting", [{"time.cfl": 5}, {"time.dt": 1}])
@pytest.mark.parametrize(
    ("mesh", "degree", "shocks"),
    [
        ("1d", 1, "igr"),
        ("1d", 3, "igr"),
        heavy("1d", 5, "igr"),
        ("box", 3, "igr"),
        heavy("box", 3, "none"),
        ("curved", 3, "igr"),
        heavy("curved", 3, "tvb"),
    ],
)
def test_a_step_that_is_too_long_is_shortened_with_a_warning(mesh, degree, shocks, setting, tmp_path):
    dim = 1 if mesh == "1d" else 2
    initial = {"rho": "1 + 0.2*sin(2*pi*x)", "u": 1, "v": dim - 1, "p": 1}
    overrides = {"initial": initial, "boundary.default": "periodic", "igr": {}}
    overrides |= square_mesh(tmp_path / "a.msh", (7, 5)) if mesh == "curved" else {}
    with pytest.warns(CaseWarning, match=rf"{next(iter(setting))} = \d is not stable.*the limit is \d"):
        simulation = run(lumpy_case(dim), overrides | setting | {"scheme.degree": degree, "scheme.shocks": shocks})
    assert abs(simulation.nodes()["p"] - 1).max() < 1e-9 and simulation.retries == 0


@pytest.mark.filterwarnings("ignore::gpu_igr.CaseWarning")
@pytest.mark.parametrize("scheme", [{}, {"igr.sharp": False}, {"igr.update": "step"}, {"igr.update": "stage"}])
@pytest.mark.parametrize("degree", [1, 3, 5])
@pytest.mark.heavy
def test_shocks_at_the_longest_step_are_as_at_the_usual_one(degree, scheme):
    overrides = {"scheme": {"degree": degree}, "igr": {}, "mesh.cells": 48} | scheme
    x = np.linspace(0, 1, 2000)
    usual, longest = (run("shock_reflection", overrides | {"time.cfl": cfl}).sample(x)["rho"] for cfl in (0.4, 100))
    assert abs(longest - usual).mean() < 0.005 * usual.mean()


@pytest.mark.filterwarnings("error")
def test_a_stable_step_is_taken_as_it_is_given():
    assert run("simple_wave", {"time.dt": 3e-4}, steps=2).dt == 3e-4
    slow, fast = (run("simple_wave", {"time.cfl": cfl}, steps=1).dt for cfl in (0.4, 0.8))
    assert fast == pytest.approx(2 * slow)


def test_the_default_step_gains_from_a_slow_direction():
    overrides = {"initial": {"rho": 1.4, "u": 9, "p": 1}, "boundary.default": "periodic", "mesh.cells": [7, 7]}
    mean, largest = (run(lumpy_case(), overrides | more, steps=9).dt for more in ({}, {"time.cfl": 0.4}))
    assert mean / largest == pytest.approx(0.78 * LIMITS[2] * 7 / 0.4)


@pytest.mark.parametrize("key", ["time.dt", "time.cfl"])
def test_a_step_that_changes_nothing_is_refused(key):
    with pytest.raises(CaseError, match=f"{key} = 1e-300 is too small"):
        run("sod", {key: 1e-300}, "numpy")


@pytest.mark.heavy
@pytest.mark.parametrize("backend", ["cpu", "numpy"])
def test_units_that_float32_cannot_hold_are_refused_at_once(backend):
    initial = {"rho": "1e-24 if x < 1.5e21 else 1.25e-25", "p": "1e-12 if x < 1.5e21 else 1e-13"}
    with pytest.raises(CaseError, match="density is of size 1e-24, but in float32"):
        run("lax", {"initial": initial, "mesh.upper": 3e21, "scheme.precision": "float32"}, backend, steps=0)
