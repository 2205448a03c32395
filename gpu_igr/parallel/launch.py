"""Finds out whether an MPI launcher started this process, without importing MPI."""

import os
import sys
import time
from collections.abc import Callable
from functools import cache
from typing import Any

from gpu_igr.errors import CaseError
from gpu_igr.parallel.communicator import Communicator

PATIENCE_SECONDS = 3
# Set by MPICH and Intel MPI, Open MPI, MVAPICH, Cray's PALS and srun. SLURM_NTASKS is not among them: a
# batch script has it too, and may start a single process.
_SIZE_VARIABLES = (
    "PMI_SIZE",
    "OMPI_COMM_WORLD_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "PALS_LOCAL_SIZE",
    "SLURM_STEP_NUM_TASKS",
)


def _started_by_launcher() -> bool:
    sizes = [os.environ[name] for name in _SIZE_VARIABLES if name in os.environ]
    if not sizes:
        return "PMIX_RANK" in os.environ
    return sizes[0] != "1" or "PALS_LOCAL_SIZE" in os.environ


@cache
def world() -> Communicator:
    """All the ranks that were started together; a single one without a launcher."""
    if not _started_by_launcher():
        return Communicator()
    try:
        from gpu_igr.parallel.mpi import MpiCommunicator
    except (ImportError, RuntimeError) as error:
        raise CaseError(
            f"This run was started by an MPI launcher, but mpi4py does not load ({error}). "
            "Install it with: pip install mpi4py pymetis"
        ) from error
    ranks, show = MpiCommunicator(), sys.excepthook

    def end_every_rank(*error: Any) -> None:
        report_once(ranks, lambda: show(*error), status=1)

    sys.excepthook = end_every_rank
    return ranks


def report_once(ranks: Communicator, report: Callable[[], None], status: int) -> None:
    """After an error on this rank. If all have one, rank 0 reports it; else this rank does, and ends the others."""
    # A lower rank waits less long, so that of several which fail only one speaks.
    shared = ranks.all_arrive(PATIENCE_SECONDS * (1 + min(ranks.rank, 20) / 4))
    if ranks.rank == 0 or not shared:
        report()
        sys.stderr.flush()
    if not shared:
        # An abort drops output that the launcher has not yet passed on. Wait half the time to the next rank's turn.
        time.sleep(PATIENCE_SECONDS / 8)
        ranks.abort(status)


def started_world() -> Communicator:
    """`world()`, but without starting MPI for it."""
    return world() if world.cache_info().currsize else Communicator()
