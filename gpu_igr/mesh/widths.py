"""The element width h, which α, the sensor and a case's formulas use. `measure` is igr.width."""

from collections.abc import Callable, Hashable, Sequence
from functools import wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np

from gpu_igr.case import Case
from gpu_igr.mesh.base import Mesh
from gpu_igr.mesh.tree import TreeMesh, base_of

Function = TypeVar("Function", bound=Callable[..., Any])


def once_a_mesh(function: Function) -> Function:
    """Keeps the results while the first argument lives. Every adapted mesh asks the same of its base."""
    kept: WeakKeyDictionary[Mesh, dict] = WeakKeyDictionary()

    @wraps(function)
    def remembering(base: Mesh, *arguments: Hashable) -> Any:
        results = kept.setdefault(base, {})
        if arguments not in results:
            results[arguments] = function(base, *arguments)
        return results[arguments]

    return cast(Function, remembering)


@once_a_mesh
def element_widths(base: Mesh, measure: str) -> np.ndarray:
    """On a box, of one element that stands for all."""
    widths = base.widths(np.arange(base.n_elements if base.curved else 1))
    if measure == "mean":
        return widths.prod(axis=0) ** (1 / base.dim)
    return widths.max(axis=0) if measure == "longest" else widths.min(axis=0)


def smallest_width(case: Case, mesh: Mesh) -> float:
    """That adaptation could reach."""
    return float(element_widths(base_of(mesh), case.igr.width).min()) / 2**case.adapt.levels


def local_width(case: Case, mesh: Mesh, elements: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
    """On a grid of reference points. It is made continuous by averaging at the vertices, then halved for each level."""
    base, sizes = base_of(mesh), relative_sizes(mesh, elements)
    if base.curved:
        return between_vertices(mesh, _vertex_widths(base, case.igr.width), elements, axes) * sizes
    shape = (len(elements), *(len(axis) for axis in reversed(axes)))
    return np.broadcast_to(element_widths(base, case.igr.width)[0] * sizes, shape)


def relative_sizes(mesh: Mesh, elements: np.ndarray) -> np.ndarray | float:
    """Beside those before adaptation, ready to combine with nodal values."""
    return mesh.sizes(elements).reshape(-1, *(1,) * mesh.dim) if isinstance(mesh, TreeMesh) else 1.0


def at_vertices(base: Mesh, of_elements: np.ndarray) -> np.ndarray:
    """The average over the elements that meet at each."""
    vertices = base.vertices(np.arange(base.n_elements)).ravel()
    return np.bincount(vertices, np.repeat(of_elements, 2**base.dim)) / np.maximum(np.bincount(vertices), 1)


def between_vertices(mesh: Mesh, values: np.ndarray, elements: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
    """Linear in each direction of the base's elements, at whose vertices the values are."""
    roots = mesh.roots(elements) if isinstance(mesh, TreeMesh) else elements
    return between_corners(mesh, values[base_of(mesh).vertices(roots)], elements, axes)


def between_corners(mesh: Mesh, values: np.ndarray, elements: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
    """The same, from (elements, corner of its element of the base)."""
    corners, sizes = (mesh.corners(elements), mesh.sizes(elements)) if isinstance(mesh, TreeMesh) else (None, None)
    # The elements come last until the end, which gives NumPy long loops.
    values = np.ascontiguousarray(values.T).reshape(*(2,) * mesh.dim, len(elements))
    for d, axis in enumerate(axes):
        share = (axis[:, None] + 1) / 2
        if corners is not None:
            share = corners[d] + sizes * share
        low, high = np.split(values, 2, axis=-2 - d)
        values = low + (high - low) * share.reshape(len(axis), *(1,) * d, share.shape[1])
    return np.ascontiguousarray(np.moveaxis(values, -1, 0))


@once_a_mesh
def _vertex_widths(base: Mesh, measure: str) -> np.ndarray:
    return at_vertices(base, element_widths(base, measure))
