"""A flow on a line or a uniform grid, as CSV or NPZ."""

import math
import os
from collections.abc import Iterable, Sequence

import numpy as np

from gpu_igr.flow import Flow
from gpu_igr.host.atomic import atomic_file
from gpu_igr.host.memory import check_main_memory
from gpu_igr.mesh import Mesh

BYTES_PER_POINT = 400


def grid_points(
    lower: Sequence[float] | np.ndarray, upper: Sequence[float] | np.ndarray, counts: Sequence[int]
) -> np.ndarray:
    """The centres of a uniform grid's cells, as ([ny,] nx, dim)."""
    check_main_memory(BYTES_PER_POINT * math.prod(counts), f"A grid of {math.prod(counts):,} points needs")
    axes = [low + (high - low) * (np.arange(n) + 0.5) / n for low, high, n in zip(lower, upper, counts, strict=True)]
    return np.stack(np.meshgrid(*axes), axis=-1)


def line_points(start: Sequence[float], end: Sequence[float], count: int) -> np.ndarray:
    check_main_memory(BYTES_PER_POINT * count, f"A line of {count:,} points needs")
    return np.linspace(start, end, count)


def natural_counts(mesh: Mesh, degree: int) -> list[int]:
    """A grid with about as many points as the solution has."""
    extent = mesh.upper - mesh.lower
    cells = getattr(mesh, "cells", extent * (mesh.n_elements / extent.prod()) ** (1 / mesh.dim))
    return [math.ceil(count) * (degree + 1) for count in cells]


def tabulate(flow: Flow, points: np.ndarray, fields: Iterable[str] | None = None) -> dict[str, np.ndarray]:
    """The coordinates and fields at (..., dim) points, each in that shape."""
    values = flow.sample(points.reshape(-1, flow.mesh.dim), fields)
    coordinates = dict(zip("xy", np.moveaxis(points, -1, 0), strict=False))
    return coordinates | {name: column.reshape(points.shape[:-1]) for name, column in values.items()}


def write_csv(path: str | os.PathLike, columns: dict[str, np.ndarray]) -> None:
    with atomic_file(path) as file:
        table = np.stack([column.ravel() for column in columns.values()], axis=1)
        np.savetxt(file, table, fmt="%.17g", delimiter=",", header=",".join(columns), comments="")


def write_npz(path: str | os.PathLike, columns: dict[str, np.ndarray], time: float) -> None:
    with atomic_file(path) as file:
        np.savez(file, time=time, **columns)  # type: ignore[arg-type]
