"""What the walls of a closed domain conserve. Its steady state depends on those totals, so a solver must keep them."""

from typing import NamedTuple

import numpy as np

from gpu_igr.discretization.boundaries import BoundaryFaces
from gpu_igr.discretization.sources import source_fields
from gpu_igr.discretization.space import Discretization

STATE_NAMES = frozenset({"rho", "p", "temperature"})


class Enclosure(NamedTuple):
    keeps_energy: bool  # whether nothing ties the gas to a temperature
    is_settled_by_totals: bool  # whether its mass, and that energy, are all that the steady state remembers


def enclosure(space: Discretization, boundaries: BoundaryFaces) -> Enclosure | None:
    """None if gas can enter or leave. Collective."""
    case, conditions = space.case, [condition for _, condition, _ in boundaries.conditions()]
    no_slip = [one for one in conditions if one.type == "no_slip"] if case.viscosity else []
    heats = [wall.flux for wall in boundaries.heated]
    heats += [case.field(case.source.heat, "source.heat")] if case.source.heat is not None else []
    own = (
        boundaries.are(lambda kind: kind.image == "same").any() or bool(case.sponge),
        bool(no_slip),
        any(one.temperature is not None for one in no_slip) or any(STATE_NAMES & heat.variables for heat in heats),
        any(one.u or one.v or one.w for one in no_slip) or any(k < case.dim for k in source_fields(case)),
    )
    is_open, sticks, has_temperature, does_work = space.communicator.max(np.array(own, float)).tolist()
    is_settled = bool(sticks and (has_temperature or not does_work) and not space.gas.tracers)
    return None if is_open else Enclosure(not has_temperature, is_settled)
