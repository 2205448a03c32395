"""The exact solution of the Riemann problem for an ideal gas."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from gpu_igr.errors import CaseError


class Primitive(NamedTuple):
    rho: float
    u: float
    p: float


class RiemannSolution:
    """Called with x/t, it gives (ρ, u, P). `pressure` and `velocity` are those between the two outer waves."""

    def __init__(self, left: tuple[float, float, float], right: tuple[float, float, float], gamma: float = 1.4) -> None:
        self.left, self.right, self.gamma = Primitive(*left), Primitive(*right), gamma

        def mismatch(log_pressure: float) -> float:
            changes = (self._velocity_change(side, math.exp(log_pressure)) for side in (self.left, self.right))
            return sum(changes) + self.right.u - self.left.u

        middle = math.log(self.left.p * self.right.p) / 2
        if mismatch(middle - 300) >= 0:
            raise CaseError("These two states move apart so fast that a vacuum opens between them.")
        self.pressure = math.exp(brentq(mismatch, middle - 300, middle + 300, xtol=1e-14, maxiter=500))
        self.velocity = self.left.u - self._velocity_change(self.left, self.pressure)

    def __call__(self, speed: np.ndarray) -> np.ndarray:
        left = self._left_half(self.left, self.velocity, speed)
        # The right half is the left half of the mirrored problem.
        right = self._left_half(self.right._replace(u=-self.right.u), -self.velocity, -speed)
        right[1] *= -1
        return np.where(speed < self.velocity, left, right)

    def wave_speeds(self) -> tuple[float, float]:
        """Of the leftmost and the rightmost edge of the fan."""
        return self.left.u - self._front_speed(self.left), self.right.u + self._front_speed(self.right)

    def _sound(self, side: Primitive) -> float:
        return math.sqrt(self.gamma * side.p / side.rho)

    def _front_speed(self, side: Primitive) -> float:
        g = self.gamma
        return self._sound(side) * math.sqrt(1 + (g + 1) / (2 * g) * max(self.pressure / side.p - 1, 0))

    def _velocity_change(self, side: Primitive, pressure: float) -> float:
        """Across a shock by Rankine-Hugoniot, or across a rarefaction by its Riemann invariant."""
        g = self.gamma
        if pressure > side.p:
            return (pressure - side.p) * math.sqrt(2 / (side.rho * ((g + 1) * pressure + (g - 1) * side.p)))
        return 2 * self._sound(side) / (g - 1) * ((pressure / side.p) ** ((g - 1) / (2 * g)) - 1)

    def _left_half(self, side: Primitive, contact: float, speed: np.ndarray) -> np.ndarray:
        g, sound, ratio = self.gamma, self._sound(side), self.pressure / side.p
        if ratio > 1:
            compression = ((g + 1) * ratio + g - 1) / ((g - 1) * ratio + g + 1)
            behind = speed > side.u - self._front_speed(side)
            star = (side.rho * compression, contact, self.pressure)
            return np.stack([np.where(behind, after, before) for before, after in zip(side, star, strict=True)])
        # The sound speed over the undisturbed one, which falls linearly through the fan.
        c = np.clip((2 + (g - 1) * (side.u - speed) / sound) / (g + 1), ratio ** ((g - 1) / (2 * g)), 1)
        velocity = side.u + 2 * sound * (1 - c) / (g - 1)
        return np.stack([side.rho * c ** (2 / (g - 1)), velocity, side.p * c ** (2 * g / (g - 1))])
