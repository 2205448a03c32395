"""The tables of kernels/mortars/flow.cu."""

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.backends.compiled.workspace import Workspace
from gpu_igr.discretization.space import Discretization


def _on_faces(space: Discretization, elements: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """The outward normal times the area, as the stage counts it, then the swept radius: (dim + 1, faces, points)."""
    dim, points = space.dim, space.quadrature.size ** (space.dim - 1)
    values = np.zeros((dim + 1, len(faces), points))
    for face in np.unique(faces):
        chosen, axes = np.flatnonzero(faces == face), space.face_axes(face)
        shape, outward = (-1, len(chosen), points), 2 * (face % 2) - 1
        values[face // 2, chosen], values[dim, chosen] = outward, 1
        if space.mesh.curved:
            values[:dim, chosen] = outward * space.metrics(elements[chosen], axes)[0][face // 2].reshape(shape)
        if space.case.radial_power:
            values[dim, chosen] = space.mesh.positions(elements[chosen], axes)[-1].reshape(shape[1:])
    return values


def mortar_geometry(work: Workspace) -> dict[str, Array]:
    """The stage takes fluxes towards increasing ξ, times the area on a curved mesh, and applies the radius itself."""
    space, layout, dim = work.space, work.layout, work.space.dim
    if not layout.n_mortar_blocks:
        return {}
    elements, faces = layout.mortar_sides
    sign, parts = (2 * (faces % 2) - 1)[..., None], len(faces) - 1
    if space.mesh.curved or space.case.radial_power:
        *normal, radius = _on_faces(space, elements[:-1].ravel(), faces[:-1].ravel()).reshape(
            dim + 1, parts, faces.shape[1], -1
        )
        area = np.linalg.norm(normal, axis=0)
        fine = np.stack([*(normal / area), sign[:-1] * area, area * radius], axis=1)
        coarse = -sign[-1] * (parts if space.mesh.curved else 1) / np.ones_like(radius[0])
        if space.case.radial_power:
            coarse /= _on_faces(space, elements[-1], faces[-1])[dim]
    else:
        rows = [*(sign[0] * (faces[0, :, None] // 2 == a) for a in range(dim)), sign[0], np.ones_like(sign[0])]
        fine, coarse = np.broadcast_to(rows, (parts, *np.shape(rows))), -sign[-1]

    def in_blocks(values: np.ndarray) -> Array:
        rows = values.reshape(-1, layout.n_mortar_blocks, layout.lanes, values.shape[-1]).transpose(1, 0, 3, 2)
        return work.device.upload(rows.astype(space.dtype, order="C"))

    return {"fine": in_blocks(fine), "coarse": in_blocks(coarse)}
