"""A boundary as a VTK file: a line or a quadrilateral for each of its faces."""

import os
from collections.abc import Iterator

import numpy as np

from gpu_igr.case.reference import reference_state
from gpu_igr.errors import CaseError
from gpu_igr.flow import Flow
from gpu_igr.flow.fields import as_the_case_spells
from gpu_igr.flow.geometry import boundary_faces, face_geometry
from gpu_igr.flow.surface import OF_THE_WALL, surface_values
from gpu_igr.mesh.base import cofactors_of, face_axes
from gpu_igr.mesh.basis import along_each, gauss_basis
from gpu_igr.mesh.curved import equally_spaced
from gpu_igr.mesh.faces import is_right_handed
from gpu_igr.output import vtk


def write_surface_vtu(
    flow: Flow, path: str | os.PathLike, name: str, subdivide: int | None = None, fields: list[str] | None = None
) -> None:
    """By the right-hand rule, a cell's nodes give the `normal`, which points out of the gas."""
    if flow.mesh.dim == 1:
        raise CaseError("A boundary of a 1D flow is one point, with no cells. Export it as csv.")
    fields = fields and as_the_case_spells(flow, fields)
    scalars = fields and [one for one in fields if one not in vtk.VECTORS]
    found = surface_values(flow, name, scalars, "--surface")
    of_the_wall = [one for one in found if one in OF_THE_WALL]
    averaged = [one for one in found if one.endswith(("_mean", "_variance"))]
    sampled = [one for one in fields or (*vtk.usual_arrays(flow), *averaged) if one not in of_the_wall]
    order = subdivide or vtk.lagrange_order(flow)

    parts = list(_face_arrays(flow, name, equally_spaced(order), sampled, found, of_the_wall))
    arrays = {one: np.concatenate([part[one] for part in parts]) for one in parts[0]}
    faces, cells = np.arange(len(arrays["Points"])), vtk.CellLayout(flow.mesh.dim - 1, order, not subdivide)
    vtk.write_arrays(path, flow.time, faces, lambda own: {one: array[own] for one, array in arrays.items()}, cells)


def _face_arrays(
    flow: Flow, name: str, axis: np.ndarray, sampled: list[str], found: dict[str, np.ndarray], of_the_wall: list[str]
) -> Iterator[dict[str, np.ndarray]]:
    """Each array is (faces, points, components). Those `of_the_wall` are known at Gauss points only."""
    from scipy.spatial import cKDTree

    mesh, dim, basis = flow.mesh, flow.mesh.dim, gauss_basis(flow.case.scheme.degree)
    # The two sides of a thin plate have the same points, so the normal helps to tell which is which.
    rows = cKDTree(np.column_stack([*(found[x] for x in "xyz"[:dim]), found["normal"]]))
    for face, elements in boundary_faces(flow, name, "--surface"):
        axes = face_axes(face, axis, dim)
        arrays = vtk.sampled_arrays(flow, elements, axes, sampled)
        points, outward = face_geometry(flow, elements, face)
        own = rows.query(np.moveaxis(np.concatenate([points, outward / np.linalg.norm(outward, axis=0)]), 0, -1))[1]
        for one in of_the_wall:
            values = found[one].T[..., own.reshape(len(own), *(basis.size,) * (dim - 1))]
            values = along_each([basis.at(axis)] * (dim - 1), values)
            arrays[one] = vtk.as_vectors(list(values)) if found[one].ndim > 1 else values
        if "cp" in arrays and (reference := reference_state(flow.case)):  # from P itself, which is kept positive
            pressure = vtk.sampled_arrays(flow, elements, axes, ["p"])["p"]
            arrays["cp"] = (pressure - reference.p) / reference.dynamic_pressure
        normal = (2 * (face % 2) - 1) * cofactors_of(mesh.tangents(elements, axes))[0][face // 2]
        arrays["normal"] = vtk.as_vectors(list(normal / np.linalg.norm(normal, axis=0)))
        arrays["Points"] = vtk.as_vectors(list(mesh.positions(elements, axes)))

        step = 1 if is_right_handed(np.array(face), dim) else -1
        size = len(axis) ** (dim - 1)
        yield {
            one: array.reshape(len(own), size // len(axis), len(axis), -1)[:, :, ::step].reshape(len(own), size, -1)
            for one, array in arrays.items()
        }
