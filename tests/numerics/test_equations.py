"""One short step changes a smooth flow at the rate that the equations give. No two axes or fields are alike."""

import numpy as np
import pytest

from tests.helpers import heavy, run, state
from tests.viscous.manufactured import SUTHERLAND, Manufactured, sutherland

LAWS = {
    "constant": (0.3, lambda temperature: 0.3 + 0 * temperature),
    "sutherland": (SUTHERLAND | {"reference": 0.3}, lambda temperature: 15 * sutherland(temperature)),
    "power": (
        {"law": "power", "reference": 0.3, "temperature": 0.6, "exponent": 0.7},
        lambda temperature: 0.3 * (temperature / 0.6) ** 0.7,
    ),
}


class PlaneWaves(Manufactured):
    def primitives(self, x):
        random = np.random.default_rng(0)
        waves = np.sin(np.tensordot(random.uniform(-3, 3, (self.dim + 2, self.dim)), x, 1).T + range(self.dim + 2)).T
        return 1.3 + 0.4 * waves[0], 0.2 + 0.6 * waves[1:-1], 1.1 + 0.3 * waves[-1]

    def rates(self, x):
        """Of mass, momentum and energy."""

        def flux(y, a):
            rho, u, _ = self.primitives(y)
            return np.array([rho * u[a], *self.flux(y, a)])

        return -sum(self.slope(lambda y, a=a: flux(y, a), x, a) for a in range(self.dim))


@pytest.mark.parametrize(
    ("backend", "dim", "law"),
    [
        ("numpy", 1, "constant"),
        ("numpy", 2, "sutherland"),
        ("numpy", 3, "power"),
        ("cpu", 2, "sutherland"),
        heavy("cpu", 3, "sutherland"),
    ],
)
def test_a_smooth_flow_changes_as_the_navier_stokes_equations_say(backend, dim, law):
    """The rates are of order 1. The step is so short since the boundaries stay as they are, and hold the flow back."""
    viscosity, exact = LAWS[law]
    flow, dt, corner = PlaneWaves(dim, viscosity=exact), 3e-11, np.array([0.1, 0.2, 0.3])
    box = {"lower": corner, "upper": corner + np.array([0.036, 0.028, 0.032]), "cells": np.array([3, 2, 2])}
    case = {
        "mesh": {key: values[:dim].tolist() for key, values in box.items()},
        "gas": {"viscosity": viscosity},
        "time": {"end": 1, "dt": dt},
        "initial": flow.initial(),
        "boundary": {"default": "dirichlet"},
    }
    simulation = run(case, backend=backend, steps=0)
    start, nodes = state(simulation).copy(), simulation.nodes([])
    simulation.step()
    found, expected = (state(simulation) - start) / dt, flow.rates(np.array([nodes[axis] for axis in "xyz"[:dim]]))
    assert abs(found - expected).max() < 2e-3
