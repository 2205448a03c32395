"""Several fluids, against exact solutions."""

import numpy as np
import pytest

from bench.accuracy import helium
from gpu_igr import Simulation, load_case, open_snapshot
from gpu_igr.studies.riemann import RiemannSolution
from tests.fluids.tubes import TUBES, random_tube
from tests.helpers import cube_mesh, difference, heavy, lumpy_case, orders, run, slow, square_mesh, state

WATER_AND_AIR = {
    "water": {"gamma": 4.4, "p_inf": 6e8, "gas_constant": 2000},
    "air": {"gamma": 1.4, "gas_constant": 287},
}
TWO = {"soft": {"gamma": 1.3, "gas_constant": 2}, "stiff": {"gamma": 3, "p_inf": 0.8, "gas_constant": 0.7}}


def unit_box(cells, fluids, initial, end, **tables):
    mesh = {"lower": [0] * len(cells), "upper": [1] * len(cells), "cells": cells}
    return {
        "mesh": mesh,
        "fluid": fluids,
        "initial": initial,
        "time": {"end": end},
        "boundary": {"default": "periodic"},
    } | tables


@pytest.mark.parametrize("name", TUBES)
def test_the_exact_solution_has_the_published_star_state(name):
    tube, pressure, velocity, _ = TUBES[name]
    exact = RiemannSolution(tube.left, tube.right)
    assert (exact.pressure, exact.velocity) == pytest.approx((pressure, velocity), rel=1e-6)


@pytest.mark.parametrize("name", ["water-air", *(heavy(name) for name in TUBES if name != "water-air")])
def test_a_tube_is_as_exact_as_with_unbounded_fractions(name):
    tube, *_, unbounded = TUBES[name]
    error, excess = tube.solved(250)
    assert error < 1.1 * unbounded
    assert excess < 0.01


# In the first three, a slow interface takes elements' means beyond the bound unless the flux cuts the overshoot.
@pytest.mark.parametrize(
    "seed", [*map(heavy, (0, 39, 57, 1, 2)), *(slow(seed) for seed in range(3, 500) if seed not in (39, 57))]
)
def test_random_tubes_converge(seed):
    tube = random_tube(seed)
    (coarse, _), (fine, excess) = tube.solved(24), tube.solved(96)
    for cells in (384, 1536):  # beside a liquid's sound, a gas's waves may stay within a cell
        if fine > 0.7 * coarse:
            fine, excess = tube.solved(cells)
    assert fine < 0.7 * coarse
    assert excess < 0.01


@pytest.mark.parametrize(
    ("mesh", "backend"),
    [
        ("box", "numpy"),
        slow("box", "cpu"),
        slow("adaptive", "cpu"),
        slow("curved", "cpu"),
        slow("curved, adaptive", "cpu"),
        slow("hexahedra", "cpu"),
    ],
)
def test_a_drifting_drop_keeps_pressure_and_velocity(mesh, backend, tmp_path):
    dim, steps = 3 if mesh == "hexahedra" else 2, 12 if backend == "numpy" else 600
    velocity = dict(zip("uvw", (300, -170, 90)[:dim], strict=False))
    inside = "(x - 0.47)^2 + (y - 0.52)^2" + " + (z - 0.5)^2" * (dim == 3) + " < 0.07"
    initial = velocity | {"p": 1e5, "fraction": {"water": inside}, "rho": {"water": 1000, "air": 1.2}}
    overrides = {"adapt.levels": 2} if "adaptive" in mesh else {}
    if "curved" in mesh or dim == 3:
        overrides |= square_mesh(tmp_path / "a.msh", (9, 8)) if dim == 2 else cube_mesh(tmp_path / "a.msh", (5, 4, 4))
        pairs = (("left", "right"), ("bottom", "top"), ("back", "front"))[:dim]
        overrides["boundary"] = {low: {"type": "periodic", "with": high} for low, high in pairs}
    flow = Simulation(load_case(unit_box([9, 8], WATER_AND_AIR, initial, 1), overrides), backend, 1)
    before, volume = flow.totals(), (flow.nodes()["weight"] * state(flow)[dim + 2]).sum()
    for _ in range(steps):
        flow.step()
    nodes, after = flow.nodes(), flow.totals()
    for name, value in (velocity | {"p": 1e5}).items():
        assert abs(nodes[name] / value - 1).max() < 1e-8
    for name in ("mass_water", "mass_air", "energy"):
        assert after[name] == pytest.approx(before[name], rel=1e-12)
    assert after["mass_water"] == pytest.approx(1000 * volume, rel=1e-9)
    assert abs(state(flow)[dim + 2] - 0.5).max() < 0.51
    sampled = flow.sample(np.random.default_rng(0).random((500, dim)))
    assert 0 <= sampled["fraction_water"].min() <= sampled["fraction_water"].max() <= 1
    assert sampled["fraction_water"] + sampled["fraction_air"] == pytest.approx(1, abs=1e-14)


@pytest.mark.parametrize("degree", [3, slow(1), slow(2), slow(4)])
def test_a_smooth_mixture_has_full_order(degree):
    """Sound runs through it, so the fractions are not just carried. The reference is a finer run."""
    initial = {
        "fraction": {"stiff": "0.5 + 0.5*sin(2*pi*x)"},
        "rho": {"stiff": 3, "soft": "1 + 0.2*cos(2*pi*x)"},
        "u": "0.4 + 0.1*sin(2*pi*x + 1)",
        "p": 1,
    }
    x = np.linspace(0, 1, 1013)
    *coarse, fine = (
        run(unit_box([cells], TWO, initial, 0.05), {"scheme.degree": degree, "time.dt": 0.05 / 200}).sample(x)
        for cells in (20, 40, 160)
    )
    for name in ("rho", "p", "fraction_stiff"):
        assert orders([abs(one[name] - fine[name]).mean() for one in coarse]).min() > degree + 0.5


@pytest.mark.parametrize("backend", ["numpy", "cpu"])
def test_sound_crosses_a_mixture_at_its_frozen_speed(backend):
    """Γ and Π are means by volume, and a fraction does not change when its gas is compressed."""
    slope, offset, rho = 0.3 / 2 + 0.7 / 0.3, 0.3 * 3 * 0.8 / 2, 0.3 * 3 + 0.7 * 1
    sound, wave = (((slope + 1) * 1.1 + offset) / (slope * rho)) ** 0.5, "1e-6*sin(2*pi*x)"
    denser = f"(1 + {wave}/{sound})"
    initial = {
        "fraction": {"stiff": 0.3},
        "rho": {"stiff": f"3*{denser}", "soft": denser},
        "u": wave,
        "p": f"1.1 + {rho * sound}*{wave}",
    }
    nodes = run(unit_box([8], TWO, initial, 0.2), backend=backend).nodes()
    assert abs(nodes["u"] - 1e-6 * np.sin(2 * np.pi * (nodes["x"] - 0.2 * sound))).max() < 1e-9
    assert abs(nodes["fraction_stiff"] - 0.3).max() < 1e-14
    assert nodes["mach"] == pytest.approx(abs(nodes["u"]) / sound, rel=1e-5)


@pytest.mark.parametrize("fluid", ["a", "b"])
def test_a_pure_fluid_is_one_gas(fluid):
    fluids = {"a": {"gamma": 1.3}, "b": {"gamma": 1.6}}
    mixture = run(lumpy_case(1), {"fluid": fluids, "initial.fluid": fluid}, steps=30)
    gas = run(lumpy_case(1), {"gas": fluids[fluid]}, steps=30)
    assert abs(state(mixture)[:3] - state(gas)).max() < 1e-11
    assert abs(state(mixture)[3] - (fluid == "b")).max() < 1e-13


def test_fluids_at_one_temperature_have_their_own_densities():
    initial = {"fraction": {"water": "x"}, "p": 2e5, "temperature": 310}
    flow = run(unit_box([4], WATER_AND_AIR, initial, 1), {"boundary.default": "wall"}, "numpy", steps=0)
    water, air = 6.002e8 / (2000 * 310), 2e5 / (287 * 310)
    assert (flow.totals()["mass_water"], flow.totals()["mass_air"]) == pytest.approx((water / 2, air / 2), rel=1e-10)
    found = flow.sample([0.3])
    assert found["temperature"] == pytest.approx(310, rel=1e-9)
    assert found["mass_fraction_air"] == pytest.approx(0.7 * air / (0.7 * air + 0.3 * water), rel=1e-9)


@pytest.mark.parametrize("backend", ["numpy", heavy("cpu")])
def test_a_mixture_conducts_heat_and_momentum_by_volume(backend):
    """At rest, with temperatures that fit the walls', the heat flux is k ΔT. A stress follows the same μ."""
    fluids = {"soft": TWO["soft"] | {"viscosity": 0.02}, "stiff": TWO["stiff"] | {"viscosity": 0.05, "prandtl": 3}}
    walls = {"left": {"type": "no_slip", "temperature": 1}, "right": {"type": "no_slip", "temperature": 1.5}}
    initial = {"fraction": {"stiff": 0.25}, "p": 1, "temperature": "1 + x/2"}
    flow = run(unit_box([6], fluids, initial, 0.05, boundary=walls), backend=backend)
    conductivity = 0.75 * 0.02 * 2 * 1.3 / 0.3 / 0.72 + 0.25 * 0.05 * 0.7 * 1.5 / 3
    assert flow.surface("left")["heat_flux"] == pytest.approx(conductivity / 2, rel=1e-4)
    # A sine on that profile makes the energy change by k T''.
    before = run(
        unit_box([12], fluids, initial | {"temperature": "1 + 0.01*sin(2*pi*x)"}, 1e-5), backend=backend, steps=0
    )
    energy = before.nodes()["energy"]
    before.advance()
    after = before.nodes()
    expected = -conductivity * 0.01 * (2 * np.pi) ** 2 * np.sin(2 * np.pi * after["x"])
    assert abs((after["energy"] - energy) / 1e-5 - expected).max() < 0.02 * abs(expected).max()


@pytest.mark.parametrize("backend", [slow("numpy"), "cpu"])
def test_water_from_a_reservoir_reaches_bernoullis_speed(backend):
    speed = (2 * 2e6 / 1000) ** 0.5
    ends = {
        "left": {"type": "reservoir", "fluid": "water", "p": 2.1e6, "rho": 1000},
        "right": {"type": "pressure_outlet", "p": 1e5},
    }
    initial = {"fluid": "water", "rho": 1000 * (6.001 / 6.021) ** (1 / 4.4), "p": 1e5, "u": speed}
    nodes = run(unit_box([4], WATER_AND_AIR, initial, 2e-3, boundary=ends), backend=backend).nodes()
    assert nodes["u"] == pytest.approx(speed, rel=3e-4)
    assert abs(nodes["p"] - 1e5).max() < 1e3


@pytest.mark.heavy
def test_a_boundary_may_change_its_fluid_in_time():
    inlet = {"type": "dirichlet", "fraction": {"stiff": "min(1, 5*t)"}, "temperature": 1, "p": 1, "u": 4}
    initial = {"fluid": "soft", "temperature": 1, "p": 1, "u": 4}
    nodes = run(unit_box([16], TWO, initial, 0.15, boundary={"left": inlet, "right": "transmissive"})).nodes()
    assert abs(nodes["fraction_stiff"] - np.maximum(0, 5 * (0.15 - nodes["x"] / 4))).max() < 0.01
    assert abs(nodes["temperature"] - 1).max() < 0.01


def test_a_mixture_restarts_bit_for_bit_and_starts_another_run(tmp_path):
    whole = run("water_air_tube", {"mesh.cells": [40]}, steps=20)
    whole.save(tmp_path / "a.h5")
    resumed = Simulation(whole.case, "cpu", 1, resume=tmp_path / "a.h5")
    with open_snapshot(tmp_path / "a.h5") as stored:
        assert stored.totals()["mass_air"] == pytest.approx(whole.totals()["mass_air"], rel=1e-12)
    finer = run("water_air_tube", {"mesh.cells": [80], "initial": {"snapshot": str(tmp_path / "a.h5")}}, steps=0)
    assert finer.totals()["mass_water"] == pytest.approx(whole.totals()["mass_water"], rel=1e-4)
    for flow in (whole, resumed) * 10:
        flow.step()
    assert difference(whole, resumed) == 0


def test_set_state_takes_fractions_and_densities():
    flow = run(unit_box([5], TWO, {"fluid": "soft", "rho": 1, "p": 1}, 1), backend="numpy", steps=0)
    x = flow.nodes()["x"]
    flow.set_state(fraction={"stiff": 0.2 + x / 2}, rho={"stiff": 5, "soft": 2})
    flow.set_state(u=0.3)
    nodes = flow.nodes()
    assert nodes["rho"] == pytest.approx(2 + 3 * (0.2 + x / 2))
    assert nodes["p"] == pytest.approx(1)
    assert flow.totals()["mass_stiff"] == pytest.approx(5 * 0.45)


@pytest.mark.slow
def test_the_helium_cylinder_has_quirk_and_karnis_speeds():
    found = helium.speeds(run("helium_bubble", steps=0))
    assert {name: found[name] for name in helium.PUBLISHED} == pytest.approx(helium.PUBLISHED, rel=0.08)
