from typing import Annotated

import typer

from gpu_igr.cli.options import builtin_names


def cases(
    name: Annotated[
        str | None, typer.Argument(help="Print this case's file, to start from.", autocompletion=builtin_names)
    ] = None,
) -> None:
    """List the built-in cases, or print one."""
    from gpu_igr.case import builtin_cases, builtin_text

    if name is not None:
        print(builtin_text(name), end="")
        return
    for case, summary in builtin_cases().items():
        print(f"{case:<20}{summary}")
