"""Reads Gmsh files of formats 2.2 and 4.1, text or binary, into plain arrays.

meshio refuses or misreads several common kinds of file, and the gmsh package needs OpenGL and runs scripts.
"""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from gpu_igr.errors import CaseError, warn
from gpu_igr.host.text_files import decode, encoding_doubt
from gpu_igr.mesh.gmsh_stream import Damaged, Numbers, sections

T = TypeVar("T")

# Gmsh's element types, and their numbers of nodes.
POINTS = {15: 1}
LINES = {1: 2, 8: 3, 26: 4, 27: 5, 28: 6, 62: 7, 63: 8, 64: 9, 65: 10, 66: 11}
QUADS = {3: 4, 16: 8, 10: 9, 39: 12, 36: 16, 40: 16, 37: 25}
INCOMPLETE_QUADS = {16: 2, 39: 3, 40: 4}  # their orders; they have no interior nodes
COMPLETE_QUADS = {1: 3, 2: 10, 3: 36, 4: 37}  # by order
TRIANGLES = {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21}
TRIANGLE_ORDERS = {2: 1, 9: 2, 20: 3, 21: 3, 22: 4, 23: 4}
SOLIDS = {4, 5, 6, 7, 11, 12, 13, 14, 17, 18, 19, 29, 30, 31, 90, 91, 92, 93, 118, 119}
NODE_COUNTS = POINTS | LINES | QUADS | TRIANGLES


@dataclass
class Cells:
    """Elements of one type."""

    kind: int
    tags: np.ndarray
    nodes: np.ndarray  # their tags, (elements, nodes)
    physical: np.ndarray  # 0 for none; an element in several groups is listed once for each
    entity: np.ndarray


@dataclass
class GmshFile:
    node_tags: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    points: np.ndarray = field(default_factory=lambda: np.zeros((0, 3)))
    cells: list[Cells] = field(default_factory=list)
    curve_names: dict[int, str] = field(default_factory=dict)  # by physical number
    periodic: list[np.ndarray] = field(default_factory=list)  # for each periodic curve, (pairs, 2) node tags


def read_gmsh(path: str | os.PathLike) -> GmshFile:
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise CaseError(f"Cannot read the mesh file {path}: {error.strerror}.") from None
    found: dict[str, list[bytes]] = {}  # the format lets a section come several times
    try:
        if b"$MeshFormat" not in data[:4096].replace(b"\0", b""):
            raise Damaged(
                "is not a Gmsh mesh: it has no $MeshFormat. A .geo file must be meshed first, by gmsh -2; "
                "an SU2 or Abaqus file must end in .su2 or .inp"
            )
        for name, body in sections(data):
            found.setdefault(name, []).append(body)
        for name in ("MeshFormat", "Nodes", "Elements"):
            if name not in found and f"Parametric{name}" not in found:
                raise Damaged(f"is truncated, or was saved before meshing: it has no ${name} section")
        file = _parse(found)
    except Damaged as error:
        raise CaseError(f"The mesh file {path} {error}.") from None
    except (ValueError, IndexError, OverflowError):
        raise CaseError(f"The mesh file {path} is damaged: a section does not hold what it announces.") from None
    if doubt := encoding_doubt(b"".join(found.get("PhysicalNames", ())), file.curve_names.values()):
        warn(f"The mesh file {path} {doubt} A boundary's number may stand for its name.")
    return file


def _parse(found: dict[str, list[bytes]]) -> GmshFile:
    if len(found["MeshFormat"]) > 1:
        raise Damaged("holds several meshes, one after another. Merge them in Gmsh, and save them as one")
    header, _, marker = found["MeshFormat"][0].lstrip().partition(b"\n")
    version, binary, size_bytes = header.decode().split()[:3]
    if not (version.startswith("2") or version == "4.1"):
        raise Damaged(f"has format {version}; save it as 4.1 or 2.2, for example with gmsh -format msh41")
    if "PartitionedEntities" in found:
        raise Damaged("is partitioned; save it whole, since a run over MPI splits the mesh itself")
    order = None if binary == "0" else "<" if marker[:1] == b"\1" else ">"

    def each(name: str, read: Callable[[Numbers], Iterable[T]], order: str | None = order) -> list[T]:
        items: list[T] = []
        for body in found.get(name, ()):
            numbers = Numbers(name, body, order, 4 if size_bytes == "4" else 8)
            items += read(numbers)
            numbers.finish()
        return items

    file, names = GmshFile(), decode(b"\n".join([b" ", *found.get("PhysicalNames", ())]))
    for number, name in re.findall(r'(?m)^[ \t]*1[ \t]+(\d+)[ \t]+"(.*)"', names):
        file.curve_names[int(number)] = name.strip() or number
    if version == "4.1":
        nodes, groups = each("Nodes", _nodes_4), dict(each("Entities", _curve_groups))
        file.cells = each("Elements", partial(_cells_4, curve_groups=groups))
        file.periodic = each("Periodic", partial(_periodic, has_affine=True))
    else:
        nodes = each("Nodes", lambda numbers: [numbers.tagged_points(numbers.count_line())])
        nodes += each("ParametricNodes", lambda numbers: [numbers.parametric_points(numbers.count_line())])
        file.cells = each("Elements", partial(_cells_2, binary=order is not None))
        found["Periodic"] = [re.sub(rb"Affine.*", b"", body) for body in found.get("Periodic", ())]
        file.periodic = each("Periodic", partial(_periodic, has_affine=False), order=None)  # always text in this format
    if nodes:
        file.node_tags, file.points = (np.concatenate(part) for part in zip(*nodes, strict=True))
    return file


def _node_count(kind: int) -> int:
    if kind in SOLIDS:
        raise Damaged("has 3D cells, but the solver is 2D. Mesh a plane surface, with gmsh -2")
    if kind not in NODE_COUNTS:
        raise Damaged(f"has elements of Gmsh type {kind}. Use quadrilaterals or triangles of order 1 to 4")
    return NODE_COUNTS[kind]


def _cells_2(numbers: Numbers, binary: bool) -> list[Cells]:
    """Takes each run of records with one type and number of tags as a table."""
    cells, left = [], numbers.count_line()
    while left > 0:
        rest = numbers.peek("int")
        kind, count, tags = map(int, rest[:3] if binary else (rest[1], 1, rest[2]))
        if count < 1 or tags < 0:
            raise Damaged("is damaged: $Elements has a negative count")
        if binary and count != 1:  # one header for all of the run
            numbers.take("int", 3)
            lead, first_tag, width = 0, 1, 1 + tags + _node_count(kind)
        else:
            lead, first_tag = (3, 4) if binary else (0, 3)
            width = first_tag + tags + _node_count(kind)
            header = slice(0, 3) if binary else slice(1, 3)
            # Doubling keeps the search linear in a file whose types alternate.
            most = min(left, len(rest) // width)
            while count < most:
                table = rest[: min(2 * count, most) * width].reshape(-1, width)
                same = (table[:, header] == table[0, header]).all(axis=1)
                count = len(table) if same.all() else int(same.argmin())
                most = most if same.all() else count
        table = numbers.take("int", count * width).reshape(count, width)
        physical, entity = (table[:, first_tag + k] if tags > k else np.zeros(count, np.int64) for k in range(2))
        cells.append(Cells(kind, table[:, lead], table[:, first_tag + tags :], abs(physical), entity))
        left -= count
    return cells


def _curve_groups(numbers: Numbers) -> Iterator[tuple[int, list[int]]]:
    for dim, count in enumerate(numbers.take("size", 4).tolist()):
        for _ in range(count):
            tag = numbers.one("int")
            numbers.skip("double", 6 if dim else 3)  # the bounding box, which may be infinite
            physical = numbers.take("int", numbers.one("size"))
            numbers.take("int", numbers.one("size") if dim else 0)
            if dim == 1:
                yield tag, abs(physical).tolist()


def _nodes_4(numbers: Numbers) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for _ in range(numbers.take("size", 4)[0]):
        dim, _, parametric = numbers.take("int", 3).tolist()
        count, width = numbers.one("size"), 3 + max(0, dim * parametric)
        yield numbers.take("size", count), numbers.take("double", count * width).reshape(count, width)[:, :3]


def _cells_4(numbers: Numbers, curve_groups: dict[int, list[int]]) -> Iterator[Cells]:
    for _ in range(numbers.take("size", 4)[0]):
        dim, entity, kind = numbers.take("int", 3).tolist()
        count, width = numbers.one("size"), 1 + _node_count(kind)
        table = numbers.take("size", count * width).reshape(count, width)
        for physical in (dim == 1 and curve_groups.get(entity)) or [0]:
            yield Cells(kind, table[:, 0], table[:, 1:], np.full(count, physical), np.full(count, entity))


def _periodic(numbers: Numbers, has_affine: bool) -> list[np.ndarray]:
    curves = []
    for _ in range(numbers.one("size")):
        dim = numbers.take("int", 3)[0]
        if has_affine:
            numbers.take("double", numbers.one("size"))
        pairs = numbers.take("size", 2 * numbers.one("size")).reshape(-1, 2)
        if dim == 1 and len(pairs):
            curves.append(pairs)
    return curves
