"""Files that appear whole or not at all."""

import contextlib
import io
import os
import platform
import re
import secrets
import shutil
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

from gpu_igr.errors import OutputError

_PARTIAL = re.compile(r"\..+?(?:\.on-(?P<host>[0-9a-f]{8}))?\.(?P<process>[0-9]{1,9})\.partial", re.DOTALL)
_HOST = f"{zlib.crc32(platform.node().encode()):08x}"
ABANDONED_SECONDS = 24 * 3600  # another machine's process cannot be asked whether it lives


def cannot_write(path: str | os.PathLike, error: OSError) -> OutputError:
    return OutputError(f"Cannot write {path}: {error.strerror or error}. Earlier files are unharmed.")


class _PatientFile(io.FileIO):
    """Keeps a write error for later. HDF5 cannot close a file after one."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        left = memoryview(data).cast("B")
        size = len(left)
        try:
            while len(left) and not self.error:
                left = left[super().write(left) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0

    def put_on_disk(self) -> None:
        if self.error:
            raise self.error
        os.fsync(self.fileno())


@contextlib.contextmanager
def atomic_file(path: str | os.PathLike, shared: bool = False) -> Iterator[Any]:
    """A binary file that takes the place of `path` once it is complete and on the disk.

    Until then it has no name where the system allows, so that a kill leaves nothing behind. A `shared` one has
    a hidden `name`, by which other processes can `join_file`.
    """
    path = Path(path)
    # No name comes twice: an NFS client may remember an earlier file of that name, and write to it.
    partial = path.absolute().parent / f".{path.name[:50]}.{secrets.token_hex(4)}.on-{_HOST}.{os.getpid()}.partial"
    try:
        with _explaining(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            remove_partial_files(path.parent)
            nameless = None if shared else _nameless_file(path.parent)
            with nameless or _PatientFile(partial, "w+") as file:
                yield file
                file.put_on_disk()
                if nameless:
                    _give_name(file, partial)
            partial.replace(path)
            _sync_folder(path.parent)
    finally:
        with contextlib.suppress(OSError, ValueError):
            partial.unlink()


@contextlib.contextmanager
def join_file(name: str | os.PathLike, path: str | os.PathLike) -> Iterator[Any]:
    """Opens another process's shared `atomic_file(path)`, to write a part of it."""

    def existing(name: str, flags: int) -> int:
        # Not for reading: NFS would then write back whole pages, with stale bytes of other writers.
        try:
            return os.open(name, flags & ~(os.O_CREAT | os.O_TRUNC))
        except FileNotFoundError as error:
            cause = f"{platform.node()} does not see that folder, and every rank must write to it"
            raise OSError(error.errno, cause) from None

    with _explaining(path), _PatientFile(name, "w", opener=existing) as file:
        yield file
        file.put_on_disk()


def remove_partial_files(folder: Path, even_live: bool = False) -> None:
    """Deletes what killed writers left there."""
    with contextlib.suppress(OSError):
        for name in os.listdir(folder):
            if name.endswith(".partial") and (writer := _PARTIAL.fullmatch(name)):
                with contextlib.suppress(OSError):
                    dead = writer["host"] in (_HOST, None) and not psutil.pid_exists(int(writer["process"]))
                    if even_live or dead or time.time() - (folder / name).stat().st_mtime > ABANDONED_SECONDS:
                        (folder / name).unlink()


def unused_path(path: Path) -> Path:
    """`path`, or the first of NAME_2.SUFFIX, NAME_3.SUFFIX and so on that names no file."""
    candidate, number = path, 1
    while os.path.lexists(candidate):
        number += 1
        candidate = path.with_stem(f"{path.stem}_{number}")
    return candidate


def rename(path: Path, target: Path) -> None:
    with _explaining(target):
        path.rename(target)


def write_text(path: str | os.PathLike, text: str) -> None:
    with atomic_file(path) as file:
        file.write(text.encode())


def _sync_folder(folder: Path) -> None:
    with contextlib.suppress(OSError):  # not every file system can
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextlib.contextmanager
def _explaining(path: str | os.PathLike) -> Iterator[None]:
    try:
        yield
    except OutputError:
        raise
    except OSError as error:
        raise cannot_write(path, error) from error


def _nameless_file(folder: Path) -> _PatientFile | None:
    try:
        return _PatientFile(os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666), "w+")
    except (AttributeError, OSError):  # only Linux has them, and not on every file system
        return None


def _give_name(file: _PatientFile, path: Path) -> None:
    try:
        # With a descriptor for the folder, which an absolute path then ignores, Python follows the link in /proc.
        os.link(f"/proc/self/fd/{file.fileno()}", path, src_dir_fd=file.fileno())
    except OSError:
        file.seek(0)
        with _PatientFile(path, "w") as copy:
            shutil.copyfileobj(file, copy)
            copy.put_on_disk()
