"""How adapting and averaging join a step."""

from typing import Protocol

from gpu_igr.simulation.solver import Solver


class Run(Protocol):
    """What a hook may change of a simulation."""

    solver: Solver
    adaptations: int
    adapting_seconds: float


class Hook:
    """Every method is collective."""

    def before_step(self, run: Run) -> None:
        pass

    def after_step(self, run: Run) -> None:
        pass

    def follow(self, stepped: bool) -> None:
        """Take in the present state, which came by a step or else was set."""
