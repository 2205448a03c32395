"""What an adaptation of a large `double_mach` costs the host of a GPU, with launches that do nothing.

The meshes and their errors come from the cpu back end: a coarse run to near the end, whose resolution is then doubled
again and again, each time for STEPS steps. They are kept in the folder.
"""

import argparse
import cProfile
import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from gpu_igr import Simulation, load_case
from gpu_igr.adaptation.adapter import Adapter
from gpu_igr.adaptation.criterion import element_errors
from gpu_igr.backends.compiled.cpu import CpuDevice
from gpu_igr.backends.compiled.cuda import gpu_lanes
from gpu_igr.backends.compiled.device import Device, Entry, Module
from gpu_igr.backends.compiled.signatures import Parameter
from gpu_igr.backends.compiled.source import FOREST_MODULES, Variant
from gpu_igr.backends.selection import Choice
from gpu_igr.case import Case
from gpu_igr.discretization.initial import InitialState
from gpu_igr.discretization.space import Discretization
from gpu_igr.mesh import build_mesh
from gpu_igr.mesh.tree import unrefined
from gpu_igr.parallel.communicator import Communicator
from gpu_igr.simulation.adapting import Adapting
from gpu_igr.simulation.solver import Solver

BASE, FIRST_LEVELS, LATE = [60, 15], 3, 0.19
STEPS = 160  # at each finer resolution: enough for the shocks to steepen, and a multiple of those between adaptations
FEW = 64  # entries: an array of sums
MEMORY, STAGING = (
    np.zeros(2**31, np.uint8) for _ in range(2)
)  # all arrays lie in the first, and uploads pass the second


class IdleGpu(Device):
    """Copies take their time. Arrays are not cleared, since a GPU does that itself; sums are all 1.

    Sizes depend on what the forest's kernels find. So a rehearsal runs those on the CPU, and keeps their results.
    """

    on_gpu, xp, description = True, np, "no device"

    def __init__(self, errors: np.ndarray, rehearsal: "IdleGpu | None") -> None:
        self._errors, self._cpu = errors, None if rehearsal else CpuDevice(1)
        self._results: list[np.ndarray] = []
        self._replayed = iter(rehearsal._results if rehearsal else [])
        self.calls = Counter[str]()

    def lanes(self, variant: Variant) -> int:
        return gpu_lanes(variant)

    def compile(self, variant: Variant, names: Sequence[str]) -> list[Module]:
        def idle(kernel: str, parameters: Sequence[Parameter]) -> Entry:
            return lambda blocks, values: self.calls.update(["launches"])

        def on_cpu(name: str) -> Module:
            assert self._cpu
            (module,) = self._cpu.compile(replace(variant, on_gpu=False, lanes=8), [name])  # a block has as many items

            def find(kernel: str, parameters: Sequence[Parameter]) -> Entry:
                entry = module(kernel, parameters)
                return lambda blocks, values: entry(
                    blocks, [self.address(one) if isinstance(one, np.ndarray) else one for one in values]
                )

            return find

        return [on_cpu(name) if self._cpu and name in FOREST_MODULES else idle for name in names]

    def address(self, array: np.ndarray) -> int:
        return array.ctypes.data

    def zeros(self, shape: int | tuple[int, ...], dtype: Any) -> np.ndarray:
        self.calls["allocations"] += 1
        if (size := math.prod(shape) if isinstance(shape, tuple) else shape) < FEW:
            return np.ones(shape, dtype)
        return np.zeros(shape, dtype) if self._cpu else MEMORY.view(dtype)[:size].reshape(shape)

    def upload(self, values: np.ndarray) -> np.ndarray:
        self.calls["copies"] += 1
        STAGING[: values.nbytes] = values.ravel().view(np.uint8)
        return values.copy() if self._cpu else values

    def download(self, array: np.ndarray) -> np.ndarray:
        self.calls["copies"] += 1
        if array.dtype.kind == "i":
            return self._result(lambda: array.copy()).copy()
        return (
            np.append(self._errors, np.zeros(padding))
            if (padding := array.size - len(self._errors)) >= 0
            else np.ones_like(array)
        )

    def distinct(self, *parts: np.ndarray) -> np.ndarray:
        self.calls["sorts"] += 1
        return self._result(partial(super().distinct, *parts))

    def _result(self, find: Callable[[], np.ndarray]) -> np.ndarray:
        if not self._cpu:
            return next(self._replayed)
        self._results.append(find())
        return self._results[-1]

    def linalg(self) -> ModuleType:
        raise TypeError("the default scheme needs no library")

    def free_memory(self) -> int:
        return 2**40


def case_of(levels: int, more: dict | None = None) -> Case:
    return load_case("double_mach", {"mesh.cells": BASE, "adapt.levels": levels} | (more or {}))


def record(levels: int, folder: Path) -> None:
    """The mesh just before an adaptation, and its errors."""
    earlier, late = folder / f"double_mach_{levels - 1}.h5", {"scheme.precision": "float32"}
    if levels > FIRST_LEVELS:
        if not earlier.exists():
            record(levels - 1, folder)
        # A run from a snapshot starts at t = 0 again, which the moving boundary must know.
        elapsed = float(np.load(earlier.with_suffix(".npz"))["time"])
        late |= {"initial.snapshot": str(earlier), "parameters.behind": f"x < 1/6 + (y + 20*(t + {elapsed}))/sqrt(3)"}
    simulation = Simulation(case_of(levels, late), "cpu")
    if levels > FIRST_LEVELS:
        simulation.advance(callback=lambda run: run.steps == STEPS)
    else:
        elapsed = 0.0
        simulation.advance(LATE)
    simulation.save(path := folder / f"double_mach_{levels}.h5")
    errors = element_errors(simulation.discretization, simulation.engine, simulation.stepper.state)
    cells = simulation.mesh.arrays()
    starts, own = cells["starts"], cells["levels"]
    np.savez(path.with_suffix(".npz"), errors=errors, time=elapsed + simulation.time, starts=starts, levels=own)


def adaptation_seconds(
    case: Case, recorded: Any, device: IdleGpu, profile: cProfile.Profile | None
) -> tuple[float, int]:
    """And the points of the new mesh."""
    choice, ranks = Choice("cuda", "", device), Communicator()
    mesh = unrefined(build_mesh(case)).with_cells(recorded["starts"], recorded["levels"])
    space = Discretization(case, mesh, ranks)
    run = SimpleNamespace(solver=Solver(space, InitialState(space), choice), adaptations=0, adapting_seconds=0.0)
    hook, run.solver.stepper.steps = Adapting(Adapter(case, mesh, np.zeros((0, 2)), choice, ranks), None), STEPS
    del mesh, space
    device.calls.clear()
    started = time.process_time()
    profile.runcall(hook.before_step, run) if profile else hook.before_step(run)
    assert run.adaptations
    return time.process_time() - started, run.solver.space.mesh.n_elements * run.solver.space.n_nodes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--levels", type=int, default=7, help="on 60x15 cells, so 6 gives 3840x960")
    parser.add_argument("--profile", type=Path, help="a file for cProfile's figures")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    if not (path := arguments.folder / f"double_mach_{arguments.levels}.npz").exists():
        record(arguments.levels, arguments.folder)
    case, profile = case_of(arguments.levels), cProfile.Profile() if arguments.profile else None
    recorded = dict(np.load(path))
    rehearsal = IdleGpu(recorded["errors"].astype(float), None)
    points = adaptation_seconds(case, recorded, rehearsal, None)[1]
    devices = [IdleGpu(recorded["errors"].astype(float), rehearsal) for _ in range(10)]
    each = 1e9 / points * np.array([adaptation_seconds(case, recorded, device, profile)[0] for device in devices])
    print(f"{points:,} points: {np.median(each):.1f} ns a point; of 10 runs, from {each.min():.1f} to {each.max():.1f}")
    print(
        f"That is {np.median(each) * points / 1e6:.0f} ms, with",
        ", ".join(f"{count} {kind}" for kind, count in devices[0].calls.items()),
    )
    if profile:
        profile.dump_stats(arguments.profile)


if __name__ == "__main__":
    main()
