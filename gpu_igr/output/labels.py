"""Users' text in a picture. Matplotlib takes $...$ for a formula, and hides a label that starts with _."""

from collections.abc import Mapping
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.mathtext import MathTextParser

from gpu_igr.physics import quantities

_OF_SURFACES = {
    "cp": "pressure coefficient Cp",
    "cf": "skin friction Cf",
    "shear": "size of the wall shear",
    "heat_flux": "heat flux into the wall",
}


def label_of(field: str) -> str:
    """A column of a time series keeps its own name."""
    return plain(quantities.label_of(field) or _OF_SURFACES.get(field, field))


def plain(text: str) -> str:
    """Shown letter for letter."""
    return text.encode(errors="replace").decode().replace("$", r"\$")


def typeset(text: str) -> str:
    """With its formulas if Matplotlib can set them, and else letter for letter."""
    text = text.encode(errors="replace").decode()
    try:
        for line in text.splitlines() if "$" in text else ():
            MathTextParser("path").parse(line)
    except (ValueError, RecursionError):
        return plain(text)
    return text


def add_legend(axes: Axes, artists: Mapping[str, Artist], **place: Any) -> None:
    """Of labels that are already `plain` or `typeset`."""
    legend = axes.legend(list(artists.values()), ["label"] * len(artists), **place)
    for text, label in zip(legend.get_texts(), artists, strict=True):
        text.set_text(label)
