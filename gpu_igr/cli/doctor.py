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
) -> None:
    """Check which back ends work, say how to fix the others, and compare each with numpy."""
    from gpu_igr.diagnostics import doctor

    if architecture:
        doctor.compile_all(architecture.lower(), counts(degree, "--degree"))
    elif not doctor.examine(device):
        raise typer.Exit(3)
