"""The output folder of a run. Only rank 0 uses it."""

import contextlib
import os
from collections.abc import Callable
from pathlib import Path

from gpu_igr.case import Case
from gpu_igr.errors import CaseError
from gpu_igr.host.atomic import cannot_write, remove_partial_files
from gpu_igr.storage.snapshot import DamagedSnapshot, Snapshot, numbered_files

KEPT_CHECKPOINTS = 2
SERIES, PICTURE = "series.csv", "final.png"
# A restart with another value of one of these would be another problem.
DEFINING_TABLES = ("parameters", "gas", "initial")


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock: int | None = None

    def snapshot(self, number: int) -> Path:
        return self.path / f"snapshot_{number:04d}.h5"

    def checkpoint(self, steps: int) -> Path:
        return self.path / f"checkpoint_{steps:09d}.h5"

    def results(self) -> list[Path]:
        stored = [path for kind in ("snapshot", "checkpoint") for path in numbered_files(self.path, kind).values()]
        return stored + [path for name in (SERIES, PICTURE) if (path := self.path / name).exists()]

    def claim(self) -> None:
        """Make the folder, and keep other runs out of it until `release`."""
        if self._lock is not None:
            return
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            if not os.access(self.path, os.W_OK):
                raise PermissionError(13, "Permission denied")
            if os.name == "posix":
                import fcntl

                self._lock = os.open(self.path, os.O_RDONLY)
                try:
                    fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    raise CaseError(f"Another run is writing to {self.path}. Choose another --out.") from None
                except OSError:
                    pass  # this file system has no locks
            remove_partial_files(self.path, even_live=True)
        except FileExistsError:
            raise CaseError(f"The output folder {self.path} is a file. Choose another --out.") from None
        except OSError as error:
            raise CaseError(
                f"Cannot write to the output folder {self.path}: {error.strerror}. Choose another --out."
            ) from None

    def release(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def require_no_results(self) -> None:
        if self.results():
            raise CaseError(
                f"{self.path} already holds results. Add --restart to continue that run, or --overwrite to "
                "replace it, or choose another --out."
            )

    def clear(self) -> None:
        for path in self.results():
            try:
                path.unlink()
            except OSError as error:
                raise cannot_write(path, error) from error

    def newest_whole(self, warn: Callable[[str], None]) -> Path | None:
        """The furthest state that reads back whole. Damaged ones on the way are set aside, not deleted."""
        found = []
        for kind in ("checkpoint", "snapshot"):
            for path in reversed(numbered_files(self.path, kind).values()):
                try:
                    with Snapshot(path) as stored:
                        stored.verify()
                        found.append((stored.steps, kind, path))
                    break
                except DamagedSnapshot:
                    aside = path.rename(path.with_name(path.name + ".damaged"))
                    warn(f"Warning: {path} is truncated or damaged, and is passed over. It is now {aside.name}.")
        return max(found)[2] if found else None

    def next_number(self) -> int:
        return max(numbered_files(self.path, "snapshot"), default=-1) + 1

    def prune_checkpoints(self, keep: int = KEPT_CHECKPOINTS) -> None:
        paths = list(numbered_files(self.path, "checkpoint").values())
        for path in paths[: max(0, len(paths) - keep)]:
            with contextlib.suppress(OSError):
                path.unlink()


def changed_settings(stored: Case, case: Case) -> list[str]:
    """The keys that a restart changes. It refuses those that make another problem."""
    before, after = stored.to_dict(), case.to_dict()
    changed = [
        f"{table}.{key}"
        for table in before
        if isinstance(before[table], dict)
        for key in sorted({*before[table], *after[table]})
        if before[table].get(key) != after[table].get(key) and key not in ("file", "snapshot")  # files may move
    ]
    for key in changed:
        if key.partition(".")[0] in DEFINING_TABLES:
            raise CaseError(
                f"Cannot restart: the run in this folder has another {key}. Choose another --out; to start a new "
                "run from one of its snapshots, set initial.snapshot."
            )
    return changed
