"""The checks behind `gpu-igr doctor`."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

from gpu_igr.backends.compiled.device import Unavailable
from gpu_igr.backends.selection import BACKENDS, open_backend
from gpu_igr.case import load_case
from gpu_igr.diagnostics.machine import describe_machine
from gpu_igr.errors import CaseError, SimulationError
from gpu_igr.host.limits import allowed_cores
from gpu_igr.host.memory import format_bytes, free_main_memory
from gpu_igr.parallel.communicator import Communicator
from gpu_igr.simulation import Simulation

AGREEMENT = 1e-10
TRIALS: dict[str, tuple[str, dict]] = {
    "IGR on a box": ("blast_2d", {"mesh.cells": [11, 9], "igr.tolerance": 1e-12}),
    "TVB on a curved mesh": ("cylinder", {"mesh.refine": 0, "scheme.shocks": "tvb"}),
    "The default scheme on a curved mesh": ("cylinder", {"mesh.refine": 0, "scheme": {}, "igr": {"tolerance": 1e-12}}),
    "Viscous flow in 3D": ("taylor_green", {"mesh.cells": [4, 3, 3], "igr.tolerance": 1e-12}),
    "An adaptive mesh": (
        "blast_2d",
        {
            "mesh.cells": [6, 5],
            "scheme": {},
            "igr": {"tolerance": 1e-12},
            "adapt": {"levels": 1, "min_level": "x < 0.3 + 99*t"},
        },
    ),
}


def examine(device: int | None) -> bool:
    """Prints its findings. False if a back end that starts gives a wrong answer."""
    for name, value in describe_machine().items():
        print(f"{name}: {value}")
    healthy = True
    for name in BACKENDS[:-1]:
        try:
            choice = open_backend(name, None, device, Communicator())
        except Unavailable as missing:
            print(f"\n{name}: not available: {missing.args[0]}.\n  {missing.args[1]}")
            continue
        assert choice.device is not None
        print(f"\n{name}: {choice.device.description}, {format_bytes(choice.device.free_memory())} free")
        try:
            choice.device.linalg()
        except Unavailable as missing:
            print(f"  Only the fused Σ solver is available: {missing}")
        for label, (case, overrides) in TRIALS.items():
            try:
                difference = _difference_from_numpy(case, overrides, name, device if name == "cuda" else None)
                good, finding = difference < AGREEMENT, f"differs from numpy by {difference:.1e}"
            except (CaseError, SimulationError, RuntimeError) as error:
                good, finding = False, str(error)
            print(f"  {label}: {'works' if good else 'FAILS'}: {finding}", flush=True)
            healthy &= good
    print(f"\nnumpy: works, slowly, {format_bytes(free_main_memory())} free")
    return healthy


def _difference_from_numpy(name: str, overrides: dict, backend: str, device: int | None) -> float:
    case, states = load_case(name, overrides), []
    for simulation in (Simulation(case, "numpy"), Simulation(case, backend, device=device)):
        for _ in range(3):
            simulation.step()
        states.append(simulation.read_state(simulation.elements))
    return float(abs(states[1] - states[0]).max() / abs(states[0]).max())


def compile_all(architecture: str, degrees: list[int]) -> None:
    from gpu_igr.backends.compiled import nvrtc

    if max(degrees) > 7:
        raise CaseError(f"--degree must be from 1 to 7, not {max(degrees)}.")
    variants = [one for p in degrees for kind in ("float64", "float32") for one in nvrtc.covering_variants(p, kind)]
    sources = list(nvrtc.distinct_sources(variants))
    compile_one = partial(nvrtc.compile_for, architecture=architecture)
    print(f"Compiling {len(sources)} modules for {architecture}, on {len(allowed_cores())} cores.", flush=True)
    cubins = [compile_one(sources[0])]  # a missing NVRTC or a wrong architecture shows at once
    with ThreadPoolExecutor(len(allowed_cores())) as workers:
        cubins += workers.map(compile_one, sources[1:])
    print(f"{'kernel':20}builds  most registers  most shared bytes  most spilled bytes")
    for name in sorted({name for cubin in cubins for name in cubin.kernels}):
        builds = [cubin.kernels[name] for cubin in cubins if name in cubin.kernels]
        most = [
            max(getattr(build, figure) for build in builds) for figure in ("registers", "shared_bytes", "spilled_bytes")
        ]
        print(f"{name:20}{len(builds):6}{most[0]:16}{most[1]:19}{most[2]:20}")
    print(f"All {len(cubins)} modules compile for {architecture}. Nothing was run.")
