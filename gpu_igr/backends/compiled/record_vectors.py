"""Which rows of each kind of port record hold vectors, for kernels/mesh/rotate_records.cu."""

import numpy as np

from gpu_igr.backends.compiled.shared_constants import shock_record
from gpu_igr.discretization.constants import viscous_record_of
from gpu_igr.discretization.space import Discretization


def vector_components(space: Discretization, kind: str, rows: int) -> tuple[np.ndarray, int]:
    """For each row, the component that it holds or -1; and how many rows apart the components of a vector are."""
    dim, lines = space.dim, space.basis.size ** (space.dim - 1)
    momentum, viscous = space.gas.variables.momentum.start, viscous_record_of(space.case)
    # Each vector's first value, the rows from one value to the next, and the rows after which the pattern repeats.
    firsts, stride, period = {
        "flow": ([momentum], space.quadrature.size ** (dim - 1), rows),
        "shock": ([shock_record(dim).first["velocity"]], lines, rows),
        "sigma": ([], lines, rows),
        "tvb": ([momentum], 1, rows),
        "viscous": ([viscous["values"], viscous["fluxes"]], 1, viscous["viscous_values"]),
    }[kind]
    values, components = np.arange(rows) % period // stride, np.full(rows, -1, np.int32)
    for first in firsts:
        for a in range(dim):
            components[values == first + a] = a
    return components, stride
