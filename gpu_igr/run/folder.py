"""The output folder of a run. Only rank 0 changes it."""

import contextlib
import os
import re
import zlib
from pathlib import Path

from gpu_igr.errors import CaseError
from gpu_igr.host.atomic import cannot_write, remove_partial_files
from gpu_igr.run.console import warn
from gpu_igr.run.lock import FolderLock
from gpu_igr.storage.snapshot import numbered_files

KEPT_CHECKPOINTS = 2
SERIES, PICTURE, EXPORTS = "series.csv", "final.png", "export"
LONGEST_NAME = 255  # bytes, on the usual file systems
_STORED = r"(snapshot|checkpoint)_\d+"
# What a run sets aside, and what `plot` and `export` make of it under their default names.
_LEFT_OVER = re.compile(
    rf"series_(until|after)_[\d_]+\.csv|{_STORED}\.h5(_\d+)?\.damaged|{_STORED}\.png|animation\.gif"
)
_EXPORTED = re.compile(rf"{_STORED}\.(vtu|csv|npz)|series\.pvd")


def default_folder(name: str) -> Path:
    """A folder directly in `runs`, whatever a case is called."""
    safe = "".join(c if c.isprintable() and c not in "/\\" and (c != ":" or os.name != "nt") else "_" for c in name)
    if not safe.strip(". "):
        safe = f"_{safe}_"
    if len(encoded := safe.encode()) > LONGEST_NAME:
        safe = f"{encoded[:100].decode(errors='ignore')}_{zlib.crc32(encoded):08x}"
    return Path("runs", safe)


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock: FolderLock | None = None

    def snapshot(self, number: int) -> Path:
        return self.path / f"snapshot_{number:04d}.h5"

    def checkpoint(self, steps: int) -> Path:
        return self.path / f"checkpoint_{steps:09d}.h5"

    def exists(self) -> bool:
        return os.path.isdir(self.path)

    def stored(self, kind: str) -> list[Path]:
        """The snapshots or the checkpoints, oldest first."""
        return list(numbered_files(self.path, kind).values())

    def results(self) -> list[Path]:
        if not self.exists():
            return []
        named = [path for name in (SERIES, PICTURE) if os.path.exists(path := self.path / name)]
        return [*named, *self.stored("snapshot"), *self.stored("checkpoint")]

    def claim(self) -> None:
        """Make the folder, and keep other runs out of it until `release`."""
        if self._lock is not None:
            return
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            if not os.access(self.path, os.W_OK):
                raise PermissionError(13, "Permission denied")
            self._lock = FolderLock(self.path)
        except CaseError:
            raise
        except FileExistsError:
            raise CaseError(f"The output folder {self.path} is a file. Choose another --out.") from None
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", error)
            raise CaseError(f"Cannot write to the output folder {self.path}: {cause}. Choose another --out.") from None
        if os.name == "posix" and not self._lock.is_sure:
            warn(f"the file system of {self.path} has no lock that other machines see. Start only one run in it.")
        remove_partial_files(self.path, even_live=self._lock.is_sure)

    def release(self) -> None:
        if self._lock is not None:
            self._lock.release()
            self._lock = None

    def require_no_results(self) -> None:
        if self.results():
            raise CaseError(
                f"{self.path} already holds results. Add --restart to continue that run, or --overwrite to "
                "replace it, or choose another --out."
            )

    def clear(self) -> None:
        """Delete an earlier run, and no file that has a name of the user's."""
        exports = self.path / EXPORTS
        derived = [path for path in self.path.iterdir() if _LEFT_OVER.fullmatch(path.name)]
        derived += [path for path in exports.glob("*") if _EXPORTED.fullmatch(path.name)]
        # Newest first, so that a kill leaves an earlier stage of that run.
        for path in [*derived, *reversed(self.results())]:
            try:
                path.unlink()
            except OSError as error:
                raise cannot_write(path, error) from error
        remove_partial_files(exports)
        with contextlib.suppress(OSError):
            exports.rmdir()

    def next_number(self) -> int:
        return max(numbered_files(self.path, "snapshot"), default=-1) + 1

    def prune_checkpoints(self, keep: int = KEPT_CHECKPOINTS) -> None:
        paths = self.stored("checkpoint")
        for path in paths[: max(0, len(paths) - keep)]:
            with contextlib.suppress(OSError):
                path.unlink()
