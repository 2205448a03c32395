"""Chooses a back end, says why, and checks that a case fits on it."""

import math
import os
from collections import Counter
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral

from gpu_igr.backends.base import Backend
from gpu_igr.backends.compiled.device import Device, Unavailable
from gpu_igr.backends.footprint import check_memory
from gpu_igr.case import Case
from gpu_igr.discretization.boundaries import BoundaryFaces
from gpu_igr.discretization.coarse import CoarseSpace
from gpu_igr.discretization.initial import InitialState
from gpu_igr.discretization.sources import Sponges
from gpu_igr.discretization.space import Discretization
from gpu_igr.errors import CaseError
from gpu_igr.host.limits import processor_limit
from gpu_igr.mesh.base import Mesh
from gpu_igr.parallel.communicator import Communicator

BACKENDS = ("cuda", "cpu", "numpy")  # in the order that `auto` tries them
MOST_THREADS = 4096


@dataclass
class Choice:
    name: str
    note: str
    device: Device | None  # None for numpy
    threads: int = 1
    programs: dict = field(default_factory=dict)  # the kernels built so far

    def check(self, case: Case, mesh: Mesh, ranks: Communicator) -> None:
        if ranks.size > 1 and self.device is None:
            raise CaseError(f"A run over MPI needs the cuda or cpu back end. {self.note}")
        if ranks.size > 1 and case.scheme.shocks == "igr" and case.igr.solver == "library":
            raise CaseError('igr.solver = "library" works on one rank only. Over MPI, use "fused".')
        if self.device and self.device.on_gpu and ranks.size == 1 and case.scheme.shocks == "igr":
            self._find_solver(self.device, case)
        check_memory(case, mesh, ranks, self.device)

    def _find_solver(self, device: Device, case: Case) -> None:
        """Only CuPy's `cg` needs cuBLAS."""
        wanted = case.igr.solver
        if (wanted or device.default_solver(case)) == "library":
            try:
                device.linalg()
            except Unavailable as missing:
                if wanted:
                    raise CaseError(f'igr.solver = "library" does not work here: {missing} Or use "fused".') from None
                device.has_library = False
                self.note += f", with the fused Σ solver: {missing.args[0]}"

    def build(self, space: Discretization, initial: InitialState) -> Backend:
        together = space.communicator.together
        boundaries = together(lambda: BoundaryFaces(space, initial))
        sponges = together(lambda: Sponges(space, initial))
        coarse = CoarseSpace(space) if space.has_sigma and not space.short_range else None
        if self.device is None:
            from gpu_igr.backends.reference.backend import NumpyBackend

            return NumpyBackend(space, boundaries, sponges, coarse)

        from gpu_igr.backends.compiled.backend import CompiledBackend

        device = self.device
        return together(lambda: CompiledBackend(space, boundaries, sponges, coarse, device, self.programs))


def default_threads(ranks: Communicator) -> int:
    requested = os.environ.get("OMP_NUM_THREADS", "")
    if requested.isdecimal() and int(requested) > 0:
        return int(requested)
    masks = ranks.cores_on_node()
    users = Counter(core for mask in masks for core in mask)
    share = math.fsum(1 / users[core] for core in masks[ranks.rank_on_node])
    return max(1, int(min(share, processor_limit() / len(masks)) + 1e-6))


def open_backend(name: str, threads: int | None, device: int | None, ranks: Communicator) -> Choice:
    """Raises Unavailable, with the fix, if that back end does not work here."""
    if name == "cuda":
        from gpu_igr.backends.compiled.cuda import CudaDevice

        gpu = CudaDevice(device, ranks.rank_on_node)
        return Choice(name, f"Back end: cuda, on {gpu.description}", gpu)
    if name == "cpu":
        from gpu_igr.backends.compiled.cpu import CpuDevice

        cpu = CpuDevice(threads or default_threads(ranks))
        return Choice(name, f"Back end: cpu, {cpu.description}", cpu, cpu.threads)
    return Choice(name, "Back end: numpy", None)


def choose_backend(name: str, threads: int | None, device: int | None, ranks: Communicator) -> Choice:
    """Collective: all ranks take the first back end that works on all of them."""
    name = str(name).lower()
    if name not in ("auto", *BACKENDS):
        raise CaseError(f"Unknown back end {name!r}. Choose auto, cuda, cpu or numpy.")
    if threads is not None and not (isinstance(threads, Integral) and 1 <= threads <= MOST_THREADS):
        raise CaseError(f"threads must be a whole number from 1 to {MOST_THREADS}, not {threads!r}.")
    if device is not None and name not in ("auto", "cuda"):
        raise CaseError(f"A device number selects a GPU, so it needs the cuda back end, not {name}.")

    candidates = BACKENDS if name == "auto" and device is None else ("cuda" if name == "auto" else name,)
    passed_over = ""
    for candidate in candidates:
        try:
            choice = ranks.together(partial(open_backend, candidate, threads, device, ranks))
        except Unavailable as missing:
            if len(candidates) == 1:
                raise CaseError(f"The {candidate} back end does not work here: {missing}") from None
            cause, fix = missing.args
            passed_over = f" (no cuda: {cause})" if candidate == "cuda" else f", which is slow: {cause}. {fix}"
        else:
            break
    if ranks.size > 1 and choice.device:
        choice.note += _meet_other_ranks(choice.device, ranks)
    choice.note += passed_over
    return choice


def message_path(device: Device, ranks: Communicator) -> str:
    if not device.on_gpu:
        return f"messages by {ranks.library}"
    path = "straight between GPUs" if ranks.takes_device_buffers else "through host memory"
    return f"messages {path}, by {ranks.library}"


def _meet_other_ranks(device: Device, ranks: Communicator) -> str:
    """Collective. Finds who shares this device, and returns the end of the note."""
    users = Counter(ranks.gather_all(device.identity))
    note = f"; {message_path(device, ranks)}"
    if device.on_gpu and len(users) < ranks.size:
        device.sharers = users[device.identity]
        note += f"; up to {max(users.values())} ranks share one GPU, which is slower than one rank on each"
    return note
