"""The stress, the heat flux and the tracers' diffusion at one point. kernels/physics/viscosity.cuh is the twin."""

from typing import NamedTuple

import numpy as np

from gpu_igr.physics.gas import Gas
from gpu_igr.physics.mixture import fractions_of, pressure_per_kelvin
from gpu_igr.physics.variables import DENSITY
from gpu_igr.physics.viscosity import STRESS_DIFFUSIVITY, STRESS_PENALTY, Viscosity


class Transport(NamedTuple):
    mu: np.ndarray
    conductivity: np.ndarray  # the heat flux is minus this times ∇θ
    fastest: np.ndarray  # the largest diffusivity of momentum or heat


def transport_of(gas: Gas, viscosity: Viscosity | None, state: np.ndarray) -> Transport:
    """In a mixture, μ and the conductivity are means by volume."""
    rho, theta = state[DENSITY], gas.theta(state)
    if viscosity is None:
        return Transport(*np.zeros((3, *rho.shape)))
    if not gas.has_variable_gamma:
        mu = viscosity.at(theta)
        return Transport(mu, viscosity.conduction * mu, viscosity.fastest * mu / rho)
    gamma = gas.thermal(state).gamma
    if gas.fluids:
        fractions = zip(gas.fluids, fractions_of(gas.variables, state), strict=True)
        parts = [(law, np.maximum(share, 0) * law.at(theta)) for fluid, share in fractions if (law := fluid.viscosity)]
        mu, conductivity = np.sum([(part, law.conduction * part) for law, part in parts], axis=0)
        capacity = pressure_per_kelvin(gas.fluids, gas.variables, state) / (gamma - 1)
    else:
        mu, capacity = viscosity.at(theta), rho / (gamma - 1)
        conductivity = viscosity.conduction * mu * gamma / (gamma - 1)
    return Transport(mu, conductivity, np.maximum(STRESS_DIFFUSIVITY * mu / rho, conductivity / capacity))


def coefficients_of(gas: Gas, viscosity: Viscosity | None, state: np.ndarray) -> np.ndarray:
    """For each diffused value: μ, the conductivity, or ρD."""
    transport = transport_of(gas, viscosity, state)
    tracers = [state[DENSITY] * one for one in gas.diffusivities] if any(gas.diffusivities) else []
    return np.stack([*[transport.mu] * gas.dim, transport.conductivity, *tracers])


def diffusive_fluxes(coefficients: np.ndarray, gradient: np.ndarray, hoop: np.ndarray | float = 0.0) -> np.ndarray:
    """The stress, and then each other value's coefficient times its gradient.

    The result and `gradient` are (value, axis, ...). `hoop` is the part of ∇·u that is due to a symmetry.
    """
    slopes, others = np.split(gradient, [gradient.shape[1]])
    strain = slopes + slopes.swapaxes(0, 1)
    for a in range(len(slopes)):
        strain[a, a] -= 2 / 3 * (np.trace(slopes) + hoop)
    return coefficients[:, None] * np.concatenate([strain, others])


def penalty_factors(gas: Gas) -> np.ndarray:
    """For each diffused value, the factor on its coefficient in the penalty on its jump."""
    return np.where(np.arange(gas.variables.diffused.count) < gas.dim, STRESS_PENALTY, 1.0)
