"""Stagnation heating of a sphere and a cylinder beside Fay and Riddell's formula.

Run as: python -m bench.accuracy.heating sphere:6 cylinder:15:fine sphere:6:jitter=0.1:seed=2 sphere:6:3d
"""

import argparse
import runpy
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from gpu_igr import Simulation, SimulationError, load_case
from gpu_igr.host.resources import data_folder

MESHES = runpy.run_path(str(data_folder("cases") / "make_nose_meshes.py"))
GAMMA, GAS_CONSTANT, PRANDTL, PRESSURE, TEMPERATURE, WALL = 1.4, 287.0, 0.72, 500.0, 220.0, 300.0
ANGLES = (0, 3, 6, 10, 20, 30, 45, 60, 90)


def fay_riddell(body: str, mach: float) -> float:
    """In a perfect gas, with Newton's velocity gradient."""
    total = TEMPERATURE * (1 + (GAMMA - 1) / 2 * mach**2)
    shock = (2 * GAMMA * mach**2 - GAMMA + 1) / (GAMMA + 1)
    pitot = PRESSURE * ((GAMMA + 1) / 2 * mach**2) ** (GAMMA / (GAMMA - 1)) / shock ** (1 / (GAMMA - 1))
    temperatures = np.array([total, WALL])
    rho, mu = pitot / (GAS_CONSTANT * temperatures), 1.458e-6 * temperatures**1.5 / (temperatures + 110.4)
    gradient = np.sqrt(2 * (pitot - PRESSURE) / rho[0]) / MESHES["RADIUS"]
    enthalpy = GAMMA / (GAMMA - 1) * GAS_CONSTANT * (total - WALL)
    factor = {"sphere": 0.763, "cylinder": 0.57}[body] * PRANDTL**-0.6
    return float(factor * ((rho * mu) ** [0.4, 0.1]).prod() * np.sqrt(gradient) * enthalpy)


def nose_flow(folder: Path, body: str, mach: float, mesh: dict[str, float], **overrides: Any) -> Simulation:
    """`mesh` may have the keys fine, 3d, jitter and seed."""
    path = folder / "nose.msh"
    changes = {"jitter": mesh.get("jitter", 0), "seed": int(mesh.get("seed", 0)), "cuts": 2 if mesh.get("fine") else 1}
    if mesh.get("3d"):
        MESHES["nose_3d"](path, **changes)
    else:
        MESHES["nose"](path, body, ({"sphere": 20, "cylinder": 26}[body], 10), **changes)
    settings: dict[str, Any] = {"mesh.file": path, "parameters.mach": mach}
    if body == "cylinder" or mesh.get("3d"):
        settings |= {"mesh.symmetry": "planar", "boundary.axis": "wall"}
    return Simulation(load_case("blunt_heating", settings | overrides), threads=1)


def heating(flow: Simulation) -> tuple[np.ndarray, np.ndarray]:
    """The angle from the nose in degrees, rising, and the heat flux there."""
    wall = flow.surface("body", ["heat_flux"])
    angles = np.degrees(np.arctan2(np.hypot(wall["y"], wall.get("z", 0)), -wall["x"]))
    return np.sort(angles), wall["heat_flux"][np.argsort(angles)]


def largest_rise(flux: np.ndarray) -> float:
    """Away from the nose, over the heat flux at the nose."""
    return float((flux - np.minimum.accumulate(flux)).max() / flux[0])


def report(name: str, flow: Simulation, theory: float) -> None:
    angles, flux = heating(flow)
    print(
        f"{name}: {flux[0] / 1e3:.0f} kW/m², {flux[0] / theory - 1:+.1%} from {theory / 1e3:.0f}; "
        f"rises by {largest_rise(flux):.1%}; residual {flow.residual:.0e} after {flow.steps} steps; at",
        *(f"{angle}° {np.interp(angle, angles, flux) / 1e3:.0f}" for angle in ANGLES),
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="+")
    for name in parser.parse_args().runs:
        body, mach, *options = name.split(":")
        mesh = {key: float(value or 1) for key, _, value in (option.partition("=") for option in options)}
        with tempfile.TemporaryDirectory() as folder:
            flow = nose_flow(Path(folder), body, float(mach), mesh)
        try:
            flow.advance()
        except SimulationError as error:
            print(f"{name}: {error}")
        report(name, flow, fay_riddell(body, float(mach)))


if __name__ == "__main__":
    main()
