"""What a scheduler or a container grants this process, by its affinity and by control groups of either version."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

MEMBERSHIP, GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def allowed_cores() -> set[int]:
    return set(os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1))


def memory_limit() -> float:
    """In bytes."""
    limits = [*_numbers("", "memory.max"), *_numbers("memory", "memory.limit_in_bytes")]
    return min((limit[0] for limit in limits), default=math.inf)


def processor_limit() -> float:
    """In cores' worth of time."""
    quotas = [*_numbers("", "cpu.max"), *_numbers("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")]
    return min((quota[0] / quota[-1] for quota in quotas), default=math.inf)


def _numbers(controller: str, *files: str) -> Iterator[list[int]]:
    """Those in some files of our group and of each above it that sets a limit. Version 2 names no controller."""
    try:
        groups = [line.split(":", 2) for line in MEMBERSHIP.read_text().splitlines()]
    except OSError:
        return
    for *_, controllers, name in groups:
        if controller in controllers.split(","):
            group = Path(name.lstrip("/"))
            for folder in (group, *group.parents):
                with contextlib.suppress(OSError):
                    words = " ".join((GROUPS / controllers / folder / file).read_text() for file in files).split()
                    if words and all(word.isdecimal() for word in words):  # not "max" or -1
                        yield list(map(int, words))
