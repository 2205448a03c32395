"""The numpy back end. It stores fields in the case's precision, and computes mostly in float64."""

import numpy as np

from gpu_igr.backends.base import Backend, Stage
from gpu_igr.backends.reference.elements import Elements
from gpu_igr.backends.reference.positivity import checked_points, limit_positivity
from gpu_igr.backends.reference.sigma import NumpySigmaSystem
from gpu_igr.backends.reference.transport import Transport
from gpu_igr.backends.reference.tvb import TvbLimiter
from gpu_igr.discretization.boundaries import BoundaryFaces
from gpu_igr.discretization.coarse import CoarseSpace
from gpu_igr.discretization.constants import FAILED_RATE
from gpu_igr.discretization.space import Discretization


class NumpyBackend(Backend):
    """Fields are (variables, elements, [j,] i)."""

    default_solver = "library"

    def __init__(self, space: Discretization, boundaries: BoundaryFaces, coarse: CoarseSpace | None) -> None:
        self._space, self._gas, self.boundaries = space, space.gas, boundaries
        self._elements = elements = Elements(space)
        self._transport = Transport(space, elements, boundaries)
        self._tvb = TvbLimiter(space, elements, boundaries) if space.case.scheme.shocks == "tvb" else None
        if coarse:
            self.sigma_system = NumpySigmaSystem(space, elements, coarse)

    def new_field(self, variables: int) -> np.ndarray:
        return np.zeros((variables, self._elements.count, *self._space.node_shape), self._space.dtype)

    def write(self, field: np.ndarray, elements: np.ndarray, values: np.ndarray) -> None:
        field[:, elements] = values

    def read(self, field: np.ndarray, elements: np.ndarray) -> np.ndarray:
        return field[:, elements]

    def settle(self, state: np.ndarray) -> float:
        return self._finish(state, survey=True)

    @np.errstate(all="ignore")  # a failing step is found by its survey
    def run_stage(self, stage: Stage, survey: bool) -> float:
        if stage.sigma:
            sigma = (stage.sigma.now + stage.sigma.lead * (stage.sigma.now - stage.sigma.before))[0]
        else:
            sigma = np.zeros_like(stage.state[0])
        rate = self._transport.rate(stage.state, sigma, stage.time, stage.speed_limit)
        stage.target[:] = stage.start + stage.weight * (stage.state - stage.start + stage.dt * rate)
        return self._finish(stage.target, survey)

    @np.errstate(all="ignore")
    def _finish(self, state: np.ndarray, survey: bool) -> float:
        gas, elements = self._gas, self._elements
        if self._tvb:
            self._tvb(state)
        if self._space.case.scheme.positivity:
            limit_positivity(gas, elements, self._transport, state)
        if not survey:
            return 0.0
        points = checked_points(self._transport, state)
        speed = abs((elements.cofactors * gas.velocity(state)).sum(axis=1))
        speed += gas.sound_speed(state) * np.linalg.norm(elements.cofactors, axis=1)
        rate = float((speed / (2 * elements.jacobian)).max())
        valid = points[0].min() > 0 and gas.pressure(points).min() > 0 and rate < FAILED_RATE
        return rate if valid else FAILED_RATE

    def measure(self, state: np.ndarray, sigma: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        gas = self._gas
        sums = [
            (self._elements.volumes * values).sum() for values in (state[0], *gas.momentum(state), gas.energy(state))
        ]
        ranged = (state[0], gas.pressure(state), np.zeros(1) if sigma is None else sigma)
        mach_squared = (gas.velocity(state) ** 2).sum(axis=0) / gas.sound_speed(state) ** 2
        maxima = [(sign * values).max() for values in ranged for sign in (-1, 1)]
        return np.array(sums), np.array([*maxima, mach_squared.max()], np.float64)
