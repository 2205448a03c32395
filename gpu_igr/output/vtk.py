"""VTK files for ParaView: Lagrange cells that hold the polynomials, or linear cells that sample them."""

import os
from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple
from xml.sax.saxutils import quoteattr

import numpy as np

from gpu_igr.flow import Flow
from gpu_igr.flow.fields import levels_of
from gpu_igr.flow.sampling import on_grid
from gpu_igr.host.atomic import atomic_file, write_text
from gpu_igr.host.memory import chunks
from gpu_igr.mesh import CurvedMesh, Mesh, TreeMesh
from gpu_igr.mesh.basis import along, interpolation_matrix
from gpu_igr.mesh.curved import equally_spaced
from gpu_igr.physics.quantities import LEVEL, OF_3D

_LINEAR_TYPES, _LAGRANGE_TYPES = {1: 3, 2: 9, 3: 12}, {1: 68, 2: 70, 3: 72}  # by dimension
MOST_POINTS = 125  # that a cell gets for the sake of its curvature: order 10 in 2D, and 4 in 3D
_TYPE_NAMES = {"<f8": "Float64", "<i8": "Int64", "|u1": "UInt8"}
VECTORS = {"velocity": ("u", "v", "w"), "momentum": ("momentum_x", "momentum_y", "momentum_z")}
_ARRAYS = (
    "rho",
    *"uvw",
    "p",
    "energy",
    "sigma",
    "velocity",
    "momentum",
    "mach",
    "vorticity",
    "q_criterion",
    "temperature",
)
# A Lagrange cell's corners, edges, faces and inside, in VTK's order. Each has a sign for i, j and k: 0 is the low
# end, 1 the high end, and : all between. VTK 9 swapped the hexahedron's last two edges, but reads a file of version
# 1.0, which is the last that meshio takes, in this older order. So every version of ParaView agrees.
_PARTS = {
    1: "0 1 :",
    2: "00 10 11 01  :0 1: :1 0:  ::",
    3: "000 100 110 010 001 101 111 011  :00 1:0 :10 0:0 :01 1:1 :11 0:1 00: 10: 01: 11:  0:: 1:: :0: :1: ::0 ::1  :::",
}


def usual_arrays(flow: Flow) -> tuple[str, ...]:
    usual = (name for name in _ARRAYS if flow.mesh.dim == 3 or name not in OF_3D)
    return (*usual, *flow.case.gas_law.variables.composition.fields)


def _cells_of_element(dim: int, order: int, lagrange: bool) -> np.ndarray:
    """(cells, points) indices into an element's grid of points, in VTK's order."""
    grid, parts = np.arange((order + 1) ** dim).reshape((order + 1,) * dim), _PARTS[dim].split()

    def picked(part: str, spans: Mapping[str, slice]) -> np.ndarray:
        return grid[tuple(spans[sign] for sign in reversed(part))].ravel()

    if lagrange:
        return np.concatenate(
            [picked(part, {"0": slice(1), "1": slice(-1, None), ":": slice(1, -1)}) for part in parts]
        )[None]
    return np.stack([picked(corner, {"0": slice(-1), "1": slice(1, None)}) for corner in parts[: 2**dim]], axis=1)


def _order_for_geometry(mesh: Mesh) -> int:
    """VTK finds a point in a curved cell by the straight lines between its nodes, and its probe drops the
    point if that is a thousandth of the cell off. So strongly bent cells get more nodes than they need."""
    if not isinstance(mesh, CurvedMesh | TreeMesh) or mesh.order == 1:
        return 1
    axis, bend = equally_spaced(mesh.order), 0.0
    second_derivative = interpolation_matrix(axis, axis, derivative=2)
    for chunk in chunks(mesh.n_elements, len(axis) ** mesh.dim):
        nodes = mesh.nodes_of(np.arange(chunk.start, chunk.stop))
        curvature = sum(np.linalg.norm(along(second_derivative, nodes, d), axis=0) for d in range(mesh.dim))
        diagonal = np.linalg.norm(np.ptp(nodes.reshape(*nodes.shape[:2], -1), axis=2), axis=0)
        bend = max(bend, (np.reshape(curvature, (len(diagonal), -1)).max(axis=1) / diagonal).max())
    # A chord over 2/n of the reference cell misses its curve by bend/(2n²).
    return max(mesh.order, min(int(np.ceil(np.sqrt(bend / 2e-3))), round(MOST_POINTS ** (1 / mesh.dim)) - 1))


def lagrange_order(flow: Flow) -> int:
    return max(flow.case.scheme.degree, _order_for_geometry(flow.mesh))


def as_vectors(components: list[np.ndarray]) -> np.ndarray:
    return np.stack([*components, *[np.zeros_like(components[0])] * (3 - len(components))], axis=-1)


def sampled_arrays(
    flow: Flow, elements: np.ndarray, axes: list[np.ndarray], fields: Sequence[str]
) -> dict[str, np.ndarray]:
    values = on_grid(flow, elements, axes, [part for name in fields for part in VECTORS.get(name, [name])])
    values |= {name: as_vectors([values[part] for part in VECTORS[name]]) for name in fields if name in VECTORS}
    return {name: values[name].astype("<f8") for name in fields}


class CellLayout(NamedTuple):
    """Of each element or face: its grid of points is one Lagrange cell, or `order` linear ones a direction."""

    dim: int
    order: int
    lagrange: bool


def write_vtu(flow: Flow, path: str | os.PathLike, subdivide: int | None = None, fields: tuple[str, ...] = ()) -> None:
    """With `subdivide`, each element becomes that many linear cells a direction. The level is cell data."""
    mesh, has_level = flow.mesh, isinstance(flow.mesh, TreeMesh) or LEVEL in fields
    fields = tuple(name for name in fields or usual_arrays(flow) if name != LEVEL)
    order = subdivide or lagrange_order(flow)
    axes = [equally_spaced(order)] * mesh.dim

    def arrays_of(elements: np.ndarray) -> dict[str, np.ndarray]:
        data = sampled_arrays(flow, elements, axes, fields)
        if has_level:
            data[LEVEL] = levels_of(mesh, elements).repeat((subdivide or 1) ** mesh.dim).astype("|u1")
        return data | {"Points": as_vectors(list(mesh.positions(elements, axes))).astype("<f8")}

    write_arrays(path, flow.time, flow.elements, arrays_of, CellLayout(mesh.dim, order, not subdivide))


def write_arrays(
    path: str | os.PathLike,
    time: float,
    elements: np.ndarray,
    values_of: Callable[[np.ndarray], dict[str, np.ndarray]],
    layout: CellLayout,
) -> None:
    """`values_of` gives the fields of some elements, and last their "Points".

    Each array is appended as raw bytes after its length. One element's arrays give the sizes of all.
    """
    table, points = _cells_of_element(*layout), (layout.order + 1) ** layout.dim
    count, cells, kind = len(elements), len(table), (_LAGRANGE_TYPES if layout.lagrange else _LINEAR_TYPES)[layout.dim]

    def arrays_of(own: np.ndarray) -> dict[str, np.ndarray]:
        return values_of(own) | {
            "connectivity": (points * own[:, None, None] + table).astype("<i8"),
            "offsets": ((cells * own[:, None] + np.arange(cells) + 1) * table.shape[1]).astype("<i8"),
            "types": np.full((len(own), cells), kind, "|u1"),
        }

    sample = arrays_of(elements[:1])
    # Last in the header, first in the file: meshio looks an array up by its offset while it rewrites those of the
    # arrays before, and in the other order it may find one of them.
    sizes = {name: 8 + count * array.nbytes for name, array in reversed(sample.items())}
    starts = dict(zip(sizes, accumulate(sizes.values(), initial=0), strict=False))
    tags = {
        name: f'<DataArray Name="{name}" type="{_TYPE_NAMES[array.dtype.str]}" format="appended" '
        f'offset="{starts[name]}" NumberOfComponents="{array.size // points if array.dtype.kind == "f" else 1}"/>'
        for name, array in sample.items()
    }
    by_cell = LEVEL in sample and sample[LEVEL].dtype.kind == "u"
    cell_data = ["<CellData>", tags.pop(LEVEL), "</CellData>"] if by_cell else []
    *data, positions, connectivity, offsets, types = tags.values()
    head = "\n".join(
        [
            '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">',
            "<UnstructuredGrid><FieldData>",
            '<DataArray Name="TimeValue" type="Float64" NumberOfTuples="1" format="ascii">',
            f"{time!r}</DataArray></FieldData>",
            f'<Piece NumberOfPoints="{count * points}" NumberOfCells="{count * cells}">',
            *("<PointData>", *data, "</PointData>"),
            *cell_data,
            f"<Points>{positions}</Points>",
            *("<Cells>", connectivity, offsets, types, "</Cells>"),
            '</Piece></UnstructuredGrid><AppendedData encoding="raw">_',
        ]
    ).encode()
    with atomic_file(path) as file:
        file.write(head)
        for name, array in sample.items():
            file.seek(len(head) + starts[name])
            file.write((count * array.nbytes).to_bytes(8, "little"))
        for chunk in chunks(count, points):
            for name, array in arrays_of(elements[chunk]).items():
                file.seek(len(head) + starts[name] + 8 + chunk.start * sample[name].nbytes)
                file.write(array.tobytes())
        file.seek(0, os.SEEK_END)
        file.write(b"\n</AppendedData></VTKFile>\n")


def write_pvd(path: str | os.PathLike, times: Mapping[str, float]) -> None:
    """The time series of some files beside it."""
    entries = [f'<DataSet timestep="{time!r}" file={quoteattr(name)}/>' for name, time in times.items()]
    write_text(path, "\n".join(['<VTKFile type="Collection"><Collection>', *entries, "</Collection></VTKFile>\n"]))
