"""Who meets whom in an adapted mesh, against where the cells lie. Those of a file take every orientation."""

import numpy as np
import pytest

from gpu_igr import load_case
from gpu_igr.adaptation.margin import with_ring
from gpu_igr.adaptation.planning import Planner
from gpu_igr.mesh import build_mesh
from gpu_igr.mesh.base import face_axes, points_beyond
from gpu_igr.mesh.tree import unrefined
from tests.helpers import cube_mesh, lumpy_case, square_mesh

MESHES = [(1, "box"), (2, "box"), (2, "turned"), (3, "box"), (3, "turned")]
CELLS = (5, 4, 3)


def planner_and_roots(dim, mesh, folder, boundary="periodic"):
    overrides = {"mesh.cells": list(CELLS[:dim]), "adapt": {"levels": 3, "margin": 1}, "boundary.default": boundary}
    if mesh == "turned":
        overrides |= (square_mesh if dim == 2 else cube_mesh)(folder / "a.msh", CELLS[:dim], order=1, warp=0)
    case = load_case(lumpy_case(dim), overrides | {"boundary.left": "wall", "boundary.right": "wall"})
    planner = Planner(case, curved=False)
    planner.margin = 0
    return planner, unrefined(build_mesh(case))


def random_tree(dim, mesh, folder):
    (planner, tree), random = planner_and_roots(dim, mesh, folder), np.random.default_rng(1)
    for level in range(3):
        errors = 9.0 * (tree.levels == level) * (random.random(tree.n_elements) < 0.5 / dim)
        errors[np.argmax(tree.levels)] = 9
        tree = planner(tree, errors, 0.0, merging=0)
    assert tree.levels.max() == 3
    return tree


def face_points(tree, along):
    """(dim, element, face, point)"""
    each = [tree.positions(tree.held, face_axes(face, np.array(along), tree.dim)) for face in range(2 * tree.dim)]
    return np.stack([one.reshape(tree.dim, tree.n_elements, -1) for one in each], axis=2)


def gap(first, second):
    return abs((first - second + 0.5) % 1 - 0.5).max(initial=0)


@pytest.mark.parametrize(("dim", "mesh"), MESHES)
def test_cells_tile_the_mesh_and_every_face_meets_its_neighbours(dim, mesh, tmp_path):
    tree = random_tree(dim, mesh, tmp_path)
    assert tree.widths(tree.held).prod(axis=0).sum() == pytest.approx(1, abs=1e-13)
    corners, beyond = face_points(tree, [-1.0, 1.0]), points_beyond(2, dim)
    links, (elements, faces, flipped) = tree.neighbours(tree.held), tree.mortars
    same = links.element >= 0
    other, face, flips, _ = (table[same] for table in links)
    assert gap(corners[:, same], corners[:, other[:, None], face[:, None], beyond[flips]]) < 1e-12
    assert gap(corners[0, links.boundary >= 0], 0) < 1e-12
    assert np.array_equal(tree.boundary_faces(tree.held), tree.boundary_faces(tree.held.copy()))

    uses = 1 * same + (links.boundary >= 0)
    np.add.at(uses, (elements, faces), 1)
    assert (uses == 1).all() and (tree.levels[elements[:-1]] == tree.levels[elements[-1]] + 1).all()
    if dim > 1:
        centres, quarters = face_points(tree, [0.0])[..., 0], face_points(tree, [-0.5, 0.5])
        assert (
            gap(centres[:, elements[:-1], faces[:-1]], quarters[:, elements[-1], faces[-1], beyond[flipped].T]) < 1e-12
        )
        assert len(set(flipped)) == (len(beyond) if mesh == "turned" else 1)


@pytest.mark.parametrize(("dim", "mesh"), MESHES)
def test_a_rank_finds_the_same_links_from_its_own_run(dim, mesh, tmp_path):
    tree = random_tree(dim, mesh, tmp_path)
    cuts = np.unique([0, 1, *np.random.default_rng(2).integers(tree.n_elements, size=9), tree.n_elements]).tolist()
    for run in map(slice, cuts, cuts[1:]):
        part = tree.with_run(run)
        for elements in (part.held, tree.held):
            assert all(map(np.array_equal, part.neighbours(elements), tree.neighbours(elements)))
        touches = np.isin(tree.mortars.elements, part.held).any(axis=0)
        assert all(
            np.array_equal(own, whole[..., touches]) for own, whole in zip(part.mortars, tree.mortars, strict=True)
        )


@pytest.mark.parametrize(("dim", "mesh"), MESHES[1:])
def test_corners_are_one_vertex_just_where_they_coincide(dim, mesh, tmp_path):
    """But in 3D, fine cells that meet only along the edge of a coarse one each have their own in its middle."""
    tree = random_tree(dim, mesh, tmp_path)

    def keys_of(axes):
        places = np.rint(tree.positions(tree.held, axes).reshape(dim, -1) * 480).astype(int)
        places[1:] %= 480
        return np.ravel_multi_index(places, [481] * dim)

    numbers, keys = tree.vertices(tree.held).ravel(), keys_of([np.array([-1.0, 1.0])] * dim)
    pairs = np.unique([keys, numbers], axis=1)
    assert pairs.shape[1] == len(set(numbers))
    axes = [[np.array([0.0] if e == d else [-1.0, 1.0]) for e in range(dim)] for d in range(dim)]
    on_edges = {key for one in axes for key in keys_of(one)} if dim == 3 else set()
    assert set(pairs[0, 1:][np.diff(pairs[0]) == 0]) <= on_edges


@pytest.mark.parametrize(("dim", "mesh"), MESHES)
def test_a_ring_holds_every_cell_that_touches(dim, mesh, tmp_path):
    roots = planner_and_roots(dim, mesh, tmp_path, "wall")[1]
    cells = roots.with_cells(roots.forest.children(roots.starts, 0), 1)
    indices = cells.positions(cells.held, [np.zeros(1)] * dim).reshape(dim, -1).T * 2 * CELLS[:dim]
    for seed in range(0, cells.n_elements, 7):
        touching = abs(indices - indices[seed]).max(axis=1) < 1.5
        assert np.array_equal(with_ring(roots.forest, cells.starts[[seed]], 1), cells.starts[touching])
