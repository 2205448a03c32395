"""What the time stepper and the Σ solver ask of a back end.

A state or a scalar field is an array in the back end's own layout and memory.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from gpu_igr.discretization.boundaries import BoundaryFaces
from gpu_igr.discretization.constants import WaveRates
from gpu_igr.discretization.source_rates import SourceRates
from gpu_igr.discretization.space import Discretization
from gpu_igr.discretization.tracer_ranges import TracerRanges

Array = Any  # of NumPy or of CuPy


class StageSigma(NamedTuple):
    """Σ for a stage: now + lead (now − before)."""

    now: Array
    before: Array
    lead: float


class Stage(NamedTuple):
    """target = start + weight (state − start + dt L(state, time)), then damped and limited."""

    state: Array
    start: Array
    target: Array
    weight: float
    dt: float
    time: float
    sigma: StageSigma | None
    speed_limit: float  # of `Gas`
    is_last: bool = False  # then the sponges act
    fastest: float = 0.0  # with local steps, the summed wave rate of an element whose step is dt; else 0
    damped: float = 0.0  # the share of dt over which modes are damped, at the rates that the last Σ solve found
    taken: float = 0.0  # unless 0, state + dt L is what is damped and limited; this share of its change stands for dt L


class Norms(NamedTuple):
    """Sums over the whole mesh."""

    source_squared: float
    pressure_squared: float  # of the source that would make Σ as large as P
    residual_squared: float
    preconditioned: float  # r·z


class SigmaSystem(ABC):
    """A Σ = b, and the vector work of preconditioned CG on it."""

    @abstractmethod
    def prepare(self, state: Array, guess: Sequence[tuple[float, Array]], solution: Array) -> None:
        """Set A and b from `state`, `solution` to the weighted sum `guess`, and r = b − A solution.

        An empty guess is zero.
        """

    @abstractmethod
    def norms(self) -> Norms:
        """Precondition the residual, and measure it."""

    @abstractmethod
    def search(self, keep: float) -> float:
        """Set p = z + keep p, and return p·A p."""

    @abstractmethod
    def advance(self, step: float, solution: Array) -> None:
        """solution += step p, and r −= step A p."""

    @abstractmethod
    def solve_with_library(self, solution: Array, target: float, max_iterations: int) -> tuple[int, bool]:
        """After `prepare` and `norms`, bring ‖r‖ to `target` with SciPy's or CuPy's `cg`: (iterations, converged)."""


class Solved(NamedTuple):
    iterations: int
    converged: bool
    wave_rates: WaveRates | None = None  # over all ranks, if the solver surveys the state


class WholeSolver(Protocol):
    """Surveys a state, and solves for its Σ from zero."""

    def __call__(self, state: Array, solution: Array, tolerance: float, max_iterations: int) -> Solved: ...


class Backend(ABC):
    sigma_system: SigmaSystem  # with IGR, unless there is a whole solver
    whole_solver: WholeSolver | None = None
    solver: str  # igr.solver, or its default here
    boundaries: BoundaryFaces

    @abstractmethod
    def new_field(self, variables: int) -> Array:
        """Zeros, for a state or, with one variable, for Σ."""

    @abstractmethod
    def write(self, field: Array, elements: np.ndarray, values: np.ndarray) -> None:
        """Set the elements with these local indices from (variables, elements, [j,] i)."""

    def evaluate(self, field: Array, space: Discretization, values_of: Callable[[np.ndarray], np.ndarray]) -> None:
        """Set every element from a function of global indices, which may be asked in any order and any thread."""
        self.load(field, space, values_of)

    def load(self, field: Array, space: Discretization, values_of: Callable[[np.ndarray], np.ndarray]) -> None:
        """The same, asking in rising order, as a file wants."""
        for chunk in space.chunks(len(space.elements)):
            values = values_of(space.elements[chunk]).reshape(-1, chunk.stop - chunk.start, *space.node_shape)
            self.write(field, np.arange(chunk.start, chunk.stop), values)

    @abstractmethod
    def read(self, field: Array, elements: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def entries(self, variables: int) -> np.ndarray:
        """Where each element's values lie in a flattened field: (element, variable × node)."""

    def fill_padding(self, state: Array) -> None:  # noqa: B027
        """Call after writing a state, for layouts that hold more than the mesh's elements."""

    @abstractmethod
    def bound_tracers(self, ranges: TracerRanges) -> None:
        """From now on, the limiter keeps the tracers within these."""

    @abstractmethod
    def settle(self, state: Array) -> WaveRates:
        """Limit an initial state in place, and return its wave rates, as `run_stage` does."""

    @abstractmethod
    def run_stage(self, stage: Stage, survey: bool) -> WaveRates | None:
        """With `survey`, return this rank's wave rates of the result."""

    @abstractmethod
    def source_rates(self, state: Array, time: float, fastest: float) -> SourceRates:
        """This rank's, for a case with a force or heat. `fastest` is that of `Stage`."""

    @abstractmethod
    def set_local_steps(self, state: Array, previous: Array) -> float:
        """Take each element's wave rate from `state`. Return this rank's sum of squared relative changes."""

    @abstractmethod
    def measure(self, state: Array, sigma: Array | None) -> tuple[np.ndarray, np.ndarray]:
        """This rank's sums for the `totals` of `Variables`; and maxima of −ρ, ρ, −P, P, −Σ, Σ, Mach²."""

    def synchronize(self) -> None:  # noqa: B027
        """Wait for the work that was started."""
