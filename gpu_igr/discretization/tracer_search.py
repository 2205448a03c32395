"""Finds each tracer's bounds: the least and the most that the initial state, the boundaries and the sponges give it.

A bound that missed a smooth peak by the spacing of the nodes would clip it, and cost the scheme its order.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from gpu_igr.case import Case, Field
from gpu_igr.case.sections import Primitives
from gpu_igr.discretization.face_sets import FaceSet
from gpu_igr.discretization.initial import InitialState
from gpu_igr.discretization.space import Discretization
from gpu_igr.discretization.tracer_ranges import NO_BOUND, TracerRanges, unbounded
from gpu_igr.errors import CaseError
from gpu_igr.physics.variables import DENSITY

CANDIDATES = 8  # the elements in which a peak is looked for
ZOOMS, ZOOM_POINTS = 10, 9  # each takes a quarter of the last one's width
MOST_TIMES, MOST_SAMPLES = 1024, 2**22  # of a formula in t
PROBES = 4096  # states at which a source is tried
TYPED_ROUND_OFF = 1e-9

# Some values, as (rows, elements, ...), on a reference grid of these elements.
Sampler = Callable[[np.ndarray, Sequence[np.ndarray]], np.ndarray]


def find_ranges(space: Discretization, initial: InitialState | None = None) -> TracerRanges:
    """Collective. Without `initial`, only of what enters later."""
    if not space.gas.tracers:
        return unbounded(space.case)
    own = space.communicator.together(lambda: _given_extremes(space, initial))
    return ranges_of(space, space.communicator.max(own))


def has_same_inflows(stored: Case, case: Case) -> bool:
    """Then a restart keeps its bounds bit for bit, whichever cells it has now."""
    return (stored.boundary, stored.sponge, stored.time.end) == (case.boundary, case.sponge, case.time.end)


def _given_extremes(space: Discretization, initial: InitialState | None) -> np.ndarray:
    """This rank's highest value of each tracer's negative, and then of each tracer."""
    tracers, rows = space.gas.tracers, space.gas.variables.tracers

    def at_start(elements: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
        assert initial
        state = initial.at(elements, axes)
        return state[rows] / state[DENSITY]

    found = _extremes(space, at_start, space.elements) if initial else np.full((2, len(tracers)), -np.inf)
    for key, table, elements, face in _inflows(space):
        for name, value in (table.tracer or {}).items():
            field, column = space.case.field(value, f"{key}.tracer.{name}"), tracers.index(name)
            chosen = elements[:1] if field.variables <= {"t"} else elements
            count = min(MOST_TIMES, max(4, MOST_SAMPLES // (len(chosen) * space.n_nodes))) * ("t" in field.variables)
            sampler = partial(_over_time, space, field, face, np.linspace(0, min(space.case.time.end, 1e30), count + 1))
            found[:, column] = np.maximum(found[:, column], _extremes(space, sampler, chosen).max(axis=1))
    return found


def _inflows(space: Discretization) -> Iterator[tuple[str, Primitives, np.ndarray, int | None]]:
    """Each table that gives a state after the start: its key, itself, its elements and their face, if it has one."""
    faces = FaceSet(space, space.elements)
    for key, condition, chosen in faces.conditions():
        for face in np.unique(faces.face[chosen]):
            yield key, condition, space.elements[faces.element[chosen[faces.face[chosen] == face]]], int(face)
    yield from ((f"sponge.{index}", sponge, space.elements, None) for index, sponge in enumerate(space.case.sponge))


def _over_time(
    space: Discretization,
    field: Field,
    face: int | None,
    times: np.ndarray,
    elements: np.ndarray,
    axes: Sequence[np.ndarray],
) -> np.ndarray:
    """The lowest and the highest value at each point. On a face, the points across it all lie on that face."""
    axes = [
        np.full_like(axis, 2 * (face % 2) - 1) if face is not None and d == face // 2 else axis
        for d, axis in enumerate(axes)
    ]
    place = space.place(elements, axes) | {"h_min": space.smallest_width}
    values = np.array([np.broadcast_to(field(place | {"t": time}), np.shape(place["x"])) for time in times])
    return np.stack([np.fmin.reduce(values), np.fmax.reduce(values)])


def _extremes(space: Discretization, sampler: Sampler, elements: np.ndarray) -> np.ndarray:
    """The highest of each row's negative, and of each row."""
    axes, peaks = [np.array([-1, *space.basis.nodes, 1])] * space.dim, []
    for chunk in space.chunks(len(elements), 4):
        values = sampler(elements[chunk], axes)
        values = values.reshape(*values.shape[:2], -1)
        peaks.append(np.stack([np.fmax.reduce(sign * values, axis=2) for sign in (-1, 1)]))
    by_element = np.nan_to_num(np.concatenate(peaks, axis=2), nan=-np.inf)
    found = by_element.max(axis=2)
    for side, row in np.ndindex(found.shape):
        highest = np.argsort(-by_element[side, row], kind="stable")[:CANDIDATES]
        for element in elements[highest, None]:
            peak = _zoomed(space.dim, lambda grid: (2 * side - 1) * sampler(element, grid)[row, 0])  # noqa: B023
            found[side, row] = np.fmax(found[side, row], peak)
    return found


def _zoomed(dim: int, values_on: Callable[[list[np.ndarray]], np.ndarray]) -> float:
    """The highest value in one element."""
    centre, reach, best = np.zeros(dim), 1.0, -np.inf
    for _ in range(ZOOMS):
        axes = [middle + reach * np.linspace(-1, 1, ZOOM_POINTS) for middle in np.clip(centre, reach - 1, 1 - reach)]
        values = np.nan_to_num(values_on(axes), nan=-np.inf)
        best, place = max(best, values.max()), np.unravel_index(values.argmax(), values.shape)[::-1]
        if np.count_nonzero(values == best) > values.size / 2:  # a plateau
            break
        centre, reach = np.array([axis[index] for axis, index in zip(axes, place, strict=True)]), reach / 4
    return best


def ranges_of(space: Discretization, extremes: np.ndarray) -> TracerRanges:
    """From the `_given_extremes` over all ranks. Those of a tracer that nothing gives a value are empty."""
    case, found = space.case, []
    for name, lowest, highest in zip(space.gas.tracers, -extremes[0], extremes[1], strict=True):
        tracer, is_given = (case.tracer or {})[name], lowest <= highest
        size = max(abs(lowest), abs(highest)) if is_given else 0.0
        if tracer.bounds:
            lower, upper = tracer.bounds
            if is_given and max(lower - lowest, highest - upper) > TYPED_ROUND_OFF * size:
                raise CaseError(
                    f"tracer.{name}.bounds are [{lower:g}, {upper:g}], but the tracer is given values "
                    f"from {lowest:.6g} to {highest:.6g}."
                )
        elif tracer.source is not None:
            lower = 0.0 if lowest >= 0 and _never_pushes_out(space, name, 0.0, -1) else -NO_BOUND
            upper = 1.0 if highest <= 1 and _never_pushes_out(space, name, 1.0, 1) else NO_BOUND
        else:
            lower, upper = np.clip([lowest, highest], -NO_BOUND, NO_BOUND)
        found.append((lower, upper, size))
    return TracerRanges(*np.array(found, float).reshape(-1, 3).T)


def _never_pushes_out(space: Discretization, name: str, bound: float, outward: int) -> bool:
    """Whether the source at this value of its tracer vanishes or points inward, in states of every size.

    A source that does not depend on its tracer might be switched on by anything.
    """
    case, mesh, random = space.case, space.mesh, np.random.default_rng(0)
    source = case.field((case.tracer or {})[name].source, f"tracer.{name}.source")
    if name not in source.variables or source.on_host:
        return False
    probes = {key: 10 ** random.uniform(-12, 12, PROBES) for key in ("rho", "p", "temperature", "h", "h_min")}
    probes |= {key: random.choice([-1, 1], PROBES) * 10 ** random.uniform(-12, 12, PROBES) for key in "uvw"}
    probes |= {key: random.uniform(0, 1, PROBES) for key in space.gas.variables.composition.in_formulas}
    probes |= {
        key: random.uniform(low, high, PROBES) for key, low, high in zip("xyz", mesh.lower, mesh.upper, strict=False)
    }
    values = source(probes | {"t": random.uniform(0, min(case.time.end, 1e30), PROBES), name: np.full(PROBES, bound)})
    return not np.any(outward * values > 0)
