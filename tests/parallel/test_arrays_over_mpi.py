"""Nodes, set_state, averages, pictures and warnings on two ranks. Each rank runs this file as a module."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

import gpu_igr
from gpu_igr import CaseError, Simulation, load_case, open_snapshot
from tests.helpers import COMMAND, difference, lumpy_case, settings

CASE = load_case(lumpy_case(), {"output.averages": ["p", "vorticity"], "igr.solver": "fused"})
POINTS = [[0.1, 0.1], [0.9, 0.9], [2, 2]]


def use(folder):
    simulation = Simulation(CASE, "cpu", 1)
    simulation.step()
    nodes = simulation.nodes()
    with pytest.raises(CaseError, match=r"rho is -1 at x = 0\.9"):  # on one rank only
        simulation.set_state(rho=np.where((nodes["x"] > 0.9) & (nodes["y"] > 0.9), -1, 1))
    simulation.set_state(p=nodes["p"] + nodes["x"])
    simulation.step()
    simulation.save(folder / "half.h5")
    simulation = Simulation(CASE, "cpu", 1, resume=folder / "half.h5")
    simulation.advance(callback=lambda flow: flow.steps == 4, progress=True)
    simulation.save(folder / "end.h5")
    image = gpu_igr.plot(simulation, "p_mean", resolution=6, out=folder / "a.png").axes[0].images[0].get_array()
    found = [*simulation.sample(POINTS)["p_variance"], *simulation.sample(POINTS[1])["p"], *image.ravel()]
    if simulation.communicator.rank == 0:
        (folder / "found.json").write_text(json.dumps(found))


@pytest.mark.heavy
def test_two_ranks_give_what_one_does(tmp_path):
    from tests.parallel.test_mpi import finish, start

    one, two = tmp_path / "one", tmp_path / "two"
    status, output, errors = finish(start(2, sys.executable, "-m", "tests.parallel.test_arrays_over_mpi", two))
    assert status == 0 and output.count("step 4") == 1, errors
    use(one)
    serial, shared = (open_snapshot(folder / "end.h5") for folder in (one, two))
    assert difference(serial, shared) < 1e-10 and (two / "a.png").exists()
    np.testing.assert_allclose(*(flow.read_averages(flow.elements) for flow in (serial, shared)), atol=1e-9)
    np.testing.assert_allclose(*(json.loads((folder / "found.json").read_text()) for folder in (one, two)), atol=1e-9)


@pytest.mark.heavy
def test_two_ranks_warn_once(tmp_path):
    from tests.parallel.test_mpi import finish, start

    thin = settings({"initial.region.0.distance": "0.99 - x", "time.end": 1e-3})
    status, _, errors = finish(start(2, *COMMAND, "run", "sod", "--backend=cpu", "--out", tmp_path, *thin))
    assert status == 0 and errors.startswith("Warning: initial.region.0 is thinner") and errors.count("\n") == 1


if __name__ == "__main__":
    use(Path(sys.argv[1]))
