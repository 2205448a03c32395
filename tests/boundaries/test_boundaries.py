import numpy as np
import pytest

from gpu_igr.physics.boundaries import BOUNDARY_KINDS
from gpu_igr.physics.laws import GAS_LAWS
from tests.helpers import TIGHT, heavy, run, state

POINTS = np.random.default_rng(0).random((200, 2))
# Each side as the image of the left one: s is the distance from it, and r runs along it.
IMAGES = {
    "left": ("x", "y", "u", "v", 1, lambda s, r: (s, r)),
    "right": ("1 - x", "y", "u", "v", -1, lambda s, r: (1 - s, r)),
    "bottom": ("y", "x", "v", "u", 1, lambda s, r: (r, s)),
    "top": ("1 - y", "x", "v", "u", -1, lambda s, r: (r, 1 - s)),
}
OPPOSITE = {"left": "right", "right": "left", "bottom": "top", "top": "bottom"}
WITH_VALUES = {
    "mass_inflow": {"type": "mass_inflow", "mass_flow": 0.4, "temperature": "0.9 + 0.2*r"},
    "reservoir": {"type": "reservoir", "p": 1.3, "rho": 1.2},
    "pressure_outlet": {"type": "pressure_outlet", "p": 1.1},
}


def flow_at(side, kind, scheme):
    s, r, normal, tangent, sign, place = IMAGES[side]
    initial = {
        "rho": "1.5 + 0.4*tanh((0.2 - s + 0.1*r)/0.05)",
        "p": "1 + 2*exp(-((s - 0.15)^2 + (r - 0.4)^2)/0.02)",
    }
    case = {
        "parameters": {"s": s, "r": r},
        "mesh": {"lower": [0, 0], "upper": [1, 1], "cells": [7, 5] if normal == "u" else [5, 7]},
        "time": {"end": 0.04},
        "initial": initial | {normal: f"{sign}*(0.5*r - 0.33)", tangent: "0.3*cos(3*s)"},
        "boundary": {"default": "wall", side: kind} | ({OPPOSITE[side]: kind} if kind == "periodic" else {}),
    }
    values = run(case, TIGHT | scheme).sample(np.stack(place(*POINTS.T), axis=1))
    return np.array([values["rho"], sign * values[normal], values[tangent], values["p"], values["sigma"]])


@pytest.mark.parametrize("scheme", [{}, heavy({"scheme.shocks": "tvb", "scheme.flux": "hllc"})])
@pytest.mark.parametrize("kind", [WITH_VALUES.get(kind, kind) for kind in BOUNDARY_KINDS if kind != "axis"])
def test_each_type_acts_alike_on_all_four_sides(kind, scheme):
    left = flow_at("left", kind, scheme)
    for side in ("right", "bottom", "top"):
        assert abs(flow_at(side, kind, scheme) - left).max() < 1e-9
    assert abs(flow_at("left", "dirichlet" if kind == "wall" else "wall", scheme) - left).max() > 1e-4


def tube(initial, end, **boundary):
    return {
        "mesh": {"lower": [0], "upper": [1], "cells": [40]},
        "time": {"end": end},
        "initial": initial,
        "boundary": boundary,
    }


X = np.linspace(0, 1, 400)
PULSE = "1e-3*exp(-((x - 0.5)/0.06)^2)"


@pytest.mark.parametrize("mach", [0, 0.4])
@pytest.mark.parametrize(
    "law", [name if name == "ideal" else heavy(name) for name, law in GAS_LAWS.items() if not law.has_variable_gamma]
)
def test_sound_leaves_through_a_transmissive_boundary(mach, law):
    case = tube({"rho": f"1 + {PULSE}", "u": mach, "p": f"1/1.4 + {PULSE}"}, 0.8 / (1 - mach), default="transmissive")
    k = 1 / (GAS_LAWS[law].gamma or 1.4)  # for a sound speed of 1
    left_behind = run(case, {"gas": {"law": law, "k": k}}).sample(X)["p"] - k
    assert abs(left_behind).max() < 0.001 * 0.5e-3


@pytest.mark.parametrize("kind", ["wall", "reflective", "no_slip"])
def test_a_wall_sends_sound_back_whole(kind):
    values = run(tube({"rho": f"1 + {PULSE}", "u": PULSE, "p": f"1/1.4 + {PULSE}"}, 1, default=kind)).sample(X)
    assert abs(values["u"] + 1e-3 * np.exp(-(((X - 0.5) / 0.06) ** 2))).max() < 2e-5


@pytest.mark.parametrize("kind", ["supersonic_outflow", "transmissive"])
def test_a_moving_inflow_is_carried_through_and_out(kind):
    wave = "2 + sin(2*pi*(x - 3*t))"
    inflow = {"type": "dirichlet", "rho": wave}
    density = run(tube({"rho": wave, "u": 3, "p": 1}, 0.5, left=inflow, right=kind)).sample(X[:380])["rho"]
    assert abs(density - 2 - np.sin(2 * np.pi * (X[:380] - 1.5))).max() < 1e-4


@pytest.mark.heavy
def test_a_shock_with_subsonic_flow_behind_it_leaves_through_an_outflow():
    values = run("sod", {"boundary.default": "supersonic_outflow", "time.end": 0.45}).sample(X[300:])
    assert abs(values["p"] / 0.30313 - 1).max() < 0.1


def test_zero_neumann_passes_on_the_flux_that_enters_its_element():
    inflow = {"type": "dirichlet", "rho": 2}
    simulation = run(tube({"rho": 1, "u": 3, "p": 1}, 0.5, left=inflow, right="zero_neumann"))
    means = state(simulation)[0] @ simulation.discretization.basis.weights / 2
    assert means[-1] == pytest.approx(1, abs=1e-12) and means[-8] == pytest.approx(2, abs=1e-2)


@pytest.mark.heavy
def test_only_a_no_slip_wall_drags():
    case = {
        "mesh": {"lower": [0, 0], "upper": [1, 1], "cells": [3, 6]},
        "time": {"end": 0.3},
        "initial": {"rho": 1, "u": 0.3, "p": 1},
        "boundary": {"default": "periodic", "bottom": "no_slip", "top": "wall"},
    }
    bottom, top = run(case).sample([[0.5, 0], [0.5, 1]])["u"]
    assert abs(bottom) < 0.01 and top == pytest.approx(0.3, abs=1e-3)


def test_a_condition_on_a_part_of_a_side():
    leaky = {"type": "wall", "where": "x > 0.25", "elsewhere": {"type": "dirichlet", "rho": 1, "v": 3}}
    case = {
        "mesh": {"lower": [0, 0], "upper": [1, 1], "cells": [8, 8]},
        "time": {"end": 0.02},
        "initial": {"rho": 1, "v": 3, "p": 1},
        "boundary": {"default": "wall", "bottom": leaky},
    }
    assert run(case).totals()["mass"] == pytest.approx(1 + 0.25 * 3 * 0.02, rel=2e-3)


@pytest.mark.heavy
@pytest.mark.parametrize("shocks", ["igr", "tvb"])
def test_a_1d_problem_on_a_2d_mesh_matches_the_1d_run(shocks):
    overrides = TIGHT | {"scheme.shocks": shocks, "time.end": 0.3, "time.cfl": 0.4}
    line = run("shock_reflection", overrides | {"mesh.cells": [30]}).sample(X)
    strip = {"mesh": {"lower": [0, 0], "upper": [1, 0.2], "cells": [30, 3]}, "boundary.default": "wall"}
    plane = run("shock_reflection", overrides | strip).sample(np.stack([X, 0.2 * X], axis=1))
    assert max(abs(plane[name] - line[name]).max() for name in ("rho", "u", "v", "p", "sigma")) < 1e-8
