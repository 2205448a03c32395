"""The flux of the IGR equations, and the numerical fluxes. A normal has its components on the first axis."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpu_igr.physics.gas import Gas
from gpu_igr.physics.variables import DENSITY

# In `flux_blended`, Rusanov's share is M²/BLEND_MACH_SQUARED + [P]/(BLEND_JUMP ρc²) − BLEND_ONSET, from 0 to 1.
BLEND_MACH_SQUARED, BLEND_JUMP, BLEND_ONSET = 0.27, 0.03, 1 / 3


class Side(NamedTuple):
    state: np.ndarray
    sigma: np.ndarray


def normal_velocity(gas: Gas, state: np.ndarray, normal: np.ndarray) -> np.ndarray:
    return (gas.momentum(state) * normal).sum(axis=0) / state[DENSITY]


def pressure_flux(gas: Gas, pressure: np.ndarray, speed: np.ndarray | float, normal: np.ndarray) -> np.ndarray:
    """(0, p n, p uₙ)"""
    force = pressure * normal
    flux = np.zeros((gas.variables.transported, *force.shape[1:]), np.result_type(force, speed))
    flux[gas.variables.momentum] = force
    if gas.has_energy:
        flux[gas.variables.energy] = pressure * speed
    return flux


def physical_flux(gas: Gas, side: Side, normal: np.ndarray) -> np.ndarray:
    speed = normal_velocity(gas, side.state, normal)
    return speed * gas.transported(side.state) + pressure_flux(gas, gas.total_pressure(*side), speed, normal)


def _jump(gas: Gas, left: Side, right: Side) -> np.ndarray:
    return gas.transported(right.state) - gas.transported(left.state)


def flux_rusanov(gas: Gas, left: Side, right: Side, normal: np.ndarray) -> np.ndarray:
    """{F}·n − λ/2 [U]"""
    speed = np.maximum(*(abs(normal_velocity(gas, s.state, normal)) + gas.signal_speed(*s) for s in (left, right)))
    average = (physical_flux(gas, left, normal) + physical_flux(gas, right, normal)) / 2
    return average - speed / 2 * _jump(gas, left, right)


def flux_hllc(gas: Gas, left: Side, right: Side, normal: np.ndarray) -> np.ndarray:
    """With P + Σ for the pressure, and Davis's wave speeds."""
    ul, ur = (normal_velocity(gas, side.state, normal) for side in (left, right))
    cl, cr = (gas.signal_speed(*side) for side in (left, right))
    pl, pr = (gas.total_pressure(*side) for side in (left, right))
    sl, sr = np.minimum(ul - cl, ur - cr), np.maximum(ul + cl, ur + cr)
    ml, mr = left.state[DENSITY] * (sl - ul), right.state[DENSITY] * (sr - ur)
    contact = (pr - pl + ml * ul - mr * ur) / (ml - mr)
    star = pressure_flux(gas, pl + ml * (contact - ul), contact, normal)

    fl, fr = physical_flux(gas, left, normal), physical_flux(gas, right, normal)
    star_left = (contact * (sl * gas.transported(left.state) - fl) + sl * star) / (sl - contact)
    star_right = (contact * (sr * gas.transported(right.state) - fr) + sr * star) / (sr - contact)
    return np.where(contact >= 0, np.where(sl >= 0, fl, star_left), np.where(sr <= 0, fr, star_right))


def flux_hlle(gas: Gas, left: Side, right: Side, normal: np.ndarray) -> np.ndarray:
    """HLL with Einfeldt's wave speeds, from Roe's mean and each side's own."""
    ul, ur = (normal_velocity(gas, side.state, normal) for side in (left, right))
    cl, cr = (gas.signal_speed(*side) for side in (left, right))
    share = 1 / (1 + np.sqrt(right.state[DENSITY] / left.state[DENSITY]))
    u = share * ul + (1 - share) * ur
    c = np.sqrt(share * cl**2 + (1 - share) * cr**2 + share * (1 - share) * (ur - ul) ** 2 / 2)
    sl, sr = np.minimum(0, np.minimum(ul - cl, u - c)), np.maximum(0, np.maximum(ur + cr, u + c))
    fl, fr = physical_flux(gas, left, normal), physical_flux(gas, right, normal)
    return (sr * fl - sl * fr + sl * sr * _jump(gas, left, right)) / (sr - sl)


def flux_blended(gas: Gas, left: Side, right: Side, normal: np.ndarray) -> np.ndarray:
    """HLLC in slow, smooth flow. Rusanov's share rises from Mach 0.3 to 0.6, or as P jumps by 1% to 4% of ρc²."""
    kinetic = np.maximum(*(gas.kinetic_energy(side.state) for side in (left, right)))
    modulus = np.minimum(*(gas.thermal(side.state).bulk_modulus for side in (left, right)))
    jump = abs(gas.total_pressure(*left) - gas.total_pressure(*right))
    share = np.clip((2 * kinetic / BLEND_MACH_SQUARED + jump / BLEND_JUMP) / modulus - BLEND_ONSET, 0, 1)
    gentle, safe = (flux(gas, left, right, normal) for flux in (flux_hllc, flux_rusanov))
    return np.where(share < 1, gentle + share * (safe - gentle), safe)


NumericalFlux = Callable[[Gas, Side, Side, np.ndarray], np.ndarray]
# Each has a twin in kernels/physics/fluxes.
NUMERICAL_FLUXES: dict[str, NumericalFlux] = {
    "rusanov": flux_rusanov,
    "hllc": flux_hllc,
    "hlle": flux_hlle,
    "blended": flux_blended,
}
