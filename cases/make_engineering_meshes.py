"""Writes the meshes of the nozzle, cone and naca0012 cases. Run as: python cases/make_engineering_meshes.py [FOLDER]"""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.polynomial import Polynomial
from scipy.interpolate import CubicSpline

from gpu_igr.mesh.gmsh_writer import mapped_block, write_gmsh

ORDER = 3
# Half the thickness, as a polynomial in √x. The last coefficient closes the trailing edge.
NACA_0012 = 0.6 * Polynomial([0, 0.2969, -0.1260, 0, -0.3516, 0, 0.2843, 0, -0.1036])
Map = Callable[[np.ndarray], np.ndarray]


def nozzle_radius(x: np.ndarray) -> np.ndarray:
    """The throat is at x = 0. Both ends, at x = ±1, have twice its area and walls along the axis."""
    return 0.1 * (1 + (np.sqrt(2) - 1) * np.sin(np.pi * x / 2) ** 2)


def nozzle(path: Path) -> None:
    def name_at(x: float, y: float) -> str:
        return "axis" if y < 1e-9 else "inlet" if x < -1 + 1e-9 else "outlet" if x > 1 - 1e-9 else "wall"

    write_gmsh(path, mapped_block(lambda s, t: (2 * s - 1, t * nozzle_radius(2 * s - 1)), (40, 4), ORDER), name_at)


def cone(path: Path) -> None:
    """A half angle of 20°. The layer of cells thickens as the gap to a 25° shock does, and the cells grow with it."""
    slope, at_tip, at_base = np.tan(np.radians(20)), 0.06, 0.16

    def along_the_cone(s: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        thickness = at_tip * (at_base / at_tip) ** s
        x = (thickness - at_tip) / (at_base - at_tip)
        return x, slope * x + t * thickness

    def name_at(x: float, y: float) -> str:
        return "axis" if y < 1e-9 else "outflow" if x > 1 - 1e-9 else "cone" if y < slope * x + 1e-9 else "inflow"

    ahead = mapped_block(lambda s, t: (0.1 * (s - 1), at_tip * t), (3, 10), 1)
    write_gmsh(path, np.concatenate([ahead, mapped_block(along_the_cone, (21, 10), 1)], axis=1), name_at)


def aerofoil_map(modes: int = 128) -> Map:
    """The conformal map from log ζ, for ζ outside the unit circle, to the plane outside the aerofoil.

    A Kármán-Trefftz map opens the trailing edge and leaves a near circle, which Theodorsen's iteration makes round.
    """
    power = 2 + 2 * np.arctan(NACA_0012.deriv()(1) / 2) / np.pi
    focus = NACA_0012.coef[1] ** 2 / 4  # half the radius of the nose
    root = np.cos(np.linspace(0, np.pi / 2, 2001)[1:-1])
    upper = root**2 + 1j * NACA_0012(root)
    ratio = np.array([0, *((upper - 1) / (upper - focus)) ** (1 / power), focus ** (-1 / power)])
    near_circle = (1 + ratio) / (1 - ratio)
    log_radius = CubicSpline(abs(np.angle(near_circle)), np.log(abs(near_circle)))

    angles, shift = np.linspace(-np.pi, np.pi, 2 * modes, endpoint=False), np.zeros(2 * modes)
    for _ in range(50):
        series = np.fft.rfft(np.fft.ifftshift(log_radius(abs(angles + shift)))).real / modes
        series[[0, -1]] /= 2
        shift = Polynomial(series)(np.exp(-1j * angles)).imag

    def to_plane(logarithm: np.ndarray) -> np.ndarray:
        w = np.exp(logarithm + Polynomial(series)(np.exp(-logarithm)))
        opened = ((w - 1) / (w + 1)) ** power
        return (1 - focus * opened) / (1 - opened)

    return to_plane


def evenly_along(to_plane: Map, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Each edge's nodes at equal distances. The map's own spacing would collapse at the trailing edge."""
    fine = np.linspace(starts.ravel(), ends.ravel(), 65, axis=1)
    lengths = np.cumsum(np.pad(abs(np.diff(to_plane(fine))), ((0, 0), (1, 0))), axis=1)
    nodes = [np.interp(np.linspace(0, own[-1], ORDER + 1), own, edge) for own, edge in zip(lengths, fine, strict=True)]
    return to_plane(np.reshape(nodes, (*starts.shape, -1)))


def coons_patch(nodes: np.ndarray) -> np.ndarray:
    """Each cell's (j, i) nodes, with those inside blended from its four edges."""
    s = np.linspace(0, 1, nodes.shape[-1])
    across = (1 - s) * nodes[..., :1] + s * nodes[..., -1:]
    rest = nodes - across
    return across + (1 - s[:, None]) * rest[..., :1, :] + s[:, None] * rest[..., -1:, :]


def naca0012(path: Path, around: int = 48, rows: int = 20) -> None:
    """An O-grid out to more than 100 chords."""
    to_plane, turn = aerofoil_map(), np.linspace(0, np.pi, around // 2 + 1)
    # The map crowds both edges by itself, so some of the tail's cells go to the chord, where shocks stand.
    angles = turn + np.sin(turn) / 4 + np.sin(2 * turn) / 8
    levels = 6.1 * np.expm1(2 * np.linspace(0, 1, rows + 1)[:, None]) / np.expm1(2)
    # The first rows deepen at the tail, so that the wider cells there are still square.
    corners = levels + 0.14 * np.tanh(levels / 0.14) * np.exp(-((angles / 0.5) ** 2)) + 1j * angles
    rays, rings = (
        evenly_along(to_plane, corners[:-1], corners[1:]),
        evenly_along(to_plane, corners[:, :-1], corners[:, 1:]),
    )
    cells = np.zeros((rows, around // 2, ORDER + 1, ORDER + 1), complex)
    cells[..., 0, :], cells[..., -1, :], cells[..., 0], cells[..., -1] = (
        rays[:, :-1],
        rays[:, 1:],
        rings[:-1],
        rings[1:],
    )
    cells = coons_patch(cells.reshape(-1, ORDER + 1, ORDER + 1))
    both = np.concatenate([cells, np.conj(cells)[:, ::-1]])
    write_gmsh(path, np.stack([both.real, both.imag]), lambda x, y: "wing" if np.hypot(x, y) < 2 else "farfield")


if __name__ == "__main__":
    folder = Path(sys.argv[1] if sys.argv[1:] else Path(__file__).parent)
    nozzle(folder / "nozzle.msh")
    cone(folder / "cone.msh")
    naca0012(folder / "naca0012.msh")
