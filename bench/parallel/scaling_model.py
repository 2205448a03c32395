"""A model of scaling to 1,024 GPUs, from a real run's messages: mpiexec -n 9 python -m bench.parallel.scaling_model

The middle one of 3 × 3 ranks has neighbours all round, as nearly every rank of a large run has.
"""

import argparse
import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

from gpu_igr import Simulation
from gpu_igr.diagnostics.timing import device_of
from gpu_igr.diagnostics.workload import Tiled, blast_case, developed_blast
from gpu_igr.parallel.launch import world

SIDE, STEPS = 32, 10  # a rank's cells along a side
# Assumptions, in microseconds and bytes a microsecond.
LAUNCH, SYNCHRONIZATION, MESSAGE, REDUCTION_HOP, LINK = 10, 10, 3, 2, 25_000


def count_a_step() -> dict[str, float]:
    ranks, counts = world(), Counter[str]()
    blast = developed_blast(SIDE, {}, backend="cpu", threads=1)
    case = blast_case(3 * SIDE, SIDE, {})
    simulation = Simulation(case, "cpu", 1, resume=Tiled(blast, case))
    exchange, total, largest = ranks.start_exchange, ranks.sum, ranks.max

    def counted_exchange(sent: Mapping[int, Any], received: Mapping[int, Any]) -> Any:
        counts.update(exchanges=1, messages=len(sent), bytes=sum(buffer.nbytes for buffer in sent.values()))
        return exchange(sent, received)

    def counted(reduce: Any) -> Any:
        return lambda values: counts.update(reductions=1) or reduce(values)

    vars(ranks).update(start_exchange=counted_exchange, sum=counted(total), max=counted(largest))
    device, before = device_of(simulation), simulation.sigma_iterations
    assert device is not None
    device.profile = {}
    for _ in range(STEPS):
        simulation.step()
    counts.update(
        launches=int(sum(tally[0] for tally in device.profile.values())),
        iterations=simulation.sigma_iterations - before,
    )
    return ranks.gather_all({name: count / STEPS for name, count in counts.items()})[4]


def microseconds(counts: dict[str, float], side: float, gpus: int, ns_per_point: float) -> float:
    """Nothing is taken to overlap. An exchange costs as much as four launches: a gather, two copies and a scatter."""
    alone = 16 * side**2 * ns_per_point / 1000 + LAUNCH * counts["launches"] + SYNCHRONIZATION * counts["reductions"]
    if gpus == 1:
        return alone
    halo = (SYNCHRONIZATION + 4 * LAUNCH) * counts["exchanges"] + MESSAGE * counts["messages"]
    return alone + halo + counts["bytes"] * side / SIDE / LINK + REDUCTION_HOP * math.log2(gpus) * counts["reductions"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ns_per_point", type=float, help="one GPU's time a point a step")
    speed = parser.parse_args().ns_per_point
    if world().size != 9:
        parser.error("start it with mpiexec -n 9")
    counts = count_a_step()
    if world().rank:
        return
    print(
        f"Counted for a step of a rank with {SIDE}×{SIDE} cells:",
        ", ".join(f"{n:g} {name}" for name, n in counts.items()),
    )
    print("\nA model, not a measurement: ms a step (parallel efficiency)\n")
    print("| GPUs | 4096² cells each | 1024² cells each | 16384² cells in all |\n|---|---|---|---|")
    for gpus in (1, 4, 16, 64, 256, 1024):
        cells = []
        for side in (4096, 1024, 16384 / math.sqrt(gpus)):
            time = microseconds(counts, side, gpus, speed)
            cells.append(
                f"{time / 1000:.1f} ({microseconds(counts, side, 1, speed) / time:.0%})"
                if side <= 4096
                else "does not fit"
            )
        print(f"| {gpus} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
