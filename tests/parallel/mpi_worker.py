"""What each rank of the MPI tests runs: python -m tests.parallel.mpi_worker FOLDER BACKEND [CASE ...]"""

import json
import sys
from pathlib import Path

import numpy as np

from gpu_igr import Simulation, load_case
from gpu_igr.parallel.launch import world
from tests.features import ADAPTED, ADAPTED_SOLID, VISCOUS
from tests.helpers import TIGHT, lumpy_case, on_a_device, rank_device

STEPS = 3
WAKE = {"levels": 1, "margin": 1, "min_level": "abs(x - 1 - 100*t) < 0.1"}
BOX = load_case(lumpy_case(), {"mesh.cells": [11, 9], "boundary.default": "periodic", "tvb.m": 0})
CYLINDER = load_case("cylinder", TIGHT | {"mesh.refine": 0, "tvb.m": 0})
CASES = {
    f"{name}_{shocks}": load_case(case, {"scheme.shocks": shocks, "igr.solver": "fused"})
    for name, case in (("box", BOX), ("cylinder", CYLINDER), ("line", load_case(lumpy_case(1))))
    for shocks in ("igr", "tvb")
}
CASES["box_uncoupled"] = load_case(BOX, {"igr.coupled": False})
CASES["equal_cells"] = load_case("forward_step", {"mesh.refine": 0})
CASES["patches"] = load_case("naca0012", {"time.solver": "explicit"})

# Each of these has kernels of its own, so only the longer tests take them.
MORE_CASES = {
    "adapted_box": load_case(BOX, ADAPTED),
    "adapted_paper": load_case(BOX, ADAPTED | {"igr.sensor": False, "igr.alpha0": 0.5, "igr.solver": "fused"}),
    "adapted_viscous": load_case(CYLINDER, VISCOUS | {"scheme": {}, "igr": {"tolerance": 1e-12}} | {"adapt": WAKE}),
    "adapted_line": load_case(lumpy_case(1), ADAPTED),
    "viscous_cube": load_case(lumpy_case(3), VISCOUS | {"mesh.cells": [6, 4, 4], "boundary.default": "periodic"}),
    "sphere": load_case("sphere", TIGHT),
}
CUBE = load_case(lumpy_case(3), ADAPTED_SOLID | {"boundary.default": "periodic"})
CAP = {"levels": 1, "margin": 1, "max_level": 0, "min_level": "hypot(x + 0.6 - 0.5*(t > 0), y) < 0.3"}
# Only a few tests name these.
RARE_CASES = {
    "adapted_cube": CUBE,
    "adapted_cube_paper": load_case(
        CUBE, {"igr.sensor": False, "igr.alpha0": 0.5, "igr.solver": "fused", "time.dt": 1e-3}
    ),
    "adapted_sphere": load_case("sphere", TIGHT | VISCOUS | {"time": {"end": 9}, "adapt": CAP}),
    "adapted_averages": load_case(BOX, ADAPTED | {"output.averages": ["p", "vorticity"]}),
}
EVERY_CASE = CASES | MORE_CASES | RARE_CASES


def steps_of(name):
    return 11 if name.startswith("adapted") else STEPS


def findings(simulation):
    """What users ask of a run. Collective."""
    probes = simulation.sample(np.array([[0.2, 0.1, 0.3], [0.95, 0.9, 0.5]])[:, : simulation.mesh.dim])
    force = [part for name in simulation.case.output.forces for part in simulation.boundary_force(name).tolist()]
    return [simulation.totals()["energy"], *simulation.extrema().values(), *np.nan_to_num(probes["p"]).tolist(), *force]


def main(folder, backend, names):
    ranks = world()
    is_aware = ranks.takes_device_buffers or not on_a_device()
    for name in names or CASES:
        case = EVERY_CASE[name]
        # The two ways for data to leave a GPU. Beside a real one, MPI must be able to take the first.
        ranks.takes_device_buffers = backend == "cuda" and is_aware and name in ("box_tvb", "cylinder_igr", "line_tvb")
        simulation = Simulation(case, backend, threads=1)
        for _ in range(steps_of(name)):
            simulation.step()
        simulation.save(folder / f"{name}.h5")
        report = {"findings": findings(simulation), "elements": ranks.gather_all(len(simulation.elements))}
        report["devices"] = ranks.gather_all(getattr(simulation.engine.device, "number", None))
        if ranks.rank == 0:
            (folder / f"{name}.json").write_text(json.dumps(report))


if __name__ == "__main__":
    with rank_device(sys.argv[2]):
        main(Path(sys.argv[1]), sys.argv[2], sys.argv[3:])
