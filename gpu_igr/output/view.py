"""What a picture shows of a flow, and the values at its points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gpu_igr.errors import CaseError, warn
from gpu_igr.flow import Flow
from gpu_igr.flow.fields import checked_fields
from gpu_igr.flow.grids import Grid, Line, natural_counts
from gpu_igr.flow.sampling import sample_grid
from gpu_igr.mesh import Box, Mesh, TreeMesh
from gpu_igr.mesh.base import face_axes
from gpu_igr.output.figures import DPI
from gpu_igr.output.slices import ACROSS_Z, Slice, cut_edges, placed
from gpu_igr.physics.quantities import LEVEL, PLOTTED

PIXELS, MOST_PIXELS = 800, 5000  # along a field's longer side: the most by default, and the most of all
LINE_POINTS, MOST_LINE_POINTS = 2000, 50000
CELL_PIXELS = 2  # across an adapted mesh's finest cell; twice as many if its edges are drawn
MOST_FIELD_PIXELS = 2**21  # that a field gets for the sake of such cells
SCHLIEREN_CONTRAST = 20


@dataclass(frozen=True)
class View:
    """`window` is (x0, x1[, y0, y1]), along a slice's own axes in 3D. `cut` is the two ends of a line."""

    fields: Sequence[str] | None = None
    window: Sequence[float] | None = None
    cut: Sequence[float] | None = None
    resolution: int | None = None  # points along a line, or along a field's longer side
    mesh: bool = False
    slice: Slice | None = None
    surface: str | None = None  # the boundary to draw, in place of the gas
    against: str | None = None  # "x" or "y", for its curve in 2D. By default whichever suits its shape


class Patches(NamedTuple):
    """Small quadrilaterals that cover a surface in 3D."""

    corners: np.ndarray  # (patches, 4, 3)
    normals: np.ndarray  # (patches, 3), out of the gas
    on_rim: np.ndarray  # (patches, 4): whether the side after each corner is drawn, as an edge of a cell


@dataclass
class Drawn:
    """Values at the points of a view."""

    title: str
    values: dict[str, np.ndarray]
    abscissa: np.ndarray | None = None  # for lines
    abscissa_label: str = "x"
    extent: tuple[float, float, float, float] = (0, 1, 0, 1)  # for fields
    edges: list[np.ndarray] = field(default_factory=list)  # of cells: (points, 2) curves, or for lines abscissas
    dim: int = 1  # of the flow
    slice: Slice | None = None
    finest: float = math.inf  # the width of the smallest cell in a field on an adapted mesh
    least_dpi: float = 0  # that shows those cells, or the resolution that was asked for
    patches: Patches | None = None  # which the values then belong to

    @property
    def axis_names(self) -> list[str]:
        """Across and up a field."""
        return ["xyz"[axis] for axis in (self.slice.within if self.slice else (0, 1))]


def panel_inches(width: float, height: float) -> tuple[float, float]:
    """The room that a field of this extent gets."""
    aspect = min(max(width / height, 0.2), 5)
    inches = min(4.0 if aspect > 0.6 else 6.0, 7.25 / aspect)
    return aspect * inches, inches


def sample_view(flow: Flow, view: View) -> Drawn:
    mesh, case = flow.mesh, flow.case
    usual = ["rho", *["u"] * (mesh.dim == 1), "p", "sigma" if case.scheme.shocks == "igr" else "mach"]
    carried = case.gas_law.variables.composition
    usual += [*(f"fraction_{name}" for name in carried.fluids[1:]), *carried.tracers]
    usual = [*(case.output.picture or usual), *[LEVEL] * bool(case.adapt.levels)]
    fields = checked_fields(flow, view.fields or usual, PLOTTED)
    if view.slice and (mesh.dim < 3 or view.cut is not None):
        raise CaseError(
            f"A slice needs a 3D flow, but this one is {mesh.dim}D."
            if mesh.dim < 3
            else "Give a slice or a line, not both."
        )
    if case.mesh.outline and view.window is None and view.cut is None:
        view = replace(view, window=round_the_body(mesh))
    plane = placed(flow, view.slice or ACROSS_Z) if mesh.dim == 3 and view.cut is None else None
    drawn = Drawn(f"{case.name}, t = {flow.time:.4g}", {}, dim=mesh.dim, slice=plane)
    if isinstance(mesh, TreeMesh) and mesh.dim == 2 and view.cut is None:
        drawn.finest = _finest_width(mesh, *_corners(mesh, view, plane))
    points = _points_of(flow, view, plane, drawn.finest)
    sources = {name: "density_gradient" if name == "schlieren" else name for name in fields}
    values, inside = sample_grid(flow, points, sorted(set(sources.values())))
    if not inside:
        raise CaseError(f"That {'slice' if plane else 'window or line'} lies wholly outside the mesh.")
    drawn.values = {name: values[source] for name, source in sources.items()}
    if "schlieren" in fields:
        steepness = drawn.values["schlieren"]
        drawn.values["schlieren"] = np.exp(-SCHLIEREN_CONTRAST * steepness / (np.nanmax(steepness) or 1))

    if isinstance(points, Grid) and mesh.dim > 1:
        (x0, y0), (x1, y1) = _corners(mesh, view, plane)
        drawn.extent = (x0, x1, y0, y1)
        pixels = view.resolution or _pixels_for(drawn.finest, np.array([x1 - x0, y1 - y0]), view)
        drawn.least_dpi = pixels / max(panel_inches(x1 - x0, y1 - y0))
        if plane:
            drawn.values = {name: array.squeeze(2 - plane.axis) for name, array in drawn.values.items()}
        if view.mesh:
            drawn.edges = cut_edges(mesh, plane, points) if plane else cell_edges(mesh)
        return drawn
    places = points.points()
    along = int(abs(places[-1] - places[0]).argmax())
    drawn.abscissa, drawn.abscissa_label = places[:, along], "xyz"[along]
    if view.mesh:
        crossed = np.flatnonzero(np.diff(mesh.locate(places)[0]))
        drawn.edges = [(drawn.abscissa[crossed] + drawn.abscissa[crossed + 1]) / 2]
    return drawn


def round_the_body(mesh: Mesh) -> list[float]:
    """A window on the mesh of an outline, whose far field would leave the body a dot."""
    on_body = mesh.neighbours(np.arange(mesh.n_elements)).boundary == mesh.boundary_names.index("body")
    points = np.concatenate(face_curves(mesh, on_body))
    reach = 0.75 * np.ptp(points, axis=0).max()
    return np.c_[np.maximum(points.min(axis=0) - reach, mesh.lower), points.max(axis=0) + reach].ravel().tolist()


def _corners(mesh: Mesh, view: View, plane: Slice | None) -> tuple[np.ndarray, np.ndarray]:
    axes = plane.within if plane else list(range(mesh.dim))
    if view.window is None:
        return mesh.lower[axes], mesh.upper[axes]
    lower, upper = np.array(view.window[::2], float), np.array(view.window[1::2], float)
    if len(view.window) != 2 * len(axes) or not (lower < upper).all():
        form = ",".join(f"{'xyz'[axis]}{end}" for axis in axes for end in (0, 1))
        raise CaseError(f"A window on this {'slice' if plane else 'flow'} is {form}, each pair rising.")
    return lower, upper


def _finest_width(mesh: TreeMesh, lower: np.ndarray, upper: np.ndarray) -> float:
    """Of the cells whose centres lie between these corners."""
    elements = np.arange(mesh.n_elements)
    centres = mesh.positions(elements, [np.zeros(1)] * 2).reshape(2, -1).T
    shown = ((lower <= centres) & (centres <= upper)).all(axis=1)
    return float(mesh.widths(elements[shown]).min(initial=math.inf))


def _pixels_for(width: float, sides: np.ndarray, view: View) -> float:
    """Along the longer of a field's sides, to show cells of this width."""
    most = min(math.sqrt(MOST_FIELD_PIXELS * sides.max() / sides.min()), MOST_PIXELS)
    return min(CELL_PIXELS * (1 + view.mesh) * sides.max() / width, most)


def _points_of(flow: Flow, view: View, plane: Slice | None, finest: float) -> Grid | Line:
    mesh, dim = flow.mesh, flow.mesh.dim
    detail = 2 * max(natural_counts(mesh, flow.case.scheme.degree))
    along_a_line = min(max(LINE_POINTS, detail), MOST_LINE_POINTS)
    if view.cut is not None:
        if dim == 1 or len(view.cut) != 2 * dim or tuple(view.cut[:dim]) == tuple(view.cut[dim:]):
            raise CaseError("A line needs two different points: x0,y0,x1,y1 in a 2D flow, or x0,y0,z0,x1,y1,z1 in 3D.")
        if view.window is not None:
            warn("A window does nothing to a picture along a line. Shorten the line.")
        usual = along_a_line if isinstance(mesh, TreeMesh) else LINE_POINTS
        return Line(view.cut[:dim], view.cut[dim:], view.resolution or usual)
    lower, upper = _corners(mesh, view, plane)
    if dim == 1:
        return Grid(lower, upper, [view.resolution or along_a_line])
    # More points than pixels help only if the solution has detail that a pixel would miss.
    sides = upper - lower
    pixels = min(max(DPI * max(panel_inches(*sides)), detail), PIXELS)
    longer = view.resolution or max(pixels, _pixels_for(finest, sides, view))
    counts = [max(2, round(count)) for count in longer * sides / sides.max()]
    return plane.grid(lower, upper, counts) if plane else Grid(lower, upper, counts)


def face_curves(mesh: Mesh, chosen: np.ndarray) -> list[np.ndarray]:
    """(points, 2) along each face that (elements, faces) marks."""
    along = np.linspace(-1, 1, 2 if getattr(mesh, "order", 1) == 1 else 9)
    sides = [mesh.positions(np.flatnonzero(chosen[:, face]), face_axes(face, along, 2)) for face in range(4)]
    return [curve for side in sides for curve in side.reshape(2, -1, len(along)).transpose(1, 2, 0)]


def cell_edges(mesh: Mesh) -> list[np.ndarray]:
    if isinstance(mesh, Box):
        (x0, y0), (x1, y1), (nx, ny) = mesh.lower, mesh.upper, mesh.cells
        upright = [np.array([[x, y0], [x, y1]]) for x in np.linspace(x0, x1, nx + 1)]
        return upright + [np.array([[x0, y], [x1, y]]) for y in np.linspace(y0, y1, ny + 1)]
    elements = np.arange(mesh.n_elements)
    across = mesh.neighbours(elements).element
    return face_curves(mesh, (across >= elements[:, None]) | (across < 0))
