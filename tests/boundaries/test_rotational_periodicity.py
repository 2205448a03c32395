"""A periodic sector against the exact free vortex, and against the whole annulus that it stands for."""

import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from gpu_igr import CaseError, Simulation, load_case, open_snapshot
from gpu_igr.mesh import build_mesh
from gpu_igr.mesh.gmsh_writer import mapped_block, write_gmsh
from gpu_igr.mesh.rotations import rotated_faces, rotation_angles
from tests.helpers import CUBE_ROTATIONS, difference, heavy, orders, rank_device, run, side_name, slow, state
from tests.parallel.test_mpi import finish, start

SECTORS = 5
CENTRE = np.array([0.3, -0.2, 0.4])
# Its columns are the annulus's own axes; the last is the axis of the rotation.
FRAMES = {2: np.eye(2), 3: Rotation.from_rotvec([0.5, -0.8, 0.3]).as_matrix()}
PAIRED = {"left": {"type": "periodic", "with": "right"}, "default": "wall"}
VISCOUS = {"gas.viscosity": 0.003, "boundary.hub": {"type": "no_slip", "temperature": 1}}
SCHEMES = {
    "default": {},
    "viscous": VISCOUS,
    "paper": {"igr.sensor": False, "igr.alpha0": 0.5, "scheme.quadrature": 4},
    "tvb": {"scheme.shocks": "tvb", "tvb.m": 0},
    "steady": VISCOUS | {"time.steady": 1e-9, "time.solver": "explicit"},
}


def annulus(path, cells, angle=2 * np.pi / SECTORS, copies=1, order=2, sweep=0.3, rise=0.0, digits=16):
    """Copies of a sector of 1 < r < 2, with its cells turned every way. Its sides are bent by `sweep`."""
    dim, names = len(cells), {}

    def place(s, t, u=0.0, copy=0):
        radius, azimuth = 1 + s, angle * (t + copy) + sweep * s * (s + u)
        local = np.broadcast_arrays(radius * np.cos(azimuth), radius * np.sin(azimuth), u + rise * t)[:dim]
        return np.tensordot(FRAMES[dim], local, 1) + CENTRE[:dim].reshape(-1, *(1,) * np.ndim(s))

    def turned(cell, index):
        if dim == 2:
            return np.rot90(cell, index, (1, 2))
        axes, signs = CUBE_ROTATIONS[7 * index % 24]
        return cell.transpose(0, *np.add(axes, 1))[:, :: signs[0], :: signs[1], :: signs[2]]

    blocks, unit = [], mapped_block(lambda *point: point, cells, order)
    for copy in range(copies):
        nodes = place(*unit, copy=copy)
        blocks += [turned(nodes[:, index], index) for index in range(nodes.shape[1])]
        for face, name in enumerate(("hub", "casing", "left", "right", "inlet", "outlet")[: 2 * dim]):
            on_face = np.s_[..., -(face % 2), *[slice(None)] * (face // 2)]
            outer = np.isclose(unit[face // 2][on_face], face % 2).reshape(unit.shape[1], -1).all(axis=1)
            names |= dict.fromkeys(map(tuple, nodes[on_face].reshape(dim, len(outer), -1).mean(axis=2).T[outer]), name)
    centres, labels = cKDTree(list(names)), list(names.values())
    write_gmsh(path, np.stack(blocks, axis=1), lambda *point: labels[centres.query(point)[1]], digits)
    return str(path)


def in_polar(dim, fields):
    """The initial state that `fields(r, azimuth, height)` gives as ρ, the polar components of velocity, and P."""

    def values(*point):
        offsets = np.stack(np.broadcast_arrays(*point)) - CENTRE[:dim].reshape(-1, *(1,) * np.ndim(point[0]))
        x, y, *height = np.tensordot(FRAMES[dim].T, offsets, 1)
        azimuth = np.arctan2(y, x)
        rho, outward, swirl, axial, p = np.broadcast_arrays(*fields(np.hypot(x, y), azimuth, sum(height)))
        cos, sin = np.cos(azimuth), np.sin(azimuth)
        velocity = [outward * cos - swirl * sin, outward * sin + swirl * cos, axial][:dim]
        return [rho, *np.tensordot(FRAMES[dim], velocity, 1), p]

    def row(k):
        return (lambda x, y: values(x, y)[k]) if dim == 2 else (lambda x, y, z: values(x, y, z)[k])

    return {name: row(k) for k, name in enumerate(["rho", *"uvw"[:dim], "p"])}


def free_vortex(r, azimuth, height):
    """Isentropic, with a swirl of 0.8/r."""
    temperature = 1 - 0.8**2 / (7 * r**2)
    return temperature**2.5, 0, 0.8 / r, 0, temperature**3.5


def shocked(r, azimuth, height):
    """Steep fronts that cross the periodic sides, with no symmetry but the sector's."""
    phase = SECTORS * azimuth
    front = np.tanh(6 * np.sin(phase + 2 * r + height))
    outward, swirl = 0.3 * np.cos(phase + 1), 0.6 - 0.7 * front + 0.2 * r
    return 1.5 + 0.4 * front, outward, swirl, 0.2 * np.sin(phase - r), 2 + 0.9 * front + 0.2 * height


def case_on(path, dim, flow=free_vortex, boundary=PAIRED, **more):
    tables = {"mesh": {"file": path}, "time": {"end": 1}, "igr": {"tolerance": 1e-13}, "boundary": boundary}
    return load_case(tables | {"scheme": {"degree": 2}, "initial": in_polar(dim, flow)}, more)


def small_sector(folder, dim, flow=shocked, scheme="viscous"):
    return case_on(annulus(folder / "sector.msh", (3, 3, 2)[:dim]), dim, flow, **SCHEMES[scheme])


def at_nodes(flow):
    """The positions as (nodes, dim), and the state and Σ there."""
    nodes = np.polynomial.legendre.leggauss(flow.case.scheme.degree + 1)[0]
    places = flow.mesh.positions(flow.elements, [nodes] * flow.mesh.dim).reshape(flow.mesh.dim, -1)
    return places.T, np.stack([*state(flow), flow.read_sigma(flow.elements)]).reshape(-1, places.shape[1])


def rotations_of(path, dim, boundary=PAIRED, **more):
    mesh = build_mesh(case_on(path, dim, boundary=boundary, **more))
    return rotated_faces(mesh, np.arange(mesh.n_elements)).matrices


def assert_about_the_axis(matrices, angle, faces, tolerance=1e-12):
    """Half of them by this angle, and half back."""
    dim = matrices.shape[-1]
    forward = FRAMES[dim] @ Rotation.from_rotvec([0, 0, angle]).as_matrix()[:dim, :dim] @ FRAMES[dim].T
    misses = np.array([abs(matrices - one).max(axis=(1, 2)) for one in (forward, forward.T)])
    assert len(matrices) == 2 * faces and misses.min(axis=0).max() < tolerance
    assert (misses < tolerance).sum(axis=1).min() >= faces


@pytest.mark.parametrize("cells", [(3, 4), (1, 4), (2, 4, 2), (1, 4, 1)])
@pytest.mark.parametrize("degrees", [0.5, 72, 180, 250])
@pytest.mark.parametrize("sweep", [0, 0.3])
def test_the_rotation_is_found(cells, degrees, sweep, tmp_path):
    """With no sweep a side is an evenly spaced square, which fits the other in four ways."""
    path = annulus(tmp_path / "a.msh", cells, np.radians(degrees), sweep=sweep * min(1, degrees / 72))
    assert_about_the_axis(rotations_of(path, len(cells)), np.radians(degrees), np.prod(cells) // cells[1])


@pytest.mark.parametrize("around", [3, 4, 5, 6])
def test_a_half_turn_among_boundaries_of_one_name_does_not_slide(around, tmp_path):
    path = Path(annulus(tmp_path / "a.msh", (2, around, 2), np.pi, sweep=0))
    text = path.read_text()
    for name in ("casing", "inlet", "outlet"):
        text = text.replace(f'"{name}"', '"hub"')
    path.write_text(text)
    assert_about_the_axis(rotations_of(str(path), 3), np.pi, 4)


@pytest.mark.parametrize(("own_names", "degrees"), [(True, 60), (False, 30)])
def test_a_square_duct_twisted_by_60_degrees(own_names, degrees, tmp_path):
    """Its walls meet their namesakes. If they have one name, the smallest rotation does as well."""

    def place(s, t, u):
        point = (s - 0.5 + 1j * (t - 0.5)) * np.exp(1j * np.radians(60) * u)
        return point.real, point.imag, 3 * u

    def name_at(x, y, z):
        point = (x + 1j * y) * np.exp(-1j * np.radians(20) * z)
        name = side_name(point.real + 0.5, point.imag + 0.5, z / 3)
        return name if own_names or name in ("back", "front") else "walls"

    write_gmsh(tmp_path / "a.msh", mapped_block(place, (2, 2, 4), 2), name_at)
    ends = {"back": {"type": "periodic", "with": "front"}, "default": "wall"}
    assert np.degrees(rotation_angles(rotations_of(str(tmp_path / "a.msh"), 3, ends))) == pytest.approx([degrees] * 8)


def test_a_screw_in_a_file_of_few_digits_with_refinement(tmp_path):
    path = annulus(tmp_path / "a.msh", (3, 2, 2), 1.0, rise=0.4, digits=7)
    assert_about_the_axis(rotations_of(path, 3, **{"mesh.refine": 1}), 1.0, 24, tolerance=1e-6)


def test_without_partners_the_translation_is_joined_first(tmp_path):
    path = annulus(tmp_path / "a.msh", (2, 2, 2), 1.0, sweep=0)
    assert_about_the_axis(rotations_of(path, 3, {"hub": "wall", "casing": "wall", "default": "periodic"}), 1.0, 4)


def test_a_translation_rotates_nothing(tmp_path):
    write_gmsh(tmp_path / "a.msh", mapped_block(lambda s, t: (s, t), (3, 3), 2), side_name)
    case = case_on(str(tmp_path / "a.msh"), 2, lambda *_: (1, 0, 0, 0, 1), {"default": "periodic"})
    assert not len(rotated_faces(build_mesh(case), np.arange(9)).face)


@pytest.mark.parametrize("dim", [2, heavy(3)])
def test_gmsh_links_sides_by_a_rotation(dim, tmp_path):
    gmsh = pytest.importorskip("gmsh")
    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("Mesh.MeshSizeMin", 0.6)
        occ, angle = gmsh.model.occ, 0.9
        if dim == 2:  # it reaches the axis, so the two sides share a node
            tip, first, last = (occ.addPoint(r * np.cos(a), r * np.sin(a), 0) for r, a in ((0, 0), (2, 0), (2, angle)))
            rim = [occ.addLine(tip, first), occ.addCircleArc(first, tip, last), occ.addLine(tip, last)]
            occ.addPlaneSurface([occ.addCurveLoop(rim)])
        else:
            occ.addCylinder(0, 0, 0, 0, 0, 1, 2, angle=angle)
        occ.synchronize()
        azimuths = {tag: np.arctan2(*occ.getCenterOfMass(dim - 1, tag)[1::-1]) for _, tag in occ.getEntities(dim - 1)}
        motion = np.eye(4)
        motion[:3, :3] = Rotation.from_rotvec([0, 0, angle]).as_matrix()
        copy, original = (extreme(azimuths, key=azimuths.get) for extreme in (max, min))
        gmsh.model.mesh.setPeriodic(dim - 1, [copy], [original], motion.ravel())
        gmsh.model.mesh.generate(dim)
        gmsh.write(str(tmp_path / "a.msh"))
    finally:
        gmsh.finalize()
    matrices = rotations_of(str(tmp_path / "a.msh"), dim, {"default": "wall"})
    assert len(matrices) > 4 and rotation_angles(matrices) == pytest.approx(angle, abs=1e-9)
    assert matrices[:, 0, 0] == pytest.approx(np.cos(angle), abs=1e-9) == matrices[:, 1, 1]


def test_what_cannot_be_joined_or_run_is_refused(tmp_path):
    path = annulus(tmp_path / "a.msh", (3, 2))
    with pytest.raises(CaseError, match=r"adapt\.levels cannot be used with sides that are periodic by a rotation"):
        rotations_of(path, 2, **{"adapt.levels": 1})
    with pytest.raises(CaseError, match=r"0\.05° from parallel, and the smallest rotation"):
        rotations_of(annulus(tmp_path / "a.msh", (3, 1), np.radians(0.05), sweep=0), 2)

    def sector(s, t):
        radius = 1 + s + 0.03 * np.isclose(s, 0.5) * t
        return radius * np.cos(t), radius * np.sin(t)

    def name_at(x, y):
        return "left" if y < 1e-9 else "right" if np.arctan2(y, x) > 1 - 1e-9 else "rim"

    write_gmsh(tmp_path / "a.msh", mapped_block(sector, (8, 2), 1), name_at)
    with pytest.raises(CaseError, match=r"the face near x = 1\.[45]\d*, y = 0 has no counterpart"):
        rotations_of(path, 2)

    def floor_at(x, y):  # its halves are a half turn apart, at one radius
        return "rim" if y > 1.01 else "left" if x < 0.5 else "right"

    write_gmsh(tmp_path / "a.msh", mapped_block(lambda s, t: (s, 1 + t), (2, 2), 1), floor_at)
    with pytest.raises(CaseError, match=r"mesh\.symmetry cannot be used with sides that are periodic by a rotation"):
        rotations_of(path, 2, **{"mesh.symmetry": "axisymmetric"})


@pytest.mark.parametrize(
    ("dim", "flow", "scheme", "backend"),
    [
        (2, free_vortex, "default", "numpy"),
        *((2, shocked, scheme, "numpy") for scheme in ("viscous", "paper", "tvb")),
        (3, shocked, "viscous", "numpy"),
        *(heavy(dim, free_vortex, "default", "cpu") for dim in (2, 3)),
        *(heavy(2, shocked, scheme, "cpu") for scheme in SCHEMES if scheme != "default"),
        heavy(2, shocked, "viscous", "cuda"),
        *(slow(3, shocked, "viscous", backend) for backend in ("cpu", "cuda")),
    ],
)
def test_a_sector_equals_the_whole_annulus(dim, flow, scheme, backend, tmp_path, gpu):
    steps = 2 if backend != "cpu" else 20
    path = annulus(tmp_path / "whole.msh", (3, 3, 2)[:dim], copies=SECTORS)
    whole = run(case_on(path, dim, flow, {"default": "wall"}, **SCHEMES[scheme]), None, backend, steps)
    sector = run(small_sector(tmp_path, dim, flow, scheme), None, backend, steps)
    (places, values), (all_places, all_values) = at_nodes(sector), at_nodes(whole)
    distances, same = cKDTree(all_places).query(places)
    assert distances.max() < 1e-13 and sector.time == pytest.approx(whole.time, rel=1e-12)
    assert abs(values - all_values[:, same]).max() < 1e-11
    assert flow is free_vortex or scheme == "tvb" or values[-1].max() > 1e-3  # Σ is at work


@pytest.mark.heavy
@pytest.mark.parametrize(("dim", "sizes", "order"), [(2, (4, 8, 16), 3.9), (3, (2, 4, 8), 3.3)])
def test_a_free_vortex_stays_steady_to_the_order_of_the_scheme(dim, sizes, order, tmp_path):
    """At degree 3. In 3D the solver then fits the round walls with parabolas, which costs half an order."""

    def drift(cells):
        path = annulus(tmp_path / "a.msh", (cells, cells, max(2, cells // 2))[:dim], order=4, sweep=0.1)
        simulation = Simulation(case_on(path, dim, **{"time.end": 0.5, "scheme.degree": 3}), "cpu", threads=1)
        first, totals = state(simulation).copy(), simulation.totals()
        simulation.advance()
        for name in ("mass", "energy"):
            assert simulation.totals()[name] == pytest.approx(totals[name], rel=1e-12)
        return np.sqrt(((state(simulation) - first) ** 2).mean())

    errors = [drift(cells) for cells in sizes]
    assert orders(errors).min() > order and errors[-1] < 1e-5


@pytest.mark.heavy
def test_newton_finds_the_couette_flow_between_two_cylinders(tmp_path):
    """With a constant viscosity, the swirl is a r + b/r whatever the density."""

    def couette(r, azimuth, height):
        return 1, 0, 0.1 * (4 / r - r), 0, 1

    hub = {"type": "no_slip", "temperature": 1, "u": f"-0.3*(y - {CENTRE[1]})", "v": f"0.3*(x - {CENTRE[0]})"}
    walls = PAIRED | {"hub": hub, "casing": {"type": "no_slip", "temperature": 1}}
    more = {"gas.viscosity": 0.05, "time": {"steady": 1e-8, "solver": "newton"}}
    path = annulus(tmp_path / "a.msh", (6, 6), order=4)
    places, values = at_nodes(run(case_on(path, 2, lambda *_: (1, 0, 0, 0, 1), walls, **more)))
    exact = [in_polar(2, couette)[name](*places.T) for name in "uv"]
    assert abs(values[1:3] / values[0] - exact).max() < 3e-4  # 0.1% of the hub's speed


def with_formulas(folder):
    """A snapshot stores no Python function. This flow is not periodic, which only makes a jump at the sides."""
    initial = {"rho": "1 + 0.3*x", "u": "0.5 - y", "v": "x*y", "p": "2 + tanh(9*(y - 0.3))"}
    return load_case(small_sector(folder, 2), {"initial": initial})


def test_a_restart_goes_on_with_the_rotation(tmp_path):
    case = with_formulas(tmp_path)
    simulation = run(case, backend="numpy", steps=1)
    simulation.save(tmp_path / "a.h5")
    stored = open_snapshot(tmp_path / "a.h5")
    assert_about_the_axis(rotated_faces(stored.mesh, stored.elements).matrices, 2 * np.pi / SECTORS, 3)
    with h5py.File(tmp_path / "a.h5") as file:
        assert file["state"].attrs["variables"].tolist() == [b"rho", b"momentum_x", b"momentum_y", b"energy"]
    resumed = Simulation(stored.case, "numpy", resume=stored)
    for each in (simulation, resumed):
        each.step()
    assert difference(resumed, simulation) < 1e-13


@pytest.mark.heavy
@pytest.mark.parametrize(("ranks", "backend"), [(2, "cpu"), (3, "cpu"), (2, "cuda")])
def test_any_number_of_ranks_gives_the_serial_result(ranks, backend, gpu, tmp_path):
    case = load_case(with_formulas(tmp_path), {"mesh.refine": 1, "igr.solver": "fused"})
    run(case, steps=0).save(tmp_path / "start.h5")
    status, _, errors = finish(start(ranks, sys.executable, "-m", __name__, tmp_path, backend))
    assert status == 0, errors
    assert difference(open_snapshot(tmp_path / "end.h5"), run(case, backend="numpy", steps=3)) < 1e-10


if __name__ == "__main__":  # each rank of the test above
    with rank_device(sys.argv[2]):
        first = open_snapshot(Path(sys.argv[1], "start.h5"))
        shared = Simulation(first.case, sys.argv[2], threads=1, resume=first)
        for _ in range(3):
            shared.step()
        shared.save(Path(sys.argv[1], "end.h5"))
