"""The lines that open and close a run."""

import contextlib
import time
from collections.abc import Iterator

import numpy as np

from gpu_igr.simulation import Simulation


def describe_case(simulation: Simulation) -> str:
    case, mesh, ranks = simulation.case, simulation.mesh, simulation.communicator.size
    cells = "×".join(map(str, getattr(mesh, "cells", [f"{mesh.n_elements:,} curved"])))
    return (
        f"{case.name}: {cells} cells of degree {case.scheme.degree}, {simulation.n_points:,} points, "
        f"shocks = {case.scheme.shocks}, {case.scheme.precision}, to t = {case.time.end:g}"
        + (f", on {ranks} ranks" if ranks > 1 else "")
    )


def conserved_totals(simulation: Simulation) -> np.ndarray:
    totals = simulation.totals()
    return np.array([totals["mass"], totals["energy"]])


class Tally:
    """Counts from now, except for the drift, which counts from `initial`: the mass and energy at t = 0."""

    def __init__(self, simulation: Simulation, initial: np.ndarray) -> None:
        self._simulation, self.initial, self._seconds = simulation, initial, 0.0
        self._steps, self._iterations = simulation.steps, simulation.sigma_iterations

    @contextlib.contextmanager
    def timing(self) -> Iterator[None]:
        """Around a step, which waits for the device when it reads its wave speed."""
        started = time.perf_counter()
        yield
        self._seconds += time.perf_counter() - started

    def summary(self) -> list[str]:
        """Collective."""
        simulation = self._simulation
        steps, (mass, energy) = (
            simulation.steps - self._steps,
            (conserved_totals(simulation) - self.initial) / np.where(self.initial, abs(self.initial), 1),
        )
        retried = f", {simulation.retries} retried with a smaller dt" if simulation.retries else ""
        lines = [f"Reached t = {simulation.time:.6g} in {simulation.steps:,} steps{retried}."]
        if steps:
            rate = steps * simulation.n_points / self._seconds
            lines.append(
                f"Throughput: {1e9 / rate:.3g} ns a point a step, or {rate / 1e6:.3g} million points a second, "
                f"over {self._seconds:.1f} s of stepping."
            )
            if simulation.case.scheme.shocks == "igr":
                lines.append(
                    f"Σ solve: {(simulation.sigma_iterations - self._iterations) / steps:.2f} iterations a step."
                )
        return [
            *lines,
            f"Drift since t = 0, any flow through the boundaries included: mass {mass:+.1e}, energy {energy:+.1e}.",
        ]
