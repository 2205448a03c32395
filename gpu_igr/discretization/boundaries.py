"""This rank's boundary faces, with their conditions and prescribed states."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpu_igr.case import Field, boundary_conditions
from gpu_igr.case.conditions import shared_out
from gpu_igr.case.sections import PRESSURE_BOUNDARIES, Boundary
from gpu_igr.discretization.constants import WaveRates
from gpu_igr.discretization.given_state import checked_values, given_state, moving_fields
from gpu_igr.discretization.initial import InitialState
from gpu_igr.discretization.space import Discretization
from gpu_igr.errors import CaseError, describe_point
from gpu_igr.mesh.base import face_axes
from gpu_igr.physics.boundaries import BOUNDARY_KINDS, BOUNDARY_TYPES, BoundaryType
from gpu_igr.physics.fluxes import normal_velocity

SLIDING_SLACK = 0.2  # the share of a wall's speed that may lie along the normals of its facets, and is dropped


@dataclass
class MovingValue:
    """One prescribed variable of one boundary, which depends on time."""

    condition: Boundary
    field: Field
    variable: int
    faces: np.ndarray  # indices into BoundaryFaces
    place: dict[str, np.ndarray]  # the coordinates and h, each (faces, points)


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
        absent = [name for index, name in enumerate(names) if index not in boundary]
        conditions = boundary_conditions(space.case, names, space.mesh.boundary_aliases, optional=absent)

        def centres_of(faces: np.ndarray, _: Field) -> dict:
            return self._place(faces, np.zeros(1)) | {"h_min": space.smallest_width}

        for index in np.unique(boundary):
            name, all_faces = names[index], np.flatnonzero(boundary == index)
            for key, condition, faces in shared_out(space.case, conditions[name], name, all_faces, centres_of):
                self.kind[faces] = BOUNDARY_KINDS.index(condition.type)
                if BOUNDARY_TYPES[condition.type].takes_state:
                    self._prescribe(key, condition, faces, initial)
                elif BOUNDARY_TYPES[condition.type].grip == "sticks" and space.case.viscosity:
                    self._prescribe_wall(key, condition, faces)
        self._open_facing_neumann_pairs()

    def are(self, test: Callable[[BoundaryType], bool]) -> np.ndarray:
        """For each face, whether its type passes the test."""
        return np.array([False, *map(test, BOUNDARY_TYPES.values())])[self.kind]

    def image_of(self, vectors: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """What a velocity or a momentum, as (direction, face, points), looks like from beyond each face."""
        mirrored, sticks = (
            self.are(lambda kind: kind.image == "mirrored"),
            self.are(lambda kind: kind.image == "reversed"),
        )
        vectors = vectors - 2 * mirrored[:, None] * (vectors * normals).sum(axis=0) * normals
        return np.where(sticks[:, None], -vectors, vectors)

    @property
    def wave_rates(self) -> WaveRates:
        """Of the states that push in at the start. A fast inflow into still gas must shorten the first step."""
        space, faces = (
            self._space,
            np.flatnonzero(
                np.isin(self.kind, [BOUNDARY_KINDS.index(name) for name in ("dirichlet", *PRESSURE_BOUNDARIES)])
            ),
        )
        if not len(faces):
            return WaveRates(0.0, 0.0)
        rho, *velocity, pressure = self.states[:, faces]
        state = space.gas.conserved(rho, np.stack(velocity), pressure)
        sound = space.gas.sound_speed(state)
        speed = abs(space.gas.velocity(state)).max(axis=0) + sound
        widths, index = space.mesh.widths(space.elements[self.element[faces]]), np.arange(len(faces))
        across = widths[self.face[faces] // 2, index]
        largest = speed.max(axis=1) / across
        along = sound.max(axis=1) * ((1 / widths).sum(axis=0) - 1 / across)
        return WaveRates(float(largest.max()), float(np.minimum(largest + along, space.dim * largest).max()))

    def _on_faces(self, faces: np.ndarray, points: np.ndarray, values_of: Callable) -> np.ndarray:
        """`values_of(elements, axes)` at these points along each face: (rows, faces, points)."""
        space, parts = self._space, []
        for face in np.unique(self.face[faces]):
            elements = space.elements[self.element[faces[self.face[faces] == face]]]
            values = np.asarray(values_of(elements, face_axes(face, points, space.dim)))
            parts.append(values.reshape(len(values), len(elements), -1))
        return np.concatenate(parts, axis=1)[:, np.argsort(np.argsort(self.face[faces], kind="stable"))]

    def _place(self, faces: np.ndarray, points: np.ndarray) -> dict[str, np.ndarray]:
        rows = self._on_faces(faces, points, lambda *grid: list(self._space.place(*grid).values()))
        return dict(zip([*"xyz"[: self._space.dim], "h"], rows, strict=True))

    def _prescribe(self, prefix: str, condition: Boundary, faces: np.ndarray, initial: InitialState) -> None:
        space, points = self._space, self._space.quadrature.nodes
        place = self._place(faces, points)
        self.states[:, faces] = given_state(
            space, condition, prefix, place, lambda: self._on_faces(faces, points, initial.at)
        )
        for variable, field in moving_fields(space, condition, prefix).items():
            self.moving.append(MovingValue(condition, field, variable, faces, place))
        if condition.type in PRESSURE_BOUNDARIES:
            self._direct_inflow(prefix, condition, faces, self._on_faces(faces, points, initial.at))

    def _prescribe_wall(self, prefix: str, condition: Boundary, faces: np.ndarray) -> None:
        """Its state has ρ = 1, so P is the temperature times the gas constant; or 0, if the wall is adiabatic."""
        space, case = self._space, self._space.case
        place = self._place(faces, space.quadrature.nodes)
        self.states[1:, faces] = 0
        for variable, name in enumerate([*"uvw"[: space.dim], "temperature"], start=1):
            if getattr(condition, name) is None:
                continue
            key, is_speed = f"{prefix}.{name}", variable <= space.dim
            field, factor = case.field(getattr(condition, name), key), 1.0 if is_speed else case.gas.gas_constant
            variables = place | {"t": 0.0, "h_min": space.smallest_width}
            wanted = "finite" if is_speed else "positive and finite"
            self.states[variable, faces] = factor * checked_values(field, key, variables, wanted)
            if "t" in field.variables:
                self.moving.append(MovingValue(condition, field.combined("multiply", factor), variable, faces, place))
        self._check_sliding(prefix, faces, place)

    def _check_sliding(self, prefix: str, faces: np.ndarray, place: dict[str, np.ndarray]) -> None:
        """The mesh stays where it is. A wall that starts from rest is also looked at later."""
        space, outward = self._space, self._outward(faces)
        for time in np.array([0, 0.137, 0.618]) * min(space.case.time.end, 1e9):
            velocity = self.states[1:-1, faces]
            for value in self.moving:
                if value.faces is faces and value.variable <= space.dim:
                    velocity[value.variable - 1] = value.field(place | {"t": time, "h_min": space.smallest_width})
            through = abs((velocity * outward).sum(axis=0))
            if through.max() > SLIDING_SLACK * abs(velocity).max():
                point = describe_point(place[axis].flat[through.argmax()] for axis in "xyz"[: space.dim])
                raise CaseError(
                    f"{prefix} is a no_slip wall, which can only slide along itself, but at {point} it moves "
                    f'along its normal at {through.max():.3g}. Use "dirichlet" to blow gas in.'
                )

    def _outward(self, faces: np.ndarray) -> np.ndarray:
        """Unit normals, as (direction, face, points)."""
        space = self._space
        normals = space.face_normals(space.elements[self.element[faces]])[self.face[faces], :, np.arange(len(faces))]
        return np.moveaxis(normals, 1, 0) * (2 * (self.face[faces] % 2) - 1)[:, None] / np.linalg.norm(normals, axis=1)

    def _direct_inflow(self, prefix: str, condition: Boundary, faces: np.ndarray, state: np.ndarray) -> None:
        """At a pressure boundary, the given velocity only tells the direction of inflow. `state` is the initial one."""
        space, gas = self._space, self._space.gas
        outward = self._outward(faces)
        if (
            condition.type == "pressure_outlet"
            and (normal_velocity(gas, state, outward) < -gas.sound_speed(state)).all()
        ):
            raise CaseError(
                f"{prefix} is a pressure_outlet, but the initial flow enters there faster than sound, so no back "
                'pressure can act. Use "dirichlet" for a supersonic inflow.'
            )
        direction = np.reshape(condition.direction or [0.0] * space.dim, (-1, 1, 1))
        if direction.any():
            direction = direction / np.linalg.norm(direction)
            if ((direction * outward).sum(axis=0) > -1e-3).any():
                raise CaseError(f"{prefix}.direction must point into the mesh all along that boundary.")
        self.states[1:-1, faces] = direction * np.sqrt(self.states[-1, faces] / self.states[0, faces])

    def _open_facing_neumann_pairs(self) -> None:
        """A zero-Neumann face copies the opposite face's flux. If that one copies too, each uses its own."""
        copies = np.flatnonzero(self.are(lambda kind: kind.adds_opposite_flux))
        keys = 2 * self._space.dim * self.element[copies] + self.face[copies]
        self.kind[copies[np.isin(keys ^ 1, keys)]] = BOUNDARY_KINDS.index("supersonic_outflow")
