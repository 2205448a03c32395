"""Launches kernels/adaptation."""

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.backends.compiled.launch import Reduction
from gpu_igr.backends.compiled.workspace import Workspace


class CriterionKernels:
    """As `ArrayCriterion` of gpu_igr/adaptation/criterion.py."""

    def __init__(self, work: Workspace) -> None:
        work.device.activate()
        self._work, self._blocks = work, work.layout.n_blocks

    def background_sums(self, state: Array) -> np.ndarray:
        sums = Reduction(self._work.program, sums=3, maxima=0, blocks=self._blocks)
        self._work.kernel("sum_backgrounds", partials=sums.partials)(self._blocks, state=state)
        return sums()

    def errors(self, state: Array, density: float, modulus: float) -> np.ndarray:
        work, errors = self._work, self._work.new_rows(1)
        background = {"density": density, "modulus": modulus}
        work.kernel("element_errors")(self._blocks, background=background, state=state, errors=errors)
        return work.device.download(errors).take(work.layout.position)


class FamilyKernels:
    """As `ArrayFamilies` of gpu_igr/adaptation/families.py, for a state."""

    def __init__(self, work: Workspace) -> None:
        self._work, self.lanes, self._family = work, work.layout.lanes, 2**work.space.dim

    def new(self, count: int, like: Array) -> Array:
        return self._work.device.zeros((-(-count // self.lanes), like.shape[1], self.lanes), like.dtype)

    def copy(self, source: Array, origins: np.ndarray, target: Array, places: np.ndarray) -> None:
        self._work.copy_elements(source, origins, target, places)

    def split(self, parents: Array, shares: np.ndarray | None) -> Array:
        children = self.new(len(parents) * self._family * self.lanes, parents)
        split = self._work.kernel("split_families", shares=self._in_blocks(shares))
        split(len(parents), parents=parents, children=children)
        return children

    def merged(self, children: Array, shares: np.ndarray | None) -> Array:
        parents = self.new(len(children) // self._family * self.lanes, children)
        merge = self._work.kernel("merge_families", shares=self._in_blocks(shares))
        merge(len(parents), children=children, parents=parents)
        return parents

    def _in_blocks(self, shares: np.ndarray | None) -> Array:
        if shares is None:
            return self._work.unused
        padded = np.pad(shares.reshape(len(shares), -1), [(0, -len(shares) % self.lanes), (0, 0)])
        rows = padded.reshape(-1, self.lanes, padded.shape[1]).mT
        return self._work.device.upload(rows.astype(self._work.space.dtype, order="C"))
