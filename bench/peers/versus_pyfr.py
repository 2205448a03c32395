"""The cost of a step beside PyFR's, on the 2D blast: 128×128, p = 3, float64, one fixed dt, runs alternating."""

import argparse
import math
import statistics
from collections.abc import Callable
from pathlib import Path

from bench.peers.pyfr import LOBATTO, PyFR
from gpu_igr import Simulation
from gpu_igr.diagnostics.timing import time_steps
from gpu_igr.diagnostics.workload import SHOCK_FORMED, blast_case, developed_blast

CELLS, DT, STEPS, ROUNDS = 128, 1.6e-4, 20, 9
DELTA = 6 / 32
BLAST = {
    "rho": "1",
    "u": "0",
    "v": "0",
    "p": f"1 + {0.4 / (math.pi * DELTA**2)}*exp(-(pow(x - 0.5, 2) + pow(y - 0.5, 2))/{DELTA**2})",
}
OURS: dict[str, dict] = {
    "gpu-igr, shocks = none": {"scheme.shocks": "none"},
    "gpu-igr, IGR at the paper's settings": {},
    "gpu-igr, IGR at the paper's settings, float32": {"scheme.precision": "float32"},
    "gpu-igr, IGR at the defaults": {"igr": {}, "scheme": {}},
    "gpu-igr, TVB": {"scheme.shocks": "tvb"},
}
# The filter is timed while the flow is smooth, which is when it has least to do.
THEIRS: dict[str, dict] = {
    "PyFR, no shock capturing": {},
    "PyFR, no shock capturing, Lobatto points": {"points": LOBATTO},
    "PyFR, entropy filter": {"entropy_filter": {"e-tol": 1e-3}},
    "PyFR, entropy filter, Lobatto points": {"entropy_filter": {"e-tol": 1e-3}, "points": LOBATTO},
}


def pyfr_timer(peer: PyFR) -> Callable[[], float]:
    rounds = iter(range(1, 10**6))

    def timed() -> float:
        answer = peer.advance(next(rounds) * STEPS * DT)
        assert answer["finite"]
        return 1e9 * answer["seconds"] / (answer["steps"] * 16 * CELLS**2)

    return timed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", type=Path, help="a Python that has PyFR, with PYFR_XSMM_LIBRARY_PATH set")
    python = parser.parse_args().python
    timers: dict[tuple[str, int], Callable[[], float]] = {}
    peers = []
    for name, overrides in OURS.items():
        overrides = overrides | {"time.dt": DT}
        blast = developed_blast(CELLS, overrides, backend="cpu")
        for threads in (1, 2):
            ours = Simulation(blast_case(CELLS, CELLS, overrides), "cpu", threads, resume=blast)
            timers[name, threads] = lambda ours=ours: time_steps(ours, STEPS)  # type: ignore[misc]
    for name, options in THEIRS.items():
        for threads in (1, 2):
            peers.append(PyFR(python, (0, 1), CELLS, BLAST, DT, threads=threads, **options))
            timers[name, threads] = pyfr_timer(peers[-1])

    rounds = [{key: timed() for key, timed in timers.items()} for _ in range(1 + ROUNDS)][1:]  # the first warms up
    for peer in peers:
        peer.close()
    print(f"ns a point a step, median of {ROUNDS} rounds; our shock capturing from t = {SHOCK_FORMED}\n")
    print("| Solver | 1 thread | 2 threads | Speed-up |\n|---|---|---|---|")
    for name in (*OURS, *THEIRS):
        one, two = (statistics.median(times[name, threads] for times in rounds) for threads in (1, 2))
        print(f"| {name} | {one:.1f} | {two:.1f} | {one / two:.2f} |")


if __name__ == "__main__":
    main()
