"""What each rank of the MPI tests runs: python -m tests.mpi_worker FOLDER BACKEND"""

import contextlib
import json
import sys
from pathlib import Path

from bench.emulation import stand_in
from gpu_igr import Simulation, load_case
from gpu_igr.parallel.launch import world
from tests.helpers import TIGHT, lumpy_case

STEPS = 3
BOX = load_case(lumpy_case(), {"mesh.cells": [11, 9], "boundary.default": "periodic", "tvb.m": 0})
CYLINDER = load_case("cylinder", TIGHT | {"mesh.refine": 0, "tvb.m": 0})
CASES = {
    f"{name}_{shocks}": load_case(case, {"scheme.shocks": shocks, "igr.solver": "fused"})
    for name, case in (("box", BOX), ("cylinder", CYLINDER), ("line", load_case(lumpy_case(1))))
    for shocks in ("igr", "tvb")
}


def findings(simulation):
    """What users ask of a run. Collective."""
    probes = simulation.sample([[0.2, 0.1][: simulation.mesh.dim], [0.95, 0.9][: simulation.mesh.dim]])
    force = simulation.boundary_force("cylinder").tolist() if simulation.mesh.curved else []
    return [simulation.totals()["energy"], *simulation.extrema().values(), *probes["p"].tolist(), *force]


def main(folder, backend):
    ranks = world()
    for name, case in CASES.items():
        # The two ways for data to leave a GPU.
        ranks.takes_device_buffers = backend == "cuda" and name in ("box_tvb", "cylinder_igr", "line_tvb")
        simulation = Simulation(case, backend, threads=1)
        for _ in range(STEPS):
            simulation.step()
        simulation.save(folder / f"{name}.h5")
        report = {"findings": findings(simulation), "elements": ranks.gather_all(len(simulation.elements))}
        report["devices"] = ranks.gather_all(getattr(simulation.engine.device, "number", None))
        if ranks.rank == 0:
            (folder / f"{name}.json").write_text(json.dumps(report))


if __name__ == "__main__":
    with stand_in.installed(devices=2) if sys.argv[2] == "cuda" else contextlib.nullcontext():
        stand_in.check_messages(world())
        main(Path(sys.argv[1]), sys.argv[2])
