"""Launches kernels/sigma/short_range.cu."""

import numpy as np

from gpu_igr.backends.base import Array, Solved
from gpu_igr.backends.compiled.shared_constants import Progress, SigmaRow, Total
from gpu_igr.backends.compiled.sigma_source import SigmaSource
from gpu_igr.backends.compiled.workspace import Workspace
from gpu_igr.discretization.constants import FAILED, NEGLIGIBLE_SIGMA, WaveRates

TOTALS, PROGRESS = len(Total), len(Progress)
FIELDS = ("inverse_density", "residual", "smoothed", "product", "direction", "direction_product")


class ShortRangeSolver:
    """It launches as many iterations as the last solve took before it waits. The result does not depend on that."""

    def __init__(self, work: Workspace, source: SigmaSource) -> None:
        space, device, blocks = work.space, work.device, work.layout.n_blocks
        self._device, self._ranks, self._blocks, self._source = device, space.communicator, blocks, source
        self._real, self._expected = space.dtype.type, 1
        self._records = work.port_records(
            "sigma", len(SigmaRow) * space.basis.size ** (space.dim - 1), own_storage=True
        )
        self._totals = device.zeros(TOTALS + 2 * PROGRESS, np.float64)
        cg = {name: work.new_rows(space.n_nodes) for name in FIELDS}
        cg |= {name: device.zeros(blocks, np.int32) for name in ("reached", "spreading")}
        shared = source.arguments | {
            "cg": cg | {"records": self._records.array, "totals": self._totals},
            "partials": {"values": device.zeros((TOTALS, blocks), np.float64), "stride": blocks},
        }
        self._start = work.kernel("start_sigma", **shared)
        self._spread = work.kernel("spread_sigma", **shared)
        self._advance = work.kernel("advance_sigma", negligible=NEGLIGIBLE_SIGMA, **shared)
        self._reduce = work.kernel("reduce_rows", first_maximum=Total.LARGEST_RATE, results=self._totals, **shared)

    def __call__(self, state: Array, solution: Array, tolerance: float, max_iterations: int) -> Solved:
        self._source.launch(self._start, state, solution=solution)
        check_at = min(self._expected, max_iterations)
        for iteration in range(1, max_iterations + 1):
            self._records.launch(self._spread, iteration=iteration)
            self._sum(TOTALS if iteration == 1 else Total.P_P)
            self._advance(self._blocks, iteration=iteration, tolerance=tolerance, solution=solution)
            if iteration == check_at:
                solved = self._outcome(iteration)
                if solved.converged:
                    self._expected = max(1, solved.iterations)
                    break
                check_at = min(2 * iteration, max_iterations)
        return solved

    def _sum(self, rows: int) -> None:
        self._reduce(int(rows))
        if self._ranks.size > 1:
            totals = self._device.download(self._totals)
            totals[: min(rows, Total.LARGEST_RATE)] = self._ranks.sum(totals[: min(rows, Total.LARGEST_RATE)])
            if rows == TOTALS:
                totals[Total.LARGEST_RATE : TOTALS] = self._ranks.max(totals[Total.LARGEST_RATE : TOTALS])
            if self._device.on_gpu:
                self._totals.set(totals)

    def _outcome(self, iteration: int) -> Solved:
        self._sum(Total.R_R + 1)
        totals = self._device.download(self._totals).tolist()
        progress = totals[TOTALS + (iteration + 1) % 2 * PROGRESS :]
        with np.errstate(over="ignore"):
            residual_squared = float(self._real(totals[Total.R_R]))  # as the device rounds it
        if not (totals[Total.FAILURES] or np.isfinite(residual_squared)):
            return Solved(int(progress[Progress.ITERATIONS]), True, FAILED)
        converged = bool(progress[Progress.FINISHED]) or residual_squared <= progress[Progress.TARGET_SQUARED]
        return Solved(int(progress[Progress.ITERATIONS]), converged, WaveRates(*totals[Total.LARGEST_RATE : TOTALS]))
