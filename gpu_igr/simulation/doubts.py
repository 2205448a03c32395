"""Warnings about a flow that the solver computed as it was asked, but that its user may take for another."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gpu_igr.discretization.boundaries import BoundaryFaces
from gpu_igr.discretization.boundary_flow import BoundaryFlow
from gpu_igr.discretization.space import Discretization
from gpu_igr.errors import warn
from gpu_igr.flow import Flow
from gpu_igr.flow.nodal import NodalValues
from gpu_igr.flow.wall_layers import wall_doubts
from gpu_igr.simulation.free_circulation import smooth_bodies

SUPERSONIC = 1.5  # a largest Mach number above which shocks fix the flow round any body


def warn_of_doubts(flow: Flow, space: Discretization, boundaries: BoundaryFaces, at_end: bool) -> None:
    """Collective. A wall layer starts with no thickness, so it is only judged `at_end`."""
    late = [*wall_doubts(flow), *_free_circulation(flow, space, boundaries)] if at_end else []
    for message in [*_choked_inflows(flow, space, boundaries), *late]:
        flow.communicator.on_root(partial(warn, message))


def _free_circulation(flow: Flow, space: Discretization, boundaries: BoundaryFaces) -> Iterator[str]:
    case = flow.case
    is_plane = case.dim == 2 and not case.radial_power
    if case.time.steady and is_plane and not case.viscosity and flow.extrema()["mach_max"] < SUPERSONIC:
        for name in smooth_bodies(space, boundaries):
            yield (
                f"The wall {name} has no sharp edge, so an inviscid flow is steady with any circulation along it. Here "
                "the mesh's slight asymmetry has chosen one, and the lift means nothing. Give the body a trailing "
                'edge, give the gas a viscosity, or mesh half of a symmetric flow, with a "wall" as its mirror.'
            )


def _choked_inflows(flow: NodalValues, space: Discretization, boundaries: BoundaryFaces) -> Iterator[str]:
    """The same on every rank. Collective."""
    if all(condition.type != "mass_inflow" for _, condition in flow.case.conditions()):
        return
    own = [(key, BoundaryFlow(space, boundaries, faces).choked(flow)) for key, faces in boundaries.mass_inflows]
    parts = [part for rank in flow.communicator.gather_all(own) for part in rank]
    for key in sorted({key for key, _ in parts}):
        area, sonic, force = np.sum([sums for other, sums in parts if other == key], axis=0)
        if sonic > area / 2:
            yield (
                f"{key}.mass_flow chokes the inlet at t = {flow.time:.6g}: the gas enters at the speed of sound, and "
                f"at a pressure of {force / sonic:.4g}, whatever that inside. Lower the mass flow, or raise the back "
                'pressure; for a supersonic inflow, use "dirichlet".'
            )
