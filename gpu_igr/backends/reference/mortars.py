"""Face values where fine faces meet a coarse one. All of them are in the order of the fine faces' points."""

import numpy as np

from gpu_igr.mesh.base import Mortars, points_beyond
from gpu_igr.mesh.basis import family_matrices
from gpu_igr.mesh.faces import seen_from_beyond


class MortarFaces:
    """From (..., face, elements, points), the fine faces' values are (..., part, mortars, points).

    The coarse face's have an axis of length 1 in place of the parts.
    """

    def __init__(self, mortars: Mortars, dim: int) -> None:
        self._fine = (..., mortars.faces[:-1], mortars.elements[:-1], slice(None))
        self._coarse = (..., mortars.faces[-1:], mortars.elements[-1:], slice(None))
        self._flipped, self._dim, self.parts = mortars.flipped, dim, 2 ** (dim - 1)

    def __bool__(self) -> bool:
        return len(self._flipped) > 0

    def fine(self, on_faces: np.ndarray) -> np.ndarray:
        return on_faces[self._fine]

    def coarse(self, on_faces: np.ndarray) -> np.ndarray:
        return self._turned(on_faces[self._coarse], self._flipped)

    def interpolated(self, on_faces: np.ndarray) -> np.ndarray:
        """The coarse face's, at the fine faces' points."""
        return self.coarse(on_faces) @ family_matrices(self._size(on_faces) - 1, self._dim - 1)[0].mT

    def projected(self, fine: np.ndarray) -> np.ndarray:
        """Onto the coarse face. It keeps the mean."""
        return (fine @ family_matrices(self._size(fine) - 1, self._dim - 1)[1].mT).sum(axis=-3, keepdims=True)

    def put(self, on_faces: np.ndarray, fine: np.ndarray, coarse: np.ndarray) -> None:
        on_faces[self._fine], on_faces[self._coarse] = fine, self._turned(coarse, seen_from_beyond(self._flipped))

    def put_gains(self, on_faces: np.ndarray, fine: np.ndarray) -> None:
        """Of fluxes that carry their area: what the fine faces gain, the coarse one loses."""
        self.put(on_faces, fine, -self.parts * self.projected(fine))

    def _size(self, values: np.ndarray) -> int:
        """The points along a direction."""
        return round(values.shape[-1] ** (1 / (self._dim - 1)))

    def _turned(self, values: np.ndarray, flipped: np.ndarray) -> np.ndarray:
        return values[..., np.arange(len(flipped))[:, None], points_beyond(self._size(values), self._dim)[flipped]]
