"""The 1D eigenproblems behind the fast diagonalization of the Σ operator in an element."""

import numpy as np

from gpu_igr.mesh.basis import Basis


def penalty_weights(basis: Basis) -> np.ndarray:
    """Eᵢ²/wᵢ for each end. Their sum against 1/ρ is τ, the least penalty that keeps SIPG definite."""
    return basis.ends**2 / basis.weights


def element_modes(basis: Basis) -> tuple[np.ndarray, np.ndarray]:
    """λ and V with K V = M V λ and Vᵀ M V = I, where K is an interior element's own SIPG block for ρ = 1."""
    derivative, weights = basis.derivative, basis.weights
    block = derivative.T @ (weights[:, None] * derivative)
    for outward, end, penalty in zip((-1, 1), basis.ends, penalty_weights(basis).sum(axis=1), strict=True):
        consistency = np.outer(end, outward * end @ derivative) / 2
        block += penalty * np.outer(end, end) - consistency - consistency.T
    return _modes_of(block, weights)


def free_modes(basis: Basis) -> tuple[np.ndarray, np.ndarray]:
    """The same of −∂² on an element of unit width, with no flux through its ends. Mode k has the parity of k."""
    return _modes_of(4 * basis.derivative.T @ (basis.weights[:, None] * basis.derivative), basis.weights)


def _modes_of(block: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    scale = weights**-0.5
    eigenvalues, vectors = np.linalg.eigh(scale[:, None] * block * scale)
    return eigenvalues, scale[:, None] * vectors
