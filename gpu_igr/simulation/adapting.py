"""Moves a run to each new mesh that the adapter plans."""

import traceback
from functools import partial
from time import perf_counter

from gpu_igr.adaptation.adapter import Adapter
from gpu_igr.adaptation.transfer import Transfer
from gpu_igr.backends.node_arrays import NodeArrays
from gpu_igr.mesh import Mesh
from gpu_igr.simulation.hooks import Hook, Run
from gpu_igr.simulation.solver import Solver
from gpu_igr.stepping.stepper import Stepper


class Adapting(Hook):
    def __init__(self, adapter: Adapter) -> None:
        self._adapter = adapter

    def before_step(self, run: Run) -> None:
        """If it fails, the run stays on its old mesh."""
        old = run.solver
        if not self._adapter.is_due(old.stepper):
            return
        started = perf_counter()
        if (mesh := self._adapter.next_mesh(old.arrays, old.stepper)) is not old.space.mesh:
            try:
                run.solver = _moved(old, mesh)
            except BaseException as error:
                traceback.clear_frames(error.__traceback__)  # they hold the new mesh's arrays
                old.attach()
                raise
            run.adaptations += 1
        run.adapting_seconds += perf_counter() - started


def started(solver: Solver) -> tuple[NodeArrays, Stepper]:
    """A trial of the initial state, for `Adapter.first_mesh`."""
    solver.stepper.start(solver.initial)
    return solver.arrays, solver.stepper


def _moved(old: Solver, mesh: Mesh) -> Solver:
    """Of the old mesh's arrays, only the solution is there beside the new one's."""
    old.detach()
    new = old.on(mesh)
    new.stepper.follow(
        old.stepper, partial(Transfer(old.arrays, new.arrays, old.stepper.tracer_ranges), old.stepper.state)
    )
    return new
