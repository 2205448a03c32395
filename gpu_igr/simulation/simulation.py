"""A running case: the class that Python users drive."""

import contextlib
import math
import os
from collections.abc import Callable, Mapping
from typing import Any

from gpu_igr.adaptation.adapter import Adapter
from gpu_igr.adaptation.narrow_parts import find_narrow_parts
from gpu_igr.backends.base import Array
from gpu_igr.backends.selection import choose_backend
from gpu_igr.case import Case, load_case
from gpu_igr.case.arguments import as_count, as_flag, as_number, as_path, check_callback, refuse
from gpu_igr.case.shipped_meshes import on_earlier_mesh
from gpu_igr.discretization.initial import InitialState
from gpu_igr.discretization.space import Discretization
from gpu_igr.discretization.tracer_search import ranges_of
from gpu_igr.errors import CaseError, SimulationError, warn
from gpu_igr.flow import Flow
from gpu_igr.mesh import Mesh, TreeMesh
from gpu_igr.mesh.tree import unrefined
from gpu_igr.parallel.communicator import Communicator
from gpu_igr.parallel.launch import world
from gpu_igr.parallel.partition import own_part
from gpu_igr.simulation.adapting import Adapting, started
from gpu_igr.simulation.averages import TimeAverages
from gpu_igr.simulation.doubts import warn_of_doubts
from gpu_igr.simulation.hooks import Hook
from gpu_igr.simulation.new_state import given_values, write_primitives
from gpu_igr.simulation.progress_bar import progress_bar
from gpu_igr.simulation.resuming import check_resumable, mesh_to_run_on
from gpu_igr.simulation.solver import Solver
from gpu_igr.simulation.solver_flow import SolverFlow
from gpu_igr.simulation.units import warn_of_missing_gas_constant
from gpu_igr.storage.snapshot import Snapshot, write_snapshot


class Simulation(SolverFlow):
    """The state of a case, on a back end, in the case's own units. Under MPI, every rank calls every method.

    `case` is anything that `load_case` takes. `backend` is auto, cuda, cpu or numpy; `threads` is for cpu, and
    `device` is a GPU's number. `resume` is a snapshot of the same case, or its path, which the run continues bit
    for bit.
    """

    def __init__(
        self,
        case: Case | str | os.PathLike | dict,
        backend: str = "auto",
        threads: int | None = None,
        device: int | None = None,
        communicator: Communicator | None = None,
        resume: Flow | str | os.PathLike | None = None,
    ) -> None:
        if not isinstance(case, Case | str | os.PathLike | Mapping):
            refuse("case", "a name, a path, a dict or a Case", case)
        if not isinstance(backend, str):
            refuse("backend", "auto, cuda, cpu or numpy", backend)
        if not isinstance(communicator, Communicator | None):
            refuse("communicator", "left out: the ranks are those of the MPI launcher", communicator)
        threads = None if threads is None else as_count(threads, "threads")
        device = None if device is None else as_count(device, "device", least=0)
        self.communicator = ranks = communicator or world()
        self.case = case if isinstance(case, Case) else load_case(case)
        with contextlib.ExitStack() as opened:
            if not isinstance(resume, Flow | None):
                path = as_path(resume, "resume", "a snapshot or its path")
                resume = opened.enter_context(ranks.together(lambda: Snapshot(path)))
            if resume is not None and (earlier := on_earlier_mesh(self.case, resume.case)) is not self.case:
                if ranks.rank == 0:
                    own, kept = (os.path.basename(str(one.mesh.file)) for one in (self.case, earlier))
                    warn(f"This run began on the mesh {kept}, so it goes on with that, and not with {own}.")
                self.case = earlier
            self._build(backend, threads, device, resume)

    def _build(self, backend: str, threads: int | None, device: int | None, resume: Flow | None) -> None:
        ranks = self.communicator
        mesh = mesh_to_run_on(self.case, resume, ranks)
        choice = choose_backend(backend, threads, device, ranks)
        ranks.together(lambda: choice.check(self.case, mesh, ranks))
        self.backend, self.backend_note, self.threads = choice.name, choice.note, choice.threads
        self.adaptations, self.adapting_seconds = 0, 0.0  # changes of mesh in this process, and all time spent on that
        self._hooks: list[Hook] = []
        if resume is not None:
            check_resumable(self.case, mesh, resume)
        narrow_parts, initial, adapter = find_narrow_parts(self.case, mesh, ranks), None, None

        def solver_on(mesh: Mesh) -> Solver:
            nonlocal initial
            space = Discretization(self.case, mesh, ranks)
            initial = initial.on(space) if initial else InitialState(space)
            return Solver(space, initial, choice)

        if self.case.adapt.levels:
            # Only the default's Σ equation is the same on every level of a box. Any other needs stored metrics.
            mesh = unrefined(mesh, curved=self.case.scheme.shocks == "igr" and not self.case.igr.directional)
            adapter = Adapter(self.case, mesh, narrow_parts, choice, ranks)
            if resume is None:
                mesh = adapter.first_mesh(mesh, lambda trial: started(solver_on(trial)))
            elif isinstance(resume.mesh, TreeMesh):
                mesh = own_part(mesh.with_cells(resume.mesh.starts, resume.mesh.levels), ranks)
        self.solver = solver = solver_on(mesh)
        if resume is None:
            solver.stepper.start(solver.initial)
            solver.initial.warn_of_thin_regions()
            ranks.on_root(lambda: warn_of_missing_gas_constant(solver.space, solver.initial))
            warn_of_doubts(self, solver.space, solver.engine.boundaries, at_end=False)
        else:
            solver.stepper.resume(resume)
        self._averages = ranks.together(lambda: self._start_averages(resume)) if self.case.output.averages else None
        self._hooks += [self._averages] if self._averages else []
        if adapter:
            self._hooks.append(Adapting(adapter, self._averages))
            solver.release_memory()

    def _start_averages(self, resume: Flow | None) -> TimeAverages:
        averages, start = TimeAverages(self.engine, self._arrays, self.stepper), self.case.output.averages_from
        if resume is not None:
            averages.resume(resume)
        averages.follow(stepped=False)
        if start >= self.case.time.end:
            warn(f"output.averages_from = {start:g} is not before time.end, so the averages will be NaN.")
        return averages

    @property
    def dt(self) -> float:
        """The last step's length, in the case's unit of time."""
        return self.stepper.dt

    @property
    def sigma_iterations(self) -> int:
        """CG iterations so far."""
        return self.memory.sigma_iterations

    @property
    def retries(self) -> int:
        """How often a step was taken again with half the dt."""
        return self.stepper.retries

    @property
    def residual(self) -> float | None:
        """With time.steady, the change of the state in an explicit step, over the largest so far. Without it, None."""
        return self.stepper.steady.residual if self.stepper.steady else None

    @property
    def steady_error(self) -> float | None:
        """With time.steady, an estimate of the distance to the steady state, or infinity. Without it, None."""
        return self.stepper.steady.error if self.stepper.steady else None

    @property
    def converged(self) -> bool:
        """Whether the residual has fallen to time.steady, and `steady_error` to ten times that."""
        return bool(self.stepper.steady and self.stepper.steady.converged)

    def step(self, until: float | None = None) -> None:
        """Take one step, but not past the time `until`. By default that is time.end, while it lies ahead."""
        if until is None:
            until = self.case.time.end if self.time < self.case.time.end else math.inf
        if not (until := as_number(until, "until")) > self.time:
            raise CaseError(f"Cannot step until t = {until:g}: the simulation is already at t = {self.time:g}.")
        for hook in self._hooks:
            hook.before_step(self)
        self.stepper.step(until)
        for hook in self._hooks:
            hook.follow(stepped=True)
            hook.after_step(self)
        if self.time == self.case.time.end or self.converged:
            warn_of_doubts(self, self.discretization, self.engine.boundaries, at_end=True)

    def advance(
        self,
        until: float | None = None,
        callback: Callable[["Simulation"], Any] | None = None,
        *,
        progress: bool = False,
    ) -> None:
        """Run to the time `until`, in the case's units; by default time.end.

        `callback(self)` follows each step, and a true result stops. `progress` shows a bar, in a notebook too.

        With time.steady it stops once `converged`, and raises SimulationError if the residual stalls or time.end comes.
        """
        until = self.case.time.end if until is None else as_number(until, "until")
        if not math.isfinite(until) or until < self.time * (1 - 1e-12):
            raise CaseError(f"Cannot advance until t = {until:g}: the simulation is at t = {self.time:g}.")
        check_callback(callback)
        shown = as_flag(progress, "progress") and self.communicator.rank == 0
        bar = progress_bar(self, until, lambda: self.stepper.steady) if shown else contextlib.nullcontext(lambda: None)
        with bar as update:
            while self.time < until and not self.converged:
                self.step(until)
                update()
                if callback and callback(self):
                    break
                if self.stepper.steady and (shortfall := self.stepper.steady.shortfall(self.steps, self.time)):
                    raise SimulationError(shortfall)

    def set_state(
        self,
        rho: Any = None,
        u: Any = None,
        v: Any = None,
        p: Any = None,
        temperature: Any = None,
        w: Any = None,
        fraction: Any = None,
        tracer: Any = None,
        **unknown: Any,
    ) -> None:
        """Go on from this density, velocity and pressure, in the case's units. One left out keeps its values.

        `temperature` may replace one of `rho` and `p`. With neither beside it, the pressure stays.
        `fraction` and `tracer` are dicts by name, and in a mixture `rho` may be one, as in a case's states.

        Each is a number, or an array of the shape that `nodes` gives. On the cuda back end it may be a CuPy array,
        which never leaves the GPU. The state is limited like an initial one, and Σ is solved for. The time, the
        averages so far and the boundary values stay. A state that is not valid raises CaseError, and changes nothing.
        """
        given = {"rho": rho, "u": u, "v": v, "w": w, "p": p, "temperature": temperature, "fraction": fraction}
        ranks, stepper, ranges = self.communicator, self.stepper, self.stepper.tracer_ranges
        values = ranks.together(lambda: given_values(self._arrays, given | {"tracer": tracer} | unknown))

        def fill(target: Array) -> None:
            extremes = ranks.together(lambda: write_primitives(self._arrays, values, stepper.state, target))
            if extremes.size:
                stepper.bound_tracers(ranges.joined(ranges_of(self.discretization, ranks.max(extremes))))

        try:
            stepper.replace_state(fill)
        except CaseError:
            stepper.bound_tracers(ranges)
            raise
        for hook in self._hooks:
            hook.follow(stepped=False)

    def save(self, path: str | os.PathLike) -> None:
        """Write a snapshot, which a later run can also continue from."""
        write_snapshot(self, as_path(path, "path"))

    def _described(self) -> dict[str, str]:
        return super()._described() | {"runs on": self.backend_note}
