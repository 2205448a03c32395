"""The quantities of a conserved state. They use only operators, so they work on floats and on a GPU's arrays too."""

from collections.abc import Callable
from typing import Any

from gpu_igr.physics.gas import Gas
from gpu_igr.physics.laws import GAS_LAWS

NEED_GRADIENTS = {"vorticity", "density_gradient"}


class Quantities(dict[str, Any]):
    """Each is computed when it is first looked up, so that a caller pays only for what it uses.

    `state[k]` is conserved variable k, and `gradient(k)[a]` its derivative along axis a.
    """

    def __init__(
        self, gas: Gas, gas_constant: float, state: Any, sigma: Any, gradient: Callable[[int], Any] | None = None
    ) -> None:
        super().__init__(rho=state[0], momentum_x=state[1], sigma=sigma, gas_constant=gas_constant)
        self.gas, self.state, self._gradient = gas, state, gradient

    def __missing__(self, name: str) -> Any:
        value = self[name] = _FORMULAS[name](self)
        return value

    def gradient(self, variable: int) -> Any:
        assert self._gradient
        return self._gradient(variable)


def _kinetic(q: Quantities) -> Any:
    squares = q["momentum_x"] * q["momentum_x"]
    return 0.5 * (squares + q["momentum_y"] * q["momentum_y"] if q.gas.dim == 2 else squares) / q["rho"]


def _density_gradient(q: Quantities) -> Any:
    slopes = q["grad_rho"]
    return (slopes[0] * slopes[0] + slopes[1] * slopes[1]) ** 0.5 if q.gas.dim == 2 else abs(slopes[0])


def _vorticity(q: Quantities) -> Any:
    if q.gas.dim == 1:
        return 0.0 * q["rho"]
    rho_x, rho_y = q["grad_rho"]
    return (q.gradient(2)[0] - q["v"] * rho_x - q.gradient(1)[1] + q["u"] * rho_y) / q["rho"]


_FORMULAS: dict[str, Callable[[Quantities], Any]] = {
    "kinetic": _kinetic,
    "thermal": lambda q: GAS_LAWS[q.gas.law].thermal(q.gas.gamma, q.gas.k, q["rho"], q.state[-1] - q["kinetic"]),
    "grad_rho": lambda q: q.gradient(0),
    "momentum_y": lambda q: q.state[2] if q.gas.dim == 2 else 0.0 * q["rho"],
    "u": lambda q: q["momentum_x"] / q["rho"],
    "v": lambda q: q["momentum_y"] / q["rho"],
    "p": lambda q: q["thermal"].pressure,
    "temperature": lambda q: q["p"] / (q["rho"] * q["gas_constant"]),
    "energy": lambda q: q.state[-1] if q.gas.has_energy else q["thermal"].internal_energy + q["kinetic"],
    "internal_energy": lambda q: q["thermal"].internal_energy / q["rho"],
    "mach": lambda q: (2 * q["kinetic"] / q["thermal"].bulk_modulus) ** 0.5,
    "vorticity": _vorticity,
    "density_gradient": _density_gradient,
}
