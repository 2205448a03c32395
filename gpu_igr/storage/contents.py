"""Reads the small parts of a snapshot, and checks that all its parts fit together.

Each function raises ValueError with the rest of a sentence about the file.
"""

import dataclasses
import json
import math
from typing import Any

import h5py
import numpy as np

from gpu_igr.case import Case
from gpu_igr.flow.nodal import Averaging, StepperMemory
from gpu_igr.host.memory import chunks
from gpu_igr.mesh import Box, CurvedMesh, Mesh, TreeMesh
from gpu_igr.mesh.base import points_beyond
from gpu_igr.mesh.forest import Forest
from gpu_igr.storage.format import CHECKSUMS, element_checksums, row_groups

BEST_COMPRESSION = 1100  # of gzip, with which a user may have repacked the file
MOST_SIGMA_AGES = 3
EDITED = f"if you edited it, delete its group /{CHECKSUMS}"


def require(condition: object, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def dataset(file: h5py.File, name: str, kinds: str, shape: tuple[int, ...] | None = None) -> h5py.Dataset:
    """`kinds` are NumPy's letters for the types that it may have."""
    found = file.get(name)
    require(isinstance(found, h5py.Dataset) and found.shape, f"it has no array /{name}")
    require(found.dtype.kind in kinds and found.dtype.itemsize <= 8, f"/{name} has the type {found.dtype}")
    require(shape in (None, found.shape), f"/{name} has the shape {found.shape}, but the rest of it needs {shape}")
    size = math.prod(found.shape) * found.dtype.itemsize
    require(size <= BEST_COMPRESSION * file.id.get_filesize(), f"/{name} is larger than the file")
    return found


class ElementArray:
    """One of shape (rows, elements, ...), with its checksums. In format 1, HDF5 keeps and checks those."""

    def __init__(self, file: h5py.File, name: str, shape: tuple[int, ...]) -> None:
        self._name, self.values = name, dataset(file, name, "f", shape)
        require(self.values.dtype.itemsize >= 4, f"/{name} has the type {self.values.dtype}")
        groups = row_groups(name, shape[0])
        self._sums = dataset(file, f"{CHECKSUMS}/{name}", "u", (groups, shape[1])) if CHECKSUMS in file else None

    def check(self, values: np.ndarray, group: int, span: slice) -> None:
        if self._sums is not None:
            elements = np.arange(span.start, span.stop)
            bad = element_checksums(values, elements) != self._sums[group, span]
            require(not bad.any(), f"/{self._name} fails its checksum at element {elements[bad.argmax()]}; {EDITED}")


def read_tables(file: h5py.File) -> dict:
    tables = json.loads(file.attrs["case"])
    require(isinstance(tables, dict), "its case is not a table of keys")
    return tables


def read_clock(file: h5py.File) -> tuple[float, int]:
    time, steps = _number(file, "time"), _number(file, "steps")
    require(math.isfinite(time) and math.isfinite(steps), f"it is at t = {time} and step {steps}")
    return float(time), int(steps)


def read_mesh(file: h5py.File, case: Case) -> Mesh:
    mesh = _read_box(file, case) if file["mesh"].attrs["kind"] == "box" else _read_curved(file)
    require(mesh.dim == case.dim, f"its mesh is {mesh.dim}D, but its case is {case.dim}D")
    require(case.adapt.levels or "mesh/levels" not in file, "its mesh is adapted, but its case has no adapt.levels")
    return _read_cells(file, mesh, case.adapt.levels) if case.adapt.levels else mesh


def read_memory(file: h5py.File, case: Case) -> StepperMemory:
    stored = _fields_of(StepperMemory, file["stepper"])
    require(all(np.asarray(value).dtype.kind in "fiub" for value in stored.values()), "/stepper holds text")
    memory = StepperMemory(**stored)
    for name in ("wave_rate", "dt_limit"):
        require(_number(file["stepper"], name) > 0, f"its {name} is 0")
    for name in ("sigma_iterations", "retries"):
        require(_number(file["stepper"], name) % 1 == 0, f"its {name} is no whole number")
    require(np.ndim(memory.summed_rate) == 0 and 0 <= memory.summed_rate < np.inf, "its summed_rate is no rate")
    for numbers, count in ((memory.residuals, 4), (memory.settling, 5)):
        values = np.array(numbers, float)
        require(
            values.shape in ((0,), (count,)) and np.isfinite(values).all() and (values >= 0).all(),
            "its residuals are not those of a steady run",
        )
    require(not memory.settling or memory.settling[1] > 0, "its residuals are not those of a steady run")
    ranges, tracers = np.array(memory.tracer_ranges, float), len(case.gas_law.tracers)
    require(
        ranges.shape == (3 * tracers,) and np.isfinite(ranges).all() and (ranges[2 * tracers :] > 0).all(),
        "its tracer_ranges do not fit its case",
    )
    times = memory.sigma_times
    require(
        np.ndim(times) == 1
        and np.isfinite(times).all()
        and len(set(times)) == len(times) <= MOST_SIGMA_AGES
        and bool(times) == (case.scheme.shocks == "igr"),
        "its sigma_times do not fit its case",
    )
    return memory


def read_averaging(file: h5py.File) -> Averaging | None:
    if "averages" not in file:
        return None
    names = json.loads(file["averages"].attrs["fields"])
    require(_is_names(names), "the fields of /averages are no list of names")
    known: dict[str, Any] = {"fields": tuple(names), "duration": _number(file["averages"], "duration")}
    return Averaging(**_fields_of(Averaging, file["averages"]) | known)


def read_run(file: h5py.File) -> dict[str, Any]:
    run = dict(file["run"].attrs)
    if "next_snapshot" in run:
        require(_number(file["run"], "next_snapshot") < 2**31, "its next_snapshot is too large")
    require(np.asarray(run.get("initial_totals", (0, 0)), float).shape == (2,), "its initial_totals are not a pair")
    require(all(np.asarray(value).dtype.kind in "fiu" for value in run.values()), "/run holds more than numbers")
    return run


def _number(place: h5py.HLObject, name: str) -> float:
    value = np.asarray(place.attrs[name])
    require(value.shape == () and value.dtype.kind in "fiu" and value >= 0, f"its {name} is no number of at least 0")
    return value.item()


def _fields_of(kind: type, place: h5py.HLObject) -> dict[str, Any]:
    """A field that the file is too old to have keeps its default."""
    names = [field.name for field in dataclasses.fields(kind) if field.name in place.attrs]
    values = {name: np.asarray(place.attrs[name]).tolist() for name in names}
    return {name: tuple(value) if isinstance(value, list) else value for name, value in values.items()}


def _is_names(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(name, str) for name in value)


def _read_box(file: h5py.File, case: Case) -> Box:
    kinds = {"lower": "f", "upper": "f", "cells": "iu", "periodic": "b"}
    arrays = {name: dataset(file, f"mesh/{name}", kind, (case.dim,))[...] for name, kind in kinds.items()}
    cells, expected = arrays["cells"].tolist(), [count * 2**case.mesh.refine for count in case.mesh.cells or ()]
    require(cells == expected, f"/mesh/cells is {cells}, but its case has {expected or 'a mesh file'}")
    with np.errstate(all="ignore"):
        sides = arrays["upper"] - arrays["lower"]
    require(np.isfinite(sides).all() and (sides > 0).all(), "/mesh/upper is not above /mesh/lower")
    return Box(**arrays)


def _read_curved(file: h5py.File) -> CurvedMesh:
    shape = dataset(file, "mesh/nodes", "f").shape
    require(len(shape) in (4, 5) and shape[1] > 0 and shape[3] > 1, f"/mesh/nodes has the shape {shape}")
    dim, count = len(shape) - 2, shape[1]
    stored = ElementArray(file, "mesh/nodes", (dim, count, *(shape[3],) * dim))
    nodes = stored.values[...]
    stored.check(nodes, 0, slice(0, count))
    require((abs(nodes.astype(float)) < 1e150).all(), "/mesh/nodes are not finite")

    names, aliases = (json.loads(file["mesh"].attrs[key]) for key in ("boundary_names", "boundary_aliases"))
    require(
        _is_names(names) and isinstance(aliases, dict) and all(map(_is_names, aliases.values())),
        "its boundaries' names are no lists of names",
    )
    ranges = {"element": (-1, count), "face": (-1, 2 * dim), "boundary": (-1, len(names))}
    links = {}
    for name, (start, end) in (ranges | {"flipped": (0, len(points_beyond(1, dim)))}).items():
        links[name] = values = dataset(file, f"mesh/{name}", "ib" if name == "flipped" else "i", (count, 2 * dim))[...]
        require(int(values.min()) >= start and int(values.max()) < end, f"/mesh/{name} holds a number out of range")
    return CurvedMesh(nodes, **links, boundary_names=names, boundary_aliases=aliases)


def _read_cells(file: h5py.File, base: Mesh, deepest: int) -> TreeMesh:
    starts = dataset(file, "mesh/starts", "i")[...].astype(np.int64)
    levels = dataset(file, "mesh/levels", "i", starts.shape[:1])[...].astype(np.int64)
    require(starts.ndim == 1 and len(starts) >= base.n_elements, f"/mesh/starts has the shape {starts.shape}")
    require(levels.min() >= 0 and levels.max() <= deepest, f"/mesh/levels are not from 0 to adapt.levels = {deepest}")
    forest = Forest(base)
    ends = np.cumsum(spans := forest.span(levels))
    require(
        ends[-1] == base.n_elements * forest.span(0) and (starts == ends - spans).all() and not (starts % spans).any(),
        "the cells of /mesh/starts and /mesh/levels do not tile its mesh",
    )
    mesh = TreeMesh(forest, starts, levels)
    for chunk in chunks(len(starts)):
        for face in range(2 * base.dim):
            beyond = forest.beyond(starts[chunk], levels[chunk], face).element
            apart = (levels[chunk] - levels[mesh.holding(beyond)])[beyond >= 0]
            require((apart <= 1).all(), "/mesh/levels has neighbours that are more than one level apart")
    return mesh
