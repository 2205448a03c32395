"""Triangles and mixed cells, SU2 and Abaqus files, and periodic sides of one name."""

import re

import numpy as np
import pytest

from gpu_igr import CaseError
from gpu_igr.mesh.connectivity import FileMesh
from gpu_igr.mesh.gmsh_writer import mapped_block, write_gmsh
from tests.helpers import DATA, lumpy_case, orders, run, side_name, state
from tests.meshes.test_meshes import mesh_of, written

CUT = DATA / "cut"
WALLS = {"hole": "wall", "outer": "wall", "plate": "wall"}
UNIFORM = {"rho": 1, "u": 0.7, "v": -0.4, "p": 1}
PAIR = """$MeshFormat\n2.2 0 8\n$EndMeshFormat
$Nodes\n5\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n5 2 0.5 0\n$EndNodes
$Elements\n3\n7 3 2 1 1 1 2 3 4\n8 2 2 1 1 2 3 5\n9 2 2 2 1 2 3 5\n$EndElements\n"""


@pytest.mark.parametrize(
    ("name", "error"),
    [
        ("triangles_order2.msh", 1e-3),
        ("triangles_9_nodes.msh", 1e-4),
        ("mixed_order3.msh", 1e-4),
        ("mixed_order4.msh", 1e-6),
        ("mixed.su2", 0.15),
        ("mixed_order2.inp", 1e-3),
    ],
)
def test_cut_cells_keep_curves_and_names_and_a_uniform_flow(name, error):
    """The errors are those of the same 12 faces round the hole in a file of quadrilaterals."""
    overrides = {"mesh.file": CUT / name, "initial": UNIFORM, "boundary": dict.fromkeys(WALLS, "dirichlet")}
    flow = run(lumpy_case(), overrides, "numpy", steps=2)
    assert set(flow.mesh.boundary_names) == set(WALLS)
    assert flow.totals()["mass"] == pytest.approx(16 - np.pi, abs=error)
    assert [flow.surface(side)["weight"].sum() for side in ("outer", "plate")] == pytest.approx([16, 2])
    assert np.ptp(state(flow).reshape(4, -1), axis=1).max() < 1e-12


def test_a_smooth_flow_on_triangles_keeps_its_order():
    """The file's sides are linked by $Periodic."""
    wave, errors = "1 + 0.2*sin(pi/2*(x + y - 0.3*t))", []
    for refine in (0, 1):
        overrides = {"mesh.file": DATA / "triangles.msh", "mesh.refine": refine, "time.end": 0.1, "igr": {}}
        flow = run(lumpy_case(), overrides | {"initial": UNIFORM | {"rho": wave}})
        assert (flow.mesh.links.element >= 0).all()
        nodes = flow.nodes("rho")
        exact = flow.case.field(wave, "exact.rho")(nodes | {"t": flow.time})
        errors.append(np.sqrt((nodes["weight"] * (nodes["rho"] - exact) ** 2).sum()))
    assert orders(errors)[0] > 3.5


def test_a_clockwise_triangle_that_is_listed_twice_meets_its_quadrilateral(tmp_path):
    mesh = mesh_of(written(tmp_path, PAIR))
    assert mesh.n_elements == 7 and (mesh.links.element < 0).sum() == 10


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("5 2 0.5 0", "5 1 0.5 0"), "collapsed.*element 8"),
        (("5 2 0.5 0", "5 0.5 0.5 0"), "they overlap"),
        (("5 2 0.5 0", "5 2 0.5 1"), "x-y plane"),
        (("7 3 2 1 1 1 2 3 4", "7 16 2 1 1 1 2 3 4 1 2 3 4"), "different orders"),
    ],
)
def test_bad_triangles_are_explained(edit, message, tmp_path):
    with pytest.raises(CaseError, match=message):
        mesh_of(written(tmp_path, PAIR.replace(*edit)))


def edited(name, tmp_path, pattern, replacement, encoding="utf-8"):
    text, count = re.subn(pattern, replacement, (CUT / name).read_text(encoding="utf-8"))
    assert count
    (tmp_path / name).write_bytes(text.encode(encoding))
    return tmp_path / name


@pytest.mark.parametrize(
    ("name", "pattern", "replacement", "encoding"),
    [
        ("mixed.su2", "\n", " % a remark\r\n\r\n", "utf-16"),
        ("mixed.su2", "= ", " =", "utf-8-sig"),
        ("mixed_order2.inp", r"\n(?=2)", "\n** a remark\n", "utf-8"),
        ("mixed_order2.inp", "type=CPS", "Type=cpe", "utf-16"),
    ],
)
def test_untidy_files_of_other_formats(name, pattern, replacement, encoding, tmp_path):
    tidy, untidy = (
        mesh_of(path, WALLS) for path in (CUT / name, edited(name, tmp_path, pattern, replacement, encoding))
    )
    assert all((array == untidy.arrays()[key]).all() for key, array in tidy.arrays().items())


def test_abaqus_node_sets_name_the_rim(tmp_path):
    cells = FileMesh(edited("mixed_order2.inp", tmp_path, r"\*(ELSET|ELEMENT, type=T3D3)[^*]*", ""))
    assert {name: len(cells.open_faces(name)) for name in cells.names if name != "outer"} == {"hole": 24}


@pytest.mark.parametrize(
    ("name", "pattern", "replacement", "message"),
    [
        ("mixed.su2", "NDIME= 2", "NDIME= 3", "said to be 3D"),
        ("mixed.su2", r"NELEM= \d+", "NELEM= 5", "more than the 5 lines"),
        ("mixed.su2", r"(?s)NMARK.*", "", "truncated"),
        ("mixed.su2", r"(MARKER_TAG= outer\n.*\n.*\n)(?s:.*)", r"\1", "truncated"),
        ("mixed_order2.inp", r"\*NODE", "*INCLUDE, INPUT=a.inp\n*NODE", "includes another file"),
        ("mixed_order2.inp", r"\Z", "*NODE\n1, 0, 0\n", "node 1 twice"),
        ("mixed_order2.inp", "CPS8", "C3D8", "collapsed"),
        ("mixed_order2.inp", "CPS8", "SPRING", "SPRING"),
    ],
)
def test_damaged_files_of_other_formats(name, pattern, replacement, message, tmp_path):
    with pytest.raises(CaseError, match=message):
        FileMesh(edited(name, tmp_path, pattern, replacement))


@pytest.mark.parametrize(
    ("name_at", "boundary"),
    [
        (lambda x, y: "all", {"all": "periodic"}),
        (lambda x, y: "all", {"all": {"type": "periodic", "with": "all"}}),
        (lambda x, y: "ends" if side_name(x, y) in ("left", "right") else "lids", {"default": "periodic"}),
    ],
)
def test_opposite_sides_of_one_name_pair(name_at, boundary, tmp_path):
    write_gmsh(tmp_path / "a.msh", mapped_block(lambda s, t: (s, t), (4, 4), 2), name_at)
    mesh = mesh_of(tmp_path / "a.msh", boundary)
    centres = mesh.nodes[:, :, 1, 1]
    steps = (centres[:, mesh.links.element] - centres[..., None] + 0.5) % 1 - 0.5
    assert (mesh.links.element >= 0).all() and np.hypot(*steps) == pytest.approx(0.25)


def test_sides_of_one_name_that_do_not_pair(tmp_path):
    write_gmsh(tmp_path / "a.msh", mapped_block(lambda s, t: (s, t ** (1 + 0.3 * s)), (3, 4), 1), lambda x, y: "all")
    with pytest.raises(CaseError, match=r"no periodic boundary matches its faces, such as the one near x = [01], "):
        mesh_of(tmp_path / "a.msh", {"all": "periodic"})
    blocks = [mapped_block(lambda s, t: (s, t), (3, 3), 1)[:, cell] for cell in range(9) if cell != 4]
    write_gmsh(
        tmp_path / "a.msh",
        np.stack(blocks, axis=1),
        lambda x, y: "hole" if 0.1 < min(x, y) <= max(x, y) < 0.9 else "rim",
    )
    with pytest.raises(CaseError, match="hole is periodic, but no periodic boundary matches"):
        mesh_of(tmp_path / "a.msh", {"hole": "periodic", "rim": "wall"})
