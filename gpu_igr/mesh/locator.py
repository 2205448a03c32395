"""Finds the curved element that holds a point, and inverts its map.

Each element has a frame: the affine map that fits it at its centre. In that frame most candidates are ruled out
at once, and a parallelogram needs no iteration.
"""

import numpy as np

from gpu_igr.host.memory import chunks
from gpu_igr.mesh.basis import along_each, interpolation_matrix
from gpu_igr.mesh.bins import Bins

OUTSIDE_TOLERANCE = 1e-6  # in reference coordinates
NEWTON_STEPS = 20
# By geometric order, how far a face may miss its true curve: as a share of its bulge, and of its radius.
WALL_MISSES = {2: (1 / 20, 3e-4), 3: (1 / 50, 1e-4), 4: (1 / 1000, 1e-5)}
CACHE_SHARE = 4  # chunks this much smaller than usual keep their temporaries in the cache


def wall_tolerances(nodes: np.ndarray) -> np.ndarray:
    """How far the true curve may lie from each face's polynomial, as a distance: (elements, faces).

    The share of the bulge covers a face that spans up to a quarter of a circle. Refinement shrinks the bulge but
    not the miss, hence the share of the radius.
    """
    z = nodes[0] + 1j * nodes[1]
    faces = np.stack([z[:, :, 0], z[:, :, -1], z[:, 0], z[:, -1]], axis=1)
    chord = faces[..., -1:] - faces[..., :1]
    length, bulge = abs(chord[..., 0]), abs(((faces - faces[..., :1]) / chord).imag).max(axis=2)
    of_bulge, of_radius = WALL_MISSES.get(nodes.shape[-1] - 1, (0, 0))
    radius = 1 / (8 * np.maximum(bulge, 1e-9))
    relative = np.maximum(of_bulge * bulge, np.minimum(of_radius * radius, 0.02))
    return np.where(bulge > 1e-6, relative * length, 0)


def _horner(coefficients: np.ndarray, x: np.ndarray, slope: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """A polynomial whose powers run along the first axis, and with `slope` its derivative."""
    value, derivative = coefficients[-1] * x + coefficients[-2], coefficients[-1]
    for coefficient in coefficients[-3::-1]:
        if slope:
            derivative = derivative * x + value
        value *= x
        value += coefficient
    return value, derivative


class Locator:
    """`walls` is (elements, faces), and marks the faces just outside which a point counts as on them."""

    def __init__(self, nodes: np.ndarray, walls: np.ndarray) -> None:
        count, size = nodes.shape[1], nodes.shape[-1]
        self._frames = np.empty((8, count))  # the centre, the inverse Jacobian, and the reach in the frame
        self._powers = np.empty((size, size, 2, count))  # of the map into the frame, by η and ξ
        self._curved, self._tolerances = np.empty(count, bool), np.empty((count, 4))
        boxes = [self._fit(chunk, nodes[:, chunk], walls[chunk]) for chunk in chunks(count, 4 * size**2)]
        self._bins = Bins(*np.concatenate(boxes, axis=2))

    def _fit(self, chunk: slice, nodes: np.ndarray, walls: np.ndarray) -> np.ndarray:
        """Fill the tables for some elements, and return the corners of their bounding boxes."""
        axis, fine = np.linspace(-1, 1, nodes.shape[-1]), np.linspace(-1, 1, 2 * nodes.shape[-1] - 1)
        to_powers, to_fine = (
            [np.linalg.inv(np.vander(axis, increasing=True))] * 2,
            [interpolation_matrix(axis, fine)] * 2,
        )
        corner = nodes[..., :1, :1]  # taken off, so that round-off scales with the cell, not with its place
        powers = along_each(to_powers, nodes - corner)
        centre, (a, c), (b, d) = corner[..., 0, 0] + powers[..., 0, 0], powers[..., 0, 1], powers[..., 1, 0]
        inverse = np.array([[d, -b], [-c, a]]) / (a * d - b * c)
        framed = np.einsum("dae,aeji->deji", inverse, nodes - centre[..., None, None])
        bend = abs(along_each(to_fine, framed) - np.array(np.meshgrid(fine, fine))[:, None]).max(axis=(2, 3))

        gaps = wall_tolerances(nodes) * walls
        tolerances = OUTSIDE_TOLERANCE + gaps * np.repeat(np.hypot(*inverse.swapaxes(0, 1)).T, 2, axis=1)
        reach = 1 + 1.5 * bend + 2 * tolerances.max(axis=1)
        self._frames[:, chunk] = [*centre, *inverse.reshape(4, -1), *reach]
        self._powers[..., chunk] = along_each(to_powers, framed).transpose(2, 3, 0, 1)
        self._curved[chunk], self._tolerances[chunk] = bend.max(axis=0) > 1e-13, tolerances

        low, high = nodes.min(axis=(2, 3)), nodes.max(axis=(2, 3))
        # A curve bulges past its nodes.
        margin = (high - low) * np.where(self._curved[chunk] & (len(axis) > 2), 0.1, 1e-3) + gaps.max(axis=1)
        return np.stack([low - margin, high + margin])

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        elements, reference = np.full(len(points), -1), np.zeros(points.shape[::-1])
        for chunk in chunks(len(points), CACHE_SHARE):
            point, element, xi = self._candidates(np.ascontiguousarray(points[chunk].T))
            if len(curved := np.flatnonzero(self._curved[element])):
                xi[:, curved] = self._invert(element[curved], xi.take(curved, axis=1))
            excess = abs(xi) - 1
            allowed = self._tolerances.take(4 * element + np.array([[0], [2]]) + (xi > 0))
            miss = np.where(np.logical_and(*(excess <= allowed)), np.maximum(*excess), np.inf)
            least = np.full(chunk.stop - chunk.start, np.finfo(float).max)
            np.minimum.at(least, point, miss)
            best = np.flatnonzero(miss == least[point])
            found = chunk.start + point[best]
            elements[found] = element[best]
            reference[0, found], reference[1, found] = np.clip(xi.take(best, axis=1), -1, 1)
        return elements, reference.T

    def _candidates(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Pairs of a point and an element that may hold it, with the point's (2, pairs) place in that frame."""
        point, element = self._bins.pairs(points)
        frames = self._frames.take(element, axis=1)
        x, y = points.take(point, axis=1) - frames[:2]
        xi = frames[2:6:2] * x + frames[3:6:2] * y
        near = np.flatnonzero(np.logical_and(*(abs(xi) <= frames[6:])))
        return point[near], element[near], xi.take(near, axis=1)

    @np.errstate(all="ignore")
    def _invert(self, elements: np.ndarray, framed: np.ndarray) -> np.ndarray:
        """Newton's method, kept inside the element. Its last step may leave it, and says how far outside a point is."""
        result = np.empty(framed.shape)
        active: np.ndarray = np.arange(len(elements))
        xi, powers = np.clip(framed, -1, 1), self._powers.take(elements, axis=-1)
        for _ in range(NEWTON_STEPS):
            line, line_slope = _horner(powers, xi[1])
            (place, (x0, y0)), (x1, y1) = _horner(line, xi[0]), _horner(line_slope, xi[0], slope=False)[0]
            x, y = framed - place
            wanted = xi + np.array([y1 * x - x1 * y, x0 * y - y0 * x]) / (x0 * y1 - x1 * y0)
            result[0, active], result[1, active] = wanted
            inside = np.clip(wanted, -1, 1)
            # Convergence is quadratic, so a step of 1e-8 leaves round-off. Outside, the place matters less.
            moving = np.flatnonzero(np.maximum(*abs(inside - xi)) > 1e-8 + 0.01 * np.maximum(*abs(wanted - inside)))
            if not len(moving):
                return result
            xi = inside
            if len(moving) < len(active):
                active = active.take(moving)
                xi, framed, powers = (one.take(moving, axis=-1) for one in (xi, framed, powers))
        result[:, active] = np.inf
        return result
