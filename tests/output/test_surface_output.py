"""Pictures and VTK files of a boundary, and the note on a mesh for finite volumes."""

import meshio
import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.figure import Figure

from gpu_igr import CaseError, plot
from gpu_igr.mesh.gmsh_writer import mapped_block, write_gmsh
from gpu_igr.output.surface_view import sample_surface
from gpu_igr.output.view import View
from gpu_igr.run.summary import describe_case
from tests.helpers import DATA, cube_mesh, heavy, lumpy_case, run, side_name, square_mesh

STREAM = {"output.reference": {"rho": 1, "u": 2, "p": 3}}  # so q is 2
SLOPED = {"rho": 1, "u": 2, "p": "4 + 0.4*x - 0.2*y"}
# On y = 0 the shear is 0.1 (1 + x), and the heat flux into the wall is k (2 - x), where k is 0.1 × 3.5/0.7.
LAYER = {
    "gas": {"viscosity": 0.1, "prandtl": 0.7},
    "initial": {"rho": 1, "u": "(1 + x)*y", "p": "1 + (2 - x)*y"},
    "boundary": {"default": "wall", "bottom": {"type": "no_slip", "temperature": 1}},
}


def start(overrides, dim=2):
    return run(lumpy_case(dim), STREAM | {"scheme.shocks": "none", "igr": {}} | overrides, "numpy", steps=0)


def test_cp_round_a_body_has_suction_upwards():
    flow = start({"mesh.file": DATA / "ring_41_text_order3.msh", "initial": SLOPED})
    (axes,) = plot(flow, surface="the hole").axes
    x, cp = axes.lines[0].get_data()
    y = (0.5 + 0.2 * x - cp) / 0.1
    assert np.hypot(x, y) == pytest.approx(1, abs=1e-3) and (y[:24] < 0).all() and (y[24:] > 0).all()
    assert axes.yaxis_inverted() and "Cp" in axes.get_ylabel()
    assert plot(flow, surface=11, limits=(-1, 2)).axes[0].get_ylim() == (2, -1)


def test_a_viscous_wall_has_friction_and_heat_flux():
    flow = start(LAYER)
    panels = plot(flow, surface="bottom", window=(0.2, 0.9)).axes
    (x, cf), (_, heat) = (axes.lines[0].get_data() for axes in panels[1:])
    assert cf == pytest.approx(0.05 * (1 + x), nan_ok=True) and heat == pytest.approx(0.5 * (2 - x), nan_ok=True)
    assert 0.2 < np.nanmin(x) < 0.25 and [axes.yaxis_inverted() for axes in panels] == [True, False, False]
    (axes,) = plot(flow, surface="left").axes  # a slip wall, and upright
    y, cp = axes.lines[0].get_data()
    assert axes.get_xlabel() == "y" and cp == pytest.approx(y - 1)


def test_overlaid_walls_share_their_abscissa(tmp_path):
    write_gmsh(tmp_path / "a.msh", mapped_block(lambda s, t: (s + 2 + 3 * t, t), (1, 1), 1), lambda x, y: "left")
    slanted = start({"mesh.file": tmp_path / "a.msh"})
    assert plot([start({}), slanted], surface="left").axes[0].lines[1].get_xdata().max() == pytest.approx(1)


def test_separate_walls_are_not_joined(tmp_path):
    nodes = mapped_block(lambda s, t: (3 * s**1.5, t), (4, 2), 1)
    write_gmsh(tmp_path / "a.msh", nodes, lambda x, y: "walls" if y in (0, 1) else "ends")
    x, _ = plot(start({"mesh.file": tmp_path / "a.msh"}), surface="walls").axes[0].lines[0].get_data()
    assert np.flatnonzero(np.isnan(x)).tolist() == [16]


def test_a_wall_in_3d_is_coloured_where_its_values_are(tmp_path):
    state = SLOPED | {"p": "4 + 0.4*x - 1.2*z"}
    flow = start(cube_mesh(tmp_path / "a.msh", (2, 1, 3), 1) | {"initial": state, "scheme.degree": 2}, 3)
    drawn = sample_surface(flow, View(surface="top"))
    x, y, z = drawn.patches.corners.mean(axis=1).T
    cp = 0.5 + 0.2 * x - 0.6 * z
    assert y == pytest.approx(1) and drawn.values["cp"] == pytest.approx(cp.clip(*np.sort(drawn.values["cp"])[[0, -1]]))
    assert np.ptp(drawn.values["cp"]) > 0.9 * np.ptp(cp)

    axes, _ = plot(flow, surface="top", limits=(-1, 1), cmap="gray").axes  # one view, and its colour bar
    assert np.sin(np.radians(axes.azim)) < 0  # from the gas, which is below y = 1
    greys = np.sort(axes.collections[0].get_facecolor()[:, 0])
    assert greys == pytest.approx(np.sort(colormaps["gray"]((drawn.values["cp"] + 1) / 2)[:, 0]))
    with pytest.raises(CaseError, match='projection="3d"'):
        plot(flow, surface="top", ax=Figure().add_subplot())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"surface": "botom"}, "Did you mean bottom"),
        ({"surface": ["top"]}, "a boundary's name"),
        ({"surface": "top", "line": (0, 0, 1, 1)}, "no line"),
        ({"surface": "top", "window": (2, 3)}, "holds no point"),
        ({"surface": "top", "fields": "cp"}, "needs a free stream"),
    ],
)
def test_bad_surface_pictures(options, message):
    with pytest.raises(CaseError, match=message):
        plot(run(lumpy_case(), None, "numpy", steps=0), **options)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_surface_in_vtk_has_its_cells_and_values(dim, command, here):
    """The mesh's cells are turned every way."""
    mesh = square_mesh(here / "a.msh", (3, 4), 1, 0) if dim == 2 else cube_mesh(here / "a.msh", (3, 1, 2), 1, 0)
    start(mesh | LAYER | {"scheme.degree": 2}, dim).save("a.h5")
    assert command("export", "a.h5", "--surface=bottom", "--subdivide=3", "--out=a.vtu")[0] == 0
    written = meshio.read("a.vtu")
    x, y, _ = written.points.T
    data = {name: array.squeeze() for name, array in written.point_data.items()}
    assert not y.any() and data["cp"] == pytest.approx(-1) and data["heat_flux"] == pytest.approx(0.5 * (2 - x))
    assert data["shear"] == pytest.approx(np.outer(0.1 * (1 + x), [1, 0, 0]), abs=1e-9)
    assert data["normal"] == pytest.approx(np.tile([0, -1, 0], (len(x), 1)))
    corners = written.points[written.cells[0].data]
    along, across = corners[:, 1] - corners[:, 0], corners[:, -1] - corners[:, 0] if dim == 3 else [0, 0, 1]
    assert np.cross(along, across).sum(axis=0) == pytest.approx([0, -1, 0])


@pytest.mark.parametrize(
    ("name", "size"), [heavy("ring_41_binary_order4.msh", 2 * np.pi), heavy("sphere.msh", np.pi / 2)]
)
def test_vtk_itself_finds_the_size_of_a_curved_surface(name, size, command, here):
    from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    dim, path, wall = (2, DATA / name, "11") if size > 4 else (3, DATA.parent.parent / "cases" / name, "sphere")
    (here / "run").mkdir()
    start({"mesh.file": path, "initial": SLOPED, "scheme.degree": 2}, dim).save("run/snapshot_0000.h5")
    assert command("export", "run", "--surface", wall, "--format=vtk", "--field=cp,velocity")[0] == 0
    folder = here / "run" / "export" / f"surface_{wall}"
    reader, sizes = vtkXMLUnstructuredGridReader(), vtkCellSizeFilter()
    reader.SetFileName(str(folder / "snapshot_0000.vtu"))
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    grid = sizes.GetOutput()
    found = np.array(grid.GetCellData().GetArray("Length" if dim == 2 else "Area"))
    assert len(found) == (12, 75)[dim - 2] and found.sum() == pytest.approx(size, rel=2e-3)
    x, y, _ = np.array(grid.GetPoints().GetData()).T
    assert np.array(grid.GetPointData().GetArray("cp")) == pytest.approx(0.5 + 0.2 * x - 0.1 * y, abs=2e-3)
    assert (folder / "series.pvd").exists()


def test_the_command_gives_each_surface_its_picture(command, here):
    start({}).save("a.h5")
    assert command("plot", "a.h5", "--surface", "top")[:2] == (0, "Wrote a_surface_top.png\n")


@pytest.mark.heavy
def test_a_mesh_for_finite_volumes_gets_a_note(command, here):
    for name, cells, order in (("fine", (64, 48), 1), ("coarse", (32, 32), 1), ("curved", (64, 48), 2)):
        write_gmsh(here / f"{name}.msh", mapped_block(lambda s, t: (s, t), cells, order), side_name)
        output = command("mesh", f"{name}.msh")[1]
        assert ("too fine for degree 3" in output and "scheme.degree = 1" in output) == (name == "fine")
    for name, overrides in (("fine", {}), ("fine", {"scheme.degree": 1}), ("coarse", {"mesh.refine": 1})):
        lines = describe_case(start({"mesh.file": f"{name}.msh"} | overrides))
        assert ("3,072 straight-sided cells look like a mesh made for finite volumes" in lines) == (not overrides)
        assert ("Note" in lines) == (not overrides)
