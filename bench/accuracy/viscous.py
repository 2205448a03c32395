"""The viscous cases beside theory and published values. Give the folder of a finished run."""

import argparse

import numpy as np
from scipy.integrate import solve_bvp

from gpu_igr import open_run
from gpu_igr.case import Case
from gpu_igr.flow import Flow

PLATE_FROM = 0.1  # ahead of this the leading edge's own shock and the first cells count
SHEDDING_PERIODS = 3


def similarity_solution(case: Case) -> tuple[float, float]:
    """The wall's shear and heat flux at x = 1, for a stream with ρ = T = 1 and a wall at that temperature.

    In the Levy-Lees variable, with C = ρμ/μ∞: (C f″)′ + f f″ = 0, and (C T′/Pr)′ + f T′ + (γ − 1) M² C f″² = 0.
    """
    gas, law, mach = case.gas, case.viscosity, float(case.parameters["mach"])
    assert law

    def slopes(_: np.ndarray, y: np.ndarray) -> np.ndarray:
        f, u, shear, temperature, heat = y
        c = law.at(gas.gas_constant * temperature) / (law.reference * temperature)
        warming = gas.prandtl * heat / c
        return np.array(
            [u, shear / c, -f * shear / c, warming, -f * warming - (gas.gamma - 1) * mach**2 * shear**2 / c]
        )

    eta = np.linspace(0, 10, 200)
    guess = np.array([eta, np.tanh(eta / 2), 0.5 * np.exp(-eta), 1 + 0 * eta, 0 * eta])
    solved = solve_bvp(slopes, lambda wall, far: [*wall[:2], wall[3] - 1, far[1] - 1, far[3] - 1], eta, guess, tol=1e-8)
    assert solved.success
    per_length = np.sqrt(mach * law.reference / 2)
    return solved.y[2, 0] * mach * per_length, solved.y[4, 0] * per_length / (gas.gamma - 1)


def plate_errors(flow: Flow) -> tuple[np.ndarray, np.ndarray]:
    """Of the shear and the heat flux at the wall's points, relative to the similarity solution."""
    surface, (shear, heat) = flow.surface("plate"), similarity_solution(flow.case)
    kept, root = surface["x"] > PLATE_FROM, np.sqrt(surface["x"])
    return (surface["shear"][:, 0] * root / shear - 1)[kept], (surface["heat_flux"] * root / heat - 1)[kept]


def wall_density_error(flow: Flow, reference: str) -> float:
    """Relative L1, against a file of x and ρ."""
    x, rho = np.loadtxt(reference, usecols=(0, 1), unpack=True)
    own = flow.sample(np.stack([x, 0 * x], axis=1), ["rho"])["rho"]
    return float(np.trapezoid(abs(own - rho), x) / np.trapezoid(rho, x))


def shedding(time: np.ndarray, drag: np.ndarray, lift: np.ndarray) -> tuple[float, float, float]:
    """The Strouhal number, the mean drag and the lift's amplitude, over the last whole periods."""
    rising = np.flatnonzero((lift[:-1] < 0) & (lift[1:] >= 0))[-SHEDDING_PERIODS - 1 :]
    crossings = time[rising] - lift[rising] * np.diff(time)[rising] / np.diff(lift)[rising]
    even = np.linspace(crossings[0], crossings[-1], 3000)
    return 1 / np.diff(crossings).mean(), np.interp(even, time, drag).mean(), np.ptp(np.interp(even, time, lift)) / 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run")
    parser.add_argument("--reference", help="for viscous_shock_tube: a file of x and the density on the wall")
    arguments = parser.parse_args()
    run = open_run(arguments.run)
    flow = run[-1]
    if flow.case.name == "flat_plate":
        for name, errors in zip(("Shear", "Heat flux"), plate_errors(flow), strict=True):
            print(f"{name} beyond x = {PLATE_FROM}: from {errors.min():+.2%} to {errors.max():+.2%}")
    elif flow.case.name == "vortex_street":
        columns = (run.series[name] for name in ("time", "cd_cylinder", "cl_cylinder"))
        print("St {:.4f}, Cd {:.3f}, lift amplitude {:.3f}".format(*shedding(*columns)))
    elif flow.case.name == "viscous_shock_tube" and arguments.reference:
        print(f"Wall density: {wall_density_error(flow, arguments.reference):.2%}")
    else:
        parser.error("give a run of flat_plate or vortex_street, or one of viscous_shock_tube with --reference")


if __name__ == "__main__":
    main()
