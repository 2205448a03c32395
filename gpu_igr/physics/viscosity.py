"""Newtonian stress and Fourier conduction. kernels/physics/viscosity.cuh is the twin.

The diffused values are the velocity and θ, which is the temperature times the gas constant.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

STRESS_PENALTY = 1.5  # over μ. It covers the 4/3 of a normal stress, and the shear between two faces' jumps
STRESS_DIFFUSIVITY = 1.85  # over μ/ρ: the stress, with that penalty, is no stiffer than a conduction of this size


class ViscosityLaw(NamedTuple):
    """`factor` takes the temperature over the reference's, and the law's one number."""

    factor: Callable[[np.ndarray, float], np.ndarray]
    keys: tuple[str, ...] = ()  # that a case must give beside `reference`


VISCOSITY_LAWS = {
    "constant": ViscosityLaw(lambda ratio, _: np.ones_like(ratio)),
    "sutherland": ViscosityLaw(lambda ratio, s: ratio**1.5 * (1 + s) / (ratio + s), ("temperature", "s")),
    "power": ViscosityLaw(lambda ratio, exponent: ratio**exponent, ("temperature", "exponent")),
}


@dataclass(frozen=True)
class Viscosity:
    law: str
    reference: float  # μ at θ = `theta`
    theta: float
    shape: float  # Sutherland's s over the reference temperature, or the exponent
    conduction: float  # the heat flux is −conduction μ ∇θ, so this is γ/((γ−1) Pr); or 1/Pr, where γ follows θ
    fastest: float  # the largest diffusivity over μ/ρ

    def at(self, theta: np.ndarray) -> np.ndarray:
        """μ"""
        return self.reference * VISCOSITY_LAWS[self.law].factor(theta / self.theta, self.shape)
