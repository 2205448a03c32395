"""Seeded Riemann problems: pressure ratios to 1e6, density ratios to 1e3, Mach numbers to 20."""

import numpy as np

from gpu_igr import CaseError, Simulation, load_case
from gpu_igr.studies.riemann import RiemannSolution


def problem(seed):
    random = np.random.default_rng(seed)
    while True:
        rho, p = 10 ** random.uniform(0, 3, 2), 10 ** random.uniform(0, 6, 2)
        u = random.choice([1, 5, 20]) * random.uniform(-1, 1, 2) * np.sqrt(1.4 * p / rho)
        try:
            return RiemannSolution(*np.transpose([rho, u, p]).tolist())
        except CaseError:  # a true vacuum
            continue


def density_error(exact, cells, overrides=None):
    """L1, relative to the mean density, at t = 1 on a domain that just holds the waves."""
    slowest, fastest = exact.wave_speeds()
    low, high = min(slowest, 0), max(fastest, 0)
    low, high = low - 0.15 * (high - low), high + 0.15 * (high - low)
    initial = {
        key: f"where(x < 0, {a}, {b})" for key, a, b in zip(("rho", "u", "p"), exact.left, exact.right, strict=True)
    }
    case = {
        "mesh": {"lower": [low], "upper": [high], "cells": [cells]},
        "time": {"end": 1},
        "initial": initial,
        "boundary": {"default": "dirichlet"},
    }
    simulation = Simulation(load_case(case, overrides), "cpu", threads=1)
    simulation.advance()
    x = np.linspace(low, high, 8000)
    expected = exact(x)[0]
    return abs(simulation.sample(x, ["rho"])["rho"] - expected).mean() / expected.mean()
