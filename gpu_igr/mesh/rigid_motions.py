"""Finds the translation or the rotation that lays one side of a mesh on another, face on face."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpu_igr.mesh.base import points_beyond
from gpu_igr.mesh.connectivity import FileMesh
from gpu_igr.mesh.faces import can_face
from gpu_igr.mesh.rotations import rotation_angles

TOLERANCE = 1e-4  # of a face's length; nodes that are closer are moved onto each other
SEARCH_TOLERANCE = 1e-2  # of a face's length; within it, one face may be the image of another
REFITS = 2  # a motion that was fitted to one face is fitted again to all, this many times


class Motion(NamedTuple):
    """x → rotation x + shift."""

    rotation: np.ndarray
    shift: np.ndarray

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Of (dim, ...) points."""
        return np.tensordot(self.rotation, points, 1) + self.shift.reshape(-1, *(1,) * (points.ndim - 1))

    @property
    def angle(self) -> float:
        return float(rotation_angles(self.rotation))


class Match(NamedTuple):
    """How a motion lays the faces of one side on those of another. Each array has a row for each of the latter."""

    motion: Motion
    others: np.ndarray  # the face that comes nearest
    flipped: np.ndarray
    nodes: np.ndarray  # that face's, in the order of this one's
    gaps: np.ndarray  # the largest distance between two nodes, over the face's length

    @property
    def misfits(self) -> int:
        return int((self.gaps > TOLERANCE).sum())


def match_by_translation(mesh: FileMesh, faces: np.ndarray, others: np.ndarray) -> Match:
    own, theirs = (mesh.points[:, mesh.face_nodes[side]].reshape(mesh.dim, -1) for side in (faces, others))
    # The median is not moved by one misplaced node, so that a message can name that node's face.
    shift = np.median(np.sort(own) - np.sort(theirs), axis=1)
    return _match(mesh, faces, others, Motion(np.eye(mesh.dim), shift))


def match_by_rotation(mesh: FileMesh, faces: np.ndarray, others: np.ndarray) -> Match:
    """The best. A side that is symmetric in itself, such as an evenly spaced rectangle, fits in several ways.

    Then the boundaries round the two sides should meet their namesakes. After that the smallest angle wins, and among
    half turns the one that slides least along its axis.
    """
    names = _names_at_nodes(mesh, np.concatenate([faces, others]))

    def rank(match: Match) -> tuple[float, ...]:
        strangers = int((names[mesh.face_nodes[faces]] != names[match.nodes]).sum())
        rotation, shift = match.motion
        slide = np.linalg.norm(rotation @ shift + shift)
        return match.misfits, strangers, round(float(-np.trace(rotation)), 3), float(slide)

    def fitted_to_all(motion: Motion) -> Match:
        match = _match(mesh, faces, others, motion)
        for _ in range(REFITS):
            near = match.gaps <= max(10 * np.median(match.gaps), TOLERANCE)  # leaves out a misplaced node
            motion = _fitted(mesh.points[:, match.nodes[near]], mesh.points[:, mesh.face_nodes[faces[near]]])
            match = _match(mesh, faces, others, motion)
        return match

    return min(map(fitted_to_all, _trial_motions(mesh, faces, others)), key=rank)


def _fitted(points: np.ndarray, images: np.ndarray) -> Motion:
    """By least squares, with Kabsch's method. It never mirrors."""
    points, images = (each.reshape(len(each), -1) for each in (points, images))
    centre, image_centre = points.mean(axis=1), images.mean(axis=1)
    left, _, right = np.linalg.svd((images - image_centre[:, None]) @ (points - centre[:, None]).T)
    left[:, -1] *= np.sign(np.linalg.det(left @ right))
    return Motion(left @ right, image_centre - left @ right @ centre)


def _trial_motions(mesh: FileMesh, faces: np.ndarray, others: np.ndarray) -> Iterator[Motion]:
    """Any motion takes centroid to centroid, and the face farthest from it to one that is as far."""
    own, theirs = (mesh.points[:, mesh.face_corners[side]] for side in (faces, others))
    own_centroid, their_centroid = (side.mean(axis=(1, 2))[:, None] for side in (own, theirs))
    distances = np.linalg.norm(own.mean(axis=2) - own_centroid, axis=0)
    anchor = int(distances.argmax())
    slack = SEARCH_TOLERANCE * mesh.outlines(faces[[anchor]])[1][0]
    misses = abs(np.linalg.norm(theirs.mean(axis=2) - their_centroid, axis=0) - distances[anchor])
    images, trials = np.hstack([own[:, anchor], own_centroid]), []
    for other in np.flatnonzero(misses <= misses.min() + slack):
        for code, order in enumerate(points_beyond(2, mesh.dim)):
            if can_face(faces[anchor], others[other], code, mesh.dim):
                points = np.hstack([theirs[:, other, order], their_centroid])
                motion = _fitted(points, images)
                trials.append((abs(motion(points) - images).max(), motion))
    least = min(miss for miss, _ in trials)
    return (motion for miss, motion in trials if miss <= 2 * least + slack)


def _match(mesh: FileMesh, faces: np.ndarray, others: np.ndarray, motion: Motion) -> Match:
    from scipy.spatial import cKDTree

    own, beyond = mesh.points[:, mesh.face_nodes[faces]], points_beyond(mesh.grids.shape[-1], mesh.dim)
    moved = motion(mesh.points[:, mesh.face_nodes[others]])
    nearest = cKDTree(moved.mean(axis=2).T).query(own.mean(axis=2).T)[1]
    others, moved = others[nearest], moved[:, nearest]
    misses = [
        np.where(
            can_face(faces, others, code, mesh.dim), np.linalg.norm(moved[..., order] - own, axis=0).max(axis=1), np.inf
        )
        for code, order in enumerate(beyond)
    ]
    flipped, gaps = np.argmin(misses, axis=0), np.min(misses, axis=0) / mesh.outlines(faces)[1]
    return Match(motion, others, flipped, mesh.face_nodes[others[:, None], beyond[flipped]], gaps)


def _names_at_nodes(mesh: FileMesh, left_out: np.ndarray) -> np.ndarray:
    """For each node, a bit for each boundary that it lies on."""
    faces, names = np.setdiff1d(mesh.open_faces(), left_out), np.zeros(mesh.points.shape[1], np.int64)
    np.bitwise_or.at(names, mesh.face_nodes[faces], 1 << mesh.boundary[faces, None].astype(np.int64) % 63)
    return names
