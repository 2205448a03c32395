"""Writes a snapshot. Rank 0 lays out the file, and each rank then fills one stretch of each row.

A rank's own elements lie scattered over a row, and a parallel file system takes small interleaved writes one at a
time. So the ranks first pass the elements to the one that writes them.
"""

import contextlib
import json
import math
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import h5py
import numpy as np

from gpu_igr.flow import Flow
from gpu_igr.host.atomic import atomic_file, join_file
from gpu_igr.host.memory import POINTS_PER_CHUNK, chunks
from gpu_igr.mesh import CurvedMesh
from gpu_igr.mesh.basis import gauss_basis
from gpu_igr.mesh.tree import base_of
from gpu_igr.parallel.communicator import Communicator
from gpu_igr.storage.format import CHECKSUMS, FORMAT, FORMAT_VERSION, element_checksums, row_groups, text_checksum
from gpu_igr.version import __version__

_MESH_NODES = "nodes"  # the one array of a mesh that is large enough to share out
POINTS_PER_PIECE = 2**21  # that one of several ranks gathers at a time: 16 MiB a write, in float64
_Part = tuple[np.ndarray, np.ndarray]  # some places in a piece, and their values


class _Array(NamedTuple):
    shape: tuple[int, ...]  # (rows, elements, ...)
    dtype: np.dtype
    read: Callable[[np.ndarray], np.ndarray]
    own: np.ndarray  # the elements that this rank can read, ascending


def write_snapshot(flow: Flow, path: str | os.PathLike, run: Mapping[str, Any] | None = None) -> None:
    """Collective. `run` is what a restart needs besides the flow.

    The file gets its name only after every rank has put its share on the disk.
    """
    ranks = flow.communicator
    arrays = ranks.together(lambda: _arrays_of(flow))

    def lay_out() -> tuple[str, dict[str, int]]:
        stream = opened.enter_context(atomic_file(path, shared=True))
        with h5py.File(stream, "w", libver="v110") as file:
            _write_header(file, flow, run or {})
            offsets = _reserve(file, arrays)
            file["state"].attrs["variables"] = np.array(flow.case.gas_law.variables.names, "S")
            if flow.averaging:
                file["averages"].attrs.update(asdict(flow.averaging) | {"fields": json.dumps(flow.averaging.fields)})
            file[CHECKSUMS].attrs["texts"] = text_checksum(file)
        stream.put_on_disk()
        return os.fspath(stream.name), offsets

    with contextlib.ExitStack() as opened:
        unfinished, offsets = ranks.on_root(lay_out)
        with contextlib.ExitStack() as joined:
            stream = ranks.together(lambda: joined.enter_context(join_file(unfinished, path)))
            for name, array in arrays.items():
                for piece, values in _gathered(array, ranks):
                    ranks.together(partial(_write_piece, stream, name, array.shape[1], piece, values, offsets))
            ranks.together(joined.close)
        ranks.on_root(opened.close)


def _arrays_of(flow: Flow) -> dict[str, _Array]:
    readers: dict[str, Callable[[np.ndarray], np.ndarray]] = {"state": flow.read_state}
    if ages := range(len(flow.memory.sigma_times)):
        readers["sigma"] = lambda elements: np.stack([flow.read_sigma(elements, age) for age in ages])
    if flow.averaging:
        readers["averages"] = flow.read_averages
    arrays = {}
    for name, read in readers.items():
        one = read(flow.elements[:1])
        dtype = np.dtype(flow.case.scheme.precision) if name in ("state", "sigma") else one.dtype
        shape = (len(one), flow.mesh.n_elements, *one.shape[2:])
        arrays[name] = _Array(shape, dtype.newbyteorder("<"), read, flow.elements)
    if isinstance(base := base_of(flow.mesh), CurvedMesh):
        # Every rank has all of these, and an adapted flow's elements are not the base's.
        nodes, ranks = base.nodes, flow.communicator
        share = np.arange(*(base.n_elements * rank // ranks.size for rank in (ranks.rank, ranks.rank + 1)))
        arrays[f"mesh/{_MESH_NODES}"] = _Array(
            nodes.shape, nodes.dtype.newbyteorder("<"), lambda elements: nodes[:, elements], share
        )
    return arrays


def _write_header(file: h5py.File, flow: Flow, run: Mapping[str, Any]) -> None:
    file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, written_by=f"gpu-igr {__version__}")
    file.attrs.update(time=flow.time, steps=flow.steps, case=json.dumps(flow.case.to_dict()))
    basis = gauss_basis(flow.case.scheme.degree)
    small = {"basis/nodes": basis.nodes, "basis/weights": basis.weights}
    small |= {f"mesh/{name}": values for name, values in flow.mesh.arrays().items() if name != _MESH_NODES}
    for name, values in small.items():
        file.create_dataset(name, data=values, fletcher32=True)
    memory = {name: value for name, value in asdict(flow.memory).items() if value is not None}
    file.create_group("stepper").attrs.update(memory)
    file.create_group("run").attrs.update(run)
    file["mesh"].attrs.update(
        kind="quads" if base_of(flow.mesh).curved else "box",
        boundary_names=json.dumps(flow.mesh.boundary_names),
        boundary_aliases=json.dumps(flow.mesh.boundary_aliases),
    )


def _reserve(file: h5py.File, arrays: Mapping[str, _Array]) -> dict[str, int]:
    """Makes room for each array and its checksums without writing a byte of them. Returns where each starts."""
    wanted: dict[str, tuple[tuple[int, ...], np.dtype]] = {}
    for name, (shape, dtype, *_) in arrays.items():
        wanted[f"{CHECKSUMS}/{name}"] = (row_groups(name, shape[0]), shape[1]), np.dtype("<u4")
        wanted[name] = shape, dtype
    offsets = {}
    for name, (shape, dtype) in wanted.items():
        properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        properties.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
        offsets[name] = file.create_dataset(name, shape, dtype, dcpl=properties).id.get_offset()
    return offsets


def _gathered(array: _Array, ranks: Communicator) -> Iterator[tuple[slice, np.ndarray]]:
    """Collective. This rank's stretch of the elements, piece by piece, with their values."""
    rows, count, *nodes = array.shape
    points, cuts = math.prod(nodes), np.arange(ranks.size + 1) * count // ranks.size
    size = max(1, (POINTS_PER_PIECE if ranks.size > 1 else POINTS_PER_CHUNK) // points)

    def parts_of(start: int, stop: int) -> list[_Part]:
        own = array.own[slice(*np.searchsorted(array.own, (start, stop)))]
        return [(own[chunk] - start, array.read(own[chunk])) for chunk in chunks(len(own), points)]

    for done in range(0, np.diff(cuts).max(), size):
        starts, stops = (np.minimum(cuts[:-1] + ahead, cuts[1:]).tolist() for ahead in (done, done + size))
        parts: list[list[_Part]] = ranks.swap(ranks.together(partial(list, map(parts_of, starts, stops))))
        piece = slice(starts[ranks.rank], stops[ranks.rank])
        values = np.empty((rows, piece.stop - piece.start, *nodes), array.dtype)
        for places, part in chain.from_iterable(parts):
            values[:, places] = part
        yield piece, values


def _write_piece(
    stream: Any, name: str, count: int, piece: slice, values: np.ndarray, offsets: Mapping[str, int]
) -> None:
    if stream.error or not values.size:
        return
    elements, groups = np.arange(piece.start, piece.stop), np.split(values, row_groups(name, len(values)))
    sums = np.stack([element_checksums(group, elements) for group in groups])
    for start, table in ((offsets[name], values), (offsets[f"{CHECKSUMS}/{name}"], sums)):
        for index, row in enumerate(table):
            stream.seek(start + (index * count + piece.start) * row[0].nbytes)
            stream.write(row)
