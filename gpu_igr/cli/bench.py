from functools import partial
from itertools import product
from pathlib import Path
from typing import Annotated, Any

import typer

from gpu_igr.cli.options import Backend, Device, Settings, Threads, counts, words
from gpu_igr.errors import CaseError

HEADER = "cells  p  precision  ns/point/step  Σ iterations  bytes/point  bandwidth used"
USUAL_SIZES = {2: [64, 128, 256], 3: [16, 32]}


def bench(
    backend: Backend = "auto",
    cells: Annotated[
        str | None, typer.Option(help="Cells a side, with commas. By default 64,128,256, or 16,32 in 3D.")
    ] = None,
    dim: Annotated[int | None, typer.Option(min=2, max=3, help="2, unless --cells is like 16x16x16.")] = None,
    degree: Annotated[str, typer.Option(help="Degrees, with commas.")] = "3",
    precision: Annotated[str, typer.Option(help="float64, float32 or both.")] = "float64,float32",
    settings: Settings = None,
    steps: Annotated[int, typer.Option(min=1, help="In each of three timed runs.")] = 10,
    viscosity: Annotated[float | None, typer.Option(help="Time a viscous step, with this gas.viscosity.")] = None,
    tile: Annotated[
        int | None,
        typer.Option(min=8, help="Cells a side of the blast that is copied across the mesh: 64, or 16 in 3D."),
    ] = None,
    threads: Threads = None,
    device: Device = None,
    out: Annotated[Path, typer.Option("--out", "--json", "-o", help="Where the results go.")] = Path("bench.json"),
) -> None:
    """Measure throughput on a blast, after its shock has formed. Compilation is not timed."""
    import json

    from gpu_igr.backends.selection import choose_backend
    from gpu_igr.case import parse_overrides
    from gpu_igr.diagnostics import timing, workload
    from gpu_igr.diagnostics.machine import describe_machine
    from gpu_igr.host.atomic import write_text
    from gpu_igr.parallel.launch import world
    from gpu_igr.simulation import Simulation

    ranks, (dim, sizes) = world(), _meshes(cells, dim)
    say = partial(print, flush=True) if ranks.rank == 0 else lambda *_: None
    tile = min(tile or USUAL_SIZES[dim][0], *sizes)
    given = parse_overrides(settings or ()) | ({} if viscosity is None else {"gas.viscosity": viscosity})
    sweep = [
        given | {"scheme.degree": p, "scheme.precision": kind}
        for p, kind in product(counts(degree, "--degree"), words(precision) or [precision])
    ]
    cases = [[workload.blast_case(size, tile, overrides, dim) for size in sizes] for overrides in sweep]
    choice = choose_backend(backend, threads, device, ranks)
    gpu = choice.device if choice.name == "cuda" else None
    options: dict[str, Any] = {
        "backend": choice.name,
        "threads": choice.threads,
        "device": getattr(gpu, "number", None),
    }
    bandwidth = timing.memory_bandwidth(choice.device, choice.threads)
    say(f"{choice.note}\nMeasured memory bandwidth: {bandwidth:.1f} GB/s\n{HEADER}")

    runs: list[dict[str, Any]] = []
    report = {
        "machine": describe_machine(),
        "backend": choice.note,
        "ranks": ranks.size,
        "bandwidth_gb_s": bandwidth,
        "runs": runs,
    }
    for overrides, each_size in zip(sweep, cases, strict=True):
        blast = workload.developed_blast(tile, overrides, dim, **options)
        for size, case in zip(sizes, each_size, strict=True):
            simulation, held = timing.build_and_weigh(
                partial(Simulation, case, resume=workload.Tiled(blast, case), **options), gpu
            )
            run = timing.measure(simulation, steps)
            traffic = run["traffic_bytes_per_point_step"]
            run |= {
                "dim": dim,
                "cells": size,
                "degree": case.scheme.degree,
                "precision": case.scheme.precision,
                "points": simulation.n_points,
            }
            run |= {
                "bytes_per_point": held,
                "bandwidth_share": traffic and traffic / run["ns_per_point_step"] / bandwidth,
            }
            del simulation
            runs.append(run | {"settings": overrides})
            say(_row(run))
            ranks.on_root(lambda: write_text(out, json.dumps(report, indent=1)))
    say(f"Wrote {out}")


def _meshes(cells: str | None, dim: int | None) -> tuple[int, list[int]]:
    """The dimension, and the cells a side of each mesh."""
    if cells is None:
        return dim or 2, USUAL_SIZES[dim or 2]
    entries = [counts(word, "--cells") for word in words(cells) or [cells]]
    if all(len(entry) != 3 for entry in entries):
        return dim or 2, [size for entry in entries for size in entry]
    if dim == 2 or any(entry != entry[:1] * 3 for entry in entries):
        raise CaseError(f"--cells {cells} must list cubes only, like 16x16x16,32x32x32, and cannot go with --dim 2.")
    return 3, [entry[0] for entry in entries]


def _row(run: dict[str, Any]) -> str:
    share = "-" if run["bandwidth_share"] is None else f"{run['bandwidth_share']:.0%}"
    kernels = sorted(run["kernels"].items(), key=lambda item: -item[1]["ns_per_point_step"])
    total = sum(kernel["ns_per_point_step"] for _, kernel in kernels)
    split = ", ".join(f"{name} {kernel['ns_per_point_step'] / total:.0%}" for name, kernel in kernels)
    return (
        f"{run['cells']:5}{run['degree']:3}{run['precision']:>11}{run['ns_per_point_step']:15.4g}"
        f"{run['sigma_iterations_per_step']:14.2f}{run['bytes_per_point']:13.0f}{share:>16}"
        + (f"\n       {split}" if split else "")
    )
