"""HDF5 snapshots, which are also the checkpoints. docs/output.md gives the layout."""

import contextlib
import json
import os
import weakref
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gpu_igr.case import Case
from gpu_igr.errors import CaseError
from gpu_igr.flow import Flow, StepperMemory
from gpu_igr.host.atomic import atomic_file
from gpu_igr.host.memory import chunks
from gpu_igr.mesh import Box, Mesh, QuadMesh
from gpu_igr.mesh.basis import gauss_basis
from gpu_igr.parallel.communicator import Communicator
from gpu_igr.version import __version__

FORMAT = "gpu-igr snapshot"
FORMAT_VERSION = 1
_READ_ERRORS = (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError)


class DamagedSnapshot(CaseError):
    """A file that is cut short or corrupt, as opposed to one that a later release wrote."""


def write_snapshot(flow: Flow, path: str | os.PathLike, run: Mapping[str, Any] | None = None) -> None:
    """Collective. Rank 0 writes, one slab of elements at a time. `run` is what a restart needs besides."""
    ranks, mesh, memory = flow.communicator, flow.mesh, flow.memory
    nodes = (flow.case.scheme.degree + 1,) * mesh.dim
    slabs = list(chunks(mesh.n_elements, int(np.prod(nodes))))
    rows = {"state": flow.case.gas_law.n_variables, "sigma": len(memory.sigma_times)}
    datasets: dict[str, h5py.Dataset] = {}

    def begin() -> None:
        stream = opened.enter_context(atomic_file(path))
        # Chunks are written whole and once, so a cache would only hold memory.
        file = opened.enter_context(h5py.File(stream, "w", libver="v110", rdcc_nbytes=0))
        _write_header(file, flow, run or {})
        for name, count in rows.items():
            if count:
                shape, slab = (count, mesh.n_elements, *nodes), (1, slabs[0].stop, *nodes)
                datasets[name] = file.create_dataset(
                    name, shape, flow.case.scheme.precision, chunks=slab, fletcher32=True
                )

    with contextlib.ExitStack() as opened:
        ranks.on_root(begin)
        for slab in slabs:
            own = flow.elements[slice(*np.searchsorted(flow.elements, [slab.start, slab.stop]))]
            whole = np.empty((sum(rows.values()), slab.stop - slab.start, *nodes), flow.case.scheme.precision)
            for elements, values in ranks.stream_to_root([(own, _rows_of(flow, own))] if len(own) else []):
                whole[:, elements - slab.start] = values
            for dataset, values in zip(datasets.values(), np.split(whole, [rows["state"]]), strict=False):
                dataset[:, slab] = values
        ranks.on_root(opened.close)


def _rows_of(flow: Flow, elements: np.ndarray) -> np.ndarray:
    history = [flow.read_sigma(elements, age) for age in range(len(flow.memory.sigma_times))]
    return np.stack([*flow.read_state(elements), *history])


def _write_header(file: h5py.File, flow: Flow, run: Mapping[str, Any]) -> None:
    file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, written_by=f"gpu-igr {__version__}")
    file.attrs.update(time=flow.time, steps=flow.steps, case=json.dumps(flow.case.to_dict()))
    basis = gauss_basis(flow.case.scheme.degree)
    file["basis/nodes"], file["basis/weights"] = basis.nodes, basis.weights
    file.create_group("stepper").attrs.update(asdict(flow.memory))
    file.create_group("run").attrs.update(run)
    mesh = file.create_group("mesh")
    names = {"boundary_names": flow.mesh.boundary_names, "boundary_aliases": flow.mesh.boundary_aliases}
    mesh.attrs.update(
        {key: json.dumps(value) for key, value in names.items()}, kind="quads" if flow.mesh.curved else "box"
    )
    for name, values in flow.mesh.arrays().items():
        mesh.create_dataset(name, data=values, fletcher32=True)


def _read_mesh(group: h5py.Group) -> Mesh:
    arrays = {name: dataset[...] for name, dataset in group.items()}
    if group.attrs["kind"] == "box":
        return Box(**arrays)
    return QuadMesh(**arrays, **{key: json.loads(group.attrs[key]) for key in ("boundary_names", "boundary_aliases")})


class Snapshot(Flow):
    """A stored flow. It keeps its file open and reads only what is asked for; `close` or `with` ends that."""

    def __init__(self, path: str | os.PathLike) -> None:
        self.path, self.communicator = Path(path), Communicator()
        opened = contextlib.ExitStack()
        self._close = weakref.finalize(self, opened.close)
        try:
            # Through a Python file, so that HDF5 takes no lock: cluster file systems often have none.
            stream = opened.enter_context(self.path.open("rb"))
        except OSError as error:
            raise CaseError(f"Cannot read the snapshot {path}: {error.strerror}.") from None
        with self._reading():
            self._file = file = opened.enter_context(h5py.File(stream, "r"))
            if file.attrs.get("format") != FORMAT:
                raise CaseError(f"{path} is an HDF5 file, but not a gpu-igr snapshot.")
            self.format_version = int(file.attrs["format_version"])
            if self.format_version > FORMAT_VERSION:
                raise CaseError(
                    f"{path} has snapshot format {self.format_version}, but this release reads formats up to "
                    f"{FORMAT_VERSION}. Upgrade gpu-igr."
                )
            self.time, self.steps = float(file.attrs["time"]), int(file.attrs["steps"])
            self.case = Case.from_stored(json.loads(file.attrs["case"]))
            self.mesh = _read_mesh(file["mesh"])
            stepper = {name: value.tolist() for name, value in file["stepper"].attrs.items()}
            self._memory = StepperMemory(sigma_times=tuple(stepper.pop("sigma_times")), **stepper)
            self.run = dict(file["run"].attrs)
        self.elements = np.arange(self.mesh.n_elements)

    def close(self) -> None:
        self._close()

    def __enter__(self) -> "Snapshot":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def memory(self) -> StepperMemory:
        return self._memory

    def read_state(self, elements: np.ndarray) -> np.ndarray:
        return self._read("state", slice(None), elements)

    def read_sigma(self, elements: np.ndarray, age: int = 0) -> np.ndarray:
        if not self._memory.sigma_times:
            return np.zeros((len(elements), *(self.case.scheme.degree + 1,) * self.mesh.dim))
        return self._read("sigma", slice(age, age + 1), elements)[0]

    def verify(self) -> None:
        """Read everything, so that a bad checksum raises `DamagedSnapshot` now."""
        for slab in chunks(self.mesh.n_elements, (self.case.scheme.degree + 1) ** self.mesh.dim):
            _rows_of(self, self.elements[slab])

    def _read(self, name: str, rows: slice, elements: np.ndarray) -> np.ndarray:
        if not self._close.alive:
            raise CaseError(f"The snapshot {self.path} has been closed.")
        with self._reading():
            dataset = self._file[name]
            values = np.empty((len(range(len(dataset))[rows]), len(elements), *dataset.shape[2:]), dataset.dtype)
            slab_of = elements // dataset.chunks[1]
            for slab in np.unique(slab_of):
                wanted = elements[slab_of == slab]
                values[:, slab_of == slab] = dataset[rows, wanted.min() : wanted.max() + 1][:, wanted - wanted.min()]
            return values

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except CaseError:
            raise
        except _READ_ERRORS as error:
            raise DamagedSnapshot(f"{self.path} is damaged, or is not a snapshot ({error}).") from None


def open_snapshot(path: str | os.PathLike) -> Snapshot:
    return Snapshot(path)


def numbered_files(folder: Path, kind: str) -> dict[int, Path]:
    """A folder's snapshots or checkpoints, in the order of their numbers."""
    numbers = {path: path.stem.removeprefix(f"{kind}_") for path in folder.glob(f"{kind}_*.h5")}
    return dict(sorted((int(number), path) for path, number in numbers.items() if number.isdecimal()))


def snapshot_paths(source: Path) -> list[Path]:
    """A file, or the snapshots of a run's folder."""
    paths = list(numbered_files(source, "snapshot").values()) if source.is_dir() else [source]
    if not paths:
        raise CaseError(f"{source} holds no snapshot_NNNN.h5.")
    return paths
