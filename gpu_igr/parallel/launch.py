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
# Set by MPICH and Intel MPI, Open MPI, and MVAPICH.
_MPIEXEC_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE")
# SLURM_NTASKS will not do: a batch script has it too, and may start a single process.
_SRUN_SIZE = "SLURM_STEP_NUM_TASKS"
_SWITCH = "GPU_IGR_MPI"


def _numbers(*names: str) -> dict[str, int]:
    return {name: int(os.environ[name]) for name in names if os.environ.get(name, "").isdecimal()}


def _sign_of_others() -> str | None:
    """A variable that shows that this process is one of several."""
    # An mpiexec inside a Slurm step knows better than the step, and any variable may be left from an outer launcher.
    sizes = (_numbers(*_MPIEXEC_SIZES) or _numbers(_SRUN_SIZE)) | _numbers("PALS_LOCAL_SIZE")
    signs = [name for name, size in sizes.items() if size > 1]
    signs += [name for name, rank in _numbers("PMI_ID", "PALS_RANKID", *["PMIX_RANK"] * (not sizes)).items() if rank]
    return f"{signs[0]}={os.environ[signs[0]]}" if signs else None


def started_by_launcher() -> bool:
    if os.environ.get(_SWITCH) in ("0", "1"):
        return os.environ[_SWITCH] == "1"
    # These launchers do not tell the size, so only MPI can.
    untold = ["PMI_ID", "PMI_PORT", "PALS_LOCAL_SIZE"] + ["PMIX_RANK"] * (not _numbers(*_MPIEXEC_SIZES, _SRUN_SIZE))
    return bool(_sign_of_others()) or any(name in os.environ for name in untold)


@cache
def world() -> Communicator:
    """All the ranks that were started together; a single one without a launcher."""
    if not started_by_launcher():
        return Communicator()
    apart = f"For runs that are meant to be separate, set {_SWITCH}=0."
    try:
        from gpu_igr.parallel.mpi import MpiCommunicator
    except (ImportError, RuntimeError) as error:
        raise CaseError(
            f"This run was started by an MPI launcher, but mpi4py does not load ({error}). "
            f"Install it with: pip install mpi4py pymetis. {apart}"
        ) from error
    ranks, show = MpiCommunicator(), sys.excepthook
    if ranks.size == 1 and (sign := _sign_of_others()):
        raise CaseError(
            f"A launcher started several processes ({sign}), but {ranks.library} sees only this one, so each would "
            "run the whole case. Use that library's own mpiexec, or give srun --mpi=pmix or --mpi=pmi2, whichever it "
            f"was built for. {apart}"
        )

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
