"""What a point costs in a default step of shocked flows, over its cost in a plain step; and the gain from two threads.

The runs take turns, and each round gives its own ratios, for a machine's speed drifts.
"""

import time

import numpy as np

from bench.speed.whole_runs import RUNS as WHOLE_RUNS
from gpu_igr import Simulation, load_case

PLAIN, BOXES = "blast_2d, 64×64, none", ("riemann_2d, 64×64", "double_mach, 160×40")
RUNS = {name: WHOLE_RUNS[name] for name in (PLAIN, *BOXES, "forward_step, refine 1")}
RUNS |= {f"{name}, coupled": (RUNS[name][0], RUNS[name][1] | {"igr.coupled": True}) for name in BOXES}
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
