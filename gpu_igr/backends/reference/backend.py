"""The numpy back end. It stores fields in the case's precision, and computes mostly in float64."""

import numpy as np

from gpu_igr.backends.base import Backend, Solved, Stage
from gpu_igr.backends.reference.axis import hold_axis
from gpu_igr.backends.reference.elements import Elements
from gpu_igr.backends.reference.positivity import checked_points, limit_positivity
from gpu_igr.backends.reference.sharp import damp_modes
from gpu_igr.backends.reference.sigma import NumpySigmaSystem, SigmaEquation
from gpu_igr.backends.reference.sources import Sources
from gpu_igr.backends.reference.tracers import limit_tracers
from gpu_igr.backends.reference.transport import Transport
from gpu_igr.backends.reference.tvb import TvbLimiter
from gpu_igr.backends.reference.viscous import ViscousTerms
from gpu_igr.discretization.boundaries import BoundaryFaces
from gpu_igr.discretization.coarse import CoarseSpace
from gpu_igr.discretization.constants import FAILED, WaveRates
from gpu_igr.discretization.source_rates import SourceRates
from gpu_igr.discretization.sources import Sponges
from gpu_igr.discretization.space import Discretization
from gpu_igr.discretization.tracer_ranges import TracerRanges, unbounded
from gpu_igr.mesh.symmetry import swept_angle
from gpu_igr.physics.variables import DENSITY


class NumpyBackend(Backend):
    """Fields are (variables, elements, [j,] i)."""

    def __init__(
        self, space: Discretization, boundaries: BoundaryFaces, sponges: Sponges, coarse: CoarseSpace | None
    ) -> None:
        self._space, self._gas, self.boundaries = space, space.gas, boundaries
        self._elements = elements = Elements(space)
        self._transport = Transport(space, elements, boundaries)
        self._sources = Sources(space, sponges)
        self._tvb = TvbLimiter(space, elements, boundaries) if space.case.scheme.shocks == "tvb" else None
        self._viscous = ViscousTerms(space, elements, boundaries) if space.gas.diffuses else None
        self._tracer_ranges = unbounded(space.case)
        self.solver = space.case.igr.solver or "library"
        if space.has_sigma:
            self._equation = SigmaEquation(space, boundaries, elements)
            self.sigma_system = NumpySigmaSystem(space, elements, self._equation, coarse)
            if not space.case.couples_elements:
                self.whole_solver = self._solve_in_elements

    @np.errstate(all="ignore")
    def _solve_in_elements(
        self, state: np.ndarray, solution: np.ndarray, tolerance: float, max_iterations: int
    ) -> Solved:
        solution[0] = self._equation.solve_in_elements(state)
        return Solved(0, True, self._survey(state))

    def new_field(self, variables: int) -> np.ndarray:
        return np.zeros((variables, self._elements.count, *self._space.node_shape), self._space.dtype)

    def write(self, field: np.ndarray, elements: np.ndarray, values: np.ndarray) -> None:
        field[:, elements] = values

    def read(self, field: np.ndarray, elements: np.ndarray) -> np.ndarray:
        return field[:, elements]

    def entries(self, variables: int) -> np.ndarray:
        count = self._elements.count
        return (
            np.arange(variables * count * self._space.n_nodes)
            .reshape(variables, count, -1)
            .swapaxes(0, 1)
            .reshape(count, -1)
        )

    def settle(self, state: np.ndarray) -> WaveRates:
        self._limit(state)
        return self._survey(state)

    @np.errstate(all="ignore")  # a failing step is found by its survey
    def run_stage(self, stage: Stage, survey: bool) -> WaveRates | None:
        if stage.sigma:
            sigma = (stage.sigma.now + stage.sigma.lead * (stage.sigma.now - stage.sigma.before))[0]
        else:
            sigma = np.zeros_like(stage.state[DENSITY])
        rate = self._transport.rate(stage.state, sigma, stage.time, stage.speed_limit)
        self._sources.add(stage.state, stage.time, rate)
        dt = stage.dt * stage.fastest / self._local_rates if stage.fastest else stage.dt
        if self._viscous:
            rate[self._gas.variables.diffusing] += self._viscous.rate(stage.state, dt, stage.time)
        start, weight = (stage.state, 1.0) if stage.taken else (stage.start, stage.weight)
        stage.target[:] = start + weight * (stage.state - start + dt * rate)
        if stage.is_last:
            self._sources.relax(stage.target, stage.time, dt)
        if self._space.sharp and stage.damped:
            rates = stage.damped * dt * self._equation.damping_rates
            damp_modes(self._elements, rates, stage.target, self._space.case.viscous_capturing)
        if self._space.case.viscous_capturing and self._space.case.mesh.symmetry == "axisymmetric":
            hold_axis(self._elements, self._gas.momentum(stage.target)[-1])
        self._limit(stage.target)
        if stage.taken:
            change = stage.taken * (stage.target - stage.state)
            stage.target[:] = stage.start + stage.weight * (stage.state - stage.start + change)
        return self._survey(stage.target) if survey else None

    @np.errstate(all="ignore")
    def _limit(self, state: np.ndarray) -> None:
        if self._tvb:
            self._tvb(state)
        if self._space.case.scheme.positivity:
            limit_positivity(self._space, self._elements, self._transport, state)
        if self._gas.tracers:
            limit_tracers(self._gas, self._elements, self._transport, self._tracer_ranges, state)

    def bound_tracers(self, ranges: TracerRanges) -> None:
        self._tracer_ranges = ranges

    @np.errstate(all="ignore")
    def _survey(self, state: np.ndarray) -> WaveRates:
        points, rates = checked_points(self._transport, state), self._elements.wave_rates(self._gas, state)
        diffusive = self._elements.diffusion_rates(self._gas, state)
        rates += diffusive
        found = WaveRates(float(rates.max()), float(rates.sum(axis=0).max()), float(diffusive.sum(axis=0).max()))
        gas = self._gas
        is_valid = points[DENSITY].min() > 0 and gas.stiffened_pressure(points).min() > 0 and np.isfinite(state).all()
        is_valid = is_valid and not (gas.caloric and gas.theta(state).max() >= gas.caloric.hottest)
        return found if is_valid and found.valid else FAILED

    def source_rates(self, state: np.ndarray, time: float, fastest: float) -> SourceRates:
        share = fastest / self._local_rates if fastest else 1.0
        return SourceRates(
            *(float((share * rate).max()) for rate in self._sources.rates(state, time, self._tracer_ranges.typical))
        )

    def set_local_steps(self, state: np.ndarray, previous: np.ndarray) -> float:
        gas = self._gas
        rates = (self._elements.wave_rates(gas, state) + self._elements.diffusion_rates(gas, state)).sum(axis=0)
        self._local_rates = self._elements.spread(rates.reshape(len(rates), -1).max(axis=1))
        sizes = state.copy()
        gas.momentum(sizes)[:] = state[DENSITY] * gas.sound_speed(state)
        sizes[gas.variables.tracers] = np.multiply.outer(self._tracer_ranges.typical, state[DENSITY])
        return float((((state - previous) / sizes) ** 2).sum())

    def measure(self, state: np.ndarray, sigma: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        gas = self._gas
        sums = [
            (self._elements.volumes * values).sum()
            for values in (state[DENSITY], *gas.momentum(state), gas.energy(state), *state[gas.variables.specific])
        ]
        ranged = (state[DENSITY], gas.pressure(state), np.zeros(1) if sigma is None else sigma)
        mach_squared = (gas.velocity(state) ** 2).sum(axis=0) / gas.sound_speed(state) ** 2
        maxima = [(sign * values).max() for values in ranged for sign in (-1, 1)]
        return np.array(sums) * swept_angle(self._space.case), np.array([*maxima, mach_squared.max()], np.float64)
