"""Which rows of each kind of port record hold vectors, for kernels/mesh/rotate_records.cu."""

import numpy as np

from gpu_igr.discretization.space import Discretization


def vector_components(space: Discretization, kind: str, rows: int) -> tuple[np.ndarray, int]:
    """For each row, the component that it holds or -1; and how many rows apart the components of a vector are."""
    dim, lines = space.dim, space.basis.size ** (space.dim - 1)
    momentum, diffused = 1, dim + 1
    # Each vector's first value, the rows from one value to the next, and the rows after which the pattern repeats.
    firsts, stride, period = {
        "flow": ([momentum], space.quadrature.size ** (dim - 1), rows),
        "shock": ([0], lines, rows),
        "sigma": ([], lines, rows),
        "tvb": ([momentum], 1, rows),
        "viscous": ([0, diffused], 1, rows // lines),
    }[kind]
    values, components = np.arange(rows) % period // stride, np.full(rows, -1, np.int32)
    for first in firsts:
        for a in range(dim):
            components[values == first + a] = a
    return components, stride
