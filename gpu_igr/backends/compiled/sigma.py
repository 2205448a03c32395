"""Launches the Σ kernels."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from gpu_igr.backends.base import Array, Norms, SigmaSystem
from gpu_igr.backends.compiled.coarse import CoarseSolver, coarse_blocks
from gpu_igr.backends.compiled.launch import Reduction
from gpu_igr.backends.compiled.shared_constants import SigmaRow, SigmaSum, Update
from gpu_igr.backends.compiled.sigma_source import SigmaSource
from gpu_igr.backends.compiled.workspace import Workspace
from gpu_igr.backends.library_cg import library_cg
from gpu_igr.discretization.coarse import CoarseSpace
from gpu_igr.mesh.base import skew_of


class CompiledSigmaSystem(SigmaSystem):
    def __init__(self, work: Workspace, source: SigmaSource, coarse: CoarseSpace | None) -> None:
        space, layout = work.space, work.layout
        self._device, self._ranks, self._blocks = work.device, space.communicator, layout.n_blocks
        self._publishers = layout.n_ports if source.separable else layout.n_blocks
        self._records = work.port_records("sigma", len(SigmaRow) * space.basis.size ** (space.dim - 1))
        self._sums = Reduction(
            work.program, len(SigmaSum), 0, max(layout.n_blocks, coarse_blocks(work, coarse) if coarse else 0)
        )
        # `_product` holds A p, and then the element part of the preconditioned residual.
        self._residual, self._direction, self._product = (work.new_rows(space.n_nodes) for _ in range(3))

        def metrics(elements: np.ndarray) -> np.ndarray:
            g = space.stiffness(elements)
            rows = [*g[np.tril_indices(space.dim)], skew_of(g)]
            return np.hstack([row.reshape(len(elements), -1) for row in rows])

        self._coarse = (
            CoarseSolver(work, coarse, self._sums.partials, product_row=SigmaSum.COARSE_PRODUCT) if coarse else None
        )
        shared = source.arguments | {
            "metrics": work.unused if source.separable else work.tabulate(metrics),
            "block_scales": work.unused if source.separable else work.tabulate(space.block_scales, axis=1),
            "inverse_density": work.new_rows(space.n_nodes),
            "root_density": work.new_rows(space.n_nodes),
            "records": self._records.array,
            "partials": self._sums.partials,
            "corners": self._coarse.corners if self._coarse else work.unused,
            "corner_vertices": self._coarse.corner_vertices if self._coarse else work.device.zeros(1, np.int32),
            "coarse": self._coarse.solution if self._coarse else work.unused,
        }
        self._find_source = partial(source.launch, work.kernel("sigma_source", source=self._residual, **shared))
        self._publish = work.kernel("publish_sigma", **shared)
        self._operator = work.kernel("apply_sigma", **shared)
        self._update = work.kernel("update_and_smooth", direction=self._direction, product=self._product, **shared)
        self._new_direction = work.kernel("new_direction", smoothed=self._product, **shared)

    def prepare(self, state: Array, guess: Sequence[tuple[float, Array]], solution: Array) -> None:
        terms = [*guess, *[(0.0, guess[0][1] if guess else state)] * 3]  # any finite array will do, times 0
        history: dict[str, Array] = {}
        for name, (weight, field) in zip(("newest", "older", "oldest"), terms, strict=False):
            history |= {name: field, f"{name}_weight": weight}
        self._find_source(state, guess=solution, **history)
        if guess:
            self._apply(solution, self._product)
        update = Update.UPDATE_RESIDUAL if guess else Update.KEEP_RESIDUAL
        self._update(self._blocks, update=update, step=1.0, solution=solution, residual=self._residual)

    def norms(self) -> Norms:
        if self._coarse:
            self._coarse()
        _, source, pressure, residual, block_part, coarse_part = self._ranks.sum(self._sums()).tolist()
        return Norms(source, pressure, residual, block_part + coarse_part)

    def search(self, keep: float) -> float:
        self._new_direction(self._blocks, keep=keep, direction=self._direction)
        self._apply(self._direction, self._product)
        return float(self._ranks.sum(self._sums(1))[0])

    def advance(self, step: float, solution: Array) -> None:
        self._update(self._blocks, update=Update.UPDATE_BOTH, step=step, solution=solution, residual=self._residual)

    def solve_with_library(self, solution: Array, target: float, max_iterations: int) -> tuple[int, bool]:
        xp = self._device.xp

        def apply(vector: Array) -> Array:
            product = xp.empty_like(vector)
            self._apply(vector, product)
            return product

        def preconditioned() -> Array:
            result = xp.empty_like(self._residual.ravel())
            self._new_direction(self._blocks, keep=0.0, direction=result)
            return result

        def precondition(residual: Array) -> Array:
            self._update(self._blocks, update=Update.KEEP_RESIDUAL, step=0.0, solution=solution, residual=residual)
            if self._coarse:
                self._coarse()
            return preconditioned()

        correction, iterations, converged = library_cg(
            self._device.linalg(), apply, precondition, self._residual.ravel(), preconditioned(), target, max_iterations
        )
        solution += correction.reshape(solution.shape)
        return iterations, converged

    def _apply(self, vector: Array, product: Array) -> None:
        self._publish(self._publishers, vector=vector)
        self._records.launch(self._operator, vector=vector, product=product)
