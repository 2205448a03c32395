"""Writes the mesh of the blunt_heating case. Run as: python cases/make_nose_meshes.py [FOLDER]

`nose` and `nose_3d` also make the other meshes of the heating figures in docs/viscosity.md.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.interpolate import PchipInterpolator, RegularGridInterpolator

from gpu_igr.mesh.gmsh_writer import mapped_block, write_gmsh

RADIUS = 0.01
# The inflow's distance from the wall at 0° and at 90°, a little beyond the bow shock from Mach 6 up.
GAPS = {"sphere": (0.0021, 0.0085), "cylinder": (0.0054, 0.0175)}
WALL_CELLS = {"sphere": 2.5e-5, "cylinder": 3.5e-5}
GROWTH = 1.35


def heights(body: str, layers: int) -> PchipInterpolator:
    """From 0 to 1, over the share of the layers. Cells grow from the wall, and are even where the shock stands."""
    growing, gap = WALL_CELLS[body] * GROWTH ** np.arange(layers), GAPS[body][0]
    caps = np.linspace(0, gap, 2000)
    widths = np.minimum(growing, np.interp(gap, np.minimum(growing, caps[:, None]).sum(axis=1), caps))
    return PchipInterpolator(np.linspace(0, 1, layers + 1), np.append(0, np.cumsum(widths)) / widths.sum())


def radius_at(body: str, from_nose: np.ndarray, height: np.ndarray) -> np.ndarray:
    """The inflow is a conic with its focus at the centre, as a bow shock nearly is."""
    ahead, aside = RADIUS + np.array(GAPS[body])
    return RADIUS + height * (aside / (1 + (aside / ahead - 1) * np.cos(from_nose)) - RADIUS)


def name_at(*point: float) -> str:
    if point[0] > -1e-9 or min(point[1:]) < 1e-9:
        return "outflow" if point[0] > -1e-9 else "axis"
    return "body" if np.linalg.norm(point) < 1.001 * RADIUS else "inflow"


def nose(
    path: Path, body: str = "sphere", cells: tuple[int, int] = (20, 10), jitter: float = 0, seed: int = 0, cuts: int = 1
) -> None:
    """The front quarter of a circle, with each of `cells` cut into `cuts` along each direction.

    `jitter` moves each vertex at random along each direction, by up to that share of its shortest edge.
    """
    height, layers, around = heights(body, cells[0]), cuts * cells[0], cuts * cells[1]
    lines = (np.linspace(0, 1, layers + 1), np.linspace(0, 1, around + 1))
    shifts = jitter * np.random.default_rng(seed).uniform(-1, 1, (2, layers + 1, around + 1))
    shifts[0, [0, -1]], shifts[1, :, [0, -1]] = 0, 0
    shifts[0] /= layers
    shifts[1] *= np.gradient(height(lines[0]))[:, None] * GAPS[body][0] / (np.pi / 2 * RADIUS)

    def place(s: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        outwards, along = (RegularGridInterpolator(lines, shift)((s, t)) for shift in shifts)
        from_nose = np.pi / 2 * (t + along)
        radius = radius_at(body, from_nose, height(s + outwards))
        return -radius * np.cos(from_nose), radius * np.sin(from_nose)

    nodes = mapped_block(place, (layers, around), order=2)
    write_gmsh(path, np.where(abs(nodes) < 1e-14, 0, nodes), name_at, digits=12)


def nose_3d(path: Path, cells: int = 3, layers: int = 20, jitter: float = 0, seed: int = 0, cuts: int = 1) -> None:
    """A quarter of a sphere's front half, as three patches of a cubed sphere. Its two mirror planes are `axis`."""
    # The cells at the nose span 9°, as in 2D. Nodes stay even within a cell, or its parabola would miss the sphere.
    even = np.linspace(0, 1, cells + 1)
    graded = even * (0.4 + 0.6 * even)
    height, layers, cells = heights("sphere", layers), cuts * layers, cuts * cells
    across, outwards = np.linspace(0, 1, cells + 1), np.linspace(0, 1, layers + 1)
    # The patches are three faces of one cube of vertices. Each moves along the cube's axes, and then outwards.
    shifts = jitter * np.random.default_rng(seed).uniform(-1, 1, (*[cells + 1] * 3, layers + 1, 4))
    shifts[0, ..., 0], shifts[:, 0, ..., 1], shifts[:, :, 0, :, 2], shifts[..., [0, -1], 3] = 0, 0, 0, 0
    shifts *= np.column_stack(
        [np.gradient(height(outwards)) * GAPS["sphere"][0] / RADIUS] * 3 + [0 * outwards + 1 / layers]
    )
    shift_at = RegularGridInterpolator((across, across, across, outwards), shifts)

    def patch(axis: int) -> np.ndarray:
        def place(t: np.ndarray, s: np.ndarray, r: np.ndarray) -> np.ndarray:
            on_cube = np.roll([np.ones_like(s), s, t], axis, axis=0)
            shift = np.moveaxis(shift_at((*on_cube, r)), -1, 0)
            on_cube[1:] = np.interp(on_cube[1:], even, graded)
            ray = np.tan(np.pi / 4 * on_cube) + shift[:3]
            ray /= np.linalg.norm(ray, axis=0)
            return radius_at("sphere", np.arccos(ray[0]), height(r + shift[3])) * np.stack([-ray[0], ray[1], ray[2]])

        return mapped_block(place, (cells, cells, layers), order=2)

    nodes = np.concatenate([patch(axis) for axis in range(3)], axis=1)
    write_gmsh(path, np.where(abs(nodes) < 1e-14, 0, nodes), name_at, digits=12)


if __name__ == "__main__":
    nose(Path(sys.argv[1] if sys.argv[1:] else Path(__file__).parent) / "blunt_heating.msh")
