"""Writes the meshes of the flat_plate and vortex_street cases. Run as: python cases/make_viscous_meshes.py [FOLDER]"""

import sys
from pathlib import Path

import numpy as np

from gpu_igr.mesh.gmsh_writer import mapped_block, write_gmsh


def stretched(s: np.ndarray, ratio: float) -> np.ndarray:
    """From 0 to 1, with a spacing that grows by this ratio."""
    return (ratio**s - 1) / (ratio - 1)


def flat_plate(path: Path) -> None:
    """Cells are square at the leading edge, and 30 times as long as high at the end of the plate."""

    def name_at(x: float, y: float) -> str:
        on_floor = "plate" if x > 0 else "ahead"
        return on_floor if y < 1e-9 else "top" if y > 0.4 - 1e-9 else "inflow" if x < 0 else "outflow"

    ahead = mapped_block(lambda s, t: (-0.02 * stretched(1 - s, 4), 0.4 * stretched(t, 60)), (3, 14), 1)
    above = mapped_block(lambda s, t: (stretched(s, 40), 0.4 * stretched(t, 60)), (28, 14), 1)
    write_gmsh(path, np.concatenate([ahead, above], axis=1), name_at)


def vortex_street(path: Path, around: int = 28, rings: int = 30) -> None:
    """An O-grid out to 50 diameters. Away from the cylinder its rays turn into the wake."""

    def place(s: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        radius = 0.5 + 3.2 * s + 9 * s**2 + 14 * s**3 + 23.3 * s**10
        turn = np.pi * (2 * t - 1)
        angle = turn - 0.72 * np.tanh(np.log(2 * radius) ** 2 / 6) * np.sin(turn)
        return radius * np.cos(angle), radius * np.sin(angle)

    nodes = mapped_block(place, (rings, around), 2)
    write_gmsh(path, nodes, lambda x, y: "cylinder" if np.hypot(x, y) < 1 else "farfield")


if __name__ == "__main__":
    folder = Path(sys.argv[1] if sys.argv[1:] else Path(__file__).parent)
    flat_plate(folder / "flat_plate.msh")
    vortex_street(folder / "vortex_street.msh")
