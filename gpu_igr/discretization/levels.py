"""What a case's formulas say of the levels of an adapted mesh."""

import numpy as np

from gpu_igr.case import Case
from gpu_igr.errors import CaseError, describe_point
from gpu_igr.mesh import TreeMesh
from gpu_igr.mesh.widths import local_width, smallest_width


def level_values(case: Case, name: str, cells: TreeMesh, points: np.ndarray, time: float) -> np.ndarray:
    """Of a key of [adapt], rounded, on a grid of reference points: (cells, points)."""
    key, every, axes = f"adapt.{name}", np.arange(cells.n_elements), [points] * cells.dim
    places = cells.positions(every, axes).reshape(cells.dim, len(every), -1)
    field, width = case.field(getattr(case.adapt, name), key), local_width(case, cells, every, axes)
    variables = {"t": time, "h": width.reshape(len(every), -1), "h_min": smallest_width(case, cells)}
    values = np.broadcast_to(field(dict(zip("xyz", places, strict=False)) | variables), places.shape[1:])
    if (bad := np.isnan(values)).any():
        raise CaseError(f"{key} is nan at {describe_point(places[:, bad][:, 0])} and t = {time:.6g}.")
    return np.rint(values.astype(float))


def has_ramps(case: Case) -> bool:
    formula = case.adapt.max_level
    return formula is not None and case.adapt.ramp > 0 and "t" not in case.field(formula, "adapt.max_level").variables


def level_ramps(case: Case, mesh: TreeMesh) -> np.ndarray:
    """For each element: 1 beside a coarser one that may never be split, falling to 0 over adapt.ramp cells.

    A shock holds mass and energy in proportion to its width. If that changed at once, it would leave them behind.
    """
    if not has_ramps(case):
        return np.zeros(mesh.n_elements)
    mesh = mesh.whole()
    length, every = case.adapt.ramp, mesh.held
    stays = level_values(case, "max_level", mesh, np.zeros(1), 0.0)[:, 0] <= mesh.levels
    beside, distances = mesh.neighbours(every).element, np.full(len(every), float(length))
    beside = np.where(beside < 0, every[:, None], beside)
    rise = mesh.levels[beside] - mesh.levels[:, None]
    distances[((rise < 0) & stays[beside]).any(axis=1)] = 0.5
    distances[mesh.mortars.elements[:-1, stays[mesh.mortars.elements[-1]]]] = 0.5
    beside = np.where(rise == 0, beside, every[:, None])
    front = np.flatnonzero(distances < length)
    for distance in np.arange(1.5, length):
        front = np.unique(beside[front])
        front = front[distances[front] > distance]
        distances[front] = distance
    return 1 - distances / length
