"""Finds the `kernels` and `cases` folders, in an installed package or in a checkout."""

from pathlib import Path
from typing import Literal


def data_folder(name: Literal["kernels", "cases"]) -> Path:
    package = Path(__file__).resolve().parents[1]
    installed = package / "data" / name
    return installed if installed.is_dir() else package.parent / name
