"""python -m bench.faults run [FILE], and python -m bench.faults draw > FILE. docs/development.md describes both."""

import argparse
import sys
import tempfile
from pathlib import Path

from bench.faults.fault import LISTED, CannotPlant, Fault, as_toml, read_faults
from bench.faults.trial import TIERS, Trials

CHECKOUT = Path(__file__).resolve().parents[2]


def report(faults: list[Fault], trials: Trials, cap: float) -> bool:
    """Whether every fault was planted, and was either caught or is known to be harmless."""
    survivors, unplanted = [], 0
    for fault in faults:
        try:
            test, seconds = trials.outcome(fault, cap)
        except CannotPlant as error:
            print(f"NOT TRIED {fault.name}: {error}", flush=True)
            unplanted += 1
            continue
        print(f"{'caught   ' if test else 'SURVIVED '} {fault.name} ({seconds:.0f} s) {test or ''}", flush=True)
        if not test:
            survivors.append(fault)
    print(f"\nCaught {len(faults) - unplanted - len(survivors)} of {len(faults)}; {unplanted} not tried.")
    for fault in survivors:
        print(f"Survivor {fault.name}: {fault.harmless or 'needs a test or a reason'}")
    return not unplanted and all(fault.harmless for fault in survivors)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.faults")
    commands = parser.add_subparsers(dest="command", required=True)
    running = commands.add_parser("run", help="plant each fault of a file, and report the survivors")
    running.add_argument("file", nargs="?", type=Path, default=LISTED)
    running.add_argument("--only", nargs="+", default=[""], metavar="START", help="those whose names start so")
    running.add_argument("--tier", choices=TIERS, default="ci", help="the tests that count")
    running.add_argument("--cap", type=float, default=300, help="processor seconds for each fault")
    drawing = commands.add_parser("draw", help="print a file of random faults")
    drawing.add_argument("--seed", type=int, required=True)
    drawing.add_argument("--count", type=int, default=60)
    options = parser.parse_args()

    if options.command == "draw":
        from bench.faults.drawing import all_sites, draw  # only this needs the `faults` extra

        sites = all_sites(CHECKOUT)
        print(f"# Drawn from {len(sites)} places with --seed {options.seed} --count {options.count}.\n")
        print(as_toml(draw(CHECKOUT, sites, options.count, options.seed)), end="")
        return
    if not (faults := [fault for fault in read_faults(options.file) if fault.name.startswith(tuple(options.only))]):
        parser.error(f"{options.file} has no such fault")
    with tempfile.TemporaryDirectory(prefix="gpu-igr-faults-") as scratch:
        sys.exit(not report(faults, Trials(CHECKOUT, Path(scratch), options.tier), options.cap))


if __name__ == "__main__":
    main()
