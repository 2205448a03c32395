"""The lines that open and close a run."""

import contextlib
import math
import time
from collections.abc import Iterator

import numpy as np

from gpu_igr.adaptation.margin import fastest_margin, margin_of
from gpu_igr.host.memory import chunks
from gpu_igr.mesh import Box, Mesh
from gpu_igr.mesh.degree_advice import degree_advice
from gpu_igr.mesh.tree import base_of
from gpu_igr.run.console import counted
from gpu_igr.simulation import Simulation
from gpu_igr.stepping.newton.stepper import NewtonStepper


def describe_case(simulation: Simulation) -> str:
    case, mesh, ranks = simulation.case, simulation.mesh, simulation.communicator.size
    goal = f"a residual of {case.time.steady:g}" if case.time.steady else f"t = {case.time.end:g}"
    cells = f"{_describe_cells(base_of(mesh))} of degree {case.scheme.degree}"
    if case.adapt.levels:
        cells += f", adapted by up to {counted(case.adapt.levels, 'level')}: now {counted(mesh.n_elements, 'cell')}"
    line = (
        f"{case.name}: {cells}, {simulation.n_points:,} points, "
        f"shocks = {case.scheme.shocks}, {case.scheme.precision}, to {goal}"
        + (f", on {ranks} ranks" if ranks > 1 else "")
    )
    advice = [] if case.mesh.refine else degree_advice(base_of(mesh), case.scheme.degree)  # who refines wants it fine
    return "\n".join([line, *advice])


def _describe_cells(mesh: Mesh) -> str:
    if isinstance(mesh, Box):
        return "×".join(map(str, mesh.cells)) + (" cell" if mesh.cells == (1,) else " cells")
    return counted(mesh.n_elements, "curved cell" if _has_curved_cells(mesh) else "straight-sided cell")


def _has_curved_cells(mesh: Mesh) -> bool:
    """Whether a side turns anywhere. A file of high order may hold straight cells all the same."""
    along, ends = np.array([-1, -0.3, 0.6]), np.array([-1.0, 1.0])
    for chunk in chunks(mesh.n_elements, 16):
        for d in range(mesh.dim):
            axes = [along if e == d else ends for e in range(mesh.dim)]
            tangents = mesh.tangents(np.arange(chunk.start, chunk.stop), axes)[:, d]
            if np.ptp(tangents / np.linalg.norm(tangents, axis=0), axis=-1 - d).max() > 1e-6:
                return True
    return False


def conserved_totals(simulation: Simulation) -> np.ndarray:
    totals = simulation.totals()
    return np.array([totals["mass"], totals["energy"]])


class Tally:
    """Counts from now, except for the drift, which counts from `initial`: the mass and energy at t = 0."""

    def __init__(self, simulation: Simulation, initial: np.ndarray) -> None:
        self._simulation, self.initial, self._seconds = simulation, initial, 0.0
        self._steps, self._iterations = simulation.steps, simulation.sigma_iterations
        self._point_steps, self._most_cells = 0, simulation.mesh.n_elements

    @contextlib.contextmanager
    def timing(self) -> Iterator[None]:
        """Around a step, which waits for the device when it reads its wave speed."""
        started = time.perf_counter()
        yield
        self._seconds += time.perf_counter() - started
        # The mesh adapts before a step, so this is the one that the step was taken on.
        self._point_steps += self._simulation.n_points
        self._most_cells = max(self._most_cells, self._simulation.mesh.n_elements)

    def summary(self, finished: bool) -> list[str]:
        """Collective."""
        simulation = self._simulation
        steps, (mass, energy) = (
            simulation.steps - self._steps,
            (conserved_totals(simulation) - self.initial) / np.where(self.initial, abs(self.initial), 1),
        )
        retried = f", {simulation.retries} retried with a smaller dt" if simulation.retries else ""
        where = f"Reached t = {simulation.time:.6g} in"
        if simulation.residual is not None:
            ending = "Converged to" if simulation.converged else "Stopped at"
            error = f", with an error of about {simulation.steady_error:.0e}," * (simulation.steady_error != math.inf)
            where = f"{ending} a residual of {simulation.residual:.2g}{error} in"
        elif not finished:
            where = f"Interrupted at t = {simulation.time:.6g} of {simulation.case.time.end:g}, after"
        lines = [f"{where} {counted(simulation.steps, 'step')}{retried}."]
        if steps and isinstance(stepper := simulation.stepper, NewtonStepper):
            iterations = counted(stepper.linear_iterations, "GMRES iteration")
            lines.append(f"Newton's method: {iterations} and {self._seconds:.1f} s of stepping.")
        elif steps:
            rate = self._point_steps / self._seconds
            lines.append(
                f"Throughput: {1e9 / rate:.3g} ns a point a step, or {rate / 1e6:.3g} million points a second, "
                f"over {self._seconds:.1f} s of stepping."
            )
            if simulation.case.scheme.shocks == "igr" and simulation.case.couples_elements:
                lines.append(
                    f"Σ solve: {(simulation.sigma_iterations - self._iterations) / steps:.2f} iterations a step."
                )
        if steps and simulation.case.adapt.levels:
            lines += self._adaptation()
        if simulation.residual is not None:  # local steps conserve nothing on the way
            return lines
        return [
            *lines,
            f"Drift since t = 0, any flow through the boundaries included: mass {mass:+.1e}, energy {energy:+.1e}.",
        ]

    def _adaptation(self) -> list[str]:
        simulation, share = self._simulation, self._simulation.adapting_seconds / self._seconds
        most = f"{self._most_cells:,}" + " since the restart" * bool(self._steps)
        lines = [
            f"Mesh: {counted(simulation.mesh.n_elements, 'cell')} at the end, and at most {most}. Adapting "
            f"made {counted(simulation.adaptations, 'change')}, and took {share:.0%} of the stepping."
        ]
        margin = margin_of(simulation.case, simulation.mesh.curved)
        if (faster := fastest_margin(margin, share)) >= 2 * margin and not simulation.case.time.steady:
            lines.append(
                f"With adapt.margin = {faster}, the mesh would adapt less often, and the run should be faster."
            )
        return lines
