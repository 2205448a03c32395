"""Gmsh files, good and bad."""

import numpy as np
import pytest

from gpu_igr import CaseError, load_case
from gpu_igr.mesh import build_mesh
from gpu_igr.mesh.connectivity import FileMesh
from gpu_igr.mesh.gmsh_writer import mapped_block, write_gmsh
from tests.helpers import DATA, lumpy_case, run, side_name, square_mesh

# Two cells side by side. Node numbers have gaps, one node and one line are strays, and one cell is clockwise.
PAIR = """$MeshFormat\n2.2 0 8\n$EndMeshFormat
$PhysicalNames\n4\n1 1 "wall"\n1 2 "wall"\n1 3 "lid"\n2 9 "whatever"\n$EndPhysicalNames
$Nodes\n7\n10 0 0 0\n20 1 0 0\n35 2 0 0\n40 0 1 0\n51 1 1 0\n600 2 1 0\n7 9 9 9\n$EndNodes
$Elements\n10\n1 15 2 0 1 7\n2 1 2 1 1 10 20\n3 1 2 2 2 20 35\n4 1 2 3 3 40 51\n5 1 2 4 3 40 51\n6 1 2 4 4 51 600
7 1 2 5 5 20 51\n8 3 2 9 1 10 20 51 40\n9 3 2 9 1 20 51 600 35\n10 3 2 8 1 10 20 51 40\n$EndElements\n"""


def mesh_of(path, boundary=None, **overrides):
    return build_mesh(
        load_case(lumpy_case(), {"mesh.file": path, "boundary": boundary or {"default": "wall"}} | overrides)
    )


def written(tmp_path, text, encoding="ascii"):
    (tmp_path / "a.msh").write_bytes(text.encode(encoding))
    return tmp_path / "a.msh"


@pytest.mark.parametrize(
    ("name", "error"),
    [
        ("22_text_order1", 0.15),
        ("22_binary_order2", 1e-3),
        ("41_text_8_nodes", 1e-3),
        ("41_text_order3", 1e-4),
        ("41_binary_order4", 1e-6),
    ],
)
@pytest.mark.parametrize("refine", [0, 2])
def test_the_area_of_a_ring_in_each_format(name, error, refine):
    overrides = {"mesh.file": DATA / f"ring_{name}.msh", "mesh.refine": refine, "initial": {"rho": 1, "p": 1}}
    boundary = {"the hole": "wall", "12": "wall", "13": "wall"}
    simulation = run(lumpy_case(), overrides | {"boundary": boundary}, "numpy", steps=0)
    assert simulation.totals()["mass"] == pytest.approx(16 - np.pi, abs=error)
    assert simulation.mesh.boundary_names == ("the hole", "outer", "13")


@pytest.mark.parametrize("name", ["22_binary", "41_binary", "41_text"])
def test_periodic_sections(name):
    path = DATA / f"periodic_{name}.msh"
    assert (mesh_of(path).links.element >= 0).all()
    channel = mesh_of(path, {"1": "wall", "3": "wall"})
    assert {channel.boundary_names[index] for index in channel.links.boundary.ravel() if index >= 0} == {
        "1",
        "3",
    }


@pytest.mark.parametrize(
    ("newline", "encoding"), [("\n", "ascii"), ("\r\n", "ascii"), ("\r\n", "utf-16"), ("\n", "utf-8-sig")]
)
def test_an_untidy_file(newline, encoding, tmp_path):
    mesh = mesh_of(written(tmp_path, PAIR.replace("\n", newline), encoding))
    faces = dict(zip(mesh.boundary_names, np.bincount(mesh.links.boundary[mesh.links.boundary >= 0]), strict=True))
    assert mesh.n_elements == 2 and faces == {"wall": 2, "4+lid": 1, "4": 1, "unnamed": 2}
    assert mesh.widths(np.arange(2)) == pytest.approx(1)


def test_a_face_in_two_groups_takes_their_one_condition(tmp_path):
    path = written(tmp_path, PAIR)
    assert mesh_of(path, {"WALL": "wall", "4": "dirichlet", "unnamed": "wall"}).n_elements == 2
    with pytest.raises(CaseError, match="already has another condition"):
        mesh_of(path, {"lid": "wall", "4": "dirichlet", "default": "wall"})


def test_neighbours_are_close_in_memory(tmp_path):
    links = mesh_of(square_mesh(tmp_path / "a.msh", (32, 32), order=1)["mesh.file"]).links.element
    assert np.median(abs(links - np.arange(1024)[:, None])[links >= 0]) <= 3


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("51 1 1 0", "51 0.2 0.2 0"), "tangled.*element 8, near x = 0.3"),
        (("600 2 1 0", "600 2 1 0.5"), "x-y plane"),
        (("10 20 51 40\n9", "10 21 51 40\n9"), "node 21"),
        (("$Nodes\n7", "$Nodes\n8"), "truncated or damaged"),
        (("35 2 0 0", "35 2,5 0 0"), "'2,5' for a number"),
        (("2.2 0 8", "4 0 8"), "format 4; save it as 4.1"),
        (("$MeshFormat", "Point(1)"), "not a Gmsh mesh"),
        ((" 3 2 ", " 99 2 "), "type 99"),
    ],
)
def test_a_damaged_file_is_explained(edit, message, tmp_path):
    with pytest.raises(CaseError, match=message):
        mesh_of(written(tmp_path, PAIR.replace(*edit)))


def test_a_missing_file():
    with pytest.raises(CaseError, match="Cannot read"):
        mesh_of(DATA / "none.msh")


@pytest.mark.parametrize(
    "name", ["ring_22_binary_order2", "ring_41_binary_order4", "ring_22_text_order1", "periodic_41_text"]
)
def test_no_cut_or_corrupt_file_gives_another_error(name, tmp_path):
    data, random = (DATA / f"{name}.msh").read_bytes(), np.random.default_rng(0)
    for place in random.integers(20, data.index(b"$EndElements"), 60):
        (tmp_path / "a.msh").write_bytes(data[:place])
        with pytest.raises(CaseError, match="truncated"):
            FileMesh(tmp_path / "a.msh")
        (tmp_path / "a.msh").write_bytes(data[:place] + bytes([random.choice([57, 45, 32, 255])]) + data[place + 1 :])
        try:
            assert mesh_of(tmp_path / "a.msh").n_elements > 0
        except CaseError as error:
            assert "a.msh" in str(error)


def test_bad_boundary_tables(tmp_path):
    path = square_mesh(tmp_path / "a.msh", (3, 4))["mesh.file"]
    for boundary, message in (
        ({"left": "wall"}, "No condition is given for the boundaries .*right"),
        ({"rihgt": "wall", "default": "wall"}, "no boundary 'rihgt'. Did you mean right. Valid: .*bottom"),
        (
            {"left": {"type": "periodic", "with": "top"}, "default": "wall"},
            "left and top do not match: they have 4 and 3",
        ),
        ({"left": "periodic", "default": "wall"}, "Name its partner"),
    ):
        with pytest.raises(CaseError, match=message):
            mesh_of(path, boundary)


def test_periodic_sides_with_other_spacing_are_refused_with_the_place(tmp_path):
    write_gmsh(tmp_path / "a.msh", mapped_block(lambda s, t: (s, t ** (1 + 0.3 * s)), (3, 4), 1), side_name)
    with pytest.raises(CaseError, match=r"the face near x = 0, y = .* has no counterpart"):
        mesh_of(tmp_path / "a.msh", {"left": {"type": "periodic", "with": "right"}, "default": "wall"})


def test_the_mesh_command(command, here):
    status, output, _ = command("mesh", DATA / "ring_41_text_order3.msh")
    assert status == 0 and "order 3" in output and "the hole (also 11): 12 faces" in output and "Jacobian" in output
    assert (here / "ring_41_text_order3.png").stat().st_size > 10000
