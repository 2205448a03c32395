"""Decides when an adaptive run gets a new mesh, and which."""

import contextlib
import math
from collections.abc import Callable

import numpy as np

from gpu_igr.adaptation.criterion import element_errors
from gpu_igr.adaptation.planning import Planner
from gpu_igr.backends.footprint import most_adapted_cells
from gpu_igr.backends.node_arrays import NodeArrays
from gpu_igr.backends.selection import Choice
from gpu_igr.case import Case
from gpu_igr.errors import SimulationError, warn
from gpu_igr.mesh import TreeMesh
from gpu_igr.parallel.communicator import Communicator
from gpu_igr.stepping.stepper import Stepper

TRIAL_STEPS = 2  # they show a jump that lies on a face, or that comes in at a boundary
LOOSENINGS = 24  # of the tolerance, each by a factor of 2, to get under the cap


class Adapter:
    """Every method is collective."""

    def __init__(self, case: Case, curved: bool, choice: Choice, ranks: Communicator) -> None:
        self._case, self._plan, self._ranks = case, Planner(case, curved), ranks
        by_memory = -int(ranks.max(np.array([-most_adapted_cells(case, ranks, choice.device)]))[0])
        self._cap = min(by_memory, case.adapt.max_cells or by_memory)
        self._cause = "the free memory" if self._cap == by_memory else "adapt.max_cells"

    def is_due(self, stepper: Stepper) -> bool:
        """So often that the fastest wave cannot cross the margin in between."""
        return stepper.steps > 0 and stepper.steps % math.floor(self._plan.margin / stepper.longest_crossing) == 0

    def first_mesh(self, mesh: TreeMesh, start_on: Callable[[TreeMesh], tuple[NodeArrays, Stepper]]) -> TreeMesh:
        """Starts the case on one mesh after another, so that its initial state is evaluated on the finest."""
        mesh = self._capped(mesh, np.zeros(mesh.n_elements), 0.0, gently=False)
        for _ in range(self._case.adapt.levels + 1):
            arrays, stepper = start_on(mesh)
            errors = element_errors(arrays, stepper.state)
            with contextlib.suppress(SimulationError):  # the run itself will meet it, if the finer mesh does not help
                for _ in range(TRIAL_STEPS):
                    stepper.step(math.inf)
                errors = np.maximum(errors, element_errors(arrays, stepper.state))
            before, mesh = mesh, self._capped(mesh, errors, 0.0, gently=False)
            if mesh is before:
                break
        return mesh

    def next_mesh(self, arrays: NodeArrays, stepper: Stepper) -> TreeMesh:
        """The present one itself, if nothing is to change."""
        assert arrays.space.tree
        return self._capped(arrays.space.tree, element_errors(arrays, stepper.state), stepper.time, gently=True)

    def _capped(self, mesh: TreeMesh, errors: np.ndarray, time: float, gently: bool) -> TreeMesh:
        errors = errors / self._case.adapt.tolerance
        for loosening in range(LOOSENINGS):
            planned = self._plan(mesh, errors / 2**loosening, time, gently)
            if planned.n_elements <= self._cap:
                return mesh if np.array_equal(planned.starts, mesh.starts) else planned
            if self._cause:
                warn(
                    f"At t = {time:.6g} the mesh would grow to {planned.n_elements:,} cells, but {self._cause} allows "
                    f"{self._cap:,}. From here on, refinement stops there, so the flow is less well resolved."
                )
                self._cause = ""
        return mesh
