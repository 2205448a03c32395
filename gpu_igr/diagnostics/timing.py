"""Times steps, kernels and the memory bus."""

import statistics
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from gpu_igr.backends.compiled.device import Device
from gpu_igr.diagnostics.traffic import words_per_element
from gpu_igr.simulation import Simulation

REPEATS = 3
BANDWIDTH_BYTES = 2**28  # of each array: far more than any cache


def device_of(simulation: Simulation) -> Device | None:
    return getattr(simulation.engine, "device", None)


def time_steps(simulation: Simulation, steps: int) -> float:
    """Nanoseconds a point a step."""
    simulation.engine.synchronize()
    started = time.perf_counter()
    for _ in range(steps):
        simulation.step()
    simulation.engine.synchronize()
    seconds = simulation.communicator.max(np.array([time.perf_counter() - started]))[0]
    return float(1e9 * seconds / (steps * simulation.n_points))


def build_and_weigh(build: Callable[[], Simulation], gpu: Device | None) -> tuple[Simulation, float]:
    """A simulation after its first step, and the bytes a point that it holds on its device."""
    free = gpu.free_memory() if gpu else 0
    tracemalloc.start()
    try:
        simulation = build()
        simulation.step()
        held = free - gpu.free_memory() if gpu else tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    return simulation, float(simulation.communicator.sum(np.array([held]))[0] / simulation.n_points)


def measure(simulation: Simulation, steps: int) -> dict[str, Any]:
    """The median of some runs of steps; then one more, with the device stopped around each kernel."""
    before = simulation.sigma_iterations
    result: dict[str, Any] = {
        "ns_per_point_step": statistics.median(time_steps(simulation, steps) for _ in range(REPEATS))
    }
    result["sigma_iterations_per_step"] = (simulation.sigma_iterations - before) / (REPEATS * steps)
    result["kernels"], result["traffic_bytes_per_point_step"] = {}, None
    if device := device_of(simulation):
        profile: dict[str, list[float]] = {}
        device.profile = profile
        time_steps(simulation, steps)
        device.profile = None
        result["kernels"] = {
            name: {
                "launches_per_step": launches / steps,
                "ns_per_point_step": 1e9 * seconds / (steps * simulation.n_points),
            }
            for name, (launches, seconds) in profile.items()
        }
        space = simulation.discretization
        passes = {name: launches / steps for name, (launches, _) in profile.items()}
        if simulation.communicator.size == 1:  # over MPI a pass is two launches
            words = sum(count * passes.get(name, 0) for name, count in words_per_element(space).items())
            result["traffic_bytes_per_point_step"] = words * space.dtype.itemsize / space.n_nodes
    return result


def memory_bandwidth(device: Device | None, threads: int) -> float:
    """GB/s of a += b, which reads two arrays and writes one."""
    xp = device.xp if device else np
    pairs = [[xp.zeros(BANDWIDTH_BYTES // 8 // threads, np.float64) + 1.0 for _ in range(2)] for _ in range(threads)]

    def add(pair: list) -> None:
        pair[0] += pair[1]

    best = np.inf
    with ThreadPoolExecutor(threads) as workers:
        for _ in range(2 + REPEATS):
            started = time.perf_counter()
            list((workers.map if threads > 1 else map)(add, pairs))
            if device:
                device.synchronize()
            best = min(best, time.perf_counter() - started)
    return 3 * BANDWIDTH_BYTES / best / 1e9
