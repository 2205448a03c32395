"""The two ends of a product with the Jacobian by a finite difference, as kernels/steady/differences.cu has them."""

from typing import NamedTuple

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.backends.dense import DenseAlgebra


class Origin(NamedTuple):
    """The vectors of `System` about which the residual is linearized."""

    state: Array
    change: Array
    scale: Array


class Differences:
    """`entries` are those of each element's unknowns in a flat field. `field` takes the nudged state."""

    def __init__(self, dense: DenseAlgebra, entries: np.ndarray, field: Array, stepped: Array) -> None:
        self._xp, self._field, self._stepped, self._kernels = dense.xp, field, stepped, None
        if dense.program:
            shared = {"size": entries.shape[1], "stride": int(entries[0, 1] - entries[0, 0]), "field": field}
            shared |= {"firsts": dense.upload(entries[:, 0].astype(np.int64)), "stepped": stepped}
            self._kernels = [dense.program.kernel(name, **shared) for name in ("nudge_field", "take_difference")]
        else:
            self._entries = entries

    def nudge(self, origin: Origin, vector: Array, nudge: float) -> None:
        if self._kernels:
            return self._kernels[0](len(vector), state=origin.state, scale=origin.scale, nudge=nudge, vector=vector)
        self._field.ravel()[self._entries] = origin.state + nudge * origin.scale * vector

    def product(self, origin: Origin, vector: Array, nudge: float, shift: float) -> Array:
        """Once `stepped` is the field after an Euler step."""
        if not self._kernels:
            difference = (self._field - self._stepped).take(self._entries) + origin.change
            return (difference / (nudge * origin.scale)).astype(np.float32) + shift * vector
        product = self._xp.zeros(vector.shape, np.float32)
        given = {"change": origin.change, "scale": origin.scale, "nudge": nudge, "shift": shift}
        self._kernels[1](len(vector), vector=vector, product=product, **given)
        return product
