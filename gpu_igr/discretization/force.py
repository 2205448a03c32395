"""The body force of a case."""

from gpu_igr.case import Case, Field


def force_fields(case: Case) -> dict[int, Field]:
    """The components that the case gives, by direction."""
    given = {name: getattr(case.force, name) for name in "xy"[: case.dim]}
    return {d: case.field(value, f"force.{name}") for d, (name, value) in enumerate(given.items()) if value is not None}
