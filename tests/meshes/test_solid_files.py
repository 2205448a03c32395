"""3D files that Gmsh wrote: hexahedra, prisms and tetrahedra of each order, and what cannot be read."""

import numpy as np
import pytest

from gpu_igr import CaseError
from gpu_igr.mesh.connectivity import FileMesh
from gpu_igr.mesh.curved import equally_spaced
from tests.helpers import DATA
from tests.meshes.test_hexahedra import departure_from_uniform, mesh_of, steps_across_faces, volume

SOLIDS = DATA / "solids"
CURVED = {"mixed_order2.msh": 2, "mixed_edge_nodes.msh": 2, "mixed_order3.msh": 3, "mixed_order4.msh": 4}
WALLS = dict.fromkeys(("floor", "rest", "plate"), "wall")


def bent(x, y, z):
    """As the files' generator bends them."""
    return np.stack([x + 0.1 * y * (y + z), y + 0.1 * z * z, z])


@pytest.mark.parametrize("name", CURVED)
def test_every_node_of_a_cut_cell_is_in_its_place(name):
    straight, curved = (FileMesh(SOLIDS / own).finished() for own in ("mixed_order1.msh", name))
    expected = bent(*straight.positions(np.arange(straight.n_elements), [equally_spaced(CURVED[name])] * 3))
    assert abs(curved.nodes - expected).max() < 1e-10  # Gmsh finds the middle of an edge by iteration


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", ["mixed_order1.msh", "mixed.su2", *CURVED])
def test_cut_cells_meet_and_keep_their_names(name):
    mesh = mesh_of(SOLIDS / name, WALLS)
    assert volume(mesh) == pytest.approx(3, abs=1e-10) and abs(steps_across_faces(mesh)).max() < 1e-14
    faces = np.bincount(mesh.links.boundary[mesh.links.element < 0])
    assert dict(zip(mesh.boundary_names, faces, strict=True)) == {"floor": 4 + 6, "rest": 7 * 4 + 5 * 6, "plate": 8}


@pytest.mark.parametrize(("name", "degree"), [("mixed_order1.msh", 1), ("mixed_order4.msh", 2)])
def test_uniform_flow_stays_uniform_on_cut_cells(name, degree):
    boundary = dict.fromkeys(WALLS, "dirichlet")
    assert departure_from_uniform({"mesh.file": SOLIDS / name, "scheme.degree": degree, "boundary": boundary}) < 1e-12


def test_an_inner_surface_warns_until_it_has_a_condition():
    with pytest.warns(UserWarning, match="surface 'plate' runs inside the mesh, near x = 1, "):
        assert "plate" not in mesh_of(SOLIDS / "mixed_order1.msh").boundary_names


@pytest.mark.parametrize("name", ["periodic_tetrahedra.msh", "periodic_hexahedra.msh", "periodic_unstructured.msh"])
def test_periodic_sections(name):
    mesh = mesh_of(SOLIDS / name)
    steps = steps_across_faces(mesh)
    assert (mesh.links.element >= 0).all() and abs(steps - steps.round()).max() < 1e-14
    channel = mesh_of(SOLIDS / name, {"top": "wall", "bottom": "wall"})
    assert {channel.boundary_names[k] for k in channel.links.boundary.ravel() if k >= 0} == {"top", "bottom"}


def test_linked_sides_without_nodes_or_elements_warn(tmp_path):
    (tmp_path / "a.msh").write_text((SOLIDS / "periodic_hexahedra.msh").read_text().replace("\n2 2 1\n", "\n2 8 7\n"))
    with pytest.warns(UserWarning, match="not joined.*Physical Surface"):
        assert (mesh_of(tmp_path / "a.msh").links.element < 0).sum() == 8


def test_tetrahedra_without_groups_take_their_surfaces_numbers():
    mesh = mesh_of(DATA / "solid.msh")
    assert volume(mesh) == pytest.approx(1e-3) and mesh.boundary_names == tuple("123456")


def test_pyramids_are_refused():
    with pytest.raises(CaseError, match=r"has pyramids.*do not recombine"):
        mesh_of(SOLIDS / "pyramid.msh")


@pytest.mark.parametrize(
    ("name", "edit", "message"),
    [
        ("mixed_order1.msh", (" 5 2 4 ", " 99 2 4 "), "type 99.*SecondOrderIncomplete = 0"),
        ("mixed_order1.msh", (" 5 2 4 1 ", " 17 2 4 1 " + "1 " * 12), "prisms and hexahedra of different orders"),
        ("mixed_order1.msh", (" 2 1 2\n", " 1 0 1\n"), "tangled cells: they overlap at the face"),
        ("mixed.su2", ("NDIME= 3", "NDIME= 4"), "NDIME= 2 or NDIME= 3"),
    ],
)
def test_a_damaged_file_is_explained(name, edit, message, tmp_path):
    (tmp_path / name).write_text((SOLIDS / name).read_text().replace(*edit, 1))
    with pytest.raises(CaseError, match=message):
        mesh_of(tmp_path / name, WALLS)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["mixed_order1.msh", "mixed_order3.msh", "periodic_tetrahedra.msh", "mixed.su2"])
def test_no_corrupt_file_gives_another_error(name, tmp_path):
    data, random = (SOLIDS / name).read_bytes(), np.random.default_rng(0)
    for place in random.integers(20, len(data), 15):
        (tmp_path / name).write_bytes(data[:place] + bytes([random.choice([57, 45, 32, 255])]) + data[place + 1 :])
        try:
            assert mesh_of(tmp_path / name).n_elements > 0
        except CaseError as error:
            assert name in str(error)
