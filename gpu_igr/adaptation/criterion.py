"""How poorly each element resolves the flow."""

from functools import cache, reduce
from operator import add

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.backends.node_arrays import NodeArrays
from gpu_igr.discretization.sharp import legendre_modes
from gpu_igr.mesh.basis import gauss_basis, tensor_weights

# An element's density and pressure count as larger by this share of the whole mesh's. So a near vacuum, where relative
# changes are large but move nothing, stays coarse.
BACKGROUND = 0.1


@cache
def _measures(degree: int, dim: int) -> np.ndarray:
    """The first row gives the mean. The squares of the others sum to the energy of each direction's highest mode."""
    basis = gauss_basis(degree)
    top, across = np.linalg.inv(legendre_modes(basis.nodes))[-1:], np.diag(np.sqrt(basis.weights / 2))
    tops = [reduce(np.kron, [top if e == d else across for e in range(dim)]) for d in range(dim)]
    return np.vstack([tensor_weights(basis.weights / 2, dim).ravel(), *tops])


def element_errors(arrays: NodeArrays, state: Array) -> np.ndarray:
    """Collective. For every element of the mesh, the rms of the highest modes of ρ/ρ̄, u/c̄, P/(γP̄) and the fractions.

    Five or six numbers an element come to the host.
    """
    space, gas = arrays.space, arrays.space.gas
    velocity, fractions = list("uvw"[: space.dim]), [f"fraction_{fluid.name}" for fluid in gas.fluids[1:]]
    measures = _measures(space.basis.degree, space.dim)
    total = np.append(0, np.ones(len(measures) - 1))[None]
    arrays.activate()
    found = arrays.new_rows(5 + bool(fractions))
    for run in arrays.group_runs():
        names = ["rho", "p", *velocity, *fractions, *["bulk_modulus"] * gas.has_variable_gamma]
        parts = dict(
            zip(names, (arrays.times(measures, one) for one in arrays.quantities(state, None, names, run)), strict=True)
        )
        for row, mean in enumerate(
            [parts["rho"], parts["bulk_modulus"] if gas.has_variable_gamma else parts["p"] * gas.gamma]
        ):
            found[run, row : row + 1] = mean[:, :1]
        for row, group in enumerate(filter(None, [["rho"], ["p"], velocity, fractions]), start=2):
            found[run, row : row + 1] = arrays.times(total, reduce(add, (parts[name] * parts[name] for name in group)))
    rho, modulus, *energies = np.concatenate(space.communicator.gather_all(arrays.by_element(found))).T

    volumes = space.mesh.widths(np.arange(space.mesh.n_elements)).prod(axis=0)

    def usual(values: np.ndarray) -> float:
        """A drop of water must not hide the shocks in the air round it."""
        return 1 / np.average(1 / values, weights=volumes) if gas.fluids else np.average(values, weights=volumes)

    heavy, stiff = (mean + BACKGROUND * usual(mean) for mean in (rho, modulus))
    of_flow = energies[0] / heavy**2 + energies[1] / stiff**2 + energies[2] * rho**2 / (heavy * stiff)
    return np.sqrt(of_flow + sum(energies[3:]))
