"""The state that a run starts from: the case's expressions, or an earlier snapshot."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from gpu_igr.case import initial_state
from gpu_igr.discretization.space import Discretization
from gpu_igr.errors import CaseError, describe_point
from gpu_igr.flow import Flow


class InitialState:
    def __init__(self, discretization: Discretization) -> None:
        self._discretization = discretization
        self._path = discretization.case.initial.snapshot

    def at(self, elements: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
        """Conserved variables on a reference grid of each element."""
        space = self._discretization
        points = space.mesh.positions(elements, axes)
        if self._path is None:
            return initial_state(space.case, points, space.local_width(elements, axes), space.smallest_width)
        return self._sample_snapshot(points.reshape(space.dim, -1).T).reshape(-1, *points.shape[1:])

    def _sample_snapshot(self, points: np.ndarray) -> np.ndarray:
        gas = self._discretization.gas
        values = self._snapshot.sample(points, fields=["rho", "u", "v", "p"])
        outside = np.isnan(values["rho"])
        if outside.any():
            raise CaseError(
                f"initial.snapshot: the mesh of {self._path} does not cover the point "
                f"{describe_point(points[outside.argmax()])} of this mesh."
            )
        return gas.conserved(values["rho"], np.stack([values["u"], values["v"]][: gas.dim]), values["p"])

    @cached_property
    def _snapshot(self) -> Flow:
        from gpu_igr.storage.snapshot import open_snapshot

        assert self._path is not None
        snapshot = open_snapshot(self._path)
        if snapshot.mesh.dim != self._discretization.dim:
            raise CaseError(
                f"initial.snapshot: {self._path} is {snapshot.mesh.dim}D, but this case is {self._discretization.dim}D."
            )
        return snapshot
