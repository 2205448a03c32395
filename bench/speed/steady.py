"""Newton's method beside explicit steps, on one thread.

Run as: python -m bench.speed.steady naca0012 nozzle --set mesh.refine=1
"""

import argparse
import tomllib
from time import process_time
from typing import Any

from gpu_igr import Simulation, load_case

TIMED_STEPS = 200


def step_seconds(name: str, settings: dict[str, Any]) -> float:
    flow = Simulation(load_case(name, settings | {"time.solver": "explicit"}), "cpu", 1)
    flow.advance(callback=lambda flow: flow.steps == TIMED_STEPS // 2)
    started = process_time()
    flow.advance(callback=lambda flow: flow.steps == 3 * TIMED_STEPS // 2)
    return (process_time() - started) / (flow.steps - TIMED_STEPS // 2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    pairs = (setting.partition("=") for setting in arguments.set)
    settings = {key: tomllib.loads(f"value = {value}")["value"] for key, _, value in pairs}
    for name in arguments.cases:
        flow, started = Simulation(load_case(name, settings), "cpu", 1), process_time()
        flow.advance()
        seconds = process_time() - started
        print(
            f"{name}: {flow.n_points:,} points, {flow.steps} steps to a residual of {flow.residual:.0e} in "
            f"{seconds:.1f} s, which is the time of {seconds / step_seconds(name, settings):,.0f} explicit steps",
            *(f"; force {flow.boundary_force(name).round(7).tolist()}" for name in flow.case.output.forces),
            flush=True,
        )


if __name__ == "__main__":
    main()
