"""Finds cells that touch without being joined, where the gas would meet a boundary that no picture shows."""

from collections.abc import Collection

import numpy as np

from gpu_igr.errors import warn
from gpu_igr.mesh.base import cofactors_of, face_axes
from gpu_igr.mesh.connectivity import UNNAMED, FileMesh
from gpu_igr.mesh.locator import Locator

STEP_OUT = 1e-3  # of a cell's half width; a body that is any thinner is taken for a seam
ALONG_A_FACE = np.array([-0.6, 0.1, 0.7])  # off the places where another side's cells would meet


def touching_faces(cells: FileMesh) -> np.ndarray:
    """The boundary faces that have another cell right behind them."""
    mesh, faces = cells.finished(), cells.open_faces()
    locate = Locator(mesh.nodes, np.zeros(mesh.links.element.shape, bool))
    touching, (elements, sides) = [], np.divmod(faces, 2 * mesh.dim)
    for side in np.unique(sides).tolist():
        own, axes = elements[sides == side], face_axes(side, ALONG_A_FACE, mesh.dim)
        cofactors, jacobian = cofactors_of(mesh.tangents(own, axes))
        outward = (2 * (side % 2) - 1) * cofactors[side // 2] * jacobian / (cofactors[side // 2] ** 2).sum(axis=0)
        behind = mesh.positions(own, axes) + STEP_OUT * outward
        found = locate(behind.reshape(mesh.dim, -1).T)[0].reshape(len(own), -1)
        touching += faces[sides == side][((found >= 0) & (found != own[:, None])).any(axis=1)].tolist()
    return np.array(sorted(touching), np.int64)


def warn_of_seams(cells: FileMesh, given: Collection[str] = ()) -> None:
    """A boundary that is all seam, and that the case has `given` a condition by name, is a thin wall on purpose."""
    faces = touching_faces(cells)
    meant = [name for name in given if name != UNNAMED and np.isin(cells.open_faces(name), faces).all()]
    faces = faces[~np.isin(cells.boundary[faces], [cells.names.index(name) for name in meant])]
    if len(faces):
        names = ", ".join(cells.names[index] for index in np.unique(cells.boundary[faces]))
        warn(
            f"In {cells.path}, {len(faces):,} boundary faces coincide with other cells, the first near "
            f"{cells.place(faces[0])}. They are not joined, so the gas meets a boundary there ({names}). To merge "
            "them in Gmsh, add Coherence; to the geometry, or Coherence Mesh; after meshing. Cells must meet node "
            f"to node. For a thin wall, give it a physical {cells.group_noun} and a condition of its own."
        )
