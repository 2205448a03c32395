"""Turns checked expression trees into kernel code. No name or number that a user typed goes into that code.

Numbers are read from an array, so that changing one compiles nothing.
"""

from collections.abc import Mapping

from gpu_igr.case import Field
from gpu_igr.case.expressions import Call, Tree
from gpu_igr.discretization.boundaries import BoundaryFaces, HeatedWall, MovingValue
from gpu_igr.discretization.sources import Sponges, source_fields
from gpu_igr.discretization.space import Discretization
from gpu_igr.errors import CaseError

MOST_OPERATIONS = 2000  # a longer formula would be slow to compile, and is left to array operations
_INFIX = {"add": "+", "subtract": "-", "multiply": "*", "true_divide": "/"}
_TESTS = {"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">=", "equal": "==", "not_equal": "!="}


class TooLong(Exception):
    pass


class FormulaWriter:
    """Writes blocks of statements that share one array, `numbers`. They call kernels/physics/formulas.cuh."""

    def __init__(self, constants: Mapping[str, float]) -> None:
        self.numbers: list[float] = []
        self._constants = constants

    def block(self, assignments: Mapping[str, Field], inputs: Mapping[str, str]) -> str | None:
        """Statements for each template of `assignments`, with its field's value for {}; None if that is too long.

        `inputs` gives the C++ for each variable of the expressions.
        """
        self._lines: list[str] = []
        self._names: dict[str, str] = {}
        self._known: dict[str, str] = {}  # the temporary that holds each piece of code
        self._inputs = inputs  # a parameter hides an input of its name
        try:
            results = [template.format(self._field(field)) for template, field in assignments.items()]
        except TooLong:
            return None
        return "\n".join([*self._lines, *results])

    def _field(self, field: Field) -> str:
        for name, tree in field.definitions():
            if name not in self._names:
                self._names[name] = self._tree(tree)
        return self._tree(field.tree)

    def _tree(self, tree: Tree) -> str:
        if isinstance(tree, str) and tree not in self._constants:
            return self._names.get(tree) or self._inputs[tree]
        if not isinstance(tree, Call):
            self.numbers.append(self._constants[tree] if isinstance(tree, str) else tree)
            return self._temporary(f"splat(numbers[{len(self.numbers) - 1}])")
        if tree.function == "power" and tree.arguments[1] == 2:
            return self._temporary("{0} * {0}".format(self._tree(tree.arguments[0])))
        arguments = [self._tree(argument) for argument in tree.arguments]
        if tree.function in _INFIX:
            return self._temporary(f" {_INFIX[tree.function]} ".join(arguments))
        if tree.function in _TESTS:
            return self._temporary(f"truth({f' {_TESTS[tree.function]} '.join(arguments)})")
        return self._temporary(f"formula_{tree.function}({', '.join(arguments)})")

    def _temporary(self, code: str) -> str:
        if code not in self._known:
            if len(self._lines) >= MOST_OPERATIONS:
                raise TooLong
            self._known[code] = f"value_{len(self._lines)}"
            self._lines.append(f"const Lanes {self._known[code]} = {code};")
        return self._known[code]


def _place_inputs(space: Discretization) -> dict[str, str]:
    return {name: f"place({k})" for k, name in enumerate([*"xyz"[: space.dim], "h"])} | {"t": "splat(time)"}


class BoundaryFormulas:
    """The code of kernels/flow/prescribed.cuh, for the boundary values that depend on time."""

    def __init__(self, space: Discretization, boundaries: BoundaryFaces) -> None:
        writer, self.code = FormulaWriter({"h_min": space.smallest_width}), ""
        self.numbers = writer.numbers
        self.in_kernel: list[tuple[int, MovingValue]] = []  # each with its formula's number
        self.left_over = [value for value in boundaries.moving if value.field.on_host]
        inputs = _place_inputs(space)

        groups: dict[int, list[MovingValue]] = {}  # sides with one condition share their code
        for value in boundaries.moving:
            if not value.field.on_host:
                groups.setdefault(id(value.condition), []).append(value)
        for number, values in enumerate(groups.values(), start=1):
            template = f"given[{{0}}] = follows({number}) ? {{{{}}}} : given[{{0}}];"
            block = writer.block({template.format(value.variable): value.field for value in values}, inputs)
            if block is None:
                self.left_over += values
            else:
                self.code += f"if (any_lane(follows({number}))) {{\n{block}\n}}\n"
                self.in_kernel += [(number, value) for value in values]


class HeatFormulas:
    """The code of kernels/viscous/wall_heat.cuh. Formula k + 1 is that of `boundaries.heated[k]`."""

    def __init__(self, space: Discretization, boundaries: BoundaryFaces) -> None:
        writer, self.code = FormulaWriter({"h_min": space.smallest_width}), ""
        self.numbers = writer.numbers
        self.tabulated: list[HeatedWall] = []
        inputs = _place_inputs(space) | {"temperature": "temperature"}
        for number, wall in enumerate(boundaries.heated, start=1):
            if "temperature" not in wall.flux.variables and (wall.flux.on_host or "t" not in wall.flux.variables):
                self.tabulated.append(wall)
                continue
            block = writer.block({f"given = follows({number}) ? {{}} : given;": wall.flux}, inputs)
            if block is None:
                raise CaseError(f"{wall.key} has more than {MOST_OPERATIONS} operations. Shorten it.")
            self.code += f"if (any_lane(follows({number}))) {{\n{block}\n}}\n"


class SourceFormulas:
    """The code of kernels/flow/sources.cuh, for what no table can hold."""

    def __init__(self, space: Discretization, sponges: Sponges) -> None:
        writer, fields = FormulaWriter({"h_min": space.smallest_width}), source_fields(space.case)
        self.numbers = writer.numbers
        of_state = {
            "rho": "state.q[DENSITY]",
            "u": "w.velocity[0]",
            "v": "w.velocity[1]",
            "w": "w.velocity[2]",
            "p": "w.pressure",
        }
        of_state["temperature"] = "(theta_of(gas, state, w) * (1 / gas.gas_constant))"
        of_state |= {name: f"(state.q[TRACER + {k}] * w.inverse_density)" for k, name in enumerate(space.gas.tracers)}
        of_state |= {f"fraction_{one.name}": f"shown_fraction({k}, state.q)" for k, one in enumerate(space.gas.fluids)}
        changing = {"t", *of_state} - {"rho"}
        self.tabulated = {
            k: one for k, one in fields.items() if not one.variables & changing and one.is_affine_in("rho")
        }
        moving = {k: field for k, field in fields.items() if k not in self.tabulated}
        self.variables = {
            name for group in (moving, *sponges.moving) for one in group.values() for name in one.variables
        }

        def written(fields: dict[int, Field], target: str, inputs: dict[str, str]) -> tuple[str, dict[int, Field]]:
            """Code for some of the fields, and the others."""
            texts = {f"{target}[{k}] = {{}};": field for k, field in fields.items() if not field.on_host}
            code = writer.block(texts, _place_inputs(space) | inputs)
            return code or "", {k: field for k, field in fields.items() if field.on_host or code is None}

        self.code, self.left_over = written(moving, "added", of_state)
        self.sponge_code = ""
        self.left_over_in_sponges: dict[int, Field] = {}  # by their field in the table
        rows = space.gas.variables.primitives.count + 1  # and the rate
        for index, values in enumerate(sponges.moving):
            code, others = written(values, "given", {})
            self.sponge_code += f"if (sponge == {index}) {{\n{code}\n}}\n" * bool(code)
            self.left_over_in_sponges |= {index * rows + row: field for row, field in others.items()}
