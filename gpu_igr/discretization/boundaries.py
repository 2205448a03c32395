"""This rank's boundary faces, with their conditions and prescribed states."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpu_igr.case import Field
from gpu_igr.case.sections import PRESSURE_BOUNDARIES, Boundary
from gpu_igr.discretization.constants import WaveRates
from gpu_igr.discretization.face_sets import FaceSet
from gpu_igr.discretization.given_state import checked_values, given_state, moving_fields
from gpu_igr.discretization.initial import InitialState
from gpu_igr.discretization.mass_inflow import inflow_areas, inflow_direction
from gpu_igr.discretization.space import Discretization
from gpu_igr.errors import CaseError, describe_point
from gpu_igr.physics.boundaries import BOUNDARY_KINDS, BOUNDARY_TYPES, BoundaryType
from gpu_igr.physics.fluxes import normal_velocity
from gpu_igr.physics.variables import DENSITY

SLIDING_SLACK = 0.2  # the share of a wall's speed that may lie along the normals of its facets, and is dropped


@dataclass
class MovingValue:
    """One prescribed variable of one boundary, which depends on time."""

    condition: Boundary
    field: Field
    variable: int
    faces: np.ndarray  # indices into BoundaryFaces
    place: dict[str, np.ndarray]  # the coordinates and h, each (faces, points)


@dataclass(eq=False)
class HeatedWall:
    """The faces of a wall with a given heat flux."""

    key: str
    flux: Field
    faces: np.ndarray
    place: dict[str, np.ndarray]  # at the ends of the lines of nodes
    smallest_width: float

    def at(self, time: float, temperature: np.ndarray | float = np.nan) -> np.ndarray:
        values = self.flux(self.place | {"t": time, "h_min": self.smallest_width, "temperature": temperature})
        return np.broadcast_to(values, self.place["x"].shape)


class BoundaryFaces(FaceSet):
    def __init__(self, space: Discretization, initial: InitialState) -> None:
        super().__init__(space, space.elements)
        self.kind = np.zeros(len(self.face), dtype=np.int64)
        self._rows = space.gas.variables.primitives  # of `states`
        self.states = np.ones((self._rows.count, len(self.face), space.quadrature.size ** (space.dim - 1)))
        self.states[self._rows.composition] = 0
        self.moving: list[MovingValue] = []
        self.heated: list[HeatedWall] = []
        self.mass_inflows: list[tuple[str, np.ndarray]] = []  # each one's key and faces

        for key, condition, faces in self.conditions():
            self.kind[faces] = BOUNDARY_KINDS.index(condition.type)
            if BOUNDARY_TYPES[condition.type].takes_state:
                self._prescribe(key, condition, faces, initial)
            elif condition.type == "mass_inflow":
                self._prescribe_mass_inflow(key, condition, faces, initial)
            elif BOUNDARY_TYPES[condition.type].viscous == "no_slip" and space.case.viscosity:
                self._prescribe_wall(key, condition, faces, initial)
        self._open_facing_neumann_pairs()

    def move_to(self, time: float) -> None:
        """Bring `states` to that time, on the host."""
        for value in self.moving:
            variables = value.place | {"t": time, "h_min": self._space.smallest_width}
            self.states[value.variable, value.faces] = value.field(variables)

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
        space, pushing = self._space, ("dirichlet", "mass_inflow", *PRESSURE_BOUNDARIES)
        faces = np.flatnonzero(np.isin(self.kind, [BOUNDARY_KINDS.index(name) for name in pushing]))
        if not len(faces):
            return WaveRates(0.0, 0.0)
        states, rows = self.states.copy(), self._rows
        for _, inlet in self.mass_inflows:  # as if it were choked
            states[DENSITY, inlet], states[rows.velocity, inlet] = 1, np.sqrt(states[rows.pressure, inlet])
        state = space.gas.from_primitives(states[:, faces])
        sound = space.gas.sound_speed(state)
        speed = abs(space.gas.velocity(state)).max(axis=0) + sound
        widths, index = space.mesh.widths(space.elements[self.element[faces]]), np.arange(len(faces))
        across = widths[self.face[faces] // 2, index]
        largest = speed.max(axis=1) / across
        along = sound.max(axis=1) * ((1 / widths).sum(axis=0) - 1 / across)
        return WaveRates(float(largest.max()), float(np.minimum(largest + along, space.dim * largest).max()))

    def _prescribe(self, prefix: str, condition: Boundary, faces: np.ndarray, initial: InitialState) -> None:
        space, points = self._space, self._space.quadrature.nodes
        place = self.place(faces, points)
        self.states[:, faces] = given_state(
            space, condition, prefix, place, lambda: self.on_faces(faces, points, initial.at)
        )
        for variable, field in moving_fields(space, condition, prefix).items():
            self.moving.append(MovingValue(condition, field, variable, faces, place))
        if condition.type in PRESSURE_BOUNDARIES:
            self._direct_inflow(prefix, condition, faces, self.on_faces(faces, points, initial.at))

    def _prescribe_value(
        self, prefix: str, condition: Boundary, name: str, variable: int, faces: np.ndarray, factor: float, wanted: str
    ) -> None:
        """One row of `states`, as `factor` times the condition's formula of that name."""
        key, place = f"{prefix}.{name}", self.place(faces, self._space.quadrature.nodes)
        field, variables = self._space.case.field(getattr(condition, name), key), {"h_min": self._space.smallest_width}
        self.states[variable, faces] = factor * checked_values(field, key, place | variables | {"t": 0.0}, wanted)
        if "t" in field.variables:
            self.moving.append(MovingValue(condition, field.combined("multiply", factor), variable, faces, place))

    def _prescribe_theta(self, prefix: str, condition: Boundary, faces: np.ndarray) -> None:
        row, gas_constant = self._rows.pressure, self._space.case.gas.gas_constant
        self._prescribe_value(prefix, condition, "temperature", row, faces, gas_constant, "positive and finite")

    def _prescribe_wall(self, prefix: str, condition: Boundary, faces: np.ndarray, initial: InitialState) -> None:
        """Its state has ρ = 1, so P is the temperature times the gas constant; or 0, if that is not given."""
        space, rows = self._space, self._rows
        self.states[rows.velocity, faces] = self.states[rows.pressure, faces] = 0
        for variable, name in enumerate(rows.names[rows.velocity], start=rows.velocity.start):
            if getattr(condition, name) is not None:
                self._prescribe_value(prefix, condition, name, variable, faces, 1.0, "finite")
        if condition.temperature is not None:
            self._prescribe_theta(prefix, condition, faces)
        if condition.heat_flux is not None:
            key, place = f"{prefix}.heat_flux", self.place(faces, space.basis.nodes)
            flux, state = (
                space.case.field(condition.heat_flux, key),
                self.on_faces(faces, space.basis.nodes, initial.at),
            )
            temperature = space.gas.pressure(state) / (space.case.gas.gas_constant * state[DENSITY])
            checked_values(flux, key, place | {"t": 0.0, "h_min": space.smallest_width, "temperature": temperature})
            self.heated.append(HeatedWall(key, flux, faces, place, space.smallest_width))
        self._check_sliding(prefix, faces, self.place(faces, space.quadrature.nodes))

    def _prescribe_mass_inflow(
        self, prefix: str, condition: Boundary, faces: np.ndarray, initial: InitialState
    ) -> None:
        """Its state is ρ|u|, the direction, the total θ and the tracers."""
        if self._space.gas.tracers:
            self._prescribe(prefix, condition.model_copy(update={"temperature": None}), faces, initial)
        area = self._inflow_areas[id(condition)]
        if not area > 0:
            raise CaseError(f"{prefix} is a mass_inflow, but it lies on the axis, which has no area.")
        self._prescribe_value(prefix, condition, "mass_flow", DENSITY, faces, 1 / area, "finite and not negative")
        self.states[self._rows.velocity, faces] = inflow_direction(prefix, condition, self.outward(faces))
        self._prescribe_theta(prefix, condition, faces)
        self.mass_inflows.append((prefix, faces))

    @cached_property
    def _inflow_areas(self) -> dict[int, float]:
        return inflow_areas(self._space)

    def _check_sliding(self, prefix: str, faces: np.ndarray, place: dict[str, np.ndarray]) -> None:
        """The mesh stays where it is. A wall that starts from rest is also looked at later."""
        space, outward = self._space, self.outward(faces)
        for time in np.array([0, 0.137, 0.618]) * min(space.case.time.end, 1e9):
            states = self.states[:, faces]
            for value in self.moving:
                if value.faces is faces and value.variable != self._rows.pressure:
                    states[value.variable] = value.field(place | {"t": time, "h_min": space.smallest_width})
            velocity = states[self._rows.velocity]
            through = abs((velocity * outward).sum(axis=0))
            if through.max() > SLIDING_SLACK * abs(velocity).max():
                point = describe_point(place[axis].flat[through.argmax()] for axis in "xyz"[: space.dim])
                raise CaseError(
                    f"{prefix} is a no_slip wall, which can only slide along itself, but at {point} it moves "
                    f'along its normal at {through.max():.3g}. Use "dirichlet" to blow gas in.'
                )

    def _direct_inflow(self, prefix: str, condition: Boundary, faces: np.ndarray, state: np.ndarray) -> None:
        """At a pressure boundary, the given velocity only tells the direction of inflow. `state` is the initial one."""
        gas, outward = self._space.gas, self.outward(faces)
        if (
            condition.type == "pressure_outlet"
            and (normal_velocity(gas, state, outward) < -gas.sound_speed(state)).all()
        ):
            raise CaseError(
                f"{prefix} is a pressure_outlet, but the initial flow enters there faster than sound, so no back "
                'pressure can act. Use "dirichlet" for a supersonic inflow.'
            )
        direction = inflow_direction(prefix, condition, outward)
        pressure = (
            gas.stiffened_pressure(gas.from_primitives(self.states[:, faces]))
            if gas.fluids
            else self.states[self._rows.pressure, faces]
        )
        self.states[self._rows.velocity, faces] = direction * np.sqrt(pressure / self.states[DENSITY, faces])

    def _open_facing_neumann_pairs(self) -> None:
        """A zero-Neumann face copies the opposite face's flux. If that one copies too, each uses its own."""
        copies = np.flatnonzero(self.are(lambda kind: kind.adds_opposite_flux))
        keys = 2 * self._space.dim * self.element[copies] + self.face[copies]
        self.kind[copies[np.isin(keys ^ 1, keys)]] = BOUNDARY_KINDS.index("supersonic_outflow")
