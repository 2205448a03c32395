"""Keeps density and pressure positive off the nodes, and the tracers bounded.

The solver checks only the points that it uses itself.
"""

import numpy as np

from gpu_igr.flow.geometry import node_geometry
from gpu_igr.flow.nodal import NodalValues
from gpu_igr.physics.variables import DENSITY

LEAST_SHARE = 1e-3  # of the element's mean, that a point gets in place of a value that is not positive
HALVINGS = 50


@np.errstate(all="ignore")
def keep_positive(flow: NodalValues, elements: np.ndarray, rows: np.ndarray) -> None:
    """Pulls the points with ρ ≤ 0 or P ≤ 0 towards their elements' means, in place, and touches no others.

    `rows` starts with the conserved variables, and `elements` broadcasts to one of them.
    Tracers are cut to their bounds.
    """
    gas = flow.case.gas_law
    _pull_in(flow, elements, rows[: gas.n_variables])
    if gas.tracers:
        lower, upper, _ = np.multiply.outer(np.reshape(flow.memory.tracer_ranges, (3, -1)), rows[DENSITY])
        rows[gas.variables.tracers] = np.clip(rows[gas.variables.tracers], lower, upper)


def _pull_in(flow: NodalValues, elements: np.ndarray, state: np.ndarray) -> None:
    gas = flow.case.gas_law
    bad = ~((state[DENSITY] > 0) & (gas.stiffened_pressure(state) > 0))
    if not bad.any():
        return
    owners, index = np.unique(np.broadcast_to(elements, bad.shape)[bad], return_inverse=True)
    weight = node_geometry(flow, owners)["weight"].reshape(len(owners), -1)
    nodal = flow.read_state(owners).reshape(len(state), *weight.shape)
    mean = ((nodal * weight).sum(axis=2) / weight.sum(axis=1))[:, index]

    # The states that are far enough from zero form a convex set round the mean, so bisection finds its edge.
    offset, kept = state[:, bad] - mean, np.zeros(len(index))
    least_rho, least_pressure = LEAST_SHARE * mean[DENSITY], LEAST_SHARE * gas.stiffened_pressure(mean)
    for halving in range(1, HALVINGS + 1):
        share = kept + 0.5**halving
        trial = mean + share * offset
        kept = np.where((trial[DENSITY] >= least_rho) & (gas.stiffened_pressure(trial) >= least_pressure), share, kept)
    state[:, bad] = mean + kept * offset
