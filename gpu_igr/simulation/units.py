"""Notices temperatures in kelvins in a case that has left gas.gas_constant at 1."""

import contextlib
from collections.abc import Iterator

import numpy as np

from gpu_igr.case import Case
from gpu_igr.case.sections import Primitives
from gpu_igr.discretization.initial import InitialState
from gpu_igr.discretization.space import Discretization
from gpu_igr.errors import CaseError, warn
from gpu_igr.physics.variables import DENSITY

KELVINS = (20, 20_000)  # a given temperature outside this range is taken for one without units
LEAST_GAS_CONSTANT = 20  # in J/(kg K), below that of any gas: leaving it out is wrong by more than this factor
LEAST_PASCALS = 1e4
AIR = {"reference": (1.6e-5, 1.9e-5), "temperature": (270, 301), "s": (100, 125)}  # Sutherland's constants, in SI
SAMPLED_ELEMENTS = 4096


def warn_of_missing_gas_constant(space: Discretization, initial: InitialState) -> None:
    case = space.case
    for name, fluid in (case.fluid or {}).items():
        if "gas_constant" not in fluid.model_fields_set and any(
            one.temperature is not None for _, one in _states(case)
        ):
            warn(
                f"The case gives a temperature, but fluid.{name}.gas_constant is not given and so is 1. "
                "If that is as intended, set it to 1."
            )
    if (
        not case.fluid
        and "gas_constant" not in case.gas.model_fields_set
        and (sign := next(_signs_of_kelvins(space, initial), None))
    ):
        warn(
            f"{sign}, for gas.gas_constant is not given and so is 1. If temperatures are in kelvins, set it: air's is "
            "287. If the case is as intended, set it to 1."
        )


def _signs_of_kelvins(space: Discretization, initial: InitialState) -> Iterator[str]:
    case, count, centre = space.case, space.mesh.n_elements, [np.zeros(1)] * space.dim
    elements = np.sort(np.random.default_rng(0).choice(count, min(count, SAMPLED_ELEMENTS), replace=False))
    tables = {key: table for key, table in _states(case) if table.temperature is not None}
    place = space.place(elements, centre) | {"t": 0.0, "h_min": space.smallest_width} if tables else {}

    def typical(key: str, name: str) -> float:
        # A boundary's formula need not be defined inside the mesh.
        with contextlib.suppress(CaseError), np.errstate(all="ignore"):
            return float(np.median(case.field(getattr(tables[key], name), f"{key}.{name}")(place)))
        return np.nan

    given, law = {key: typical(key, "temperature") for key in tables}, case.gas.viscosity
    if law and law.temperature:
        given = {"gas.viscosity": law.temperature} | given
    given = {key: value for key, value in given.items() if KELVINS[0] <= value <= KELVINS[1]}
    if not given:
        return
    state = initial.at(elements, centre)
    coldest = (space.gas.pressure(state) / state[DENSITY]).min()  # a blast's hot part says nothing of the units
    for key, value in given.items():
        if coldest > LEAST_GAS_CONSTANT * value:
            yield f"{key}.temperature is {value:.4g}, but the gas starts at a temperature of {coldest:,.0f} or more"
        pressure = typical(key, "p") if key in tables and tables[key].p is not None else 0.0
        if pressure > max(LEAST_PASCALS, LEAST_GAS_CONSTANT * value):
            yield f"{key} has p = {pressure:.6g} and temperature = {value:.4g}, so its rho is {pressure / value:.4g}"
    if law and all(low <= (getattr(law, key) or 0) <= high for key, (low, high) in AIR.items()):
        sound = np.sqrt(case.gas.gamma * coldest)
        yield f"gas.viscosity has Sutherland's constants of air in SI units, but the speed of sound is {sound:.3g}"


def _states(case: Case) -> Iterator[tuple[str, Primitives]]:
    yield "initial", case.initial
    yield from ((f"initial.region.{index}", region) for index, region in enumerate(case.initial.region))
    yield from ((f"sponge.{index}", sponge) for index, sponge in enumerate(case.sponge))
    for name, condition in case.boundary.items():
        yield from condition.parts(f"boundary.{name}")
