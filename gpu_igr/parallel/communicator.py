"""The collective operations that a run uses. This base class is a run on one rank, without MPI."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from gpu_igr.host.limits import allowed_cores

T = TypeVar("T")


class Communicator:
    rank = 0
    size = 1
    rank_on_node = 0
    ranks_on_node = 1
    takes_device_buffers = False  # whether the MPI library is CUDA-aware
    library = "no MPI"

    def cores_on_node(self) -> list[set[int]]:
        """Those that each rank of this node may use."""
        return [allowed_cores()] * self.ranks_on_node

    def sum(self, values: np.ndarray) -> np.ndarray:
        return values

    def max(self, values: np.ndarray) -> np.ndarray:
        return values

    def gather_all(self, value: T) -> list[T]:
        """Every rank's value, in rank order, on every rank."""
        return [value]

    def swap(self, values: list[T]) -> list[T]:
        """Gives each rank its one of `values`. Returns what each rank had for this one, in rank order."""
        return values

    def together(self, work: Callable[[], T]) -> T:
        """Run `work` on each rank. If it raises on any, the first such error is raised on all."""
        return work()

    def on_root(self, work: Callable[[], T]) -> T:
        """Run `work` on rank 0 alone, and give its result or its error to every rank."""
        return work()

    def start_exchange(self, sent: Mapping[int, Any], received: Mapping[int, Any]) -> Callable[[], None]:
        """Start to swap one buffer with each of some ranks. The result waits until that is done."""
        return lambda: None

    def all_arrive(self, seconds: float) -> bool:
        """After an error: whether every rank calls this within that time."""
        return True

    def abort(self, status: int) -> None:
        """End every rank, after an error that the others cannot know of."""
