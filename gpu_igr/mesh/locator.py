"""Finds the curved element that holds a point, and inverts its map.

Each element has a frame: the affine map that fits it at its centre. In that frame most candidates are ruled out
at once, and a parallelogram needs no iteration.
"""

import numpy as np

from gpu_igr.host.memory import chunks
from gpu_igr.mesh.base import cofactors_of
from gpu_igr.mesh.basis import along_each, interpolation_matrix, tensor_grid
from gpu_igr.mesh.bins import Bins
from gpu_igr.mesh.faces import face_chords, grid_corners, on_faces, unit_normals

OUTSIDE_TOLERANCE = 1e-6  # in reference coordinates
NEWTON_STEPS = 20
# By geometric order, how far a face may miss its true curve: as a share of its bulge, and of its radius.
WALL_MISSES = {2: (1 / 20, 3e-4), 3: (1 / 50, 1e-4), 4: (1 / 1000, 1e-5)}
CACHE_SHARE = 4  # chunks this much smaller than usual keep their temporaries in the cache


def wall_tolerances(nodes: np.ndarray) -> np.ndarray:
    """How far the true curve may lie from each face's polynomial, as a distance: (elements, faces).

    The share of the bulge covers a face that spans up to a quarter of a circle. Refinement shrinks the bulge but
    not the miss, hence the share of the radius. The misses along the two directions of a 3D face add up.
    """
    dim, size = len(nodes), nodes.shape[-1]
    faces = on_faces(nodes, dim)
    chords = face_chords(faces[..., grid_corners(size, dim - 1)])
    # Only a bulge out of the face counts: a flat face may have curved edges.
    heights = ((faces - faces[..., :1]) * unit_normals(chords)[..., None]).sum(axis=0)
    heights = heights.reshape(*heights.shape[:2], *(size,) * (dim - 1))
    of_bulge, of_radius = WALL_MISSES.get(size - 1, (0, 0))
    tolerances, s = np.zeros(heights.shape[:2]), np.linspace(0, 1, size)
    for d, length in enumerate(np.linalg.norm(chords, axis=0)):
        lines = np.moveaxis(heights, -1 - d, -1).reshape(*length.shape, -1, size)
        bulge = abs(lines - (1 - s) * lines[..., :1] - s * lines[..., -1:]).max(axis=(2, 3)) / length
        radius = 1 / (8 * np.maximum(bulge, 1e-9))
        relative = np.maximum(of_bulge * bulge, np.minimum(of_radius * radius, 0.02))
        tolerances += np.where(bulge > 1e-6, relative * length, 0)
    return tolerances


def _horner(coefficients: np.ndarray, x: np.ndarray, slope: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """A polynomial whose powers run along the first axis, and with `slope` its derivative."""
    value, derivative = coefficients[-1] * x + coefficients[-2], coefficients[-1]
    for coefficient in coefficients[-3::-1]:
        if slope:
            derivative = derivative * x + value
        value *= x
        value += coefficient
    return value, derivative


def _evaluate(powers: np.ndarray, xi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A map at (dim, n) points, and its (a, d, n) tangents. Its powers come first, the last direction's leading."""
    slopes: list[np.ndarray] = []
    for x in xi[::-1]:
        powers, slope = _horner(powers, x)
        slopes = [slope, *(_horner(other, x, slope=False)[0] for other in slopes)]
    return powers, np.stack(slopes, axis=1)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("dan,an->dn", matrices, vectors)


class Locator:
    """`walls` is (elements, faces), and marks the faces just outside which a point counts as on them."""

    def __init__(self, nodes: np.ndarray, walls: np.ndarray) -> None:
        dim, count, size = *nodes.shape[:2], nodes.shape[-1]
        self._frames = np.empty((dim + 2, dim, count))  # the inverse Jacobian, the centre, and the reach in the frame
        self._powers = np.empty((*nodes.shape[2:], dim, count))  # of the map into the frame, ξ's last
        self._curved, self._tolerances = np.empty(count, bool), np.empty((count, 2 * dim))
        self._share = CACHE_SHARE * size ** (dim - 2)
        boxes = [self._fit(chunk, nodes[:, chunk], walls[chunk]) for chunk in chunks(count, (2 * size) ** dim)]
        self._bins = Bins(*np.concatenate(boxes, axis=2))

    def _fit(self, chunk: slice, nodes: np.ndarray, walls: np.ndarray) -> np.ndarray:
        """Fill the tables for some elements, and return the corners of their bounding boxes."""
        dim, size, grid = len(nodes), nodes.shape[-1], tuple(range(2, nodes.ndim))
        axis, fine = np.linspace(-1, 1, size), np.linspace(-1, 1, 2 * size - 1)
        to_powers = [np.linalg.inv(np.vander(axis, increasing=True))] * dim
        flat = nodes.reshape(*nodes.shape[:2], -1)
        # A corner is taken off, so that round-off scales with the cell, not with its place.
        powers = along_each(to_powers, (flat - flat[..., :1]).reshape(nodes.shape)).reshape(flat.shape)
        centre = flat[..., 0] + powers[..., 0]
        inverse = np.divide(*cofactors_of(powers[..., size ** np.arange(dim)].swapaxes(1, 2)))
        framed = np.einsum("dae,aen->den", inverse, flat - centre[..., None]).reshape(nodes.shape)
        finely = along_each([interpolation_matrix(axis, fine)] * dim, framed)
        bend = abs(finely - np.array(tensor_grid([fine] * dim))[:, None]).max(axis=grid)

        gaps = wall_tolerances(nodes) * walls
        tolerances = OUTSIDE_TOLERANCE + gaps * np.repeat(np.linalg.norm(inverse, axis=1).T, 2, axis=1)
        reach = 1 + 1.5 * bend + 2 * tolerances.max(axis=1)
        self._frames[..., chunk] = [*inverse, centre, reach]
        self._powers[..., chunk] = along_each(to_powers, framed).transpose(*grid, 0, 1)
        self._curved[chunk], self._tolerances[chunk] = bend.max(axis=0) > 1e-13, tolerances

        low, high = flat.min(axis=2), flat.max(axis=2)
        # A curve bulges past its nodes.
        margin = (high - low) * np.where(self._curved[chunk] & (size > 2), 0.1, 1e-3) + gaps.max(axis=1)
        return np.stack([low - margin, high + margin])

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        elements, reference = np.full(len(points), -1), np.zeros(points.shape[::-1])
        sides = self._tolerances.shape[1]
        for chunk in chunks(len(points), self._share):
            point, element, xi = self._candidates(np.ascontiguousarray(points[chunk].T))
            if len(curved := np.flatnonzero(self._curved[element])):
                xi[:, curved] = self._invert(element[curved], xi.take(curved, axis=1))
            excess = abs(xi) - 1
            allowed = self._tolerances.take(sides * element + np.arange(0, sides, 2)[:, None] + (xi > 0))
            miss = np.where((excess <= allowed).all(axis=0), excess.max(axis=0), np.inf)
            least = np.full(chunk.stop - chunk.start, np.finfo(float).max)
            np.minimum.at(least, point, miss)
            best = np.flatnonzero(miss == least[point])
            found = chunk.start + point[best]
            elements[found] = element[best]
            for row, values in zip(reference, np.clip(xi.take(best, axis=1), -1, 1), strict=True):
                row[found] = values
        return elements, reference.T

    def _candidates(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Pairs of a point and an element that may hold it, with the point's (dim, pairs) place in that frame."""
        point, element = self._bins.pairs(points)
        frames = self._frames.take(element, axis=2)
        xi = _times(frames[:-2], points.take(point, axis=1) - frames[-2])
        near = np.flatnonzero((abs(xi) <= frames[-1]).all(axis=0))
        return point[near], element[near], xi.take(near, axis=1)

    @np.errstate(all="ignore")
    def _invert(self, elements: np.ndarray, framed: np.ndarray) -> np.ndarray:
        """Newton's method, kept inside the element. Its last step may leave it, and says how far outside a point is."""
        result = np.empty(framed.shape)
        active: np.ndarray = np.arange(len(elements))
        xi, powers = np.clip(framed, -1, 1), self._powers.take(elements, axis=-1)
        for _ in range(NEWTON_STEPS):
            place, tangents = _evaluate(powers, xi)
            cofactors, jacobian = cofactors_of(tangents)
            wanted = xi + _times(cofactors, framed - place) / jacobian
            for row, values in zip(result, wanted, strict=True):
                row[active] = values
            inside = np.clip(wanted, -1, 1)
            # Convergence is quadratic, so a step of 1e-8 leaves round-off. Outside, the place matters less.
            moving = np.flatnonzero(abs(inside - xi).max(axis=0) > 1e-8 + 0.01 * abs(wanted - inside).max(axis=0))
            if not len(moving):
                return result
            xi = inside
            if len(moving) < len(active):
                active = active.take(moving)
                xi, framed, powers = (one.take(moving, axis=-1) for one in (xi, framed, powers))
        result[:, active] = np.inf
        return result
