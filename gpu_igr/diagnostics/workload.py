"""The benchmark's flow: blasts whose shocks have formed, side by side.

The cost of IGR depends on the flow, and a large mesh takes hours to form a shock. So one small blast is run,
and copied across the mesh. Walls are mirrors, so the copies evolve as the original would.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gpu_igr.case import Case, load_case
from gpu_igr.errors import CaseError
from gpu_igr.flow import Flow, StepperMemory
from gpu_igr.mesh import Box, build_mesh
from gpu_igr.parallel.communicator import Communicator
from gpu_igr.simulation import Simulation

SHOCK_FORMED = 0.25
STILL_SMOOTH = 0.02  # where a run without shock capturing starts
BALL = "exp(-((x - 0.5)^2 + (y - 0.5)^2 + (z - 0.5)^2)/delta^2)"  # the case's bump, in 3D


def blast_case(cells: int, tile: int, overrides: Mapping[str, Any], dim: int = 2) -> Case:
    mesh = {"mesh.cells": [cells] * dim, "mesh.lower": [0] * dim, "mesh.upper": [cells / tile] * dim}
    # The case has no positivity limiter, and Σ would empty the centre of a ball that is only a cell or two wide.
    ball = {"parameters.bump": BALL, "parameters.delta": max(6 / 32, 2.5 / tile)} if dim == 3 else {}
    case = load_case("blast_2d", {**ball, **overrides, **mesh, "time.end": 1e6})
    if case.adapt.levels:
        raise CaseError(
            "bench times a fixed mesh, so it takes no adapt.levels. `gpu-igr run` ends with an adaptive run's "
            "throughput, and the share of it that adapting took."
        )
    return case


def developed_blast(tile: int, overrides: Mapping[str, Any], dim: int = 2, **backend: Any) -> Simulation:
    simulation = Simulation(blast_case(tile, tile, overrides, dim), communicator=Communicator(), **backend)
    simulation.advance(STILL_SMOOTH if simulation.case.scheme.shocks == "none" else SHOCK_FORMED)
    return simulation


class Tiled(Flow):
    """Copies of a flow on a box, which a simulation of `case` can resume from."""

    def __init__(self, tile: Flow, case: Case) -> None:
        self._tile, self.case, self.mesh = tile, case, build_mesh(case)
        self.time, self.steps = tile.time, tile.steps

    @property
    def memory(self) -> StepperMemory:
        return self._tile.memory

    def read_state(self, elements: np.ndarray) -> np.ndarray:
        return self._tile.read_state(self._originals(elements))

    def read_sigma(self, elements: np.ndarray, age: int = 0) -> np.ndarray:
        return self._tile.read_sigma(self._originals(elements), age)

    def _originals(self, elements: np.ndarray) -> np.ndarray:
        assert isinstance(self.mesh, Box) and isinstance(self._tile.mesh, Box)
        return np.ravel_multi_index(self.mesh.indices(elements), self._tile.mesh.cells, mode="wrap", order="F")
