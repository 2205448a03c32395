"""The kinds of value that a case holds, as pydantic validators. A message continues a sentence after the key."""

import math
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BeforeValidator, PlainValidator, ValidationInfo

from gpu_igr.case.fields import Field, as_tree
from gpu_igr.errors import nearest, shorten
from gpu_igr.physics.quantities import FIELDS, averaged_names


def number(
    least: float = -math.inf, most: float = math.inf, *, above: float | None = None, whole: bool = False
) -> PlainValidator:
    """A number, or an expression in the parameters."""
    wanted = "a whole number" if whole else "a number"
    if above is not None:
        wanted += f" above {above:g}" + (f" and at most {most:g}" if most < math.inf else "")
    elif least > -math.inf:
        wanted += f" from {least:g} to {most:g}" if most < math.inf else f" of at least {least:g}"

    def check(value: Any, info: ValidationInfo) -> float | int:
        assert info.context is not None
        try:
            result = Field(value, info.context["scope"], allowed=())({})
        except ValueError as error:
            cause = f": it {error}" if isinstance(value, str) else f", not {shorten(value)}"
            raise ValueError(f"must be {wanted}{cause}") from None
        if not least <= result <= most or (above is not None and result <= above) or (whole and result % 1):
            raise ValueError(f"must be {wanted}, not {result:.12g}")
        return int(result) if whole else result

    return PlainValidator(check)


def choice(*options: str) -> PlainValidator:
    def check(value: Any) -> str:
        word = str(value).strip().lower().replace("-", "_").replace(" ", "_")
        if word not in options:
            raise ValueError(f"cannot be {shorten(value)}. {nearest(word, options)}")
        return word

    return PlainValidator(check)


def field_name(usual: Iterable[str], averaged: bool = False) -> PlainValidator:
    """One of these, or of those that the case's fluids and tracers add. With `averaged`, also of a time average."""

    def check(value: Any, info: ValidationInfo) -> str:
        assert info.context is not None
        own = info.context["fields"]
        names = [*usual, *own, *averaged_names([*FIELDS, *own] if averaged else ())]
        return value if isinstance(value, str) and value in names else choice(*names).func(value)  # type: ignore[call-arg]

    return PlainValidator(check)


def is_false(value: Any) -> bool:
    """Of a flag as it was typed, which may be text."""
    return str(value).strip().lower() == "false"


def _flag(value: Any) -> bool:
    if is_false(value):
        return False
    if str(value).strip().lower() != "true":
        raise ValueError(f"must be true or false, not {shorten(value)}")
    return True


def _formula(value: Any) -> Any:
    """Its names are checked later, when the dimension is known."""
    if callable(value):
        return value
    tree = as_tree(value)
    return value if isinstance(value, str) else tree


def _formulas(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"must be a table of names and values, such as {{ name = 1 }}, not {shorten(value)}")
    formulas = {}
    for name, one in value.items():
        try:
            formulas[name] = _formula(one)
        except ValueError as error:
            raise ValueError(f"has {shorten(name)}, which {error}") from None
    return formulas


def _path(value: Any, info: ValidationInfo) -> str:
    assert info.context is not None
    if not isinstance(value, str | os.PathLike) or not str(value) or "\0" in str(value):
        raise ValueError(f"must be the path of a file, not {shorten(value)}")
    return os.path.abspath(Path(info.context["folder"], os.path.expanduser(value)))


def _text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError(f"must be a name, not {shorten(value)}")
    return str(value)


def _listed(value: Any) -> Any:
    """One value may stand for a list of one."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return value if isinstance(value, list | tuple) else [value]


def _listed_with_brackets(value: Any) -> Any:
    """`8,8` is not taken for a list, since `0,5` may be a number."""
    if isinstance(value, str):
        calls = re.search(r"\w\s*\(", value)
        if ("," in value and not calls) or re.fullmatch(r"\d+(\s*[x× ]\s*\d+)+", value):
            items = re.split(r"\s*,\s*" if "," in value else r"\D+", value.strip("()[] "))
            raise ValueError(
                f"is a list, so it needs brackets: [{', '.join(items)[:60]}], not {shorten(value)}. "
                "Write decimals with a point"
            )
    return _listed(value)


FLAG, FORMULA, TEXT = PlainValidator(_flag), PlainValidator(_formula), PlainValidator(_text)
FORMULAS = PlainValidator(_formulas)
ONE_OR_EACH = PlainValidator(lambda value: (_formulas if isinstance(value, dict) else _formula)(value))
PATH, LISTED = PlainValidator(_path), BeforeValidator(_listed_with_brackets)
NAMES = BeforeValidator(_listed)  # a name may hold a comma
