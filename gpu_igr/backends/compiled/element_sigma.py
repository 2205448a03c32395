"""Launches kernels/sigma/in_elements.cu."""

from gpu_igr.backends.base import Array, Solved
from gpu_igr.backends.compiled.launch import Reduction
from gpu_igr.backends.compiled.sigma_source import SigmaSource
from gpu_igr.backends.compiled.workspace import Workspace
from gpu_igr.discretization.constants import WaveRates


class ElementSolver:
    def __init__(self, work: Workspace, source: SigmaSource, survey: Reduction) -> None:
        self._source, self._survey, self._ranks = source, survey, work.space.communicator
        self._solve = work.kernel("element_sigma", partials=survey.partials, **source.arguments)

    def __call__(self, state: Array, solution: Array, tolerance: float, max_iterations: int) -> Solved:
        self._source.launch(self._solve, state, solution=solution)
        return Solved(0, True, WaveRates(*self._ranks.max(self._survey()).tolist()))
