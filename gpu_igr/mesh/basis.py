"""Lagrange polynomials on [-1, 1], and their tensor products.

An array of nodal values ends in one axis a direction, the first direction last: [..., i] in 1D,
[..., j, i] in 2D and [..., k, j, i] in 3D.
"""

from collections.abc import Sequence
from functools import cache, reduce

import numpy as np
from numpy.polynomial import legendre


@cache
def _legendre_coefficients(nodes: tuple[float, ...], derivative: int) -> np.ndarray:
    return legendre.legder(np.linalg.inv(legendre.legvander(nodes, len(nodes) - 1)), derivative)


def interpolation_matrix(nodes: np.ndarray, points: np.ndarray, derivative: int = 0) -> np.ndarray:
    """Entry [k, i] is the Lagrange polynomial of nodes[i], or a derivative of it, at points[k]."""
    coefficients = _legendre_coefficients(tuple(nodes.tolist()), derivative)
    return legendre.legvander(np.asarray(points, dtype=float), len(coefficients) - 1) @ coefficients


def along(matrix: np.ndarray, values: np.ndarray, direction: int) -> np.ndarray:
    """Apply a 1D operator to every line of nodes in one direction."""
    if direction == 0:
        return (values.reshape(-1, values.shape[-1]) @ matrix.T).reshape(*values.shape[:-1], len(matrix))
    axis = -1 - direction
    return np.moveaxis(matrix @ np.moveaxis(values, axis, -2), -2, axis)


def along_each(matrices: Sequence[np.ndarray], values: np.ndarray) -> np.ndarray:
    """Apply matrices[d] in direction d."""
    for direction, matrix in enumerate(matrices):
        values = along(matrix, values, direction)
    return values


def point_weights(nodes: np.ndarray, points: np.ndarray, slopes: bool = False) -> np.ndarray:
    """Each node's share in the value at (n, dim) points, then with `slopes` in each derivative: (kinds, nodes, n)."""
    count, dim = points.shape
    lines = [[_lagrange(nodes, xi, order) for order in range(1 + slopes)] for xi in points.T]
    weights = np.empty((1 + dim * slopes, *(len(nodes),) * dim, count))
    for kind, product in enumerate(weights):
        *rest, last = (line[d + 1 == kind].reshape(len(nodes), *(1,) * d, count) for d, line in enumerate(lines))
        np.multiply(reduce(np.multiply, rest) if rest else 1, last, out=product)
    return weights.reshape(len(weights), len(nodes) ** dim, count)


def _lagrange(nodes: np.ndarray, points: np.ndarray, derivative: int) -> np.ndarray:
    """`interpolation_matrix`, transposed and contiguous."""
    coefficients = _legendre_coefficients(tuple(nodes.tolist()), derivative)
    return coefficients.T @ legendre.legvander(points, len(coefficients) - 1).T


def across_lines(matrix: np.ndarray, dim: int) -> np.ndarray:
    """A 1D operator in every direction of a face, for values that are flat on it."""
    product = np.eye(1)
    for _ in range(dim - 1):
        product = np.kron(product, matrix)
    return product


def tensor_grid(axes: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Each direction's coordinate on the grid of these axes, laid out as nodal values are."""
    return list(np.meshgrid(*reversed(axes), indexing="ij"))[::-1]


def tensor_weights(weights: np.ndarray, dim: int) -> np.ndarray:
    return reduce(np.multiply.outer, [weights] * dim, np.ones((), weights.dtype))


@cache
def halving(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """On Gauss nodes, as (half, to, from): interpolation to each half of the line, and the projection back."""
    basis = gauss_basis(degree)
    to_halves = np.stack([basis.at((basis.nodes + shift) / 2) for shift in (-1, 1)])
    return to_halves, to_halves.swapaxes(1, 2) * basis.weights / (2 * basis.weights[:, None])


@cache
def family_matrices(degree: int, dim: int) -> tuple[np.ndarray, np.ndarray]:
    """The same in every direction of a cell or a face, as (child, to, from). Child c holds corner c."""
    children = [[child >> d & 1 for d in reversed(range(dim))] for child in range(2**dim)]
    to_children, from_children = (
        np.stack([reduce(np.kron, matrices[halves]) for halves in children]) for matrices in halving(degree)
    )
    return to_children, from_children


class Basis:
    """The polynomials of one degree, on Gauss-Legendre nodes."""

    def __init__(self, degree: int) -> None:
        self.degree = degree
        self.size = degree + 1
        self.nodes, self.weights = legendre.leggauss(self.size)
        self.derivative = self.at(self.nodes, derivative=1)
        self.ends = self.at(np.array([-1.0, 1.0]))

    def at(self, points: np.ndarray, derivative: int = 0) -> np.ndarray:
        return interpolation_matrix(self.nodes, points, derivative)

    def weighed_on(self, rule: "Basis", derivative: int = 0) -> np.ndarray:
        """M⁻¹ ∫ f φ, or ∫ f φ', of values at the nodes of a rule. The first is the projection."""
        return (self.at(rule.nodes, derivative) * rule.weights[:, None] / self.weights).T


@cache
def gauss_basis(degree: int) -> Basis:
    return Basis(degree)
