"""A flow along one of its boundaries, at the Gauss points of the faces."""

from collections.abc import Iterable

import numpy as np

from gpu_igr.case.reference import ReferenceState, reference_state
from gpu_igr.errors import CaseError
from gpu_igr.flow.fields import averaged_fields, checked_fields
from gpu_igr.flow.geometry import boundary_faces, face_geometry
from gpu_igr.flow.nodal import NodalValues
from gpu_igr.flow.sampling import on_grid
from gpu_igr.flow.wall_flux import WallFlux
from gpu_igr.mesh import Mesh
from gpu_igr.mesh.base import face_axes
from gpu_igr.mesh.basis import gauss_basis
from gpu_igr.mesh.faces import face_corners
from gpu_igr.mesh.symmetry import swept
from gpu_igr.physics.quantities import usual_fields

_AGAINST = np.array([True, False, False, True])  # in 2D, the faces whose points have the gas on their right
_VISCOUS = ("shear", "heat_flux", "cf")
OF_THE_WALL = ("cp", *_VISCOUS)  # the fields that the gas away from it lacks
_COEFFICIENTS = {"cp": "p", "cf": "shear"}  # and what each is made from


def surface_values(flow: NodalValues, name: str, fields: Iterable[str] | None, key: str) -> dict[str, np.ndarray]:
    """Collective. `key` is what the user calls the name."""
    mesh, reference = flow.mesh, reference_state(flow.case)
    usual = [
        *usual_fields(mesh.dim),
        *flow.case.gas_law.variables.composition.fields,
        "cp",
        *averaged_fields(flow),
        *_VISCOUS,
    ]
    names = list(dict.fromkeys(checked_fields(flow, fields, usual)))
    for one in _COEFFICIENTS if reference is None else ():
        if one in names and fields is not None:
            raise CaseError(f"{one} needs a free stream that moves. Give the case's output.reference its rho, u and p.")
        names = [other for other in names if other != one]
    needed = list(dict.fromkeys(_COEFFICIENTS.get(one, one) for one in names))

    own = boundary_faces(flow, name, key)
    values = flow.communicator.together(lambda: [_on_face(flow, elements, face, needed) for face, elements in own])
    parts = [part for rank in flow.communicator.gather_all(list(zip(own, values, strict=True))) for part in rank]
    elements = np.concatenate([elements for (_, elements), _ in parts])
    faces = np.concatenate([np.full(len(elements), face) for (face, elements), _ in parts])
    order = _in_order(mesh, elements, faces) if mesh.dim == 2 else np.lexsort([elements, faces])
    found = {one: np.concatenate([part[one] for _, part in parts])[order] for one in parts[0][1]}
    found = {one: array.reshape(-1, *array.shape[2:]) for one, array in found.items()}

    if reference and "cp" in names:
        found["cp"] = (found["p"] - reference.p) / reference.dynamic_pressure
    if reference and "cf" in names:
        found["cf"] = _skin_friction(found["shear"], reference)
    return {one: found[one] for one in (*"xyz"[: mesh.dim], "normal", "weight", *names)}


def _on_face(flow: NodalValues, elements: np.ndarray, face: int, names: list[str]) -> dict[str, np.ndarray]:
    """The geometry and these fields, as (elements, points), or for a vector (elements, points, dim)."""
    dim, (points, outward) = flow.mesh.dim, face_geometry(flow, elements, face)
    area = np.linalg.norm(outward, axis=0)
    normal, axes = outward / area, face_axes(face, gauss_basis(flow.case.scheme.degree).nodes, dim)
    sampled = on_grid(flow, elements, axes, [one for one in names if one not in _VISCOUS])
    values = {one: array.reshape(area.shape) for one, array in sampled.items()} | dict(zip("xyz", points, strict=False))
    values |= {"normal": np.moveaxis(normal, 0, -1), "weight": area * swept(flow.case, points)}
    wall = WallFlux(flow, elements, face) if flow.case.viscosity else None
    if wall:
        own = {"p": wall.pressure, "temperature": wall.temperature}
        values |= {one: own[one](values[one]) for one in own if one in values}
    if len(sampled) < len(names):
        shear, heat = np.zeros_like(normal), np.zeros_like(area)
        if wall:
            traction, heat = wall()
            shear = traction - (traction * normal).sum(axis=0) * normal
        values |= {"shear": np.moveaxis(shear, 0, -1), "heat_flux": heat}
    return {one: array[:, ::-1] for one, array in values.items()} if dim == 2 and _AGAINST[face] else values


def _skin_friction(shear: np.ndarray, reference: ReferenceState) -> np.ndarray:
    """Negative where the flow is reversed. Round-off must not pick the sign on a wall that faces the stream."""
    size = np.linalg.norm(shear, axis=1)
    reversed_flow = shear @ reference.velocity < -1e-9 * size * np.linalg.norm(reference.velocity)
    return np.where(reversed_flow, -size, size) / reference.dynamic_pressure


def _in_order(mesh: Mesh, elements: np.ndarray, faces: np.ndarray) -> list[int]:
    """Each face followed by the one that starts at its end. Open pieces come first; a loop starts at its largest x."""
    corners = np.where(_AGAINST[faces, None], face_corners(2)[faces, ::-1], face_corners(2)[faces])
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
