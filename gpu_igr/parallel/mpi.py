"""The communicator of a run on several ranks. Only this module imports mpi4py."""

import ctypes
import math
import os
import time
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
from mpi4py import MPI

from gpu_igr.host.limits import allowed_cores
from gpu_igr.parallel.communicator import Communicator

T = TypeVar("T")
_FACE_TAG = 1
_ANSWERS_AT_RUN_TIME = {"Open MPI": 5, "MPICH": 4}  # from this major version on


def _is_cuda_aware() -> bool:
    for name in ("GPU_IGR_CUDA_AWARE_MPI", "MPICH_GPU_SUPPORT_ENABLED"):
        if name in os.environ:
            return os.environ[name] == "1"
    # Older ones answer by how they were built, and may then crash on a device pointer. Host memory always works.
    vendor, version = MPI.get_vendor()
    if version[0] < _ANSWERS_AT_RUN_TIME.get(vendor, math.inf):
        return False
    try:
        return bool(ctypes.CDLL(MPI.__file__).MPIX_Query_cuda_support())
    except (AttributeError, OSError):
        return False


class MpiCommunicator(Communicator):
    def __init__(self, ranks: MPI.Intracomm = MPI.COMM_WORLD) -> None:
        self._ranks = ranks.Dup()  # so that no message meets one of the user's script
        self._after_errors = ranks.Dup()  # other ranks may be inside a collective call on the first
        self.rank, self.size = ranks.rank, ranks.size
        node = self._ranks.Split_type(MPI.COMM_TYPE_SHARED)
        self.rank_on_node, self.ranks_on_node = node.rank, node.size
        self._cores_on_node = node.allgather(allowed_cores())
        node.Free()
        self.takes_device_buffers = _is_cuda_aware()
        vendor, version = MPI.get_vendor()
        self.library = f"{vendor} {'.'.join(map(str, version))}"

    def cores_on_node(self) -> list[set[int]]:
        return self._cores_on_node

    def _reduce(self, values: np.ndarray, operation: MPI.Op) -> np.ndarray:
        result = np.array(values, order="C")
        self._ranks.Allreduce(MPI.IN_PLACE, result, operation)
        return result

    def sum(self, values: np.ndarray) -> np.ndarray:
        return self._reduce(values, MPI.SUM)

    def max(self, values: np.ndarray) -> np.ndarray:
        return self._reduce(values, MPI.MAX)

    def gather_all(self, value: T) -> list[T]:
        return self._ranks.allgather(value)

    def swap(self, values: list[T]) -> list[T]:
        return self._ranks.alltoall(values)

    def together(self, work: Callable[[], T]) -> T:
        result, failure = _attempt(work)
        for error in self._ranks.allgather(failure):
            if error is not None:
                raise error
        return result

    def on_root(self, work: Callable[[], T]) -> T:
        result, error = self._ranks.bcast(_attempt(work) if self.rank == 0 else None)
        if error is not None:
            raise error
        return result

    def start_exchange(self, sent: Mapping[int, Any], received: Mapping[int, Any]) -> Callable[[], None]:
        requests = [self._ranks.Irecv(buffer, rank, _FACE_TAG) for rank, buffer in received.items()]
        requests += [self._ranks.Isend(buffer, rank, _FACE_TAG) for rank, buffer in sent.items()]

        def wait() -> None:
            MPI.Request.Waitall(requests)

        return wait

    def all_arrive(self, seconds: float) -> bool:
        request, deadline = self._after_errors.Ibarrier(), time.monotonic() + seconds
        while not (arrived := request.Test()) and time.monotonic() < deadline:
            time.sleep(0.01)
        return arrived

    def abort(self, status: int) -> None:
        self._ranks.Abort(status)


def _attempt(work: Callable[[], Any]) -> tuple[Any, Exception | None]:
    try:
        return work(), None
    except Exception as error:
        return None, error
