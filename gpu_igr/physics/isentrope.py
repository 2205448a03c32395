"""The states with P ∝ ρ^γ through a given one. Along a sound wave, u ± c₀ × `invariant` does not change."""

import numpy as np

from gpu_igr.physics.gas import Gas
from gpu_igr.physics.variables import DENSITY


def invariant_at(gamma: float, pressure_ratio: np.ndarray) -> np.ndarray:
    """∫ dP/(ρc) from P₀ to P, over c₀."""
    half = (gamma - 1) / 2
    return (pressure_ratio ** (half / gamma) - 1) / half if half else np.log(pressure_ratio)


def sound_ratio_at(gamma: float, invariant: np.ndarray) -> np.ndarray:
    """c/c₀, which is not positive beyond the vacuum."""
    return 1 + (gamma - 1) / 2 * invariant


def density_ratio_at(gamma: float, invariant: np.ndarray) -> np.ndarray:
    return sound_ratio_at(gamma, invariant) ** (2 / (gamma - 1)) if gamma > 1 else np.exp(invariant)


def on_isentrope(gas: Gas, state: np.ndarray, invariant: np.ndarray, velocity: np.ndarray) -> np.ndarray:
    denser, faster = density_ratio_at(gas.gamma, invariant), sound_ratio_at(gas.gamma, invariant)
    return gas.conserved(denser * state[DENSITY], velocity, denser * faster**2 * gas.pressure(state))
