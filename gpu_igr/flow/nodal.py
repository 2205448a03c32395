"""The values that a flow holds at its nodes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from gpu_igr.case import Case
from gpu_igr.mesh.base import Mesh
from gpu_igr.parallel.communicator import Communicator


@dataclass(frozen=True)
class StepperMemory:
    """What a run needs, beside its fields, to go on bit for bit."""

    sigma_times: tuple[float, ...]  # of the stored Σ solutions, newest first; empty without IGR
    wave_rate: float  # the largest wave speed over element width, which sets the next step
    dt_limit: float  # a cap on the next step after a retry; infinite otherwise
    sigma_iterations: int
    retries: int
    summed_rate: float = 0.0  # as `wave_rate`, but summed over the directions; 0 if not known
    residuals: tuple[float, ...] = ()  # of a steady run: the last, the peak, the last new low and its step
    settling: tuple[float, ...] = ()  # and the error that is left, with the four numbers that estimate it
    tracer_ranges: tuple[float, ...] = ()  # each tracer's lower bound, then each one's upper, then each one's size


@dataclass(frozen=True)
class Averaging:
    """What a flow's time averages cover."""

    fields: tuple[str, ...]
    duration: float


class NodalValues(ABC):
    """Values are read a few elements at a time, so that nothing needs a second copy of the state."""

    case: Case
    mesh: Mesh
    time: float
    steps: int
    communicator: Communicator
    elements: np.ndarray  # the elements that this rank holds, ascending; all of them without MPI
    averaging: Averaging | None = None

    @property
    @abstractmethod
    def memory(self) -> StepperMemory: ...

    @abstractmethod
    def read_state(self, elements: np.ndarray) -> np.ndarray:
        """Conserved variables at the nodes of some of `self.elements`: (variables, elements, [j,] i)."""

    @abstractmethod
    def read_sigma(self, elements: np.ndarray, age: int = 0) -> np.ndarray:
        """Σ at `memory.sigma_times[age]`, (elements, [j,] i). Age 0 is now, and is zero without IGR."""

    def read_element(self, element: int) -> np.ndarray:
        """The state and then Σ of one of `self.elements`, as a contiguous float64 array (variables + 1, nodes)."""
        rows = [*self.read_state(np.array([element])), self.read_sigma(np.array([element]))]
        return np.array([row.ravel() for row in rows], np.float64)

    def read_averages(self, elements: np.ndarray) -> np.ndarray:
        """The mean of each of `averaging.fields`, then the variance of each: (2 × fields, elements, [j,] i)."""
        return np.empty((0, len(elements), *(self.case.scheme.degree + 1,) * self.mesh.dim))
