"""The gas laws. Each has a twin in kernels/physics/laws.

A state's rows may be floats or any arrays, so these formulas use only operators and elementwise functions.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gpu_igr.physics.mixture import energy_coefficients, mixture_temperature
from gpu_igr.physics.variables import DENSITY

if TYPE_CHECKING:
    from gpu_igr.physics.gas import Gas


class Thermal(NamedTuple):
    """Near its state, every law is that of a stiffened gas: ρc² = γ (P + p_inf)."""

    pressure: Any
    bulk_modulus: Any  # ρc²
    internal_energy: Any  # ρe
    gamma: Any
    p_inf: Any = 0.0


def energy_at_one_gamma(gas: "Gas", _: Any, pressure: Any) -> Any:
    return pressure / (gas.gamma - 1)


def pressure_over_density(_: "Gas", state: Any, pressure: Any) -> Any:
    return pressure / state[DENSITY]


class GasLaw(NamedTuple):
    """Each function takes the gas and a state, of which it uses only the density and the composition."""

    thermal: Callable[["Gas", Any, Any], Thermal]  # at this ρe, which means something only with an energy equation
    has_energy: bool = False
    gamma: float | None = None  # the one value that this law takes; any above 1 if None
    energy_at: Callable[["Gas", Any, Any], Any] = energy_at_one_gamma  # ρe at this pressure
    theta_at: Callable[["Gas", Any, Any], Any] = pressure_over_density  # the temperature times the gas constant

    @property
    def has_variable_gamma(self) -> bool:
        return self.energy_at is not energy_at_one_gamma


def law_ideal(gas: "Gas", _: Any, internal_energy: Any) -> Thermal:
    pressure = (gas.gamma - 1) * internal_energy
    return Thermal(pressure, gas.gamma * pressure, internal_energy, gas.gamma)


def law_isentropic(gas: "Gas", state: Any, _: Any) -> Thermal:
    pressure = gas.k * state[DENSITY] ** gas.gamma
    return Thermal(pressure, gas.gamma * pressure, pressure / (gas.gamma - 1), gas.gamma)


def law_isothermal(gas: "Gas", state: Any, _: Any) -> Thermal:
    """Its energy is the free energy, which smooth flow conserves."""
    pressure = gas.k * state[DENSITY]
    return Thermal(pressure, pressure, pressure * np.log(state[DENSITY]), gas.gamma)


def law_thermally_perfect(gas: "Gas", state: Any, internal_energy: Any) -> Thermal:
    assert gas.caloric
    theta, slope = gas.caloric.theta_of_energy(internal_energy / state[DENSITY])
    pressure = state[DENSITY] * theta
    return Thermal(pressure, (1 + slope) * pressure, internal_energy, 1 + slope)


def thermally_perfect_energy(gas: "Gas", state: Any, pressure: Any) -> Any:
    """One step of Newton's method makes the two curves each other's inverse, to round-off."""
    assert gas.caloric
    theta = pressure / state[DENSITY]
    energy, _ = gas.caloric.energy_of_theta(theta)
    found, slope = gas.caloric.theta_of_energy(energy)
    return state[DENSITY] * (energy + (theta - found) / slope)


def law_mixture(gas: "Gas", state: Any, internal_energy: Any) -> Thermal:
    slope, offset = energy_coefficients(gas.fluids, state[gas.variables.fractions])
    pressure = (internal_energy - offset) / slope
    return Thermal(pressure, (internal_energy + pressure) / slope, internal_energy, 1 + 1 / slope, offset / (1 + slope))


def mixture_energy(gas: "Gas", state: Any, pressure: Any) -> Any:
    slope, offset = energy_coefficients(gas.fluids, state[gas.variables.fractions])
    return slope * pressure + offset


def mixture_theta(gas: "Gas", state: Any, pressure: Any) -> Any:
    return mixture_temperature(gas.fluids, gas.variables, state, pressure)


GAS_LAWS = {
    "ideal": GasLaw(law_ideal, has_energy=True),
    "isentropic": GasLaw(law_isentropic),
    "isothermal": GasLaw(law_isothermal, gamma=1.0),
    "thermally_perfect": GasLaw(law_thermally_perfect, has_energy=True, energy_at=thermally_perfect_energy),
}
# A case gets a mixture by its [fluid] tables, and not by gas.law.
EVERY_LAW = GAS_LAWS | {
    "mixture": GasLaw(law_mixture, has_energy=True, energy_at=mixture_energy, theta_at=mixture_theta)
}
