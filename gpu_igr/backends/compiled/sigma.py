"""Launches the Σ kernels."""

from collections.abc import Sequence

import numpy as np

from gpu_igr.backends.base import Array, Norms, SigmaSystem
from gpu_igr.backends.compiled.coarse import CoarseSolver, coarse_blocks
from gpu_igr.backends.compiled.launch import Reduction
from gpu_igr.backends.compiled.workspace import Workspace
from gpu_igr.backends.library_cg import library_cg
from gpu_igr.discretization.coarse import CoarseSpace

KEEP_RESIDUAL, UPDATE_RESIDUAL, UPDATE_BOTH = range(3)  # `Update` in kernels/sigma/precondition.cu
SUMS = 6  # `SigmaSum` in kernels/sigma/equation.cuh


class CompiledSigmaSystem(SigmaSystem):
    def __init__(self, work: Workspace, coarse: CoarseSpace) -> None:
        space, layout, igr = work.space, work.layout, work.space.case.igr
        self._device, self._ranks, self._blocks = work.device, space.communicator, layout.n_blocks
        self._publishers = layout.n_blocks if space.mesh.curved else layout.n_ports
        self._records = work.port_records(3 * space.basis.size ** (space.dim - 1))
        self._sums = Reduction(work.program, SUMS, 0, max(layout.n_blocks, coarse_blocks(work, coarse)))
        # `_product` holds A p, and then the element part of the preconditioned residual.
        self._residual, self._direction, self._product = (work.new_rows(space.n_nodes) for _ in range(3))

        def metrics(elements: np.ndarray) -> np.ndarray:
            g = space.stiffness(elements)
            rows = [g[0, 0], g[0, 1], g[1, 1], space.skew(g)]
            return np.hstack([row.reshape(len(elements), -1) for row in rows])

        first = space.elements[:1]
        self._coarse = CoarseSolver(work, coarse, self._sums.partials, product_row=SUMS - 1)
        shared = {
            "screening": {
                "per_node": work.if_curved(space.screening),
                "constant": space.screening(first).flat[0],
            },
            "metrics": work.if_curved(metrics),
            "inverse_density": work.new_rows(space.n_nodes),
            "root_density": work.new_rows(space.n_nodes),
            "records": self._records.array,
            "partials": self._sums.partials,
        }
        sensor = {
            "width_squared": work.if_curved(lambda elements: space.igr_width(elements) ** 2),
            "box_width_squared": space.igr_width(first).flat[0] ** 2,
            "threshold_squared": igr.threshold**2 if igr.sensor else 0.0,
            "boost": igr.boost,
        }
        self._source = work.kernel("sigma_source", sensor=sensor, source=self._residual, **shared)
        self._publish = work.kernel("publish_sigma", **shared)
        self._operator = work.kernel("apply_sigma", **shared)
        self._update = work.kernel(
            "update_and_smooth",
            block_scales=work.if_curved(space.block_scales, axis=1),
            direction=self._direction,
            product=self._product,
            corners=self._coarse.corners,
            **shared,
        )
        self._new_direction = work.kernel(
            "new_direction",
            corner_vertices=self._coarse.corner_vertices,
            smoothed=self._product,
            coarse=self._coarse.solution,
            **shared,
        )

    def prepare(self, state: Array, guess: Sequence[tuple[float, Array]], solution: Array) -> None:
        terms = [*guess, (0.0, guess[0][1]), (0.0, guess[0][1])]
        history: dict[str, Array] = {}
        for name, (weight, field) in zip(("newest", "older", "oldest"), terms, strict=False):
            history |= {name: field, f"{name}_weight": weight}
        self._source(self._blocks, state=state, guess=solution, **history)
        self._apply(solution, self._product)
        self._update(self._blocks, update=UPDATE_RESIDUAL, step=1.0, solution=solution, residual=self._residual)

    def norms(self) -> Norms:
        self._coarse()
        _, source, pressure, residual, block_part, coarse_part = self._ranks.sum(self._sums()).tolist()
        return Norms(source, pressure, residual, block_part + coarse_part)

    def search(self, keep: float) -> float:
        self._new_direction(self._blocks, keep=keep, direction=self._direction)
        self._apply(self._direction, self._product)
        return float(self._ranks.sum(self._sums(1))[0])

    def advance(self, step: float, solution: Array) -> None:
        self._update(self._blocks, update=UPDATE_BOTH, step=step, solution=solution, residual=self._residual)

    def solve_with_library(self, solution: Array, target: float, max_iterations: int) -> tuple[int, bool]:
        xp = self._device.xp

        def apply(vector: Array) -> Array:
            product = xp.empty_like(vector)
            self._apply(vector, product)
            return product

        def precondition(residual: Array) -> Array:
            result = xp.empty_like(residual)
            self._update(self._blocks, update=KEEP_RESIDUAL, step=0.0, solution=solution, residual=residual)
            self._coarse()
            self._new_direction(self._blocks, keep=0.0, direction=result)
            return result

        correction, iterations, converged = library_cg(
            self._device.linalg(), apply, precondition, self._residual.ravel(), target, max_iterations
        )
        solution += correction.reshape(solution.shape)
        return iterations, converged

    def _apply(self, vector: Array, product: Array) -> None:
        self._publish(self._publishers, vector=vector)
        self._records.launch(self._operator, vector=vector, product=product)
