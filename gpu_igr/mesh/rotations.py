"""The faces across which a periodic mesh is rotated.

The nodes and the links determine them. So a mesh that is refined, reordered or read from a snapshot needs no table.
"""

from typing import NamedTuple

import numpy as np

from gpu_igr.case import Case
from gpu_igr.errors import CaseError, describe_point
from gpu_igr.mesh.base import Mesh, points_beyond
from gpu_igr.mesh.curved import CurvedMesh
from gpu_igr.mesh.faces import face_chords, face_corners, grid_corners, unit_normals
from gpu_igr.mesh.tree import base_of
from gpu_igr.mesh.widths import once_a_mesh

# In radians. Sides are joined by no smaller rotation, and faces that differ by under half of it are parallel.
SMALLEST_ANGLE = 2e-3
COINCIDENT = 1e-9  # the distance between the centres of two faces, over the size of their cell


class RotatedFaces(NamedTuple):
    """Both sides of each pair, sorted by element."""

    element: np.ndarray
    face: np.ndarray
    matrices: np.ndarray  # (faces, dim, dim): each takes a vector of the neighbour's to this side


def rotation_angles(matrices: np.ndarray) -> np.ndarray:
    """Of (..., dim, dim) rotations, from ‖R − I‖ = √8 sin(θ/2), which keeps a small angle accurate."""
    distances = np.linalg.norm(matrices - np.eye(matrices.shape[-1]), axis=(-2, -1))
    return 2 * np.arcsin(np.minimum(distances / np.sqrt(8), 1))


def rotated_faces(mesh: Mesh, elements: np.ndarray) -> RotatedFaces:
    """Those of some elements, which ascend. `element` indexes them."""
    found = _all_rotated_faces(base_of(mesh))
    if not len(found.face):
        return found
    own = np.isin(found.element, elements)
    return RotatedFaces(np.searchsorted(elements, found.element[own]), found.face[own], found.matrices[own])


def check_rotations(case: Case, mesh: Mesh) -> None:
    if not (case.adapt.levels or case.radial_power) or not len((found := _all_rotated_faces(base_of(mesh))).face):
        return
    centre = base_of(mesh).positions(found.element[:1], [np.zeros(1)] * mesh.dim).ravel()
    key, advice = (
        ("mesh.symmetry", "A body of revolution can be periodic along x only")
        if case.radial_power
        else ("adapt.levels", "Refine the mesh in its file, or with mesh.refine")
    )
    raise CaseError(
        f"{key} cannot be used with sides that are periodic by a rotation, as the one near "
        f"{describe_point(centre)} is. {advice}."
    )


@once_a_mesh
def _all_rotated_faces(mesh: Mesh) -> RotatedFaces:
    dim = mesh.dim
    if not isinstance(mesh, CurvedMesh):
        return RotatedFaces(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros((0, dim, dim)))
    corners = mesh.nodes.reshape(dim, mesh.n_elements, -1)[..., grid_corners(mesh.order + 1, dim)]
    element, face = _faces_apart(mesh, corners)
    other, their_face, flipped, _ = (table[element, face] for table in mesh.links)
    their_corners = face_corners(dim)[their_face[:, None], points_beyond(2, dim)[flipped.astype(np.int8)]]
    own = _frames(corners[:, element[:, None], face_corners(dim)[face]])
    matrices = np.einsum("kaf,kbf->fab", own, _frames(corners[:, other[:, None], their_corners]))
    rotated = rotation_angles(matrices) > SMALLEST_ANGLE / 2
    return RotatedFaces(element[rotated], face[rotated], matrices[rotated])


def _faces_apart(mesh: CurvedMesh, corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The element and the face of each that lies elsewhere than its neighbour's, and so is periodic."""
    links, gaps = mesh.links, np.zeros(mesh.links.face.shape)
    averaging = np.eye(2**mesh.dim)[face_corners(mesh.dim)].mean(axis=1).T
    for coordinate in corners:
        centres = coordinate @ averaging
        gaps += abs(centres - centres[links.element, links.face])
    sizes = abs(corners[..., -1] - corners[..., 0]).sum(axis=0)
    element, face = np.nonzero((links.element >= 0) & (gaps > COINCIDENT * sizes[:, None]))
    return element, face


def _frames(corners: np.ndarray) -> np.ndarray:
    """From (dim, faces, corners) positions, an orthonormal frame that moves with each face: (vector, dim, faces)."""
    chords = face_chords(corners)
    normal, tangent = unit_normals(chords), chords[:, 0] / np.linalg.norm(chords[:, 0], axis=0)
    return np.stack([normal, tangent] if len(corners) == 2 else [normal, tangent, np.cross(normal, tangent, axis=0)])
