"""Seeded Riemann problems: pressure ratios to 1e6, density ratios to 1e3, Mach numbers to 20."""

import numpy as np

from gpu_igr import CaseError, Simulation, load_case
from gpu_igr.studies.riemann import RiemannSolution

SAMPLES = 8000


def problem(seed):
    random = np.random.default_rng(seed)
    while True:
        rho, p = 10 ** random.uniform(0, 3, 2), 10 ** random.uniform(0, 6, 2)
        u = random.choice([1, 5, 20]) * random.uniform(-1, 1, 2) * np.sqrt(1.4 * p / rho)
        try:
            return RiemannSolution(*np.transpose([rho, u, p]).tolist())
        except CaseError:  # a true vacuum
            continue


def domain(exact):
    """It just holds the waves at t = 1."""
    slowest, fastest = exact.wave_speeds()
    low, high = min(slowest, 0), max(fastest, 0)
    return low - 0.15 * (high - low), high + 0.15 * (high - low)


def has_shell_within_a_cell(exact, cells):
    """Whether gas is compressed to more than either side's density, and all of it lies in less than a cell's width."""
    density = exact(np.linspace(*domain(exact), SAMPLES))[0]
    return 0 < (density > 1.01 * max(exact.left[0], exact.right[0])).mean() < 1 / cells


def density_error(exact, cells, degree):
    """L1, relative to the mean density."""
    low, high = domain(exact)
    initial = {
        key: f"where(x < 0, {a}, {b})"
        for key, a, b in zip(("rho", "u", "p"), exact.left[:3], exact.right[:3], strict=True)
    }
    case = {
        "mesh": {"lower": [low], "upper": [high], "cells": [cells]},
        "time": {"end": 1},
        "initial": initial,
        "boundary": {"default": "dirichlet"},
    }
    simulation = Simulation(load_case(case, {"scheme.degree": degree}), "cpu", threads=1)
    simulation.advance()
    x = np.linspace(low, high, SAMPLES)
    expected = exact(x)[0]
    return abs(simulation.sample(x, ["rho"])["rho"] - expected).mean() / expected.mean()
