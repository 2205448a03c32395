"""Finds out whether an MPI launcher started this process, without importing MPI."""

import os
from functools import cache

from gpu_igr.errors import CaseError
from gpu_igr.parallel.communicator import Communicator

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
    return MpiCommunicator()
