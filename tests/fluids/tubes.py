"""Riemann problems between two fluids. A side is (ρ, u, P, γ, p_inf)."""

from typing import NamedTuple

import numpy as np

from gpu_igr import CaseError, Simulation, load_case
from gpu_igr.studies.riemann import RiemannSolution


class Tube(NamedTuple):
    left: tuple
    right: tuple
    jump: float
    end: float

    def case(self, cells, **overrides):
        def state(side, fluid):
            return {"fluid": fluid, "rho": side[0], "u": side[1], "p": side[2]}

        tables = {
            "mesh": {"lower": [0], "upper": [1], "cells": [cells]},
            "time": {"end": self.end},
            "fluid": {name: {"gamma": side[3], "p_inf": side[4]} for name, side in zip("ab", self, strict=False)},
            "initial": state(self.right, "b")
            | {"region": [state(self.left, "a") | {"distance": f"x - {self.jump}", "width": 0}]},
            "boundary": {"default": "transmissive"},
        }
        return load_case(tables, overrides)

    def solved(self, cells, backend="cpu", **overrides):
        """The L1 error of ρ over its range, and the most by which a fraction at a node ever leaves [0, 1]."""
        simulation, excess = Simulation(self.case(cells, **overrides), backend, 1), []
        row = simulation.case.gas_law.variables.fractions
        simulation.advance(
            callback=lambda flow: excess.append(abs(flow.read_state(flow.elements)[row] - 0.5).max() - 0.5)
        )
        x = (np.arange(20011) + 0.5) / 20011
        exact = RiemannSolution(self.left, self.right)((x - self.jump) / self.end)[0]
        return abs(simulation.sample(x, ["rho"])["rho"] - exact).mean() / np.ptp(exact), max(excess)


# Each with the pressure and the velocity between its waves, and the error of a prototype with unbounded fractions.
TUBES = {
    "two-gamma Sod": (Tube((1, 0, 1, 1.4, 0), (0.125, 0, 0.1, 1.667, 0), 0.5, 0.2), 0.3143967, 0.9013775, 0.77e-3),
    "Abgrall-Karni": (Tube((1, 0, 500, 1.4, 0), (1, 0, 0.2, 1.6, 0), 0.5, 0.01), 235.931, 13.45891, 3.1e-3),
    "water-air": (Tube((1000, 0, 1e9, 4.4, 6e8), (50, 0, 1e5, 1.4, 0), 0.7, 241e-6), 1.419048e7, 482.6104, 2.25e-3),
    "gas-water": (
        Tube((1.241, 0, 2.753, 1.4, 0), (0.991, 0, 3.059e-4, 5.5, 1.505), 0.5, 0.1),
        1.844048,
        0.4902651,
        2.1e-3,
    ),
}


def random_tube(seed):
    """Densities up to 1,000 apart, pressures up to 10,000, p_inf up to 10,000 times P, and flow up to Mach 2."""
    random = np.random.default_rng(seed)
    while True:
        sides = []
        for _ in range(2):
            rho, p, is_liquid = 10 ** random.uniform(-1.5, 1.5), 10 ** random.uniform(-2, 2), random.random() < 0.5
            gamma, p_inf = (
                (random.uniform(2, 7), p * 10 ** random.uniform(-1, 4)) if is_liquid else (random.uniform(1.09, 3), 0)
            )
            sides.append([rho, 0, p, gamma, p_inf])
        slowest = min((gamma * (p + p_inf) / rho) ** 0.5 for rho, _, p, gamma, p_inf in sides)
        for side in sides:
            side[1] = random.uniform(-2, 2) * slowest
        try:
            exact = RiemannSolution(*sides)
        except CaseError:  # a vacuum
            continue
        return Tube(*map(tuple, sides), random.uniform(0.45, 0.55), 0.4 / max(map(abs, exact.wave_speeds())))
