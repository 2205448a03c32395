"""The coarse level of the preconditioner: linear functions on groups of elements, solved directly on every rank."""

from collections.abc import Callable

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.backends.dense import DenseAlgebra
from gpu_igr.discretization.space import Discretization
from gpu_igr.mesh.basis import tensor_grid
from gpu_igr.stepping.newton.frontal import FrontalSolver
from gpu_igr.stepping.newton.graphs import padded_lists
from gpu_igr.stepping.newton.structure import Structure, nodes_beyond

HOLDING_SHIFT = 1.0  # as if the pseudo-time step were one Euler step


class CoarseLevel:
    def __init__(self, dense: DenseAlgebra, space: Discretization, structure: Structure) -> None:
        self._dense, self._ranks, self._variables = dense, space.communicator, space.gas.n_variables
        groups, colours = structure.groups, structure.group_colours
        self._size = self._variables * (1 + space.dim)
        self._solver = FrontalSolver(
            dense, structure.group_graph, nodes_beyond(structure.group_graph, colours), self._size
        )
        self._colours = [dense.upload(np.flatnonzero(colours == colour)) for colour in range(colours.max() + 1)]
        self._groups = dense.upload(groups)
        members = padded_lists(groups, np.arange(len(groups)), len(colours) + 1, len(groups))
        self._members = dense.upload(members.T)  # the last group is empty, as the solver wants

        linear = [np.sqrt(3) * np.broadcast_to(x, space.node_shape).ravel() for x in tensor_grid(space.node_axes)]
        modes = np.stack([np.ones(space.n_nodes), *linear])
        tables = (
            modes,
            (modes * space.node_weights.ravel() / 2**space.dim).T,
            structure.shapes.mT,
            structure.weights[:, None, None] * structure.shapes,
        )
        self._to_nodes, self._to_modes, self._from_group, self._to_group = (
            dense.upload(np.ascontiguousarray(table, np.float32)) for table in tables
        )
        self._shares = dense.zeros((len(groups) + 1, self._size))  # of each element; the last pads a group
        self._blocks = dense.zeros((len(self._colours), len(colours), self._size, self._size))
        self.cost = len(self._colours) * self._size  # products with the Jacobian, for `probe`

    def probe(self, jacobian: Callable[[Array], Array]) -> None:
        """Finds the Galerkin matrix: one function of every group of one colour at a time."""
        probe = self._dense.zeros((self._members.shape[1], self._size))
        for colour, groups in enumerate(self._colours):
            for unknown in range(self._size):
                probe[groups, unknown] = 1
                self._blocks[colour, :, :, unknown] = self._restricted(jacobian(self._prolonged(probe)))[:-1]
                probe[groups, unknown] = 0

    def hold(self, is_held: Array) -> None:
        """After `probe`: the groups of these elements take next to no correction."""
        xp = self._dense.xp
        self._shares[:-1] = xp.where(is_held.reshape(-1, 1), HOLDING_SHIFT, 0.0)
        shifts = xp.minimum(self._summed_shares(), HOLDING_SHIFT)
        for colour, groups in enumerate(self._colours):
            own = self._blocks[colour].take(groups, axis=0)
            self._dense.add_to_diagonals(own, shifts.take(groups, axis=0))
            self._blocks[colour, groups] = own

    def factor(self, shift: float) -> None:
        self._solver.factor(self._blocks, shift)

    def solve(self, right: Array) -> Array:
        return self._prolonged(self._solver.solve(self._restricted(right)))

    def _restricted(self, vector: Array) -> Array:
        count = len(vector)
        modes = (vector.reshape(count * self._variables, -1) @ self._to_modes).reshape(count, self._variables, -1)
        self._shares[:count] = (modes @ self._to_group).reshape(count, -1)
        return self._summed_shares()

    def _summed_shares(self) -> Array:
        sums = self._shares.take(self._members, axis=0).sum(axis=0)
        return self._dense.upload(self._ranks.sum(self._dense.download(sums))) if self._ranks.size > 1 else sums

    def _prolonged(self, values: Array) -> Array:
        count = len(self._groups)
        modes = values.take(self._groups, axis=0).reshape(count, self._variables, -1) @ self._from_group
        return (modes.reshape(count * self._variables, -1) @ self._to_nodes).reshape(count, -1)
