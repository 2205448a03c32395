"""The checks behind `gpu-igr doctor` under an MPI launcher."""

import contextlib
import platform
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from gpu_igr.backends.compiled.device import Device
from gpu_igr.backends.compiled.exchange import Exchange
from gpu_igr.backends.selection import choose_backend
from gpu_igr.case import load_case
from gpu_igr.diagnostics.machine import describe_machine
from gpu_igr.errors import CaseError, SimulationError
from gpu_igr.host.atomic import cannot_write
from gpu_igr.parallel.communicator import Communicator
from gpu_igr.run.console import say
from gpu_igr.run.lock import FolderLock
from gpu_igr.simulation import Simulation
from gpu_igr.storage.snapshot import Snapshot

MESSAGE_LENGTH = 2**16  # long enough that MPI takes its path for large messages


class _Fault(Exception):
    """What a check found."""


def examine_ranks(ranks: Communicator, backend: str, device: int | None, folder: Path) -> bool:
    """Collective. Rank 0 prints the findings. False if a run would go wrong."""

    def show(*lines: str) -> None:
        if ranks.rank == 0:
            say(*lines)

    def check(label: str, trial: Callable[[], str]) -> bool:
        try:
            show(f"  {label}: works: {trial()}")
        except (_Fault, CaseError, SimulationError) as error:
            show(f"  {label}: FAILS: {error}")
            return False
        return True

    show(*(f"{name}: {value}" for name, value in describe_machine().items()))
    choice = choose_backend(backend, None, device, ranks)
    if choice.device is None:
        raise CaseError(f"A run over MPI needs the cuda or cpu back end. {choice.note}")
    own, cores = choice.device, len(ranks.cores_on_node()[ranks.rank_on_node])
    threads = "1 thread, " * own.on_gpu
    line = (
        f"  rank {ranks.rank} on {platform.node()}: {choice.name}, {threads}{own.description}; cores allowed: {cores}"
    )
    # Shown first, since an MPI that is wrongly taken to be CUDA-aware crashes in the exchange.
    show("", choice.note, *ranks.gather_all(line), "")
    return all(
        [
            check("an exchange", lambda: _exchange(ranks, own)),
            check("a run and its snapshot", lambda: _in_scratch(ranks, folder, _writer(ranks, choice.name, device))),
            check("the folder's lock", lambda: _in_scratch(ranks, folder, lambda scratch: _lock(ranks, scratch))),
        ]
    )


def _exchange(ranks: Communicator, device: Device) -> str:
    """Around a ring, by the path that a run's face values take."""
    peers, ramp = sorted({(ranks.rank + step) % ranks.size for step in (-1, 1)}), np.arange(MESSAGE_LENGTH)
    received = device.zeros(len(peers) * MESSAGE_LENGTH, np.float64)
    exchange = Exchange(device, ranks, dict.fromkeys(peers, ramp), received)
    exchange.start(device.upload(ranks.rank + ramp / MESSAGE_LENGTH))()
    right = (device.download(received) == np.add.outer(peers, ramp / MESSAGE_LENGTH).ravel()).all()
    if wrong := [rank for rank, good in enumerate(ranks.gather_all(right)) if not good]:
        raise _Fault(f"rank {wrong[0]} got wrong values. Try GPU_IGR_CUDA_AWARE_MPI=0")
    return "each rank got its neighbours' values"


def _in_scratch(ranks: Communicator, folder: Path, trial: Callable[[Path], str]) -> str:
    def make() -> str:
        try:
            return held.enter_context(
                tempfile.TemporaryDirectory(prefix="doctor-", dir=folder.absolute(), ignore_cleanup_errors=True)
            )
        except OSError as error:
            raise cannot_write(folder, error) from None

    with contextlib.ExitStack() as held:
        return trial(Path(ranks.on_root(make)))


def _writer(ranks: Communicator, backend: str, device: int | None) -> Callable[[Path], str]:
    # In 1D, which any number of ranks can split.
    case = load_case("lax", {"mesh.cells": [16 + 4 * ranks.size], "igr.tolerance": 1e-12})

    def stepped(simulation: Simulation) -> Simulation:
        for _ in range(3):
            simulation.step()
        return simulation

    def write(scratch: Path) -> str:
        together = stepped(Simulation(case, backend, device=device, communicator=ranks))
        together.save(scratch / "trial.h5")

        def compare() -> float:
            alone = stepped(Simulation(case, "numpy", communicator=Communicator()))
            expected = alone.read_state(alone.elements)
            with Snapshot(scratch / "trial.h5") as stored:
                stored.verify()
                return float(abs(stored.read_state(stored.elements) - expected).max() / abs(expected).max())

        difference = max(ranks.gather_all(ranks.together(compare)))
        finding = (
            f"written by all ranks in {scratch.parent} and read by each, it differs from numpy by {difference:.1e}"
        )
        if not difference < 1e-10:
            raise _Fault(finding)
        return finding

    return write


def _lock(ranks: Communicator, scratch: Path) -> str:
    def take() -> bool:
        try:
            held.callback(FolderLock(scratch).release)
        except CaseError:
            return False
        except OSError as error:
            raise cannot_write(scratch, error) from None
        return True

    with contextlib.ExitStack() as held:
        ranks.on_root(take)
        intruders = ranks.gather_all(ranks.together(lambda: ranks.rank > 0 and take()))
    if any(intruders):
        raise _Fault(f"rank {intruders.index(True)} does not see it, so nothing keeps two runs out of one folder")
    return "every other rank is kept out"
