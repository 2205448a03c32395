from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from gpu_igr.cli.options import Fields, numbers, words
from gpu_igr.errors import CaseError


def plot(
    sources: Annotated[
        list[Path],
        typer.Argument(help="Snapshots or run folders. Several are overlaid, or set side by side."),
    ],
    fields: Fields = None,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help="A .png, .jpg, .pdf or .svg; or a .gif, to animate.")
    ] = None,
    labels: Annotated[list[str] | None, typer.Option("--label", help="One for each source.")] = None,
    window: Annotated[str | None, typer.Option(metavar="X0,X1[,Y0,Y1]", help="Zoom in.")] = None,
    line: Annotated[str | None, typer.Option(metavar="X0,Y0,X1,Y1", help="Draw 2D flows along this line.")] = None,
    animate: Annotated[bool, typer.Option("--animate", help="Make a GIF of all the snapshots.")] = False,
    fps: Annotated[float, typer.Option(min=0.1, max=50, help="Frames a second.")] = 10,
) -> None:
    """Draw snapshots. A folder stands for its last one, unless it is animated.

    Fields: rho, u, v, p, energy, sigma, momentum_x, momentum_y, internal_energy, mach, vorticity,
    density_gradient and schlieren.
    """
    from gpu_igr.output.plots import View, save_animation, save_picture
    from gpu_igr.storage.snapshot import Snapshot, snapshot_paths

    view = View(
        words(fields),
        numbers(window, "--window") if window else None,
        numbers(line, "--line") if line else None,
    )
    if animate or (out and out.suffix.lower() == ".gif"):
        paths = [path for source in sources for path in snapshot_paths(source)]
        out = out or paths[0].with_name("animation.gif")
        if out.suffix.lower() != ".gif":
            raise CaseError(f"An animation is a GIF, so --out must end in .gif, not {out.name}.")
        save_animation([partial(Snapshot, path) for path in paths], out, view, fps)
    else:
        names = labels or [str(source) for source in sources]
        if len(set(names)) != len(sources) or len(names) != len(sources):
            raise CaseError(f"{len(sources)} sources need {len(sources)} different labels.")
        paths = [snapshot_paths(source)[-1] for source in sources]
        runs = {name: Snapshot(path) for name, path in zip(names, paths, strict=True)}
        out = out or (paths[0].with_suffix(".png") if len(paths) == 1 else Path("comparison.png"))
        save_picture(runs, out, view)
    print(f"Wrote {out}")
