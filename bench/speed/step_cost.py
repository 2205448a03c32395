"""What a point costs in a default step of shocked flows, over its cost in a plain step; and the gain from two threads.

The runs take turns, and each round gives its own ratios, for a machine's speed drifts.
"""

import time

import numpy as np

from gpu_igr import Simulation, load_case

PLAIN = "blast_2d, 64×64, no shock capturing"
RUNS: dict[str, tuple[str, dict]] = {
    PLAIN: ("blast_2d", {"mesh.cells": [64, 64], "scheme.shocks": "none", "time.end": 0.15}),
    "riemann_2d, 64×64": ("riemann_2d", {"mesh.cells": [64, 64]}),
    "double_mach, 160×40": ("double_mach", {"mesh.cells": [160, 40]}),
    "riemann_2d, coupled": ("riemann_2d", {"mesh.cells": [64, 64], "igr.coupled": True}),
    "double_mach, coupled": ("double_mach", {"mesh.cells": [160, 40], "igr.coupled": True}),
    "forward_step, refine 1": ("forward_step", {"mesh.refine": 1}),
}
ROUNDS = 5


def nanoseconds(name: str, threads: int) -> float:
    """A point a step, over the whole run."""
    simulation = Simulation(load_case(*RUNS[name]), "cpu", threads)
    started = time.perf_counter()
    simulation.advance()
    points = simulation.mesh.n_elements * simulation.discretization.n_nodes
    return 1e9 * (time.perf_counter() - started) / (points * simulation.steps)


def main() -> None:
    costs = np.array([[[nanoseconds(name, threads) for threads in (1, 2)] for name in RUNS] for _ in range(ROUNDS)])
    one, two = costs.T
    print("| Run | ns a point a step | Over a plain step | Gain from two threads |")
    for name, *medians in zip(RUNS, *np.median([one, one / one[0], one / two], axis=2), strict=True):
        print("| {} | {:.1f} | {:.2f} | {:.2f} |".format(name, *medians))


if __name__ == "__main__":
    main()
