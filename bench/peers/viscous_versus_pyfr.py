"""Viscous and 3D steps beside PyFR's, on a periodic Taylor-Green vortex: p = 3, float64, runs alternating."""

import argparse
import math
import statistics
from pathlib import Path

from bench.peers.pyfr import GAUSS, LOBATTO, PyFR
from gpu_igr import Simulation, load_case
from gpu_igr.diagnostics.timing import time_steps

CELLS = {2: 128, 3: 16}
PLAIN = {"shocks": "none", "flux": "rusanov"}  # as PyFR is set
DT, STEPS, ROUNDS = 1e-3, 5, 5


def vortex(dim: int) -> dict[str, str]:
    depth = "*cos(z)" * (dim == 3)
    velocity = {"u": f"sin(x)*cos(y){depth}", "v": f"-cos(x)*sin(y){depth}"} | ({"w": "0"} if dim == 3 else {})
    return {"rho": "1", **velocity, "p": "3 + (cos(2*x) + cos(2*y))/4"}


def compare(python: Path, dim: int, viscosity: float, threads: int) -> list[float]:
    """ns a point a step: ours plain and with the defaults, and PyFR's on Gauss and on Lobatto points."""
    case = {
        "mesh": {"lower": [0] * dim, "upper": [2 * math.pi] * dim, "cells": [CELLS[dim]] * dim},
        "gas": {"viscosity": viscosity},
        "time": {"end": 1e6, "dt": DT},
        "initial": vortex(dim),
        "boundary": {"default": "periodic"},
    }
    ours = [Simulation(load_case(case, {"scheme": scheme}), "cpu", threads) for scheme in (PLAIN, {})]
    options: dict = {"periodic": True, "threads": threads, "viscosity": viscosity}
    peers = [PyFR(python, (0, 2 * math.pi), CELLS[dim], vortex(dim), DT, points=p, **options) for p in (GAUSS, LOBATTO)]
    rounds = []
    for index in range(1, 2 + ROUNDS):
        answers = [peer.advance(index * STEPS * DT) for peer in peers]
        assert all(answer["finite"] for answer in answers)
        theirs = [1e9 * answer["seconds"] / (answer["steps"] * ours[0].n_points) for answer in answers]
        rounds.append([*(time_steps(one, STEPS) for one in ours), *theirs])
    for peer in peers:
        peer.close()
    return [statistics.median(times) for times in zip(*rounds[1:], strict=True)]  # the first warms up


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", type=Path, help="a Python that has PyFR, with PYFR_XSMM_LIBRARY_PATH set")
    parser.add_argument("--threads", type=int, default=1)
    arguments = parser.parse_args()
    print("| Step | Ours, plain | Ours, defaults | PyFR, Gauss | PyFR, Lobatto | Its best over our plain |")
    print("|---" * 6 + "|")
    for name, dim, viscosity in (("2D viscous", 2, 1e-4), ("3D inviscid", 3, 0), ("3D viscous", 3, 1e-4)):
        times = compare(arguments.python, dim, viscosity, arguments.threads)
        print(
            f"| {name} |",
            " | ".join(f"{time:.0f}" for time in times),
            f"| {min(times[2:]) / times[0]:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
