"""What a shock leaves behind when it crosses a fixed jump in level."""

import argparse

import numpy as np

from gpu_igr import Simulation, load_case
from gpu_igr.case import parse_overrides

# Lengths are in coarse cells. The shock starts at 2, and has its own profile at 30, before any ramp.
START, SETTLED, LOOKS, END = 2, 30, (50, 88, 112), 116
TAIL = 3.5  # behind a shock, what still belongs to it


def disturbance(mach: float, refining: bool, dim: int = 1, overrides: dict | None = None) -> np.ndarray:
    """The largest errors of density and of pressure anywhere behind the shock, over its own jumps."""
    ahead, rho = {"rho": 1.4, "p": 1}, 1.4 * 6 * mach**2 / (mach**2 + 5)
    behind = {"rho": rho, "u": mach * (1 - 1.4 / rho), "p": (7 * mach**2 - 1) / 6}
    case = {
        "mesh": {"lower": [0] * dim, "upper": [END, 1][:dim], "cells": [END, 1][:dim]},
        "time": {"end": END / mach},
        "initial": ahead | {"region": [behind | {"distance": f"x - {START}", "width": "h/4"}]},
        "boundary": {"default": "wall", "left": "dirichlet"},
        "adapt": {"levels": 1, "min_level": "x > 40" if refining else "x < 80", "max_level": 0},
    }
    simulation = Simulation(load_case(case, overrides), "cpu", 1)
    simulation.advance((SETTLED - START) / mach)
    nodes = simulation.nodes(behind)  # the start has left a disturbance of its own, which is wiped out
    simulation.set_state(**{key: np.where(nodes["x"] < SETTLED - TAIL, behind[key], nodes[key]) for key in behind})

    errors = []
    for place in LOOKS:
        simulation.advance((place - START) / mach)
        nodes = simulation.nodes(ahead)
        passed = nodes["x"] < place - TAIL
        errors.append([abs(nodes[key][passed] - behind[key]).max() / (behind[key] - ahead[key]) for key in ahead])
    return np.max(errors, axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("machs", nargs="*", type=float, default=[1.5, 3, 5, 10, 100])
    parser.add_argument("--dim", type=int, choices=(1, 2), default=1)
    parser.add_argument("--set", action="append", default=[])
    arguments = parser.parse_args()
    for mach in arguments.machs:
        finer, coarser = (
            disturbance(mach, refining, arguments.dim, parse_overrides(arguments.set)).max()
            for refining in (True, False)
        )
        print(f"Mach {mach:g}: {finer:.1%} into finer cells, {coarser:.1%} into coarser ones", flush=True)


if __name__ == "__main__":
    main()
