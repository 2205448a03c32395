import contextlib
import os
import sys
from itertools import permutations, product
from pathlib import Path

import numpy as np
import pytest

from bench.emulation import stand_in
from gpu_igr import Simulation, load_case
from gpu_igr.mesh.box import SIDES
from gpu_igr.mesh.gmsh_writer import mapped_block, write_gmsh
from gpu_igr.parallel.launch import world

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
COMMAND = [sys.executable, "-m", "gpu_igr"]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT), "OPENBLAS_NUM_THREADS": "1"}
ON_A_DEVICE = "GPU_IGR_TEST_ON_A_DEVICE"  # set while a test of a real one runs
TIGHT = {"igr.tolerance": 1e-12}
DEFAULT_SCHEME = {"scheme": {}, "igr": {}}


def on_a_device():
    """Then the stand-in's counts of copies and launches are empty."""
    return ON_A_DEVICE in os.environ


@contextlib.contextmanager
def rank_device(backend):
    """For a rank that a test has started: the stand-in, unless that test is of a real device."""
    with contextlib.ExitStack() as held:
        if backend == "cuda" and not on_a_device():
            held.enter_context(stand_in.installed(devices=2))
            stand_in.check_messages(world())
        yield


def shared_file(name):
    """Solutions and meshes from other projects, which may lie beside the checkout."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"{name} is not beside the checkout")
    return path


def shared_solution(name):
    return np.genfromtxt(shared_file(f"reference/{name}.csv"), delimiter=",", names=True)


def heavy(*values):
    """A test's parameters that only CI runs."""
    return pytest.param(*values, marks=pytest.mark.heavy)


def slow(*values):
    """Those that only `-m slow` runs."""
    return pytest.param(*values, marks=pytest.mark.slow)


def tiered(cases, quick=(), heavy=()):
    """Each of a test's tuples of parameters with its tier. Those that are not listed are slow."""
    cases = list(cases)
    assert all(case in cases for case in (*quick, *heavy))
    return [
        pytest.param(*case, marks=[] if case in quick else pytest.mark.heavy if case in heavy else pytest.mark.slow)
        for case in cases
    ]


def run(case, overrides=None, backend="cpu", steps=None, threads=1):
    """To the end, or for some steps."""
    simulation = Simulation(load_case(case, overrides), backend, threads)
    if steps is None:
        simulation.advance()
    for _ in range(steps or 0):
        simulation.step()
    return simulation


def state(flow):
    return flow.read_state(flow.elements)


def difference(first, second):
    """The largest, relative to the state's size. Σ counts too."""
    own, other = (np.stack([*state(flow), flow.read_sigma(flow.elements)]) for flow in (first, second))
    return abs(own - other).max() / abs(own).max()


def orders(errors):
    return np.log2(np.divide(errors[:-1], errors[1:]))


def settings(overrides):
    """As command-line arguments."""
    return [f"--set={key}={value}" for key, value in overrides.items()]


def side_name(*point):
    """Of the unit square or cube: the nearest one."""
    return SIDES[np.argmin([(abs(x), abs(1 - x)) for x in point])]


def _shuffled_mesh(path, nodes, turn, random):
    """`turn` gets a cell's nodes and its place in the file. About half of the cells are then mirrored."""
    turned = [turn(nodes[:, cell], place) for place, cell in enumerate(random.permutation(nodes.shape[1]))]
    write_gmsh(path, np.stack([cell[:, :: random.choice([1, -1])] for cell in turned], axis=1), side_name)
    return {"mesh.file": str(path)}


def square_mesh(path, cells, order=3, warp=0.06, seed=0):
    """The unit square, bent inside, with its cells shuffled, turned and some of them mirrored."""

    def place(s, t):
        bend = warp * np.sin(2 * np.pi * s) * np.sin(2 * np.pi * t)
        return s + bend, t - 0.7 * bend

    random, nodes = np.random.default_rng(seed), mapped_block(place, cells, order)
    return _shuffled_mesh(path, nodes, lambda cell, _: np.rot90(cell, random.integers(4), (1, 2)), random)


def notched_mesh(path, cells, warp=0.0):
    """The unit square less its upper right corner, with its cells shuffled but not turned, and bent by `warp`."""

    def place(s, t):
        bend = warp * np.sin(2 * np.pi * s) * np.sin(2 * np.pi * t)
        return s + bend, t - 0.7 * bend

    nodes = mapped_block(place, cells, 2)
    kept = np.flatnonzero((mapped_block(lambda s, t: (s, t), cells, 2).mean(axis=(2, 3)) < 0.8).any(axis=0))
    write_gmsh(path, nodes[:, np.random.default_rng(0).permutation(kept)], side_name)
    return {"mesh.file": str(path)}


CUBE_ROTATIONS = [
    (axes, signs)
    for axes, signs in product(permutations(range(3)), product((1, -1), repeat=3))
    if np.linalg.det(np.eye(3)[list(axes)] * signs) > 0
]


def cube_mesh(path, cells, order=2, warp=0.04, seed=0):
    """As `square_mesh`, of the unit cube. The cells take the 24 rotations in turn."""

    def place(s, t, u):
        # The direction of the bend varies, or the products of tangents in the metrics would cancel.
        bend = warp * np.sin(np.pi * s) * np.sin(np.pi * t) * np.sin(np.pi * u)
        return s + bend * np.cos(3 * t), t - bend * np.cos(4 * u), u + bend * np.sin(5 * s)

    def turn(cell, place):
        axes, signs = CUBE_ROTATIONS[place % 24]
        return cell.transpose(0, *np.add(axes, 1))[:, :: signs[0], :: signs[1], :: signs[2]]

    return _shuffled_mesh(path, mapped_block(place, cells, order), turn, np.random.default_rng(seed))


def lumpy_case(dim=2):
    """A small flow with a steep front and no symmetry. Its cell counts are no multiple of any vector width."""
    y, in_depth = "y" if dim > 1 else "0.3", " + 0.3*cos(4*z + x)" * (dim == 3)
    return {
        "mesh": {"lower": [0] * dim, "upper": [1] * dim, "cells": [[19], [7, 5], [5, 4, 3]][dim - 1]},
        "time": {"end": 1},
        "igr": {"tolerance": 1e-12},
        "initial": {
            "rho": f"1.5 + 0.5*tanh((0.45 - x + 0.2*{y})/0.06) + 0.1*sin(2*pi*{y})",
            "u": f"0.3*sin(2*pi*x + 1) + 0.2*{y}",
            "v": "0.4*cos(2*pi*x) - 0.3*y" if dim > 1 else 0,
            **({"w": "0.3*sin(3*x + 2*z) - 0.2*y"} if dim == 3 else {}),
            "p": f"1 + 1.5*exp(-((x - 0.4)^2 + ({y} - 0.3)^2)/0.03){in_depth}",
        },
        "boundary": {"default": "wall"},
    }
