"""The state that a run starts from: the case's expressions, or an earlier snapshot."""

import copy
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from gpu_igr.case import initial_state
from gpu_igr.case.sections import Region
from gpu_igr.discretization.space import Discretization
from gpu_igr.errors import CaseError, describe_point, warn
from gpu_igr.flow import Flow
from gpu_igr.physics.variables import DENSITY

# Deeper than this many widths, a region has 98% of its values. A disc of that radius has a fifth too much.
THINNEST_REGION = 2


class InitialState:
    def __init__(self, discretization: Discretization) -> None:
        self._discretization = discretization
        self._path = discretization.case.initial.snapshot

    def on(self, discretization: Discretization) -> "InitialState":
        """The same on another mesh, without opening its snapshot again."""
        moved = copy.copy(self)
        moved._discretization = discretization
        return moved

    @property
    def is_typed(self) -> bool:
        """Whether it is all expressions: no file, and no Python function, which may not be safe in threads."""
        initial = self._discretization.case.initial
        values = [
            one for table in (initial, *initial.region) for one in (*table.given().values(), *dict(table).values())
        ]
        return self._path is None and not any(map(callable, values))

    def at(self, elements: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
        """Conserved variables on a reference grid of each element."""
        space = self._discretization
        points = space.mesh.positions(elements, axes)
        if self._path is None:
            return initial_state(space.case, points, space.local_width(elements, axes), space.smallest_width)
        state = self._sample_snapshot(points.reshape(space.dim, -1).T).reshape(-1, *points.shape[1:])
        for name, value in (space.case.initial.tracer or {}).items():
            if name not in self._snapshot.case.gas_law.tracers:  # so that one can be added to a flow
                key, place = (
                    f"initial.tracer.{name}",
                    space.place(elements, axes) | {"t": 0.0, "h_min": space.smallest_width},
                )
                state[space.gas.variables.names.index(f"rho_{name}")] = state[DENSITY] * space.case.field(value, key)(
                    place
                )
        return state

    def warn_of_thin_regions(self) -> None:
        """Collective. The blend of a thin region spreads its values over much more than the region."""
        space = self._discretization
        for index, region in enumerate(space.case.initial.region if self._path is None else ()):
            key = f"initial.region.{index}"
            depth = space.communicator.max(np.array([self._depth(region, key)]))[0]
            if depth < THINNEST_REGION:
                cause = (
                    f"is thinner than its blend: it reaches only {depth:.2g} widths deep"
                    if depth > 0
                    else "holds no node of the mesh, for its distance is nowhere negative"
                )
                warn(
                    f"{key} {cause}. So its mass and energy may be far from those intended. Refine the mesh, widen "
                    f"the region or lower {key}.width, and check the totals at t = 0."
                )

    def _depth(self, region: Region, key: str) -> float:
        """How many widths inside the region this rank's deepest node is; or any depth that is enough."""
        space, deepest = self._discretization, 0.0
        distance, width = (space.case.field(getattr(region, name), f"{key}.{name}") for name in ("distance", "width"))
        for chunk in space.chunks(len(space.elements)):
            place = space.place(space.elements[chunk], space.node_axes) | {"t": 0.0, "h_min": space.smallest_width}
            with np.errstate(all="ignore"):  # a width of 0 is a sharp jump
                deepest = np.fmax.reduce(np.ravel(np.divide(-distance(place), abs(width(place)))), initial=deepest)
            if deepest >= THINNEST_REGION:
                break
        return deepest

    def _sample_snapshot(self, points: np.ndarray) -> np.ndarray:
        gas = self._discretization.gas
        names = gas.variables.primitives.names
        lacking = set(gas.tracers) - set(self._snapshot.case.gas_law.tracers)
        values = self._snapshot.sample(
            points[:, : self._snapshot.mesh.dim], [name for name in names if name not in lacking]
        )
        values |= dict.fromkeys(lacking, np.zeros(len(points)))
        outside = np.isnan(values["rho"])
        if outside.any():
            raise CaseError(
                f"initial.snapshot: the mesh of {self._path} does not cover the point "
                f"{describe_point(points[outside.argmax()])} of this mesh."
            )
        return gas.from_primitives(np.stack([values[name] for name in names]))

    @cached_property
    def _snapshot(self) -> Flow:
        from gpu_igr.storage.snapshot import open_snapshot

        assert self._path is not None
        snapshot = open_snapshot(self._path)
        if snapshot.mesh.dim != self._discretization.dim and (
            snapshot.mesh.dim != 2 or snapshot.case.radial_power or self._discretization.dim != 3
        ):
            raise CaseError(
                f"initial.snapshot: {self._path} is {snapshot.mesh.dim}D, but this case is {self._discretization.dim}D."
            )
        theirs, own = (sorted(case.fluid or ()) for case in (snapshot.case, self._discretization.case))
        if theirs != own:
            described = [f"the fluids {', '.join(names)}" if names else "one gas" for names in (theirs, own)]
            raise CaseError("initial.snapshot: {} has {}, but this case has {}.".format(self._path, *described))
        return snapshot
