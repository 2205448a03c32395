"""Arithmetic that users type. Python's parser reads it into a tree; only a whitelist of that tree is kept.

Nothing here calls `eval` or `compile`s to code, and every number is a float, so no input can run long.
"""

import ast
import math
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache, reduce
from importlib import import_module
from itertools import accumulate, pairwise
from types import ModuleType
from typing import Any

import numpy as np

from gpu_igr.errors import nearest, shorten

LONGEST = 4000  # characters
DEEPEST = 100  # operations or brackets inside each other

CONSTANTS = {"pi": math.pi, "e": math.e}
_SAME_NAME = "sin cos tan arcsin arccos arctan sinh cosh tanh exp log log10 sqrt abs sign floor ceil"
# name: (the function of NumPy and CuPy, its number of arguments; 0 for two or more)
FUNCTIONS = {name: (name, 1) for name in _SAME_NAME.split()} | {
    "asin": ("arcsin", 1),
    "acos": ("arccos", 1),
    "atan": ("arctan", 1),
    "ln": ("log", 1),
    "atan2": ("arctan2", 2),
    "arctan2": ("arctan2", 2),
    "hypot": ("hypot", 2),
    "pow": ("power", 2),
    "mod": ("remainder", 2),
    "min": ("minimum", 0),
    "max": ("maximum", 0),
    "minimum": ("minimum", 0),
    "maximum": ("maximum", 0),
    "where": ("where", 3),
    "erf": ("erf", 1),
}
_OPERATORS: dict[type, str] = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "true_divide",
    ast.Pow: "power",
    ast.Mod: "remainder",
    ast.USub: "negative",
    ast.UAdd: "positive",
    ast.Not: "logical_not",
    ast.And: "logical_and",
    ast.Or: "logical_or",
    ast.Lt: "less",
    ast.LtE: "less_equal",
    ast.Gt: "greater",
    ast.GtE: "greater_equal",
    ast.Eq: "equal",
    ast.NotEq: "not_equal",
}
ARRAY_FUNCTIONS = {*_OPERATORS.values(), *(function for function, _ in FUNCTIONS.values())} - {"erf"}
# As words, & and | bind less tightly than comparisons, which is what `x < 1 & y < 1` means.
_SPELLINGS = ((r"\^", "**"), ("&&?", " and "), (r"\|\|?", " or "), ("[−–]", "-"), ("π", "pi"), (r"\s+", " "))


@dataclass(frozen=True)
class Call:
    function: str
    arguments: tuple["Tree", ...]


Tree = float | str | Call  # a string is a name


@lru_cache(maxsize=1024)  # set-up asks again for each chunk of the mesh
def parse(text: str) -> Tree:
    """Raises ValueError, with the rest of a sentence that starts with the key."""
    if len(text) > LONGEST:
        raise ValueError(f"is {len(text):,} characters long; an expression may have {LONGEST:,}")
    if max(accumulate((c in "([{") - (c in ")]}") for c in text), default=0) > DEEPEST:
        raise ValueError(f"has brackets more than {DEEPEST} deep")
    source = text
    for pattern, replacement in _SPELLINGS:
        source = re.sub(pattern, replacement, source)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if "#" in source:
                raise SyntaxError("it holds a #")
            body = ast.parse(source.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        hint = " Write products with *, as in 2*x." if re.search(r"[\d)] ?[a-df-z(]", source) else ""
        cause = getattr(error, "msg", "it is too deeply nested")
        raise ValueError(f"is not an expression: {shorten(text)} ({cause}).{hint}") from None
    return _convert(body, DEEPEST)


def _convert(node: ast.expr, depth: int) -> Tree:
    if depth < 0:
        raise ValueError(f"has operations more than {DEEPEST} deep; move a part into [parameters]")

    def each(*nodes: ast.expr) -> list[Tree]:
        return [_convert(one, depth - 1) for one in nodes]

    def chain(function: str, trees: list[Tree]) -> Tree:
        # Balanced, so that a long list of arguments makes no deep tree.
        half = len(trees) // 2
        return Call(function, (chain(function, trees[:half]), chain(function, trees[half:]))) if half else trees[0]

    match node:
        case ast.Constant(value=int() | float() as value):
            if not abs(value) <= np.finfo(float).max.item():
                raise ValueError("holds a number beyond 1e308")
            return float(value)
        case ast.Name(id=name):
            return name
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return Call(_OPERATORS[type(op)], tuple(each(left, right)))
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
            return Call(_OPERATORS[type(sign)], tuple(each(operand)))
        case ast.BoolOp(op=word, values=values):
            return chain(_OPERATORS[type(word)], each(*values))
        case ast.Compare(left=left, ops=ops, comparators=rest) if all(type(op) in _OPERATORS for op in ops):
            # The middle of a < b < c is used twice, so nesting them would double the work at each level.
            if any(isinstance(inner, ast.Compare) for middle in rest[:-1] for inner in ast.walk(middle)):
                raise ValueError("has a comparison in the middle of another; join them with `and`")
            pairs = zip(ops, pairwise(each(left, *rest)), strict=True)
            return chain("logical_and", [Call(_OPERATORS[type(op)], pair) for op, pair in pairs])
        case ast.IfExp(test=test, body=body, orelse=other):
            return Call("where", tuple(each(test, body, other)))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            if name not in FUNCTIONS:
                raise ValueError(f"calls the unknown function {shorten(name)}. {nearest(name, FUNCTIONS)}")
            function, count = FUNCTIONS[name]
            if len(arguments) != count if count else len(arguments) < 2:
                raise ValueError(f"gives {name} {len(arguments)} arguments; it takes {count or 'two or more'}")
            return Call(function, tuple(each(*arguments))) if count else chain(function, each(*arguments))
        case ast.Tuple():
            raise ValueError("has a stray comma; write decimals with a point")
    raise ValueError(
        f"may hold only numbers, names, + - * / ^ %, comparisons and functions such as sin(x), "
        f"not Python's {type(node).__name__.lower()}"
    )


def names_in(tree: Tree) -> set[str]:
    if isinstance(tree, Call):
        return reduce(set.union, map(names_in, tree.arguments))
    return {tree} if isinstance(tree, str) else set()


def evaluate(tree: Tree, values: Mapping[str, Any], xp: ModuleType = np) -> Any:
    """A Python float, or an array of `xp` if some value that the tree uses is one."""
    if not isinstance(tree, Call):
        return values[tree] if isinstance(tree, str) else tree
    arguments = [evaluate(argument, values, xp) for argument in tree.arguments]
    if tree.function == "erf":
        if isinstance(arguments[0], float):
            return math.erf(arguments[0])
        return import_module("scipy.special" if xp is np else "cupyx.scipy.special").erf(arguments[0])
    with np.errstate(all="ignore"):  # the caller checks the result: `where` may discard a bad branch
        if all(isinstance(argument, float) for argument in arguments):
            return float(getattr(np, tree.function)(*arguments))
        if tree.function == "where" and isinstance(arguments[0], float):
            return arguments[1 if arguments[0] else 2]
        result = getattr(xp, tree.function)(*arguments)
    return result * 1.0 if result.dtype == bool else result
