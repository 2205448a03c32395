"""High-order discontinuous Galerkin solver for the Euler equations, with shocks held by IGR."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gpu_igr.errors import CaseError, CaseWarning, OutputError, SimulationError
from gpu_igr.version import __version__ as __version__

if TYPE_CHECKING:
    from gpu_igr.case import Case, load_case
    from gpu_igr.output.plots import plot, save_picture
    from gpu_igr.run.driver import run_case
    from gpu_igr.run.results import Run, open_run
    from gpu_igr.simulation import Simulation
    from gpu_igr.storage.snapshot import Snapshot, open_snapshot

__all__ = [
    "Case",
    "CaseError",
    "CaseWarning",
    "OutputError",
    "Run",
    "Simulation",
    "SimulationError",
    "Snapshot",
    "load_case",
    "open_run",
    "open_snapshot",
    "plot",
    "run_case",
    "save_picture",
]

# Imported on first use, so that `gpu-igr --help` does not wait for NumPy, SciPy and h5py.
_HOMES = {
    "Case": "gpu_igr.case",
    "load_case": "gpu_igr.case",
    "Simulation": "gpu_igr.simulation",
    "Snapshot": "gpu_igr.storage.snapshot",
    "open_snapshot": "gpu_igr.storage.snapshot",
    "run_case": "gpu_igr.run.driver",
    "Run": "gpu_igr.run.results",
    "open_run": "gpu_igr.run.results",
    "plot": "gpu_igr.output.plots",
    "save_picture": "gpu_igr.output.plots",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gpu_igr' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
