"""Finds the state that a restart goes on from."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

from gpu_igr.errors import CaseError
from gpu_igr.host.atomic import rename, unused_path
from gpu_igr.parallel.communicator import Communicator
from gpu_igr.run.console import warn
from gpu_igr.run.folder import RunFolder
from gpu_igr.storage.snapshot import DamagedSnapshot, Snapshot, UnreadableSnapshot

T = TypeVar("T")
PAUSES = (0.1, 1.0)  # seconds, before each further try at a file that the system failed to read


def furthest_whole(folder: RunFolder, ranks: Communicator) -> Path | None:
    """Collective: each rank checks a share. Damaged files on the way are set aside, not deleted."""
    while path := ranks.on_root(lambda: _furthest(folder)):
        try:
            ranks.together(partial(_read_patiently, path, lambda stored: stored.verify(ranks.rank, ranks.size)))
            return path
        except DamagedSnapshot as damage:
            ranks.on_root(partial(_set_aside, path, damage))
    return None


def _furthest(folder: RunFolder) -> Path | None:
    found = []
    for kind in ("checkpoint", "snapshot"):
        for path in reversed(folder.stored(kind)):
            try:
                found.append((_read_patiently(path, lambda stored: stored.steps), kind, path))
                break
            except DamagedSnapshot as damage:
                _set_aside(path, damage)
    return max(found)[2] if found else None


def _read_patiently(path: Path, read: Callable[[Snapshot], T]) -> T:
    """A file server's passing fault says nothing about the file."""
    pauses = list(PAUSES)
    while True:
        try:
            with Snapshot(path) as stored:
                return read(stored)
        except UnreadableSnapshot as error:
            if not pauses:
                raise CaseError(f"{error} It is left as it is: try again, or move it away to pass it over.") from None
            time.sleep(pauses.pop(0))


def _set_aside(path: Path, damage: DamagedSnapshot) -> None:
    aside = unused_path(path.with_name(path.name + ".damaged"))
    rename(path, aside)
    warn(f"{path} is truncated or damaged, and is passed over: {damage.cause}. It is now {aside.name}.")
