"""An adapted mesh: cells of a `Forest` that cover it, with the neighbours across a face at most one level apart."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from gpu_igr.case.numerics import MOST_LEVELS
from gpu_igr.mesh.base import Mesh, Mortars, Neighbours, points_beyond
from gpu_igr.mesh.basis import interpolation_matrix
from gpu_igr.mesh.box import Box
from gpu_igr.mesh.curved import equally_spaced, map_positions, map_tangents
from gpu_igr.mesh.faces import face_corners, merged_numbers
from gpu_igr.mesh.forest import SIDE, Forest
from gpu_igr.mesh.tree_links import Leaves, Links, boundary_faces, links_of_run, searched_links

_SIZES = 0.5 ** np.arange(MOST_LEVELS + 1)


class TreeMesh(Mesh):
    """`starts` ascend. The geometry also works for any other list of cells.

    With `curved`, the solver stores the metrics even if the base is a box. Tables are kept only for the `run` of
    elements that a rank holds, and `mortars` are those that touch it.
    """

    def __init__(
        self, forest: Forest, starts: np.ndarray, levels: np.ndarray, curved: bool = False, run: slice | None = None
    ) -> None:
        self.forest, self.base, self.starts = forest, forest.base, starts
        self.levels = levels.astype(np.int8, copy=False)
        self.dim, self.n_elements, self.curved = forest.dim, len(starts), curved or forest.base.curved
        self.lower, self.upper = self.base.lower, self.base.upper
        self.boundary_names, self.boundary_aliases = self.base.boundary_names, self.base.boundary_aliases
        self.order: int = getattr(self.base, "order", 1)
        self.run = run or slice(0, len(starts))
        self._leaves = Leaves(forest, starts, self.levels)

    def with_cells(self, starts: np.ndarray, levels: np.ndarray | int) -> "TreeMesh":
        return TreeMesh(self.forest, starts, np.broadcast_to(levels, starts.shape).astype(np.int8), self.curved)

    def with_run(self, run: slice) -> "TreeMesh":
        return self if run == self.run else TreeMesh(self.forest, self.starts, self.levels, self.curved, run)

    def whole(self) -> "TreeMesh":
        return self.with_run(slice(0, self.n_elements))

    @cached_property
    def held(self) -> np.ndarray:
        """The elements of `run`. Asked about this very array, a method copies nothing."""
        return np.arange(self.run.start, self.run.stop)

    def arrays(self) -> dict[str, np.ndarray]:
        return self.base.arrays() | {"starts": self.starts, "levels": self.levels}

    def holding(self, starts: np.ndarray) -> np.ndarray:
        """The elements that hold the lowest corners of these cells."""
        return self._leaves.holding(starts)

    def run_range(self) -> tuple[int, int]:
        """The first start of `run`, and the one after its last cell."""
        last = self.run.stop - 1
        return int(self.starts[self.run.start]), int(self.starts[last] + self.forest.span(self.levels[last]))

    def run_roots(self) -> np.ndarray:
        """The starts of those that begin within `run`."""
        span = int(self.forest.span(0))
        return np.arange(*(-(-end // span) for end in self.run_range())) * span

    def roots(self, elements: np.ndarray) -> np.ndarray:
        """The base's element that holds each."""
        return self.forest.roots[self.forest.place_of(self.starts[elements])]

    def sizes(self, elements: np.ndarray) -> np.ndarray:
        """Beside the root's."""
        return _SIZES.take(self.levels[elements])

    def corners(self, elements: np.ndarray) -> np.ndarray:
        """The lowest one's place in the root, from 0 to 1: (dim, elements)."""
        return self.forest.coordinates(self.starts[elements]) / SIDE

    def neighbours(self, elements: np.ndarray) -> Neighbours:
        if elements is self.held:
            return self._links.neighbours
        if self._holds(elements):
            return Neighbours(*(table[elements - self.run.start] for table in self._links.neighbours))
        n_faces = 2 * self.dim
        found, rise = searched_links(self._leaves, elements.repeat(n_faces), np.tile(np.arange(n_faces), len(elements)))
        found = found._replace(element=np.where(rise == 0, found.element, -1))
        return Neighbours(*(table.reshape(-1, n_faces) for table in found))

    def boundary_faces(self, elements: np.ndarray) -> np.ndarray:
        return (
            boundary_faces(Leaves(self.forest, self.starts[self.run], self.levels[self.run]))
            if elements is self.held
            else super().boundary_faces(elements)
        )

    @property
    def mortars(self) -> Mortars:  # type: ignore[override]
        return self._links.mortars

    def vertices(self, elements: np.ndarray) -> np.ndarray:
        return self.whole()._vertices[elements]

    def positions(self, elements: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
        if not isinstance(self.base, Box):
            return map_positions(self.nodes_of(elements), axes)
        first = np.zeros(1, np.int64)
        shape = (self.dim, -1, *(1,) * self.dim)
        lowest = np.array(self.base.indices(self.roots(elements))) + self.corners(elements)
        inside = self.base.positions(first, axes) - self.lower.reshape(shape)
        origins = self.lower[:, None] + self.base.spacing[:, None] * lowest
        return origins.reshape(shape) + inside * self.sizes(elements).reshape(shape[1:])

    def tangents(self, elements: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
        if not isinstance(self.base, Box):
            return map_tangents(self.nodes_of(elements), axes)
        return self.base.tangents(elements, axes) * self.sizes(elements).reshape(-1, *(1,) * self.dim)

    def widths(self, elements: np.ndarray) -> np.ndarray:
        """The root's, halved for each level."""
        return self.forest.root_widths[:, self.forest.place_of(self.starts[elements])] * self.sizes(elements)

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        roots, reference = self.base.locate(points)
        within = (np.where(roots >= 0, reference.T, 0) + 1) / 2
        coordinates = np.clip(within * SIDE, 0, SIDE - 1).astype(np.int64)
        elements = self.holding(self.forest.encode(self.forest.places[roots], list(coordinates)))
        return np.where(roots >= 0, elements, -1), (2 * (within - self.corners(elements)) / self.sizes(elements) - 1).T

    @property
    def nodes(self) -> np.ndarray:
        return self.whole()._held_nodes

    def nodes_of(self, elements: np.ndarray) -> np.ndarray:
        """As the nodes of a `CurvedMesh`: each root's polynomial, on the element's own equally spaced nodes."""
        if self._holds(elements):
            return self._held_nodes[:, elements - self.run.start]
        return self._found_nodes(elements)

    def _holds(self, elements: np.ndarray) -> bool:
        return not len(elements) or (self.run.start <= elements.min() and elements.max() < self.run.stop)

    def _found_nodes(self, elements: np.ndarray) -> np.ndarray:
        reference, sizes = equally_spaced(self.order), self.sizes(elements)
        values = self.base.positions(self.roots(elements), [reference] * self.dim)
        shape, size = values.shape, len(reference)
        for d, corners in enumerate(self.corners(elements)):
            # An interval's centre tells its size too, and few differ.
            _, first, which = np.unique(corners + sizes / 2, return_index=True, return_inverse=True)
            places = 2 * corners[first, None] + sizes[first, None] * (reference + 1) - 1
            matrices = interpolation_matrix(reference, places)[which]
            lines = values.reshape(self.dim, len(elements), size ** (self.dim - 1 - d), size, size**d)
            values = matrices[:, None] @ lines if d else lines[..., 0] @ matrices.swapaxes(1, 2)
        return values.reshape(shape)

    @cached_property
    def _held_nodes(self) -> np.ndarray:
        return self._found_nodes(self.held)

    @cached_property
    def _links(self) -> Links:
        return links_of_run(self._leaves, self.run)

    @cached_property
    def _vertices(self) -> np.ndarray:
        """One in the middle of a coarse face or edge belongs to the fine elements alone."""
        links, (elements, faces, flipped) = self._links
        count, corners, beyond = 2**self.dim, face_corners(self.dim), points_beyond(2, self.dim)
        element, face = np.nonzero(links.element >= 0)
        other, their_face, flips, _ = (table[element, face] for table in links)
        first = [count * element[:, None] + corners[face]]
        second = [count * other[:, None] + corners[their_face[:, None], beyond[flips]]]
        for part in range(len(elements) - 1 if len(flipped) else 0):
            first.append(count * elements[part] + corners[faces[part], part])
            second.append(count * elements[-1] + corners[faces[-1], beyond[flipped, part]])
        pairs = (np.concatenate([part.ravel() for part in side]) for side in (first, second))
        return merged_numbers(count * self.n_elements, *pairs).reshape(-1, count)


def base_of(mesh: Mesh) -> Mesh:
    """As it was before any adaptation."""
    return mesh.base if isinstance(mesh, TreeMesh) else mesh


def unrefined(base: Mesh, curved: bool = False) -> TreeMesh:
    forest = Forest(base)
    return TreeMesh(forest, forest.root_starts(), np.zeros(base.n_elements, np.int8), curved)
