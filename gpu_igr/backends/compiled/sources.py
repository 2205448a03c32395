"""`Sources` of kernels/flow/sources.cuh."""

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.backends.compiled.launch import Reduction
from gpu_igr.backends.compiled.prescribed import evaluate_on_device
from gpu_igr.backends.compiled.workspace import Workspace
from gpu_igr.discretization.source_rates import SourceRates, nodal_source_rates
from gpu_igr.discretization.sources import Sponges, source_count, source_fields, state_variables


class SourceTables:
    """A source like gravity is base + ρ per_density once and for all, and most others are formulas in the kernel.

    A Python function is put into `base` before each stage.
    """

    def __init__(self, work: Workspace, sponges: Sponges) -> None:
        self._work, self._formulas, space = work, work.source_formulas, work.space
        self.typical_tracers = np.ones(len(space.gas.tracers))
        count, names = source_count(space.case), [*"xyz"[: space.dim], "h"]

        def place(elements: np.ndarray) -> dict:
            return space.place(elements, space.node_axes)

        def steady_parts(elements: np.ndarray) -> np.ndarray:
            variables = place(elements) | {"h_min": space.smallest_width, "t": 0.0}
            parts = np.zeros((2, count, len(elements), *space.node_shape))
            for k, field in self._formulas.tabulated.items():
                parts[0, k] = field(variables | {"rho": 0.0})
                parts[1, k] = field(variables | {"rho": 1.0}) - parts[0, k]
            return parts

        self._table = work.tabulate(steady_parts, axis=2) if count else work.unused
        self._sponges = work.tabulate(sponges.at_start, axis=2) if space.case.sponge else work.unused
        places, self._place = work.unused, {}
        if self._formulas.variables & set(names) or self._formulas.left_over:
            places = work.tabulate(lambda elements: np.stack(list(place(elements).values())), axis=1)
            self._place = {name: places[:, self._rows(k)] for k, name in enumerate(names)}
        numbers = work.device.upload(np.array([*self._formulas.numbers, 0], space.dtype))
        self.argument = {"table": self._table, "sponges": self._sponges, "places": places, "numbers": numbers}
        if count:
            self._fields, self._maxima = source_fields(space.case), Reduction(work.program, 0, 2, work.layout.n_blocks)
            follows = any(field.variables & {*"uvw", "p", "temperature"} for field in self._fields.values())
            self._rates = work.kernel(
                "source_rates", sources=self.argument, follows_state=follows, partials=self._maxima.partials
            )

    def _rows(self, field: int) -> slice:
        return slice(field * self._work.space.n_nodes, (field + 1) * self._work.space.n_nodes)

    def _on_host(self, state: Array, time: float) -> tuple[np.ndarray, dict]:
        """The state as (variable, block, node, lane), and the place and time."""
        work, space = self._work, self._work.space
        values = work.device.download(state).reshape(work.layout.n_blocks, -1, space.n_nodes, work.layout.lanes)
        place = {name: work.device.download(array) for name, array in self._place.items()}
        return np.moveaxis(values, 1, 0), place | {"t": time, "h_min": space.smallest_width}

    def update(self, state: Array, time: float, is_last: bool) -> None:
        work, space = self._work, self._work.space
        if self._formulas.left_over:
            values, place = self._on_host(state, time)
            variables = place | state_variables(space.case, values)
            for k, field in self._formulas.left_over.items():
                result = np.full(values[0].shape, field(variables), space.dtype)
                self._table[:, self._rows(k)] = work.device.upload(result)
        for row, field in self._formulas.left_over_in_sponges.items() if is_last else ():
            self._sponges[:, self._rows(row)] = evaluate_on_device(work, field, self._place, time)

    def rates(self, state: Array, time: float, local: dict) -> SourceRates:
        """`local` is the kernels' `LocalSteps`."""
        work = self._work
        if not self._formulas.left_over:
            self._rates(work.layout.n_blocks, state=state, time=time, local=local)
            return SourceRates(*self._maxima().tolist())
        values, place = self._on_host(state, time)
        share = local["fastest"] * work.device.download(local["inverse_rates"]) if local["fastest"] else 1.0
        live = work.layout.live.reshape(work.layout.n_blocks, 1, -1) > 0
        rates = nodal_source_rates(work.space.case, self._fields, place, values, self.typical_tracers)
        return SourceRates(*(float(np.where(live, share * rate, 0).max()) for rate in rates))
