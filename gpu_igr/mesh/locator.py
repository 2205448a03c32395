"""Finds the curved element that holds a point, and inverts its map."""

import numpy as np

from gpu_igr.host.memory import chunks
from gpu_igr.mesh.basis import at_points

OUTSIDE_TOLERANCE = 1e-6  # in reference coordinates
NEWTON_STEPS = 20


class Locator:
    def __init__(self, nodes: np.ndarray) -> None:
        from scipy.spatial import cKDTree

        self._nodes, self._tree_of = nodes, cKDTree
        low, high = nodes.min(axis=(2, 3)).T, nodes.max(axis=(2, 3)).T
        self._centres = (low + high) / 2
        self._reach = (high - low) / 2 * (1.001 if nodes.shape[-1] == 2 else 1.2)  # a curve bulges past its nodes
        # One tree for each size of element, so that the largest do not set the search radius of all.
        sizes = np.floor(np.log2(self._reach.max(axis=1)))
        groups = [np.flatnonzero(sizes == size) for size in np.unique(sizes)]
        self._groups = [(group, cKDTree(self._centres[group]), self._reach[group].max()) for group in groups]

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        elements, reference = np.full(len(points), -1), np.zeros(points.shape)
        finite = np.flatnonzero((abs(points) < 1e150).all(axis=1))
        for chunk in chunks(len(finite)):
            chosen = finite[chunk]
            point, element = self._candidates(points[chosen])
            xi, miss = self._invert(element, points[chosen[point]])
            best_first = np.lexsort((element, miss, point))
            best = best_first[np.unique(point[best_first], return_index=True)[1]]
            best = best[miss[best] <= OUTSIDE_TOLERANCE]
            elements[chosen[point[best]]], reference[chosen[point[best]]] = element[best], xi[best]
        return elements, reference

    def _candidates(self, points: np.ndarray) -> np.ndarray:
        """(point, element) pairs in which the element's bounding box holds the point."""
        tree, pairs = self._tree_of(points), []
        for group, centres, radius in self._groups:
            near = tree.sparse_distance_matrix(centres, radius, p=np.inf, output_type="ndarray")
            point, element = near["i"], group[near["j"]]
            within = (abs(points[point] - self._centres[element]) <= self._reach[element]).all(axis=1)
            pairs.append(np.stack([point[within], element[within]]))
        return np.concatenate(pairs, axis=1)

    def _invert(self, elements: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Newton's method, kept inside the element. The step still wanted says how far outside a point is."""
        xi, miss, active = np.zeros(points.shape), np.zeros(len(points)), np.arange(len(points))
        for _ in range(NEWTON_STEPS):
            offsets = self._nodes[:, elements[active]] - points[active].T[:, :, None, None]
            (x, y), (x0, y0), (x1, y1) = at_points(offsets, np.linspace(-1, 1, offsets.shape[-1]), xi[active], True)
            step = np.stack([x1 * y - y1 * x, y0 * x - x0 * y], axis=1) / (x0 * y1 - x1 * y0)[:, None]
            moved = np.clip(xi[active] + step, -1, 1) - xi[active]
            xi[active] += moved
            miss[active] = abs(step).max(axis=1)
            active = active[abs(moved).max(axis=1) > 1e-12]
            if not len(active):
                break
        return xi, miss
