"""Pictures of flows: lines in 1D or along a cut, fields in 2D, and animations of either."""

import io
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from gpu_igr.errors import CaseError
from gpu_igr.flow import Flow
from gpu_igr.flow.sampling import checked_fields, sample_located
from gpu_igr.host.atomic import atomic_file
from gpu_igr.host.memory import chunks
from gpu_igr.output.tables import grid_points, line_points, natural_counts
from gpu_igr.physics.quantities import PLOTTED

PIXELS = 800  # along a field's longer side
SCHLIEREN_CONTRAST = 20
SIGNED = ("vorticity", "u", "v", "momentum_x", "momentum_y")
COLOUR_MAPS = {"schlieren": "gray", "sigma": "magma", "p": "cividis"} | dict.fromkeys(SIGNED, "RdBu_r")
Ranges = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class View:
    """What to draw. `window` is (x0, x1[, y0, y1]), and `cut` a line (x0, y0, x1, y1) through a 2D flow."""

    fields: Sequence[str] | None = None
    window: Sequence[float] | None = None
    cut: Sequence[float] | None = None


@dataclass
class Drawn:
    """A flow's values at the points of a view."""

    title: str
    values: dict[str, np.ndarray]
    abscissa: np.ndarray | None = None  # for lines
    abscissa_label: str = "x"
    extent: tuple[float, float, float, float] = (0, 1, 0, 1)  # for fields


def sample_view(flow: Flow, view: View) -> Drawn:
    mesh, case = flow.mesh, flow.case
    usual = ["rho", *["u"] * (mesh.dim == 1), "p", "sigma" if case.scheme.shocks == "igr" else "mach"]
    fields = checked_fields(view.fields or case.output.picture or usual, PLOTTED)
    lower, upper = mesh.lower, mesh.upper
    if view.window is not None:
        lower, upper = np.array(view.window[::2], float), np.array(view.window[1::2], float)
        if len(view.window) != 2 * mesh.dim or not (lower < upper).all():
            raise CaseError(f"A window on this flow is {'x0,x1,y0,y1'[: 6 * mesh.dim - 1]}, each pair rising.")
    drawn = Drawn(f"{case.name}, t = {flow.time:.4g}", {})
    if view.cut is not None:
        if mesh.dim != 2 or len(view.cut) != 4:
            raise CaseError("A line needs a 2D flow, and four numbers: x0,y0,x1,y1.")
        points = line_points(view.cut[:2], view.cut[2:], 2000)
        along = int(abs(points[-1] - points[0]).argmax())
        drawn.abscissa, drawn.abscissa_label = points[:, along], "xy"[along]
    elif mesh.dim == 1:
        points = grid_points(lower, upper, [min(max(2000, 2 * natural_counts(mesh, case.scheme.degree)[0]), 50000)])
        drawn.abscissa = points[:, 0]
    else:
        points = grid_points(
            lower, upper, np.ceil(PIXELS * (upper - lower) / (upper - lower).max()).astype(int).tolist()
        )
        drawn.extent = (lower[0], upper[0], lower[1], upper[1])

    sources = {name: "density_gradient" if name == "schlieren" else name for name in fields}
    values = _sample_in_bands(flow, points.reshape(-1, mesh.dim), sorted(set(sources.values())))
    drawn.values = {name: values[source].reshape(points.shape[:-1]) for name, source in sources.items()}
    if "schlieren" in fields:
        steepness = drawn.values["schlieren"]
        drawn.values["schlieren"] = np.exp(-SCHLIEREN_CONTRAST * steepness / (np.nanmax(steepness) or 1))
    return drawn


def _sample_in_bands(flow: Flow, points: np.ndarray, fields: list[str]) -> dict[str, np.ndarray]:
    """Locating points takes several times the memory of their values, so it is done a few rows at a time."""
    values, any_inside = {name: np.empty(len(points)) for name in fields}, False
    for band in chunks(len(points)):
        elements, reference = flow.mesh.locate(points[band])
        any_inside |= bool((elements >= 0).any())
        for name, sampled in sample_located(flow, elements, reference, fields).items():
            values[name][band] = sampled
    if not any_inside:
        raise CaseError("That window or line lies wholly outside the mesh.")
    return values


def value_ranges(frames: Sequence[Drawn]) -> dict[str, tuple[float, float]]:
    ranges = {}
    for name in frames[0].values:
        values = np.concatenate([frame.values[name].ravel() for frame in frames])
        # A few pixels on a shock should not take up the colours.
        trimmed = 0.02 if frames[0].abscissa is None else 0
        low, high = np.percentile(values[np.isfinite(values)], [trimmed, 100 - trimmed])
        if name in SIGNED and frames[0].abscissa is None:
            low, high = -max(-low, high), max(-low, high)
        ranges[name] = (low, high) if high > low else (low - 0.5, high + 0.5)
    return ranges


def draw_field(axes: Axes, drawn: Drawn, name: str, limits: tuple[float, float]) -> None:
    colours = COLOUR_MAPS.get(name, "viridis")
    axes.set_facecolor("0.8")
    # Resampling the values, and not their colours, takes a quarter of the memory.
    image = axes.imshow(drawn.values[name], colours, origin="lower", extent=drawn.extent, interpolation_stage="data")
    image.set_clim(*limits)
    if name != "schlieren":
        width, height = drawn.extent[1] - drawn.extent[0], drawn.extent[3] - drawn.extent[2]
        scale = max(1, min(height / width, 8))
        axes.figure.colorbar(image, cax=axes.inset_axes((1 + 0.02 * scale, 0, 0.025 * scale, 1)))


def draw(runs: Mapping[str, Drawn], ranges: Ranges | None = None) -> Figure:
    """Lines of several runs share their axes; fields stand side by side."""
    first = next(iter(runs.values()))
    if any((drawn.abscissa is None) != (first.abscissa is None) for drawn in runs.values()):
        raise CaseError("1D and 2D flows cannot share a picture.")
    ranges, names = ranges or value_ranges(list(runs.values())), list(first.values)
    if first.abscissa is not None:
        columns = len(names) if len(names) < 4 else (len(names) + 1) // 2
        rows = -(-len(names) // columns)
        figure = Figure((5 * columns, 3.3 * rows + 0.3), layout="constrained")
        for index, name in enumerate(names):
            axes = figure.add_subplot(rows, columns, index + 1, xlabel=first.abscissa_label, ylabel=PLOTTED[name])
            for label, drawn in runs.items():
                style = "k--" if label in ("reference", "exact") else "-"
                axes.plot(np.asarray(drawn.abscissa), drawn.values[name], style, linewidth=1.1, label=label)
            low, high = ranges[name]
            axes.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
        if len(runs) > 1:
            figure.axes[0].legend()
    else:
        aspect = np.clip((first.extent[1] - first.extent[0]) / (first.extent[3] - first.extent[2]), 0.2, 5)
        wide, height = aspect > 1.4, min(4.0 if aspect > 0.6 else 6.0, 9 / aspect)
        rows, columns = (len(names), len(runs)) if wide else (len(runs), len(names))
        figure = Figure((columns * (height * aspect + 1.2), rows * (height + 0.6) + 0.3), layout="constrained")
        grid = figure.subplots(rows, columns, squeeze=False)
        for row, (label, drawn) in zip(grid.T if wide else grid, runs.items(), strict=True):
            for axes, name in zip(row, names, strict=True):
                draw_field(axes, drawn, name, ranges[name])
                axes.set_title(PLOTTED[name] + (f", {label}" if len(runs) > 1 else ""), parse_math=False)
    figure.suptitle("; ".join(dict.fromkeys(drawn.title for drawn in runs.values())), parse_math=False)
    return figure


def save_figure(figure: Figure, path: str | os.PathLike, dpi: int = 110) -> None:
    kind = Path(path).suffix[1:].lower()
    if kind not in FigureCanvasBase.get_supported_filetypes() or kind in ("pgf", "gif"):
        raise CaseError(f"Cannot tell what kind of picture {path} is. End its name in .png, .jpg, .pdf or .svg.")
    image = io.BytesIO()
    figure.savefig(image, format=kind, dpi=dpi, bbox_inches="tight")
    with atomic_file(path) as file:
        file.write(image.getbuffer())


def save_picture(runs: Flow | Mapping[str, Flow], path: str | os.PathLike, view: View | None = None) -> None:
    """Draw one flow, or several by label."""
    flows = {"": runs} if isinstance(runs, Flow) else runs
    first = sample_view(next(iter(flows.values())), view := view or View())
    same = View(list(first.values), view.window, view.cut)
    save_figure(
        draw({label: sample_view(flow, same) if index else first for index, (label, flow) in enumerate(flows.items())}),
        path,
    )


def save_animation(frames: Sequence[Callable[[], Flow]], path: str | os.PathLike, view: View, fps: float = 10) -> None:
    """A GIF, with one scale for all frames. Each flow is opened twice, so that only one is ever in memory."""
    from PIL import Image

    each = [value_ranges([sample_view(frame(), view)]) for frame in frames]
    ranges = {name: (min(one[name][0] for one in each), max(one[name][1] for one in each)) for name in each[0]}

    def rendered(frame: Callable[[], Flow]) -> Image.Image:
        buffer = io.BytesIO()
        draw({"": sample_view(frame(), view)}, ranges).savefig(buffer, format="png", dpi=80)
        return Image.open(buffer).convert("RGB")

    movie = io.BytesIO()
    rendered(frames[0]).save(
        movie, "GIF", save_all=True, append_images=map(rendered, frames[1:]), duration=1000 / fps, loop=0
    )
    with atomic_file(path) as file:
        file.write(movie.getbuffer())
