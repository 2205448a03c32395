"""Keeps work within main memory: does it in pieces, or refuses it."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import psutil

from gpu_igr.errors import CaseError
from gpu_igr.host.limits import memory_limit

POINTS_PER_CHUNK = 32768


def chunks(count: int, points_each: int = 1) -> Iterator[slice]:
    """Slices that cover `count` items. Host code works in such pieces, so that its temporaries stay small."""
    size = max(1, POINTS_PER_CHUNK // points_each)
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def in_threads(work: Callable[[slice], Any], pieces: Iterator[slice], threads: int) -> Iterator[tuple[slice, Any]]:
    """Each piece with its result, in order. The caller is one of the threads, and the others run a little ahead."""
    if threads == 1:
        yield from ((piece, work(piece)) for piece in pieces)
        return
    ahead: deque[tuple[slice, Future]] = deque()
    with ThreadPoolExecutor(threads - 1) as workers:
        for piece in pieces:
            ahead.append((piece, workers.submit(work, piece)))
            if len(ahead) > 2 * threads:
                oldest, result = ahead.popleft()
                yield oldest, result.result()
        yield from ((piece, result.result()) for piece, result in ahead)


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
