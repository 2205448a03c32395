"""SU2, Abaqus, HOHQMesh and CGNS files are read rightly, or refused by what they hold and where."""

import re
import warnings

import numpy as np
import pytest

from gpu_igr import CaseError
from gpu_igr.mesh.connectivity import FileMesh
from gpu_igr.mesh.curved import equally_spaced, map_positions
from gpu_igr.mesh_files.dimension import file_dimension
from tests.helpers import DATA, heavy, shared_file
from tests.input.fuzzing import is_accepted
from tests.meshes.mesh_samples import ABAQUS, DUCT, SU2, bent, cgns_duct, curved_su2, hohqmesh, write_cgns
from tests.meshes.test_hexahedra import volume
from tests.meshes.test_meshes import PAIR

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SOLIDS = DATA / "solids"
TEXTS = {"su2": SU2, "inp": ABAQUS, "msh": PAIR, "hohq.inp": hohqmesh(2, 4)}
ZONE = "Base/Zone"


@pytest.fixture
def read(tmp_path):
    """A sample after some pairs of a pattern and its replacement; or any text; or the CGNS duct with other nodes."""

    def reader(suffix, *edits, text=None):
        path = tmp_path / f"a.{suffix}"
        if suffix == "cgns":
            return FileMesh(write_cgns(path, cgns_duct() | dict(*edits)))
        text = text or TEXTS[suffix]
        for pattern, replacement in zip(edits[::2], edits[1::2], strict=True):
            text, count = re.subn(pattern, replacement, text)
            assert count
        path.write_text(text)
        return FileMesh(path)

    return reader


def side_points(cells, name):
    return cells.points[:, cells.face_nodes[cells.open_faces(name)]]


def lengths(cells):
    chords = {name: np.diff(side_points(cells, name)[..., [0, -1]]) for name in cells.names if name != "unnamed"}
    return {name: np.linalg.norm(own, axis=0).sum() for name, own in chords.items()}


def area(cells):
    x, y = cells.points[:, cells.grids[:, [0, 0, -1, -1], [0, -1, -1, 0]]]
    return (x * np.roll(y, -1, 1) - y * np.roll(x, -1, 1)).sum() / 2


def unbent(points):
    x, y, z = [*points, 0][:3]
    y = y - 0.1 * z * z
    return np.stack([x - 0.1 * y * (y + z), y, z + 0 * y])[: len(points)]


def departure_from_bent(cells):
    """How far any node is from its place in a straight cell that was then bent."""
    nodes, order = unbent(cells.finished().nodes), cells.grids.shape[-1] - 1
    corners = nodes[(..., *[slice(None, None, order)] * cells.dim)]
    return abs(nodes - map_positions(corners, [equally_spaced(order)] * cells.dim)).max()


@pytest.mark.parametrize(
    "sample",
    [
        ("su2",),
        ("su2", r"(?m)^\w+=", lambda found: found[0].lower()),
        ("su2", "1.25", "0.125D+01"),
        ("su2", "NPOIN= 6", "NPOIN= 6\t6"),
        ("su2", r"(?s)(NELEM.*)(NPOIN.*)(NMARK.*)", r"\3\2\1"),
        ("su2", "NDIME", "NZONE= 1\nIZONE= 1\nAOA_OFFSET= 0\nNDIME"),
        ("su2", r"\Z", "NPERIODIC= 1\nPERIODIC_INDEX= 0\n0 0 0\n0 0 0\n0 0 0\nFFD_NBOX= 0\nFFD_NLEVEL= 1\n"),
        ("su2", r"\n5 1 5", r"\n20005 1 5"),
        ("inp",),
        ("inp", "1.25", "12.5d-1"),
        ("inp", r"(?m)(\d)$", r"\1,"),
        ("inp", "1, 0.0, 0.0", "1,,", "4, 0.0", "4, "),
        ("inp", "CPS4R, ", "CPS4R,\n"),
        ("inp", r"\*Node", "*NODE, NSET=everything,"),
        ("inp", "4, 0.0, 1.0", "*Node, system=C\n4, 1, 90\n*Node"),
        ("inp", "1, 1, 2, 5, 4", "1, 1, 2,\n5, 4"),
        ("inp", "1, 3, 1", "1, 3"),
        ("inp", "1, 3, 1", "1, 2\n*NSET, NSET=FLOOR, INSTANCE=Duct-1\n2, 3"),
        ("inp", "\n_outlet_S2, S2", "\nDuct-1.2, s2"),
        ("inp", r"\*End Part", "*Elset, elset=tip\n2\n*End Part", "\n_outlet_S2,", "\nduct-1.TIP,"),
        ("inp", "type=ELEMENT", "type=NODE", "\n_outlet_S2, S2", "\nDuct-1.3, 1.\nDuct-1.6, 1."),
        ("inp", r"\*End Part", "*Nset, nset=outlet\n4, 5, 6\n*End Part"),
        ("inp", "nset=inlet", 'nset="inlet"'),
        ("cgns", {}),
        ("cgns", {f"{ZONE}/GridCoordinates/CoordinateZ": ("DataArray_t", [7.0] * 6), "Base": ("CGNSBase_t", [2, 3])}),
        ("cgns", {f"{ZONE}/ZoneBC/bc-1/GridLocation": None, f"{ZONE}/ZoneBC/bc-1/ElementList": ("IndexArray_t", [4])}),
    ],
)
def test_each_way_to_write_a_duct(sample, read):
    cells = read(*sample)
    assert area(cells) == pytest.approx(3.25) and lengths(cells) == pytest.approx(DUCT)
    assert not side_points(cells, "inlet")[0].any() and not side_points(cells, "floor")[1].any()


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        (("su2", r"\Z", "FFD_NBOX= 1\nFFD_TAG= box\n0 0\n"), r"used: 'FFD_NBOX' \(line 25\)\.$"),
        (("su2", "% A duct", "A duct"), r"'A duct' \(line 1\)"),
        (("su2", "NMARK= 3", "NMARK= 4\nMARKER_TAG= none\nMARKER_ELEMS= 0"), r"'none', which is empty \(line 15\)"),
        (("inp", r"\Z", "*Material, name=air\n*Tie\na, b\n"), r"\*MATERIAL \(line 29\); \*TIE \(line 30\)"),
        (("inp", r"\Z", "*Surface, type=SEGMENTS, name=lid\nSTART, 0, 0\n"), r"surface 'lid'.*line 29"),
        (("inp", r"\Z", "*Nset, nset=probe, instance=Duct-1\n5\n"), r"'probe', which holds no whole face.*line 29"),
        (("inp", r"\*End Assembly", "*Node\n1, 9, 9\n*Nset, nset=inlet\n1, 5"), r"assembly's own \*NODE \(line 28"),
        (("cgns", {f"{ZONE}/Flow": ("FlowSolution_t", None)}), r"/Base/Zone/Flow \(FlowSolution_t\)"),
        (
            ("cgns", {f"{ZONE}/ZoneBC/tip": ("BC_t", ""), f"{ZONE}/ZoneBC/tip/PointList": ("IndexArray_t", [5])}),
            "ZoneBC/tip, which holds no face",
        ),
    ],
)
def test_what_is_not_read_is_named(sample, message, read):
    with pytest.warns(UserWarning, match=message):
        assert lengths(read(*sample)) == pytest.approx(DUCT)


def test_a_section_of_a_gmsh_file_that_is_not_read_is_named(read):
    with pytest.warns(UserWarning, match=r"not used: \$PhysicalName \(line 4\)"):
        read("msh", "PhysicalNames", "PhysicalName")


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        (("su2", "5 1 2 5 1", "5 1 2 6 1"), "a point that is not among its 6, .* line 5"),
        (("su2", "5 1 2 5 1", "5 1 2"), "without its 3 nodes, in line 5"),
        (("su2", "5 1 2 5 1", "5 1 2.5 5 1"), "fraction for a whole number, in line 5"),
        (("su2", "5 1 2 5 1", "7 1 2 5 1"), "unknown type 7, in line 5"),
        (("su2", "5 1 2 5 1", "805 1 2 5 1"), "triangles of order 9, in line 5"),
        (("su2", "5 1 2 5 1", "14 0 1 2 3 4"), "pyramids, in line 5.*prisms"),
        (("su2", "5 1 2 5 1", "105 1 1 2 2 5 5"), "triangles of different orders"),
        (("su2", "1.25", "1,25"), "'1,25' for a number, in line 12"),
        (("su2", "1.25", "nan"), "not finite, or too large, in line 12"),
        (("su2", "1.0 1.25 4", "1.0"), "fewer than 2 coordinates, in line 12"),
        (("su2", "1.0 1.25 4", "-1.0 0.1 4"), "tangled"),
        (("su2", "NMARK= 3", "NMARK= 2"), "3 markers, .* line 14"),
        (("su2", "TAG= floor", "TAG= SEND_RECEIVE"), "halo cells .* line 21"),
        (("su2", "NDIME", "NZONE= 2\nNDIME"), "2 zones"),
        (("inp", r"(?s)\*Element.*", ""), r"truncated.*no \*ELEMENT"),
        (("inp", "3, 2, 6, 5", "3, 2, 7, 5"), r"node that no \*NODE defines, in line 15"),
        (("inp", "2, 2, 3, 6\n3, ", "2, 2, 3\n6\n3, "), "without its 3 nodes, in line 14"),
        (("inp", "3, 2, 6, 5", "1, 2, 6, 5"), "element 1 twice"),
        (("inp", "CPS3", "C3D5"), "pyramids, in line 13"),
        (("inp", r"\*End Part", "*Ngen\n1, 3\n*End Part"), r"\*NGEN, in line 16"),
        (("inp", r"\*Node", "*Node, input=nodes.txt"), "includes another file, in line 4"),
        (("inp", r"\*Node", "*System\n1, 0, 0\n*Node"), r"\*SYSTEM, in line 4"),
        (("inp", r"\*End Instance", "1, 0, 0\n*End Instance"), r"\*INSTANCE, in line 18"),
        (("inp", r"\*End Assembly", "*Instance, name=b, part=Duct"), r"second \*INSTANCE, in line 28"),
        (("inp", r"\Z", "*Surface, name=Outlet\ngas"), "second surface of one name, in line 29"),
        (("inp", "_S2, S2", "_S2, S4"), "face that triangles lack, in line 27"),
        (("inp", "\n_outlet_S2,", "\nlid,"), "'lid', which is no element .* line 27"),
        (("inp", "\n1, 4\n", "\n1, 40\n"), "a node that it does not define, in line 21"),
        (("hohq.inp", r"\*\* --- Right.*", ""), "truncated: it ends inside HOHQMesh's"),
        (("hohq.inp", r"\*\* 1 3 4 2", "** 3 4 2 1"), "another cell .* line 15"),
        (("hohq.inp", r"\*\* 0.0000000000000 0.0", "** 0.5 0.0"), "does not end at its cell's corners, in line 17"),
        (("hohq.inp", r"(?s)\*\* 1.025(?=.*\*\* 1.025)", "** 1.035"), "curve differently .* near x = 1.0"),
        (("hohq.inp", "Left", "Left side"), "4 names without blanks"),
        (("cgns", {"Base/Other": ("Zone_t", None)}), "2 zones, 'Zone, Other'"),
        (("cgns", {f"{ZONE}/ZoneType": ("ZoneType_t", "Structured")}), "'Structured', in /Base/Zone. Export"),
        (("cgns", {f"{ZONE}/gas": ("Elements_t", [22, 0])}), "polygons or polyhedra, NGON_n, in /Base/Zone/gas"),
        (("cgns", {f"{ZONE}/gas": ("Elements_t", [12, 0])}), "pyramids, PYRA_5, in /Base/Zone/gas"),
        (("cgns", {f"{ZONE}/gas": ("Elements_t", [47, 0])}), "TETRA_35"),
        (("cgns", {f"{ZONE}/gas/ElementRange": ("IndexRange_t", [1, 2])}), "does not hold the elements 1 to 2"),
        (("cgns", {f"{ZONE}/edges/ElementConnectivity": ("DataArray_t", [0, 3])}), "vertex 0, .* /Base/Zone/edges"),
        (("cgns", {ZONE: ("Zone_t", [6, 4, 0])}), "3 of the 4 cells"),
        (("cgns", {f"{ZONE}/GridCoordinates": ("", None)}), "links to data elsewhere, in /Base/Zone/GridCoordinates"),
        (("cgns", {f"{ZONE}/GridCoordinates/CoordinateY": None}), "no CoordinateY"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_place(sample, message, read):
    with pytest.raises(CaseError, match=message) as raised:
        read(*sample)
    assert "Mesh." not in str(raised.value) and "$" not in str(raised.value)  # Gmsh's options and sections


def test_generated_elements_on_cylindrical_and_spherical_nodes(read):
    """A sector of 3 × 2 cells. A sphere's equator is the same plane."""
    nodes = "".join(f"{10 * j + i + 1}, {1 + i}, {20 * j}\n" for j in range(3) for i in range(4))
    text = f"*NODE, SYSTEM=C\n{nodes}*ELEMENT, TYPE=CPE4\n5, 1, 2, 12, 11\n*ELGEN, ELSET=all\n5, 3, , , 2, 10, 100\n"
    text += "*ELSET, ELSET=outer, GENERATE\n7, 107, 100\n*SURFACE, NAME=arc\nouter, S2\n*SURFACE, NAME=rim\nall\n"
    for system in "CS":
        cells = read("inp", "SYSTEM=C", f"SYSTEM={system}", text=text)
        assert len(cells.grids) == 6 and area(cells) == pytest.approx(15 * np.sin(np.radians(20)))
        assert cells.names == ["arc+rim", "rim"] and np.hypot(*side_points(cells, "arc+rim")) == pytest.approx(4)


def test_a_parts_set_is_not_merged_with_the_assemblys(read):
    cells = read("inp", r"\*End Part", "*Nset, nset=Inlet\n4, 5\n*End Part")
    assert lengths(cells) == pytest.approx(DUCT | {"Duct-1.Inlet": np.hypot(1, 0.25)})


@pytest.mark.parametrize(
    ("kind", "corners", "faces"),
    [
        ("C3D4", "000 100 010 001", "z=0 y=0 x+y+z=1 x=0"),
        ("C3D6", "000 100 010 001 101 011", "z=0 z=1 y=0 x+y=1 x=0"),
        ("C3D8R", "000 100 110 010 001 101 111 011", "z=0 z=1 y=0 x=1 y=1 x=0"),
    ],
)
def test_the_faces_of_solids_have_abaqus_numbers(kind, corners, faces, read):
    lines = [f"{tag}, {', '.join(corner)}" for tag, corner in enumerate(corners.split(), 1)]
    lines += [f"*ELEMENT, TYPE={kind}", ", ".join(map(str, [9, *range(1, len(lines) + 1)]))]
    lines += [f"*SURFACE, NAME=s{k}\n9, S{k}" for k in range(1, len(faces.split()) + 1)]
    cells = read("inp", text="\n".join(["*NODE", *lines]))
    for name, plane in zip(cells.names, faces.split(), strict=True):
        points = dict(zip("xyz", side_points(cells, name), strict=True))
        assert sum(points[axis] for axis in plane[:-2].split("+")) == pytest.approx(int(plane[-1]))


@pytest.mark.parametrize(("vtk_type", "order"), [(5, 4), (9, 8), (10, 3), (12, 3), (13, 4)])
def test_curved_su2_cells(vtk_type, order, read):
    cells = read("su2", text=curved_su2(vtk_type, order))
    assert cells.grids.shape[-1] == order + 1 and departure_from_bent(cells) < 1e-12
    assert abs(side_points(cells, "floor")[-1]).max() < 1e-14


@pytest.mark.parametrize(
    ("dim", "degree", "flags"), [(2, 3, "1111"), (2, 12, "0001"), (3, 3, "111111"), (3, 4, "111011")]
)
def test_hohqmesh_curves_and_names(dim, degree, flags, read):
    """A side that the first cell calls straight takes its neighbour's curve."""
    cells = read("inp", text=hohqmesh(dim, degree, flags))
    assert cells.grids.shape[-1] == min(degree, 8) + 1 and departure_from_bent(cells) < 1e-11
    planes = {"Left": (0, 0), "Right": (0, 2), "Bottom": (1, 0), "Top": (1, 1), "bottom": (2, 0), "top": (2, 1)}
    assert set(cells.names) == set(list(planes)[: 2 * dim])
    for name in cells.names:
        assert unbent(side_points(cells, name))[planes[name][0]] == pytest.approx(planes[name][1], abs=1e-11)
    assert cells.finished().upper == pytest.approx(bent(2, 1, dim - 2)[:dim])


@pytest.mark.parametrize(
    ("name", "order"),
    [
        ("mixed_edge_nodes.inp", 2),
        ("hexahedron_order2.inp", 2),
        ("mixed_order2.cgns", 2),
        ("tetrahedra_order3.cgns", 3),
        ("hexahedron_order4.cgns", 4),
        heavy("mixed_order8.msh", 8),
    ],
)
def test_solids_that_gmsh_wrote(name, order):
    """The last two CGNS files are stored as ADF."""
    cells, mixed = FileMesh(SOLIDS / name), name.startswith("mixed")
    assert file_dimension(str(SOLIDS / name)) == 3 and cells.grids.shape[-1] == order + 1
    assert departure_from_bent(cells) < 1e-9 and volume(cells.finished()) == pytest.approx(3 if mixed else 1)
    assert unbent(side_points(cells, "floor" if mixed else "back"))[2] == pytest.approx(0)
    assert [group.name for group in cells.inner_groups] == ["plate"] * mixed and "unnamed" not in cells.names


def test_vertices_name_no_face_across_a_corner(read):
    """The ends of the inlet are on the walls too."""
    walls = {f"{ZONE}/walls": ("Elements_t", [3, 0]), f"{ZONE}/walls/ElementRange": ("IndexRange_t", [6, 9])}
    walls[f"{ZONE}/walls/ElementConnectivity"] = ("DataArray_t", [1, 2, 2, 3, 6, 5, 5, 4])
    walls[f"{ZONE}/ZoneBC/floor/PointList"] = ("IndexArray_t", [1, 2, 3, 4, 5, 6])
    assert read("cgns", walls).names == ["inlet", "floor", "outlet"]


@pytest.mark.parametrize("name", ["mixed_order2.cgns", "hexahedron_order4.cgns"])
def test_a_cut_cgns_file(name, tmp_path):
    (tmp_path / name).write_bytes((SOLIDS / name).read_bytes()[:9000])
    with pytest.raises(CaseError, match="truncated or damaged"):
        FileMesh(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "size", "faces"),
    [
        ("su2_wedge_adf.cgns", 1.5 - np.tan(np.radians(10)) / 2, {"inlet": 49, "lower": 74, "outlet": 49, "upper": 74}),
        heavy("su2_naca0012_curved.su2", None, {"airfoil": 120, "farfield": 48}),
    ],
)
def test_public_meshes(name, size, faces):
    cells = FileMesh(shared_file(f"meshes/{name}"))
    assert {name: len(cells.open_faces(name)) for name in cells.names} == faces
    if size:
        assert area(cells) == pytest.approx(size, rel=1e-5)
    else:
        x, y = side_points(cells, "airfoil")
        half = 0.6 * (0.2969 * np.sqrt(abs(x)) + np.polyval([-0.1036, 0.2843, -0.3516, -0.126, 0], x))
        assert abs(abs(y) - half)[x > 0.01].max() < 1e-5


def test_the_files_that_once_failed():
    refused = {"badnode.su2": "line 4", "truncN.inp": "truncated", "su2_periodic.su2": "halo", "cyl.inp": "collapsed"}
    for path in shared_file("faults/readers").iterdir():
        with warnings.catch_warnings(action="ignore"):
            if path.name in refused:
                with pytest.raises(CaseError, match=refused[path.name]):
                    FileMesh(path)
            elif path.name != "su2_curved.su2":
                cells = FileMesh(path)
                assert area(cells) == pytest.approx(1.625) and {1, 1.25} < set(lengths(cells).values()), path


@pytest.mark.parametrize("kind", ["su2", "abaqus", heavy("cgns")])
def test_fuzzed_files_give_a_mesh_or_a_case_error(kind, tmp_path):
    assert 0 < sum(is_accepted(kind, seed, tmp_path) for seed in range(30)) < 27
