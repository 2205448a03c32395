"""The time series of a run, as CSV: totals, extrema, probes and forces."""

import os
from pathlib import Path

import numpy as np

from gpu_igr.errors import CaseError, describe_point
from gpu_igr.flow.sampling import BoundaryForce, sample_located
from gpu_igr.host.atomic import cannot_write, write_text
from gpu_igr.simulation import Simulation


class Series:
    """Every method is collective; rank 0 writes."""

    def __init__(self, simulation: Simulation, path: Path) -> None:
        self._simulation, self._path = simulation, path
        output, mesh = simulation.case.output, simulation.mesh
        points = np.reshape(output.probes, (-1, mesh.dim))
        self._probes = mesh.locate(points) if len(points) else None
        if self._probes and (self._probes[0] < 0).any():
            raise CaseError(
                f"output.probes: the point {describe_point(points[self._probes[0] < 0][0])} is outside the mesh."
            )
        self._forces = {name: BoundaryForce(simulation, name, "output.forces") for name in output.forces}
        self._last_step = -1

    def begin(self) -> str | None:
        """Start the file, or cut it back to the present step. Returns a warning, if there is one."""
        row = self._row()
        warning, self._last_step = self._simulation.communicator.on_root(lambda: self._cut_back(list(row)))
        if self._simulation.steps == 0:
            self.record()
        return warning

    def record(self, durably: bool = False) -> None:
        """Add this step's row. `durably` also puts the file on the disk, as a checkpoint needs."""
        simulation = self._simulation
        line = "" if simulation.steps == self._last_step else ",".join(map(repr, self._row().values())) + "\n"
        self._last_step = simulation.steps
        simulation.communicator.on_root(lambda: self._append(line, durably))

    def flush(self) -> None:
        self._simulation.communicator.on_root(lambda: self._append("", durably=True))

    def _row(self) -> dict[str, float]:
        simulation, axes = self._simulation, "xy"[: self._simulation.mesh.dim]
        totals = simulation.totals()
        row = {
            "step": simulation.steps,
            "time": simulation.time,
            "sigma_iterations": simulation.sigma_iterations,
        }
        row |= {
            "mass": totals["mass"],
            **{f"momentum_{a}": m for a, m in zip(axes, totals["momentum"].tolist(), strict=True)},
        }
        row |= {"energy": totals["energy"], **simulation.extrema()}
        if self._probes:
            values = sample_located(simulation, *self._probes, ["rho", *"uv"[: len(axes)], "p", "sigma"])
            for index in range(len(self._probes[0])):
                row |= {f"probe{index}_{name}": float(column[index]) for name, column in values.items()}
        for name, force in self._forces.items():
            label = "".join(c if c.isalnum() else "_" for c in name)
            row |= {f"force_{label}_{axis}": part for axis, part in zip(axes, force().tolist(), strict=True)}
        return row

    def _cut_back(self, columns: list[str]) -> tuple[str | None, int]:
        header, steps, warning = ",".join(columns), self._simulation.steps, None
        try:
            # What follows the last line end was cut off in the middle of a write.
            first, *lines = self._path.read_text(errors="replace").split("\n")[:-1] or [header]
        except FileNotFoundError:
            first, lines = header, []
        if first != header:
            kept = self._path.with_name(f"{self._path.stem}_until_{steps}.csv")
            write_text(kept, "\n".join([first, *lines, ""]))
            lines, warning = (
                [],
                f"The columns of the time series have changed. Its earlier rows are in {kept}.",
            )
        # A run from the beginning keeps no row, not even the first: it may be another case's.
        rows = {
            int(step): line
            for line in lines
            if (step := line.partition(",")[0]).isdecimal() and int(step) <= (steps or -1)
        }
        write_text(self._path, "\n".join([header, *rows.values(), ""]))
        return warning, max(rows, default=-1)

    def _append(self, line: str, durably: bool) -> None:
        try:
            with self._path.open("a") as file:
                file.write(line)
                if durably:
                    file.flush()
                    os.fsync(file.fileno())
        except OSError as error:
            raise cannot_write(self._path, error) from error
