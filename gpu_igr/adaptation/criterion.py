"""How poorly each element resolves the flow."""

from functools import cache, reduce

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
    """Collective. For every element of the mesh, the rms of the highest modes of ρ/ρ̄, u/c̄ and P/(γP̄).

    Five numbers an element come to the host.
    """
    space, names = arrays.space, ["rho", "p", *"uvw"[: arrays.space.dim]]
    measures = _measures(space.basis.degree, space.dim)
    total = np.append(0, np.ones(len(measures) - 1))[None]
    arrays.activate()
    found = arrays.new_rows(5)
    for run in arrays.group_runs():
        parts = [arrays.times(measures, values) for values in arrays.quantities(state, None, names, run)]
        squares = [part * part for part in parts]
        for row in range(2):
            found[run, row : row + 1] = parts[row][:, :1]
        for row, energy in enumerate([*squares[:2], sum(squares[3:], squares[2])], start=2):
            found[run, row : row + 1] = arrays.times(total, energy)
    rho, pressure, *energies = np.concatenate(space.communicator.gather_all(arrays.by_element(found))).T

    volumes = space.mesh.widths(np.arange(space.mesh.n_elements)).prod(axis=0)
    heavy, stiff = (mean + BACKGROUND * np.average(mean, weights=volumes) for mean in (rho, space.gas.gamma * pressure))
    return np.sqrt(energies[0] / heavy**2 + energies[1] / stiff**2 + energies[2] * rho**2 / (heavy * stiff))
