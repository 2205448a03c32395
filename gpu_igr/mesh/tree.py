"""An adapted mesh: cells of a `Forest` that cover it, with the neighbours across a face at most one level apart."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from gpu_igr.mesh.base import Mesh, Mortars, Neighbours
from gpu_igr.mesh.basis import interpolation_matrix
from gpu_igr.mesh.box import Box
from gpu_igr.mesh.curved import equally_spaced, map_positions, map_tangents
from gpu_igr.mesh.faces import face_corners, merged_numbers
from gpu_igr.mesh.forest import SIDE, Forest


class TreeMesh(Mesh):
    """`starts` ascend. The geometry also works for any other list of cells.

    With `curved`, the solver stores the metrics even if the base is a box.
    """

    def __init__(self, forest: Forest, starts: np.ndarray, levels: np.ndarray, curved: bool = False) -> None:
        self.forest, self.base, self.starts, self.levels = forest, forest.base, starts, levels
        self.dim, self.n_elements, self.curved = forest.dim, len(starts), curved or forest.base.curved
        self.lower, self.upper = self.base.lower, self.base.upper
        self.boundary_names, self.boundary_aliases = self.base.boundary_names, self.base.boundary_aliases
        self.order: int = getattr(self.base, "order", 1)
        self._places, coordinates = forest.decode(starts)
        self.roots = forest.roots[self._places]  # the base's element that holds each
        self.sizes = 0.5**levels  # beside the root's
        self.corners = np.array(coordinates) / SIDE  # the lowest one's place in the root, from 0 to 1

    def with_cells(self, starts: np.ndarray, levels: np.ndarray | int) -> "TreeMesh":
        return TreeMesh(self.forest, starts, np.broadcast_to(levels, starts.shape).astype(np.int64), self.curved)

    def arrays(self) -> dict[str, np.ndarray]:
        return self.base.arrays() | {"starts": self.starts, "levels": self.levels.astype(np.int8)}

    def holding(self, starts: np.ndarray) -> np.ndarray:
        """The elements that hold the lowest corners of these cells."""
        return np.searchsorted(self.starts, starts, "right") - 1

    def neighbours(self, elements: np.ndarray) -> Neighbours:
        return Neighbours(*(table[elements] for table in self._connections[0]))

    @property
    def mortars(self) -> Mortars:  # type: ignore[override]
        return self._connections[1]

    def vertices(self, elements: np.ndarray) -> np.ndarray:
        return self._vertices[elements]

    def positions(self, elements: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
        if not isinstance(self.base, Box):
            return map_positions(self.nodes[:, elements], axes)
        first = np.zeros(1, np.int64)
        shape = (self.dim, -1, *(1,) * self.dim)
        lowest = np.array(self.base.indices(self.roots[elements])) + self.corners[:, elements]
        inside = self.base.positions(first, axes) - self.lower.reshape(shape)
        origins = self.lower[:, None] + self.base.spacing[:, None] * lowest
        return origins.reshape(shape) + inside * self.sizes[elements].reshape(shape[1:])

    def tangents(self, elements: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
        if not isinstance(self.base, Box):
            return map_tangents(self.nodes[:, elements], axes)
        return self.base.tangents(elements, axes) * self.sizes[elements].reshape(-1, *(1,) * self.dim)

    def widths(self, elements: np.ndarray) -> np.ndarray:
        """The root's, halved for each level."""
        return self.forest.root_widths[:, self._places[elements]] * self.sizes[elements]

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        roots, reference = self.base.locate(points)
        within = (np.where(roots >= 0, reference.T, 0) + 1) / 2
        coordinates = np.clip(within * SIDE, 0, SIDE - 1).astype(np.int64)
        elements = self.holding(self.forest.encode(self.forest.places[roots], list(coordinates)))
        return np.where(roots >= 0, elements, -1), (
            2 * (within - self.corners[:, elements]) / self.sizes[elements] - 1
        ).T

    @cached_property
    def nodes(self) -> np.ndarray:
        """As those of a `CurvedMesh`: each root's polynomial, on the element's own equally spaced nodes."""
        reference = equally_spaced(self.order)
        values = self.base.positions(self.roots, [reference] * self.dim)
        values = values.reshape(self.dim, self.n_elements, len(reference) ** (self.dim - 1), len(reference))
        for d in range(self.dim):
            # An interval's centre tells its size too, and few differ.
            _, first, which = np.unique(self.corners[d] + self.sizes / 2, return_index=True, return_inverse=True)
            places = 2 * self.corners[d, first, None] + self.sizes[first, None] * (reference + 1) - 1
            matrices = interpolation_matrix(reference, places)[which]
            values = matrices @ values if d else values @ matrices.swapaxes(1, 2)
        return values.reshape(self.dim, self.n_elements, *(len(reference),) * self.dim)

    @cached_property
    def _connections(self) -> tuple[Neighbours, Mortars]:
        each = [self.forest.beyond(self.starts, self.levels, face) for face in range(2 * self.dim)]
        found = Neighbours(*(np.stack(tables, axis=1) for tables in zip(*each, strict=True)))
        inside, other = found.boundary < 0, self.holding(found.element.T).T  # each face's are nearly in order
        if self.dim == 1:  # a face is a point, so it always matches; but a finer cell's start may be its far end
            other[:, 0] = self.holding(found.element[:, 0] + self.forest.span(self.levels) - 1)
            return found._replace(element=np.where(inside, other, -1)), Mesh.mortars

        finer = self.levels[other] - self.levels[:, None]
        fine, face = np.nonzero(inside & (finer < 0))
        # Sorted by the coarse face, and then along the fine ones, which two siblings share.
        order = np.lexsort([fine, 4 * other[fine, face] + found.face[fine, face]])
        first = fine[order[::2]], face[order[::2]]
        elements = np.array([first[0], fine[order[1::2]], other[first]])
        mortars = Mortars(elements, np.array([first[1], first[1], found.face[first]]), found.flipped[first])
        return found._replace(element=np.where(inside & (finer == 0), other, -1)), mortars

    @cached_property
    def _vertices(self) -> np.ndarray:
        """One in the middle of a coarse face belongs to the fine elements alone."""
        links, (elements, faces, flipped) = self._connections
        count, corners = 2**self.dim, face_corners(self.dim)
        element, face = np.nonzero(links.element >= 0)
        theirs = corners[links.face[element, face]]
        theirs = np.where(links.flipped[element, face, None], theirs[:, ::-1], theirs)
        first, second = (
            [count * element[:, None] + corners[face]],
            [count * links.element[element, face, None] + theirs],
        )
        if len(flipped):
            low, high, coarse = count * elements[..., None] + corners[faces]
            coarse = np.where(flipped[:, None], coarse[:, ::-1], coarse)
            first, second = [*first, low[:, 0], high[:, 1]], [*second, coarse[:, 0], coarse[:, 1]]
        pairs = (np.concatenate([part.ravel() for part in side]) for side in (first, second))
        return merged_numbers(count * self.n_elements, *pairs).reshape(-1, count)


def base_of(mesh: Mesh) -> Mesh:
    """As it was before any adaptation."""
    return mesh.base if isinstance(mesh, TreeMesh) else mesh


def unrefined(base: Mesh, curved: bool = False) -> TreeMesh:
    forest = Forest(base)
    return TreeMesh(forest, forest.root_starts(), np.zeros(base.n_elements, np.int64), curved)
