"""Values of a flow at points, computed on the host from the few elements that they need."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from gpu_igr.errors import CaseError, shorten
from gpu_igr.flow.derived import NEED_GRADIENTS, Quantities
from gpu_igr.flow.fields import levels_of, needs_averages, read_rows, values_of
from gpu_igr.flow.geometry import physical_gradient
from gpu_igr.flow.grids import Grid, Line
from gpu_igr.flow.nodal import NodalValues
from gpu_igr.flow.positive import keep_positive
from gpu_igr.host.memory import chunks
from gpu_igr.mesh import CurvedMesh, TreeMesh
from gpu_igr.mesh.basis import along_each, gauss_basis, point_weights
from gpu_igr.mesh.curved import equally_spaced
from gpu_igr.physics.quantities import LEVEL

FEW_POINTS = 16  # up to which they are taken one by one, and remembered
CROWDED = 32  # points an element, from which one product for each element is faster than gathering its nodes


def on_grid(
    flow: NodalValues, elements: np.ndarray, axes: list[np.ndarray], fields: list[str]
) -> dict[str, np.ndarray]:
    """On one reference grid in each of some of `flow.elements`."""
    basis, rows, gradient = gauss_basis(flow.case.scheme.degree), read_rows(flow, elements, fields), None
    if NEED_GRADIENTS.intersection(fields):
        slopes = [
            along_each([basis.at(axis, int(d == e)) for e, axis in enumerate(axes)], rows) for d in range(len(axes))
        ]
        gradient = physical_gradient(np.stack(slopes), flow.mesh.tangents(elements, axes)).swapaxes(0, 1)
    owners = elements.reshape(-1, *(1,) * len(axes))
    if any(axis is not basis.nodes for axis in axes):  # at the nodes themselves, it would only add round-off
        rows = along_each([basis.at(axis) for axis in axes], rows)
        keep_positive(flow, owners, rows)
    return values_of(flow, fields, owners, rows, gradient)


def checked_points(points: ArrayLike, dim: int) -> tuple[np.ndarray, tuple[int, ...]]:
    """As (n, dim), with the shape that their values get."""
    try:
        places = np.asarray(points, dtype=float)
    except (TypeError, ValueError, OverflowError):
        places = None
    if places is None or points is None:
        raise CaseError(f"points must be an array of numbers, not {shorten(points)}.")
    if places.ndim < 2 and (dim == 1 or places.size in (0, dim)):
        places = places.reshape(-1, dim)
    if dim == 1 and places.shape[-1] != 1:
        places = places[..., None]
    if places.shape[-1:] != (dim,):
        raise CaseError(f"points on this mesh need the shape (..., {dim}), not {places.shape}.")
    return places.reshape(-1, dim), places.shape[:-1]


def _held(flow: NodalValues, elements: np.ndarray) -> np.ndarray:
    """The indices of those that this rank has."""
    if flow.communicator.size == 1:
        return np.flatnonzero(elements >= 0)
    return np.flatnonzero(flow.elements.take(np.searchsorted(flow.elements, elements), mode="clip") == elements)


def _tangents(flow: NodalValues, elements: np.ndarray, reference: np.ndarray) -> np.ndarray:
    mesh = flow.mesh
    if not (isinstance(mesh, CurvedMesh | TreeMesh) and mesh.curved):
        return mesh.tangents(elements, [np.zeros(1)] * mesh.dim).reshape(mesh.dim, mesh.dim, -1)
    slopes = point_weights(equally_spaced(mesh.order), reference, True)[1:]
    needed, index = np.unique(elements, return_inverse=True)
    return _interpolated(mesh.nodes_of(needed), index, slopes).swapaxes(0, 1)


def _interpolated(rows: np.ndarray, index: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(kinds, rows, points) from (rows, elements, ...), each point's element, and (kinds, nodes, points) weights."""
    rows, ends = rows.reshape(*rows.shape[:2], -1), np.flatnonzero(np.diff(index)) + 1
    if len(index) < CROWDED * (len(ends) + 1):
        return np.einsum("rpn,knp->krp", rows[:, index], weights)
    runs = pairwise([0, *ends.tolist(), len(index)])
    return np.concatenate([rows[:, index[start]] @ weights[..., start:stop] for start, stop in runs], axis=2)


class Probes:
    """A few points, with all that does not change from step to step worked out once."""

    def __init__(self, flow: NodalValues, elements: np.ndarray, reference: np.ndarray) -> None:
        own = _held(flow, elements)
        weights = point_weights(gauss_basis(flow.case.scheme.degree).nodes, reference[own], slopes=True)
        if len(own):
            weights[1:] = physical_gradient(weights[1:], _tangents(flow, elements[own], reference[own]))
        self._own = list(zip(own.tolist(), elements[own].tolist(), np.ascontiguousarray(weights.T), strict=True))
        self._held, self._elements, self._levels = own, elements, levels_of(flow.mesh, elements).tolist()
        self._blank = np.where(elements < 0, np.nan, 0.0)[:, None, None]
        self._gas, self._variables = flow.case.gas_law, flow.case.gas_law.n_variables
        self._alone = len(own) == len(elements) == flow.communicator.size == 1

    def __call__(self, flow: NodalValues, fields: list[str]) -> dict[str, np.ndarray]:
        averaged = 2 * len(flow.averaging.fields) if flow.averaging and needs_averages(fields) else 0
        if self._alone and not averaged and not self._gas.tracers and (values := self._in_floats(flow, fields)):
            return values
        count = self._variables + 1
        rows = np.empty((len(self._blank), count + averaged, 1 + flow.mesh.dim))
        rows[...] = self._blank
        for point, element, weights in self._own:
            rows[point, :count] = flow.read_element(element).dot(weights)
            if averaged:
                rows[point, count:] = flow.read_averages(np.array([element])).reshape(averaged, -1).copy().dot(weights)
        held = rows[self._held, :count, 0].T
        keep_positive(flow, self._elements[self._held], held)
        rows[self._held, :count, 0] = held.T
        rows = flow.communicator.sum(rows)
        values = values_of(flow, fields, self._elements, rows[:, :, 0].T, rows[:, :, 1:].transpose(1, 2, 0))
        return {name: array.copy() for name, array in values.items()}

    def _in_floats(self, flow: NodalValues, fields: list[str]) -> dict[str, np.ndarray] | None:
        """Several times as fast as arrays of one. Floats raise where arrays give NaN, so the state must be physical."""
        _, element, weights = self._own[0]
        *rows, sigma = flow.read_element(element).dot(weights).tolist()
        state = [row[0] for row in rows]
        quantities = Quantities(self._gas, state, sigma[0], lambda index: rows[index][1:])
        if not (quantities["rho"] > 0 and quantities["thermal"].bulk_modulus > 0):
            return None
        quantities[LEVEL] = self._levels[0]
        return dict(zip(fields, np.array([quantities[name] for name in fields])[:, None], strict=True))


def sample_located(
    flow: NodalValues, elements: np.ndarray, reference: np.ndarray, fields: Iterable[str]
) -> dict[str, np.ndarray]:
    """At points that `mesh.locate` has found. Collective."""
    names = list(dict.fromkeys(fields))
    if len(elements) <= FEW_POINTS:
        return Probes(flow, elements, reference)(flow, names)
    nodes = gauss_basis(flow.case.scheme.degree).nodes
    gradients, values = bool(NEED_GRADIENTS.intersection(names)), np.zeros((len(names), len(elements)))
    own = _held(flow, elements)
    own = own[np.argsort(elements[own], kind="stable")]
    for chunk in chunks(len(own), len(nodes) ** max(1, flow.mesh.dim - 1)):
        chosen = own[chunk]
        ascending, xi = elements[chosen], reference.T.take(chosen, axis=1).T
        is_new = np.diff(ascending, prepend=-1) > 0
        stored = read_rows(flow, ascending[is_new], names)
        rows = _interpolated(stored, np.cumsum(is_new) - 1, point_weights(nodes, xi, gradients))
        keep_positive(flow, ascending, rows[0])
        slopes = physical_gradient(rows[1:], _tangents(flow, ascending, xi)).swapaxes(0, 1) if gradients else None
        for row, sampled in zip(values, values_of(flow, names, ascending, rows[0], slopes).values(), strict=True):
            row[chosen] = sampled
    values = flow.communicator.sum(values)
    values[:, elements < 0] = np.nan
    return dict(zip(names, values, strict=True))


def sample_grid(flow: NodalValues, points: Grid | Line, fields: list[str]) -> tuple[dict[str, np.ndarray], int]:
    """The values in the shape of the points, and how many of those lie inside the mesh.

    Locating points takes several times the memory of their values, so it is done a part at a time.
    """
    values, inside = {name: np.empty(points.size) for name in fields}, 0
    for part in chunks(points.size):
        elements, reference = flow.mesh.locate(points.points(part))
        inside += int((elements >= 0).sum())
        for name, sampled in sample_located(flow, elements, reference, fields).items():
            values[name][part] = sampled
    return {name: array.reshape(points.shape) for name, array in values.items()}, inside
