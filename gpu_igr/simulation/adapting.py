"""Moves a run to each new mesh that the adapter plans."""

import traceback
from functools import partial
from time import perf_counter

from gpu_igr.adaptation.adapter import Adapter, Trial
from gpu_igr.adaptation.transfer import Transfer
from gpu_igr.mesh import Mesh
from gpu_igr.simulation.averages import TimeAverages, interrupts_deferred
from gpu_igr.simulation.hooks import Hook, Run
from gpu_igr.simulation.solver import Solver


class Adapting(Hook):
    """A steady run adapts whenever it has converged, and any other every so many steps."""

    def __init__(self, adapter: Adapter, averages: TimeAverages | None) -> None:
        self._adapter, self._averages = adapter, averages

    def before_step(self, run: Run) -> None:
        if not run.solver.stepper.steady and self._adapter.is_due(run.solver.stepper):
            self._adapt(run)

    def after_step(self, run: Run) -> None:
        if (steady := run.solver.stepper.steady) and steady.converged:
            try:
                self._adapt(run)
            except BaseException:
                steady.follow(steady)  # or the coarse mesh's flow would pass for the answer
                raise

    def _adapt(self, run: Run) -> None:
        started, solver = perf_counter(), run.solver
        mesh = self._adapter.next_mesh(solver.space, solver.engine, solver.stepper)
        if mesh is not solver.space.mesh:
            del solver
            self._move(run, mesh)
            run.solver.release_memory()
            run.adaptations += 1
        run.adapting_seconds += perf_counter() - started

    def _move(self, run: Run, mesh: Mesh) -> None:
        """If it fails, the run stays on its old mesh."""
        old = run.solver
        try:
            self._replace(run, mesh)
        except BaseException as error:
            traceback.clear_frames(error.__traceback__)  # they hold the new mesh's arrays
            if run.solver is old:
                old.attach()
                if self._averages:
                    self._averages.attach(old.engine)
            raise

    def _replace(self, run: Run, mesh: Mesh) -> None:
        """Of the old mesh's arrays, only the solution and its averages are there beside the new one's."""
        old, arrays, averages = run.solver, run.solver.arrays, self._averages
        if averages:
            averages.detach()
        old.detach()
        new = old.on(mesh)
        transfer = Transfer(arrays, new.arrays, new.engine)
        fill = partial(transfer.of_state, old.stepper.tracer_ranges, old.stepper.state)
        new.stepper.follow(old.stepper, fill)
        values = averages.transferred(transfer, new.arrays) if averages else None
        with interrupts_deferred():
            run.solver = new
            if averages:
                averages.move_to(new.engine, new.arrays, new.stepper, values)


def started(solver: Solver) -> Trial:
    """For `Adapter.first_mesh`."""
    solver.release_memory()
    solver.stepper.start(solver.initial)
    return solver.space, solver.engine, solver.stepper
