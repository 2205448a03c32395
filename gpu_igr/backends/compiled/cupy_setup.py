"""Imports CuPy, and says what to install if it does not work."""

import ctypes
import importlib
import re
import sys
from importlib import metadata
from types import ModuleType

from gpu_igr.backends.compiled.device import Unavailable

_INSTALL = (
    "pip install 'cupy-cuda13x[ctk]', or 'cupy-cuda12x[ctk]' for a driver older than 580 or a GPU older than sm_75"
)
_OLDEST_GPU_OF_CUDA_13 = 75


def has_driver() -> bool:
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


def installed_wheels() -> list[str]:
    names = {str(package.name).lower().replace("_", "-") for package in metadata.distributions()}
    return sorted(name for name in names if re.fullmatch(r"cupy(-cuda\d+x)?", name))


def install_advice(wheel: str | None = None) -> str:
    """The command that gives a whole CuPy: `wheel`, or else the one that is there."""
    present = installed_wheels()
    if len(present) == 1 and wheel in (None, *present):
        return f"pip install '{present[0]}[ctk]'"
    # All wheels own the same files, so one must go before another comes.
    removal = f"pip uninstall {' '.join(present)}, then " * bool(present)
    return removal + (f"pip install '{wheel}[ctk]'" if wheel else _INSTALL)


def import_cupy() -> ModuleType:
    """CuPy, if it has a device. The driver is looked for first: importing CuPy takes seconds."""
    if "cupy" not in sys.modules and not has_driver():
        raise Unavailable(
            "no NVIDIA driver was found", f"On a machine with an NVIDIA GPU, install its driver, then {_INSTALL}."
        )
    try:
        cupy = importlib.import_module("cupy")
    except ImportError as error:
        raise broken("CuPy does not import", error) from None
    try:
        devices = cupy.cuda.runtime.getDeviceCount()
    except RuntimeError as error:
        if "InsufficientDriver" in str(error) and cupy.cuda.runtime.runtimeGetVersion() >= 13000:
            raise broken("the driver is too old for CUDA 13", error, "cupy-cuda12x") from None
        raise Unavailable(
            f"CuPy finds no GPU ({first_line(error)})",
            "Check that nvidia-smi lists one, that its driver is recent, and CUDA_VISIBLE_DEVICES.",
        ) from None
    if devices == 0:
        raise Unavailable("CuPy finds no GPU", "Check nvidia-smi and CUDA_VISIBLE_DEVICES.")
    return cupy


def require_supported(cupy: ModuleType, name: str, capability: str) -> None:
    if cupy.cuda.runtime.runtimeGetVersion() >= 13000 and int(capability) < _OLDEST_GPU_OF_CUDA_13:
        raise Unavailable(
            f"CUDA 13 cannot compile for the {name}, which is sm_{capability}", f"Run {install_advice('cupy-cuda12x')}."
        )


def broken(fault: str, error: Exception, wheel: str | None = None) -> Unavailable:
    present = installed_wheels()
    clash = f"; {' and '.join(present)} overwrite each other" * (len(present) > 1)
    return Unavailable(f"{fault} ({first_line(error)}{clash})", f"Run {install_advice(wheel)}.")


def first_line(error: Exception) -> str:
    return next((line for line in str(error).splitlines() if line.strip("= ")), type(error).__name__).strip()
