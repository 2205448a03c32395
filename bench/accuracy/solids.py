"""The 3D cases beside theory and published values. Give the folder of a finished run."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from gpu_igr import Simulation, load_case, open_run
from gpu_igr.flow import Flow
from gpu_igr.mesh.gmsh_writer import mapped_block, write_gmsh

RAYS = np.array([[1, 0, 0], [1, 1, 0], [1, 1, 1]]) / np.sqrt([[1], [2], [3]])
MACH_3_PRESSURE = 31 / 3  # behind a normal shock


def decay(time: np.ndarray, energy: np.ndarray, reference: str | Path) -> tuple[float, float]:
    """The kinetic energy's largest error over its initial value, and the relative error of its peak rate of decay."""
    known = np.loadtxt(reference, usecols=(0, 1), unpack=True)
    mean = energy / np.pi**3
    peaks = [(-np.gradient(values, times)).max() for times, values in ((time, mean), known)]
    return abs(mean - np.interp(time, *known)).max() / mean[0], peaks[0] / peaks[1] - 1


def blast_radii(flow: Flow) -> tuple[list[float], list[float]]:
    """Along an axis, a face's diagonal and the cube's: where the density peaks, and where it is half-way up."""
    radius = np.linspace(0.8, 1.09, 2901)
    profiles = flow.sample(RAYS[:, None] * radius[:, None], ["rho"])["rho"]
    return [radius[rho.argmax()] for rho in profiles], [radius[rho > (1 + rho.max()) / 2][-1] for rho in profiles]


def stand_off(flow: Flow) -> float:
    """From the nose to where the pressure is half-way up the shock."""
    points = np.zeros((3001, flow.mesh.dim))
    points[:, 0] = np.linspace(-1.3, -1, len(points))
    return -1 - points[np.argmax(flow.sample(points, ["p"])["p"] > (1 + MACH_3_PRESSURE) / 2), 0]


def axisymmetric_sphere(folder: Path) -> Simulation:
    """The `sphere` case in 2D, with three times its cells across the shock layer."""

    def place(s: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        radius = 1 + s * (1.45 / (0.5577 + 0.4423 * np.cos(np.pi / 2 * t)) - 1)
        return -radius * np.cos(np.pi / 2 * t), radius * np.sin(np.pi / 2 * t)

    def name_at(x: float, y: float) -> str:
        return "axis" if y < 1e-9 else "outflow" if x > -1e-9 else "sphere" if np.hypot(x, y) < 1.01 else "inflow"

    write_gmsh(folder / "sphere.msh", mapped_block(place, (24, 32), 2), name_at)
    sides = {"inflow": "dirichlet", "outflow": "supersonic_outflow", "sphere": "wall", "axis": "axis"}
    mesh = {"file": str(folder / "sphere.msh"), "symmetry": "axisymmetric"}
    simulation = Simulation(load_case("sphere", {"mesh": mesh, "boundary": sides, "output": {}}))
    simulation.advance()
    return simulation


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run")
    parser.add_argument("--reference", help="for taylor_green: a file of t and the mean kinetic energy")
    arguments = parser.parse_args()
    run = open_run(arguments.run)
    flow = run[-1]
    if flow.case.name == "sedov_3d":
        print("The density peaks at r = {}, and is half-way up at {}".format(*np.round(blast_radii(flow), 3)))
    elif flow.case.name == "sphere":
        with tempfile.TemporaryDirectory() as folder:
            print(f"Stand-off {stand_off(flow):.4f}; axisymmetric {stand_off(axisymmetric_sphere(Path(folder))):.4f}")
    elif flow.case.name == "taylor_green" and arguments.reference:
        errors = decay(run.series["time"], run.series["kinetic_energy"], arguments.reference)
        print("Kinetic energy within {:.2%}; peak rate of decay {:+.2%}".format(*errors))
    else:
        parser.error("give a run of sedov_3d or sphere, or one of taylor_green with --reference")


if __name__ == "__main__":
    main()
