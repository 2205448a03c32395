"""The coarse level of the Σ preconditioner: continuous bilinear functions, for ρ = 1.

Its equation is screened over √α₀ elements, so a Chebyshev polynomial of a degree near √α₀ inverts it well
enough. That needs no hierarchy and no global solve, and is the same operator however the mesh is split.
"""

import math
from functools import reduce

import numpy as np
from scipy import sparse

from gpu_igr.discretization.space import Discretization, hats

DEGREE_PER_ROOT_CONDITION = 0.8
LARGEST_DEGREE = 64


class CoarseSpace:
    """Building one is collective. A rank's matrix holds only its own elements' contributions."""

    def __init__(self, space: Discretization) -> None:
        self._communicator = space.communicator
        numbers, corner_vertices = np.unique(space.mesh.vertices(space.elements), return_inverse=True)
        self.size = len(numbers)
        self.corner_vertices = corner_vertices.reshape(len(space.elements), -1).astype(np.int32)
        self.shared = _shared_vertices(space, numbers, self.corner_vertices)
        self.shares = 1 / self._sum_over_ranks(np.ones(self.size))

        blocks = _element_matrices(space)
        shape = (len(space.elements), *blocks.shape[1:])
        rows = np.broadcast_to(self.corner_vertices[:, :, None], shape).ravel()
        columns = np.broadcast_to(self.corner_vertices[:, None, :], shape).ravel()
        self.matrix = sparse.csr_array((np.broadcast_to(blocks, shape).ravel(), (rows, columns)))

        # With absolute row sums as D, the eigenvalues of D⁻¹A are at most 1. Smooth modes have the smallest.
        self.diagonal = self._assemble(abs(blocks).sum(axis=2))
        smallest = (self._assemble(blocks.sum(axis=2)) / self.diagonal).min()
        self.iterations = _chebyshev_coefficients(-self._communicator.max(np.array([-smallest]))[0])

    def _assemble(self, at_corners: np.ndarray) -> np.ndarray:
        weights = np.broadcast_to(at_corners, self.corner_vertices.shape).ravel()
        return self._sum_over_ranks(np.bincount(self.corner_vertices.ravel(), weights))

    def _sum_over_ranks(self, values: np.ndarray) -> np.ndarray:
        received = {rank: np.empty(len(vertices)) for rank, vertices in self.shared.items()}
        sent = {rank: values[vertices] for rank, vertices in self.shared.items()}
        self._communicator.start_exchange(sent, received)()
        for rank, vertices in self.shared.items():
            values[vertices] += received[rank]
        return values


def _element_matrices(space: Discretization) -> np.ndarray:
    """∫ φ_a φ_b / α + ∇φ_a·∇φ_b for each element; on a box, for one that stands for all."""
    dim, values = space.dim, hats(space.basis.nodes)
    slopes = np.broadcast_to([-0.5, 0.5], values.shape)

    def on_nodes(differentiated: int | None) -> np.ndarray:
        return reduce(np.kron, [slopes if d == differentiated else values for d in reversed(range(dim))])

    def products(d: int | None, e: int | None) -> np.ndarray:
        weighted = space.node_weights.reshape(-1, 1, 1) * on_nodes(d)[:, :, None] * on_nodes(e)[:, None, :]
        return weighted.reshape(space.n_nodes, -1)

    elements = space.elements[:1] if space.mesh.uniform else space.elements
    terms = {(d, e): products(d, e) for d in range(dim) for e in range(dim)}
    mass, blocks = products(None, None), np.empty((len(elements), 4**dim))
    for chunk in space.chunks(len(elements)):
        screening, stiffness = space.sigma_coefficients(elements[chunk])
        blocks[chunk] = screening.reshape(-1, space.n_nodes) @ mass
        blocks[chunk] += sum(stiffness[pair].reshape(-1, space.n_nodes) @ term for pair, term in terms.items())
    return blocks.reshape(-1, 2**dim, 2**dim)


def _shared_vertices(space: Discretization, numbers: np.ndarray, corners: np.ndarray) -> dict[int, np.ndarray]:
    """For each other rank, the local vertices that it holds too, in an order that both agree on."""
    communicator = space.communicator
    if communicator.size == 1:
        return {}
    neighbours = space.mesh.neighbours(space.elements).element
    foreign = (neighbours >= 0) & (space.partition.owner(np.maximum(neighbours, 0)) != communicator.rank)
    rim = np.unique(corners[foreign.any(axis=1) | np.isin(space.elements, space.mesh.mortars.elements)])
    shared = {
        rank: rim[np.isin(numbers[rim], theirs)]
        for rank, theirs in enumerate(communicator.gather_all(numbers[rim]))
        if rank != communicator.rank
    }
    return {rank: vertices for rank, vertices in shared.items() if len(vertices)}


def _chebyshev_coefficients(smallest: float) -> list[tuple[float, float]]:
    """(momentum, gain) of each iteration, for eigenvalues in [smallest, 1]."""
    smallest = min(max(smallest, (DEGREE_PER_ROOT_CONDITION / LARGEST_DEGREE) ** 2), 0.5)
    degree = max(1, round(DEGREE_PER_ROOT_CONDITION / math.sqrt(smallest)))
    centre, radius = (1 + smallest) / 2, (1 - smallest) / 2
    coefficients, ratio = [(0.0, 1 / centre)], radius / centre
    for _ in range(degree - 1):
        previous, ratio = ratio, 1 / (2 * centre / radius - ratio)
        coefficients.append((ratio * previous, 2 * ratio / radius))
    return coefficients
