"""The cuda and cpu back ends: one set of launches, on either device."""

from collections.abc import Callable

import numpy as np

from gpu_igr.backends.base import Array, Backend, Stage, StageSigma
from gpu_igr.backends.compiled.device import Device
from gpu_igr.backends.compiled.element_sigma import ElementSolver
from gpu_igr.backends.compiled.launch import Program, Reduction
from gpu_igr.backends.compiled.mortars import mortar_geometry
from gpu_igr.backends.compiled.prescribed import BoundaryPorts
from gpu_igr.backends.compiled.shared_constants import MAXIMA
from gpu_igr.backends.compiled.short_range import ShortRangeSolver
from gpu_igr.backends.compiled.sigma import CompiledSigmaSystem
from gpu_igr.backends.compiled.sigma_source import SigmaSource
from gpu_igr.backends.compiled.source import Variant
from gpu_igr.backends.compiled.sources import SourceTables
from gpu_igr.backends.compiled.viscous import ViscousTerms
from gpu_igr.backends.compiled.workspace import Workspace
from gpu_igr.discretization.boundaries import BoundaryFaces
from gpu_igr.discretization.coarse import CoarseSpace
from gpu_igr.discretization.constants import WaveRates
from gpu_igr.discretization.source_rates import SourceRates
from gpu_igr.discretization.sources import Sponges
from gpu_igr.discretization.space import Discretization
from gpu_igr.discretization.tracer_ranges import TracerRanges
from gpu_igr.mesh.symmetry import swept_angle

SET_UP_THREADS = 4  # more would wait for Python's lock


class TvbLimiter:
    def __init__(self, work: Workspace, boundary: BoundaryPorts, survey: Reduction) -> None:
        space = work.space
        variables, lines = space.gas.n_variables, space.basis.size ** (space.dim - 1)
        self._blocks = work.layout.n_blocks
        self._records = work.port_records("tvb", variables + lines)
        arrays = {
            "summaries": work.new_rows(variables + 2 * space.dim * lines),
            "records": self._records.array,
        }
        self._summarize = work.kernel("tvb_summarize", boundary=boundary.argument, **arrays)
        tvb = space.case.tvb
        self._limit = work.kernel("tvb_limit", m=tvb.m, theta=tvb.theta, partials=survey.partials, **arrays)

    def __call__(self, state: Array, survey: bool) -> None:
        self._summarize(self._blocks, state=state)
        self._records.launch(self._limit, state=state, survey=survey)


class CompiledBackend(Backend):
    """Fields are [block][variable][node][lane], and stay on the device."""

    def __init__(
        self,
        space: Discretization,
        boundaries: BoundaryFaces,
        sponges: Sponges,
        coarse: CoarseSpace | None,
        device: Device,
        programs: dict[Variant, Program],
    ) -> None:
        self.work = work = Workspace(space, boundaries, sponges, device, programs)
        self.device, self.solver = device, work.solver
        self._space, self._layout, self.boundaries = space, work.layout, boundaries
        self._boundary = BoundaryPorts(work, boundaries)
        self._sources = SourceTables(work, sponges)
        self._traces = work.port_records("flow", work.trace_rows, gas=None, **mortar_geometry(work))
        self._survey = Reduction(work.program, sums=0, maxima=2 + space.gas.diffuses, blocks=work.layout.n_blocks)
        totals = space.gas.variables.totals.count
        self._measures = Reduction(work.program, sums=totals, maxima=MAXIMA, blocks=work.layout.n_blocks)

        volume_normals = work.common["grid"]["cofactors"]
        if space.quadrature.size > space.basis.size:
            points = [space.quadrature.nodes] * space.dim
            volume_normals = work.if_curved(lambda elements: space.metrics(elements, points)[0], axis=2)
        normals = {"volume": volume_normals, "faces": work.if_curved(space.face_normals, axis=2)}
        shared = {"normals": normals, "traces": self._traces.array, "partials": self._survey.partials}
        self._publish = work.kernel("publish_flow", gas=None, boundary=self._boundary.argument, **shared)
        self._inverse_rates = work.new_rows(1) if space.case.time.steady else work.unused
        self._equal_rates = self._inverse_rates + 1
        if space.case.time.steady:
            self._change = Reduction(work.program, sums=1, maxima=0, blocks=work.layout.n_blocks)
            self._local_steps = work.kernel(
                "local_steps", inverse_rates=self._inverse_rates, partials=self._change.partials
            )
        source = SigmaSource(work, self._boundary) if space.has_sigma else None
        rates = source.damping_rates if source else work.unused
        self._stage = work.kernel(
            "flow_stage",
            gas=None,
            sources=self._sources.argument,
            local=None if space.case.time.steady else self._local(0.0),
            damping_rates=rates,
            **shared,
        )
        self._viscous = ViscousTerms(work, boundaries, self._boundary) if space.gas.diffuses else None
        self._settle = work.kernel("settle_flow", **shared)
        self._measure = work.kernel("measure_flow", partials=self._measures.partials)
        self._tvb = TvbLimiter(work, self._boundary, self._survey) if space.case.scheme.shocks == "tvb" else None
        if source and not space.case.couples_elements:
            self.whole_solver = ElementSolver(work, source, self._survey)
        elif source and work.program.variant.whole_solver:
            self.whole_solver = ShortRangeSolver(work, source)
        elif source:
            self.sigma_system = CompiledSigmaSystem(work, source, coarse)

    def new_field(self, variables: int) -> Array:
        return self.work.new_rows(variables * self._space.n_nodes)

    def write(self, field: Array, elements: np.ndarray, values: np.ndarray) -> None:
        rows = np.moveaxis(values, 1, 0).reshape(len(elements), -1).astype(self._space.dtype)
        field[self._index(self._layout.position[elements])] = self.device.upload(rows)

    def evaluate(self, field: Array, space: Discretization, values_of: Callable[[np.ndarray], np.ndarray]) -> None:
        self.device.activate()
        self.work.tabulate(values_of, axis=1, table=field, threads=min(self.device.threads, SET_UP_THREADS))

    def read(self, field: Array, elements: np.ndarray) -> np.ndarray:
        rows = self.device.download(field[self._index(self._layout.position[elements])])
        variables = field.shape[1] // self._space.n_nodes
        return np.moveaxis(rows.reshape(len(elements), variables, *self._space.node_shape), 1, 0)

    def entries(self, variables: int) -> np.ndarray:
        rows, (block, lane) = variables * self._space.n_nodes, np.divmod(self._layout.position, self._layout.lanes)
        return (block[:, None] * rows + np.arange(rows)) * self._layout.lanes + lane[:, None]

    def _index(self, positions: np.ndarray) -> tuple[Array, slice, Array]:
        self.device.activate()
        block, lane = np.divmod(positions, self._layout.lanes)
        return self.device.upload(block), slice(None), self.device.upload(lane)

    def fill_padding(self, state: Array) -> None:
        """Padding lanes never advance, but must hold a state on which the fluxes are finite."""
        padding = np.flatnonzero(~self._layout.live)
        if len(padding):
            first = self.read(state, np.zeros(1, np.int64)).reshape(self._space.gas.n_variables, -1)
            uniform = np.repeat(first @ self._space.node_weights.ravel() / 2**self._space.dim, first.shape[1])
            state[self._index(padding)] = self.device.upload(uniform.astype(self._space.dtype))

    def bound_tracers(self, ranges: TracerRanges) -> None:
        self.device.activate()
        self.work.gas_table.bound_tracers(ranges)
        self._sources.typical_tracers = ranges.typical

    def settle(self, state: Array) -> WaveRates:
        if self._tvb:
            self._tvb(state, survey=True)
        else:
            self._settle(self._layout.n_blocks, state=state)
        return WaveRates(*self._survey().tolist())

    def run_stage(self, stage: Stage, survey: bool) -> WaveRates | None:
        self.device.activate()
        self._boundary.update(stage.time)
        self._sources.update(stage.state, stage.time, stage.is_last)
        sigma = stage.sigma or StageSigma(self.work.unused, self.work.unused, 0.0)
        inputs = {
            "gas": self.work.common["gas"] | {"speed_limit": stage.speed_limit},
            "state": stage.state,
            "sigma_now": sigma.now,
            "sigma_before": sigma.before,
            "lead": sigma.lead,
            "time": stage.time,
        }
        if self._viscous:
            self._viscous(stage, self._local(stage.fastest))
        self._publish(self._layout.n_ports, **inputs)
        if self._space.case.time.steady:
            inputs["local"] = self._local(stage.fastest)
        self._traces.launch(
            self._stage,
            {"gas": inputs["gas"]},
            start=stage.start,
            weight=stage.weight,
            dt=stage.dt,
            damped=stage.damped,
            taken=stage.taken,
            is_last=stage.is_last,
            target=stage.target,
            survey=survey,
            **inputs,
        )
        if self._tvb:
            self._tvb(stage.target, survey)
        return WaveRates(*self._survey().tolist()) if survey else None

    def source_rates(self, state: Array, time: float, fastest: float) -> SourceRates:
        self.device.activate()
        return self._sources.rates(state, time, self._local(fastest))

    def _local(self, fastest: float) -> dict:
        return {"inverse_rates": self._inverse_rates if fastest else self._equal_rates, "fastest": fastest or 1.0}

    def set_local_steps(self, state: Array, previous: Array) -> float:
        self._local_steps(self._layout.n_blocks, state=state, previous=previous)
        return float(self._change()[0])

    def measure(self, state: Array, sigma: Array | None) -> tuple[np.ndarray, np.ndarray]:
        self.device.activate()
        given = sigma is not None
        self._measure(self._layout.n_blocks, state=state, sigma=sigma if given else self.work.unused, has_sigma=given)
        sums, maxima = np.split(self._measures(), [self._space.gas.variables.totals.count])
        return sums * swept_angle(self._space.case), maxima

    def synchronize(self) -> None:
        self.device.synchronize()
