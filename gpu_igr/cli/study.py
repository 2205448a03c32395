from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gpu_igr.cli.options import Backend, CaseName, Fields, Settings, Threads, case_of, counts, numbers, words

if TYPE_CHECKING:
    from gpu_igr.studies.report import Report
    from gpu_igr.studies.study import Study

app = typer.Typer(help="Run a study of any case. Each leaves a table, a CSV file and a figure.", no_args_is_help=True)

Folder = Annotated[Path, typer.Option("--out", metavar="DIR")]
Methods = Annotated[str | None, typer.Option(help="Values of scheme.shocks, with commas.")]
Reference = Annotated[
    list[str] | None,
    typer.Option(
        metavar="FILE|KEY=VALUE",
        help="A snapshot to measure errors against, or a setting of the fine run. By default, the exact solution "
        "if the case has one, else a finer run.",
    ),
]
Only = Annotated[list[str] | None, typer.Option(metavar="NAME", help="Make just these figures.")]
Coarsen = Annotated[int, typer.Option(min=1, help="Divide the cells of each 2D mesh by this, along a direction.")]
STUDIES = Path("studies")


def _study(case: str, settings: list[str] | None, reference: list[str] | None, **backend: Any) -> "Study":
    from gpu_igr.case import parse_overrides
    from gpu_igr.studies.study import Study

    if reference and len(reference) == 1 and "=" not in reference[0]:
        return Study(case_of(case, settings), Path(reference[0]), **backend)
    return Study(case_of(case, settings), parse_overrides(reference) if reference else None, **backend)


def _deliver(report: "Report", stem: Path) -> None:
    print(report.table(), flush=True)
    report.save(stem)
    print(f"Wrote {stem}.csv and {stem}.png\n")


def _stem(out: Path, study: "Study", kind: str) -> Path:
    return out / f"{Path(study.case.name).name}_{kind}"


@app.command()
def convergence(
    case: CaseName,
    cells: Annotated[
        str | None,
        typer.Option(help="Cells along x, with commas. On a Gmsh mesh: 1,2,4 for its refinements."),
    ] = None,
    methods: Methods = None,
    reference: Reference = None,
    settings: Settings = None,
    out: Folder = STUDIES,
    backend: Backend = "auto",
    threads: Threads = None,
) -> None:
    """The error and its order under refinement."""
    study = _study(case, settings, reference, backend=backend, threads=threads)
    _deliver(
        study.convergence(counts(cells, "--cells") if cells else None, words(methods)),
        _stem(out, study, "convergence"),
    )


@app.command()
def compare(
    case: CaseName,
    fields: Fields = None,
    reference: Reference = None,
    settings: Settings = None,
    out: Folder = STUDIES,
    backend: Backend = "auto",
    threads: Threads = None,
) -> None:
    """IGR beside TVB."""
    from gpu_igr.output.view import View

    study = _study(case, settings, reference, backend=backend, threads=threads)
    _deliver(study.compare(view=View(words(fields))), _stem(out, study, "compare"))


@app.command()
def degree(
    case: CaseName,
    unknowns: Annotated[int | None, typer.Option(min=2, help="Along x. The case's own if absent.")] = None,
    degrees: Annotated[str, typer.Option(help="With commas.")] = "1,2,3,4,5,6,7",
    methods: Methods = "igr,tvb",
    reference: Reference = None,
    settings: Settings = None,
    out: Folder = STUDIES,
    backend: Backend = "auto",
    threads: Threads = None,
) -> None:
    """The error against the degree, at a fixed number of unknowns."""
    study = _study(case, settings, reference, backend=backend, threads=threads)
    _deliver(
        study.degrees(unknowns, counts(degrees, "--degrees"), words(methods) or ["igr"]),
        _stem(out, study, "degree"),
    )


@app.command()
def stability(
    case: CaseName = "compressive_wave",
    values: Annotated[
        str, typer.Option("--values", "--mach", help="Of the parameter, with commas.")
    ] = "0.5,1,2,4,6,8,10",
    parameter: Annotated[str, typer.Option(help="One of the case's [parameters].")] = "mach",
    settings: Settings = None,
    out: Folder = STUDIES,
    backend: Backend = "auto",
    threads: Threads = None,
) -> None:
    """The least stable alpha0 against the Mach number, or another parameter."""
    study = _study(case, settings, None, backend=backend, threads=threads)
    _deliver(study.stability(numbers(values, "--values"), parameter), _stem(out, study, "stability"))


def _make_figures(makers: dict, only: list[str] | None, out: Path) -> None:
    from gpu_igr.errors import CaseError, nearest

    for name in set(words(only)) - set(makers):
        raise CaseError(f"Unknown figure {name!r}. {nearest(name, makers)}")
    for name in words(only) or makers:
        if report := makers[name](out / name):
            _deliver(report, out / name)
        else:
            print(f"Wrote {out / name}.png\n", flush=True)


@app.command()
def paper(
    only: Only = None,
    coarsen: Coarsen = 1,
    out: Folder = STUDIES / "paper",
    backend: Backend = "auto",
    threads: Threads = None,
) -> None:
    """A counterpart of each figure of the paper."""
    from gpu_igr.studies.paper import Figures

    _make_figures(Figures(coarsen, backend=backend, threads=threads).of_the_paper(), only, out)


@app.command()
def gallery(
    only: Only = None,
    coarsen: Coarsen = 1,
    out: Folder = STUDIES / "gallery",
    backend: Backend = "auto",
    threads: Threads = None,
) -> None:
    """A picture of each of the standard hard cases, with the default scheme."""
    from gpu_igr.studies.paper import Figures

    _make_figures(Figures(coarsen, backend=backend, threads=threads).of_the_gallery(), only, out)
