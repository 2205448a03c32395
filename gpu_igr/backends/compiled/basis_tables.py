"""The tables of the polynomial basis, each as a line of C++."""

from functools import cache

import numpy as np

from gpu_igr.discretization.element_modes import element_modes, free_modes, penalty_weights
from gpu_igr.discretization.sharp import legendre_modes, mode_damping
from gpu_igr.discretization.space import hats
from gpu_igr.mesh.basis import Basis, across_lines, gauss_basis, halving, tensor_weights


@cache
def basis_tables(dim: int, degree: int, points: int, dtype: np.dtype, spares_curvature: bool) -> dict[str, str]:
    basis, quadrature = gauss_basis(degree), gauss_basis(points - 1)
    (eigenvalues, modes), (free_eigenvalues, free) = element_modes(basis), free_modes(basis)
    weighted, lift = quadrature.weights / basis.weights[:, None], basis.ends / basis.weights
    to_points = basis.at(quadrature.nodes)

    def weak_form(rule: Basis) -> np.ndarray:
        inside = basis.at(rule.nodes, derivative=1).T * (rule.weights / basis.weights[:, None])
        return np.column_stack([lift[0], inside, -lift[1]])

    # A polynomial at a checked point is within this share of its nodal range beyond that range.
    lebesgue = abs(basis.ends).sum(axis=1).max() * abs(to_points).sum(axis=1).max() ** max(1, dim - 1)
    tables = {
        "OVERSHOOT": np.array([(lebesgue - 1) / 2]),
        "NODE": basis.nodes,
        "WEIGHT": basis.weights,
        "MEAN": basis.weights / 2,
        "DERIVATIVE": basis.derivative,
        "WEIGHTED_TRANSPOSE": basis.derivative.T * basis.weights,
        "END": basis.ends,
        "LIFT": lift,
        "PENALTY": penalty_weights(basis),
        "LINE_WEIGHT": tensor_weights(basis.weights, dim - 1).ravel(),
        "TO_QUADRATURE": to_points,
        "TO_FLUX_LINES": across_lines(to_points, dim),
        "FROM_FLUX_LINES": across_lines(to_points.T * weighted, dim),
        "WEAK_FORM": weak_form(quadrature),
        "NODAL_WEAK_FORM": weak_form(basis),
        "TO_HALVES": halving(degree)[0],
        "FROM_HALVES": halving(degree)[1],
        "TO_FLUX_HALVES": halving(points - 1)[0],
        "FROM_FLUX_HALVES": halving(points - 1)[1],
        "TO_LEGENDRE": np.linalg.inv(legendre_modes(basis.nodes)),
        "FROM_LEGENDRE": legendre_modes(basis.nodes),
        "MODE_DAMPING": mode_damping(degree, spares_curvature),
        "HAT": hats(basis.nodes).T,
        "EIGENVALUE": eigenvalues,
        "TO_MODES": modes.T,
        "FROM_MODES": modes,
        "FREE_EIGENVALUE": free_eigenvalues,
        "TO_FREE_MODES": free.T * basis.weights,
        "FROM_FREE_MODES": free,
    }

    def literal(values: np.ndarray) -> str:
        if values.ndim == 0:
            return repr(float(values)) + ("f" if dtype.itemsize == 4 else "")
        return "{" + ", ".join(map(literal, values)) + "}"

    return {
        name: f"TABLE real {name}{''.join(f'[{size}]' for size in values.shape)} = {literal(values)};"
        for name, values in tables.items()
    }
