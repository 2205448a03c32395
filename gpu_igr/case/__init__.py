"""Case files: reading, checking, and evaluating their expressions."""

from gpu_igr.case.conditions import boundary_conditions
from gpu_igr.case.fields import Field
from gpu_igr.case.initial_state import initial_state
from gpu_igr.case.loading import builtin_cases, builtin_text, load_case, parse_overrides
from gpu_igr.case.primitives import primitive_fields
from gpu_igr.case.schema import Case

__all__ = [
    "Case",
    "Field",
    "boundary_conditions",
    "builtin_cases",
    "builtin_text",
    "initial_state",
    "load_case",
    "parse_overrides",
    "primitive_fields",
]
