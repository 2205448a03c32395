from pathlib import Path
from typing import Annotated

import typer

from gpu_igr.cli.options import Fields, counts, numbers, surface_stem, words
from gpu_igr.errors import CaseError, nearest, warn

SUFFIXES = {"vtk": ".vtu", "vtu": ".vtu", "csv": ".csv", "npz": ".npz"}


def export(
    source: Annotated[Path, typer.Argument(help="A snapshot, or a run's folder for all of its snapshots.")],
    kind: Annotated[
        str | None,
        typer.Option("--format", help="vtk, csv or npz. By default, what --out or --line implies."),
    ] = None,
    out: Annotated[Path | None, typer.Option("--out", "-o", help="A folder, or a file for one snapshot.")] = None,
    fields: Fields = None,
    subdivide: Annotated[
        int | None, typer.Option(min=1, max=64, help="vtk: this many linear cells a direction.")
    ] = None,
    line: Annotated[
        str | None, typer.Option(metavar="X0,Y0,X1,Y1", help="csv, npz: between these two points, in any dimension.")
    ] = None,
    points: Annotated[int, typer.Option(min=2, help="On the line.")] = 1000,
    grid: Annotated[
        str | None, typer.Option(metavar="NX[,NY[,NZ]]", help="csv, npz: the cell centres of a uniform grid.")
    ] = None,
    surface: Annotated[
        str | None, typer.Option(metavar="NAME", help="csv, npz, vtk: on this boundary, with Cp, shear and heat flux.")
    ] = None,
) -> None:
    """Write snapshots as high-order VTK for ParaView, or as CSV or NPZ on a line, a grid or a boundary."""
    from gpu_igr.flow.fields import checked_fields
    from gpu_igr.flow.grids import Grid, Line, default_counts
    from gpu_igr.output import tables, vtk
    from gpu_igr.output.sources import furthest_state
    from gpu_igr.output.surface_vtk import write_surface_vtu
    from gpu_igr.storage.snapshot import Snapshot, snapshot_paths

    paths = snapshot_paths(source)
    single = out if out and out.suffix in SUFFIXES.values() else None
    tabled = sum(place is not None for place in (line or None, grid or None, surface))
    kind = (kind or (single.suffix[1:] if single else "csv" if tabled else "vtk")).lower()
    if kind not in SUFFIXES:
        raise CaseError(f"Unknown format {kind!r}. {nearest(kind, SUFFIXES)}")
    suffix = SUFFIXES[kind]
    if single and (len(paths) > 1 or single.suffix != suffix):
        raise CaseError(
            f"--out {out} is one {single.suffix} file, but this export makes {len(paths)} of {suffix}. Give a folder."
        )
    if tabled > 1:
        raise CaseError("Give one of --line, --grid and --surface.")
    if (line or grid) if suffix == ".vtu" else subdivide:
        raise CaseError("--subdivide is for vtk; one of --line and --grid is for csv and npz.")
    folder = out or paths[0].parent / "export"
    own = folder if surface is None else folder / surface_stem(surface)

    times = {}
    for path in paths:
        target = single or own / (path.stem + suffix)
        with Snapshot(path) as flow:
            mesh, times[target.name] = flow.mesh, flow.time
            if suffix == ".vtu" and surface is not None:
                write_surface_vtu(flow, target, surface, subdivide, words(fields) or None)
                continue
            if suffix == ".vtu":
                names = checked_fields(flow, words(fields) or None, vtk.usual_arrays(flow))
                vtk.write_vtu(flow, target, subdivide, tuple(names))
                continue
            if surface is not None:
                # Programs read the last export from the folder itself, so it gets a copy.
                targets = [target] if single else [target, folder / target.name]
                tables.write_surface(flow, targets, surface, words(fields) or None)
                continue
            if line:
                ends = numbers(line, "--line")
                if len(ends) != 2 * mesh.dim:
                    raise CaseError(f"--line needs {2 * mesh.dim} numbers on this {mesh.dim}D flow: its two ends.")
                places: Grid | Line = Line(ends[: mesh.dim], ends[mesh.dim :], points)
            else:
                shape = counts(grid, "--grid") if grid else default_counts(flow)
                if len(shape) not in (1, mesh.dim):
                    raise CaseError(f"--grid has {len(shape)} counts, but this flow is {mesh.dim}D.")
                places = Grid(mesh.lower, mesh.upper, shape * (mesh.dim // len(shape)))
            names = list(dict.fromkeys(checked_fields(flow, words(fields) or None)))
            subject = f"A {'line' if line else 'grid'} of {places.size:,} points"
            tables.check_disk_space(
                target, places.size * (mesh.dim + len(names)), subject, "--points" if line else "--grid"
            )
            (tables.write_csv if suffix == ".csv" else tables.write_npz)(flow, target, places, names)
    if (furthest := furthest_state(source)) not in paths:
        warn(f"The run got further than its last snapshot. To export that state too, name {furthest}.")
    print(f"Wrote {target}" if len(paths) == 1 else f"Wrote {len(paths)} {suffix} files to {own}")
    if suffix == ".vtu" and source.is_dir() and not single:
        vtk.write_pvd(own / "series.pvd", times)
        print(f"Open {own / 'series.pvd'} in ParaView.")
