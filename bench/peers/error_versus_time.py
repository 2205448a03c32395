"""Error against wall time on one core, beside PyFR and PyClaw's WENO5, on a smooth and a shocked 2D flow."""

import argparse
import math
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from bench.peers.pyfr import LOBATTO, PyFR
from gpu_igr import Case, Simulation, load_case
from gpu_igr.case import initial_state
from gpu_igr.mesh import build_mesh
from gpu_igr.mesh.basis import gauss_basis, tensor_weights
from gpu_igr.output.plots import save_figure
from gpu_igr.studies.accuracy import exact_solution

Result = tuple[float, float]  # seconds of stepping, and the L1 error of density
# PyClaw's own 2.45 counts one direction, and is unstable for waves along a diagonal.
PYCLAW_CFL = 2.0


@dataclass
class Problem:
    name: str
    case: Case
    density: Callable[[np.ndarray], np.ndarray]  # at the end, at (dim, ...) points
    sizes: tuple[int, ...]  # elements a side; PyClaw gets four cells for each
    ours: dict[str, dict]
    pyfr_initial: dict[str, str]
    pyfr: dict[str, tuple[float, dict]]  # its dt over ours, and its options

    @property
    def bounds(self) -> tuple[float, float]:
        assert self.case.mesh.lower and self.case.mesh.upper
        return self.case.mesh.lower[0], self.case.mesh.upper[0]


def vortex() -> Problem:
    case = load_case("isentropic_vortex", {"time.end": 4})
    exact = exact_solution(case, build_mesh(case), 4)
    swirl = "(5/(2*pi)*exp((1 - x*x - y*y)/2))"
    density = f"pow(1 - pow({swirl}, 2)/7, 2.5)"
    return Problem(
        "Smooth: the isentropic vortex",
        case,
        lambda points: exact(points.reshape(2, -1).T)["rho"].reshape(points.shape[1:]),
        (20, 30, 45, 68),
        {
            "gpu-igr, defaults": {},
            "gpu-igr, shocks = none, HLLC": {"scheme": {"shocks": "none", "positivity": False, "flux": "hllc"}},
        },
        {"rho": density, "u": f"1 - y*{swirl}", "v": f"1 + x*{swirl}", "p": f"pow({density}, 1.4)"},
        {"PyFR, no shock capturing, HLLC, RK45": (1.9, {"scheme": "rk45", "flux": "hllc"})},
    )


def diagonal_wave() -> Problem:
    """`high_frequency` at 45° to the mesh. Its reference is the 1D run of the limiter on 4096 cells."""
    line = Simulation(load_case("high_frequency", {"mesh.cells": [4096], "scheme.shocks": "tvb", "time.end": 0.6}))
    line.advance()
    density = "(1 + 0.25*sin(2*pi*(x + y)/sqrt(2)))"
    speed = f"5*sqrt(0.7)*(pow({density}, 0.2) - 1)"
    initial = {
        "rho": density,
        "u": speed,
        "v": speed,
        "p": f"pow({density}, 1.4) + 0.05*sin(32*pi*(x + y)/sqrt(2))",
    }
    mesh = {"lower": [0, 0], "upper": [math.sqrt(2)] * 2, "cells": [1, 1]}
    # These shocks are weak, so a looser tolerance than the usual 1e-3 halves the filter's error.
    filtered = {"entropy_filter": {"e-tol": 1e-2}, "flux": "hllc"}
    return Problem(
        "Shocked: the high-frequency wave along a diagonal",
        load_case({"mesh": mesh, "initial": initial, "time": {"end": 0.6}, "boundary": {"default": "periodic"}}),
        lambda points: line.sample(points.sum(axis=0).ravel() / math.sqrt(2) % 1, ["rho"])["rho"].reshape(
            points.shape[1:]
        ),
        (32, 48, 64),
        {"gpu-igr, defaults": {}, "gpu-igr, α₀ = 0.02, HLLC": {"igr.alpha0": 0.02, "scheme.flux": "hllc"}},
        initial,
        {
            "PyFR, entropy filter, HLLC": (1, filtered),
            "PyFR, entropy filter, HLLC, Lobatto": (1.2, filtered | {"points": LOBATTO}),
        },
    )


def run_ours(problem: Problem, size: int, overrides: dict) -> tuple[Result, float]:
    """Also returns the mean dt."""
    simulation = Simulation(load_case(problem.case, overrides | {"mesh.cells": [size, size]}), "cpu", 1)
    started = time.perf_counter()
    simulation.advance()
    seconds, space = time.perf_counter() - started, simulation.discretization
    error = simulation.read_state(space.elements)[0] - problem.density(
        space.mesh.positions(space.elements, space.node_axes)
    )
    return (
        seconds,
        (abs(error) * space.node_weights).sum() / (4 * size**2),
    ), simulation.time / simulation.steps


def run_pyfr(python: Path, problem: Problem, size: int, dt: float, options: dict, scratch: Path) -> Result:
    peer = PyFR(python, problem.bounds, size, problem.pyfr_initial, dt, periodic=True, **options)
    peer.advance(dt)  # the first step compiles kernels
    seconds = peer.advance(problem.case.time.end, save=str(scratch))["seconds"]
    peer.close()
    saved = np.load(scratch)
    weights = np.array([1, 5, 5, 1]) / 6 if options.get("points") == LOBATTO else gauss_basis(3).weights
    error = saved["rho"] - problem.density(np.moveaxis(saved["points"], 1, 0))
    return seconds, (tensor_weights(weights, 2).ravel() @ abs(error)).mean() / 4


def run_pyclaw(python: Path, problem: Problem, size: int, dt: float, scratch: Path) -> Result:
    """It starts from cell averages, and is measured against cell averages."""
    cells, rule = 4 * size, gauss_basis(2)
    points = build_mesh(load_case(problem.case, {"mesh.cells": [cells, cells]})).positions(
        np.arange(cells**2), [rule.nodes] * 2
    )

    def averages(values: np.ndarray) -> np.ndarray:
        return (values @ rule.weights @ rule.weights / 4).reshape(*values.shape[:-3], cells, cells).swapaxes(-1, -2)

    state, (lower, upper) = averages(initial_state(problem.case, points, 1.0, 1.0)), problem.bounds
    np.savez(scratch, state=state, lower=lower, upper=upper, end=problem.case.time.end, cfl=PYCLAW_CFL, first_dt=dt)
    worker = Path(__file__).resolve().parent / "pyclaw_worker.py"
    subprocess.run([python, "-P", worker, scratch], check=True, cwd=scratch.parent)
    answer = np.load(scratch)
    return float(answer["seconds"]), abs(answer["rho"] - averages(problem.density(points))).mean()


def results(python: Path, problem: Problem, scratch: Path) -> Iterator[tuple[str, int, Result]]:
    for size in problem.sizes:
        for name, overrides in problem.ours.items():
            result, dt = run_ours(problem, size, overrides)
            yield name, size, result
        for name, (stretch, options) in problem.pyfr.items():
            yield name, size, run_pyfr(python, problem, size, stretch * dt, options, scratch)
        yield "PyClaw, WENO5", size, run_pyclaw(python, problem, size, dt, scratch)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", type=Path, help="a Python that has PyFR and Clawpack")
    parser.add_argument("--out", default="error_versus_time.png")
    arguments, figure = parser.parse_args(), Figure((11, 4.2), layout="constrained")
    with tempfile.TemporaryDirectory() as folder:
        for axes, problem in zip(figure.subplots(1, 2), (vortex(), diagonal_wave()), strict=True):
            print(problem.name)
            curves: dict[str, list[Result]] = {}
            for name, size, (seconds, error) in results(arguments.python.absolute(), problem, Path(folder, "job.npz")):
                print(f"  {name:40}{4 * size:4} points a side {seconds:7.2f} s   L1 {error:.2e}", flush=True)
                curves.setdefault(name, []).append((seconds, error))
            for name, curve in curves.items():
                axes.loglog(*np.transpose(curve), "o-", label=name)
            axes.set(title=problem.name, xlabel="seconds on one core", ylabel="L1 error of density")
            axes.legend(fontsize="small")
    save_figure(figure, arguments.out)


if __name__ == "__main__":
    main()
