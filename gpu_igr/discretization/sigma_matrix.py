"""The Σ operator as an assembled matrix, for inspection. No run uses it."""

from functools import reduce

import numpy as np
from scipy import sparse

from gpu_igr.discretization.element_modes import penalty_weights
from gpu_igr.discretization.space import Discretization
from gpu_igr.mesh.base import skew_of
from gpu_igr.mesh.basis import tensor_weights


def assemble_sigma_matrix(space: Discretization, density: np.ndarray, screening: np.ndarray) -> sparse.csr_array:
    """The SIPG form of Σ/(αρ) − ∇·(∇Σ/ρ). Unknowns are ordered as `density`: (elements, [j,] i).

    `screening` is J/α.
    """
    basis, dim, count = space.basis, space.dim, len(space.elements)

    def along(matrix: np.ndarray, direction: int) -> sparse.csr_array:
        factors = [matrix if d == direction else np.eye(basis.size) for d in reversed(range(dim))]
        return sparse.kron(sparse.eye_array(count), sparse.csr_array(reduce(np.kron, factors)), format="csr")

    def diagonal(values: np.ndarray) -> sparse.dia_array:
        return sparse.diags_array(values.ravel())

    stiffness = space.stiffness(space.elements)
    gradient = [along(basis.derivative, d) for d in range(dim)]
    flux = [sum(diagonal(stiffness[d, e] / density) @ gradient[e] for e in range(dim)) for d in range(dim)]
    weights = diagonal(np.broadcast_to(space.node_weights, density.shape))
    matrix = weights @ diagonal(screening / density)
    matrix += sum(gradient[d].T @ weights @ flux[d] for d in range(dim))

    # Face points are ordered (face, element, point), and each interior face is visited from both sides.
    faces = [divmod(face, 2) for face in range(2 * dim)]
    points = basis.size ** (dim - 1)
    value = sparse.vstack([along(basis.ends[[side]], d) for d, side in faces], format="csr")
    outward = sparse.vstack([(2 * s - 1) * along(basis.ends[[s]], d) @ flux[d] for d, s in faces], format="csr")
    tau = np.concatenate(
        [along(penalty_weights(basis)[[side]], d) @ (stiffness[d, d] / density).ravel() for d, side in faces]
    ) * np.tile(np.repeat(skew_of(stiffness), points), 2 * dim)
    across = space.points_across(basis.size).ravel()
    jump, average = value - value[across], (outward - outward[across]) / 2
    half = np.tile(tensor_weights(basis.weights, dim - 1).ravel(), 2 * dim * count) / 2
    consistency = jump.T @ diagonal(half) @ average
    matrix += jump.T @ diagonal(half * (tau + tau[across]) / 2) @ jump - consistency - consistency.T
    return sparse.csr_array(matrix)


def assemble_in_elements(space: Discretization, density: np.ndarray, screening: np.ndarray) -> sparse.csr_array:
    """Π_d (1 − α ∂_d²) (Σ/ρ) of uncoupled elements, over α. Each row is also divided by ρ, which makes it symmetric."""
    basis, screenings = space.basis, screening.reshape(len(density), -1)[:, 0]
    alphas = 1 / (2**space.dim * screenings[:, None, None])
    line = np.diag(basis.weights) + 4 * alphas * (basis.derivative.T * basis.weights @ basis.derivative)
    blocks = screenings[:, None, None]
    for _ in range(space.dim):
        blocks = np.einsum("eij,ekl->eikjl", blocks, line).reshape(len(line), -1, blocks.shape[1] * basis.size)
    volumes, count = 1 / density.reshape(len(density), -1), len(density)
    blocks = volumes[:, :, None] * blocks * volumes[:, None]
    return sparse.bsr_array((blocks, np.arange(count), np.arange(count + 1))).tocsr()
