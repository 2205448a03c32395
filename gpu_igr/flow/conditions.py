"""The boundary conditions that hold on some faces of a flow, and the places at which their formulas are taken."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gpu_igr.case import Field
from gpu_igr.case.conditions import condition_of, shared_out
from gpu_igr.case.sections import Boundary
from gpu_igr.flow.nodal import NodalValues
from gpu_igr.mesh.base import face_axes
from gpu_igr.mesh.widths import local_width, smallest_width


class Patch(NamedTuple):
    key: str
    condition: Boundary
    faces: np.ndarray  # indices into the elements that were asked about


def patches(flow: NodalValues, elements: np.ndarray, face: int) -> Iterator[Patch]:
    case, mesh = flow.case, flow.mesh
    boundary = mesh.neighbours(elements).boundary[:, face]

    def centres_of(faces: np.ndarray, where: Field) -> dict:
        return face_place(flow, elements[faces], face, np.zeros(1), where)

    for index in np.unique(boundary):
        name, faces = mesh.boundary_names[index], np.flatnonzero(boundary == index)
        whole = condition_of(case, name, mesh.boundary_names, mesh.boundary_aliases)
        yield from (Patch(*part) for part in shared_out(case, whole, name, faces, centres_of))


def face_place(
    flow: NodalValues, elements: np.ndarray, face: int, points: np.ndarray, field: Field | None = None
) -> dict[str, Any]:
    """What the field, or any, needs besides t at these reference points along a face: arrays of (elements, points)."""
    mesh, axes = flow.mesh, face_axes(face, points, flow.mesh.dim)
    place = dict(zip("xyz", mesh.positions(elements, axes).reshape(mesh.dim, len(elements), -1), strict=False))
    if field and field.variables.isdisjoint({"h", "h_min"}):  # which take a pass over the whole mesh
        return place
    width = local_width(flow.case, mesh, elements, axes).reshape(len(elements), -1)
    return place | {"h": width, "h_min": smallest_width(flow.case, mesh)}
