"""A running case: the class that Python users drive."""

import contextlib
import math
import os
import traceback
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from gpu_igr.adaptation.adapter import Adapter
from gpu_igr.adaptation.narrow_parts import find_narrow_parts
from gpu_igr.adaptation.transfer import Transfer
from gpu_igr.backends.base import Backend
from gpu_igr.backends.node_arrays import NodeArrays
from gpu_igr.backends.selection import choose_backend
from gpu_igr.case import Case, load_case
from gpu_igr.case.arguments import as_count, as_flag, as_number, as_path, check_callback, refuse
from gpu_igr.case.shipped_meshes import on_earlier_mesh
from gpu_igr.discretization.initial import InitialState
from gpu_igr.discretization.space import Discretization
from gpu_igr.errors import CaseError, SimulationError, warn
from gpu_igr.flow import Flow, StepperMemory
from gpu_igr.flow.fields import checked_fields, levels_of
from gpu_igr.flow.nodal import Averaging
from gpu_igr.mesh import Mesh, TreeMesh
from gpu_igr.mesh.tree import unrefined
from gpu_igr.parallel.communicator import Communicator
from gpu_igr.parallel.launch import world
from gpu_igr.physics.quantities import LEVEL
from gpu_igr.simulation.averages import TimeAverages
from gpu_igr.simulation.doubts import warn_of_doubts
from gpu_igr.simulation.new_state import write_primitives
from gpu_igr.simulation.progress_bar import progress_bar
from gpu_igr.simulation.resuming import check_resumable, mesh_to_run_on
from gpu_igr.simulation.units import warn_of_missing_gas_constant
from gpu_igr.stepping.choice import stepper_for
from gpu_igr.stepping.stepper import Stepper
from gpu_igr.storage.snapshot import Snapshot, write_snapshot

if TYPE_CHECKING:
    from scipy import sparse


class Simulation(Flow):
    """The state of a case, on a back end, in the case's own units. Under MPI, every rank calls every method.

    `case` is anything that `load_case` takes. `backend` is auto, cuda, cpu or numpy; `threads` is for cpu, and
    `device` is a GPU's number. `resume` is a snapshot of the same case, or its path, which the run continues bit
    for bit.
    """

    discretization: Discretization
    engine: Backend
    stepper: Stepper
    n_points: int
    _initial: InitialState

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
        self._choice = choice = choose_backend(backend, threads, device, ranks)
        ranks.together(lambda: choice.check(self.case, mesh, ranks))
        self.backend, self.backend_note, self.threads = choice.name, choice.note, choice.threads
        self._adapter: Adapter | None = None
        self.adaptations, self.adapting_seconds = 0, 0.0  # changes of mesh in this process, and all time spent on that
        if resume is not None:
            check_resumable(self.case, mesh, resume)
        narrow_parts = find_narrow_parts(self.case, mesh, ranks)
        if self.case.adapt.levels:
            # Only the default's Σ equation is the same on every level of a box. Any other needs stored metrics.
            mesh = unrefined(mesh, curved=self.case.scheme.shocks == "igr" and not self.case.igr.directional)
            self._adapter = Adapter(self.case, mesh, narrow_parts, choice, ranks)
            if resume is None:
                mesh = self._adapter.first_mesh(mesh, self._trial)
            elif isinstance(resume.mesh, TreeMesh):
                mesh = mesh.with_cells(resume.mesh.starts, resume.mesh.levels)
        self._take(*self._solver_on(mesh))
        if resume is None:
            self.stepper.start(self._initial)
            self._initial.warn_of_thin_regions()
            ranks.on_root(lambda: warn_of_missing_gas_constant(self.discretization, self._initial))
            warn_of_doubts(self, self.discretization, self.engine.boundaries, at_end=False)
        else:
            self.stepper.resume(resume)
        self._averages = ranks.together(lambda: self._start_averages(resume)) if self.case.output.averages else None

    def _solver_on(self, mesh: Mesh) -> tuple[Discretization, InitialState, Backend, Stepper]:
        space = Discretization(self.case, mesh, self.communicator)
        initial = self._initial.on(space) if hasattr(self, "_initial") else InitialState(space)
        choice = self._choice
        engine = choice.build(space, initial)

        def build(case: Case) -> tuple[Discretization, Backend]:
            other = Discretization(case, mesh, space.communicator)
            return other, choice.build(other, initial.on(other))

        return space, initial, engine, stepper_for(space, engine, build)

    def _take(self, space: Discretization, initial: InitialState, engine: Backend, stepper: Stepper) -> None:
        """In one statement, so that an interrupt cannot leave parts of two meshes."""
        stale = ("_arrays", "_geometry", "_probes")
        self.__dict__ = {name: value for name, value in vars(self).items() if name not in stale} | {
            "mesh": space.mesh,
            "elements": space.elements,
            "n_points": space.mesh.n_elements * space.n_nodes,
            "discretization": space,
            "_initial": initial,
            "engine": engine,
            "stepper": stepper,
        }

    def _trial(self, mesh: Mesh) -> tuple[NodeArrays, Stepper]:
        self._take(*self._solver_on(mesh))
        self.stepper.start(self._initial)
        return self._arrays, self.stepper

    def _adapt(self, adapter: Adapter) -> None:
        """If it fails, the simulation stays on its old mesh."""
        started, arrays = perf_counter(), self._arrays
        if (mesh := adapter.next_mesh(arrays, self.stepper)) is not self.mesh:
            try:
                self._move_to(mesh, arrays)
            except BaseException as error:
                traceback.clear_frames(error.__traceback__)  # they hold the new mesh's arrays
                self.engine = self._choice.build(self.discretization, self._initial)
                self.stepper.attach(self.engine)
                raise
            self.adaptations += 1
        self.adapting_seconds += perf_counter() - started

    def _move_to(self, mesh: Mesh, arrays: NodeArrays) -> None:
        """Of the old mesh's arrays, only the solution is there beside the new one's."""
        self.stepper.detach()
        del self.engine
        space, initial, engine, stepper = self._solver_on(mesh)
        stepper.follow(self.stepper, partial(Transfer(arrays, NodeArrays(space, engine)), self.stepper.state))
        self._take(space, initial, engine, stepper)

    def _start_averages(self, resume: Flow | None) -> TimeAverages:
        averages, start = TimeAverages(self._arrays, self.stepper), self.case.output.averages_from
        if resume is not None:
            averages.resume(resume)
        averages.follow(stepped=False)
        if start >= self.case.time.end:
            warn(f"output.averages_from = {start:g} is not before time.end, so the averages will be NaN.")
        return averages

    @property
    def time(self) -> float:  # type: ignore[override]
        """The present time, in the case's units."""
        return self.stepper.time

    @property
    def steps(self) -> int:  # type: ignore[override]
        """The number of steps so far."""
        return self.stepper.steps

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
        """With time.steady, the last step's change of the state, over the largest so far. Without it, None."""
        return self.stepper.steady.residual if self.stepper.steady else None

    @property
    def converged(self) -> bool:
        """Whether the residual has fallen to time.steady."""
        return bool(self.stepper.steady and self.stepper.steady.converged)

    @property
    def memory(self) -> StepperMemory:
        return self.stepper.memory

    @property
    def averaging(self) -> Averaging | None:  # type: ignore[override]
        """The `fields` that are averaged over time, and the `duration` that they cover; None without any."""
        return self._averages.averaging if self._averages else None

    def step(self, until: float | None = None) -> None:
        """Take one step, but not past the time `until`. By default that is time.end, while it lies ahead."""
        if until is None:
            until = self.case.time.end if self.time < self.case.time.end else math.inf
        if not (until := as_number(until, "until")) > self.time:
            raise CaseError(f"Cannot step until t = {until:g}: the simulation is already at t = {self.time:g}.")
        if self._adapter and self._adapter.is_due(self.stepper):
            self._adapt(self._adapter)
        self.stepper.step(until)
        if self._averages:
            self._averages.follow(stepped=True)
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
        bar = progress_bar(self, until, self.stepper.steady) if shown else contextlib.nullcontext(lambda: None)
        with bar as update:
            while self.time < until and not self.converged:
                self.step(until)
                update()
                if callback and callback(self):
                    break
                if self.stepper.steady and (shortfall := self.stepper.steady.shortfall(self.steps, self.time)):
                    raise SimulationError(shortfall)

    def nodes(self, fields: Iterable[str] | None = None, *, on_device: bool = False) -> dict[str, Any]:
        """The solution where it is stored: the coordinates, `weight`, and all of `self.fields` or those of `fields`.

        Each is a new float64 array in the case's units, with an axis of elements and one of p + 1 nodes for each
        direction, x last. `weight` is the length, area or volume that a node stands for, and with
        mesh.symmetry always the volume, so that `(weight * rho).sum()` is the mass. Under MPI they hold this rank's
        own elements.

        With `on_device`, the cuda back end gives CuPy arrays, and the solution never leaves the GPU. The other
        back ends give NumPy arrays all the same.
        """
        if not as_flag(on_device, "on_device") or self._arrays.xp is np:
            return super().nodes(fields)
        arrays, names, whole = self._arrays, checked_fields(self, fields), slice(None)
        arrays.activate()
        values = self._averages.variables if self._averages else {}
        present = [name for name in names if name not in (*values, LEVEL)]
        values |= zip(present, arrays.quantities(self.stepper.state, self._sigma, present, whole), strict=True)
        index, shape = arrays.index_of_run(whole), (len(self.elements), *self.discretization.node_shape)
        copies = {name: array * 1.0 for name, array in self._geometry.items()}
        found = {name: values[name][index].reshape(*shape) for name in names if name != LEVEL}
        if LEVEL in names:
            levels = levels_of(self.mesh, self.elements).repeat(self.discretization.n_nodes)
            found[LEVEL] = arrays.upload(levels.reshape(shape))
        return copies | {name: found[name] for name in names}

    def set_state(
        self,
        rho: Any = None,
        u: Any = None,
        v: Any = None,
        p: Any = None,
        temperature: Any = None,
        w: Any = None,
        **unknown: Any,
    ) -> None:
        """Go on from this density, velocity and pressure, in the case's units. One left out keeps its values.

        `temperature` may replace one of `rho` and `p`. With neither beside it, the pressure stays.

        Each is a number, or an array of the shape that `nodes` gives. On the cuda back end it may be a CuPy array,
        which never leaves the GPU. The state is limited like an initial one, and Σ is solved for. The time, the
        averages so far and the boundary values stay. A state that is not valid raises CaseError, and changes nothing.
        """
        given = {"rho": rho, "u": u, "v": v, "w": w, "p": p, "temperature": temperature} | unknown
        write = partial(write_primitives, self._arrays, given, self.stepper.state)
        self.stepper.replace_state(lambda target: self.communicator.together(partial(write, target)))
        if self._averages:
            self._averages.follow(stepped=False)

    def read_state(self, elements: np.ndarray) -> np.ndarray:
        return self.engine.read(self.stepper.state, self.discretization.local_index(elements))

    def read_sigma(self, elements: np.ndarray, age: int = 0) -> np.ndarray:
        space, solver = self.discretization, self.stepper.sigma
        if solver is None:
            return np.zeros((len(elements), *space.node_shape), space.dtype)
        return self.engine.read(solver.fields[age], space.local_index(elements))[0]

    def read_element(self, element: int) -> np.ndarray:
        arrays, sigma = self._arrays, self._sigma
        arrays.activate()
        local = int(self.discretization.local_index(element))  # type: ignore[arg-type]
        state = arrays.of_element(self.stepper.state, local)
        rows = np.zeros((len(state) + 1, state.shape[1]))
        rows[:-1] = state
        if sigma is not None:
            rows[-1:] = arrays.of_element(sigma, local)
        return rows

    def read_averages(self, elements: np.ndarray) -> np.ndarray:
        if self._averages is None:
            return super().read_averages(elements)
        return self._averages.read(self.discretization.local_index(elements))

    def _own_totals(self) -> np.ndarray:
        return self._measure()[0]

    def _own_integrals(self, names: list[str]) -> np.ndarray:
        return self._arrays.integrals(self.stepper.state, self._sigma, names)

    def _own_maxima(self) -> np.ndarray:
        return self._measure()[1]

    def sigma_system(self) -> tuple["sparse.csr_array", np.ndarray]:
        """A and b of the Σ equation, divided by α, for the present state.

        Unknowns are ordered by element, then node, as in `read_sigma(elements).ravel()`.
        """
        from gpu_igr.backends.reference.sigma import assembled_system

        if not self.discretization.has_sigma or self.communicator.size > 1 or self._adapter:
            raise CaseError('sigma_system() needs scheme.shocks = "igr", no adapt.levels, and a run on one rank.')
        state = self.read_state(self.elements).astype(np.float64)
        return assembled_system(self.discretization, self.engine.boundaries, state)

    def save(self, path: str | os.PathLike) -> None:
        """Write a snapshot, which a later run can also continue from."""
        write_snapshot(self, as_path(path, "path"))

    def _described(self) -> dict[str, str]:
        return super()._described() | {"runs on": self.backend_note}

    @cached_property
    def _arrays(self) -> NodeArrays:
        return NodeArrays(self.discretization, self.engine)

    @cached_property
    def _geometry(self) -> dict[str, Any]:
        """Kept on the device, so that later calls of `nodes` copy nothing to it."""
        return {name: self._arrays.upload(array) for name, array in super().nodes([]).items()}

    @property
    def _sigma(self) -> Any:
        return self.stepper.sigma.fields[0] if self.stepper.sigma else None

    def _measure(self) -> tuple[np.ndarray, np.ndarray]:
        return self.engine.measure(self.stepper.state, self._sigma)
