"""Reads each kernel's parameters from its source, so that a signature is declared once."""

import ctypes
import re
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from gpu_igr.backends.compiled.source import resolved, with_generated
from gpu_igr.physics.variables import variables_of

_KERNEL = re.compile(r"^KERNEL\((\w+),([^)]*)\)", re.MULTILINE)
_STRUCT = re.compile(r"^struct (\w+) \{\n(.*?)^(?:\};|  DEVICE)", re.MULTILINE | re.DOTALL)
_DECLARATION = re.compile(r"(?:const )?([\w ]+?)(\*?) (\w+)(\[DIM\])?")
_NUMBERS = {"int": ctypes.c_int32, "long long": ctypes.c_int64, "double": ctypes.c_double}


@dataclass(frozen=True)
class Parameter:
    name: str
    ctype: Any  # what is passed: a number, an address or a ctypes structure
    pointee: np.dtype | None = None  # for a pointer
    members: tuple["Parameter", ...] = ()  # for a structure


@cache
def _structure_type(name: str, members: tuple[Parameter, ...]) -> type:
    return type(name, (ctypes.Structure,), {"_fields_": [(member.name, member.ctype) for member in members]})


@cache
def signatures(module: str, precision: str, dim: int) -> dict[str, tuple[Parameter, ...]]:
    text = re.sub(r"//.*", "", with_generated(resolved(f"{module}.cu"), variables_of(dim)))
    structures = dict(_STRUCT.findall(text))
    numbers: dict[str, Any] = _NUMBERS | {"real": ctypes.c_float if precision == "float32" else ctypes.c_double}

    def parse(declarations: str, separator: str) -> tuple[Parameter, ...]:
        return tuple(parameter(" ".join(one.split())) for one in declarations.split(separator) if one.strip())

    def parameter(declaration: str) -> Parameter:
        match = _DECLARATION.fullmatch(declaration)
        if match is None:
            raise TypeError(f"{module}.cu: cannot pass `{declaration}` to a kernel")
        kind, pointer, name, per_direction = match.groups()
        if pointer:
            return Parameter(name, ctypes.c_uint64, pointee=np.dtype(numbers[kind]))
        if kind in numbers:
            return Parameter(name, numbers[kind] * dim if per_direction else numbers[kind])
        members = parse(structures[kind], ";")
        return Parameter(name, _structure_type(kind, members), members=members)

    return {name: parse(declarations, ",") for name, declarations in _KERNEL.findall(text)}
