"""Draws faults at random. Every operator and number of the numerical code has the same chance."""

import random
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code
from cosmic_ray.plugins import get_operator

from bench.faults.fault import Edit, Fault

NUMERICAL = ("backends/reference", "physics", "discretization", "adaptation", "mesh", "flow", "stepping")
LEFT_OUT = re.compile(r"/(platform/|mesh/(gmsh_|building|degree_advice|inner_groups|outlined)|stepping/steady)")

# Slips that leave the types alone. Most of Cosmic Ray's others, such as + to <<, fail at the first call.
PYTHON_OPERATORS = (
    *(f"ReplaceBinaryOperator_{pair}" for pair in ("Add_Sub", "Sub_Add", "Mul_Div", "Div_Mul", "Pow_Mul")),
    *(f"ReplaceComparisonOperator_{pair}" for pair in ("Lt_Gt", "Gt_Lt", "LtE_GtE", "GtE_LtE", "Eq_NotEq", "NotEq_Eq")),
    *(f"ReplaceUnaryOperator_Delete_{sign}" for sign in ("USub", "Not", "Invert")),
    "ReplaceAndWithOr",
    "ReplaceOrWithAnd",
    "NumberReplacer",
)
_PAIRS = [(f" {a} ", f" {b} ") for a, b in ("+-", "*/", "<>", ("+=", "-="), ("<=", ">="), ("==", "!="), ("&&", "||"))]
_PAIRS += [("minimum(", "maximum(")]
KERNEL_SWAPS = dict(_PAIRS) | {b: a for a, b in _PAIRS}
_KERNEL_SITE = re.compile("|".join([*map(re.escape, KERNEL_SWAPS), r"(?:(?<=real\()|(?<=splat\())[\d.]+(?=\))"]))
_NO_ARITHMETIC = re.compile(r"\s*(#|static_assert|template|prefetch|SHARED_ROWS)")


class Site(NamedTuple):
    file: str
    line: int
    changes: Sequence[Callable[[], str]]  # each gives the file's text with one fault at this place


def python_sites(file: str, text: str) -> Iterator[Site]:
    """Messages are no numerical code, so `raise` statements and f-strings have none."""
    nodes, places = list(ast_nodes(get_ast(text))), defaultdict(list)
    for name in PYTHON_OPERATORS:
        operator = get_operator(f"core/{name}")()
        found = [(node, start) for node in nodes for start, _ in operator.mutation_positions(node)]
        for occurrence, (node, start) in enumerate(found):
            if not node.search_ancestor("raise_stmt", "fstring"):
                places[start].append(partial(mutate_code, text, operator, occurrence))
    for (line, _), changes in sorted(places.items()):
        yield Site(file, line, changes)


def kernel_sites(file: str, text: str) -> Iterator[Site]:
    def replaced(start: int, old: str) -> str:
        return text[:start] + (KERNEL_SWAPS.get(old) or f"{float(old) + 1:g}") + text[start + len(old) :]

    offset = 0
    for number, line in enumerate(text.splitlines(keepends=True), start=1):
        if not _NO_ARITHMETIC.match(line):
            for match in _KERNEL_SITE.finditer(line.partition("//")[0]):
                yield Site(file, number, [partial(replaced, offset + match.start(), match[0])])
        offset += len(line)


def all_sites(root: Path) -> list[Site]:
    paths = [path for folder in NUMERICAL for path in (root / "gpu_igr" / folder).glob("*.py")]
    sites: list[Site] = []
    for path in sorted([*paths, *(root / "kernels").rglob("*.cu*")]):
        if not LEFT_OUT.search(file := path.relative_to(root).as_posix()):
            sites += (python_sites if path.suffix == ".py" else kernel_sites)(file, path.read_text(encoding="utf-8"))
    return sites


def draw(root: Path, sites: list[Site], count: int, seed: int) -> list[Fault]:
    chance, faults = random.Random(seed), []
    for number, site in enumerate(chance.sample(sites, count), start=1):
        text = (root / site.file).read_text(encoding="utf-8")
        edit = Edit.between(site.file, text, chance.choice(site.changes)())
        faults.append(Fault(f"{number:02} {site.file}:{site.line}", (edit,)))
    return faults
