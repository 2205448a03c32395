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

from gpu_igr.backends.base import Array
from gpu_igr.backends.node_arrays import NodeArrays
from gpu_igr.errors import warn
from gpu_igr.flow.nodal import Averaging, NodalValues
from gpu_igr.host.memory import check_fits, free_main_memory
from gpu_igr.physics.quantities import averaged_names
from gpu_igr.simulation.hooks import Hook
from gpu_igr.stepping.stepper import Stepper


class TimeAverages(Hook):
    def __init__(self, arrays: NodeArrays, stepper: Stepper) -> None:
        self._arrays, self._stepper, space = arrays, stepper, arrays.space
        self._names, self._start = list(space.case.output.averages), space.case.output.averages_from
        needed = 3 * 8 * len(self._names) * len(space.elements) * space.n_nodes
        free = arrays.device.free_memory() if arrays.device else free_main_memory()
        check_fits(needed, free, "memory", "The fields of output.averages need")
        arrays.activate()
        self._means, self._variances, self._latest = ([arrays.zeros() for _ in self._names] for _ in range(3))
        self._duration = 0.0
        self._latest_time: float | None = None  # of `_latest`, which is not kept before the start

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
        arrays, sigma = self._arrays, self._stepper.sigma
        arrays.activate()
        with _interrupts_deferred(), np.errstate(all="ignore"):
            for run in arrays.group_runs():
                values = arrays.quantities(self._stepper.state, sigma.fields[0] if sigma else None, self._names, run)
                for index, now in enumerate(values):
                    if width:
                        self._merge(index, run, now, width / (self._duration + width))
                    self._latest[index][run] = now
            self._duration, self._latest_time = self._duration + width, time

    def _merge(self, index: int, run: slice, now: Array, share: float) -> None:
        """Chan's update, of the time so far with one step. Unlike a sum of squares, it does not cancel."""
        mean, variance = self._means[index], self._variances[index]
        # The step that crosses the start has only its end, which costs no order of accuracy.
        before = now if self._latest_time is None else self._latest[index][run]
        half_change = (now - before) * 0.5
        offset = before + half_change - mean[run]
        mean[run] = mean[run] + offset * share
        variance[run] = (variance[run] + offset * offset * share) * (1 - share) + half_change * half_change * share


@contextlib.contextmanager
def _interrupts_deferred() -> Iterator[None]:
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
