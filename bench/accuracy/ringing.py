"""What the default scheme leaves behind slow shocks, at contacts, in near vacuum and round a bow shock."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from gpu_igr import Simulation, load_case
from gpu_igr.case.loading import parse_overrides
from gpu_igr.mesh.gmsh_writer import mapped_block, write_gmsh
from gpu_igr.studies.riemann import RiemannSolution

State = tuple[float, float, float]  # ρ, u and P
X = (np.arange(4000) + 0.5) / 4000
SOD, LAX = ((1, 0, 1), (0.125, 0, 0.1), 0.2), ((0.445, 0.698, 3.528), (0.5, 0, 0.571), 0.14)
NEAR_VACUUM = (1, 0, 1), (1e-6, 0, 1e-6), 0.06


def tube(left: State, right: State, end: float, overrides: dict, cells: int = 100) -> Simulation:
    initial = {name: f"{a} if x < 0.5 else {b}" for name, a, b in zip(("rho", "u", "p"), left, right, strict=True)}
    mesh = {"lower": 0, "upper": 1, "cells": cells}
    case = {"mesh": mesh, "initial": initial, "boundary": {"default": "dirichlet"}, "time": {"end": end}}
    simulation = Simulation(load_case(case, overrides), "cpu", 1)
    simulation.advance()
    return simulation


def noh_ringing(overrides: dict) -> float:
    """The largest rms of ρ/4 − 1 at six times, for the wave stands, and so comes and goes."""
    simulation, found = Simulation(load_case("noh", overrides), "cpu", 1), []
    for time in np.linspace(0.4, 0.6, 6):
        simulation.advance(time)
        density = simulation.sample(np.linspace(0.04, time / 3 - 0.03, 500))["rho"]
        found.append(np.sqrt(((density / 4 - 1) ** 2).mean()))
    return float(max(found))


def slow_shock_ringing(mach: float, overrides: dict) -> float:
    """The rms of ρ/ρ̄ − 1 from 4 to 12 cells behind a shock that moves at a fifth of the sound speed there."""
    compression, pressure = 6 * mach**2 / (mach**2 + 5), (7 * mach**2 - 1) / 6
    speed = 0.2 * (pressure / compression) ** 0.5
    states = (1.4, mach - speed, 1), (1.4 * compression, mach / compression - speed, pressure)
    density = tube(*states, 0.25 / speed, overrides, cells=64).sample(np.linspace(20, 28, 600) / 64)["rho"]
    return float(density.std() / density.mean())


def contact_overshoot(left: State, right: State, end: float, overrides: dict) -> float:
    """Over the contact's jump, within four cells of it."""
    exact = RiemannSolution(left, right)((X - 0.5) / end)
    at = np.argmax(abs(np.diff(exact[0])) * (abs(np.diff(exact[2])) < 1e-9))
    low, high = sorted(exact[0][at : at + 2])
    density = tube(left, right, end, overrides).sample(X[at - 160 : at + 160])["rho"]
    return float(max(density.max() - high, low - density.min()) / (high - low))


def expansion_speed(overrides: dict) -> float:
    """The highest, over the exact one."""
    exact = RiemannSolution(*NEAR_VACUUM[:2])((X - 0.5) / NEAR_VACUUM[2])[1]
    return float(tube(*NEAR_VACUUM, overrides).sample(X)["u"].max() / exact.max())


def bow_shock(mach: float, cells: tuple[int, int], mesh: Path, overrides: dict) -> Simulation:
    """On a cylinder of radius 0.25, at its start. Writes the mesh."""

    def place(s: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        radius, angle = 0.25 + s * (0.2 + 0.35 * (2 * t - 1) ** 2), np.pi * (0.5 + t)
        return radius * np.cos(angle), radius * np.sin(angle)

    def name_at(x: float, y: float) -> str:
        return "out" if x > -1e-9 else "body" if np.hypot(x, y) < 0.3 else "in"

    write_gmsh(mesh, mapped_block(place, cells, 3), name_at)
    case = {
        "mesh": {"file": str(mesh)},
        "initial": {"rho": 1.4, "u": mach, "p": 1},
        "boundary": {"in": "dirichlet", "body": "wall", "out": "supersonic_outflow"},
        "time": {"end": 24 / mach},
    }
    return Simulation(load_case(case, overrides), "cpu", 1)


def bow_flicker(mach: float, cells: tuple[int, int], overrides: dict) -> float:
    """The range in time of E, over its largest value, as a mean over the nodes; once the stream has gone 60 radii."""
    with tempfile.TemporaryDirectory() as folder:
        simulation, energies = bow_shock(mach, cells, Path(folder, "bow.msh"), overrides), []
    simulation.advance(15 / mach)
    for _ in range(10):
        for _ in range(37):
            simulation.step()
        energies.append(simulation.read_state(simulation.elements)[-1])
    return float(np.ptp(energies, axis=0).mean() / np.max(energies))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    overrides = parse_overrides(parser.parse_args().set)
    print(f"Noh: {noh_ringing(overrides):.2%}")
    print("Slow shocks:", *(f"Mach {mach} {slow_shock_ringing(mach, overrides):.2%}" for mach in (3, 6, 10, 20)))
    print(f"Contacts: Sod {contact_overshoot(*SOD, overrides):.1%}, Lax {contact_overshoot(*LAX, overrides):.1%}")
    print(f"Expansion: {expansion_speed(overrides):.2f}", flush=True)
    flickers = [
        bow_flicker(mach, cells, overrides) for cells in ((8, 20), (11, 27)) for mach in (4, 5, 6, 8, 10, 14, 20)
    ]
    print(
        f"Bow shocks: {sum(one > 1e-4 for one in flickers)} of {len(flickers)} flicker:",
        *(f"{one:.0e}" for one in flickers),
    )


if __name__ == "__main__":
    main()
