"""Opens HDF5 snapshots, which are also the checkpoints."""

import contextlib
import errno
import math
import os
import weakref
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import h5py
import numpy as np

from gpu_igr.case import Case
from gpu_igr.case.arguments import as_path
from gpu_igr.errors import CaseError
from gpu_igr.flow import Flow, StepperMemory
from gpu_igr.host.memory import chunks
from gpu_igr.parallel.communicator import Communicator
from gpu_igr.physics.variables import DENSITY
from gpu_igr.storage import contents
from gpu_igr.storage.format import CHECKSUMS, FORMAT, FORMAT_VERSION, text_checksum
from gpu_igr.storage.source import GuardedSource
from gpu_igr.storage.writing import write_snapshot as write_snapshot

_READ_ERRORS = (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError, AttributeError)
_BAD_ADDRESS = (None, errno.EINVAL, errno.EOVERFLOW)  # any other number is the system's fault, not the file's
GAP_BYTES = 4096  # a row's unwanted bytes that are cheaper to read through than to skip
SPAN_BYTES = 2**18  # of a row, the most in one read


class DamagedSnapshot(CaseError):
    """A file that is cut short or corrupt, as opposed to one that a later release wrote."""

    cause = ""


class UnreadableSnapshot(CaseError):
    """The system failed to read a file, which may well be whole."""


class Snapshot(Flow):
    """A stored flow. It keeps its file open and reads only what is asked for; `close` or `with` ends that."""

    def __init__(self, path: str | os.PathLike) -> None:
        self.path, self.communicator = as_path(path, "path", "the path of a snapshot"), Communicator()
        opened = contextlib.ExitStack()
        self._close = weakref.finalize(self, opened.close)
        try:
            # Through a Python file, so that HDF5 takes no lock: cluster file systems often have none.
            stream = opened.enter_context(GuardedSource(self.path))
        except (OSError, ValueError) as error:
            raise self._unreadable(error) from None
        try:
            with self._reading():
                self._file = opened.enter_context(h5py.File(stream, "r"))
                self._read_header()
        except BaseException:
            self.close()
            raise

    def _read_header(self) -> None:
        file = self._file
        if str(file.attrs.get("format")) != FORMAT:
            if CHECKSUMS in file and "stepper" in file:
                raise ValueError("its attribute `format` is spoilt")
            raise CaseError(f"{self.path} is an HDF5 file, but not a gpu-igr snapshot.")
        self.format_version = int(file.attrs["format_version"])
        if self.format_version > FORMAT_VERSION:
            raise CaseError(
                f"{self.path} has snapshot format {self.format_version}, but this release reads formats up to "
                f"{FORMAT_VERSION}. Upgrade gpu-igr."
            )
        tables = contents.read_tables(file)
        if CHECKSUMS in file:
            whole = file[CHECKSUMS].attrs["texts"] == text_checksum(file)
            contents.require(whole, f"its case or its names fail their checksum; {contents.EDITED}")
        try:
            self.case = case = Case.from_stored(tables)
        except CaseError as error:
            raise CaseError(f"The case in {self.path} is not valid: {error}") from None
        self.time, self.steps = contents.read_clock(file)
        self.mesh = contents.read_mesh(file, case)
        self._memory = contents.read_memory(file, case)
        self.averaging = contents.read_averaging(file)
        self.run = contents.read_run(file)

        self._nodes = (case.scheme.degree + 1,) * self.mesh.dim
        rows = {
            "state": case.gas_law.n_variables,
            "sigma": len(self._memory.sigma_times),
            "averages": 2 * len(self.averaging.fields) if self.averaging else 0,
        }
        self._arrays = {
            name: contents.ElementArray(file, name, (count, self.mesh.n_elements, *self._nodes))
            for name, count in rows.items()
            if count
        }

    def close(self) -> None:
        self._close()

    def __enter__(self) -> "Snapshot":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @cached_property
    def elements(self) -> np.ndarray:  # type: ignore[override]
        """All of them. A restart does not ask, for no rank has room for those of a large mesh."""
        return np.arange(self.mesh.n_elements)

    @property
    def memory(self) -> StepperMemory:
        return self._memory

    def read_state(self, elements: np.ndarray) -> np.ndarray:
        return self._read("state", elements)

    def read_sigma(self, elements: np.ndarray, age: int = 0) -> np.ndarray:
        if "sigma" not in self._arrays:
            return np.zeros((len(elements), *self._nodes))
        return self._read("sigma", elements, range(len(self._memory.sigma_times))[age])[0]

    def read_averages(self, elements: np.ndarray) -> np.ndarray:
        return self._read("averages", elements) if "averages" in self._arrays else super().read_averages(elements)

    def verify(self, share: int = 0, shares: int = 1) -> None:
        """Read everything, or one of some equal shares, so that a bad checksum raises `DamagedSnapshot` now."""
        first, last = (self.mesh.n_elements * index // shares for index in (share, share + 1))
        for chunk in chunks(last - first, math.prod(self._nodes)):
            elements = first + np.arange(chunk.start, chunk.stop)
            self.read_state(elements)
            self.read_averages(elements)
            for age in range(len(self._memory.sigma_times)):
                self.read_sigma(elements, age)

    def _read(self, name: str, elements: np.ndarray, row: int | None = None) -> np.ndarray:
        if not self._close.alive:
            raise CaseError(f"The snapshot {self.path} has been closed.")
        elements, array = np.asarray(elements), self._arrays[name].values
        if len(elements) and not 0 <= elements.min() <= elements.max() < self.mesh.n_elements:
            raise CaseError(f"The snapshot {self.path} has the elements 0 to {self.mesh.n_elements - 1} only.")
        rows = slice(0, len(array)) if row is None else slice(row, row + 1)
        values = np.empty((rows.stop - rows.start, len(elements), *self._nodes), array.dtype.newbyteorder("="))
        with self._reading():
            for places in _nearby(elements, array):
                wanted = elements[places]
                span = slice(int(wanted[0]), int(wanted[-1]) + 1)
                stored = array[rows, span]
                values[:, places] = found = stored[:, wanted - span.start]
                _check_physical(name, found, wanted)
                self._arrays[name].check(stored, rows.start, span)
        return values

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except CaseError:
            raise
        except _READ_ERRORS as error:
            if getattr(error, "errno", None) not in _BAD_ADDRESS:
                raise self._unreadable(error) from None
            damage = DamagedSnapshot(f"{self.path} is damaged, or is not a snapshot ({error}).")
            damage.cause = str(error)
            raise damage from None

    def _unreadable(self, error: Exception) -> UnreadableSnapshot:
        return UnreadableSnapshot(f"Cannot read the snapshot {self.path}: {getattr(error, 'strerror', error)}.")


def _nearby(elements: np.ndarray, array: h5py.Dataset) -> list[np.ndarray]:
    """Indices into `elements`, in groups that are each worth one read, and ascend in the file."""
    order = np.argsort(elements, kind="stable")
    ascending, each = elements[order], math.prod(array.shape[2:]) * array.dtype.itemsize
    if array.chunks:  # HDF5 reads those whole
        apart = np.diff(ascending // array.chunks[1]) > 0
    else:
        apart = (np.diff(ascending) > 1 + GAP_BYTES // each) | (np.diff(ascending // (1 + SPAN_BYTES // each)) > 0)
    return np.split(order, np.flatnonzero(apart) + 1) if len(order) else []


def _check_physical(name: str, values: np.ndarray, elements: np.ndarray) -> None:
    """No run stores such values, and all that is derived from them would be nonsense."""
    if name != "averages" and not np.isfinite(values).all():
        raise ValueError(f"/{name} is not finite in element {elements[np.nonzero(~np.isfinite(values))[1][0]]}")
    if name == "state" and values[DENSITY].min() <= 0:
        raise ValueError(
            f"/state has no positive density in element {elements[np.nonzero(values[DENSITY] <= 0)[0][0]]}"
        )


def open_snapshot(path: str | os.PathLike) -> Snapshot:
    """The flow in a snapshot or a checkpoint, in the case's units. `close` or a `with` block closes its file."""
    return Snapshot(path)


def numbered_files(folder: Path, kind: str) -> dict[int, Path]:
    """A folder's snapshots or checkpoints, in the order of their numbers."""
    numbers = {path: path.stem.removeprefix(f"{kind}_") for path in folder.glob(f"{kind}_*.h5")}
    return dict(sorted((int(number), path) for path, number in numbers.items() if number.isdecimal()))


def snapshot_paths(source: Path) -> list[Path]:
    """A file, or the snapshots of a run's folder."""
    paths = list(numbered_files(source, "snapshot").values()) if os.path.isdir(source) else [source]
    if not paths:
        raise CaseError(f"{source} holds no snapshot_NNNN.h5.")
    return paths
