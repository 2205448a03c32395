"""The parts of Newton's preconditioner, against dense matrices."""

import numpy as np
import pytest
from scipy import sparse

from gpu_igr import Simulation, load_case
from gpu_igr.backends.dense import DenseAlgebra
from gpu_igr.parallel.communicator import Communicator
from gpu_igr.stepping.newton.frontal import FrontalSolver
from gpu_igr.stepping.newton.gmres import Gmres
from gpu_igr.stepping.newton.graphs import colouring, graph_of, grouped
from gpu_igr.stepping.newton.lines import LineSolver
from gpu_igr.stepping.newton.structure import Structure, nodes_beyond
from tests.helpers import heavy
from tests.steady.flows import CHANNEL, DUCT


def algebra(backend):
    return DenseAlgebra(Simulation(load_case(DUCT, {"time.solver": "explicit"}), backend, 1).engine)


def random_graph(count, edges, random):
    first, second = random.integers(count, size=(2, edges))
    return graph_of(np.append(first, second), np.append(second, first), count)


def random_matrix(graph, size, random):
    pattern = np.kron((graph + sparse.eye_array(graph.shape[0])).toarray() != 0, np.ones((size, size)))
    return pattern * random.normal(size=pattern.shape) + 9 * np.eye(len(pattern))


@pytest.mark.parametrize("backend", ["cpu", "numpy", heavy("cuda")])
@pytest.mark.parametrize("size", [1, 5, 37])
def test_inverses_need_their_pivots(size, backend, gpu):
    dense, matrices = algebra(backend), np.random.default_rng(size).normal(size=(4, size, size))
    matrices[:, 0, 0] *= size == 1
    inverses = dense.download(dense.invert(dense.upload(matrices.astype(np.float32))))
    assert inverses @ matrices == pytest.approx(np.tile(np.eye(size), (4, 1, 1)), abs=2e-4)
    assert not np.isfinite(dense.download(dense.invert(dense.zeros((1, size, size))))).all()


@pytest.mark.parametrize("backend", ["numpy", heavy("cuda")])
@pytest.mark.parametrize(("count", "edges"), [(1, 0), (9, 14), (70, 50), (150, 260)])
def test_the_direct_solver_on_graphs_of_no_pattern(count, edges, backend, gpu, monkeypatch):
    monkeypatch.setattr("gpu_igr.stepping.newton.frontal.BATCH_COST", 100)
    random, dense = np.random.default_rng(count), algebra(backend)
    graph = random_graph(count, edges, random)
    matrix, beyond = random_matrix(graph, 3, random), nodes_beyond(graph, colouring((graph + graph @ graph).tocsr()))
    blocks = matrix.reshape(count, 3, count, 3)[np.arange(count), :, beyond]
    solver, right = FrontalSolver(dense, graph, beyond, 3), np.vstack([random.normal(size=(count, 3)), np.zeros(3)])
    solver.factor(dense.upload(np.ascontiguousarray(blocks, np.float32)), 0.7)
    found = dense.download(solver.solve(dense.upload(right.astype(np.float32))))[:-1].ravel()
    assert found == pytest.approx(np.linalg.solve(matrix + 0.7 * np.eye(3 * count), right[:-1].ravel()), abs=1e-5)


def test_lines_are_solved_exactly():
    """The two columns of thin cells are one red line and one black."""
    space = Simulation(load_case(CHANNEL, {"time.solver": "explicit"}), "numpy").discretization
    structure, random = Structure(space), np.random.default_rng(0)
    assert structure.lines_at == [[1] * 9] * 2
    beyond = space.mesh.neighbours(np.arange(18)).element
    element, face = np.nonzero(beyond >= 0)
    matrix = random_matrix(graph_of(element, beyond[element, face], 18)[structure.order][:, structure.order], 2, random)
    lines, right = LineSolver(algebra("numpy"), structure, 2), random.normal(size=(18, 2)).astype(np.float32)
    lines.factor(lambda probe: (matrix @ probe.ravel()).reshape(18, 2), 0.3)
    for half, own in enumerate((slice(18), slice(18, 36))):
        expected = np.zeros(36)
        expected[own] = np.linalg.solve(matrix[own, own] + 0.3 * np.eye(18), right.ravel()[own])
        assert lines.solve(half, right).ravel() == pytest.approx(expected, abs=1e-6)


def test_gmres_knows_its_residual():
    random = np.random.default_rng(1)
    matrix, right = random.normal(size=(120, 120)) + 9 * np.eye(120), random.normal(size=(40, 3))
    gmres, scale = Gmres(algebra("numpy"), Communicator(), right.shape), random.uniform(1, 2, right.shape)
    for _ in range(2):  # the second ends on the first's solution
        found = gmres(lambda x: (matrix @ x.ravel()).reshape(x.shape), lambda x: x * scale, right)
        residual = np.linalg.norm(right.ravel() - matrix @ found.vector.ravel()) / np.linalg.norm(right)
        assert found.residual == pytest.approx(residual, rel=1e-3)
    assert found.iterations == 50 and residual < 0.9


def test_a_grid_gets_the_fewest_colours_and_even_groups():
    line = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(12, 12))
    grid = sparse.csr_array(sparse.kronsum(line, line))
    for conflicts, fewest in ((grid, 2), ((grid + grid @ grid).tocsr(), 5)):
        colours, edges = colouring(conflicts), sparse.triu(conflicts, 1).tocoo()
        assert colours.max() + 1 == fewest and (colours[edges.row] != colours[edges.col]).all()
    groups, graph = grouped(grid, 40)
    assert graph.shape[0] == groups.max() + 1 <= 40 and np.bincount(groups).max() <= 8
