"""The curves of a thermally perfect gas, from its cp. kernels/physics/laws/thermally_perfect.cuh reads the same pieces.

θ is RT. Where cp is not usable, it keeps its last usable value.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpu_igr.physics.any_array import OnGpu, unwrapped, wrapped

KNOT_BITS, LOWEST_OCTAVE, OCTAVES = 5, -40, 100  # each octave has 2^KNOT_BITS equal intervals
KNOTS = np.outer(
    2.0 ** np.arange(LOWEST_OCTAVE, LOWEST_OCTAVE + OCTAVES), 1 + np.arange(2**KNOT_BITS) / 2**KNOT_BITS
).ravel()
PIECE_VALUES = 5  # see `Curve`
SAMPLES_AN_OCTAVE = 128  # of cp
USABLE = (100 / 99, 1000)  # cp/R; the first is that of γ = 100
CURVES = ("theta_of_energy", "energy_of_theta", "theta_of_enthalpy", "entropy_of_theta")


class Curve:
    """A cubic with a continuous slope between the KNOTS, and straight beyond them."""

    def __init__(self, values: np.ndarray, slopes: np.ndarray) -> None:
        """Both at the knots. A piece is 1/knot, and its coefficients in x/knot − 1."""
        start, width, rise = KNOTS[:-1], np.diff(KNOTS) / KNOTS[:-1], np.diff(values)
        low, high, mean = slopes[:-1] * start, slopes[1:] * start, rise / width
        self.pieces = np.column_stack([1 / KNOTS, values, slopes * KNOTS, np.zeros((len(KNOTS), 2))])
        self.pieces[1:-1, 3] = ((3 * mean - 2 * low - high) / width)[1:]
        self.pieces[1:-1, 4] = ((low + high - 2 * mean) / width**2)[1:]
        self._tables = [KNOTS[1:], *np.ascontiguousarray(self.pieces.T)]

    def __call__(self, x: Any) -> tuple[Any, Any]:
        """The value and the slope."""
        xp = x.xp if isinstance(x, OnGpu) else np
        knots, *columns = map(xp.asarray, self._tables)
        index = xp.searchsorted(knots, unwrapped(x))
        scale, a, b, c, d = (wrapped(column.take(index), xp) for column in columns)
        t = x * scale - 1
        return a + t * (b + t * (c + t * d)), scale * (b + t * (2 * c + 3 * t * d))


class Caloric:
    """`entropy_of_theta` is ∫ cp dT/(RT), which changes as ln P does along an isentrope."""

    def __init__(self, cp_over_r: Callable[[np.ndarray], np.ndarray]) -> None:
        """`cp_over_r` takes θ. Raises ValueError if it is nowhere usable."""
        from scipy.interpolate import CubicHermiteSpline

        theta = 2.0 ** (
            LOWEST_OCTAVE + np.arange(-8 * SAMPLES_AN_OCTAVE, (OCTAVES + 8) * SAMPLES_AN_OCTAVE) / SAMPLES_AN_OCTAVE
        )
        self.coldest, self.hottest = _usable_range(theta, cp_over_r(theta))

        def cp(theta: np.ndarray) -> np.ndarray:
            return np.clip(np.nan_to_num(cp_over_r(np.clip(theta, self.coldest, self.hottest))), *USABLE)

        nodes, weights = np.polynomial.legendre.leggauss(3)
        half = np.diff(theta)[:, None] / 2
        inside = theta[:-1, None] + half * (1 + nodes)
        at_samples, parts = cp(theta), half * weights * cp(inside)
        enthalpy = np.cumsum([at_samples[0] * theta[0], *parts.sum(axis=1)])
        entropy = np.cumsum([0, *(parts / inside).sum(axis=1)])

        def curve(x: np.ndarray, y: np.ndarray, slopes: np.ndarray) -> Curve:
            spline = CubicHermiteSpline(x, y, slopes)
            return Curve(spline(KNOTS), spline(KNOTS, 1))

        self.theta_of_energy = curve(enthalpy - theta, theta, 1 / (at_samples - 1))
        self.energy_of_theta = curve(theta, enthalpy - theta, at_samples - 1)
        self.theta_of_enthalpy = curve(enthalpy, theta, 1 / at_samples)
        self.entropy_of_theta = curve(theta, entropy, at_samples / theta)


def _usable_range(theta: np.ndarray, cp_over_r: np.ndarray) -> tuple[float, float]:
    """The widest, since a fit may be anything far from its data."""
    usable = (cp_over_r >= USABLE[0]) & (cp_over_r <= USABLE[1])
    if not usable.any():
        raise ValueError
    starts, ends = np.flatnonzero(np.diff(usable, prepend=False, append=False)).reshape(-1, 2).T
    widest = (ends - starts).argmax()
    return float(theta[starts[widest]]), float(theta[ends[widest] - 1])
