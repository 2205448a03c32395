"""The gpu-igr command. Each command imports what it needs when it runs, so that --help is quick."""

import inspect
import io
import os
import sys
from typing import Annotated

import typer

from gpu_igr.cli import bench, cases, doctor, export, mesh, plot, run, study
from gpu_igr.cli.reporting import fail, plain_notices, plain_warnings
from gpu_igr.errors import CaseError, SimulationError
from gpu_igr.version import __version__

app = typer.Typer(
    help="High-order DG for compressible flow with shocks, on GPUs and CPUs. Start with: gpu-igr run blast_2d",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (run.run, cases.cases, plot.plot, export.export, mesh.mesh, bench.bench, doctor.doctor):
    app.command()(command)
app.add_typer(study.app, name="study", short_help="Run a study of any case.")
for entry in (*app.registered_commands, *study.app.registered_commands):
    # Left to itself, the list of commands cuts each description to one line.
    entry.short_help = (inspect.getdoc(entry.callback) or "").partition("\n\n")[0]


@app.callback(invoke_without_command=True)
def _options(version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    if version:
        print(f"gpu-igr {__version__}")
        raise typer.Exit


def main(arguments: list[str] | None = None) -> None:
    """Exits with 0 when done, 2 on bad input, 3 if the run fails, and 128 + n after signal n."""
    # NumPy's matrices here are tiny; its idle threads would only take cores from the kernels.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # Σ and ρ, in an ASCII locale
    try:
        with plain_warnings(), plain_notices():
            app(arguments, prog_name="gpu-igr")
    except CaseError as error:
        fail(str(error), 2)
    except SimulationError as error:
        fail(str(error), 3)
    except MemoryError as error:
        fail(f"Out of memory ({error}). Use fewer cells, or more GPUs or machines.", 3)
