"""Finds bodies whose lift the Euler equations leave open."""

from collections.abc import Iterator

import numpy as np

from gpu_igr.discretization.boundaries import BoundaryFaces
from gpu_igr.discretization.space import Discretization

SHARP_COSINE = 0.7  # between the tangents of two faces that meet in a corner
ENDS = np.array([-1.0, 1.0])


def smooth_bodies(space: Discretization, boundaries: BoundaryFaces) -> Iterator[str]:
    """The slip walls of a plane mesh that close on themselves with no corner. Collective."""
    from scipy.spatial import KDTree

    slips, own = boundaries.are(lambda kind: kind.viscous == "slip"), []
    for index in np.unique(boundaries.boundary[slips]).tolist():
        faces = np.flatnonzero(slips & (boundaries.boundary == index))
        points = boundaries.on_faces(faces, ENDS, space.mesh.positions)
        tangents = boundaries.on_faces(faces, ENDS, lambda *grid: np.concatenate(space.mesh.tangents(*grid)))
        along = tangents.reshape(2, 2, len(faces), 2)[:, 1 - boundaries.face[faces] // 2, np.arange(len(faces))]
        inward = -ENDS * along / np.linalg.norm(along, axis=0)  # from each end into its face
        own.append((index, np.concatenate([points, inward]).reshape(4, -1)))
    parts = [part for rank in space.communicator.gather_all(own) for part in rank]
    for index in sorted({index for index, _ in parts}):
        points, inward = np.split(np.hstack([ends for other, ends in parts if other == index]), 2)
        distances, nearest = KDTree(points.T).query(points.T, 2)
        is_closed = distances.max() <= 1e-9 * np.ptp(points, axis=1).max()
        if is_closed and (inward[:, nearest[:, 0]] * inward[:, nearest[:, 1]]).sum(axis=0).max() < -SHARP_COSINE:
            yield space.mesh.boundary_names[index]
