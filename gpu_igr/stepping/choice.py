"""Which stepper a case gets."""

from gpu_igr.backends.base import Backend
from gpu_igr.discretization.space import Discretization
from gpu_igr.errors import CaseError, warn
from gpu_igr.stepping.closed_domain import enclosure
from gpu_igr.stepping.newton.footprint import shortage
from gpu_igr.stepping.newton.stepper import Builder, NewtonStepper
from gpu_igr.stepping.newton.structure import Structure
from gpu_igr.stepping.stepper import Stepper

WAY_ROUND = 'Set time.solver = "explicit"'


def stepper_for(space: Discretization, backend: Backend, build: Builder) -> Stepper:
    """Collective. Where Newton's method cannot run, a case that does not ask for it by name gets explicit steps."""
    time, ranks = space.case.time, space.communicator
    closed = enclosure(space, backend.boundaries) if time.steady else None
    if time.steady and time.solver != "explicit":
        obstacle = None
        if space.case.scheme.shocks == "tvb":
            obstacle = "the TVB limiter switches on and off, so the equations have no derivative"
        elif closed and not closed.is_settled_by_totals:
            obstacle = "the steady state of this closed domain depends on the path to it"
        elif not (lack := shortage(space, backend)):
            structure = Structure(space)
            if not (lack := shortage(space, backend, structure)):
                return ranks.together(lambda: NewtonStepper(space, backend, closed, structure, build))
        if time.solver:
            raise CaseError(f'time.solver = "newton" cannot run: {obstacle or lack}. {WAY_ROUND}.')
        if not obstacle:
            ranks.on_root(lambda: warn(f"This run takes explicit steps, not Newton's: {lack}. {WAY_ROUND} to say so."))
    return ranks.together(lambda: Stepper(space, backend, closed))
