"""A case's numerical flux. kernels/physics/numerical_flux.cuh is the twin."""

import numpy as np

from gpu_igr.case import Case
from gpu_igr.discretization.constants import TRIMMED_SLACK
from gpu_igr.physics.fluxes import NUMERICAL_FLUXES, NumericalFlux, Side
from gpu_igr.physics.gas import Gas
from gpu_igr.physics.mixture import fractions_of


def numerical_flux_of(case: Case) -> NumericalFlux:
    flux = NUMERICAL_FLUXES[case.scheme.flux]
    if not (case.fluid and case.scheme.positivity):
        return flux
    return lambda gas, left, right, normal: flux(
        gas, _with_bounded_fractions(gas, left), _with_bounded_fractions(gas, right), normal
    )


def _with_bounded_fractions(gas: Gas, side: Side) -> Side:
    """At the same pressure. An overshoot that crossed a face would take the neighbour's mean beyond its bound."""
    rows, state, least = gas.variables, side.state, -TRIMMED_SLACK / len(gas.fluids[1:])
    margins, pressure, bounded = np.array(fractions_of(rows, state)) - least, gas.pressure(state), state.copy()
    kept = np.maximum(margins, 0)
    bounded[rows.fractions] = least + (1 - len(kept) * least) * kept[1:] / kept.sum(axis=0)
    bounded[rows.energy] += gas.energy_at(bounded, pressure) - gas.energy_at(state, pressure)
    return Side(np.where((margins.min(axis=0) < 0) & (gas.thermal_energy(bounded) > 0), bounded, state), side.sigma)
