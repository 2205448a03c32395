"""A running case: the class that Python users drive."""

import math
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from gpu_igr.backends.selection import choose_backend
from gpu_igr.case import Case, load_case
from gpu_igr.discretization.initial import InitialState
from gpu_igr.discretization.space import Discretization
from gpu_igr.errors import CaseError
from gpu_igr.flow import Flow, StepperMemory
from gpu_igr.mesh import build_mesh
from gpu_igr.parallel.communicator import Communicator
from gpu_igr.parallel.launch import world
from gpu_igr.stepping.stepper import Stepper
from gpu_igr.storage.snapshot import write_snapshot

if TYPE_CHECKING:
    from scipy import sparse


class Simulation(Flow):
    """The state of a case, on a back end. Under MPI, every rank calls every method.

    `threads` is for the cpu back end and `device` for cuda. `resume` is a snapshot of the same case, which
    the run continues bit for bit.
    """

    def __init__(
        self,
        case: Case | str | os.PathLike | dict,
        backend: str = "auto",
        threads: int | None = None,
        device: int | None = None,
        communicator: Communicator | None = None,
        resume: Flow | None = None,
    ) -> None:
        self.communicator = ranks = communicator or world()
        self.case = case if isinstance(case, Case) else load_case(case)
        self.mesh = ranks.together(lambda: build_mesh(self.case))
        choice = choose_backend(backend, threads, device, ranks)
        ranks.together(lambda: choice.check(self.case, self.mesh, ranks))
        self.backend, self.backend_note, self.threads = choice.name, choice.note, choice.threads

        self.discretization = space = Discretization(self.case, self.mesh, ranks)
        self.elements = space.elements
        self.n_points = self.mesh.n_elements * space.n_nodes
        initial = InitialState(space)
        self.engine = choice.build(space, initial)
        self.stepper = ranks.together(lambda: Stepper(space, self.engine))
        if resume is None:
            self.stepper.start(initial)
            initial.warn_of_thin_regions()
        else:
            self._check_resumable(resume)
            self.stepper.resume(resume)

    @property
    def time(self) -> float:  # type: ignore[override]
        return self.stepper.time

    @property
    def steps(self) -> int:  # type: ignore[override]
        return self.stepper.steps

    @property
    def dt(self) -> float:
        """The last step's length."""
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
    def memory(self) -> StepperMemory:
        return self.stepper.memory

    def step(self, until: float | None = None) -> None:
        """Take one step, but not past `until`. By default that is time.end, while it lies ahead."""
        if until is None:
            until = self.case.time.end if self.time < self.case.time.end else math.inf
        if not until > self.time:
            raise CaseError(f"Cannot step to t = {until:g}: the simulation is already at t = {self.time:g}.")
        self.stepper.step(until)

    def advance(self, until: float | None = None, callback: Callable[["Simulation"], Any] | None = None) -> None:
        """Run to `until`, by default time.end. `callback(self)` follows each step; a true result stops."""
        until = self.case.time.end if until is None else float(until)
        if not math.isfinite(until) or until < self.time * (1 - 1e-12):
            raise CaseError(f"Cannot advance to t = {until:g}: the simulation is at t = {self.time:g}.")
        while self.time < until:
            self.stepper.step(until)
            if callback and callback(self):
                break

    def read_state(self, elements: np.ndarray) -> np.ndarray:
        return self.engine.read(self.stepper.state, self.discretization.local_index(elements))

    def read_sigma(self, elements: np.ndarray, age: int = 0) -> np.ndarray:
        space, solver = self.discretization, self.stepper.sigma
        if solver is None:
            return np.zeros((len(elements), *space.node_shape), space.dtype)
        return self.engine.read(solver.fields[age], space.local_index(elements))[0]

    def _own_totals(self) -> np.ndarray:
        return self._measure()[0]

    def extrema(self) -> dict[str, float]:
        """The range of density, pressure and Σ over the nodes, and the largest Mach number."""
        *bounds, mach_squared = self.communicator.max(self._measure()[1]).tolist()
        result: dict[str, float] = {}
        for index, name in enumerate(("rho", "p", "sigma")):
            result |= {f"{name}_min": 0.0 - bounds[2 * index], f"{name}_max": bounds[2 * index + 1]}
        return result | {"mach_max": math.sqrt(mach_squared)}

    def sigma_system(self) -> tuple["sparse.csr_array", np.ndarray]:
        """A and b of the Σ equation, divided by α, for the present state.

        Unknowns are ordered by element, then node, as in `read_sigma(elements).ravel()`.
        """
        from gpu_igr.backends.reference.sigma import SigmaEquation
        from gpu_igr.discretization.sigma_matrix import assemble_sigma_matrix

        if not self.discretization.has_sigma or self.communicator.size > 1:
            raise CaseError('sigma_system() needs scheme.shocks = "igr", and a run on one rank.')
        state = self.read_state(self.elements).astype(np.float64)
        source = SigmaEquation(self.discretization).source(state)
        return assemble_sigma_matrix(self.discretization, state[0]), source.ravel()

    def save(self, path: str | os.PathLike) -> None:
        """Write a snapshot, which a later run can also continue from."""
        write_snapshot(self, path)

    def _measure(self) -> tuple[np.ndarray, np.ndarray]:
        solver = self.stepper.sigma
        return self.engine.measure(self.stepper.state, solver.fields[0] if solver else None)

    def _check_resumable(self, flow: Flow) -> None:
        def shape(source: Flow) -> str:
            scheme = source.case.scheme
            cells = f"{source.mesh.n_elements} {source.mesh.dim}D cells"
            return f"{cells}, degree {scheme.degree}, {source.case.gas.law} gas and shocks = {scheme.shocks}"

        if shape(flow) != shape(self):
            raise CaseError(
                f"Cannot resume: the snapshot has {shape(flow)}, but the case has {shape(self)}. "
                "To start a new run from it, set initial.snapshot."
            )
        own, stored = self.mesh.arrays(), flow.mesh.arrays()
        if own.keys() != stored.keys() or not all(
            own[key].shape == stored[key].shape
            and np.allclose(own[key], stored[key], rtol=1e-9, atol=1e-9 * self.discretization.smallest_width)
            for key in own
        ):
            raise CaseError(
                "Cannot resume: the snapshot has another mesh. To start a new run from it, set initial.snapshot."
            )
