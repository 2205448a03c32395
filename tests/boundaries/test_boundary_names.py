"""A name wins over a number, and the files of one surface do not replace another's."""

import json

import h5py
import numpy as np
import pytest

from gpu_igr import CaseError, open_snapshot
from tests.helpers import lumpy_case, run
from tests.meshes.test_meshes import mesh_of, written

# Group 1 is at x = 0, group 2 at x = 3, group 3 between the two cells, and group 4 is the rest.
DUCT = """$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n{}\n$EndPhysicalNames
$Nodes\n6\n1 0 0 0\n2 1 0 0\n3 3 0 0\n4 0 1 0\n5 1 1.5 0\n6 3 2 0\n$EndNodes
$Elements\n9\n1 1 2 1 1 1 4\n2 1 2 2 2 3 6\n3 1 2 3 3 2 5\n4 1 2 4 4 1 2\n5 1 2 4 4 2 3\n6 1 2 4 4 4 5\n7 1 2 4 4 5 6
8 3 2 9 1 1 2 5 4\n9 3 2 9 1 2 3 6 5\n$EndElements\n"""
pytestmark = pytest.mark.filterwarnings("ignore:.*runs inside the mesh")


def duct(tmp_path, names, boundary):
    overrides = {"mesh.file": written(tmp_path, DUCT.format(names)), "boundary": boundary | {"default": "wall"}}
    return run(lumpy_case(), overrides, "numpy", steps=0)


@pytest.mark.parametrize(
    ("names", "places"),
    [
        ('1 1 "2"\n1 2 "outlet"', {"2": 0, "1": 0, "outlet": 3}),
        ('1 1 "2"\n1 2 "1"', {"2": 0, "1": 3}),
        ('1 1 "2"', {"2": 0, "group_2": 3}),
        ('1 3 "2"\n1 2 "outlet"', {"2": 1, "3": 1, "outlet": 3}),
        ('1 1 "3"\n1 3 "plate"', {"3": 0, "plate": 1}),
    ],
)
def test_a_name_wins_over_a_number(names, places, tmp_path):
    kinds = {0: "dirichlet", 1: "wall", 3: "supersonic_outflow"}
    flow = duct(tmp_path, names, {name: kinds[x] for name, x in places.items()})
    for name, x in places.items():
        assert flow.surface(name)["x"] == pytest.approx(x)


def test_a_name_wins_in_a_snapshot_that_lists_both(tmp_path):
    duct(tmp_path, '1 1 "2"\n1 2 "outlet"', {}).save(tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        del file["checksums"]
        file["mesh"].attrs["boundary_aliases"] = json.dumps({"1": ["2"], "2": ["2", "outlet"]})
    with open_snapshot(tmp_path / "a.h5") as stored:
        assert stored.surface(2)["x"] == pytest.approx(0)


def test_names_of_empty_groups_do_not_land_on_curves_of_their_numbers(tmp_path):
    text = DUCT.format('1 1 "outlet"')
    for number in "1234":
        text = text.replace(f" 1 2 {number} {number} ", f" 1 2 0 {number} ")
    with pytest.warns(UserWarning, match="outlet.*SaveAll"), pytest.raises(CaseError, match="no boundary 'outlet'"):
        mesh_of(written(tmp_path, text), {"outlet": "wall", "default": "wall"})


def test_each_surface_keeps_its_files(command, here):
    (here / "run").mkdir()
    duct(here, '1 1 "../in"\n1 2 "out"', {}).save("run/snapshot_0000.h5")
    for name in ("../in", "out"):
        assert command("export", "run", "--surface", name)[0] == 0
    for folder, x in (("surface_%2E%2E%2Fin", 0), ("surface_out", 3), ("", 3)):
        table = np.genfromtxt(here / "run" / "export" / folder / "snapshot_0000.csv", delimiter=",", names=True)
        assert table["x"] == pytest.approx(x)
