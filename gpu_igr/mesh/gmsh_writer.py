"""Writes curved quadrilaterals or hexahedra as a Gmsh 2.2 text file."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from gpu_igr.mesh.basis import tensor_grid
from gpu_igr.mesh.faces import face_nodes, grid_corners, set_keys
from gpu_igr.mesh.gmsh_cells import gmsh_node_order
from gpu_igr.mesh_files.element_types import COMPLETE, CUBES


def write_gmsh(path: str | os.PathLike, nodes: np.ndarray, name_at: Callable[..., str], digits: int = 16) -> None:
    """`nodes` is (2, cells, j, i) or (3, cells, k, j, i); nodes that coincide are merged.

    `name_at(x, y)` or `name_at(x, y, z)` names the boundary face with that centre.
    """
    from scipy.spatial import cKDTree

    dim, order, points = len(nodes), nodes.shape[-1] - 1, nodes.reshape(len(nodes), -1).T
    twins = cKDTree(points).query_ball_point(points, 1e-9 * np.ptp(points))
    kept, grids = np.unique([min(group) for group in twins], return_inverse=True)
    points, grids = points[kept], grids.reshape(nodes.shape[1:])

    faces, (face_type, cell_type) = face_nodes(grids), (COMPLETE[CUBES[d]][order - 1] for d in (dim - 1, dim))
    keys = set_keys(faces[:, grid_corners(order + 1, dim - 1)])
    _, first, uses = np.unique(keys, return_index=True, return_counts=True)
    numbers: dict[str, int] = {}
    records = []
    for face in faces[first[uses == 1]]:
        number = numbers.setdefault(name_at(*points[face].mean(axis=0)), len(numbers) + 1)
        records.append([face_type, 2, number, number, *face[gmsh_node_order(order, dim - 1)] + 1])
    cells = grids.reshape(len(grids), -1)[:, gmsh_node_order(order, dim)]
    records += [[cell_type, 2, len(numbers) + 1, 1, *cell + 1] for cell in cells]

    in_space = enumerate(np.pad(points, ((0, 0), (0, 3 - dim))).tolist(), 1)
    sections = {
        "PhysicalNames": [
            *(f'{dim - 1} {number} "{name}"' for name, number in numbers.items()),
            f'{dim} {len(numbers) + 1} "fluid"',
        ],
        "Nodes": [f"{tag} {x:.{digits}g} {y:.{digits}g} {z:.{digits}g}" for tag, (x, y, z) in in_space],
        "Elements": [" ".join(map(str, [tag, *record])) for tag, record in enumerate(records, 1)],
    }
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat"]
    for name, rows in sections.items():
        lines += [f"${name}", str(len(rows)), *rows, f"$End{name}"]
    Path(path).write_text("\n".join(lines) + "\n", encoding="utf-8")


def mapped_block(place: Callable[..., Sequence], cells: Sequence[int], order: int) -> np.ndarray:
    """The nodes of a grid of cells that `place(s, t)` maps from the unit square, or `place(s, t, u)` from the cube."""
    dim = len(cells)
    indices = tensor_grid([np.arange(count) for count in cells])
    inside = tensor_grid([np.linspace(0, 1, order + 1)] * dim)
    unit = [np.add.outer(index, offset) / count for index, offset, count in zip(indices, inside, cells, strict=True)]
    return np.stack(list(place(*unit))).reshape(dim, -1, *(order + 1,) * dim)
