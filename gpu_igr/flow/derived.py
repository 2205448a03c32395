"""The quantities of a conserved state. They use only operators, so they work on floats and on a GPU's arrays too."""

from collections.abc import Callable, Iterable
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np

from gpu_igr.physics.gas import Gas
from gpu_igr.physics.mixture import fractions_of, masses_of
from gpu_igr.physics.variables import DENSITY

NEED_GRADIENTS = {
    "vorticity",
    "vorticity_x",
    "vorticity_y",
    "vorticity_z",
    "q_criterion",
    "enstrophy",
    "density_gradient",
}


class Quantities(dict[str, Any]):
    """Each is computed when it is first looked up, so that a caller pays only for what it uses.

    `state[k]` is conserved variable k, and `gradient(k)[a]` its derivative along axis a.
    """

    def __init__(self, gas: Gas, state: Any, sigma: Any, gradient: Callable[[int], Any] | None = None) -> None:
        super().__init__(rho=state[DENSITY], sigma=sigma)
        self.gas, self.state, self._gradient = gas, state, gradient
        self._gradients: dict[int, Any] = {}

    def __missing__(self, name: str) -> Any:
        value = self[name] = _FORMULAS[name](self) if name in _FORMULAS else _carried(self, name)
        return value

    def gradient(self, variable: int) -> Any:
        assert self._gradient
        if variable not in self._gradients:
            self._gradients[variable] = self._gradient(variable)
        return self._gradients[variable]


def _squared(parts: Iterable[Any]) -> Any:
    return reduce(add, (part * part for part in parts))


def _momentum(axis: int, q: Quantities) -> Any:
    return q.state[q.gas.variables.momentum.start + axis] if axis < q.gas.dim else 0.0 * q["rho"]


def _energy(q: Quantities) -> Any:
    return q.state[q.gas.variables.energy] if q.gas.has_energy else q["thermal"].internal_energy + q["kinetic_energy"]


def _carried(q: Quantities, name: str) -> Any:
    """A row that a fluid or a tracer adds to the state, a tracer, or a fraction, which is cut to [0, 1]."""
    rows = q.gas.variables
    if name.startswith("rho_"):
        return q.state[rows.names.index(name)]
    return q[f"rho_{name}"] / q["rho"] if name in q.gas.tracers else _fraction(q, name)


def _fraction(q: Quantities, name: str) -> Any:
    rows, (by_mass, _, fluid) = q.gas.variables, name.partition("fraction_")
    shares = [np.maximum(share, 0.0) for share in (masses_of if by_mass else fractions_of)(rows, q.state)]
    return shares[rows.composition.fluids.index(fluid)] / reduce(add, shares)


def _velocity_slope(q: Quantities, part: int, axis: int) -> Any:
    """ρ ∂u_part/∂x_axis"""
    return q.gradient(q.gas.variables.momentum.start + part)[axis] - q["uvw"[part]] * q.gradient(DENSITY)[axis]


def _curl(axis: int, q: Quantities) -> Any:
    a, b = (axis + 1) % 3, (axis + 2) % 3
    return (_velocity_slope(q, b, a) - _velocity_slope(q, a, b)) / q["rho"] if max(a, b) < q.gas.dim else 0.0 * q["rho"]


def _q_criterion(q: Quantities) -> Any:
    """(|Ω|² − |S|²)/2, which is −tr(∇u ∇u)/2."""
    rates = {(a, b): _velocity_slope(q, a, b) for a in range(q.gas.dim) for b in range(q.gas.dim)}
    return -0.5 * reduce(add, (rate * rates[b, a] for (a, b), rate in rates.items())) / (q["rho"] * q["rho"])


_FORMULAS: dict[str, Callable[[Quantities], Any]] = {
    **{f"momentum_{name}": partial(_momentum, axis) for axis, name in enumerate("xyz")},
    **{f"vorticity_{name}": partial(_curl, axis) for axis, name in enumerate("xyz")},
    "kinetic_energy": lambda q: 0.5 * _squared(q.state[q.gas.variables.momentum]) / q["rho"],
    "thermal": lambda q: q.gas.thermal(q.state),
    "u": lambda q: q["momentum_x"] / q["rho"],
    "v": lambda q: q["momentum_y"] / q["rho"],
    "w": lambda q: q["momentum_z"] / q["rho"],
    "bulk_modulus": lambda q: q["thermal"].bulk_modulus,
    "p": lambda q: q["thermal"].pressure,
    "temperature": lambda q: q.gas.theta(q.state, q["p"]) / q.gas.gas_constant,
    "energy": _energy,
    "internal_energy": lambda q: q["thermal"].internal_energy / q["rho"],
    "mach": lambda q: (2 * q["kinetic_energy"] / q["thermal"].bulk_modulus) ** 0.5,
    "vorticity_squared": lambda q: _squared(q[f"vorticity_{name}"] for name in "xyz"),
    "vorticity": lambda q: q["vorticity_squared"] ** 0.5 if q.gas.dim == 3 else q["vorticity_z"],
    "enstrophy": lambda q: 0.5 * q["rho"] * q["vorticity_squared"],
    "q_criterion": _q_criterion,
    "density_gradient": lambda q: _squared(q.gradient(DENSITY)) ** 0.5,
}
