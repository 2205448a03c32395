"""This rank's boundary faces, with their conditions and prescribed states."""

from dataclasses import dataclass

import numpy as np

from gpu_igr.case import Field, boundary_conditions
from gpu_igr.errors import CaseError
from gpu_igr.scheme.discretization import Discretization
from gpu_igr.scheme.initial import InitialState, describe_point

# In the order of BoundaryKind in kernels/physics/boundaries.cuh.
BOUNDARY_KINDS = (
    "interior",
    "dirichlet",
    "wall",
    "reflective",
    "no_slip",
    "transmissive",
    "zero_neumann",
    "supersonic_outflow",
)


@dataclass
class MovingValue:
    """One prescribed variable of one boundary, which depends on time."""

    field: Field
    variable: int
    faces: np.ndarray  # indices into BoundaryFaces
    place: dict[str, np.ndarray]  # x, y and h, each (faces, points)


class BoundaryFaces:
    def __init__(self, space: Discretization, initial: InitialState) -> None:
        self._space = space
        found = []
        for chunk in space.chunks(len(space.elements)):
            boundary = space.mesh.neighbours(space.elements[chunk]).boundary
            element, face = np.nonzero(boundary >= 0)
            found.append(np.stack([element + chunk.start, face, boundary[element, face]]))
        self.element, self.face, boundary = np.concatenate(found, axis=1)  # `element` is a local index

        self.kind = np.zeros(len(self.face), dtype=np.int64)
        self._points = space.quadrature.size ** (space.dim - 1)
        self.states = np.ones((space.dim + 2, len(self.face), self._points))  # ρ, velocity, P
        self.moving: list[MovingValue] = []

        names = space.mesh.boundary_names
        conditions = boundary_conditions(space.case, names, space.mesh.boundary_aliases)
        for index, name in enumerate(names):
            condition, faces = conditions[name], np.flatnonzero(boundary == index)
            self.kind[faces] = BOUNDARY_KINDS.index(condition.type)
            if len(faces) and condition.type in ("dirichlet", "transmissive"):
                keys = ["rho", *"uv"[: space.dim], "p"]
                self._prescribe(name, {key: getattr(condition, key) for key in keys}, faces, initial)
        self._open_facing_neumann_pairs()

    def _prescribe(self, name: str, given: dict, faces: np.ndarray, initial: InitialState) -> None:
        space, gas = self._space, self._space.gas
        place: dict[str, np.ndarray] = {}
        needs_initial = any(value is None for key, value in given.items() if key != "p" or not gas.isentropic)
        for face in np.unique(self.face[faces]):
            chosen = self.face[faces] == face
            elements, axes = space.elements[self.element[faces[chosen]]], space.face_axes(face)
            for key, values in space.place(elements, axes).items():
                column = place.setdefault(key, np.empty((len(faces), self._points)))
                column[chosen] = values.reshape(len(elements), -1)
            if needs_initial:
                state = initial.at(elements, axes).reshape(gas.n_variables, len(elements), -1)
                self.states[:, faces[chosen]] = [state[0], *gas.velocity(state), gas.pressure(state)]

        for variable, (key, value) in enumerate(given.items()):
            if value is None:
                continue
            field = space.case.field(value, f"boundary.{name}.{key}")
            self.states[variable, faces] = field(place | {"t": 0.0, "h_min": space.smallest_width})
            values = self.states[variable, faces]
            bad = ~np.isfinite(values) | ((values <= 0) & (key in ("rho", "p")))
            if bad.any():
                point = np.array([place[axis][bad][0] for axis in "xy"[: space.dim]])
                raise CaseError(
                    f"boundary.{name}.{key} is {values[bad][0]:.6g} at {describe_point(point)}; it must be "
                    f"{'positive and ' if key in ('rho', 'p') else ''}finite."
                )
            if "t" in field.variables:
                self.moving.append(MovingValue(field, variable, faces, place))

    def _open_facing_neumann_pairs(self) -> None:
        """A zero-Neumann face copies the opposite face's flux. If that one copies too, each uses its own."""
        copies = np.flatnonzero(self.kind == BOUNDARY_KINDS.index("zero_neumann"))
        keys = 2 * self._space.dim * self.element[copies] + self.face[copies]
        self.kind[copies[np.isin(keys ^ 1, keys)]] = BOUNDARY_KINDS.index("supersonic_outflow")
