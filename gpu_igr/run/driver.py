"""Takes a case from its start, or from its last checkpoint, to its end."""

import contextlib
import gc
import os
import signal
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpu_igr.case import Case, load_case
from gpu_igr.case.arguments import as_flag, check_callback, refuse
from gpu_igr.errors import CaseError, OutputError, SimulationError
from gpu_igr.parallel.launch import world
from gpu_igr.run.changes import changed_settings, changed_start, initial_record
from gpu_igr.run.console import counted, say, warn
from gpu_igr.run.folder import PICTURE, SERIES, RunFolder, default_folder
from gpu_igr.run.progress import Progress
from gpu_igr.run.recovery import furthest_whole
from gpu_igr.run.series import Series
from gpu_igr.run.signals import StopRequest
from gpu_igr.run.summary import Tally, conserved_totals, describe_case
from gpu_igr.simulation import Simulation
from gpu_igr.stepping.newton.stepper import NewtonStepper
from gpu_igr.storage.snapshot import Snapshot, write_snapshot

Callback = Callable[[Simulation], Any]


@dataclass
class Outcome:
    simulation: Simulation | None  # None only with keep_simulation=False
    folder: Path
    signal: int  # the one that stopped the run, or 0


def run_case(
    case: Case | str | os.PathLike | dict,
    out: str | os.PathLike | None = None,
    *,
    backend: str = "auto",
    threads: int | None = None,
    device: int | None = None,
    restart: bool = False,
    overwrite: bool = False,
    callback: Callback | None = None,
    quiet: bool = False,
    keep_simulation: bool = True,
) -> Outcome:
    """What `gpu-igr run` does. `callback(simulation)` follows each step; a true result checkpoints and stops.

    Without `keep_simulation`, the solver is freed before the picture is drawn, which lowers the peak memory.
    """
    flags = {"restart": restart, "overwrite": overwrite, "quiet": quiet, "keep_simulation": keep_simulation}
    for name, flag in flags.items():
        as_flag(flag, name)
    check_callback(callback)
    if not isinstance(out, str | os.PathLike | None):
        refuse("out", "the path of a folder", out)
    ranks = world()
    loaded = ranks.together(lambda: case if isinstance(case, Case) else load_case(case))
    if restart and overwrite:
        raise CaseError("--restart continues earlier results and --overwrite deletes them. Give one of the two.")
    folder = RunFolder(default_folder(loaded.name) if out is None else Path(out))
    quiet = quiet or ranks.rank > 0

    with contextlib.ExitStack() as held:
        stop = held.enter_context(StopRequest())
        held.callback(folder.release)
        if not (restart or overwrite):
            ranks.on_root(folder.require_no_results)
        stored, changed, was_there = None, [], ranks.on_root(folder.exists)
        if restart and was_there:
            ranks.on_root(folder.claim)
            if path := furthest_whole(folder, ranks):
                stored = held.enter_context(ranks.together(lambda: Snapshot(path)))
                changed = changed_settings(stored.case, loaded)
        simulation = Simulation(loaded, backend, threads, device, ranks, resume=stored)
        opening = [simulation.backend_note]
        if stored:
            changed += ranks.on_root(partial(changed_start, stored, simulation))
            new = f" Changed: {', '.join(changed)}." if changed else ""
            opening.append(f"Restarting from {stored.path}, at t = {stored.time:.6g} and step {stored.steps}.{new}")
        run = _Run(simulation, folder, stored, stop, callback, quiet)
        # Nothing is made or deleted until the case is known to start.
        ranks.on_root(folder.claim)
        if overwrite:
            ranks.on_root(folder.clear)
        elif not (restart and was_there):  # another run may have come and gone during the set-up
            ranks.on_root(folder.require_no_results)
        if not quiet:
            say(*opening, describe_case(simulation))
        final, signal_number, shortfall = run.carry_out()
        outcome = Outcome(simulation if keep_simulation else None, folder.path, signal_number)
        del simulation, run
        gc.collect()
        if final:
            ranks.on_root(lambda: _finish(folder, final, quiet))
        if shortfall:
            raise SimulationError(f"{shortfall} The last state is in {final}.")
        return outcome


class _Ending(NamedTuple):
    final: Path | None  # the file that holds the state at the end, if the run got there
    signal: int
    shortfall: str | None  # why a steady run ended without converging


def _finish(folder: RunFolder, final: Path, quiet: bool) -> None:
    from gpu_igr.output.plots import save_picture

    if final.name.startswith("snapshot"):
        folder.prune_checkpoints(keep=0)
    with Snapshot(final) as flow:
        save_picture(flow, folder.path / PICTURE)
    if not quiet:
        say(f"In {folder.path}: {counted(len(folder.stored('snapshot')), 'snapshot')}, {SERIES} and {PICTURE}")


def _warn_of_late_outputs(case: Case) -> None:
    if late := [f"{t:g}" for t in sorted(case.output.times or ()) if t > case.time.end * (1 + 1e-12)]:
        listed = ", ".join(late[:5]) + ", ..." * (len(late) > 5)
        warn(f"output.times has {listed} after time.end = {case.time.end:g}, so no snapshot is written there.")


class _Run:
    def __init__(
        self,
        simulation: Simulation,
        folder: RunFolder,
        stored: Snapshot | None,
        stop: StopRequest,
        callback: Callback | None,
        quiet: bool,
    ) -> None:
        self._simulation, self._folder, self._stop = simulation, folder, stop
        self._callback, self._quiet, self._ranks = callback, quiet, simulation.communicator
        self._series = Series(simulation, folder.path / SERIES)
        self._latest = stored.path if stored else None  # the file that holds the present state, if one does
        self._earlier_case = stored.case if stored else None
        self._carried = carried = stored.run if stored else self._ranks.on_root(lambda: initial_record(simulation))
        self._number = (
            max(int(carried.get("next_snapshot", 0)), self._ranks.on_root(folder.next_number)) if stored else 0
        )
        self._tally = Tally(simulation, carried.get("initial_totals", conserved_totals(simulation)))
        self._saved_at = time.monotonic()

    def carry_out(self) -> _Ending:
        simulation = self._simulation
        self._ranks.on_root(lambda: _warn_of_late_outputs(simulation.case))
        self._series.begin(self._earlier_case)
        if self._latest is None:
            self._write_snapshot()
        elif simulation.converged:
            self._say(f"The residual is already {simulation.residual:.2g}. Lower time.steady to go further.")
        elif simulation.time >= simulation.case.time.end:
            self._say(f"The run is already at t = {simulation.time:.6g}. Raise time.end to go further.")

        with contextlib.closing(Progress(simulation, self._quiet)) as progress:
            finished, signal_number = self._step_to_the_end(progress)
            progress.update(finished=True)
        self._series.end()
        self._say(*self._tally.summary(finished))
        if not finished:
            cause = signal.Signals(signal_number).name if signal_number else "the callback"
            self._say(f"Stopped by {cause}, with the state in {self._latest}. Add --restart to go on.")
        return _Ending(self._latest if finished else None, signal_number, self._shortfall() if finished else None)

    def _shortfall(self) -> str | None:
        simulation, steady = self._simulation, self._simulation.stepper.steady
        return steady.shortfall(simulation.steps, simulation.time) if steady else None

    def _is_over(self, until: float) -> bool:
        return self._simulation.time >= until or self._simulation.converged or bool(self._shortfall())

    def _step_to_the_end(self, progress: Progress) -> tuple[bool, int]:
        """Whether it got there, and the signal that stopped it."""
        simulation, output = self._simulation, self._simulation.case.output
        for until in simulation.case.output_times():
            while not self._is_over(until):
                self._step(until)
                if self._is_over(until):
                    self._write_snapshot()
                elif simulation.steps % output.series_every == 0 or isinstance(simulation.stepper, NewtonStepper):
                    self._series.record()
                progress.update()
                asked = bool(
                    self._callback and self._ranks.together(lambda: self._callback and self._callback(simulation))
                )
                due = time.monotonic() - self._saved_at > output.checkpoint_seconds
                signal_number, asked, due = self._ranks.max(np.array([self._stop.number, asked, due])).tolist()
                if signal_number or asked or due:
                    self._write_checkpoint()
                    # One that came during the write must not wait for a second: the job's time may not allow two.
                    signal_number = int(self._ranks.max(np.array([self._stop.number]))[0])
                if (signal_number or asked) and not self._is_over(simulation.case.time.end):
                    return False, signal_number
        return True, 0

    def _step(self, until: float) -> None:
        try:
            with self._tally.timing():
                self._simulation.step(until)
        except SimulationError as failure:
            try:
                self._write_checkpoint()
            except OutputError as error:
                raise SimulationError(f"{failure} The last good state could not be saved. {error}") from None
            raise SimulationError(f"{failure} The last good state is in {self._latest}.") from None
        self._latest = None

    def _write_snapshot(self) -> None:
        self._series.record(durably=True)
        self._number += 1
        self._save(self._folder.snapshot(self._number - 1))

    def _write_checkpoint(self) -> None:
        if self._latest is None:
            self._series.flush()
            self._save(self._folder.checkpoint(self._simulation.steps))
            self._ranks.on_root(self._folder.prune_checkpoints)

    def _save(self, path: Path) -> None:
        run = self._carried | {"next_snapshot": self._number, "initial_totals": self._tally.initial}
        write_snapshot(self._simulation, path, run)
        self._latest, self._saved_at = path, time.monotonic()

    def _say(self, *lines: str) -> None:
        if not self._quiet:
            say(*lines)
