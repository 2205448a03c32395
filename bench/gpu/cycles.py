"""Times a default step of a blast on GPGPU-Sim. These are simulated cycles: nothing here runs on a GPU.

The mesh is a corner of the box, cut at the blast's centre. Walls are mirrors, so the flow is that of the whole.
"""

import argparse
from collections import defaultdict

import numpy as np

from bench.gpu.gpgpu_sim import Simulator, Timed, add_arguments
from gpu_igr import Simulation, load_case
from gpu_igr.diagnostics.workload import SHOCK_FORMED, blast_case

CELLS = {2: 64, 3: 8}
STAGES = 3
VISCOSITY = 1e-5
# Each launch of these in a step does the same work, so only the first is timed.
REPEATED = ("publish_flow", "viscous_traces", "viscous_boundaries", "viscous_rate")


def shocked_corner(
    dim: int, cells: int, degree: int, precision: str, viscous: bool, levels: int = 0, coupled: bool | None = None
) -> Simulation:
    igr = {} if coupled is None else {"solver": "fused"} if coupled else {"coupled": False}
    overrides = {"igr": igr, "scheme": {"degree": degree, "precision": precision}}
    whole = blast_case(2 * cells, 2 * cells, overrides | ({"gas.viscosity": VISCOSITY} if viscous else {}), dim)
    corner = {"mesh.cells": [cells >> levels] * dim, "mesh.upper": [0.5] * dim, "adapt.levels": levels}
    flow = Simulation(load_case(whole, corner), "cpu")
    flow.advance(SHOCK_FORMED)
    return flow


def timed_step(simulator: Simulator, flow: Simulation, only: list[str]) -> tuple[dict[str, list[Timed]], float]:
    """The launches of each kernel, and how far the step's result is from the CPU's."""

    def wants_timing(kernel: str) -> bool:
        """A step that resumes a run first solves for Σ again, which is left out."""
        earlier = dict(simulator.launches)
        if sum(name == "flow_stage" for name, _ in simulator.launches) > STAGES:
            raise SystemExit("The step failed on the simulator.")
        if kernel in REPEATED:
            return kernel not in earlier and (kernel in only or not only)
        return "publish_flow" in earlier and (kernel in only or not only)

    with simulator.installed():
        simulated = Simulation(flow.case, "cuda", resume=flow)
        simulator.wants_timing = wants_timing
        simulated.step()
        simulator.wants_timing = lambda kernel: False
        result = simulated.read_state(simulated.elements)
    launches: dict[str, list[Timed]] = defaultdict(list)
    for kernel, timed in simulator.launches:
        if timed or kernel in launches:
            launches[kernel].append(timed or launches[kernel][0])
    flow.step()
    expected = flow.read_state(flow.elements)
    return launches, float(abs(result - expected).max() / abs(expected).max())


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_arguments(parser)
    parser.add_argument("--dim", type=int, default=2, choices=CELLS)
    parser.add_argument("--cells", type=int, help="along a side of the corner")
    parser.add_argument("--degree", type=int, default=3)
    parser.add_argument("--precision", default="float64", choices=("float64", "float32"))
    parser.add_argument("--viscous", action="store_true")
    parser.add_argument(
        "--coupled", action=argparse.BooleanOptionalAction, help="solve for Σ over the mesh, or in each element"
    )
    parser.add_argument("--levels", type=int, default=0, help="of adaptation, of which the finest has that many cells")
    parser.add_argument("--only", nargs="+", default=[], metavar="KERNEL", help="time these, and just run the others")
    options = parser.parse_args()
    simulator = Simulator(options.library, options.config)
    cells = options.cells or CELLS[options.dim]
    flow = shocked_corner(
        options.dim, cells, options.degree, options.precision, options.viscous, options.levels, options.coupled
    )
    launches, difference = timed_step(simulator, flow, options.only)

    print("Simulated, not measured. From the cycles on, for a point and a step.\n")
    print_row(
        "Kernel", "Launches", "Registers", "Shared", "Warps", "Cycles", "Instructions", "Bytes", "Of memory's rate"
    )
    print("|---" * 9 + "|")
    total = 0.0
    for kernel, timed in launches.items():
        cycles, instructions, moved = np.sum([one[:3] for one in timed], axis=0) / flow.n_points
        built, total = timed[0].resources, total + cycles
        figures = f"{cycles:.1f}", f"{32 * instructions:.0f}", f"{moved:.0f}"
        share = f"{moved / cycles / simulator.bytes_a_cycle:.0%}"
        print_row(f"`{kernel}`", len(timed), built.registers, built.shared_bytes, timed[0].warps, *figures, share)
    print(f"\n{total:.1f} cycles of a multiprocessor, or {total / simulator.cycles_a_nanosecond:.3f} ns on the card.")
    print(f"The result differs from the CPU's by {difference:.1e}.")


if __name__ == "__main__":
    main()
