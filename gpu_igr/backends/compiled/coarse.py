"""Launches the coarse level of the Σ preconditioner."""

import numpy as np
from scipy import sparse

from gpu_igr.backends.compiled.exchange import SharedSum
from gpu_igr.backends.compiled.workspace import Workspace
from gpu_igr.discretization.coarse import CoarseSpace


def _padded_rows(matrix: sparse.csr_array, values: np.ndarray, filler: int, lanes: int) -> np.ndarray:
    """`values`, one for each stored entry of `matrix`, as [group][entry][lane]."""
    counts = np.diff(matrix.indptr)
    table = np.empty((-(-len(counts) // lanes), counts.max(), lanes), values.dtype)
    for k in range(counts.max()):
        table[:, k] = _in_groups(
            np.where(k < counts, values.take(matrix.indptr[:-1] + k, mode="clip"), filler), filler, lanes
        )
    return table


def _in_groups(values: np.ndarray, filler: int, lanes: int) -> np.ndarray:
    return np.pad(values, (0, -len(values) % lanes), constant_values=filler).reshape(-1, lanes)


def _matrix_argument(work: Workspace, coarse: CoarseSpace, lanes: int) -> dict:
    """`CoarseMatrix` of kernels/sigma/coarse.cu."""
    dtype, matrix = work.space.dtype, coarse.matrix
    columns = _padded_rows(matrix, matrix.indices.astype(np.int32), 0, lanes)
    entries = _padded_rows(matrix, matrix.data.astype(dtype), 0, lanes)
    rows = np.arange(len(columns) * lanes, dtype=np.int32).reshape(-1, lanes)
    # Any full row will do as the stencil, but one well inside the mesh is likeliest to be like the others.
    full = np.flatnonzero(np.diff(matrix.indptr) == columns.shape[1])
    group, lane = divmod(int(full[int(0.382 * len(full))]), lanes)
    offsets, stencil = columns[group, :, lane] - rows[group, lane], entries[group, :, lane].copy()
    differs = np.zeros(len(columns), bool)
    for k, (offset, entry) in enumerate(zip(offsets, stencil, strict=True)):
        unlike = (columns[:, k] != rows + offset) | (abs(entries[:, k] - entry) > 1e-14 * abs(stencil).max())
        differs |= unlike.any(axis=1)
    arrays = {
        "stored": np.where(differs, np.cumsum(differs) - 1, -1).astype(np.int32),
        "columns": columns[differs],
        "entries": entries[differs],
        "stencil_offsets": offsets,
        "stencil_entries": stencil,
        "inverse_diagonal": _in_groups(1 / coarse.diagonal, 0, lanes).astype(dtype),
        "shares": _in_groups(coarse.shares, 0, lanes).astype(dtype),
    }
    return {name: work.device.upload(array) for name, array in arrays.items()} | {
        "groups": len(columns),
        "width": len(stencil),
    }


class CoarseSolver:
    def __init__(self, work: Workspace, coarse: CoarseSpace, partials: dict, product_row: int) -> None:
        device, layout, dtype = work.device, work.layout, work.space.dtype
        self._blocks, lanes = coarse_blocks(work, coarse), work.program.variant.list_lanes
        groups = -(-coarse.size // lanes)
        self._iterations = coarse.iterations
        self._residual, *self._iterates = (device.zeros(groups * lanes, dtype) for _ in range(3))
        self.solution = self._iterates[len(self._iterations) % 2]

        vertices = coarse.corner_vertices[np.maximum(layout.elements, 0)].transpose(0, 2, 1)
        self.corner_vertices = device.upload(vertices)
        slots = np.flatnonzero(np.broadcast_to(layout.live[:, None], vertices.shape)).astype(np.int32)
        meeting = sparse.csr_array((np.ones(len(slots), np.int8), (vertices.ravel()[slots], slots)))
        corner_slots = _padded_rows(meeting, meeting.indices.astype(np.int32), vertices.size, lanes)
        self.corners = device.zeros(vertices.size + 1, dtype)
        self._gather = work.kernel(
            "gather_corners",
            groups=groups,
            width=corner_slots.shape[1],
            corner_slots=device.upload(corner_slots),
            corners=self.corners,
            residual=self._residual,
        )

        matrix = _matrix_argument(work, coarse, lanes)
        step = work.kernel(
            "chebyshev_step",
            matrix=matrix,
            residual=self._residual,
            partials=partials,
        )
        self._steps = [
            step.bind(
                current=self._iterates[index % 2],
                previous=self._iterates[1 - index % 2],
                iteration=index,
                momentum=momentum,
                gain=gain,
                product_row=product_row if index == len(self._iterations) - 1 else -1,
            )
            for index, (momentum, gain) in enumerate(self._iterations)
        ]

        self._sum_over_ranks = (
            SharedSum(device, work.space.communicator, coarse.shared, dtype) if coarse.shared else lambda values: None
        )

    def __call__(self) -> None:
        """From the elements' `corners` to `solution`, with this rank's part of their product in `partials`."""
        self._gather(self._blocks)
        self._sum_over_ranks(self._residual)
        for index, step in enumerate(self._steps):
            step(self._blocks)
            self._sum_over_ranks(self._iterates[1 - index % 2])


def coarse_blocks(work: Workspace, coarse: CoarseSpace) -> int:
    variant = work.program.variant
    return -(-coarse.size // (variant.groups * variant.list_lanes))
