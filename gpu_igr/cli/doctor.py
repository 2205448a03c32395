from pathlib import Path
from typing import Annotated

import typer

from gpu_igr.cli.options import Device, counts


def doctor(
    architecture: Annotated[
        str | None,
        typer.Option("--compile", metavar="sm_90", help="Compile every kernel for this GPU, with no device."),
    ] = None,
    degree: Annotated[str, typer.Option(help="The degrees to compile, with commas.")] = "3",
    device: Device = None,
    backend: Annotated[str, typer.Option(help="Under an MPI launcher: auto, cuda or cpu.")] = "auto",
    out: Annotated[Path, typer.Option(metavar="DIR", help="Under an MPI launcher: where to try a write.")] = Path(),
) -> None:
    """Check which back ends work, say how to fix the others, and compare each with numpy.

    Under an MPI launcher, show each rank's host, device and threads, and check an exchange and a write.
    """
    from gpu_igr.diagnostics import cluster, doctor
    from gpu_igr.parallel.launch import world

    if architecture:
        doctor.compile_all(architecture.lower(), counts(degree, "--degree"))
    elif not (cluster.examine_ranks(world(), backend, device, out) if world().size > 1 else doctor.examine(device)):
        raise typer.Exit(3)
