"""What a GPU does of an adaptation, against the host's code for the same; and the memory that it holds."""

from itertools import product

import numpy as np
import pytest

from bench.emulation import arrays
from bench.emulation.pool import Pool
from gpu_igr import load_case
from gpu_igr.adaptation.planning import Planner
from gpu_igr.backends.compiled.cuda import CudaDevice
from gpu_igr.backends.compiled.forest import ForestKernels
from gpu_igr.backends.compiled.launch import Program
from gpu_igr.backends.compiled.layout import Layout
from gpu_igr.backends.compiled.nvrtc import gpu_variant
from gpu_igr.backends.compiled.source import FOREST_MODULES
from gpu_igr.backends.compiled.tree_layout import TreeLayout
from gpu_igr.discretization.boundaries import BoundaryFaces
from gpu_igr.discretization.initial import InitialState
from gpu_igr.discretization.space import Discretization
from gpu_igr.parallel.communicator import Communicator
from tests.adaptation.test_links import CELLS, random_tree
from tests.features import ADAPTED, feature_case
from tests.helpers import heavy, lumpy_case, run

DIMENSIONS = [heavy(1), 2, heavy(3)]


def kernels_of(tree):
    return ForestKernels(Program(CudaDevice(None, 0), gpu_variant(tree.dim), FOREST_MODULES), tree)


def case_of(dim, **adapt):
    sides = {"default": "periodic", "left": "wall", "right": "zero_neumann"}
    return load_case(
        lumpy_case(dim), {"mesh.cells": list(CELLS[:dim]), "adapt": {"levels": 3} | adapt, "boundary": sides}
    )


@pytest.mark.parametrize("dim", DIMENSIONS)
def test_the_kernels_plan_the_mesh_that_the_host_does(dim, gpu, tmp_path):
    tree, random, sizes = random_tree(dim, "box", tmp_path), np.random.default_rng(3), set()
    steering = [{"margin": 1}, {"margin": 6, "max_level": "2 + (x > 0.3)", "min_level": "3*(abs(x - 0.71) < 0.005)"}]
    for adapt, merging, own in product(steering, (0, 1, 3), (tree.run, slice(3, tree.n_elements // 2))):
        part, planner = tree.with_run(own), Planner(case_of(dim, **adapt), False, tree.starts[[5]])
        errors = np.exp(3 * random.normal(size=len(part.held)) - 5 - dim)
        errors[part.levels[own].argmax()] = 2
        expected = planner(part, errors, 0.0, merging)
        assert np.array_equal(planner(part, errors, 0.0, merging, kernels_of(part)).starts, expected.starts)
        sizes.add(expected.n_elements)
    assert len(sizes) > 4


@pytest.mark.parametrize("dim", DIMENSIONS)
def test_the_kernels_build_the_tables_that_the_host_does(dim, gpu, tmp_path):
    tree, lanes = random_tree(dim, "box", tmp_path), 4
    space, kernels = Discretization(case_of(dim), tree, Communicator()), kernels_of(tree)
    faces = BoundaryFaces(space, InitialState(space))
    own, host = TreeLayout(space, faces, lanes, kernels), Layout(space, faces, lanes, on_gpu=True)
    tables = {name: table.get() for name, table in own.tables(kernels.device).items()}
    assert np.array_equal(tables["links"], host.links) and np.array_equal(tables["port_faces"], host.port_faces)
    assert np.array_equal(own.boundary_slots, host.boundary_slots) and own.n_stored_ports == host.n_stored_ports

    def records_read(partners):
        """Each slot's link and source. A mortar's source is its own side, and then the slots of all of its sides."""
        slots, links = np.divmod(partners, host._links)
        by_mortar = slots[host.n_ports * lanes :].reshape(-1, 2 ** (dim - 1) + 1, lanes)
        for slot, link in zip(slots[: host.n_ports * lanes], links, strict=False):
            if slot < host.n_ports * lanes:
                yield link, slot
            else:
                block, side, lane = np.unravel_index(slot - host.n_ports * lanes, by_mortar.shape)
                yield link, side, *by_mortar[block, :, lane]

    assert list(records_read(tables["partners"])) == list(records_read(host.partners))
    if dim > 1:
        assert np.array_equal(*(np.unique(np.vstack(one.mortar_sides), axis=1) for one in (own, host)))


@pytest.mark.heavy
def test_the_pool_stays_within_twice_what_is_in_use(emulated, tmp_path, monkeypatch):
    monkeypatch.setattr(arrays, "pool", pool := Pool())
    growing = {"min_level": "x < 0.2 + 20*t", "max_level": 0, "levels": 1, "ramp": 0}
    case = feature_case("defaults", "box", tmp_path, adapt=ADAPTED["adapt"] | growing, igr={})
    simulation = run(case, backend="cuda", steps=0)
    monkeypatch.setattr("gpu_igr.adaptation.adapter.Adapter.is_due", lambda *_: True)
    while simulation.adaptations < 5:
        simulation.step()
        assert pool.held < 1.2 * pool.used and pool.peak < 2 * pool.used
