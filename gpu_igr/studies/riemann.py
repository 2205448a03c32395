"""The exact solution of the Riemann problem between two ideal or stiffened gases."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from gpu_igr.errors import CaseError


class Primitive(NamedTuple):
    rho: float
    u: float
    p: float
    gamma: float
    p_inf: float = 0.0

    @property
    def sound(self) -> float:
        return math.sqrt(self.gamma * (self.p + self.p_inf) / self.rho)

    def ratio(self, pressure: float) -> float:
        """A stiffened gas is an ideal one in P + p_inf."""
        return max(pressure + self.p_inf, 0) / (self.p + self.p_inf)


class RiemannSolution:
    """Called with x/t, it gives (ρ, u, P). `pressure` and `velocity` are those between the two outer waves.

    A side is (ρ, u, P), or that with its own γ and p_inf.
    """

    def __init__(self, left: Sequence[float], right: Sequence[float], gamma: float = 1.4) -> None:
        self.left, self.right = (Primitive(*(side if len(side) > 3 else (*side, gamma))) for side in (left, right))
        softest = min(self.left.p_inf, self.right.p_inf)

        def mismatch(log_pressure: float) -> float:
            changes = (
                self._velocity_change(side, math.exp(log_pressure) - softest) for side in (self.left, self.right)
            )
            return sum(changes) + self.right.u - self.left.u

        middle = math.log((self.left.p + self.left.p_inf) * (self.right.p + self.right.p_inf)) / 2
        if mismatch(middle - 300) >= 0:
            raise CaseError("These two states move apart so fast that a vacuum opens between them.")
        self.pressure = math.exp(brentq(mismatch, middle - 300, middle + 300, xtol=1e-14, maxiter=500)) - softest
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

    def _front_speed(self, side: Primitive) -> float:
        g = side.gamma
        return side.sound * math.sqrt(1 + (g + 1) / (2 * g) * max(side.ratio(self.pressure) - 1, 0))

    def _velocity_change(self, side: Primitive, pressure: float) -> float:
        """Across a shock by Rankine-Hugoniot, or across a rarefaction by its Riemann invariant."""
        g, ratio = side.gamma, side.ratio(pressure)
        if ratio > 1:
            return side.sound * (ratio - 1) * math.sqrt(2 / (g * ((g + 1) * ratio + g - 1)))
        return 2 * side.sound / (g - 1) * (ratio ** ((g - 1) / (2 * g)) - 1)

    def _left_half(self, side: Primitive, contact: float, speed: np.ndarray) -> np.ndarray:
        g, sound, ratio = side.gamma, side.sound, side.ratio(self.pressure)
        if ratio > 1:
            compression = ((g + 1) * ratio + g - 1) / ((g - 1) * ratio + g + 1)
            behind = speed > side.u - self._front_speed(side)
            star = (side.rho * compression, contact, self.pressure)
            return np.stack([np.where(behind, after, before) for before, after in zip(side, star, strict=False)])
        # The sound speed over the undisturbed one, which falls linearly through the fan.
        c = np.clip((2 + (g - 1) * (side.u - speed) / sound) / (g + 1), ratio ** ((g - 1) / (2 * g)), 1)
        velocity, pressure = side.u + 2 * sound * (1 - c) / (g - 1), (side.p + side.p_inf) * c ** (2 * g / (g - 1))
        return np.stack([side.rho * c ** (2 / (g - 1)), velocity, pressure - side.p_inf])
