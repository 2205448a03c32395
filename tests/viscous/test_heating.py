"""Stagnation heating behind a bow shock, and the outflow beside its wall layer."""

import numpy as np
import pytest

from bench.accuracy.heating import MESHES, fay_riddell, heating, largest_rise, nose_flow
from gpu_igr.discretization import sharp
from gpu_igr.mesh.connectivity import FileMesh
from gpu_igr.mesh.even_widths import evening_factors
from gpu_igr.mesh.gmsh_writer import mapped_block, write_gmsh
from tests.helpers import heavy, run, shared_file, side_name, slow, state

EXPLICIT = {"scheme.precision": "float32", "time.solver": "explicit"}


def converged(folder, body, mach, **mesh):
    flow = nose_flow(folder, body, mach, mesh)
    flow.advance()
    assert flow.converged
    return heating(flow)[1]


def test_fay_and_riddells_formula_gives_the_known_figures():
    assert [fay_riddell(body, 6) for body in ("sphere", "cylinder")] == pytest.approx([771e3, 576e3], rel=2e-3)


@pytest.mark.heavy
def test_the_mach_6_sphere_converges_with_its_peak_at_the_nose():
    _, flux = heating(run("blunt_heating"))
    assert flux[0] == pytest.approx(fay_riddell("sphere", 6), rel=0.15)
    assert flux.argmax() == 0 and largest_rise(flux) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("mach", [6, 15])
@pytest.mark.parametrize("body", ["sphere", "cylinder"])
def test_the_heat_flux_peaks_at_the_nose(body, mach, tmp_path):
    flux = converged(tmp_path, body, mach)
    assert flux[0] == pytest.approx(fay_riddell(body, mach), rel=0.15)
    assert flux.argmax() == 0 and largest_rise(flux) < 0.03
    for mesh in ({"jitter": 0.1, "seed": 2}, {"fine": 1}):
        other = converged(tmp_path, body, mach, **mesh)
        assert other[0] == pytest.approx(flux[0], rel=0.04) and largest_rise(other) < 0.03


def wrinkle(mach, place, backend, **overrides):
    """What is left of a slight ripple in a plane shock that stands at x = `place`, over the density behind it."""
    ratio = 6 * mach**2 / (mach**2 + 5)
    ahead = {"rho": 1, "u": mach, "v": 0, "p": 1 / 1.4}
    behind = {"rho": ratio, "u": mach / ratio, "v": 0, "p": (7 * mach**2 - 1) / 8.4}
    front = f"(1 + tanh(4*(x - {place} + 0.01*sin(pi*y/9 + 1) + 0.01*sin(pi*y/3))))/2"
    case = {
        "mesh": {"lower": [0, 0], "upper": [8, 18], "cells": [8, 3]},
        "gas": {"viscosity": {"law": "sutherland", "reference": mach / 200, "temperature": 1 / 1.4, "s": 0.35}},
        "time": {"end": 150 / mach},
        "initial": {name: f"{ahead[name]} + {behind[name] - ahead[name]}*{front}" for name in ahead},
        "boundary": {
            "left": {"type": "dirichlet", **ahead},
            "right": {"type": "dirichlet", **behind},
            "default": "periodic",
        },
    }
    points = np.stack(np.meshgrid(np.linspace(0.03, 7.97, 40), np.linspace(0.01, 17.99, 24)), axis=-1)
    rho = run(case, overrides, backend).sample(points.reshape(-1, 2), ["rho"])["rho"].reshape(24, 40)
    return np.ptp(rho, axis=0).max() / ratio


@pytest.mark.parametrize("backend", [heavy("cpu"), slow("numpy")])
@pytest.mark.parametrize(("mach", "place"), [(4, 2.4), (15, 2.66)])
def test_a_plane_shock_that_stands_in_the_middle_of_a_cell_stays_plane(mach, place, backend, monkeypatch):
    assert wrinkle(mach, place, backend) < 0.01
    monkeypatch.setitem(sharp.VISCOUS, "tail_gain", 0.0)
    assert wrinkle(mach, place, backend) > 0.02


@pytest.mark.slow
def test_a_sphere_in_3d_has_the_heating_of_the_axisymmetric_one(tmp_path):
    solid, plane = (converged(tmp_path, "sphere", 6, **mesh) for mesh in ({"3d": 1}, {}))
    assert solid[0] == pytest.approx(plane[0], rel=0.04) and largest_rise(solid) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize(("name", "body"), [("sphere_axis_heating", "sphere"), ("outflow_false_shock", "cylinder")])
def test_a_time_accurate_run_on_another_mesh_has_it_too(name, body):
    _, flux = heating(run(shared_file(f"faults/walls/{name}.toml")))
    assert flux[0] == pytest.approx(fay_riddell(body, 6), rel=0.15) and largest_rise(flux) < 0.03 and flux[-1] < 1e5


@pytest.mark.parametrize("start", [slow({}), slow({"initial.u": 0, "initial.p": 2e4})])
def test_a_wall_layer_leaves_a_supersonic_outflow_attached(start, tmp_path):
    MESHES["nose"](tmp_path / "a.msh", "cylinder", (14, 5))
    plane = {"mesh.file": tmp_path / "a.msh", "mesh.symmetry": "planar", "boundary.axis": "wall"}
    wall = run("blunt_heating", plane | EXPLICIT | start, steps=6000).surface("body")
    shoulder = wall["x"].argmax()
    assert wall["shear"][:, 0].min() > 0 and 1500 < wall["p"][shoulder] < 3000  # a tenth of the pitot pressure


@pytest.mark.parametrize("backend", [heavy("cpu"), "numpy"])
def test_the_line_limiter_lifts_a_cold_foot_and_moves_no_mass(backend):
    """The energy is a cubic that is positive at the nodes, and negative at the cell's right end."""
    case = {
        "mesh": {"lower": [0], "upper": [1], "cells": [1]},
        "gas": {"viscosity": {"law": "sutherland", "reference": 1e-3, "temperature": 1, "s": 0.3}},
        "time": {"end": 1},
        "initial": {"rho": "2 - x", "u": "0.3*x", "p": "0.97 - x"},
        "boundary": {"default": "wall"},
    }
    flow = run(case, backend=backend, steps=0)
    x = flow.nodes([])["x"]
    assert state(flow)[0] == pytest.approx(2 - x, rel=1e-14)
    assert 0.1 * 0.47 <= flow.sample([1.0])["p"][0] < 0.11 * 0.47
    assert flow.totals()["momentum"][0] == pytest.approx(0.2, rel=1e-13)
    assert flow.totals()["energy"] == pytest.approx(0.47 / 0.4 + 0.045 * (2 / 3 - 1 / 4), rel=1e-13)


def test_widths_are_evened_along_a_layer_and_not_across_the_layers(tmp_path):
    heights = np.cumsum([0, 1, 2, 4, 8])[:, None] + np.zeros(13)
    wavering = heights + 0.2 * (-1) ** np.arange(13) * (heights == 3)

    def evened(ys):
        def place(s, t):
            return s, ys[np.rint(4 * t).astype(int), np.rint(12 * s).astype(int)] / 15

        write_gmsh(tmp_path / "a.msh", mapped_block(place, (12, 4), 1), side_name)
        mesh, ends = FileMesh(tmp_path / "a.msh").finished(), [np.array([-1.0, 1.0])] * 2
        elements = np.arange(mesh.n_elements)
        x, y = abs(mesh.tangents(elements, ends))
        along_y = 2 * y * (x < 1e-9)
        return np.unique((15 * along_y * evening_factors(mesh, elements, ends)).sum(axis=0).round(1))

    assert evened(heights) == pytest.approx([1, 2, 4, 8]) and evened(wavering) == pytest.approx([1, 2, 4, 8])


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["cpu", "numpy"])
def test_no_gas_crosses_the_axis(backend):
    flow = run(
        "blunt_heating", EXPLICIT | {"initial.v": "100*cos(300*y)"}, backend, steps=12
    )  # a third stays each step
    assert abs(flow.sample([[-0.011, 0], [-0.0117, 0]])["v"]).max() < 1e-2 < abs(flow.sample([-0.011, 1e-3])["v"]).max()
