"""No-slip walls: they only brake the gas, take a given heat flux, and say when the mesh does not resolve them."""

import re
import warnings

import numpy as np
import pytest
from scipy.optimize import brentq

from gpu_igr import CaseError, CaseWarning, load_case
from gpu_igr.mesh.gmsh_writer import mapped_block, write_gmsh
from tests.helpers import heavy, run, side_name, slow

UNRESOLVED = pytest.mark.filterwarnings("ignore:The layer on the wall")


def channel(mach, viscosity, wall, cells=6, **more):
    """A stream at T = 1 between two walls at rest, which are 1 apart."""
    return load_case(
        {
            "mesh": {"lower": [0, 0], "upper": [100, 1], "cells": [1, cells]},
            "gas": {"viscosity": viscosity},
            "time": {"end": 1e9},
            "initial": {"temperature": 1, "p": 1, "u": mach * 1.4**0.5},
            "boundary": {"left": "periodic", "right": "periodic", "default": {"type": "no_slip", **wall}},
        },
        more,
    )


def streamwise_energies(case, steps, every=10):
    flow, energies, fastest = run(case, steps=0), [], 0.0
    while flow.steps <= steps:
        nodes = flow.nodes(["rho", "u"])
        energies.append((nodes["weight"] * nodes["rho"] * nodes["u"] ** 2).sum() / 2)
        fastest = max(fastest, abs(nodes["u"]).max())
        for _ in range(every):
            flow.step()
    return np.array(energies), fastest


@pytest.mark.parametrize(
    ("degree", "draws"), [heavy(3, 6), heavy(1, 8), heavy(2, 6), *(slow(p, 40) for p in range(1, 8))]
)
def test_walls_at_rest_never_add_kinetic_energy(degree, draws):
    random = np.random.default_rng(degree)
    for _ in range(draws):
        mach, temperature, reynolds = 10 ** random.uniform([-0.5, -1, 1], [1, 1, 7])
        cells, speed = int(random.integers(3, 9)), mach * 1.4**0.5
        wall = {"temperature": temperature} if random.random() < 0.85 else {}
        case = channel(mach, speed / cells / reynolds, wall, cells, **{"scheme.degree": degree})
        energies, fastest = streamwise_energies(case, 1500)
        drawn = f"Mach {mach:.3g}, {wall}, cell Reynolds number {reynolds:.3g}, {cells} cells"
        assert (energies / np.minimum.accumulate(energies)).max() < 1 + 1e-12, drawn
        assert energies[1:].max() < energies[0], drawn
        assert fastest < 1.25 * speed, drawn


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("degree", "mach", "viscosity", "wall", "cells"), [(1, 1.1, 1.35e-4, 1.92, 5), (2, 9.39, 3.41e-3, 0.779, 4)]
)
def test_shear_does_not_steepen_itself(degree, mach, viscosity, wall, cells):
    """The pressure that is extrapolated from a sheared cell is too low, and draws gas towards the cell's faces."""
    case = channel(mach, viscosity, {"temperature": wall}, cells, **{"scheme.degree": degree})
    assert (np.diff(streamwise_energies(case, 1600)[0]) < 0).all()


@pytest.mark.parametrize(
    "overrides", [heavy({}), heavy({"scheme.degree": 2}), slow({"scheme.degree": 2, "scheme.shocks": "none"})]
)
def test_an_unresolved_supersonic_layer_only_slows_down(overrides):
    viscosity = 0.002 if overrides else 0.0005
    energies, fastest = streamwise_energies(channel(2, viscosity, {"temperature": 1}, **overrides), 2500)
    assert (np.diff(energies) < 0).all() and fastest < 1.1 * 2 * 1.4**0.5


def slab(left, right, backend="cpu", **more):
    """Gas at rest between two walls, with a conductivity of 1. Its temperature settles to a straight line."""
    case = {
        "mesh": {"lower": [0], "upper": [1], "cells": [2]},
        "gas": {"viscosity": 0.1, "gas_constant": 2, "prandtl": 0.7},
        "time": {"end": 25},
        "initial": {"temperature": 1.5, "p": 2},
        "boundary": {"left": {"type": "no_slip", **left}, "right": {"type": "no_slip", **right}},
    }
    return run(case, more, backend)


@pytest.mark.parametrize(
    ("formula", "flux"),
    [
        heavy("0.8*temperature^4", lambda temperature: 0.8 * temperature**4),
        heavy("1e9*(temperature - 1.2)", lambda temperature: 1e9 * (temperature - 1.2)),
        heavy(-0.3, lambda _: -0.3),
        heavy(lambda x, t: 0.4 * x * (t > 0.1), lambda _: 0.4),
    ],
)
def test_a_wall_takes_its_heat_flux(formula, flux):
    exact = brentq(lambda temperature: flux(temperature) - (2 - temperature), 0.1, 5, xtol=1e-15)
    flow = slab({"temperature": 2}, {"heat_flux": formula})
    wall, nodes = flow.surface("right", ["heat_flux", "temperature"]), flow.nodes(["temperature"])
    assert wall["temperature"] == pytest.approx(exact, rel=1e-4) and wall["heat_flux"] == pytest.approx(
        2 - exact, rel=1e-4
    )
    assert nodes["temperature"] == pytest.approx(2 + (exact - 2) * nodes["x"], rel=1e-4)


@pytest.mark.slow
def test_a_radiating_wall_under_couette_flow_in_si_units(tmp_path):
    """On bent cells. T = T_w + (q/k) y − μU²/(2k) (y/H)², where q is what the wall radiates."""
    height, speed, mu, conductivity = 1e-4, 900, 4e-5, 4e-5 * 1004.5 / 0.72

    def place(s, t):
        return s + 0.05 * np.sin(np.pi * t) ** 2, t + 0.04 * np.sin(np.pi * t) * np.sin(2 * np.pi * s)

    write_gmsh(
        tmp_path / "a.msh", height * mapped_block(place, (3, 4), 3), lambda x, y: side_name(x / height, y / height)
    )
    case = {
        "mesh": {"file": tmp_path / "a.msh"},
        "gas": {"viscosity": mu, "gas_constant": 287},
        "time": {"end": 5e-6},
        "initial": {"temperature": 1500, "p": 1e3, "u": f"{speed}*y/{height}"},
        "boundary": {
            "left": {"type": "periodic", "with": "right"},
            "bottom": {"type": "no_slip", "heat_flux": "0.8*5.67e-8*temperature^4"},
            "top": {"type": "no_slip", "temperature": 1500, "u": speed},
        },
    }

    def conducted(wall):
        return (conductivity * (1500 - wall) + mu * speed**2 / 2) / height

    exact = brentq(lambda wall: conducted(wall) - 0.8 * 5.67e-8 * wall**4, 300, 3000)
    wall = run(case, {"initial.p": 3e3, "time.end": 2.5e-6}).surface("bottom", ["heat_flux", "temperature"])
    assert wall["temperature"] == pytest.approx(exact, rel=1e-3)
    assert wall["heat_flux"] == pytest.approx(conducted(exact), rel=3e-3)


@UNRESOLVED
@pytest.mark.parametrize("backend", [heavy("cpu"), "numpy"])
def test_a_heat_flux_adds_just_its_energy(backend):
    flow = slab({"heat_flux": "-3*t"}, {"heat_flux": 0.25}, backend, **{"time.end": 0.02})
    assert flow.totals()["energy"] == pytest.approx(2 / 0.4 + 1.5 * 0.02**2 - 0.25 * 0.02, abs=1e-12)


@pytest.mark.parametrize(
    ("wall", "more", "words"),
    [
        ({"temperature": 1, "heat_flux": 0}, {}, "both a temperature and a heat_flux"),
        ({"heat_flux": 1}, {"gas": {}}, "no gas.viscosity"),
        ({"type": "wall", "heat_flux": 1}, {}, "belongs to a no_slip"),
        ({"heat_flux": "rho"}, {}, "depends on rho"),
        ({"heat_flux": lambda temperature: temperature}, {}, "Write it as an expression"),
        ({"heat_flux": "log(temperature - 9)"}, {}, "heat_flux is nan at x = 1"),
        ({"heat_flux": "t"}, {"time.steady": 1e-3}, "do not depend on t"),
    ],
)
def test_a_bad_heat_flux_is_refused(wall, more, words):
    with pytest.raises(CaseError, match=words):
        slab({}, wall, "numpy", **more)


@pytest.mark.heavy
def test_a_wall_that_takes_more_than_the_gas_conducts_is_reported():
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        slab({"temperature": 2}, {"heat_flux": 60}, **{"time.end": 2e-3})
    assert any("wall right is at absolute zero at x = 1" in str(one.message) for one in seen)


@pytest.mark.parametrize(("degree", "viscosity"), [heavy(3, 1e-4), heavy(3, 1e-6), heavy(1, 1e-4), slow(5, 1e-5)])
def test_an_unresolved_layer_gets_a_height_that_resolves_it(degree, viscosity):
    """Stokes's first problem, whose friction is μU/√(πνt)."""
    exact = viscosity * 0.1 * 1.4**0.5 / np.sqrt(np.pi * viscosity * 0.3)
    settings = {"scheme.degree": degree, "time.end": 0.3, "boundary.top": "wall"}
    with pytest.warns(
        CaseWarning, match=r"wall bottom is not resolved .* at x = 50, y = 0, where .* 0\.17 high"
    ) as seen:
        coarse = run(channel(0.1, viscosity, {}, **settings))
    height = float(re.search(r"height of (\S+),", str(seen[0].message))[1])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fine = run(channel(0.1, viscosity, {}, **settings | {"mesh.upper": [100, 6 * height]}))
    errors = [abs(flow.surface("bottom")["shear"][0, 0] / exact - 1) for flow in (coarse, fine)]
    assert errors[0] > 0.2 and errors[1] < 0.03
