"""What each part of the default scheme buys, and its errors at each degree beside those of `igr.sharp = false`."""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.stats import gmean

from bench.accuracy.ringing import noh_ringing
from bench.accuracy.validation import TUBES
from gpu_igr import Simulation, SimulationError, load_case
from gpu_igr.studies.accuracy import exact_solution

EXACT = ("lax", "double_rarefaction", "leblanc", "noh")
PARTS: dict[str, dict] = {
    "The defaults": {},
    "`igr.coupled = true`": {"igr.coupled": True},
    "`igr.gain = 0`": {"igr.gain": 0},
    "`igr.damping = 0`": {"igr.damping": 0},
    "`igr.widening = 0`": {"igr.widening": 0},
    "`igr.jumps = false`": {"igr.jumps": False},
    "`igr.gate = false`": {"igr.gate": False},
    "`igr.sharp = false`": {"igr.sharp": False},
}
MIDDLES = (np.arange(4000) + 0.5) / 4000


def run(name: str, overrides: dict) -> Simulation:
    simulation = Simulation(load_case(name, {"scheme": {}, "igr": {}} | overrides), "cpu", 1)
    simulation.advance()
    return simulation


def error(name: str, overrides: dict, references: Path) -> float:
    """L1 of density."""
    flow = run(name, overrides)
    if name in TUBES:
        table = np.genfromtxt(references / f"{name}.csv", delimiter=",", names=True)
        return float(abs(flow.sample(table["x"])["rho"] - table["rho"]).mean())
    x = np.interp(MIDDLES, (0, 1), np.ravel([flow.mesh.lower, flow.mesh.upper]))
    return float(abs(flow.sample(x)["rho"] - exact_solution(flow.case, flow.mesh, flow.time)(x[:, None])["rho"]).mean())


def sod_peak(overrides: dict) -> float:
    initial = {"rho": "1 if x < 0.5 else 0.125", "p": "1 if x < 0.5 else 0.1"}
    return float(run("lax", {"initial": initial, "time.end": 0.2} | overrides).sample(MIDDLES)["p"].max() - 1)


def smooth_error(overrides: dict) -> float:
    """Over that of plain DG."""
    smooth = {"time.end": 0.2, "time.cfl": 0.1, "mesh.cells": 64}
    plain = smooth | {"scheme.shocks": "none"}
    own, none, fine = (
        run("simple_wave", one).sample(MIDDLES)["rho"]
        for one in (smooth | overrides, plain, plain | {"mesh.cells": 256})
    )
    return float(abs(own - fine).mean() / abs(none - fine).mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("references", type=Path, help="a folder of solutions NAME.csv, with x and rho")
    references = parser.parse_args().references

    def shown(measure: Callable[..., float], form: str, *arguments: object) -> str:
        try:
            return format(measure(*arguments), form)
        except SimulationError:
            return "fails"

    for label, part in PARTS.items():
        errors = (shown(error, ".2e", name, part, references) for name in ("shu_osher", "high_frequency"))
        others = shown(sod_peak, ".1%", part), shown(noh_ringing, ".1%", part), shown(smooth_error, ".3g", part)
        print("|", " | ".join([label, *errors, *others]), "|", flush=True)
    for degree in range(1, 8):
        both = [{"scheme.degree": degree, "igr.sharp": sharp} for sharp in (True, False)]
        ratios = [error(name, both[0], references) / error(name, both[1], references) for name in (*TUBES, *EXACT)]
        print(f"p = {degree}: {gmean(ratios):.2f}, from", *(f"{ratio:.2f}" for ratio in ratios), flush=True)


if __name__ == "__main__":
    main()
