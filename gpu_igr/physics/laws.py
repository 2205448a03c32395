"""The gas laws. Each has a twin in kernels/physics/laws."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Thermal(NamedTuple):
    pressure: np.ndarray
    bulk_modulus: np.ndarray  # ρc²
    internal_energy: np.ndarray  # ρe


class GasLaw(NamedTuple):
    """`thermal` takes γ, k, ρ and ρe. The last means something only with an energy equation."""

    thermal: Callable[[float, float, np.ndarray, np.ndarray], Thermal]
    has_energy: bool = False
    gamma: float | None = None  # the one value that this law takes; any above 1 if None


def law_ideal(gamma: float, k: float, rho: np.ndarray, internal_energy: np.ndarray) -> Thermal:
    pressure = (gamma - 1) * internal_energy
    return Thermal(pressure, gamma * pressure, internal_energy)


def law_isentropic(gamma: float, k: float, rho: np.ndarray, _: np.ndarray) -> Thermal:
    pressure = k * rho**gamma
    return Thermal(pressure, gamma * pressure, pressure / (gamma - 1))


def law_isothermal(gamma: float, k: float, rho: np.ndarray, _: np.ndarray) -> Thermal:
    """Its energy is the free energy, which smooth flow conserves."""
    return Thermal(k * rho, k * rho, k * rho * np.log(rho))


GAS_LAWS = {
    "ideal": GasLaw(law_ideal, has_energy=True),
    "isentropic": GasLaw(law_isentropic),
    "isothermal": GasLaw(law_isothermal, gamma=1.0),
}
