"""Launches the coarse level of the Σ preconditioner."""

import numpy as np
from scipy import sparse

from gpu_igr.backends.base import Array
from gpu_igr.backends.compiled.exchange import Exchange
from gpu_igr.backends.compiled.workspace import Workspace
from gpu_igr.scheme.coarse import CoarseSpace


def _padded_rows(matrix: sparse.csr_array, values: np.ndarray, filler: int | np.ndarray) -> np.ndarray:
    """`values`, one for each stored entry of `matrix`, as [entry][row]."""
    counts = np.diff(matrix.indptr)
    table = np.empty((counts.max(), len(counts)), values.dtype)
    for k, column in enumerate(table):
        column[:] = np.where(k < counts, values.take(matrix.indptr[:-1] + k, mode="clip"), filler)
    return table


class CoarseSolver:
    def __init__(self, work: Workspace, coarse: CoarseSpace, corners: Array, partials: dict, product_row: int) -> None:
        device, layout, dtype = work.device, work.layout, work.space.dtype
        self._blocks = coarse_blocks(work, coarse)
        self._iterations = coarse.iterations
        self._residual, *self._iterates = (device.zeros(coarse.size, dtype) for _ in range(3))
        self.solution = self._iterates[len(self._iterations) % 2]

        vertices = coarse.corner_vertices[np.maximum(layout.elements, 0)].transpose(0, 2, 1)
        self.corner_vertices = device.upload(vertices)
        slots = np.flatnonzero(np.broadcast_to(layout.live[:, None], vertices.shape)).astype(np.int32)
        meeting = sparse.csr_array((np.ones(len(slots), np.int8), (vertices.ravel()[slots], slots)))
        corner_slots = _padded_rows(meeting, meeting.indices.astype(np.int32), -1)
        self._gather = work.kernel(
            "gather_corners",
            vertices=coarse.size,
            width=len(corner_slots),
            corner_slots=device.upload(corner_slots),
            corners=corners,
            residual=self._residual,
        )

        columns = _padded_rows(coarse.matrix, coarse.matrix.indices.astype(np.int32), np.arange(coarse.size))
        matrix = {
            "columns": device.upload(columns),
            "entries": device.upload(_padded_rows(coarse.matrix, coarse.matrix.data.astype(dtype), 0)),
            "inverse_diagonal": device.upload((1 / coarse.diagonal).astype(dtype)),
            "shares": device.upload(coarse.shares.astype(dtype)),
            "vertices": coarse.size,
            "width": len(columns),
        }
        step = work.kernel(
            "chebyshev_step", matrix=matrix, residual=self._residual, product_row=product_row, partials=partials
        )
        self._steps = [
            step.bind(
                current=self._iterates[index % 2],
                previous=self._iterates[1 - index % 2],
                iteration=index,
                momentum=momentum,
                gain=gain,
            )
            for index, (momentum, gain) in enumerate(self._iterations)
        ]

        self._shared = {rank: device.upload(shared) for rank, shared in coarse.shared.items()}
        self._received = {rank: device.zeros(len(shared), dtype) for rank, shared in coarse.shared.items()}
        self._exchange = Exchange(device, work.space.communicator, coarse.shared, self._received)

    def __call__(self) -> None:
        """From the elements' `corners` to `solution`, with this rank's part of their product in `partials`."""
        self._gather(self._blocks)
        self._sum_over_ranks(self._residual)
        for index, step in enumerate(self._steps):
            step(self._blocks)
            self._sum_over_ranks(self._iterates[1 - index % 2])

    def _sum_over_ranks(self, values: Array) -> None:
        if self._shared:
            self._exchange.start(values)()
            for rank, vertices in self._shared.items():
                values[vertices] += self._received[rank]


def coarse_blocks(work: Workspace, coarse: CoarseSpace) -> int:
    return -(-coarse.size // work.program.variant.items)
