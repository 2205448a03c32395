"""Keeps the mass of a closed domain, and its energy if no heat passes."""

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.mesh.symmetry import node_volumes
from gpu_igr.physics.variables import DENSITY
from gpu_igr.stepping.newton.system import System


class KeptTotals:
    """Every method is collective."""

    def __init__(self, system: System, order: np.ndarray, keeps_energy: bool, kept: np.ndarray) -> None:
        """`kept` has the integral of each variable."""
        space = system.space
        volumes = node_volumes(space.case, space.mesh, space.elements[order])
        self._system, self._volumes = system, system.dense.upload(volumes.ravel())
        self._kept, self._energy = kept, space.gas.variables.energy if keeps_energy else None

    def _of(self, vector: Array) -> np.ndarray:
        rows = self._system.by_variable(vector)
        own = [float(rows[:, row].ravel() @ self._volumes) for row in range(rows.shape[1])]
        return self._system.space.communicator.sum(np.array(own))

    def restored(self, state: Array) -> Array:
        return self._with_totals(state, self._kept)

    def neutral(self, change: Array) -> Array:
        """A change of the state that leaves the totals as they are."""
        return self._with_totals(change, 0 * self._kept)

    def _with_totals(self, vector: Array, totals: np.ndarray) -> Array:
        """By adding gas in the system's state, and then heat."""
        state = self._system.state
        missing, present = totals - self._of(vector), self._of(state)
        gas = missing[DENSITY] / present[DENSITY]
        vector = vector + state * float(gas)
        if self._energy is not None:
            heat = float(missing[self._energy] / present[self._energy] - gas)
            self._system.by_variable(vector)[:, self._energy] += self._system.by_variable(state)[:, self._energy] * heat
        return vector
