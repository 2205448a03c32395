"""`naca0012` with two levels of adaptation, beside its mesh refined twice: time, forces and the upper shock."""

import time

import numpy as np

from gpu_igr import Simulation, load_case
from gpu_igr.flow import Flow

ANGLE, DYNAMIC_PRESSURE = np.radians(1.25), 0.7 * 0.8**2
ABOVE = 0.1  # the height of the line on which the shock is found, in chords


def aerofoil_figures(flow: Flow) -> dict[str, float]:
    """The shock stands where the pressure has made half of its rise. Its width is from a tenth to nine tenths."""
    force, x = flow.boundary_force("wing") / DYNAMIC_PRESSURE, np.linspace(0.5, 0.8, 3001)
    pressure = flow.sample(np.column_stack([x, np.full_like(x, ABOVE)]), ["p"])["p"]
    low, high = pressure.min(), pressure.max()
    first, middle, last = (x[(pressure > low + share * (high - low)).argmax()] for share in (0.1, 0.5, 0.9))
    return {
        "drag": force @ [np.cos(ANGLE), np.sin(ANGLE)],
        "lift": force @ [-np.sin(ANGLE), np.cos(ANGLE)],
        "shock": middle,
        "width": last - first,
    }


def main() -> None:
    Simulation(load_case("naca0012", {"adapt.levels": 2}), "cpu", 1).advance(
        callback=lambda run: run.steps == 4
    )  # compiles
    for overrides in ({}, {"adapt.levels": 2}, {"mesh.refine": 2}):
        started, simulation = time.process_time(), Simulation(load_case("naca0012", overrides), "cpu", 1)
        simulation.advance()
        figures = ", ".join(f"{name} {value:.5g}" for name, value in aerofoil_figures(simulation).items())
        print(f"{overrides}: {simulation.mesh.n_elements:,} cells, {time.process_time() - started:.0f} s, {figures}")


if __name__ == "__main__":
    main()
