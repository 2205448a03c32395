"""Builds a run's modules side by side, and says so first, for that can take half a minute."""

import logging
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
log = logging.getLogger("gpu_igr")


def build_all(build: Callable[[str], T], modules: Sequence[str], threads: int, uncached: int) -> list[T]:
    """`uncached` is how many of them may need the compiler."""
    if uncached:
        count = f"{uncached} kernel module{'s' * (uncached > 1)}"
        log.info("Compiling %s, %d at a time. Later runs find them in the cache.", count, min(threads, uncached))
    workers = ThreadPoolExecutor(threads)
    try:
        return list(workers.map(build, modules))
    finally:
        workers.shutdown(cancel_futures=True)
