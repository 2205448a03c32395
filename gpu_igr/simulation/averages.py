"""Means and variances over time, gathered on the device by the trapezoidal rule.

They are kept as they are reported, and not as sums, so that a snapshot restores them bit for bit. They are in
float64 whatever the case's precision: in float32 a long average would stop taking in new steps.
"""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpu_igr.adaptation.families import ArrayFamilies
from gpu_igr.adaptation.transfer import Transfer
from gpu_igr.backends.base import Array, Backend
from gpu_igr.backends.compiled.averages import AveragingKernel
from gpu_igr.backends.compiled.backend import CompiledBackend
from gpu_igr.backends.node_arrays import NodeArrays
from gpu_igr.errors import warn
from gpu_igr.flow.nodal import Averaging, NodalValues
from gpu_igr.host.memory import check_fits, free_main_memory
from gpu_igr.physics.quantities import averaged_names
from gpu_igr.simulation.hooks import Hook
from gpu_igr.stepping.stepper import Stepper


class TimeAverages(Hook):
    def __init__(self, engine: Backend, arrays: NodeArrays, stepper: Stepper) -> None:
        space = arrays.space
        self._names, self._start = list(space.case.output.averages), space.case.output.averages_from
        needed = 3 * 8 * len(self._names) * len(space.elements) * space.n_nodes
        free = arrays.device.free_memory() if arrays.device else free_main_memory()
        check_fits(needed, free, "memory", "The fields of output.averages need")
        arrays.activate()
        self._place(engine, arrays, stepper, arrays.new_rows(3 * len(self._names) * space.n_nodes))
        self._duration = 0.0
        self._latest_time: float | None = None  # of `_latest`, which is not kept before the start

    def _place(self, engine: Backend, arrays: NodeArrays, stepper: Stepper, values: Array) -> None:
        self._arrays, self._stepper, self._values = arrays, stepper, values
        count, nodes = len(self._names), arrays.space.n_nodes
        rows = [values[:, k * nodes : (k + 1) * nodes] for k in range(3 * count)]
        self._means, self._variances, self._latest = (rows[k * count : (k + 1) * count] for k in range(3))
        self.attach(engine)

    def attach(self, engine: Backend) -> None:
        self._kernel = None
        if isinstance(engine, CompiledBackend):
            self._kernel = AveragingKernel(engine.work, self._names, self._values)

    def detach(self) -> None:
        """Let go of the back end's tables, as `Stepper.detach` does."""
        self._kernel = None

    def transferred(self, transfer: Transfer, arrays: NodeArrays) -> Array:
        """Collective. On a new mesh, for `move_to`. Means and variances are split and merged like any field."""
        values, rows = arrays.new_rows(self._values.shape[1]), len(self._names) * arrays.space.n_nodes
        if self._duration:
            transfer(ArrayFamilies(arrays), self._values, values)
            values[:, rows : 2 * rows] = arrays.xp.maximum(values[:, rows : 2 * rows], 0.0)
        return values

    def move_to(self, engine: Backend, arrays: NodeArrays, stepper: Stepper, values: Array) -> None:
        self._place(engine, arrays, stepper, values)
        self.follow(stepped=False)

    @property
    def averaging(self) -> Averaging:
        return Averaging(tuple(self._names), self._duration)

    @property
    def variables(self) -> dict[str, Array]:
        """By field name, as `NodeArrays` lays them out. They are NaN until they cover some time."""
        arrays = (*self._means, *self._variances)
        return dict(
            zip(averaged_names(self._names), (one if self._duration else one * np.nan for one in arrays), strict=True)
        )

    def read(self, elements: np.ndarray) -> np.ndarray:
        """As `NodalValues.read_averages`, by local indices."""
        arrays = self._arrays
        arrays.activate()
        index = arrays.index(elements)
        values = np.stack([arrays.download(one[index]) for one in (*self._means, *self._variances)])
        return values.reshape(len(values), len(elements), *arrays.space.node_shape) * (1 if self._duration else np.nan)

    def resume(self, flow: NodalValues) -> None:
        """Take over a flow's averages, if they are of the same time and hold every field."""
        stored, space = flow.averaging, self._arrays.space
        if not stored or flow.case.output.averages_from != self._start or not set(self._names) <= set(stored.fields):
            if flow.time > self._start:
                warn(
                    f"The stored state has no averages of {', '.join(self._names)} from output.averages_from = "
                    f"{self._start:g}, so they all start now, at t = {flow.time:.6g}."
                )
        elif stored.duration:
            rows = [averaged_names(stored.fields).index(name) for name in averaged_names(self._names)]
            for chunk in space.chunks(len(space.elements)):
                values = flow.read_averages(space.elements[chunk])[rows].reshape(len(rows), -1, space.n_nodes)
                for array, own in zip((*self._means, *self._variances), values, strict=True):
                    array[self._arrays.index_of_run(chunk)] = self._arrays.upload(own)
            self._duration = stored.duration

    def follow(self, stepped: bool) -> None:
        time = self._stepper.time
        if time < self._start:
            return
        before = self._start if self._latest_time is None else self._latest_time
        width = time - before if stepped else 0.0
        sigma, share = self._stepper.sigma, width / (self._duration + width) if width else 0.0
        self._arrays.activate()
        merge = self._kernel or self._merge_arrays
        with interrupts_deferred():
            merge(self._stepper.state, sigma.fields[0] if sigma else None, share, self._latest_time is not None)
            self._duration, self._latest_time = self._duration + width, time

    @np.errstate(all="ignore")
    def _merge_arrays(self, state: Array, sigma: Array | None, share: float, has_latest: bool) -> None:
        """Chan's update, of the time so far with one step. Unlike a sum of squares, it does not cancel."""
        for run in self._arrays.group_runs():
            values = self._arrays.quantities(state, sigma, self._names, run)
            for mean, variance, latest, now in zip(self._means, self._variances, self._latest, values, strict=True):
                if share:
                    # The step that crosses the start has only its end, which costs no order of accuracy.
                    before = latest[run] if has_latest else now
                    half_change = (now - before) * 0.5
                    offset = before + half_change - mean[run]
                    mean[run] += offset * share
                    variance[run] = (variance[run] + offset**2 * share) * (1 - share) + half_change**2 * share
                latest[run] = now


@contextlib.contextmanager
def interrupts_deferred() -> Iterator[None]:
    """A notebook's stop button must not leave a step in the averages of half the mesh."""
    handler = signal.getsignal(signal.SIGINT)
    if handler is not signal.default_int_handler or threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[Any] = []
    signal.signal(signal.SIGINT, lambda *arguments: caught.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if caught:
        raise KeyboardInterrupt
