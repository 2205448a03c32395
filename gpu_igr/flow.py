"""A flow field at one time, whether it lives on a device or in a file."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gpu_igr import sampling
from gpu_igr.mesh.base import Mesh
from gpu_igr.parallel.communicator import Communicator

if TYPE_CHECKING:
    from gpu_igr.case import Case


@dataclass(frozen=True)
class StepperMemory:
    """What a run needs, beside its fields, to go on bit for bit."""

    sigma_times: tuple[float, ...]  # of the stored Σ solutions, newest first; empty without IGR
    wave_rate: float  # the largest wave speed over element width, which sets the next step
    dt_limit: float  # a cap on the next step after a retry; infinite otherwise
    sigma_iterations: int
    retries: int


class Flow(ABC):
    """The part that `Simulation` and `Snapshot` share.

    Values are read a few elements at a time, so that nothing here needs a second copy of the state.
    """

    case: "Case"
    mesh: Mesh
    time: float
    steps: int
    communicator: Communicator
    elements: np.ndarray  # the elements that this rank holds, ascending; all of them without MPI

    @property
    @abstractmethod
    def memory(self) -> StepperMemory: ...

    @abstractmethod
    def read_state(self, elements: np.ndarray) -> np.ndarray:
        """Conserved variables at the nodes of some of `self.elements`: (variables, elements, [j,] i)."""

    @abstractmethod
    def read_sigma(self, elements: np.ndarray, age: int = 0) -> np.ndarray:
        """Σ at `memory.sigma_times[age]`, (elements, [j,] i). Age 0 is now, and is zero without IGR."""

    def sample(self, points: ArrayLike, fields: Iterable[str] | None = None) -> dict[str, np.ndarray]:
        """The solution at (n, dim) points, by name: all of `quantities.SAMPLED`, or `fields`. NaN outside."""
        return sampling.sample(self, points, fields)

    def boundary_force(self, name: str | int) -> np.ndarray:
        """The force of the gas on a boundary, ∮ (P + Σ) n, for a unit depth."""
        return sampling.BoundaryForce(self, str(name))()

    def totals(self) -> dict[str, Any]:
        """The integrals of mass, momentum and energy."""
        sums = self.communicator.sum(self._own_totals())
        return {"mass": float(sums[0]), "momentum": sums[1:-1], "energy": float(sums[-1])}

    def _own_totals(self) -> np.ndarray:
        return sampling.integrate_conserved(self)
