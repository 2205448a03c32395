"""The time that Athena++ needs to reach the default scheme's error, on one core, on three shocked flows."""

import argparse
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from bench.peers.athena import SCHEMES, run_athena
from bench.peers.diagonal_flows import SIDE, DiagonalFlow, density_averages
from gpu_igr import Simulation
from gpu_igr.output.plots import save_figure

Result = tuple[float, float]  # seconds of stepping, and the error
OURS, COMPARED = (32, 48, 64), 64
# Athena++'s cells a side, for each of its schemes. The last two lie nearest to our error.
THEIRS = {"wave": ((192, 384), (128, 224)), "entropy": ((192, 384), (160, 256)), "tube": ((192, 288), (128, 176))}


def run_ours(flow: DiagonalFlow, cells: int) -> Result:
    simulation = Simulation(flow.case(cells), "cpu", 1)
    started = time.process_time()
    simulation.advance()
    return time.process_time() - started, flow.error(density_averages(simulation))


def seconds_to(error: float, curve: list[Result]) -> float:
    """On the straight line, in log-log, through the curve's last two points."""
    seconds, errors = np.log(curve[-2:]).T
    return float(np.exp(np.polyval(np.polyfit(errors, seconds, 1), np.log(error))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path, help="see bench/peers/athena.py")
    parser.add_argument("--references", type=Path, help="a folder that keeps the fine 1D runs for the next time")
    parser.add_argument("--out", default="versus_athena.png")
    arguments, figure = parser.parse_args(), Figure((11, 3.6), layout="constrained")
    for axes, (name, sizes) in zip(figure.subplots(1, len(THEIRS)), THEIRS.items(), strict=True):
        flow = DiagonalFlow(name, arguments.references)
        ours, curves = [run_ours(flow, cells) for cells in OURS], {}
        for scheme, counts in zip(SCHEMES, sizes, strict=True):
            program = arguments.program.absolute()
            runs = (run_athena(program, scheme, flow.initial_averages(cells), SIDE, flow.end) for cells in counts)
            curves[f"Athena++, {scheme}"] = [(seconds, flow.error(density)) for seconds, density in runs]
        # Once before the peer and once after, for the machine's speed drifts.
        seconds, error = np.mean([ours[OURS.index(COMPARED)], run_ours(flow, COMPARED)], axis=0)
        theirs = {label: seconds_to(error, curve) for label, curve in curves.items()}
        print(f"{name}: L1 {error:.2e} in {seconds:.2f} s; ratio {min(theirs.values()) / seconds:.1f}")
        for label, curve in curves.items():
            runs_shown = ", ".join(f"{one:.2e} in {taken:.1f} s" for taken, one in curve)
            print(f"  {label}: {theirs[label]:.1f} s, from {runs_shown}", flush=True)
        for label, curve in ({"gpu-igr, defaults": ours} | curves).items():
            axes.loglog(*np.transpose(curve), "o-", label=label)
        axes.set(title=name, xlabel="seconds on one core")
        axes.tick_params("x", which="minor", labelbottom=False)
    figure.axes[0].set_ylabel("L1 error of density")
    figure.axes[-1].legend(fontsize="small")
    save_figure(figure, arguments.out)


if __name__ == "__main__":
    main()
