"""Face values where two fine faces meet a coarse one. All of them are in the order of the fine faces' points."""

import numpy as np

from gpu_igr.mesh.base import Mortars
from gpu_igr.mesh.basis import halving


class MortarFaces:
    """From (..., face, elements, points), the fine faces' values are (..., half, mortars, points).

    The coarse face's have an axis of length 1 in place of the halves.
    """

    def __init__(self, mortars: Mortars) -> None:
        self._fine = (..., mortars.faces[:2], mortars.elements[:2], slice(None))
        self._coarse = (..., mortars.faces[2:], mortars.elements[2:], slice(None))
        self._flipped = mortars.flipped[:, None]

    def __bool__(self) -> bool:
        return len(self._flipped) > 0

    def fine(self, on_faces: np.ndarray) -> np.ndarray:
        return on_faces[self._fine]

    def coarse(self, on_faces: np.ndarray) -> np.ndarray:
        return self._turned(on_faces[self._coarse])

    def interpolated(self, on_faces: np.ndarray) -> np.ndarray:
        """The coarse face's, at the fine faces' points."""
        return self.coarse(on_faces) @ halving(on_faces.shape[-1] - 1)[0].swapaxes(1, 2)

    def projected(self, fine: np.ndarray) -> np.ndarray:
        """Onto the coarse face. It keeps the mean."""
        return (fine @ halving(fine.shape[-1] - 1)[1].swapaxes(1, 2)).sum(axis=-3, keepdims=True)

    def put(self, on_faces: np.ndarray, fine: np.ndarray, coarse: np.ndarray) -> None:
        on_faces[self._fine], on_faces[self._coarse] = fine, self._turned(coarse)

    def put_gains(self, on_faces: np.ndarray, fine: np.ndarray) -> None:
        """Of fluxes that carry their area: what the fine faces gain, the coarse one loses."""
        self.put(on_faces, fine, -2 * self.projected(fine))

    def _turned(self, values: np.ndarray) -> np.ndarray:
        return np.where(self._flipped, values[..., ::-1], values)
