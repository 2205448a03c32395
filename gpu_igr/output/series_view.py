"""The columns of a time series, as lines to draw."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gpu_igr.errors import CaseError, nearest, shorten
from gpu_igr.output.sources import read_series
from gpu_igr.output.view import Drawn, View
from gpu_igr.physics.quantities import INTEGRALS

USUAL = ("mass", "energy", "rho_min", "rho_max", "p_max", "mach_max")
LOG_RESIDUAL = "log10_residual"
MOST_PANELS = 12  # unless they are asked for by name


def sample_series(source: Path, view: View) -> Drawn:
    if view.cut is not None or view.mesh or view.resolution or view.slice or view.surface is not None:
        raise CaseError("A time series has no line, slice, surface, mesh or resolution.")
    series = read_series(source)
    is_steady = "residual" in series  # then the time means nothing
    time = series["step" if is_steady else "time"]
    if is_steady:
        series[LOG_RESIDUAL] = np.log10(np.maximum(series["residual"], 1e-17))
    if view.window is not None and (len(view.window) != 2 or view.window[0] >= view.window[1]):
        raise CaseError("A window on a time series is t0,t1, rising.")
    shown = slice(None) if view.window is None else (view.window[0] <= time) & (time <= view.window[1])
    if not len(time[shown]):
        raise CaseError(f"The time series of {source} has no rows{' in that window' * bool(len(time))}.")
    names = [_column(name, list(series)) for name in view.fields or _usual(list(series))]
    return Drawn(
        source.absolute().name, {name: series[name][shown] for name in names}, time[shown], "step" if is_steady else "t"
    )


def _usual(columns: Sequence[str]) -> list[str]:
    """What the case asked for comes first."""
    asked = [
        name
        for name in columns
        if name.startswith((*INTEGRALS, LOG_RESIDUAL, "cells", "force_", "cd_", "cl_", "cs_"))
        or (name.startswith("probe") and name[-2:] == "_p")
    ]
    asked.sort(key=lambda name: name != LOG_RESIDUAL)
    return [*asked, *(name for name in USUAL if name in columns)][:MOST_PANELS] or list(columns)[:MOST_PANELS]


def _column(name: str, columns: Sequence[str]) -> str:
    alike = [name] if name in columns else [one for one in columns if one.lower() == str(name).lower()]
    if len(alike) != 1:
        raise CaseError(
            f"The time series has no column {shorten(name)} to draw as a field. {nearest(str(name), columns)}"
        )
    return alike[0]
