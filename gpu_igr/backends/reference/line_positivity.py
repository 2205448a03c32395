"""Friction and conduction along each line of nodes, as much as keeps its internal energy above a share of its mean."""

import numpy as np

from gpu_igr.backends.reference.elements import Elements
from gpu_igr.discretization.constants import LINE_MARGIN
from gpu_igr.mesh.basis import along
from gpu_igr.physics.gas import Gas
from gpu_igr.physics.variables import DENSITY


def limit_lines(gas: Gas, elements: Elements, state: np.ndarray, d: int) -> None:
    """Those along direction d. Each keeps its momentum and energy, and no mass moves."""

    def summed(values: np.ndarray) -> np.ndarray:
        return (elements.volumes * values).sum(axis=-1 - d, keepdims=True)

    def with_ends(values: np.ndarray) -> np.ndarray:
        return np.concatenate([values, along(elements.basis.ends, values, d)], axis=-1 - d)

    energy, velocity = gas.thermal_energy(state), summed(gas.momentum(state)) / summed(state[DENSITY])
    mean, change = summed(energy) / summed(np.ones(1)), np.zeros(state.shape)
    gas.momentum(change)[:] = state[DENSITY] * velocity - gas.momentum(state)
    change[gas.variables.energy] = mean - energy + (velocity * gas.momentum(change)).sum(axis=0)

    # The internal energy is concave, so this share of the change is enough.
    points = with_ends(state)
    now = gas.thermal_energy(points)
    lack, gain = LINE_MARGIN * mean - now, gas.thermal_energy(with_ends(state + change)) - now
    share = np.where(lack > 0, lack / np.maximum(gain, lack), 0).max(axis=-1 - d, keepdims=True)
    acts = (share > 0) & (mean > 0) & (points[DENSITY].min(axis=-1 - d, keepdims=True) > 0)
    state[:] = np.where(acts, state + share * change, state)
