"""Writes curved quadrilaterals as a Gmsh 2.2 text file."""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from gpu_igr.mesh.gmsh_cells import face_nodes, gmsh_node_order
from gpu_igr.mesh.gmsh_reader import COMPLETE_QUADS

_LINE_TYPES = (1, 8, 26, 27)  # by order, from 1


def write_gmsh(path: str | os.PathLike, nodes: np.ndarray, name_at: Callable[[float, float], str]) -> None:
    """`nodes` is (2, cells, j, i); nodes that coincide are merged. `name_at(x, y)` names a boundary face."""
    from scipy.spatial import cKDTree

    order, points = nodes.shape[-1] - 1, nodes.reshape(2, -1).T
    twins = cKDTree(points).query_ball_point(points, 1e-9 * np.ptp(points))
    kept, grids = np.unique([min(group) for group in twins], return_inverse=True)
    points, grids = points[kept], grids.reshape(nodes.shape[1:])

    faces = face_nodes(grids)
    _, first, uses = np.unique(np.sort(faces[:, [0, -1]]), axis=0, return_index=True, return_counts=True)
    numbers: dict[str, int] = {}
    records = []
    for face in faces[first[uses == 1]]:
        number = numbers.setdefault(name_at(*points[face].mean(axis=0)), len(numbers) + 1)
        records.append([_LINE_TYPES[order - 1], 2, number, number, face[0] + 1, face[-1] + 1, *face[1:-1] + 1])
    j, i = np.transpose(gmsh_node_order(order))
    records += [[COMPLETE_QUADS[order], 2, len(numbers) + 1, 1, *cell + 1] for cell in grids[:, j, i]]

    sections = {
        "PhysicalNames": [
            *(f'1 {number} "{name}"' for name, number in numbers.items()),
            f'2 {len(numbers) + 1} "fluid"',
        ],
        "Nodes": [f"{tag} {x:.16g} {y:.16g} 0" for tag, (x, y) in enumerate(points, 1)],
        "Elements": [" ".join(map(str, [tag, *record])) for tag, record in enumerate(records, 1)],
    }
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat"]
    for name, rows in sections.items():
        lines += [f"${name}", str(len(rows)), *rows, f"$End{name}"]
    Path(path).write_text("\n".join(lines) + "\n", encoding="utf-8")


def mapped_block(place: Callable[[np.ndarray, np.ndarray], tuple], cells: tuple[int, int], order: int) -> np.ndarray:
    """The nodes of a grid of cells that `place(s, t)` maps from the unit square."""
    s, t = ((np.arange(count)[:, None] + np.linspace(0, 1, order + 1)) / count for count in cells)
    x, y = place(*np.broadcast_arrays(s[None, :, None, :], t[:, None, :, None]))
    return np.stack([x, y]).reshape(2, -1, order + 1, order + 1)
