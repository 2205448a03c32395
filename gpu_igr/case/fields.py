"""A number or an expression, with the case's parameters put in."""

import copy
import keyword
import math
from collections.abc import Collection, Mapping
from graphlib import CycleError, TopologicalSorter
from numbers import Real
from types import ModuleType
from typing import Any

import numpy as np

from gpu_igr.case.expressions import CONSTANTS, FUNCTIONS, Call, Tree, evaluate, names_in, parse
from gpu_igr.errors import CaseError, nearest, shorten

VARIABLES = ("x", "y", "t", "h", "h_min", "rho")
# Released cases have parameters of these names, so such a parameter hides the variable.
YIELDING_VARIABLES = ("z", "u", "v", "w", "p", "temperature")
MOST_PARAMETERS = 500


def as_tree(value: object) -> Tree:
    if isinstance(value, str):
        return parse(value)
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(f"must be a number or an expression, not {shorten(value)}")
    try:
        return float(value)
    except OverflowError:
        raise ValueError("is beyond 1e308") from None


class Scope:
    """The names that expressions may use. `gamma` is the gas's, unless a parameter has that name.

    It is None where the gas has no one γ. `carried` are the names of tracers and fractions.
    """

    def __init__(self, parameters: Mapping[str, object], gamma: object, carried: Collection[str] = ()) -> None:
        if len(parameters) > MOST_PARAMETERS:
            raise CaseError(f"parameters has {len(parameters)} entries; a case may have {MOST_PARAMETERS}.")
        given = {**({} if gamma is None else {"gamma": gamma}), **parameters}
        self.parameters = tuple(given)
        self.variables = (*VARIABLES, *(name for name in YIELDING_VARIABLES if name not in parameters), *carried)
        self.trees: dict[str, Tree] = dict(CONSTANTS)
        for name, value in given.items():
            key = f"parameters.{name}" if name in parameters else "gas.gamma"
            if not str(name).isidentifier() or keyword.iskeyword(name) or name in (*VARIABLES, *FUNCTIONS, "pi"):
                raise CaseError(f"{key}: a parameter needs a plain name that is not taken, so choose another.")
            try:
                self.trees[name] = as_tree(value)
                self.check_names(self.trees[name], [*self.variables, *map(str, given)])
            except ValueError as error:
                raise CaseError(f"{key} {error}".rstrip(".") + ".") from None
        uses = {name: names_in(tree) for name, tree in self.trees.items()}
        try:
            self._order = [name for name in TopologicalSorter(uses).static_order() if name in uses]
        except CycleError as error:
            raise CaseError(f"parameters are defined in a circle: {' -> '.join(error.args[1])}.") from None
        self._reach: dict[str, set[str]] = {}
        for name in self._order:
            self._reach[name] = self.reach(self.trees[name])
            if name in parameters and not self._reach[name] & set(self.variables):
                self.trees[name] = value = self.evaluate(self.trees[name], {})
                self._reach[name] = set()
                if not math.isfinite(value):
                    raise CaseError(f"parameters.{name} is {value}; it must be finite, and below 1e308.")

    def check_names(self, tree: Tree, variables: Collection[str]) -> None:
        for name in sorted(names_in(tree) - {*self.trees, *self.variables, *variables}):
            known = dict.fromkeys([*variables, *self.trees])
            raise ValueError(f"uses the unknown name {shorten(name)}. {nearest(name, known)}")

    def reach(self, tree: Tree) -> set[str]:
        """The names that a tree uses, directly or through parameters."""
        names = names_in(tree)
        return names.union(*(self._reach.get(name, ()) for name in names))

    def definitions(self, tree: Tree) -> list[tuple[str, Tree]]:
        needed = self.reach(tree)
        return [(name, self.trees[name]) for name in self._order if name in needed]

    def evaluate(self, tree: Tree, variables: Mapping[str, Any], xp: ModuleType = np) -> Any:
        values, needed = dict(variables), self.reach(tree)
        for name in self._order:
            if name in needed:
                values[name] = evaluate(self.trees[name], values, xp)
        return evaluate(tree, values, xp)

    def degree_in(self, tree: Tree, variable: str) -> int:
        """0 or 1 if the tree is a polynomial of that degree in the variable, and 2 otherwise."""
        degrees = {variable: 1}

        def degree(tree: Tree) -> int:
            if not isinstance(tree, Call):
                return degrees.get(tree, 0) if isinstance(tree, str) else 0
            each = [degree(argument) for argument in tree.arguments]
            if tree.function == "multiply":
                return min(2, sum(each))
            linear = tree.function in ("add", "subtract", "negative", "positive")
            linear |= (tree.function == "true_divide" and not each[1]) or (tree.function == "where" and not each[0])
            return max(each) if linear else 2 * any(each)

        for name in self._order:
            degrees[name] = degree(self.trees[name])
        return degree(tree)


class Field:
    """Called with the values of its `variables`. `allowed` are those that its key may use."""

    on_host = False  # whether it needs NumPy arrays

    def __init__(self, value: object, scope: Scope, allowed: Collection[str]) -> None:
        self.tree, self._scope = as_tree(value), scope
        scope.check_names(self.tree, allowed)
        self.variables = scope.reach(self.tree) & set(scope.variables)
        for name in sorted(self.variables - set(allowed)):
            raise ValueError(f"depends on {name}, but may depend on {', '.join(allowed) or 'parameters'} only")
        if not self.variables and not math.isfinite(constant := self({})):
            raise ValueError(f"is {constant}; it must be finite, and below 1e308")

    def __call__(self, variables: Mapping[str, Any], xp: ModuleType = np) -> Any:
        numbers = {name: float(value) for name, value in variables.items() if isinstance(value, Real)}
        return self._scope.evaluate(self.tree, {**variables, **numbers}, xp)

    def combined(self, function: str, other: "Field | float") -> "Field":
        """`function(self, other)`, where that is one of the expressions' array functions."""
        operand = other if isinstance(other, Field) else Field(other, self._scope, ())
        if self.on_host or operand.on_host:
            return _HostCombination(function, self, operand)
        result = copy.copy(self)
        result.tree, result.variables = Call(function, (self.tree, operand.tree)), self.variables | operand.variables
        return result

    def definitions(self) -> list[tuple[str, Tree]]:
        """The parameters that its tree uses, each after those that it uses itself."""
        return self._scope.definitions(self.tree)

    def is_affine_in(self, variable: str) -> bool:
        return self._scope.degree_in(self.tree, variable) < 2


class _HostCombination(Field):
    """Of two fields, when a Python function leaves no tree to build on."""

    on_host = True

    def __init__(self, function: str, first: Field, second: Field) -> None:
        self._function, self._operands, self._scope = function, (first, second), first._scope
        self.variables = first.variables | second.variables

    def __call__(self, variables: Mapping[str, Any], xp: ModuleType = np) -> Any:
        with np.errstate(all="ignore"):  # the caller checks the result
            return getattr(np, self._function)(*(operand(variables) for operand in self._operands))

    def is_affine_in(self, variable: str) -> bool:
        return variable not in self.variables
