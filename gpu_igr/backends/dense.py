"""Batches of small dense matrices in single precision, in a back end's memory. Their products are NumPy's or CuPy's."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpu_igr.backends.base import Array, Backend
from gpu_igr.backends.compiled.backend import CompiledBackend
from gpu_igr.backends.compiled.launch import Program
from gpu_igr.backends.compiled.source import NEWTON_MODULES, newton_variant


class DenseAlgebra:
    def __init__(self, backend: Backend) -> None:
        self._device = device = backend.device if isinstance(backend, CompiledBackend) else None
        self.xp = device.xp if device else np
        self.program: Program | None = None
        if device:
            variant = newton_variant(device.on_gpu)
            self.program = Program(device, replace(variant, lanes=device.lanes(variant)), NEWTON_MODULES)

    def activate(self) -> None:
        if self._device:
            self._device.activate()

    def upload(self, values: np.ndarray) -> Array:
        return self._device.upload(values) if self._device else values

    def download(self, array: Array) -> np.ndarray:
        return self._device.download(array) if self._device else array

    def zeros(self, shape: tuple[int, ...], dtype: Any = np.float32) -> Array:
        return self.xp.zeros(shape, dtype)

    def add_to_diagonals(self, matrices: Array, values: Array | float) -> None:
        matrices.reshape(len(matrices), matrices.shape[1] ** 2)[:, :: matrices.shape[1] + 1] += values

    def invert(self, matrices: Array) -> Array:
        """In place. A singular one gives numbers that are not finite."""
        count, size = matrices.shape[:2]
        if self.program and count:  # LAPACK takes ten times as long over so small matrices
            scratch = {"factors": self.zeros((count, size)), "pivots": self.zeros((count, size), np.int32)}
            self.program.kernels["invert_matrices"](count, size=size, matrices=matrices, **scratch)
        else:
            try:
                matrices[...] = np.linalg.inv(matrices)
            except np.linalg.LinAlgError:
                matrices[...] = np.nan
        return matrices
