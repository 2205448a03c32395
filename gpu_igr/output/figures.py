"""Figures that show themselves in a notebook, and their files."""

import io
import os
import zlib
from collections.abc import Iterable
from pathlib import Path

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from gpu_igr.errors import CaseError
from gpu_igr.host.atomic import atomic_file

DPI = 110


class Picture(Figure):
    """Made without pyplot, so it needs no display and is freed like any object."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png")


def rendered(figure: Figure, kind: str, dpi: float | None = None) -> bytes:
    image = io.BytesIO()
    # Fitting the page to its contents draws them twice. A figure that was laid out by hand fits as it is.
    margins = "tight" if figure.get_layout_engine() else None
    fast: dict = {"pil_kwargs": {"compress_type": zlib.Z_RLE}} if kind == "png" else {}  # twice as fast
    figure.savefig(image, format=kind, dpi=dpi or max(DPI, figure.dpi), bbox_inches=margins, **fast)
    return image.getvalue()


def kind_of_picture(path: str | os.PathLike) -> str:
    kind = Path(path).suffix[1:].lower()
    if kind not in FigureCanvasBase.get_supported_filetypes() or kind in ("pgf", "gif"):
        raise CaseError(f"Cannot tell what kind of picture {path} is. End its name in .png, .jpg, .pdf or .svg.")
    return kind


def save_figure(figure: Figure, path: str | os.PathLike, dpi: float | None = None) -> None:
    image = rendered(figure, kind_of_picture(path), dpi)
    with atomic_file(path) as file:
        file.write(image)


def save_gif(figures: Iterable[Figure], path: str | os.PathLike, fps: float, dpi: float) -> None:
    from PIL import Image

    def frame(figure: Figure) -> Image.Image:
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png", dpi=dpi)
        return Image.open(buffer).convert("RGB")

    frames, movie = map(frame, figures), io.BytesIO()
    next(frames).save(movie, "GIF", save_all=True, append_images=frames, duration=1000 / fps, loop=0)
    with atomic_file(path) as file:
        file.write(movie.getbuffer())
