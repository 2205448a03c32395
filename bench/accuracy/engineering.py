"""The nozzle and the cone beside theory, and the aerofoil's pressure. Give a run's last snapshot."""

import argparse
import math

import numpy as np
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from gpu_igr import open_snapshot
from gpu_igr.flow import Flow
from gpu_igr.output.plots import save_figure

GAMMA = 1.4
THROAT = 0.1  # the nozzle's radius


def _behind_shock(mach: float) -> tuple[float, float]:
    """The ratios of pressure and density across a normal shock."""
    return 1 + 2 * GAMMA / (GAMMA + 1) * (mach**2 - 1), (GAMMA + 1) * mach**2 / (2 + (GAMMA - 1) * mach**2)


def taylor_maccoll(mach: float, half_angle: float) -> tuple[float, float]:
    """The shock's angle in degrees, and the surface pressure over the free stream's."""
    speed = (1 + 2 / ((GAMMA - 1) * mach**2)) ** -0.5  # over that of gas that has expanded to nothing

    def slopes(theta: float, velocity: np.ndarray) -> list[float]:
        radial, polar = velocity
        sound_squared = (GAMMA - 1) / 2 * (1 - radial**2 - polar**2)
        bend = polar**2 * radial - sound_squared * (2 * radial + polar / math.tan(theta))
        return [polar, bend / (sound_squared - polar**2)]

    def on_cone(shock: float) -> tuple[float, float]:
        pressure, density = _behind_shock(mach * math.sin(shock))
        start = np.array([speed * math.cos(shock), -speed * math.sin(shock) / density])
        end = solve_ivp(slopes, (shock, math.radians(half_angle)), start, rtol=1e-10, atol=1e-12).y[:, -1]
        return end[1], pressure * ((1 - end @ end) / (1 - start @ start)) ** (GAMMA / (GAMMA - 1))

    shock = brentq(lambda angle: on_cone(angle)[0], math.radians(half_angle + 3), math.radians(half_angle + 8))
    return math.degrees(shock), on_cone(shock)[1]


def quasi_1d_nozzle(back_pressure: float) -> tuple[float, float]:
    """The mass flow from a reservoir with P = ρ = 1, and the x of the shock."""

    def area(x: float) -> float:
        return (1 + (math.sqrt(2) - 1) * math.sin(math.pi * x / 2) ** 2) ** 2

    def cooling(mach: float) -> float:
        return 1 + (GAMMA - 1) / 2 * mach**2

    def flux(mach: float) -> float:
        return math.sqrt(GAMMA) * mach * cooling(mach) ** (-(GAMMA + 1) / (2 * GAMMA - 2))

    def at_outlet(x: float) -> float:
        pressure, density = _behind_shock(brentq(lambda mach: flux(mach) * area(x) - flux(1), 1, 5))
        total = (density**GAMMA / pressure) ** (1 / (GAMMA - 1))
        leaving = brentq(lambda mach: total * flux(mach) * area(1) - flux(1), 0, 1)
        return total * cooling(leaving) ** (-GAMMA / (GAMMA - 1))

    return math.pi * THROAT**2 * flux(1), brentq(lambda x: at_outlet(x) - back_pressure, 0.01, 1)


def _steepest(flow: Flow, line: np.ndarray) -> np.ndarray:
    return line[np.diff(flow.sample(line, ["p"])["p"]).argmax()]


def nozzle(flow: Flow) -> tuple[float, float]:
    """The mass flow through the throat, and the x of the shock at the radius that halves the area."""
    r = THROAT * (np.arange(200) + 0.5) / 200
    throat = flow.sample(np.stack([0 * r, r], axis=1), ["rho", "u"])
    mass_flow = float((2 * np.pi * r * throat["rho"] * throat["u"]).mean() * THROAT)
    return mass_flow, _steepest(flow, np.linspace((0, 0.085), (1, 0.085), 1000))[0]


def cone(flow: Flow) -> tuple[float, float]:
    """The angle of the shock's middle, and the surface pressure, over the rear half."""
    stations = np.linspace(0.5, 0.95, 10)
    heights = []
    for x in stations:
        line = np.linspace((x, 0.51 * x), (x, 0.4 * x), 1000)
        pressure = flow.sample(line, ["p"])["p"]
        heights.append(line[np.argmax(pressure > 3), 1])
    surface = flow.surface("cone")
    return math.degrees(np.arctan(heights / stations).mean()), float(surface["p"][surface["x"] > 0.5].mean())


def draw_aerofoil(flow: Flow, path: str) -> None:
    figure, surface = Figure((11, 4), layout="constrained"), flow.surface("wing")
    left, right = figure.subplots(1, 2)
    left.plot(surface["x"], surface["cp"])
    left.set(xlabel="x", ylabel="Cp", ylim=(1.25, -1.25))
    grid = np.meshgrid(np.linspace(-0.4, 1.5, 600), np.linspace(-0.5, 0.9, 450))
    mach = flow.sample(np.stack(grid, axis=-1).reshape(-1, 2), ["mach"])["mach"].reshape(grid[0].shape)
    figure.colorbar(right.contourf(*grid, mach, 28), label="Mach number")
    right.set(aspect="equal", xlabel="x", ylabel="y")
    save_figure(figure, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("snapshot")
    parser.add_argument("--out", default="naca0012.png")
    arguments = parser.parse_args()
    flow = open_snapshot(arguments.snapshot)
    if flow.case.name == "nozzle":
        theory = quasi_1d_nozzle(float(flow.case.parameters["back_pressure"]))
        print(
            "Mass flow {:.6f} against {:.6f}; shock at x = {:.3f} against {:.3f}".format(
                *np.ravel([nozzle(flow), theory], "F")
            )
        )
    elif flow.case.name == "cone":
        theory = taylor_maccoll(5, 20)
        print(
            "Shock at {:.2f}° against {:.2f}°; pressure {:.4f} against {:.4f}".format(
                *np.ravel([cone(flow), theory], "F")
            )
        )
    else:
        draw_aerofoil(flow, arguments.out)


if __name__ == "__main__":
    main()
