"""The time that Athena++ needs to reach the default scheme's error, on one core, on five shocked flows."""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from bench.peers.athena import SCHEMES, run_athena
from bench.peers.shocked_flows import FLOWS, ShockedFlow, density_averages
from gpu_igr import Simulation
from gpu_igr.output.plots import save_figure

Result = tuple[float, float]  # seconds of stepping, and the error
OURS = {2: (32, 48, 64), 3: (8, 12, 16)}  # cells a side, by dimension; the last is the one compared
# Where the search starts: Athena++'s cells a side, for each of its schemes.
THEIRS = {"wave": (448, 214), "entropy": (448, 240), "tube": (256, 176), "blast": (144, 64), "ball": (56, 46)}
REFINEMENT = 1.2


def run_ours(flow: ShockedFlow, cells: int) -> Result:
    simulation = Simulation(flow.case(cells), "cpu", 1)
    started = time.process_time()
    simulation.advance()
    return time.process_time() - started, flow.error(density_averages(simulation))


def run_in_turn(program: Path, scheme: str, flow: ShockedFlow, ours: list[Result], cells: int) -> Result:
    """Athena++'s result. Ours is then timed once more, and added to `ours`, for a machine's speed drifts."""
    seconds, density = run_athena(program, scheme, flow.initial_averages(cells), flow.side, flow.end)
    ours.append(run_ours(flow, OURS[flow.dim][-1]))
    return seconds, flow.error(density)


def bracket(error: float, run: Callable[[int], Result], cells: int) -> list[Result]:
    """Refines or coarsens until the last two runs lie on either side of the error."""
    curve = [run(cells)]
    factor = REFINEMENT if curve[0][1] > error else 1 / REFINEMENT
    while (curve[-1][1] > error) == (curve[0][1] > error):
        cells = 2 * round(cells * factor / 2)
        curve.append(run(cells))
    return curve


def seconds_to(error: float, curve: list[Result]) -> float:
    """On the straight line, in log-log, between the curve's last two points."""
    seconds, errors = np.log(curve[-2:]).T
    return float(np.exp(np.polyval(np.polyfit(errors, seconds, 1), np.log(error))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path, help="see bench/peers/athena.py")
    parser.add_argument("--flows", nargs="+", choices=FLOWS, default=list(FLOWS))
    parser.add_argument("--references", type=Path, help="a folder that keeps the fine 1D runs for the next time")
    parser.add_argument("--out", default="versus_athena.png")
    arguments = parser.parse_args()
    figure = Figure((3.4 * len(arguments.flows), 3.6), layout="constrained")
    for axes, name in zip(figure.subplots(1, len(arguments.flows), squeeze=False)[0], arguments.flows, strict=True):
        flow = FLOWS[name]
        flow.references = arguments.references
        ours = [run_ours(flow, cells) for cells in OURS[flow.dim]]
        program, repeats, curves = arguments.program.absolute(), ours[-1:], {}
        for scheme, cells in zip(SCHEMES, THEIRS[name], strict=True):
            run = partial(run_in_turn, program, scheme, flow, repeats)
            curves[f"Athena++, {scheme}"] = bracket(ours[-1][1], run, cells)
        seconds, error = np.median(repeats, axis=0)
        theirs = {label: seconds_to(error, curve) for label, curve in curves.items()}
        print(f"{name}: L1 {error:.2e} in {seconds:.2f} s; ratio {min(theirs.values()) / seconds:.2f}")
        for label, curve in curves.items():
            runs_shown = ", ".join(f"{one:.2e} in {taken:.2f} s" for taken, one in curve)
            print(f"  {label}: {theirs[label]:.2f} s, from {runs_shown}", flush=True)
        for label, curve in ({"gpu-igr, defaults": ours} | curves).items():
            axes.loglog(*np.transpose(curve), "o-", label=label)
        axes.set(title=name, xlabel="seconds on one core")
        axes.tick_params("x", which="minor", labelbottom=False)
    figure.axes[0].set_ylabel("L1 error of density")
    figure.axes[-1].legend(fontsize="small")
    save_figure(figure, arguments.out)


if __name__ == "__main__":
    main()
