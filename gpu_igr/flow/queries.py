"""The methods that `Simulation` and `Snapshot` share."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpu_igr.flow import sampling
from gpu_igr.flow.nodal import NodalValues


class Flow(NodalValues):
    def sample(self, points: ArrayLike, fields: Iterable[str] | None = None) -> dict[str, np.ndarray]:
        """The solution at (n, dim) points, by name: all of `quantities.SAMPLED`, or `fields`. NaN outside."""
        return sampling.sample(self, points, fields)

    def boundary_force(self, name: str | int) -> np.ndarray:
        """The force of the gas on a boundary, ∮ (P + Σ) n, for a unit depth."""
        return sampling.BoundaryForce(self, str(name))()

    def totals(self) -> dict[str, Any]:
        """The integrals of mass, momentum and energy."""
        sums = self.communicator.sum(self._own_totals())
        return {"mass": float(sums[0]), "momentum": sums[1:-1], "energy": float(sums[-1])}

    def _own_totals(self) -> np.ndarray:
        return sampling.integrate_conserved(self)
