"""What a run left in its folder, for Python users."""

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import overload

import numpy as np

from gpu_igr.case import Case
from gpu_igr.case.arguments import as_number, as_path, refuse
from gpu_igr.case.display import html_table
from gpu_igr.errors import CaseError
from gpu_igr.output.sources import SERIES, furthest_state, read_series
from gpu_igr.storage.snapshot import Snapshot, numbered_files


class Run(Sequence[Snapshot]):
    """A run's folder, as the sequence of its snapshots in the order of time. Made by `open_run`.

    A snapshot is opened when it is asked for, and closed when it is dropped, so a run may have thousands.
    `folder` is the folder's path, and `paths` lists the snapshots' files.
    """

    def __init__(self, folder: str | os.PathLike) -> None:
        self.folder = as_path(folder, "folder")
        if not os.path.isdir(self.folder):
            hint = " For one snapshot, use open_snapshot." if os.path.isfile(self.folder) else ""
            raise CaseError(f"There is no run's folder {self.folder}.{hint}")
        self.paths = list(numbered_files(self.folder, "snapshot").values())
        if not (self.paths or numbered_files(self.folder, "checkpoint") or (self.folder / SERIES).exists()):
            raise CaseError(f"The folder {self.folder} holds no run: it has no snapshot_NNNN.h5 and no {SERIES}.")

    @property
    def snapshots(self) -> Sequence[Snapshot]:
        """The snapshots in the order of time. This is the run itself: `run[-1]` is `run.snapshots[-1]`."""
        return self

    @cached_property
    def times(self) -> np.ndarray:
        """Of the snapshots, in the case's units: shape (snapshots,)."""
        return np.array([snapshot.time for snapshot in self])

    @cached_property
    def series(self) -> dict[str, np.ndarray]:
        """The columns of series.csv by name, such as `time` and `mass`, in the case's units: each of shape (rows,)."""
        return read_series(self.folder)

    @property
    def latest(self) -> Snapshot:
        """The furthest state: the last snapshot, or a later checkpoint of a run that stopped or failed."""
        return Snapshot(furthest_state(self.folder))

    @cached_property
    def case(self) -> Case:
        """As the furthest state stores it."""
        return self.latest.case

    def at(self, time: float) -> Snapshot:
        """The snapshot that is nearest to a time in the case's units."""
        time = as_number(time, "time")
        if not self.paths:
            raise CaseError(f"{self.folder} holds no snapshot_NNNN.h5.")
        return self[int(abs(self.times - np.clip(time, self.times.min(), self.times.max())).argmin())]

    @overload
    def __getitem__(self, index: int) -> Snapshot: ...

    @overload
    def __getitem__(self, index: slice) -> list[Snapshot]: ...

    def __getitem__(self, index: int | slice) -> Snapshot | list[Snapshot]:
        if isinstance(index, slice):
            return [Snapshot(path) for path in self.paths[index]]
        if not isinstance(index, int | np.integer):
            refuse("A run's index", "a whole number or a slice; `at` takes a time, and `series` a column", index)
        return Snapshot(self.paths[index])

    def __len__(self) -> int:
        return len(self.paths)

    def __fspath__(self) -> str:
        return os.fspath(self.folder)

    def __repr__(self) -> str:
        return f"<Run in {self.folder}: {len(self)} snapshot{'s' * (len(self) != 1)}>"

    def _repr_html_(self) -> str:
        span = f", from t = {self[0].time:.6g} to {self[-1].time:.6g}" if self.paths else ""
        columns = ", ".join(self.series) if Path(self.folder, SERIES).exists() else "none"
        return html_table(f"Run in {self.folder}", {"snapshots": f"{len(self)}{span}", "series": columns})


def open_run(folder: str | os.PathLike) -> Run:
    """The results in a run's folder: its snapshots in order, and its time series as arrays, in the case's units."""
    return Run(folder)
