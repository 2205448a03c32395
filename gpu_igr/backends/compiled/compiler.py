"""Compiles C++ for the cpu back end, and caches the libraries for each user."""

import hashlib
import importlib.util
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import platformdirs

from gpu_igr.backends.compiled.device import Unavailable

_FIX = "For the fast cpu back end, install g++ or clang++, or run: pip install ziglang"
_FLAGS = (
    "-std=c++17",
    "-O2",
    "-shared",
    "-fPIC",
    "-fvisibility=hidden",
    "-fno-exceptions",
    "-fno-rtti",
    "-fno-math-errno",
    "-ffp-contract=fast",
    "-ftree-vectorize",
    "-mcpu=native" if platform.machine().lower() in ("arm64", "aarch64", "ppc64le") else "-march=native",
)


@cache
def processor_features() -> str:
    """Tells apart the processors that share one home folder on a cluster."""
    try:
        first = Path("/proc/cpuinfo").read_text().split("\n\n")[0].splitlines()
    except OSError:
        return f"{platform.machine()} {platform.processor()}"
    return " ".join(line for line in first if line.startswith(("model name", "flags", "Features", "CPU part", "cpu\t")))


def vector_bytes() -> int:
    features = processor_features().split()
    return 64 if "avx512f" in features else 32 if "avx" in features else 16


@cache
def _temporary_cache() -> tempfile.TemporaryDirectory:
    return tempfile.TemporaryDirectory(prefix="gpu-igr-")


def cache_folder() -> Path:
    """GPU_IGR_CACHE or the user's cache folder; if that cannot be written, one for this process alone."""
    folder = Path(os.environ.get("GPU_IGR_CACHE") or platformdirs.user_cache_dir("gpu-igr"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return Path(_temporary_cache().name)
    return folder if os.access(folder, os.W_OK) else Path(_temporary_cache().name)


def seal(library: Path) -> None:
    """Ends the file with a digest of itself, which the loader ignores, and puts it on the disk."""
    with library.open("r+b") as file:
        if sys.platform != "darwin":  # whose loader wants the signature last, and checks that itself
            file.write(hashlib.sha256(file.read()).digest())
            file.flush()
        os.fsync(file.fileno())


def is_whole(library: Path) -> bool:
    """Loading one that a full disk or a copy has cut short would end the process with SIGBUS."""
    try:
        data = library.read_bytes()
    except OSError:
        return False
    return sys.platform == "darwin" or hashlib.sha256(data[:-32]).digest() == data[-32:]


@dataclass(frozen=True)
class Compiler:
    name: str
    command: tuple[str, ...]
    program: Path  # its size and date stand for its version, which would take a process to ask for

    def path(self, source: str) -> Path:
        """Where the cache keeps the library of `source`."""
        status = self.program.stat()
        identity = (source, self.name, self.command[1:], _FLAGS, status.st_size, status.st_mtime_ns)
        return cache_folder() / f"{hashlib.sha256(repr((identity, processor_features())).encode()).hexdigest()[:32]}.so"

    def library(self, source: str) -> Path:
        """The shared library of `source`, built now unless it is cached."""
        path = self.path(source)
        if not is_whole(path):
            try:
                self._build(source, path)
            except OSError as error:
                raise Unavailable(
                    f"compiling into {path.parent} failed ({error.strerror})",
                    "Set GPU_IGR_CACHE to a folder with room.",
                ) from error
        return path

    def _build(self, source: str, path: Path) -> None:
        # Built apart and then renamed, so that runs which start together never load half a file.
        with tempfile.TemporaryDirectory(dir=path.parent, prefix="build-") as scratch:
            text, built = Path(scratch, "kernels.cpp"), Path(scratch, "kernels.so")
            text.write_text(source, encoding="utf-8")
            command = [*self.command, *_FLAGS, str(text), "-o", str(built), "-lm", "-pthread"]
            result = subprocess.run(command, capture_output=True, text=True, errors="replace")
            if result.returncode != 0 or not built.exists():
                errors = [line for line in result.stderr.splitlines() if "error" in line][:3]
                raise Unavailable(f"{self.name} failed ({'; '.join(errors) or f'status {result.returncode}'})", _FIX)
            seal(built)
            built.replace(path)


def find_compiler() -> Compiler:
    """The one named by CXX; else the first of g++, clang++, c++ and the ziglang package."""
    if os.name == "nt":
        raise Unavailable("the cpu back end needs Linux or macOS", "On Windows, run gpu-igr under WSL.")
    chosen = shlex.split(os.environ.get("CXX", ""))
    for name, *options in [chosen] if chosen else [["g++"], ["clang++"], ["c++"]]:
        if found := shutil.which(name):
            return Compiler(Path(name).name, (found, *options), Path(found))
    zig = importlib.util.find_spec("ziglang")
    if zig and zig.origin:
        # `zig cc` does not link the C++ library, whose first build takes minutes.
        return Compiler("zig", (sys.executable, "-m", "ziglang", "cc"), Path(zig.origin))
    raise Unavailable(f"CXX names {chosen[0]}, which was not found" if chosen else "no C++ compiler was found", _FIX)
