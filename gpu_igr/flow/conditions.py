"""The boundary conditions that hold on some faces of a flow, and the places at which their formulas are taken."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gpu_igr.case import Field, boundary_conditions
from gpu_igr.case.sections import Boundary
from gpu_igr.flow.nodal import NodalValues
from gpu_igr.mesh import TreeMesh
from gpu_igr.mesh.base import face_axes
from gpu_igr.mesh.basis import along_each, interpolation_matrix
from gpu_igr.mesh.tree import base_of


class Patch(NamedTuple):
    key: str
    condition: Boundary
    faces: np.ndarray  # indices into the elements that were asked about


def patches(flow: NodalValues, elements: np.ndarray, face: int) -> Iterator[Patch]:
    """As in the solver, `where` is taken at a face's centre and at t = 0."""
    case, mesh = flow.case, flow.mesh
    boundary = mesh.neighbours(elements).boundary[:, face]
    for index in np.unique(boundary):
        name, left = mesh.boundary_names[index], np.flatnonzero(boundary == index)
        others = [other for other in mesh.boundary_names if other != name]
        whole = boundary_conditions(case, mesh.boundary_names, mesh.boundary_aliases, optional=others)[name]
        for key, condition in whole.parts(f"boundary.{name}"):
            holds = np.ones(len(left), bool)
            if condition.where is not None:
                where = case.field(condition.where, f"{key}.where")
                centres = face_place(flow, elements[left], face, np.zeros(1), where)
                holds = np.broadcast_to(where(centres | {"t": 0.0}) != 0, (len(left), 1))[:, 0]
            if holds.any():
                yield Patch(key, condition, left[holds])
            if not len(left := left[~holds]):
                break


def face_place(
    flow: NodalValues, elements: np.ndarray, face: int, points: np.ndarray, field: Field | None = None
) -> dict[str, Any]:
    """What the field, or any, needs besides t at these reference points along a face: arrays of (elements, points)."""
    mesh, axes = flow.mesh, face_axes(face, points, flow.mesh.dim)
    place = dict(zip("xyz", mesh.positions(elements, axes).reshape(mesh.dim, len(elements), -1), strict=False))
    if field and field.variables.isdisjoint({"h", "h_min"}):  # which take a pass over the whole mesh
        return place
    base, tree = base_of(mesh), mesh if isinstance(mesh, TreeMesh) else None
    sides = base.widths(np.arange(1 if base.uniform else base.n_elements))
    mean = sides.prod(axis=0) ** (1 / mesh.dim)
    widths = {"mean": mean, "longest": sides.max(axis=0)}.get(flow.case.igr.width, sides.min(axis=0))
    local = np.full(place["x"].shape, widths[0])
    if not base.uniform:
        vertices = base.vertices(np.arange(base.n_elements))
        sums, counts = (np.bincount(vertices.ravel(), one) for one in (widths.repeat(vertices.shape[1]), None))
        own = vertices[tree.roots[elements] if tree else elements]
        corners = (sums[own] / counts[own]).reshape(-1, *(2,) * mesh.dim)
        corners = tree.from_roots(corners, elements) if tree else corners
        local = along_each([interpolation_matrix(np.array([-1.0, 1.0]), axis) for axis in axes], corners)
    local = local.reshape(len(elements), -1) * (tree.sizes[elements, None] if tree else 1)
    return place | {"h": local, "h_min": widths.min() / 2**flow.case.adapt.levels}
