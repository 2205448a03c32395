"""All that depends on the mesh. A run gets a new one with each new mesh, in one assignment."""

from functools import cached_property

from gpu_igr.backends.base import Array, Backend
from gpu_igr.backends.node_arrays import NodeArrays
from gpu_igr.backends.selection import Choice
from gpu_igr.case import Case
from gpu_igr.discretization.initial import InitialState
from gpu_igr.discretization.space import Discretization
from gpu_igr.flow.sampling import Probes
from gpu_igr.mesh import Mesh
from gpu_igr.stepping.choice import stepper_for


class Solver:
    def __init__(self, space: Discretization, initial: InitialState, choice: Choice) -> None:
        """Collective. Its stepper has no state yet."""
        self.space, self.initial, self._choice = space, initial, choice
        self.engine = choice.build(space, initial)

        def build(case: Case) -> tuple[Discretization, Backend]:
            other = Discretization(case, space.mesh, space.communicator)
            return other, choice.build(other, initial.on(other))

        self.stepper = stepper_for(space, self.engine, build)
        self.probes: dict[bytes, Probes] = {}
        self.geometry: dict[str, Array] = {}  # of the nodes, once it was asked for on the device

    def on(self, mesh: Mesh) -> "Solver":
        """Of the same case, on another mesh."""
        space = Discretization(self.space.case, mesh, self.space.communicator)
        return Solver(space, self.initial.on(space), self._choice)

    @cached_property
    def arrays(self) -> NodeArrays:
        return NodeArrays(self.space, self.engine)

    @property
    def sigma(self) -> Array | None:
        return self.stepper.sigma.fields[0] if self.stepper.sigma else None

    def detach(self) -> None:
        """Keep only the solution, to make room."""
        self.stepper.detach()
        del self.engine
        self.release_memory()

    def release_memory(self) -> None:
        if self._choice.device:
            self._choice.device.release_memory()

    def attach(self) -> None:
        """Undo `detach`."""
        self.engine = self._choice.build(self.space, self.initial)
        self.stepper.attach(self.engine)
