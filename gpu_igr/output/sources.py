"""Finds the stored states and the time series behind a path."""

import contextlib
import csv
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from gpu_igr.case.arguments import as_path
from gpu_igr.errors import CaseError, shorten, warn
from gpu_igr.flow import Flow
from gpu_igr.host.text_files import decode
from gpu_igr.storage.snapshot import DamagedSnapshot, Snapshot, numbered_files

SERIES = "series.csv"


def furthest_state(source: Path) -> Path:
    """A file; or of a run's folder the last snapshot, unless a checkpoint of a stopped or failed run is later."""
    if not os.path.isdir(source):
        return source
    found = []
    for kind in ("checkpoint", "snapshot"):
        for path in reversed(numbered_files(source, kind).values()):
            try:
                with Snapshot(path) as stored:
                    found.append((stored.steps, kind, path))
                break
            except DamagedSnapshot as error:
                warn(f"{error} It is passed over.")
    if not found:
        raise CaseError(f"{source} holds no snapshot_NNNN.h5 that can be read.")
    return max(found)[2]


def all_states(source: Path) -> list[Path]:
    """A file; or a folder's snapshots, and then its furthest state if that is a checkpoint."""
    last = furthest_state(source)
    return [*dict.fromkeys([*numbered_files(source, "snapshot").values(), last])] if last != source else [source]


def path_of(source: Any) -> Path:
    return as_path(source, "flow", "a simulation, a snapshot, or the path of a snapshot or of a run's folder")


@contextlib.contextmanager
def opened(source: Any) -> Iterator[Flow]:
    """A flow as it is, or the furthest one at a path."""
    if isinstance(source, Flow):
        yield source
    else:
        with Snapshot(furthest_state(path_of(source))) as stored:
            yield stored


def read_series(source: Path) -> dict[str, np.ndarray]:
    """The columns of a time series, from its file or its folder."""
    path = source / SERIES if os.path.isdir(source) else source
    if path.suffix.lower() != ".csv":
        raise CaseError(f"A time series is drawn from a run's folder or its {SERIES}, not from {source}.")
    try:
        *lines, unfinished = decode(path.read_bytes()).split("\n")
        names, *rows = [row for row in csv.reader(lines) if any(map(str.strip, row))] or [[]]
    except (OSError, csv.Error) as error:
        raise CaseError(f"Cannot read the time series {path}: {getattr(error, 'strerror', error)}.") from None
    names = [name.strip() for name in names]
    if "time" not in names or len(set(names)) < len(names):
        raise CaseError(f"{path} is no time series: its first line must name different columns, with commas between.")
    table = np.empty((len(names), len(rows)))
    for index, row in enumerate(rows):
        try:
            table[:, index] = np.array(row, float).reshape(len(names))
        except ValueError:
            line = shorten(",".join(row))
            raise CaseError(f"Row {index + 1} of {path} does not hold {len(names)} numbers: {line}.") from None
    if unfinished.strip():
        warn(f"The last line of {path} has no line end, so it may be cut short. It is left out.")
    if path != source and (earlier := sorted(source.glob("series_until_*.csv"))):
        warn(f"A restart began {path} anew. Its earlier rows are in {', '.join(one.name for one in earlier)}.")
    columns = zip(names, table, strict=True)
    return {name: column.astype(np.int64) if name in ("step", "cells") else column for name, column in columns}
