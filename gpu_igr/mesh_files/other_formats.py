"""Reads SU2 and Abaqus meshes through meshio, into the arrays of a Gmsh file.

meshio drops SU2's names, mixes up Abaqus's sets and skips lines that it cannot read. So it gets a copy of the text in
which every name is a number, and what it returns is counted.
"""

import contextlib
import io
import os
import re
import tempfile
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpu_igr.errors import shorten, warn
from gpu_igr.host.text_files import decode, encoding_doubt
from gpu_igr.mesh_files.gmsh_reader import NO_PYRAMIDS, Cells, GmshFile, explained, read_bytes, read_gmsh
from gpu_igr.mesh_files.gmsh_stream import Damaged

_GMSH_TYPES = {
    2: {"triangle": 2, "triangle6": 9, "quad": 3, "quad8": 16, "quad9": 10},
    3: {"tetra": 4, "hexahedron": 5, "wedge": 6},
}
_FACET_TYPES = {2: 1, 3: 2, 4: 3}  # by their numbers of corners
_PLANE_ELEMENT = r"(?:CPS|CPE|CAX|DC2D|DCAX|AC2D|ACAX|M3D|S)([34689])[A-Z]*"
_KNOWN_TO_MESHIO = {"3": "CPS3", "4": "CPS4", "6": "CPE6", "8": "S8R", "9": "S9R5"}  # by their numbers of nodes
Groups = list[tuple[str, np.ndarray]]  # a name, and the (faces, corners) nodes of some of its faces


class Format(NamedTuple):
    read: Callable[[str], GmshFile]
    dimension: Callable[[str], int]


def other_format(path: str | os.PathLike) -> Format | None:
    """By its suffix. Any other file is Gmsh's."""
    formats = {".su2": Format(_read_su2, _su2_dimension), ".inp": Format(_read_abaqus, _abaqus_dimension)}
    return formats.get(Path(path).suffix.lower())


def read_mesh_file(path: str | os.PathLike) -> GmshFile:
    if (other := other_format(path)) is None:
        return read_gmsh(path)
    data = read_bytes(path)
    with explained(path):
        file = other.read(decode(data))
    if doubt := encoding_doubt(data, file.group_names.values()):
        warn(f"The mesh file {path} {doubt}")
    return file


def _lines(text: str) -> list[str]:
    return [line.strip() for line in text.split("\n") if line.strip()]


def _su2_dimension(text: str) -> int:
    found = re.findall(r"(?m)^[ \t]*NDIME\s*=\s*(\d+)", text)
    if found not in (["2"], ["3"]):
        raise Damaged("is no SU2 mesh of one zone: it needs one line NDIME= 2 or NDIME= 3")
    return int(found[0])


def _read_su2(text: str) -> GmshFile:
    text = re.sub(r"(?m)^(\w+)\s*=", r"\1=", "\n".join(_lines(re.sub(r"%.*", "", text))))
    text = re.split(r"(?m)^(?:FFD_NBOX|NPERIODIC)=", text)[0]  # what follows is for SU2's other tools

    def counts(keyword: str) -> list[int]:
        return [int(count) for count in re.findall(rf"(?m)^{keyword}=\s*(\d{{1,18}})", text)]

    dim = _su2_dimension(text)
    names: list[str] = []

    def numbered(match: re.Match) -> str:
        names.append(match[1].strip())
        return f"MARKER_TAG= {len(names)}"

    mesh = _through_meshio("su2", re.sub(r"(?m)^MARKER_TAG=(.*)", numbered, text))
    if sum(map(len, mesh.cells)) != sum(counts("NELEM") + counts("MARKER_ELEMS")) or not counts("NMARK"):
        raise Damaged("is truncated: it lacks elements that it announces, or its NMARK")
    blocks = [pair for pair in zip(mesh.cells, mesh.cell_data["su2:tag"], strict=True) if pair[0].dim == dim - 1]
    groups = [(name, block.data[tags == k]) for block, tags in blocks for k, name in enumerate(names, 1)]
    return _as_gmsh(mesh, groups, dim)


def _abaqus_dimension(text: str) -> int:
    if re.search(r"(?mi)^[ \t]*\*ELEMENT\b.*TYPE\s*=\s*\w*C3D", text):
        raise Damaged("has 3D cells, but Abaqus files are read in 2D only. Save it as a Gmsh or SU2 file")
    return 2


def _read_abaqus(text: str) -> GmshFile:
    dim = _abaqus_dimension(text)
    text = "\n".join(line for line in _lines(text) if not line.startswith("**"))
    kept, block_names = [], []
    names: list[str] = []
    for section in re.split(r"(?m)^\*", text)[1:]:
        head, _, body = section.strip().partition("\n")
        keyword, *options = (part.strip() for part in head.split(","))
        given = {key.strip().upper(): value.strip(' "') for key, _, value in (one.partition("=") for one in options)}
        keyword = keyword.upper()
        if keyword == "INCLUDE" or "INPUT" in given or (keyword in ("INSTANCE", "SYSTEM") and body):
            raise Damaged(f"includes another file or moves a part, at {shorten('*' + head)}. Save it as one flat mesh")
        if keyword == "NODE":
            kept.append(f"*NODE\n{body}")
        elif keyword == "ELEMENT":
            kind = given.get("TYPE", "").upper()
            plane = re.fullmatch(_PLANE_ELEMENT, kind)
            kept.append(f"*ELEMENT, TYPE={_KNOWN_TO_MESHIO[plane[1]] if plane else kind}\n{body}")
            block_names.append(given.get("ELSET"))
        elif keyword in ("NSET", "ELSET") and body[:1].isdecimal():  # a set of other sets is left out
            kept.append(f"*{keyword}, {keyword}={len(names)}{', GENERATE' * ('GENERATE' in given)}\n{body}")
            names.append(given.get(keyword, ""))
    if sum(section.startswith("*NODE") for section in kept) != 1:
        raise Damaged("is no Abaqus mesh of one part: it needs one *NODE section")
    mesh = _through_meshio("abaqus", "\n".join(kept))

    lines = {k: block.data[:, [0, -1]] for k, block in enumerate(mesh.cells) if block.type.startswith("line")}
    curves = [
        (names[int(number)], lines[k][chosen])
        for number, blocks in mesh.cell_sets.items()
        for k, chosen in enumerate(blocks)
        if k in lines and len(chosen)
    ]
    taken = {name for name, _ in curves}
    node_sets = [(names[int(number)], nodes) for number, nodes in mesh.point_sets.items()]
    curves += _curves_of_node_sets(mesh, [(name, nodes) for name, nodes in node_sets if name not in taken])
    # Gmsh names each block of lines after its geometric curve, which counts only where nothing else does.
    for k, ends in lines.items():
        if (name := block_names[k]) and not (taken and re.fullmatch(r"Line\d+", name)):
            curves.append((name, ends))
    return _as_gmsh(mesh, curves, dim)


def _curves_of_node_sets(mesh: Any, sets: Iterable[tuple[str, np.ndarray]]) -> Groups:
    """The edges of the mesh's rim that each set holds. One with corners off the rim is an area, and is left out."""
    cells = [block for block in mesh.cells if block.type in _GMSH_TYPES[2]]
    corners = [block.data[:, : 3 + block.type.startswith("quad")] for block in cells]
    pairs = [np.stack([own, np.roll(own, 1, axis=1)], axis=2).reshape(-1, 2) for own in corners]
    edges, uses = np.unique(np.sort(np.concatenate([np.zeros((0, 2), int), *pairs])), axis=0, return_counts=True)
    rim = edges[uses == 1]
    inner = np.setdiff1d(edges, rim)
    return [(name, rim[np.isin(rim, nodes).all(axis=1)]) for name, nodes in sets if not np.isin(nodes, inner).any()]


def _through_meshio(kind: str, text: str) -> Any:
    import meshio

    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stderr(io.StringIO()) as complaints:
        path = Path(folder, "mesh")
        path.write_text(text + "\n", encoding="ascii", errors="replace")
        try:
            with warnings.catch_warnings(action="ignore"):
                mesh = getattr(meshio, kind).read(path)
        except Exception as error:  # it checks little, so damage may raise anything
            cause = shorten(f"{type(error).__name__}: {error}", 120)
            raise Damaged(f"is truncated or damaged, or has a kind of element that meshio lacks ({cause})") from None
    if complaints.getvalue():
        raise Damaged(f"is truncated or damaged: {shorten(' '.join(complaints.getvalue().split()), 120)}")
    return mesh


def _as_gmsh(mesh: Any, groups: Groups, dim: int) -> GmshFile:
    points = np.asarray(mesh.points, float)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise Damaged("has no nodes with two or three coordinates")
    file, count = GmshFile(np.arange(len(points)), np.pad(points, ((0, 0), (0, 3 - points.shape[1])))), 0
    for block in mesh.cells:
        if kind := _GMSH_TYPES[dim].get(block.type):
            tags, count = count + 1 + np.arange(len(block)), count + len(block)
            file.cells.append(Cells(kind, tags, block.data.astype(np.int64), 0 * tags, 0 * tags))
        elif block.type == "pyramid":
            raise Damaged(NO_PYRAMIDS)
        elif block.dim >= dim:
            raise Damaged(f"has cells of the type {block.type}, which is not read in a {dim}D mesh")
    if file.dim != dim:
        raise Damaged("is said to be 3D, but has no 3D cells")
    numbers: dict[str, int] = {}
    for name, corners in groups:
        if len(corners):
            number = np.full(len(corners), numbers.setdefault(name, len(numbers) + 1))
            file.cells.append(
                Cells(_FACET_TYPES[corners.shape[1]], 0 * number, corners.astype(np.int64), number, number)
            )
    file.group_names = {number: name for name, number in numbers.items()}
    return file
