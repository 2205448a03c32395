"""GMRES with a right preconditioner, without restarts. The libraries' versions have no sums over ranks."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.backends.dense import DenseAlgebra
from gpu_igr.parallel.communicator import Communicator

MOST_VECTORS = 50


class LinearSolution(NamedTuple):
    vector: Array
    iterations: int
    residual: float  # over that of 0; infinite if the iteration broke down


class Gmres:
    def __init__(self, dense: DenseAlgebra, ranks: Communicator, shape: tuple[int, int]) -> None:
        self._dense, self._ranks, self._shape = dense, ranks, shape
        self._basis = dense.zeros((MOST_VECTORS + 1, math.prod(shape)))

    def __call__(
        self, multiply: Callable[[Array], Array], precondition: Callable[[Array], Array], right: Array, tolerance: float
    ) -> LinearSolution:
        basis, hessenberg = self._basis, np.zeros((MOST_VECTORS + 1, MOST_VECTORS))
        size = math.sqrt(self._products(right.reshape(1, -1), right.ravel())[0])
        basis[0] = right.ravel() / size
        orthogonal = np.ones(1)  # to the columns of the Hessenberg matrix: 1 over its length is the residual
        for k in range(MOST_VECTORS):
            vector = multiply(precondition(basis[k].reshape(self._shape))).ravel()
            hessenberg[: k + 1, k] = shares = self._products(basis[: k + 1], vector)
            vector -= self._dense.upload(shares.astype(np.float32)) @ basis[: k + 1]
            hessenberg[k + 1, k] = length = max(math.sqrt(self._products(vector[None], vector)[0]), 1e-30)
            if not np.isfinite(hessenberg[: k + 2, k]).all():
                return LinearSolution(right * 0.0, k + 1, math.inf)
            basis[k + 1] = vector / length
            orthogonal = np.append(orthogonal, -(orthogonal @ shares) / length)
            if (residual := 1 / float(np.linalg.norm(orthogonal))) <= tolerance:
                break
        weights = np.linalg.lstsq(hessenberg[: k + 2, : k + 1], np.eye(k + 2)[0], rcond=None)[0]
        combined = self._dense.upload(weights.astype(np.float32)) @ basis[: k + 1]
        return LinearSolution(precondition(combined.reshape(self._shape)).astype(np.float64) * size, k + 1, residual)

    def _products(self, rows: Array, vector: Array) -> np.ndarray:
        return self._ranks.sum(self._dense.download(rows @ vector).astype(np.float64))
