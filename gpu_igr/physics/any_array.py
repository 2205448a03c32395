"""Lets formulas that are written for NumPy run on a GPU's arrays."""

from types import ModuleType
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

_SPELLINGS = {"divide": "true_divide", "absolute": "abs"}


class OnGpu(NDArrayOperatorsMixin):
    """Operators and NumPy's elementwise functions call CuPy's of the same names, and nothing else."""

    def __init__(self, array: Any, xp: ModuleType) -> None:
        self.array, self.xp = array, xp

    def __array_ufunc__(self, ufunc: np.ufunc, _: str, *inputs: Any) -> "OnGpu":
        return OnGpu(getattr(self.xp, function_name(ufunc))(*map(unwrapped, inputs)), self.xp)


def function_name(ufunc: np.ufunc) -> str:
    """As expressions spell it."""
    return _SPELLINGS.get(ufunc.__name__, ufunc.__name__)


def wrapped(array: Any, xp: ModuleType) -> Any:
    return array if xp is np else OnGpu(array, xp)


def unwrapped(value: Any) -> Any:
    return value.array if isinstance(value, OnGpu) else value
