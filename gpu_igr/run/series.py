"""The time series of a run, as CSV: integrals, extrema, probes, fluxes and forces."""

from collections.abc import Collection
from pathlib import Path
from urllib.parse import quote

import numpy as np

from gpu_igr.case import Case
from gpu_igr.case.reference import ReferenceState, reference_state
from gpu_igr.errors import CaseError, describe_point
from gpu_igr.flow.forces import BoundaryForce, coefficients
from gpu_igr.flow.sampling import sample_located
from gpu_igr.run.fluxes import BoundaryFluxes
from gpu_igr.run.series_file import SeriesFile
from gpu_igr.simulation import Simulation

COEFFICIENTS = ("cd", "cl", "cs")


class Series:
    """Every method is collective; rank 0 writes."""

    def __init__(self, simulation: Simulation, path: Path) -> None:
        self._simulation, self._file = simulation, SeriesFile(path)
        self._find_probes_and_faces()
        self._reference = _coefficients_reference(simulation.case)
        self._last_step = -1

    def _find_probes_and_faces(self) -> None:
        simulation = self._simulation
        output, mesh = simulation.case.output, simulation.mesh
        points = np.reshape(output.probes, (-1, mesh.dim))
        self._probes = mesh.locate(points) if len(points) else None
        if self._probes and (self._probes[0] < 0).any():
            raise CaseError(
                f"output.probes: the point {describe_point(points[self._probes[0] < 0][0])} is outside the mesh."
            )
        self._forces = {
            _label(name, output.forces): BoundaryForce(simulation, name, "output.forces") for name in output.forces
        }
        self._fluxes = {_label(name, output.fluxes): BoundaryFluxes(simulation, name) for name in output.fluxes}
        self._adaptations = simulation.adaptations

    def begin(self, earlier: Case | None) -> None:
        """Start the file, or cut it back to the present step. `earlier` is the case that a restart goes on from."""
        simulation, columns = self._simulation, list(self._row())
        output, cause, header = simulation.case.output, None, ",".join(columns)
        if earlier is None:
            cause = "the run starts from t = 0, for its folder holds no snapshot"
        elif (earlier.output.probes, earlier.output.forces) != (output.probes, output.forces):
            cause = "the probes or forces of the time series have changed"  # perhaps under the same column names
        elif earlier.output.fluxes != output.fluxes:
            cause = "the fluxes of the time series have changed"
        elif _coefficients_reference(earlier) != self._reference:
            cause = "the reference state of the force coefficients has changed"
        elif self._reference:  # a series that an earlier release began has no coefficients, and goes on without
            without = ",".join(name for name in columns if not name.startswith(("cd_", "cl_")))
            if simulation.communicator.on_root(self._file.header) == without:
                header, self._reference = without, None
        self._last_step = simulation.communicator.on_root(lambda: self._file.cut_back(header, simulation.steps, cause))
        if self._simulation.steps == 0:
            self.record()

    def record(self, durably: bool = False) -> None:
        """Add this step's row. `durably` also puts the file on the disk, as a checkpoint needs."""
        simulation = self._simulation
        line = "" if simulation.steps == self._last_step else ",".join(map(repr, self._row().values())) + "\n"
        self._last_step = simulation.steps
        simulation.communicator.on_root(lambda: self._file.append(line, durably))

    def flush(self) -> None:
        self._simulation.communicator.on_root(lambda: self._file.append("", durably=True))

    def end(self) -> None:
        self._simulation.communicator.on_root(self._file.drop_repeats)

    def _row(self) -> dict[str, float]:
        simulation, axes = self._simulation, "xyz"[: self._simulation.mesh.dim]
        if simulation.adaptations != self._adaptations:
            self._find_probes_and_faces()
        totals = simulation.totals()
        row = {
            "step": simulation.steps,
            "time": simulation.time,
            "sigma_iterations": simulation.sigma_iterations,
        }
        if simulation.case.adapt.levels:
            row["cells"] = simulation.mesh.n_elements
        if simulation.residual is not None:
            row["residual"] = simulation.residual
        row |= {
            "mass": totals["mass"],
            **{f"momentum_{a}": m for a, m in zip(axes, totals["momentum"].tolist(), strict=True)},
        }
        row |= {
            "energy": totals["energy"],
            **{name: totals[name] for name in sorted(totals) if name.startswith("mass_")},
        }
        row |= simulation.extrema()
        row |= {name: getattr(simulation, name)() for name in simulation.case.output.series}
        if self._probes:
            carried = simulation.case.gas_law.variables.composition.in_formulas
            values = sample_located(simulation, *self._probes, ["rho", *"uvw"[: len(axes)], "p", "sigma", *carried])
            for index in range(len(self._probes[0])):
                row |= {f"probe{index}_{name}": float(column[index]) for name, column in values.items()}
        for label, fluxes in self._fluxes.items():
            row |= {f"{name}_{label}": value for name, value in fluxes().items()}
        return row | self._force_columns()

    def _force_columns(self) -> dict[str, float]:
        """The whole forces and their coefficients; in a viscous run, then the same of their two parts."""
        case, reference = self._simulation.case, self._reference
        pressure = {label: force.pressure() for label, force in self._forces.items()}
        friction = {label: force.friction() for label, force in self._forces.items()}
        kinds = {"": {label: pressure[label] + friction[label] for label in pressure}}
        if case.viscosity:
            kinds |= {"pressure_": pressure, "friction_": friction}
        columns: dict[str, float] = {}
        for kind, forces in kinds.items():
            for label, force in forces.items():
                columns |= {f"{kind}force_{label}_{a}": part for a, part in zip("xyz", force.tolist(), strict=False)}
            if reference is None:
                continue
            for label, force in forces.items():
                # The reference pressure acts behind a surface that is not closed.
                behind = self._forces[label].of_uniform_pressure(0.0 if forces is friction else reference.p)
                named = zip(
                    COEFFICIENTS[: 1 if case.radial_power else 3], coefficients(force - behind, reference), strict=False
                )
                columns |= {f"{kind}{name}_{label}": value for name, value in named}
        return columns


def _coefficients_reference(case: Case) -> ReferenceState | None:
    return reference_state(case) if case.dim > 1 and case.output.forces else None


def _label(name: str, names: Collection[str]) -> str:
    """Letters, digits and _, unless that would give two boundaries one column."""

    def plain(name: str) -> str:
        return "".join(c if c.isalnum() else "_" for c in name)

    if all(other == name or plain(other) != plain(name) for other in names):
        return plain(name)
    return "".join(c if c.isalnum() else quote(c, safe="") for c in name)
