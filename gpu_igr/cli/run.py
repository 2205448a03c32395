import logging
from pathlib import Path
from typing import Annotated

import typer

from gpu_igr.cli.options import Backend, CaseName, Device, Settings, Threads, case_of


def run(
    case: CaseName,
    backend: Backend = "auto",
    settings: Settings = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="runs/CASE if absent.")] = None,
    threads: Threads = None,
    device: Device = None,
    restart: Annotated[bool, typer.Option("--restart", help="Continue from the newest checkpoint, if any.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the results in the folder.")] = False,
    quiet: Annotated[bool, typer.Option("--quiet", help="Print only warnings and errors.")] = False,
) -> None:
    """Run a case, and leave snapshots, a time series and a picture."""
    from gpu_igr.parallel.launch import world
    from gpu_igr.run.driver import run_case

    if quiet:
        logging.getLogger("gpu_igr").setLevel(logging.WARNING)
    loaded = world().together(lambda: case_of(case, settings))
    outcome = run_case(
        loaded,
        out,
        backend=backend,
        threads=threads,
        device=device,
        restart=restart,
        overwrite=overwrite,
        quiet=quiet,
        keep_simulation=False,
    )
    if outcome.signal:
        raise typer.Exit(128 + outcome.signal)
