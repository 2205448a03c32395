"""Keeps a second run out of a folder, also one on another machine."""

import contextlib
import os
import platform
from pathlib import Path

import psutil

from gpu_igr.errors import CaseError

LOCK = ".lock"
_LOCAL_LOCKS = {"localflock", "nolock", "local_lock=all", "local_lock=flock"}  # mount options of Lustre and NFS


class FolderLock:
    """On a regular file that is open for writing: NFS and Lustre keep a directory's lock to one machine.

    The system frees it when its process dies, so the file that a killed run leaves stops nobody.
    """

    def __init__(self, folder: Path) -> None:
        self._path, self._descriptor = folder / LOCK, -1
        self.is_sure = os.name == "posix" and self._take() and not _LOCAL_LOCKS & _mount_options(folder)

    def _take(self) -> bool:
        """False on a file system without locks."""
        import fcntl

        while True:
            descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                with open(descriptor, errors="replace") as file:
                    holder = file.read(200)
                raise CaseError(
                    f"Another run is writing to {self._path.parent}{holder}. Choose another --out."
                ) from None
            except OSError:
                self._descriptor = descriptor
                return False
            # The run before may have deleted this file between our opening and locking it.
            with contextlib.suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(descriptor), self._path.stat()):
                    break
            os.close(descriptor)
        self._descriptor = descriptor
        with contextlib.suppress(OSError):
            os.ftruncate(descriptor, 0)
            os.write(descriptor, f", as process {os.getpid()} on {platform.node()}".encode())
        return True

    def release(self) -> None:
        if self._descriptor >= 0:
            with contextlib.suppress(OSError):
                self._path.unlink()
            os.close(self._descriptor)
            self._descriptor = -1


def _mount_options(folder: Path) -> set[str]:
    place = folder.resolve()
    with contextlib.suppress(OSError, ValueError):
        mounts = [mount for mount in psutil.disk_partitions(all=True) if place.is_relative_to(mount.mountpoint)]
        return set(max(reversed(mounts), key=lambda mount: len(mount.mountpoint)).opts.split(","))
    return set()
