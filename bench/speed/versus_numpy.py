"""The cpu back end beside numpy, on blast_2d after its shock has formed, with runs alternating."""

import statistics

from gpu_igr import Simulation
from gpu_igr.diagnostics.timing import time_steps
from gpu_igr.diagnostics.workload import developed_blast


def main() -> None:
    blast = developed_blast(128, {}, backend="cpu")
    runs = {
        "numpy": Simulation(blast.case, "numpy", resume=blast),
        "cpu, 1 thread": Simulation(blast.case, "cpu", 1, resume=blast),
    }
    rounds = [{name: time_steps(simulation, 5) for name, simulation in runs.items()} for _ in range(5)]
    times = {name: statistics.median(each[name] for each in rounds) for name in runs}
    for name, nanoseconds in times.items():
        print(f"{name}: {nanoseconds:.0f} ns a point a step, {times['numpy'] / nanoseconds:.1f} times as fast as numpy")


if __name__ == "__main__":
    main()
