"""How poorly each element resolves the flow: the rms of the highest modes of ρ/ρ̄, u/c̄, P/(γP̄) and the fractions."""

from functools import cache, reduce

import numpy as np

from gpu_igr.backends.base import Array, Backend
from gpu_igr.backends.compiled.adaptation import CriterionKernels
from gpu_igr.backends.compiled.backend import CompiledBackend
from gpu_igr.discretization.sharp import legendre_modes
from gpu_igr.discretization.space import Discretization
from gpu_igr.flow.derived import Quantities
from gpu_igr.mesh.basis import gauss_basis

# An element's density and pressure count as larger by this share of the whole mesh's. So a near vacuum, where relative
# changes are large but move nothing, stays coarse.
BACKGROUND = 0.1


def element_errors(space: Discretization, engine: Backend, state: Array) -> np.ndarray:
    """Collective. Of this rank's elements, for each of which one number comes to the host."""
    criterion = CriterionKernels(engine.work) if isinstance(engine, CompiledBackend) else ArrayCriterion(space)
    volume, *sums = space.communicator.sum(criterion.background_sums(state)).tolist()
    # A mixture takes harmonic means: a drop of water must not hide the shocks in the air round it.
    return criterion.errors(state, *(BACKGROUND * (volume / one if space.gas.fluids else one / volume) for one in sums))


@cache
def _highest_modes(degree: int, dim: int) -> np.ndarray:
    """The squares of its product with an element's values sum to the energy of each direction's highest mode."""
    basis = gauss_basis(degree)
    top, across = np.linalg.inv(legendre_modes(basis.nodes))[-1:], np.diag(np.sqrt(basis.weights / 2))
    return np.vstack([reduce(np.kron, [top if e == d else across for e in range(dim)]) for d in range(dim)])


class ArrayCriterion:
    """On the numpy back end."""

    def __init__(self, space: Discretization) -> None:
        self._space, self._weights = space, space.node_weights.ravel()

    def background_sums(self, state: np.ndarray) -> np.ndarray:
        """The volume, and its products with the elements' mean density and modulus, or a mixture's inverses."""
        space = self._space
        volumes = space.metrics(space.elements, space.node_axes)[1].reshape(-1, space.n_nodes) @ self._weights
        power = -1 if space.gas.fluids else 1
        return np.array([volumes.sum(), *(volumes @ mean**power for mean in self._means(self._quantities(state)))])

    def errors(self, state: np.ndarray, density: float, modulus: float) -> np.ndarray:
        """`density` and `modulus` are added to each element's own."""
        space, quantities = self._space, self._quantities(state)
        rho, own_modulus = self._means(quantities)
        heavy, stiff, modes = rho + density, own_modulus + modulus, _highest_modes(space.basis.degree, space.dim)
        scales = {"rho": heavy, "p": stiff} | dict.fromkeys("uvw"[: space.dim], np.sqrt(heavy * stiff) / rho)
        scales |= {f"fraction_{fluid.name}": np.ones(1) for fluid in space.gas.fluids[1:]}
        return np.sqrt(
            sum(((quantities[name] @ modes.T) ** 2).sum(axis=1) / scale**2 for name, scale in scales.items())
        )

    def _quantities(self, state: np.ndarray) -> Quantities:
        return Quantities(self._space.gas, state.reshape(len(state), -1, self._space.n_nodes).astype(float), None)

    def _means(self, quantities: Quantities) -> list[np.ndarray]:
        return [quantities[name] @ self._weights / 2**self._space.dim for name in ("rho", "bulk_modulus")]
