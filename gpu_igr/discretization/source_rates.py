"""How fast a case's sources change the state. kernels/flow/source_rates.cu is the twin.

A source's relative rate is that of u over c, or of P over P. Its stiffness λ bounds the eigenvalues of that rate's
Jacobian, by finite differences. The lesser of the two one-sided ones is taken, so that a switch is not stiff.
A tracer's is over its size. The tracers' λ among themselves adds to the flow's, as it does in a reaction.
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
    case: Case, fields: Mapping[int, Field], place: Mapping[str, Any], state: np.ndarray, typical: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The two `SourceRates` at each node. `fields` are some of the `source_fields`, and `place` has the time too.

    `typical` is that of `TracerRanges`.
    """
    gas, variables = case.gas_law, {**place, **state_variables(case, state)}
    sound, step = gas.sound_speed(state), nudge(np.dtype(case.scheme.precision))
    law, rho = gas.thermal(state), state[DENSITY]
    pressure, sizes = (
        law.pressure + law.p_inf,
        [np.maximum(abs(variables[name]), size) for name, size in zip(gas.tracers, typical, strict=True)],
    )

    def changed(sign: int) -> list[dict[str, np.ndarray]]:
        nudged = variables["p"] + sign * step * pressure
        of_flow = [{name: variables[name] + sign * step * sound} for name in "uvw"[: gas.dim]]
        return of_flow + [{"p": nudged, "temperature": gas.theta(state, nudged) / gas.gas_constant}] * gas.has_energy

    of_flow = list(zip(changed(-1), changed(1), strict=True))
    of_tracers = [
        tuple({name: variables[name] + sign * step * size} for sign in (-1, 1))
        for name, size in zip(gas.tracers, sizes, strict=True)
    ]
    scales = [*[1 / (rho * sound)] * gas.dim, (law.gamma - 1) / pressure, *(1 / (rho * size) for size in sizes)]
    stiffnesses, (forced, heated, reacted) = np.zeros((2, *sound.shape)), np.zeros((3, *sound.shape))
    for k, field in fields.items():
        is_tracer, rate, row = k > gas.dim, field(variables), np.zeros_like(sound)
        for pair in (pair for pair in (of_tracers if is_tracer else of_flow) if field.variables & pair[0].keys()):
            slope = scales[k] * np.fmin(*(abs(field(variables | side) - rate) for side in pair)) / step
            row += np.where(np.isfinite(slope), slope, 0)
        stiffnesses[int(is_tracer)] = np.maximum(stiffnesses[int(is_tracer)], row)
        (reacted if is_tracer else forced if k < gas.dim else heated)[:] += abs(scales[k] * rate)
    stiffness = stiffnesses.sum(axis=0)
    change = forced * sound / (sound + abs(gas.velocity(state)).sum(axis=0)) + heated
    limiting = np.maximum.reduce(
        [stiffness, stiffness**0.75 * (forced + heated + reacted) ** 0.25 / ACCURACY, change / CHANGE]
    )
    return stiffness, np.fmin(limiting, FAILED_RATE)
