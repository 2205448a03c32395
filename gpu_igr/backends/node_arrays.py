"""Arithmetic on a back end's fields where they lie, for what no kernel does: integrals, users' arrays.

On every back end one variable is seen as (group, node, lane). On `numpy` a group is one element.
"""

from collections.abc import Iterator
from functools import cached_property, partial, reduce
from operator import add
from typing import Any

import numpy as np

from gpu_igr.backends.base import Array, Backend
from gpu_igr.backends.compiled.backend import CompiledBackend
from gpu_igr.discretization.space import Discretization
from gpu_igr.flow.derived import Quantities
from gpu_igr.host.memory import POINTS_PER_CHUNK
from gpu_igr.mesh.symmetry import node_volumes
from gpu_igr.physics.any_array import unwrapped, wrapped

POINTS_ON_A_GPU = 2**22  # at a time: enough to fill it, and few beside its memory


class NodeArrays:
    def __init__(self, space: Discretization, engine: Backend) -> None:
        self.space, count = space, len(space.elements)
        self.device = engine.device if isinstance(engine, CompiledBackend) else None
        self.xp = self.device.xp if self.device else np
        if isinstance(engine, CompiledBackend):
            self._elements, self.position = engine.work.layout.elements, engine.work.layout.position
        else:
            self.position = np.arange(count)
            self._elements = self.position[:, None]
        self._groups, self._lanes = self._elements.shape

    def activate(self) -> None:
        if self.device:
            self.device.activate()

    def upload(self, values: np.ndarray) -> Array:
        return self.device.upload(values) if self.device else values

    def download(self, array: Array) -> np.ndarray:
        return self.device.download(array) if self.device else array

    def zeros(self) -> Array:
        """For one variable, in float64."""
        return self.new_rows(self.space.n_nodes)

    def variable(self, field: Array, index: int) -> Array:
        """A view."""
        nodes = self.space.n_nodes
        return field[:, index * nodes : (index + 1) * nodes] if self.device else field[index].reshape(-1, nodes, 1)

    def of_element(self, field: Array, element: int) -> np.ndarray:
        """On the host, (variables, nodes) of the element with this local index."""
        group, lane = divmod(self.position.item(element), self._lanes)
        return self.download(field[group, :, lane] if self.device else field[:, element]).reshape(
            -1, self.space.n_nodes
        )

    def index(self, elements: np.ndarray) -> tuple[Array, slice, Array]:
        """Picks (elements, nodes) from a variable, by local indices."""
        group, lane = np.divmod(self.position[elements], self._lanes)
        return self.upload(group), slice(None), self.upload(lane)

    def index_of_run(self, run: slice) -> tuple[Array, slice, Array]:
        """`index` of consecutive elements. After the first call, it copies nothing from the host."""
        group, nodes, lane = self._whole_index
        return group[run], nodes, lane[run]

    def group_runs(self) -> Iterator[slice]:
        return self.runs(self._groups, self.space.n_nodes * self._lanes)

    def element_runs(self) -> Iterator[slice]:
        return self.runs(len(self.position), self.space.n_nodes)

    def quantities(self, state: Array, sigma: Array | None, names: list[str], run: slice) -> list[Array]:
        """Some of `flow.derived.Quantities` in a run of groups, in float64."""
        gas, xp = self.space.gas, self.xp
        wrap = partial(wrapped, xp=xp)
        rows = [self.variable(state, index)[run].astype(np.float64) for index in range(gas.n_variables)]
        own = None
        if "sigma" in names:
            own = rows[0] * 0.0 if sigma is None else self.variable(sigma, 0)[run].astype(np.float64)
        quantities = Quantities(
            gas,
            list(map(wrap, rows)),
            wrap(own),
            lambda index: list(map(wrap, self._gradient(rows[index], run))),
        )
        with np.errstate(all="ignore"):  # padding lanes may hold anything
            return [unwrapped(quantities[name]) for name in names]

    def times(self, matrix: np.ndarray, values: Array) -> Array:
        """Applies a matrix of the host along the middle axis of (group, node, lane)."""
        if self.xp is np:
            return matrix @ values if values.shape[2] > 1 else (values[..., 0] @ matrix.T)[..., None]
        columns = self.upload(matrix.T[..., None])  # CuPy's own product would need cuBLAS
        return reduce(add, (values[:, k : k + 1] * columns[k] for k in range(matrix.shape[1])))

    def new_rows(self, rows: int) -> Array:
        return (self.device or np).zeros((self._groups, rows, self._lanes), np.float64)

    def integrals(self, state: Array, sigma: Array | None, names: list[str]) -> np.ndarray:
        """Of some quantities over this rank's elements. Only the sums come to the host."""
        self.activate()
        xp, sums = self.xp, np.zeros(len(names))
        for run in self.group_runs():
            volumes = self._volumes[run]
            is_node = xp.greater(volumes, 0)  # padding lanes may hold NaN
            values = self.quantities(state, sigma, names, run)
            sums += [float((xp.where(is_node, one, 0.0) * volumes).sum()) for one in values]
        return sums

    def runs(self, count: int, points_each: int) -> Iterator[slice]:
        """Slices that cover `count` items, each with temporaries of a size that suits the device."""
        size = max(1, (POINTS_PER_CHUNK if self.xp is np else POINTS_ON_A_GPU) // points_each)
        return (slice(start, min(start + size, count)) for start in range(0, count, size))

    def _gradient(self, values: Array, run: slice) -> list[Array]:
        size, dim, slopes = self.space.basis.size, self.space.dim, []
        for d in range(dim):
            lines = values.reshape(-1, size, size**d * self._lanes)
            if self.xp is np:  # one pass, where the sum below takes two for each node of a line
                slopes.append((self.space.basis.derivative @ lines).reshape(values.shape))
            else:
                terms = (lines[:, k : k + 1] * column for k, column in enumerate(self._derivative_columns))
                slopes.append(reduce(add, terms).reshape(*values.shape))
        if self.space.mesh.uniform:
            return [slope * self._metrics[d][d] for d, slope in enumerate(slopes)]
        return [reduce(add, (slopes[d] * self._metrics[d][a][run] for d in range(dim))) for a in range(dim)]

    @cached_property
    def _whole_index(self) -> tuple[Array, slice, Array]:
        return self.index(np.arange(len(self.position)))

    @cached_property
    def _volumes(self) -> Array:
        """That the nodes stand for, as a variable."""
        space, volumes = self.space, self.zeros()
        for chunk in space.chunks(len(space.elements)):
            values = node_volumes(space.case, space.mesh, space.elements[chunk])
            volumes[self.index_of_run(chunk)] = self.upload(values.reshape(-1, space.n_nodes))
        return volumes

    @cached_property
    def _derivative_columns(self) -> list[Array]:
        return [self.upload(column[:, None].copy()) for column in self.space.basis.derivative.T]

    @cached_property
    def _metrics(self) -> list[list[Any]]:
        """∂ξ_d/∂x_a as [d][a]: numbers on a box, and variables on any other mesh."""
        space = self.space
        if space.mesh.uniform:
            cofactors, jacobian = space.metrics(space.elements[:1], [np.zeros(1)] * space.dim)
            return (cofactors / jacobian).reshape(space.dim, space.dim).tolist()
        metrics = [[self.zeros() for _ in range(space.dim)] for _ in range(space.dim)]
        for chunk in space.chunks(len(space.elements)):
            cofactors, jacobian = space.metrics(space.elements[chunk], space.node_axes)
            for d, a in np.ndindex(space.dim, space.dim):
                values = (cofactors[d, a] / jacobian).reshape(-1, space.n_nodes)
                metrics[d][a][self.index_of_run(chunk)] = self.upload(values)
        return metrics
