"""The errors and warnings that users see. Their messages name the cause, and are shown without a traceback."""

import difflib
import inspect
import reprlib
import warnings
from collections.abc import Iterable


class CaseError(ValueError):
    """Bad input: a case, a mesh, a snapshot or an option. The command exits with 2."""


class SimulationError(RuntimeError):
    """A run that could not go on. The command exits with 3."""


class OutputError(SimulationError, OSError):
    """A file that could not be written, as on a full disk."""


class CaseWarning(UserWarning):
    """Input that can be used, but may not mean what was intended. The command prints it, and goes on."""


def warn(message: str) -> None:
    """Under MPI, call it on rank 0 at least: the command prints no other rank's."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("gpu_igr."):  # point at the user's own line
        frame, level = frame.f_back, level + 1
    warnings.warn(message, CaseWarning, stacklevel=level)


def nearest(word: str, valid: Iterable[str]) -> str:
    """The end of a message about an unknown name: the likeliest valid one, then all of them."""
    names = list(valid)
    by_lower = {name.lower(): name for name in names}
    close = difflib.get_close_matches(word[:100].lower(), by_lower, n=1, cutoff=0.5)
    guess = f"Did you mean {by_lower[close[0]]}? " if close else ""
    return f"{guess}Valid: {', '.join(names) or 'none'}."


def shorten(value: object, length: int = 60) -> str:
    """A user's value, fit to quote in a message."""
    text = reprlib.repr(value) if not isinstance(value, str) else repr(value)
    return text if len(text) <= length else text[: length - 3] + "..."


def describe_point(point: Iterable[float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in zip("xyz", point, strict=False))
