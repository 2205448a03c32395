"""The free stream and the size that Cp and the force coefficients refer to."""

import math
from typing import NamedTuple

from gpu_igr.case.primitives import primitive_fields
from gpu_igr.case.schema import Case


class ReferenceState(NamedTuple):
    rho: float
    velocity: tuple[float, ...]
    p: float
    area: float

    @property
    def dynamic_pressure(self) -> float:
        return 0.5 * self.rho * sum(part * part for part in self.velocity)


def reference_state(case: Case) -> ReferenceState | None:
    """`output.reference`, completed by a uniform initial state. None if that leaves a gap, or no velocity."""
    gas, given = case.gas_law, case.output.reference.model_dump(exclude_none=True) if case.output.reference else {}
    values = _uniform_initial_state(case) | given
    if "temperature" in given:
        ratio = case.gas.gas_constant * given["temperature"]
        if "rho" in given:
            values["p"] = given["rho"] * ratio
        elif "p" in values:
            values["rho"] = values["p"] / ratio
    if not gas.has_energy and "rho" in values and "p" not in given:
        values["p"] = gas.k * values["rho"] ** gas.gamma
    velocity, length = tuple(values.get(key, 0.0) for key in "uvw"[: case.dim]), values.get("length", 1.0)
    if "rho" not in values or "p" not in values:
        return None
    area = math.pi * length**2 / 4 if case.mesh.symmetry == "axisymmetric" else length ** max(1, case.dim - 1)
    area = values.get("area", area)
    state = ReferenceState(values["rho"], velocity, values["p"], area)
    return state if state.dynamic_pressure * area > 0 else None


def _uniform_initial_state(case: Case) -> dict[str, float]:
    fields = primitive_fields(case, case.initial, "initial")
    if case.initial.region or any(field.on_host or field.variables - {"t"} for field in fields.values()):
        return {}
    return {key: field({"t": 0.0}) for key, field in fields.items()}
