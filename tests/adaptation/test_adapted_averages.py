"""Time averages on a mesh that changes."""

import numpy as np
import pytest

from gpu_igr import Simulation
from gpu_igr.adaptation.transfer import Transfer
from tests.adaptation.test_adaptation import PERIODIC, fixed, meshed
from tests.features import ADAPTED, feature_case
from tests.helpers import heavy, lumpy_case, run, slow

AVERAGED = {"output.averages": ["rho", "vorticity", "sigma"], "igr.tolerance": 1e-12}


def averages(simulation):
    return simulation.read_averages(simulation.elements)


@pytest.mark.parametrize("mesh", ["box", slow("curved")])
def test_a_passing_wave_has_its_exact_mean_and_variance(mesh, tmp_path):
    """A patch of fine cells crosses the mesh against the wave."""
    wave = {"initial": {"rho": "1 + 0.2*sin(2*pi*(x + y))", "u": 1, "v": 0.5, "p": 1}, "igr": {}, "time.end": 0.11}
    window = {"output.averages": ["rho"], "output.averages_from": 0.01, "adapt.margin": 2}
    patch = fixed("hypot(x - 0.8 + 6*t, y - 0.4) < 0.1", 1)
    simulation = run(lumpy_case(), meshed(mesh, tmp_path, (8, 7)) | patch | PERIODIC | wave | window, "numpy")
    nodes = simulation.nodes(["rho_mean", "rho_variance"])
    times = 0.01 + 0.1 * (np.arange(400) + 0.5) / 400
    exact = 1 + 0.2 * np.sin(2 * np.pi * ((nodes["x"] + nodes["y"])[..., None] - 1.5 * times))
    errors = [abs(nodes["rho_mean"] - exact.mean(axis=-1)).max(), abs(nodes["rho_variance"] - exact.var(axis=-1)).max()]
    assert simulation.adaptations >= 3 and nodes["rho_variance"].min() >= 0
    assert errors[0] < 2e-4 and errors[1] < 1e-5  # the variance reaches 3e-3
    assert (nodes["weight"] * nodes["rho_mean"]).sum() == pytest.approx(simulation.totals()["mass"], rel=1e-12)


@pytest.mark.parametrize(("backend", "mesh"), [heavy("cpu", "box"), slow("cuda", "box"), slow("cuda", "curved")])
def test_the_back_ends_agree(backend, mesh, gpu, tmp_path):
    case = feature_case("defaults", mesh, tmp_path, **ADAPTED, **AVERAGED)
    own, reference = (run(case, backend=one, steps=12) for one in (backend, "numpy"))
    assert own.adaptations and averages(own) == pytest.approx(averages(reference), abs=1e-9)


@pytest.mark.parametrize("backend", ["numpy", heavy("cpu")])
def test_neither_a_restart_nor_a_failed_adaptation_changes_a_bit(backend, tmp_path, monkeypatch):
    def fail(*_):
        raise MemoryError

    case = feature_case("defaults", "box", tmp_path, **ADAPTED, **AVERAGED | {"igr.tolerance": 0.03})
    failing, plain = (run(case, backend=backend, steps=10) for _ in range(2))
    plain.save(tmp_path / "a.h5")
    with monkeypatch.context() as patched, pytest.raises(MemoryError):
        patched.setattr(Transfer, "of_state", fail)
        failing.step()
    runs = [plain, failing, Simulation(case, backend, resume=tmp_path / "a.h5")]
    for one in runs * 2:
        one.step()
    assert plain.adaptations and all(np.array_equal(averages(one), averages(plain)) for one in runs[1:])
