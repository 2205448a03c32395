"""Parts of a boundary that a `where` makes narrower than a face, so that the faces' centres may miss them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpu_igr.case import Case, Field
from gpu_igr.case.conditions import boundary_conditions, shared_out
from gpu_igr.case.sections import Boundary
from gpu_igr.errors import CaseError, describe_point, warn
from gpu_igr.mesh import Mesh
from gpu_igr.mesh.base import face_axes
from gpu_igr.mesh.faces import face_corners
from gpu_igr.mesh.widths import local_width, smallest_width
from gpu_igr.parallel.communicator import Communicator

SEARCHED_POINTS = 2**18  # of a boundary, for parts that lie between the centres of its finest faces
MOST_A_FACE = 256  # of those, along a direction
MOST_PIECES = 2**24  # of a boundary, that memory is spent on. Only the finest faces in 3D get that many


class _Side(NamedTuple):
    """The faces that share one condition."""

    name: str
    condition: Boundary
    elements: np.ndarray
    faces: np.ndarray


def find_narrow_parts(case: Case, base: Mesh, ranks: Communicator) -> np.ndarray:
    """Collective. Warns of parts that even the finest faces miss.

    Returns (n, dim) points in the cells that an adaptive mesh must keep at its finest level to see the others.
    """
    none = np.zeros((0, base.dim))
    if all(condition.where is None for condition in case.boundary.values()):
        return none
    faces = np.concatenate(ranks.gather_all(_boundary_faces(base, ranks)), axis=1)

    def search() -> np.ndarray:
        return np.concatenate([none, *(_searched(case, base, side) for side in _sides(case, base, *faces))])

    return ranks.on_root(search)


def _boundary_faces(base: Mesh, ranks: Communicator) -> np.ndarray:
    """Of this rank's share of the elements: the element, the face and the boundary of each."""
    first, last = (base.n_elements * rank // ranks.size for rank in (ranks.rank, ranks.rank + 1))
    return base.boundary_faces(np.arange(first, last)) + np.array([[first], [0], [0]])


def _sides(case: Case, base: Mesh, elements: np.ndarray, faces: np.ndarray, boundary: np.ndarray) -> Iterator[_Side]:
    """A condition that covers several boundaries, as `default` does, need not hold on each."""
    names = base.boundary_names
    conditions = boundary_conditions(case, names, base.boundary_aliases, optional=names)
    for name, condition in case.boundary.items():
        chosen = np.isin(boundary, [index for index, one in enumerate(names) if conditions.get(one) == condition])
        if condition.where is not None and chosen.any():
            yield _Side(name, condition, elements[chosen], faces[chosen])


def _searched(case: Case, base: Mesh, side: _Side) -> np.ndarray:
    finest, across = 2**case.adapt.levels, max(base.dim - 1, 1)
    dense = int(np.clip((SEARCHED_POINTS / len(side.faces)) ** (1 / across), 2, MOST_A_FACE))
    most = int((MOST_PIECES / len(side.faces)) ** (1 / across)) if base.dim == 3 and case.adapt.levels else 4 * finest
    if finest > most:
        raise CaseError(
            f"boundary.{side.name}.where is tested on every face that adapt.levels = {case.adapt.levels} could give. "
            f"Those are {len(side.faces) * finest**across:,}, but at most {MOST_PIECES:,} fit. Lower adapt.levels."
        )
    taken, centres = _parts_along(case, base, side, finest)
    meant, places = _parts_along(case, base, side, max(dense, min(4 * finest, most)))
    corners = np.take_along_axis(base.vertices(side.elements), face_corners(base.dim)[side.faces], axis=1)

    def or_beside(chosen: np.ndarray) -> np.ndarray:
        return np.isin(corners, corners[chosen]).sum(axis=1) > 0

    narrow = np.zeros(taken.shape, bool)
    for index, (key, part) in enumerate(side.condition.parts(f"boundary.{side.name}")):
        holds = taken == index
        narrow |= holds & ~or_beside(holds.all(axis=1))[:, None]
        missed = (meant == index) & ~or_beside(holds.any(axis=1))[:, None]
        if missed.any():
            finer = "Raise adapt.levels" if case.adapt.levels else "Refine the mesh there"
            warn(
                f"{key} ({part.type}) should hold near {describe_point(places[missed][0])}, but no face matches "
                f"there: `where` is tested at the centres of faces, and that part is narrower than one. {finer}, or "
                "widen the part."
            )
        elif part.where is not None and not holds.any():
            _warn_of_no_match(key, part, case.field(part.where, f"{key}.where"))
    return centres[narrow & (case.adapt.levels > 0)]


def _warn_of_no_match(key: str, part: Boundary, where: Field) -> None:
    if where.variables:  # one of parameters alone is a switch
        when = ", and at t = 0 only" * ("t" in where.variables)
        warn(
            f"{key}.where: no face matches, so this {part.type} boundary is nowhere. It is tested at the centres of "
            f"faces{when}."
        )


def _parts_along(case: Case, base: Mesh, side: _Side, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Each face is cut in `count` along each direction. For the pieces: the number of their part, and their centres."""
    along, keys = (
        (2 * np.arange(count) + 1) / count - 1,
        [key for key, _ in side.condition.parts(f"boundary.{side.name}")],
    )
    shape = (len(side.faces), count ** (base.dim - 1))
    centres, widths = np.empty((*shape, base.dim)), np.empty(shape)
    for face in np.unique(side.faces):
        chosen, axes = side.faces == face, face_axes(face, along, base.dim)
        centres[chosen] = np.moveaxis(base.positions(side.elements[chosen], axes), 0, -1).reshape(
            -1, *centres.shape[1:]
        )
        widths[chosen] = local_width(case, base, side.elements[chosen], axes).reshape(-1, shape[1])

    def centres_of(pieces: np.ndarray, _: Field) -> dict:
        place = dict(zip("xyz", centres.reshape(-1, base.dim).T[:, pieces, None], strict=False))
        return place | {"h": widths.reshape(-1, 1)[pieces] / 2**case.adapt.levels, "h_min": smallest_width(case, base)}

    parts = np.empty(widths.size, np.int64)
    for key, _, pieces in shared_out(case, side.condition, side.name, np.arange(widths.size), centres_of):
        parts[pieces] = keys.index(key)
    return parts.reshape(shape), centres
