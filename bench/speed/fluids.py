"""A step of two fluids beside one of a single gas, on the shocked helium cylinder: python -m bench.speed.fluids"""

import time

from gpu_igr import Simulation, load_case

ROUNDS, STEPS = 8, 10
COARSE = {"mesh.cells": [160, 32]}
ONE_GAS = {"fluid": None, "output": None, "initial.fluid": None, "initial.region.1.fluid": None}

if __name__ == "__main__":
    flows = {
        name: Simulation(load_case("helium_bubble", COARSE | more), "cpu", 1)
        for name, more in (("one gas", ONE_GAS), ("two fluids", {}))
    }
    seconds = dict.fromkeys(flows, 0.0)
    for flow in flows.values():
        flow.advance(4e-5)
    for _ in range(ROUNDS):  # in turns, so that both meet the same load
        for name, flow in flows.items():
            started = time.process_time()
            for _ in range(STEPS):
                flow.step()
            seconds[name] += time.process_time() - started
    for name, flow in flows.items():
        print(f"{name:11} {1e9 * seconds[name] / (ROUNDS * STEPS * flow.n_points):5.0f} ns a point a step")
    print(f"ratio       {seconds['two fluids'] / seconds['one gas']:5.2f}")
