"""The figures of docs/validation.md that no study prints."""

import argparse
import math
from pathlib import Path

import numpy as np

from gpu_igr import Simulation, load_case, open_snapshot
from gpu_igr.output.tables import grid_points
from gpu_igr.storage.snapshot import snapshot_paths

SCHEMES: dict[str, dict] = {"IGR": {}, "TVB": {"scheme.shocks": "tvb"}, "default": {"scheme": {}, "igr": {}}}
TUBES = ("simple_wave", "sod", "shu_osher", "high_frequency", "shock_reflection", "double_blast")


def tubes(references: Path) -> None:
    """L1 of density and, in brackets, total variation over the reference's. Files are NAME.csv, with x and rho."""
    print("| Case |", " | ".join(SCHEMES), "|")
    for name in TUBES:
        expected, cells = np.genfromtxt(references / f"{name}.csv", delimiter=",", names=True), []
        for overrides in SCHEMES.values():
            simulation = Simulation(load_case(name, overrides))
            simulation.advance()
            density = simulation.sample(expected["x"])["rho"]
            variation = abs(np.diff(density)).sum() / abs(np.diff(expected["rho"])).sum()
            cells.append(f"{abs(density - expected['rho']).mean():.2e} ({variation:.2f})")
        print(f"| `{name}` |", " | ".join(cells), "|", flush=True)


def blast(folder: Path) -> None:
    ring, final = (open_snapshot(path) for path in snapshot_paths(folder)[1:])
    values = final.sample(grid_points((0, 0), (1, 1), (512, 512)).reshape(-1, 2))
    rho, sigma = values["rho"].reshape(512, 512), abs(values["sigma"])
    print(
        f"Mirror and diagonal asymmetry of density: {max(abs(rho - image).max() for image in (rho[::-1], rho.T)):.1e}"
    )
    angles = np.linspace(0, 2 * np.pi, 360)
    circles = (0.5 + radius * np.stack([np.cos(angles), np.sin(angles)], 1) for radius in np.linspace(0.05, 0.3, 6))
    print(f"Spread round circles at t = {ring.time:g}: {max(np.ptp(ring.sample(c)['rho']) for c in circles):.1e}")
    print(f"|Σ| is above a tenth of its peak in {(sigma > 0.1 * sigma.max()).mean():.0%} of the box")
    print(f"Σ iterations a step: {final.memory.sigma_iterations / final.steps:.2f}")


def cylinder(folder: Path) -> None:
    final, x = open_snapshot(snapshot_paths(folder)[-1]), np.linspace(0, 0.35, 3501)
    pressure = final.sample(np.stack([x, 0 * x], axis=1))["p"]
    series = np.genfromtxt(folder / "series.csv", delimiter=",", names=True)
    late = series["probe0_p"][series["time"] >= 1.5]
    print(f"Stagnation pressure at the end: {pressure[-1]:.2f}")
    print(f"After t = 1.5: {late.mean():.2f} on average, from {late.min():.2f} to {late.max():.2f}")
    halfway = (1 + 31 / 3) / 2  # up a normal shock at Mach 3
    print(f"Stand-off: {0.35 - x[np.argmax(pressure > halfway)]:.3f}; Billig: {0.25 * 0.386 * math.exp(4.67 / 9):.3f}")
    print(f"Σ iterations a step: {final.memory.sigma_iterations / final.steps:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    reports = {report.__name__: report for report in (tubes, blast, cylinder)}
    parser.add_argument("report", choices=reports)
    parser.add_argument("folder", type=Path, help="of that case's run; for tubes, of reference solutions")
    arguments = parser.parse_args()
    reports[arguments.report](arguments.folder)
