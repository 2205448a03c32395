"""Newton's method on several ranks, which cut its lines and share its groups."""

import sys

import pytest

from gpu_igr import Simulation, load_case, open_snapshot
from gpu_igr.stepping.newton import structure
from tests.helpers import heavy, rank_device, slow
from tests.parallel.test_mpi import finish, start
from tests.steady.flows import CHANNEL, DUCT, channel_error, duct_mach

CASES = {"cpu": CHANNEL, "cuda": load_case(DUCT, {"mesh.cells": [5]})}


@pytest.mark.parametrize(("ranks", "backend"), [heavy(3, "cpu"), slow(2, "cuda")])
def test_ranks_find_the_exact_flow(ranks, backend, gpu, tmp_path):
    status, _, errors = finish(start(ranks, sys.executable, "-m", __name__, tmp_path / "a.h5", backend))
    assert status == 0, errors
    flow = open_snapshot(tmp_path / "a.h5")
    assert flow.steps < 30
    if backend == "cpu":
        assert channel_error(flow) < 1e-6 and flow.totals()["mass"] == pytest.approx(3, rel=1e-12)
    else:
        assert flow.nodes()["mach"] == pytest.approx(duct_mach(0.8), rel=1e-6)


if __name__ == "__main__":  # each rank of the test above
    structure.MOST_GROUPS.update({1: 3, 2: 9})
    with rank_device(sys.argv[2]):
        simulation = Simulation(CASES[sys.argv[2]], sys.argv[2], threads=1)
        simulation.advance()
        simulation.save(sys.argv[1])
