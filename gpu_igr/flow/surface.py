"""A flow along one of its boundaries, at the Gauss points of the faces."""

from collections.abc import Iterable

import numpy as np

from gpu_igr.case.reference import reference_state
from gpu_igr.errors import CaseError
from gpu_igr.flow.fields import checked_fields
from gpu_igr.flow.integrals import boundary_faces, face_geometry
from gpu_igr.flow.nodal import NodalValues
from gpu_igr.flow.sampling import on_grid
from gpu_igr.mesh import Mesh
from gpu_igr.mesh.base import face_axes
from gpu_igr.mesh.basis import gauss_basis
from gpu_igr.mesh.quads import FACE_CORNERS
from gpu_igr.mesh.symmetry import swept
from gpu_igr.physics.quantities import SAMPLED

_AGAINST = np.array([True, False, False, True])  # the faces whose points have the gas on their right


def surface_values(flow: NodalValues, name: str, fields: Iterable[str] | None, key: str) -> dict[str, np.ndarray]:
    """Collective. `key` is what the user calls the name."""
    mesh, reference = flow.mesh, reference_state(flow.case)
    names = list(dict.fromkeys(checked_fields(flow, fields, [*SAMPLED, "cp"])))
    if reference is None and "cp" in names:
        if fields is not None:
            raise CaseError("cp needs a free stream that moves. Give the case's output.reference its rho, u and p.")
        names.remove("cp")
    sampled = list(dict.fromkeys("p" if one == "cp" else one for one in names))

    own = []
    for face, elements in boundary_faces(flow, name, key):
        axes = face_axes(face, gauss_basis(flow.case.scheme.degree).nodes, mesh.dim)
        points, outward = face_geometry(flow, elements, face)
        length = np.linalg.norm(outward, axis=0)
        values = [array.reshape(length.shape) for array in on_grid(flow, elements, axes, sampled).values()]
        rows = np.array([*points, *outward / length, length * swept(flow.case, points), *values])
        own.append((elements, np.full(len(elements), face), rows[..., ::-1] if _AGAINST[face] else rows))
    parts = [part for rank in flow.communicator.gather_all(own) for part in rank]
    elements, faces, rows = (np.concatenate([part[k] for part in parts], axis=k // 2) for k in range(3))
    rows = rows[:, _in_order(mesh, elements, faces) if mesh.dim == 2 else np.argsort(faces)].reshape(len(rows), -1)

    dim = mesh.dim
    found = dict(zip(sampled, rows[2 * dim + 1 :], strict=True))
    if reference and "cp" in names:
        found["cp"] = (found["p"] - reference.p) / reference.dynamic_pressure
    geometry = dict(zip("xyz"[:dim], rows, strict=False)) | {"normal": rows[dim : 2 * dim].T, "weight": rows[2 * dim]}
    return geometry | {one: found[one] for one in names}


def _in_order(mesh: Mesh, elements: np.ndarray, faces: np.ndarray) -> list[int]:
    """Each face followed by the one that starts at its end. Open pieces come first; a loop starts at its largest x."""
    corners = np.where(_AGAINST[faces, None], FACE_CORNERS[faces, ::-1], FACE_CORNERS[faces])
    each = np.arange(len(faces))[:, None]
    first, last = mesh.vertices(elements)[each, corners].T.tolist()
    places = mesh.positions(elements, [np.array([-1.0, 1.0])] * 2).reshape(2, -1, 4)[:, each, corners]
    start, end = places[..., 0].T, places[..., 1].T

    starting_at, following = {vertex: index for index, vertex in enumerate(first)}, {}
    for index, vertex in enumerate(last):
        after = starting_at.get(vertex)
        # Periodic images share a vertex, but not a place.
        if after is not None and np.hypot(*start[after] - end[index]) < 0.5 * np.hypot(*start[index] - end[index]):
            following[index] = after
    followers, rising = set(following.values()), np.lexsort(start.T[::-1]).tolist()
    order: dict[int, None] = {}
    for head in [*(index for index in rising if index not in followers), *reversed(rising)]:
        while head not in order:
            order[head] = None
            head = following.get(head, head)
    return list(order)
