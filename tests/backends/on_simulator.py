"""Runs NVRTC's PTX on GPGPU-Sim, and compares the result with the numpy back end's. Nothing here runs on a GPU."""

import argparse
import sys
import tempfile
from pathlib import Path

from bench.gpu.gpgpu_sim import Simulator, add_arguments
from gpu_igr import Case, CaseError
from gpu_igr.cli.options import case_of
from tests.features import ADAPTED, ADAPTED_SOLID, FEATURES, MESHES, NOTCHED, SOLIDS, feature_case
from tests.helpers import difference, run

AGREEMENT = {"float64": 1e-10, "float32": 2e-5}


def cases_of(name: str, options: argparse.Namespace, folder: Path) -> dict[str, Case]:
    """A feature on each of the meshes, or a case on its own."""
    if name not in FEATURES:
        return {name: case_of(name, options.set)}
    meshes = [mesh for mesh in options.mesh if not (FEATURES[name].symmetric and mesh in SOLIDS)]
    adapted = {mesh: ADAPTED_SOLID if mesh in SOLIDS else ADAPTED for mesh in meshes}
    cases = {mesh: feature_case(name, mesh, folder, **adapted[mesh] if options.adapted else {}) for mesh in meshes}
    return {f"{name} ({mesh})": case_of(case, options.set) for mesh, case in cases.items()}


def agrees(simulator: Simulator, label: str, case: Case, steps: int, tolerance: float | None) -> bool:
    simulator.launches.clear()
    reference = run(case, backend="numpy", steps=steps)
    with simulator.installed():
        flow = run(case, backend="cuda", steps=steps)
        found = difference(flow, reference)
        if case.output.averages:
            own, expected = (one.read_averages(one.elements) for one in (flow, reference))
            found = max(found, abs(own - expected).max() / abs(expected).max())
    is_good = bool(found < (tolerance or AGREEMENT[case.scheme.precision]))
    kernels = " ".join(dict(simulator.launches))
    print(f"{label}: {'agrees' if is_good else 'DIFFERS'}, {found:.1e}. Ran {kernels}", flush=True)
    return is_good


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_arguments(parser)
    parser.add_argument("names", nargs="*", help="features of tests/features.py, or cases; every feature if absent")
    parser.add_argument("--mesh", nargs="+", default=["box"], choices=MESHES + NOTCHED + SOLIDS, help="of a feature")
    parser.add_argument("--adapted", action="store_true", help="refine a feature's mesh, so that it has mortars")
    parser.add_argument("--set", action="append", metavar="KEY=VALUE", help="as for `gpu-igr run`")
    parser.add_argument("--steps", type=int, default=1)
    parser.add_argument("--tolerance", type=float, help="for Newton's steps, whose linear solves are not exact")
    options = parser.parse_args()
    simulator, verdicts = Simulator(options.library, options.config), []
    for name in options.names or FEATURES:
        with tempfile.TemporaryDirectory() as folder:
            try:
                cases = cases_of(name, options, Path(folder)).items()
                verdicts += [agrees(simulator, *each, options.steps, options.tolerance) for each in cases]
            except CaseError as error:
                sys.exit(f"{name}: {error}")
    sys.exit(not all(verdicts))


if __name__ == "__main__":
    main()
