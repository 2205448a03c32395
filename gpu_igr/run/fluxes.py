"""The mass, heat and energy that leave the gas through a boundary, for the time series."""

import numpy as np

from gpu_igr.case.conditions import boundaries_named
from gpu_igr.discretization.boundary_flow import BoundaryFlow
from gpu_igr.flow.geometry import boundary_faces
from gpu_igr.flow.wall_flux import WallFlux
from gpu_igr.physics.variables import DENSITY
from gpu_igr.simulation import Simulation

KEY = "output.fluxes"


class BoundaryFluxes:
    """They are the solver's own, so over all boundaries they give the change of the totals. Collective."""

    def __init__(self, simulation: Simulation, name: str) -> None:
        self._simulation, mesh, boundaries = simulation, simulation.mesh, simulation.engine.boundaries
        sides = boundary_faces(simulation, name, KEY)
        numbers = map(
            mesh.boundary_names.index, boundaries_named(name, mesh.boundary_names, mesh.boundary_aliases, KEY)
        )
        faces = np.flatnonzero(np.isin(boundaries.boundary, list(numbers)))
        self._inviscid = BoundaryFlow(simulation.discretization, boundaries, faces)
        self._walls: list[WallFlux] = []
        if simulation.case.viscosity:
            self._walls = simulation.communicator.together(lambda: [WallFlux(simulation, e, face) for face, e in sides])

    def __call__(self) -> dict[str, float]:
        """`heat_flow` is conducted. `energy_flow` adds the enthalpy that is carried, and the work of friction."""
        simulation = self._simulation

        def own() -> np.ndarray:
            carried = self._inviscid.outflow(simulation, simulation.stepper.speed_limit)
            heat, work = sum((wall.heat_and_work() for wall in self._walls), np.zeros(2))
            variables = simulation.case.gas_law.variables
            enthalpy = carried[variables.energy] if variables.has_energy else np.nan
            return np.array([carried[DENSITY], heat, enthalpy + heat + work])

        values = simulation.communicator.sum(simulation.communicator.together(own)).tolist()
        names = ("mass_flow", "heat_flow", "energy_flow")[: 2 + simulation.case.gas_law.has_energy]
        return dict(zip(names, values, strict=False))
