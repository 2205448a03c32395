"""Planes through a 3D flow, each at right angles to an axis."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpu_igr.case.arguments import refuse
from gpu_igr.errors import CaseError
from gpu_igr.flow import Flow
from gpu_igr.flow.grids import Grid
from gpu_igr.flow.sampling import sample_grid
from gpu_igr.mesh import Mesh

TRIAL_POINTS = 32  # a side, on each plane that might be the default
PREFERENCE = 1.5  # another plane must show this many times as much as the mid-plane, to take its place


class Slice(NamedTuple):
    axis: int
    position: float | None = None  # None until `placed`

    @property
    def within(self) -> list[int]:
        """The axes that run across and up its picture."""
        return [axis for axis in range(3) if axis != self.axis]

    def __str__(self) -> str:
        return f"{'xyz'[self.axis]} = {self.position:.6g}"

    def grid(self, lower: np.ndarray, upper: np.ndarray, counts: Sequence[int]) -> Grid:
        """From the corners and the counts along `within`."""
        ends = (np.insert(np.asarray(corner, float), self.axis, self.position or 0.0) for corner in (lower, upper))
        return Grid(next(ends), next(ends), np.insert(counts, self.axis, 1).tolist())


ACROSS_Z = Slice(2)


def checked_slices(given: Any) -> list[Slice]:
    """From "z=0.5", "z" or {"z": 0.5}, or a list of those. A text may hold several, with commas."""
    slices = []
    for one in given if isinstance(given, list | tuple) else [] if given is None else [given]:
        pairs = one.items() if isinstance(one, Mapping) else (part.partition("=")[::2] for part in str(one).split(","))
        for name, place in pairs:
            try:
                axis = ["x", "y", "z"].index(str(name).strip().lower())
                position = None if place is None or not str(place).strip() else float(str(place))
            except ValueError:
                position = math.nan
            if not math.isfinite(position or 0):
                refuse("slice", "x, y or z, or a plane such as z=0.5", given)
            slices.append(Slice(axis, position))
    return slices


def placed(flow: Flow, plane: Slice) -> Slice:
    """Collective. Without a position it is the mid-plane, unless the flow varies much more on another.

    The others are those on which a blast or a body lies when mirror planes have cut the mesh down to a part.
    """
    low, high = float(flow.mesh.lower[plane.axis]), float(flow.mesh.upper[plane.axis])
    if plane.position is not None:
        if abs(plane.position - (low + high) / 2) > (0.5 + 1e-9) * (high - low):
            name = "xyz"[plane.axis]
            raise CaseError(f"The slice {plane} misses the mesh, which has {name} from {low:g} to {high:g}.")
        return plane
    places = [(low + high) / 2, *[0.0] * (low < 0 < high), low, high]
    # Rounded, so that a side at 1e-17 is shown as 0.
    digits = 12 - math.floor(math.log10(high - low))
    trials = [Slice(plane.axis, place + 0.0) for place in dict.fromkeys(round(place, digits) for place in places)]
    spreads = np.array([_spreads(flow, trial) for trial in trials])
    scores = (spreads / (spreads.max(axis=0) + 1e-6)).sum(axis=1)  # round-off in a uniform field counts for nothing
    scores[0] = PREFERENCE * scores[0] + 1e-3
    return trials[int(scores.argmax())]


def _spreads(flow: Flow, plane: Slice) -> list[float]:
    """How much ln ρ, ln P and the Mach number vary on a plane. Its parts outside the mesh add nothing."""
    grid = plane.grid(flow.mesh.lower[plane.within], flow.mesh.upper[plane.within], [TRIAL_POINTS] * 2)
    values, inside = sample_grid(flow, grid, ["rho", "p", "mach"])
    rows = [np.log(values["rho"]), np.log(values["p"]), values["mach"]]
    return [float(np.nanstd(row)) * math.sqrt(inside / grid.size) if inside else 0.0 for row in rows]


def cut_edges(mesh: Mesh, plane: Slice, grid: Grid) -> list[np.ndarray]:
    """Where the plane cuts the cells' faces, to a pixel: a short line between any two points in different cells."""
    points, middle = grid.points(), (mesh.lower + mesh.upper)[plane.axis] / 2
    # A plane that runs along faces must keep to one side of them.
    points[:, plane.axis] += math.copysign(1e-6 * (mesh.upper - mesh.lower)[plane.axis], middle - points[0, plane.axis])
    across, up = (grid.along(axis) for axis in plane.within)
    cells = mesh.locate(points)[0].reshape(len(up), len(across))
    half, centres = np.array([across[1] - across[0], up[1] - up[0]]) / 2, np.stack(np.meshgrid(across, up), axis=-1)
    edges: list[np.ndarray] = []
    for axis, back in ((1, [1, -1]), (0, [-1, 1])):
        before = centres[np.nonzero(np.diff(cells, axis=axis))]
        edges += list(np.stack([before + half * back, before + half], axis=1))
    return edges
