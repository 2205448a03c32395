"""How fast a case's force and heat change the state. kernels/flow/source_rates.cu is the twin.

A source's relative rate is that of u over c, or of P over P. Its stiffness λ bounds the eigenvalues of that rate's
Jacobian, by finite differences. The lesser of the two one-sided ones is taken, so that a switch is not stiff.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gpu_igr.case import Case, Field
from gpu_igr.discretization.constants import FAILED_RATE
from gpu_igr.discretization.sources import state_variables
from gpu_igr.physics.variables import DENSITY

CHANGE = 0.2  # the most that a source may change P, or |u| + c, in a step
# A step's error goes as dt⁴ λ³ times the relative rate, so it is longer near the source's equilibrium.
ACCURACY = 0.1  # the most for the fourth root of that


class SourceRates(NamedTuple):
    """Maxima over the nodes. With local steps, each element's are multiplied by its step over dt."""

    stiffness: float
    limiting: float  # 1 over the longest step that follows the sources; FAILED_RATE if one is not finite

    @property
    def valid(self) -> bool:
        return self.limiting < FAILED_RATE / 2


def nudge(dtype: np.dtype) -> float:
    """The relative step of the finite differences."""
    return float(np.finfo(dtype).eps) ** (1 / 3)


@np.errstate(all="ignore")
def nodal_source_rates(
    case: Case, fields: Mapping[int, Field], place: Mapping[str, Any], state: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The two `SourceRates` at each node. `fields` are some of the `source_fields`, and `place` has the time too."""
    gas, variables = case.gas_law, {**place, **state_variables(case, state)}
    sound, step = gas.sound_speed(state), nudge(np.dtype(case.scheme.precision))
    nudges = [{name: step * sound} for name in "uvw"[: gas.dim]]
    nudges += [{name: step * variables[name] for name in ("p", "temperature")}] * gas.has_energy
    stiffness, forced, heated = np.zeros((3, *sound.shape))
    for k, field in fields.items():
        scale = 1 / (state[DENSITY] * sound) if k < gas.dim else (gas.gamma - 1) / variables["p"]
        rate, row = field(variables), np.zeros_like(sound)
        for changes in (one for one in nudges if field.variables & one.keys()):
            sides = [field(variables | {n: variables[n] + sign * by for n, by in changes.items()}) for sign in (-1, 1)]
            slope = scale * np.fmin(abs(sides[0] - rate), abs(sides[1] - rate)) / step
            row += np.where(np.isfinite(slope), slope, 0)
        stiffness = np.maximum(stiffness, row)
        (forced if k < gas.dim else heated)[:] += abs(scale * rate)
    change = forced * sound / (sound + abs(gas.velocity(state)).sum(axis=0)) + heated
    limiting = np.maximum.reduce([stiffness, stiffness**0.75 * (forced + heated) ** 0.25 / ACCURACY, change / CHANGE])
    return stiffness, np.fmin(limiting, FAILED_RATE)
