"""Keeps work within main memory: does it in pieces, or refuses it."""

from collections.abc import Iterator

import psutil

from gpu_igr.errors import CaseError
from gpu_igr.host.limits import memory_limit

POINTS_PER_CHUNK = 32768


def chunks(count: int, points_each: int = 1) -> Iterator[slice]:
    """Slices that cover `count` items. Host code works in such pieces, so that its temporaries stay small."""
    size = max(1, POINTS_PER_CHUNK // points_each)
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def format_bytes(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"


def free_main_memory() -> int:
    """A scheduler or a container may grant less than the machine has."""
    return int(min(psutil.virtual_memory().available, memory_limit()))


def check_fits(needed: float, free: float, kind: str, subject: str) -> None:
    if needed > free:
        raise CaseError(
            f"{subject} about {format_bytes(needed)} of {kind}, but {format_bytes(free)} is free. Use fewer "
            'cells, a lower scheme.degree, scheme.precision = "float32", or more GPUs or machines over MPI.'
        )


def check_main_memory(needed: float, subject: str) -> None:
    check_fits(needed, free_main_memory(), "main memory", subject)
