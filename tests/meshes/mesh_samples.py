"""Small SU2, Abaqus and CGNS meshes, written as their manuals describe them and with none of the readers' tables."""

from itertools import product

import h5py
import numpy as np

# All three hold a duct of a quadrilateral and two triangles, with an area of 3.25.
POINTS = [(0, 0), (1, 0), (2.5, 0), (0, 1), (1, 1.25), (2.5, 1.5833333333333333)]
DUCT = {"inlet": 1, "outlet": 1.5833333333333333, "floor": 2.5}  # the lengths of its sides
SU2 = """% A duct
NDIME= 2
NELEM= 3
9 0 1 4 3 0
5 1 2 5 1
5 1 5 4 2
NPOIN= 6
0.0 0.0 0
1.0 0.0 1
2.5 0.0 2
0.0 1.0 3
1.0 1.25 4
2.5 1.5833333333333333 5
NMARK= 3
MARKER_TAG= inlet
MARKER_ELEMS= 1
3 3 0
MARKER_TAG= outlet
MARKER_ELEMS= 1
3 2 5
MARKER_TAG= floor
MARKER_ELEMS= 2
3 0 1
3 1 2
"""
ABAQUS = """*Heading
** A duct
*Part, name=Duct
*Node
1, 0.0, 0.0
2, 1.0, 0.0
3, 2.5, 0.0
4, 0.0, 1.0
5, 1.0, 1.25
6, 2.5, 1.5833333333333333
*Element, type=CPS4R, elset=gas
1, 1, 2, 5, 4
*Element, type=CPS3, elset=gas
2, 2, 3, 6
3, 2, 6, 5
*End Part
*Assembly, name=Assembly
*Instance, name=Duct-1, part=Duct
*End Instance
*Nset, nset=inlet, instance=Duct-1
1, 4
*Nset, nset=floor, instance=Duct-1, generate
1, 3, 1
*Elset, elset=_outlet_S2, internal, instance=Duct-1
2,
*Surface, type=ELEMENT, name=outlet
_outlet_S2, S2
*End Assembly
"""


def bent(x, y, z=0):
    """Keeps areas and volumes, and any element of order 2 or more holds it exactly."""
    return np.stack(np.broadcast_arrays(x + 0.1 * y * (y + z), y + 0.1 * z * z, z))


def curved_su2(vtk_type, order):
    """One bent unit element. Its nodes run along x first, and the file lists the points backwards."""
    simplex = {5: 2, 9: 0, 10: 3, 12: 0, 13: 2}[vtk_type]  # the number of directions that share a unit length
    dim = 2 if vtk_type < 10 else 3
    places = [place[::-1] for place in product(range(order + 1), repeat=dim) if sum(place[::-1][:simplex]) <= order]
    points = [" ".join(map(str, bent(*np.divide(place, order))[:dim])) for place in places[::-1]]
    numbers = list(range(len(places)))[::-1]
    floor = [number for number, place in zip(numbers, places, strict=True) if place[-1] == 0]
    cell, face = (
        " ".join(map(str, [100 * (order - 1) + kind, *nodes]))
        for kind, nodes in ((vtk_type, numbers), ({5: 3, 9: 3, 10: 5, 12: 9, 13: 5}[vtk_type], floor))
    )
    lines = [f"NDIME= {dim}", "NELEM= 1", cell, f"NPOIN= {len(points)}", *points]
    return "\n".join([*lines, "NMARK= 1", "MARKER_TAG= floor", "MARKER_ELEMS= 1", face, ""])


def hohqmesh(dim, degree, flags="111111"):
    """Two bent unit cells along x. Only the first has `flags`; the second calls all its sides curved."""
    corners = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)][: 2**dim]
    places = sorted({(x + cell, y, z) for x, y, z in corners for cell in (0, 1)})
    cells = [[str(places.index((x + cell, y, z)) + 1) for x, y, z in corners] for cell in (0, 1)]
    lines = ["*Heading", " File created by HOHQMesh", "*NODE"]
    lines += [", ".join(map(str, [tag, *bent(*place)])) for tag, place in enumerate(places, 1)]
    lines += [f"*ELEMENT, type={'CPS4' if dim == 2 else 'C3D8'}, ELSET=Volume1"]
    lines += [", ".join([str(tag), *nodes]) for tag, nodes in enumerate(cells, 1)]

    comments = ["***** HOHQMesh boundary information ***** **", f"mesh polynomial degree = {degree}"]
    lobatto = (1 - np.cos(np.pi * np.arange(degree + 1) / degree)) / 2
    sides = ["s0.", "1s.", "s1.", "0s."] if dim == 2 else ["s0t", "s1t", "st0", "1st", "st1", "0st"]
    for cell, own in enumerate((flags[: 2 * dim], "1" * 2 * dim)):
        comments += [" ".join(cells[cell]), " ".join(own)]
        curved = [side for side, flag in zip(sides, own, strict=True) if flag == "1"]
        for side, t, s in product(curved, lobatto if dim == 3 else [0], lobatto):
            x, y, z = ({"s": s, "t": t, "1": 1}.get(sign, 0) for sign in side)
            comments.append(" ".join(f"{value:.13f}" for value in bent(x + cell, y, z)))
    others = "Bottom Top" + " bottom top" * (dim == 3)
    comments += [f"Left --- {others}", f"--- Right {others}"]
    return "\n".join([*lines, *(f"** {line}" for line in comments), ""])


def cgns_duct():
    """By its path, each node's label and data. The sides are given by elements, by vertices and by a section."""
    x, y = np.transpose(POINTS)
    zone = {
        "": ("Zone_t", [[6], [3], [0]]),
        "/ZoneType": ("ZoneType_t", "Unstructured"),
        "/GridCoordinates": ("GridCoordinates_t", None),
        "/GridCoordinates/CoordinateX": ("DataArray_t", x),
        "/GridCoordinates/CoordinateY": ("DataArray_t", y),
        "/ZoneBC": ("ZoneBC_t", None),
        "/ZoneBC/bc-1": ("BC_t", "FamilySpecified"),
        "/ZoneBC/bc-1/FamilyName": ("FamilyName_t", "inlet"),
        "/ZoneBC/bc-1/GridLocation": ("GridLocation_t", "EdgeCenter"),
        "/ZoneBC/bc-1/PointRange": ("IndexRange_t", [[4], [4]]),
        "/ZoneBC/floor": ("BC_t", "BCWall"),
        "/ZoneBC/floor/PointList": ("IndexArray_t", [[3], [1], [2]]),
    }
    sections = {
        "gas": (20, [1, 3], [5, 2, 3, 6, 7, 1, 2, 5, 4, 5, 2, 6, 5]),
        "edges": (3, [4, 4], [4, 1]),
        "outlet": (3, [5, 5], [3, 6]),
    }
    for name, (kind, span, nodes) in sections.items():
        zone[f"/{name}"] = ("Elements_t", [kind, 0])
        zone[f"/{name}/ElementRange"] = ("IndexRange_t", span)
        zone[f"/{name}/ElementConnectivity"] = ("DataArray_t", nodes)
    top = {"CGNSLibraryVersion": ("CGNSLibraryVersion_t", [3.3]), "Base": ("CGNSBase_t", [2, 2])}
    return top | {f"Base/Zone{path}": node for path, node in zone.items()}


def write_cgns(path, nodes):
    """A node that is None is left out, with all below it."""
    with h5py.File(path, "w", track_order=True) as file:
        for name, node in nodes.items():
            if node is not None and (name.rpartition("/")[0] or "/") in file:
                group, (label, data) = file.create_group(name, track_order=True), node
                group.attrs["label"] = np.bytes_(label)
                group.attrs["type"] = np.bytes_("MT" if label else "LK")
                if data is not None:
                    group[" data"] = np.frombuffer(data.encode(), "i1") if isinstance(data, str) else data
    return path
