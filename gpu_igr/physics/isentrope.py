"""The states with P + p_inf ∝ ρ^γ through a given one. Along a sound wave, u ± c₀ × `invariant` does not change."""

import numpy as np

from gpu_igr.physics.gas import Gas
from gpu_igr.physics.variables import DENSITY

LEAST_RATIO = 1e-14  # of two pressures, where a liquid pulls a gas beyond the vacuum


def invariant_at(gas: Gas, state: np.ndarray, pressure: np.ndarray) -> np.ndarray:
    """∫ dP/(ρc) from the state's pressure to this one, over the state's c."""
    law = gas.thermal(state)
    ratio, half = (pressure + law.p_inf) / (law.pressure + law.p_inf), (law.gamma - 1) / 2
    ratio = np.maximum(ratio, LEAST_RATIO) if gas.fluids else ratio
    return (ratio ** (half / law.gamma) - 1) / half if gas.gamma > 1 else np.log(ratio)


def sound_ratio_at(gas: Gas, state: np.ndarray, invariant: np.ndarray) -> np.ndarray:
    """c/c₀, which is not positive beyond the vacuum."""
    return 1 + (gas.thermal(state).gamma - 1) / 2 * invariant


def on_isentrope(gas: Gas, state: np.ndarray, invariant: np.ndarray, velocity: np.ndarray) -> np.ndarray:
    law, faster = gas.thermal(state), sound_ratio_at(gas, state, invariant)
    denser = faster ** (2 / (law.gamma - 1)) if gas.gamma > 1 else np.exp(invariant)
    pressure = denser * faster**2 * (law.pressure + law.p_inf) - law.p_inf
    return gas.conserved(denser * state[DENSITY], velocity, pressure, gas.composition(state))


def expanded(gas: Gas, state: np.ndarray, speed: np.ndarray, along: np.ndarray) -> np.ndarray:
    """Gas at rest in `state`, after a steady expansion to this share of its sound speed at rest."""
    law, velocity = gas.thermal(state), speed * gas.sound_speed(state) * along
    if not (curves := gas.caloric):
        return on_isentrope(gas, state, -(speed**2) / (1 + np.sqrt(1 - (law.gamma - 1) / 2 * speed**2)), velocity)
    total, enthalpy = gas.theta(state), (law.internal_energy + law.pressure) / state[DENSITY]
    kinetic = (speed * gas.sound_speed(state)) ** 2 / 2
    theta = total + (curves.theta_of_enthalpy(enthalpy - kinetic)[0] - curves.theta_of_enthalpy(enthalpy)[0])
    pressure = law.pressure * np.exp(curves.entropy_of_theta(theta)[0] - curves.entropy_of_theta(total)[0])
    return gas.conserved(pressure / theta, velocity, pressure, gas.composition(state))
