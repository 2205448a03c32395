"""Decides when an adaptive run gets a new mesh, and which."""

import contextlib
import math
from collections.abc import Callable

import numpy as np

from gpu_igr.adaptation.criterion import element_errors
from gpu_igr.adaptation.forcing import forced_count
from gpu_igr.adaptation.planning import Planner
from gpu_igr.backends.base import Backend
from gpu_igr.backends.compiled.backend import CompiledBackend
from gpu_igr.backends.compiled.forest import ForestKernels
from gpu_igr.backends.footprint import most_adapted_cells
from gpu_igr.backends.selection import Choice
from gpu_igr.case import Case
from gpu_igr.discretization.space import Discretization
from gpu_igr.errors import CaseError, SimulationError, warn
from gpu_igr.mesh import TreeMesh
from gpu_igr.mesh.forest import SIDE
from gpu_igr.parallel.communicator import Communicator
from gpu_igr.parallel.partition import own_part
from gpu_igr.stepping.stepper import Stepper

TRIAL_STEPS = 2  # they show a jump that lies on a face, or that comes in at a boundary
LOOSENINGS = 24  # of the tolerance, each by a factor of 2, to get under the cap
FORESEEN_TIMES = 9  # at which an adapt.min_level that depends on t is checked before the run
# A steady run takes a new mesh if that has this many times the cells, or splits one this many times over its tolerance.
LEAST_GROWTH, WORST_LEFT = 1.05, 3.0

Trial = tuple[Discretization, Backend, Stepper]  # of the initial state, on one mesh


class Adapter:
    """Every method is collective. The cells at the (n, dim) points `pinned` stay at the finest level."""

    def __init__(self, case: Case, mesh: TreeMesh, pinned: np.ndarray, choice: Choice, ranks: Communicator) -> None:
        self._case, self._ranks = case, ranks
        self._plan = Planner(case, mesh.curved, _starts_at(mesh, pinned), ranks)
        self._by_memory = by_memory = -int(ranks.max(np.array([-most_adapted_cells(case, ranks, choice.device)]))[0])
        self._cap = min(by_memory, case.adapt.max_cells or by_memory)
        self._cause = "the free memory" if self._cap == by_memory else "adapt.max_cells"

    def is_due(self, stepper: Stepper) -> bool:
        """So often that the fastest wave cannot cross the margin in between."""
        return stepper.steps > 0 and stepper.steps % math.floor(self._plan.margin / stepper.longest_crossing) == 0

    def first_mesh(self, mesh: TreeMesh, start_on: Callable[[TreeMesh], Trial]) -> TreeMesh:
        """Starts the case on one mesh after another, so that its initial state is evaluated on the finest.

        A steady run's initial state says nothing of its flow, so it starts with only the cells that are forced.
        """
        self._ranks.together(lambda: self._check_forcing(mesh))
        mesh, levels = own_part(mesh, self._ranks), self._case.adapt.levels
        mesh = self._capped(mesh, np.zeros(len(mesh.held)), 0.0, merging=levels)
        for _ in range(0 if self._case.time.steady else levels + 1):
            before, mesh = mesh, self._capped(mesh, _trial_errors(*start_on(mesh)), 0.0, merging=levels)
            if mesh is before:
                break
        return mesh

    def next_mesh(self, space: Discretization, engine: Backend, stepper: Stepper) -> TreeMesh:
        """The present one itself, if nothing is to change. A steady run's cells never merge, so that it ends."""
        assert space.tree
        errors = element_errors(space, engine, stepper.state)
        kernels = engine.work.forest if isinstance(engine, CompiledBackend) else None
        mesh = self._capped(space.tree, errors, stepper.time, 0 if self._case.time.steady else 1, kernels)
        return space.tree if self._case.time.steady and not self._is_worth_solving(space.tree, errors, mesh) else mesh

    def _is_worth_solving(self, old: TreeMesh, errors: np.ndarray, new: TreeMesh) -> bool:
        """Each new mesh brings a few more cells just over the tolerance, which would change nothing."""
        rough = old.held[self._plan.is_rough(old, errors / (WORST_LEFT * self._case.adapt.tolerance))]
        is_split = new.levels[new.holding(old.starts[rough])] > old.levels[rough]
        return any(self._ranks.gather_all(bool(is_split.any()))) or new.n_elements > LEAST_GROWTH * old.n_elements

    def _check_forcing(self, mesh: TreeMesh) -> None:
        case = self._case
        moves = (
            case.adapt.min_level is not None and "t" in case.field(case.adapt.min_level, "adapt.min_level").variables
        )
        for time in np.linspace(0, case.time.end, FORESEEN_TIMES if moves else 1):
            if count := self._forced_beyond(self._by_memory, mesh, time):
                raise CaseError(
                    f"adapt.min_level forces about {count:,} cells{f' at t = {time:.6g}' * moves}, but the free memory "
                    f"holds {self._by_memory:,}. Lower it or adapt.levels, or force a smaller region."
                )

    def _forced_beyond(self, cap: int, mesh: TreeMesh, time: float) -> int:
        """The number of cells that adapt.min_level forces, if that is above the cap; else 0."""
        adapt = self._case.adapt
        if adapt.min_level is None or mesh.base.n_elements << mesh.dim * adapt.levels <= cap:
            return 0
        return count if (count := forced_count(self._case, mesh, time)) > cap else 0

    def _capped(
        self, mesh: TreeMesh, errors: np.ndarray, time: float, merging: int, kernels: ForestKernels | None = None
    ) -> TreeMesh:
        if count := self._forced_beyond(self._cap, mesh, time):  # no tolerance helps, and the plan itself may not fit
            self._warn_of_cap(count, time)
            return mesh
        errors = errors / self._case.adapt.tolerance
        for loosening in range(LOOSENINGS):
            planned = self._plan(mesh, errors / 2**loosening if loosening else errors, time, merging, kernels)
            if planned.n_elements <= self._cap:
                return mesh if np.array_equal(planned.starts, mesh.starts) else own_part(planned, self._ranks)
            self._warn_of_cap(planned.n_elements, time)
        return mesh

    def _warn_of_cap(self, count: int, time: float) -> None:
        if self._cause:
            warn(
                f"At t = {time:.6g} the mesh would grow to {count:,} cells, but {self._cause} allows "
                f"{self._cap:,}. From here on, refinement stops there, so the flow is less well resolved."
            )
            self._cause = ""


def _trial_errors(space: Discretization, engine: Backend, stepper: Stepper) -> np.ndarray:
    errors = element_errors(space, engine, stepper.state)
    with contextlib.suppress(SimulationError):  # the run itself will meet it, if the finer mesh does not help
        for _ in range(TRIAL_STEPS):
            stepper.step(math.inf)
        errors = np.maximum(errors, element_errors(space, engine, stepper.state))
    return errors


def _starts_at(mesh: TreeMesh, points: np.ndarray) -> np.ndarray:
    """Of the smallest cells that a forest can have at these points."""
    if not len(points):
        return np.zeros(0, np.int64)
    roots, reference = mesh.base.locate(points)
    coordinates = np.clip((reference[roots >= 0].T + 1) / 2 * SIDE, 0, SIDE - 1).astype(np.int64)
    return mesh.forest.encode(mesh.forest.places[roots[roots >= 0]], list(coordinates))
