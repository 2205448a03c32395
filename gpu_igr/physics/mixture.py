"""Stiffened gases at one pressure: ρe = ΓP + Π. kernels/physics/laws/mixture.cuh is the twin.

A state's rows may be floats or any arrays, so these formulas use only operators and elementwise functions.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add, sub
from typing import Any

import numpy as np

from gpu_igr.physics.variables import DENSITY, Variables
from gpu_igr.physics.viscosity import Viscosity


@dataclass(frozen=True)
class Fluid:
    """P + p_inf = ρRT = (γ−1)(ρe − p_inf)"""

    name: str
    gamma: float
    p_inf: float
    gas_constant: float
    viscosity: Viscosity | None  # with the temperature for θ

    @property
    def energy_slope(self) -> float:
        return 1 / (self.gamma - 1)

    @property
    def energy_offset(self) -> float:
        return self.gamma * self.p_inf / (self.gamma - 1)


def with_the_first(others: Sequence[Any], whole: Any) -> list[Any]:
    """Every fluid's share, since the first has what the others leave."""
    return [reduce(sub, others, whole), *others]


def fractions_of(rows: Variables, state: Any) -> list[Any]:
    return with_the_first(state[rows.fractions], 1.0)


def masses_of(rows: Variables, state: Any) -> list[Any]:
    return with_the_first(state[rows.masses], state[DENSITY])


def energy_coefficients(fluids: Sequence[Fluid], fractions: Any) -> tuple[Any, Any]:
    """Γ and Π, from the fractions of all fluids but the first."""
    first, *others = fluids
    slope, offset = first.energy_slope, first.energy_offset
    for fluid, fraction in zip(others, fractions, strict=True):
        slope = slope + (fluid.energy_slope - first.energy_slope) * fraction
        offset = offset + (fluid.energy_offset - first.energy_offset) * fraction
    return slope, offset


def pressure_per_kelvin(fluids: Sequence[Fluid], rows: Variables, state: Any) -> Any:
    """Σ mR"""
    masses = zip(fluids, masses_of(rows, state), strict=True)
    return reduce(add, (np.maximum(mass, 0.0) * fluid.gas_constant for fluid, mass in masses))


def mixture_temperature(fluids: Sequence[Fluid], rows: Variables, state: Any, pressure: Any) -> Any:
    """Each fluid has α (P + π) = mRT. This is the mean of their temperatures, weighted by mR."""
    fractions = zip(fluids, fractions_of(rows, state), strict=True)
    parts = (np.maximum(fraction, 0.0) * np.maximum(pressure + fluid.p_inf, 0.0) for fluid, fraction in fractions)
    return reduce(add, parts) / pressure_per_kelvin(fluids, rows, state)
