"""Checks of what Python users pass. Each returns the value in its plain form, or names the argument in a CaseError."""

import math
import os
from numbers import Real
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from gpu_igr.errors import CaseError, shorten


def refuse(name: str, wanted: str, value: object) -> NoReturn:
    raise CaseError(f"{name} must be {wanted}, not {shorten(value)}.")


def as_number(value: Any, name: str) -> float:
    """It may be infinite."""
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    return refuse(name, "a number", value) if math.isnan(number) else number


def as_numbers(value: Any, name: str) -> list[float]:
    try:
        numbers = np.asarray(value, float).ravel()
    except (TypeError, ValueError, OverflowError):
        numbers = np.zeros(0)
    if not len(numbers) or not (abs(numbers) < 1e150).all():
        refuse(name, "a list of finite numbers", value)
    return numbers.tolist()


def as_count(value: Any, name: str, least: int = 1, most: int | None = None) -> int:
    whole = isinstance(value, Real) and not isinstance(value, bool) and value % 1 == 0
    if not (whole and least <= value <= (most or math.inf)):
        refuse(name, f"a whole number {f'from {least} to {most:,}' if most else f'of at least {least}'}", value)
    return int(value)


def as_flag(value: Any, name: str) -> bool:
    return bool(value) if isinstance(value, int | np.bool_) else refuse(name, "True or False", value)


def check_callback(value: Any) -> None:
    if value is not None and not callable(value):
        refuse("callback", "a function that takes the simulation", value)


def as_path(value: Any, name: str, wanted: str = "a path") -> Path:
    text = os.fspath(value) if isinstance(value, str | os.PathLike) else None
    return Path(text) if isinstance(text, str) and text and "\0" not in text else refuse(name, wanted, value)
