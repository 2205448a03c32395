"""The geometry of some faces of the mesh, and the boundary condition that holds on each."""

from collections.abc import Callable, Iterator

import numpy as np

from gpu_igr.case import Field, boundary_conditions
from gpu_igr.case.conditions import shared_out
from gpu_igr.case.sections import Boundary
from gpu_igr.discretization.space import Discretization
from gpu_igr.mesh.base import face_axes
from gpu_igr.mesh.basis import tensor_weights
from gpu_igr.mesh.symmetry import swept_angle


class FaceSet:
    """The boundary faces of some elements. `element` indexes those, and an argument `faces` indexes this set."""

    def __init__(self, space: Discretization, elements: np.ndarray) -> None:
        self._space, self._elements = space, elements
        self.element, self.face, self.boundary = space.mesh.boundary_faces(elements)

    def conditions(self) -> Iterator[tuple[str, Boundary, np.ndarray]]:
        """Each that holds on any face: its key, itself and those faces."""
        space, names = self._space, self._space.mesh.boundary_names
        absent = [name for index, name in enumerate(names) if index not in self.boundary]
        conditions = boundary_conditions(space.case, names, space.mesh.boundary_aliases, optional=absent)

        def centres_of(faces: np.ndarray, _: Field) -> dict:
            return self.place(faces, np.zeros(1)) | {"h_min": space.smallest_width}

        for index in np.unique(self.boundary):
            name, faces = names[index], np.flatnonzero(self.boundary == index)
            yield from shared_out(space.case, conditions[name], name, faces, centres_of)

    def on_faces(self, faces: np.ndarray, points: np.ndarray, values_of: Callable) -> np.ndarray:
        """`values_of(elements, axes)` at these points along each face: (rows, faces, points)."""
        parts = []
        for face in np.unique(self.face[faces]):
            elements = self._elements[self.element[faces[self.face[faces] == face]]]
            values = np.asarray(values_of(elements, face_axes(face, points, self._space.dim)))
            parts.append(values.reshape(len(values), len(elements), -1))
        return np.concatenate(parts, axis=1)[:, np.argsort(np.argsort(self.face[faces], kind="stable"))]

    def place(self, faces: np.ndarray, points: np.ndarray) -> dict[str, np.ndarray]:
        """The coordinates and h, each (faces, points)."""
        rows = self.on_faces(faces, points, lambda *grid: list(self._space.place(*grid).values()))
        return dict(zip([*"xyz"[: self._space.dim], "h"], rows, strict=True))

    def outward(self, faces: np.ndarray) -> np.ndarray:
        """Unit normals at the quadrature points, as (direction, faces, points)."""
        normals = self._normals(faces)
        return normals / np.linalg.norm(normals, axis=0)

    def areas(self, faces: np.ndarray) -> np.ndarray:
        """That each quadrature point stands for, round the whole body of a symmetry: (faces, points)."""
        space, rule = self._space, self._space.quadrature
        radii = self.on_faces(faces, rule.nodes, space.mesh.positions)[-1]
        weights = tensor_weights(rule.weights, space.dim - 1).ravel() * swept_angle(space.case)
        return np.linalg.norm(self._normals(faces), axis=0) * weights * radii**space.case.radial_power

    def _normals(self, faces: np.ndarray) -> np.ndarray:
        face = self.face[faces]
        normals = self._space.face_normals(self._elements[self.element[faces]])[face, :, np.arange(len(faces))]
        return np.moveaxis(normals, 1, 0) * (2 * (face % 2) - 1)[:, None]
