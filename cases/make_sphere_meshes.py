"""Writes the mesh of the sphere case. Run as: python cases/make_sphere_meshes.py [FOLDER]"""

import sys
from pathlib import Path

import numpy as np

from gpu_igr.mesh.gmsh_writer import mapped_block, write_gmsh

# The inflow boundary is a conic with its focus at the centre, as the bow shock nearly is. At Mach 3 the shock has
# the radii 1.21 and 1.9.
AT_THE_NOSE, AT_THE_EQUATOR = 1.45, 2.6
LEAN = 0.15  # the most, in radians, that a line from the wall turns upstream, to cross the layers squarely


def sphere(path: Path, cells: int = 5, layers: int = 8) -> None:
    """A quarter of the front half, as three patches of a cubed sphere, one round each axis."""

    def patch(axis: int) -> np.ndarray:
        def place(s: np.ndarray, t: np.ndarray, height: np.ndarray) -> tuple[np.ndarray, ...]:
            ahead, y, z = np.roll([np.ones_like(s), np.tan(np.pi / 4 * s), np.tan(np.pi / 4 * t)], axis, axis=0)
            from_nose, around = np.arctan2(np.hypot(y, z), ahead), np.arctan2(z, y)
            from_nose -= LEAN * height**2 * np.sin(2 * from_nose)
            outer = AT_THE_EQUATOR / (1 + (AT_THE_EQUATOR / AT_THE_NOSE - 1) * np.cos(from_nose))
            radius = 1 + height * (outer - 1)
            off_axis = radius * np.sin(from_nose)
            return -radius * np.cos(from_nose), off_axis * np.cos(around), off_axis * np.sin(around)

        return mapped_block(place, (cells, cells, layers), order=2)

    def name_at(x: float, y: float, z: float) -> str:
        if x > -1e-9 or min(y, z) < 1e-9:
            return "outflow" if x > -1e-9 else "symmetry"
        return "sphere" if x * x + y * y + z * z < 1.1 else "inflow"

    nodes = np.concatenate([patch(axis) for axis in range(3)], axis=1)
    write_gmsh(path, np.where(abs(nodes) < 1e-12, 0, nodes), name_at, digits=7)


if __name__ == "__main__":
    sphere(Path(sys.argv[1] if sys.argv[1:] else Path(__file__).parent) / "sphere.msh")
