"""The questions that any flow answers, put to a solver's arrays."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from gpu_igr.backends.base import Backend
from gpu_igr.backends.node_arrays import NodeArrays
from gpu_igr.case.arguments import as_flag
from gpu_igr.discretization.space import Discretization
from gpu_igr.errors import CaseError
from gpu_igr.flow import Flow, StepperMemory
from gpu_igr.flow.fields import checked_fields
from gpu_igr.flow.nodal import Averaging
from gpu_igr.flow.sampling import Probes
from gpu_igr.mesh import Mesh
from gpu_igr.simulation.averages import TimeAverages
from gpu_igr.simulation.device_nodes import fields_on_device
from gpu_igr.simulation.solver import Solver
from gpu_igr.stepping.stepper import Stepper

if TYPE_CHECKING:
    from scipy import sparse


class SolverFlow(Flow):
    solver: Solver
    _averages: TimeAverages | None

    @property
    def discretization(self) -> Discretization:
        return self.solver.space

    @property
    def engine(self) -> Backend:
        return self.solver.engine

    @property
    def stepper(self) -> Stepper:
        return self.solver.stepper

    @property
    def mesh(self) -> Mesh:  # type: ignore[override]
        return self.solver.space.mesh

    @property
    def elements(self) -> np.ndarray:  # type: ignore[override]
        return self.solver.space.elements

    @property
    def n_points(self) -> int:
        """The nodes of the whole mesh."""
        return self.mesh.n_elements * self.solver.space.n_nodes

    @property
    def _arrays(self) -> NodeArrays:
        return self.solver.arrays

    @property
    def _probes(self) -> dict[bytes, Probes]:
        return self.solver.probes

    @property
    def time(self) -> float:  # type: ignore[override]
        """The present time, in the case's units."""
        return self.stepper.time

    @property
    def steps(self) -> int:  # type: ignore[override]
        """The number of steps so far."""
        return self.stepper.steps

    @property
    def memory(self) -> StepperMemory:
        return self.stepper.memory

    @property
    def averaging(self) -> Averaging | None:  # type: ignore[override]
        """The `fields` that are averaged over time, and the `duration` that they cover; None without any."""
        return self._averages.averaging if self._averages else None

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
        solver, names = self.solver, checked_fields(self, fields)
        solver.arrays.activate()
        if not solver.geometry:  # kept on the device, so that later calls copy nothing to it
            solver.geometry = {name: solver.arrays.upload(array) for name, array in super().nodes([]).items()}
        copies = {name: array * 1.0 for name, array in solver.geometry.items()}
        return copies | fields_on_device(solver, names, self._averages.variables if self._averages else {})

    def read_state(self, elements: np.ndarray) -> np.ndarray:
        return self.engine.read(self.stepper.state, self.discretization.local_index(elements))

    def read_sigma(self, elements: np.ndarray, age: int = 0) -> np.ndarray:
        space, solver = self.discretization, self.stepper.sigma
        if solver is None:
            return np.zeros((len(elements), *space.node_shape), space.dtype)
        return self.engine.read(solver.fields[age], space.local_index(elements))[0]

    def read_element(self, element: int) -> np.ndarray:
        arrays, sigma = self._arrays, self.solver.sigma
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
        return self._arrays.integrals(self.stepper.state, self.solver.sigma, names)

    def _own_maxima(self) -> np.ndarray:
        return self._measure()[1]

    def sigma_system(self) -> tuple["sparse.csr_array", np.ndarray]:
        """A and b of the Σ equation, divided by α, for the present state.

        Unknowns are ordered by element, then node, as in `read_sigma(elements).ravel()`.
        """
        from gpu_igr.backends.reference.sigma import assembled_system

        if not self.discretization.has_sigma or self.communicator.size > 1 or self.case.adapt.levels:
            raise CaseError('sigma_system() needs scheme.shocks = "igr", no adapt.levels, and a run on one rank.')
        state = self.read_state(self.elements).astype(np.float64)
        return assembled_system(self.discretization, self.engine.boundaries, state)

    def _measure(self) -> tuple[np.ndarray, np.ndarray]:
        return self.engine.measure(self.stepper.state, self.solver.sigma)
