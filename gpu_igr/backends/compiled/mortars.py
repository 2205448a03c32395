"""The tables of kernels/mortars/flow.cu."""

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.backends.compiled.workspace import Workspace
from gpu_igr.discretization.space import Discretization


def _on_faces(space: Discretization, elements: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """The outward normal times the area, as the stage counts it, and then the swept radius: (3, faces, points)."""
    values = np.zeros((3, len(faces), space.quadrature.size))
    for face in range(4):
        chosen, axes = np.flatnonzero(faces == face), space.face_axes(face)
        shape, outward = (-1, len(chosen), space.quadrature.size), 2 * (face % 2) - 1
        values[face // 2, chosen], values[2, chosen] = outward, 1
        if len(chosen) and space.mesh.curved:
            values[:2, chosen] = outward * space.metrics(elements[chosen], axes)[0][face // 2].reshape(shape)
        if len(chosen) and space.case.radial_power:
            values[2, chosen] = space.mesh.positions(elements[chosen], axes)[-1].reshape(shape[1:])
    return values


def mortar_geometry(work: Workspace) -> dict[str, Array]:
    """The stage takes fluxes towards increasing ξ, times the area on a curved mesh, and applies the radius itself."""
    space, layout = work.space, work.layout
    if not layout.n_mortar_blocks:
        return {}
    elements, faces = (table[:, layout.mortars.ravel()] for table in space.mesh.mortars[:2])
    *normal, radius = _on_faces(space, elements.ravel(), faces.ravel()).reshape(3, *faces.shape, -1)
    area, sign = np.hypot(*normal), (2 * (faces % 2) - 1)[..., None]
    fine = np.stack([*(normal / area), sign * area, area * radius], axis=1)[:2]
    coarse = -sign[2] * (2 if space.mesh.curved else 1) / radius[2]

    def in_blocks(values: np.ndarray) -> Array:
        rows = values.reshape(-1, *layout.mortars.shape, space.quadrature.size).transpose(1, 0, 3, 2)
        return work.device.upload(rows.astype(space.dtype, order="C"))

    return {"fine": in_blocks(fine), "coarse": in_blocks(coarse)}
