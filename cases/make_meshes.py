"""Writes the meshes of the cylinder and forward_step cases. Run as: python cases/make_meshes.py [FOLDER]"""

import sys
from itertools import pairwise, product
from pathlib import Path

import numpy as np

from gpu_igr.mesh.gmsh_writer import mapped_block, write_gmsh

CENTRE, RADIUS = 0.6, 0.25
# The radius of the layer round the cylinder, and half the side of the square round that. A thicker layer has a
# larger α, and Σ then drives the pressure negative where the flow separates.
RING, SQUARE = 0.29, 0.45
CELLS_A_SIDE = 6


def rectangle(xs: tuple[float, float], ys: tuple[float, float], cells: tuple[int, int], order: int) -> np.ndarray:
    return mapped_block(lambda s, t: (np.interp(s, (0, 1), xs), np.interp(t, (0, 1), ys)), cells, order)


def cylinder_side(x: float, y: float) -> str:
    return "inflow" if x < 1e-9 else "outflow" if x > 4 - 1e-9 else "walls" if abs(y) > 0.9 else "cylinder"


def cylinder_polar(path: Path, order: int = 3) -> None:
    """The grid is polar wherever the flow behind the bow shock is subsonic, so that no kink sheds vortices there."""
    layers, growth = 4, 1.18
    outer = RADIUS + (RING - RADIUS) * (growth**layers - 1) / (growth - 1)

    def quarter(turn: complex, polar: bool) -> np.ndarray:
        def place(s: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            ray, side = np.exp(0.25j * np.pi * (2 * t - 1)), CENTRE * (1 + 1j * (2 * t - 1))
            if polar:
                z = (RADIUS + (RING - RADIUS) * (growth ** (layers * s) - 1) / (growth - 1)) * ray
            else:
                z = (outer + s * (CENTRE - outer)) * ray + s**2 * (side - CENTRE * ray)
            return CENTRE + (turn * z).real, (turn * z).imag

        return mapped_block(place, (layers if polar else 2, CELLS_A_SIDE), order)

    blocks = [quarter(turn, polar) for turn in (1, 1j, -1, -1j) for polar in (True, False)]
    blocks.append(rectangle((2 * CENTRE, 4), (-CENTRE, CENTRE), (19, CELLS_A_SIDE), order))
    for ys in ((-1, -CENTRE), (CENTRE, 1)):
        blocks += [
            rectangle((0, 2 * CENTRE), ys, (CELLS_A_SIDE, 3), order),
            rectangle((2 * CENTRE, 4), ys, (19, 3), order),
        ]
    write_gmsh(path, np.concatenate(blocks, axis=1), cylinder_side)


def cylinder(path: Path, order: int = 3) -> None:
    """The mesh of release 0.1, which that release's runs of the case continue on."""

    def quarter(turn: complex, outer: bool) -> np.ndarray:
        def place(s: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            ray, side = np.exp(0.25j * np.pi * (2 * t - 1)), SQUARE * (1 + 1j * (2 * t - 1))
            z = turn * ((1 - s) * RING * ray + s * side if outer else (RADIUS + s * (RING - RADIUS)) * ray)
            return CENTRE + z.real, z.imag

        return mapped_block(place, (2 if outer else 1, CELLS_A_SIDE), order)

    blocks = [quarter(turn, outer) for turn in (1, 1j, -1, -1j) for outer in (False, True)]
    columns = list(zip(pairwise([0, CENTRE - SQUARE, CENTRE + SQUARE, 4]), (1, CELLS_A_SIDE, 20), strict=True))
    # The rows narrow a little towards the walls.
    heights = [SQUARE, 0.6, 0.745, 0.88, 1]
    levels = [-y for y in reversed(heights)] + heights
    for (xs, across), ys in product(columns, pairwise(levels)):
        middle = ys[0] == -SQUARE
        if not (middle and xs == columns[1][0]):
            blocks.append(rectangle(xs, ys, (across, CELLS_A_SIDE if middle else 1), order))

    write_gmsh(path, np.concatenate(blocks, axis=1), cylinder_side)


def forward_step(path: Path) -> None:
    blocks = [
        rectangle((0, 0.6), (0, 0.2), (6, 2), 1),
        rectangle((0, 0.6), (0.2, 1), (6, 8), 1),
        rectangle((0.6, 3), (0.2, 1), (24, 8), 1),
    ]

    def name_at(x: float, y: float) -> str:
        return "inflow" if x < 1e-9 else "outflow" if x > 3 - 1e-9 else "step" if x > 0.59 and y < 0.5 else "walls"

    write_gmsh(path, np.concatenate(blocks, axis=1), name_at)


if __name__ == "__main__":
    folder = Path(sys.argv[1] if sys.argv[1:] else Path(__file__).parent)
    cylinder(folder / "cylinder.msh")
    cylinder_polar(folder / "cylinder_polar.msh")
    forward_step(folder / "forward_step.msh")
