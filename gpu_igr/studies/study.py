"""Runs variants of one case, and measures them."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gpu_igr.case import Case, load_case
from gpu_igr.errors import CaseError, SimulationError, warn
from gpu_igr.flow import Flow
from gpu_igr.mesh import build_mesh
from gpu_igr.output.drawing import draw
from gpu_igr.output.labels import plain
from gpu_igr.output.view import Drawn, View, sample_view
from gpu_igr.parallel.communicator import Communicator
from gpu_igr.simulation import Simulation
from gpu_igr.storage.snapshot import Snapshot
from gpu_igr.studies.accuracy import MEASURED, Solution, exact_solution, has_exact, l1_errors
from gpu_igr.studies.report import Report, Row, error_figure

ALPHA0_STEP, LARGEST_ALPHA0 = 0.025, 64


class Study:
    """`reference` is a snapshot, or the overrides of a fine run; without it, the exact solution or a finer run.

    A size is a number of cells along x on a box, and a multiple of the case's resolution on any other mesh.
    With adapt.levels it is that of the mesh before adaptation.
    """

    def __init__(self, case: Case, reference: Path | Mapping[str, Any] | None = None, **backend: Any) -> None:
        self.case, self._given, self._backend = case, reference, backend
        self.size = self._finest = case.mesh.cells[0] * 2**case.mesh.refine if case.mesh.cells else 2**case.mesh.refine

    def run(self, overrides: Mapping[str, Any]) -> Simulation:
        return self._timed_run(overrides)[0]

    def _timed_run(self, overrides: Mapping[str, Any]) -> tuple[Simulation, float]:
        """The seconds are those of the steps. Set-up may include compiling, which the next run would not."""
        simulation = Simulation(load_case(self.case, overrides), communicator=Communicator(), **self._backend)
        simulation.engine.synchronize()
        started = time.perf_counter()
        simulation.advance()
        simulation.engine.synchronize()
        return simulation, time.perf_counter() - started

    def at_size(self, size: int) -> dict[str, Any]:
        if cells := self.case.mesh.cells:
            return {
                "mesh.refine": 0,
                "mesh.cells": [max(1, round(size * count / cells[0])) for count in cells],
            }
        if size & (size - 1):
            raise CaseError(f"A Gmsh mesh is refined by halving, so its sizes are 1, 2, 4 and so on, not {size}.")
        return {"mesh.refine": size.bit_length() - 1}

    def convergence(self, sizes: Sequence[int] | None = None, methods: Sequence[str] | None = None) -> Report:
        sizes = sorted(set(sizes or [max(1, self.size // 4) * 2**level for level in range(3)]))
        self._finest, rows = sizes[-1], []
        for method in methods or [self.case.scheme.shocks]:
            before: Row = {}
            for size in sizes:
                measures, _ = self._measured({"scheme.shocks": method} | self.at_size(size))
                row: Row = {"method": method, "size": size} | measures
                known = before and min(before["l1_rho"], row["l1_rho"]) > 0
                order = math.log(before["l1_rho"] / row["l1_rho"], size / before["size"]) if known else math.nan
                rows.append(before := row | {"order": order})
        title = self._title("convergence")
        return Report(title, rows, error_figure(title, rows, "size", logarithmic=True))

    def compare(self, variants: Mapping[str, Mapping[str, Any]] | None = None, view: View | None = None) -> Report:
        """By default, IGR beside TVB."""
        rows, pictures, view = [], {}, view or View()
        for label, overrides in (variants or {name: {"scheme.shocks": name} for name in ("igr", "tvb")}).items():
            row, flow = self._measured(overrides)
            rows.append({"method": label} | row)
            if flow:
                pictures[label] = sample_view(flow, view)
                view = replace(view, fields=list(pictures[label].values), slice=pictures[label].slice)
        if not pictures:
            raise SimulationError(f"Every run of {self.case.name} failed.")
        first = next(iter(pictures.values()))
        if self.case.dim == 1 and first.abscissa is not None:
            values = self._reference[1](first.abscissa[:, None])
            known = {name: values.get(name, np.nan * first.abscissa) for name in first.values}
            pictures["reference"] = Drawn(first.title, known, first.abscissa)
        return Report(self._title("comparison"), rows, draw(pictures))

    def degrees(
        self,
        unknowns: int | None = None,
        degrees: Sequence[int] = range(1, 8),
        methods: Sequence[str] = ("igr", "tvb"),
    ) -> Report:
        """At a fixed number of unknowns along x."""
        if not self.case.mesh.cells:
            raise CaseError("The degree study changes the number of cells freely, so it needs a box mesh.")
        if self.case.adapt.levels:
            raise CaseError("The degree study fixes the number of unknowns, so it needs adapt.levels = 0.")
        unknowns = unknowns or self.size * (self.case.scheme.degree + 1)
        rows = [
            {"method": method, "degree": p}
            | self._measured({"scheme.shocks": method} | self.at_unknowns(unknowns, p))[0]
            for method in methods
            for p in degrees
        ]
        title = self._title(f"degree at {unknowns} unknowns")
        return Report(title, rows, error_figure(title, rows, "degree", logarithmic=False))

    def at_unknowns(self, unknowns: int, degree: int) -> dict[str, Any]:
        """Over-integration, if the case has it, follows the degree as 2p + 3 points."""
        quadrature = self.case.scheme.quadrature and 2 * degree + 3
        return {"scheme.degree": degree, "scheme.quadrature": quadrature} | self.at_size(
            max(1, round(unknowns / (degree + 1)))
        )

    def stability(self, values: Sequence[float], parameter: str = "mach") -> Report:
        """The least α₀ with which no step fails, or NaN. It is sought upwards: too large an α₀ fails too."""

        def survives(value: float, steps: int) -> bool:
            overrides = {
                f"parameters.{parameter}": value,
                "igr.alpha0": steps * ALPHA0_STEP,
                "time.max_retries": 0,
            }
            try:
                self.run(overrides | {"scheme.shocks": "igr"})
            except SimulationError:
                return False
            return True

        rows = []
        for value in values:
            fails, holds = 0, 1
            while holds * ALPHA0_STEP <= LARGEST_ALPHA0 and not survives(value, holds):
                fails, holds = holds, math.ceil(1.25 * holds)
            while holds * ALPHA0_STEP <= LARGEST_ALPHA0 and holds - fails > 1:
                middle = (fails + holds) // 2
                fails, holds = (fails, middle) if survives(value, middle) else (middle, holds)
            least = round(holds * ALPHA0_STEP, 3)
            rows.append({parameter: float(value), "least_alpha0": least if least <= LARGEST_ALPHA0 else math.nan})
        title, figure = f"{self.case.name}: the least stable α₀", Figure((5.5, 3.8), layout="constrained")
        axes = figure.add_subplot(xlabel=parameter, ylabel="α₀", title=plain(title))
        axes.plot(values, [row["least_alpha0"] for row in rows], "o-")
        return Report(title, rows, figure)

    def _measured(self, overrides: Mapping[str, Any]) -> tuple[Row, Flow | None]:
        """A run that fails keeps its row, with NaN."""
        load_case(self.case, overrides)  # so that bad input shows before a long reference run
        reference = self._reference[1]
        try:
            flow, seconds = self._timed_run(overrides)
        except SimulationError as failure:
            warn(f"With {dict(overrides)}: {failure}")
            return dict.fromkeys(["points", "seconds", *(f"l1_{name}" for name in MEASURED)], math.nan), None
        row = {"points": flow.n_points, "seconds": round(seconds, 4)}
        return row | {f"l1_{name}": error for name, error in l1_errors(flow, reference).items()}, flow

    def _title(self, kind: str) -> str:
        when = "at its steady state" if self.case.time.steady else f"at t = {self.case.time.end:g}"
        return f"{self.case.name} {when}: {kind}, against {self._reference[0]}"

    @cached_property
    def _reference(self) -> tuple[str, Solution]:
        case = self.case
        if isinstance(self._given, Path):
            stored = Snapshot(self._given)
            if case.time.steady and (stored.mesh.dim != case.dim or not stored.steps):
                raise CaseError(
                    f"The reference is {stored.mesh.dim}D at step {stored.steps}, "
                    f"but the case needs the {case.dim}D state that a run has settled to."
                )
            if not case.time.steady and (not math.isclose(stored.time, case.time.end) or stored.mesh.dim != case.dim):
                raise CaseError(
                    f"The reference is {stored.mesh.dim}D at t = {stored.time:g}, "
                    f"but the case is {case.dim}D and ends at {case.time.end:g}."
                )
            return self._given.name, stored.sample
        if self._given is None and has_exact(case):
            return "the exact solution", exact_solution(case, build_mesh(case), case.time.end)
        given, size = dict(self._given or {}), self._finest * (4 if case.dim == 1 else 2)
        # An adaptive reference would be coarse in the same places, and hide the error there.
        if case.adapt.levels and not {"adapt", "adapt.levels"} & given.keys():
            given["adapt.levels"] = 0
        size <<= max(0, case.adapt.levels - load_case(case, given).adapt.levels)
        fine = self.run(self.at_size(size) | given)
        return f"{fine.case.scheme.shocks} on {fine.mesh.n_elements:,} cells", fine.sample
