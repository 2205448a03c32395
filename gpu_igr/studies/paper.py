"""A counterpart of each figure of the paper, and the gallery of hard cases."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from gpu_igr.case import load_case
from gpu_igr.flow import Flow
from gpu_igr.output.drawing import draw
from gpu_igr.output.figures import save_figure
from gpu_igr.output.view import View, sample_view
from gpu_igr.simulation import Simulation
from gpu_igr.studies.accuracy import has_exact
from gpu_igr.studies.report import Report
from gpu_igr.studies.study import Study

# The paper's reference is the limiter on 1024 cells; convergence studies need a finer one.
REFERENCE = {"scheme.shocks": "tvb", "mesh.cells": [1024]}
FINE_REFERENCE = {"scheme.shocks": "tvb", "mesh.cells": [4096]}
FIXED_UNKNOWNS = {"igr.length": "nodal", "igr.alpha0": 4, "scheme.quadrature": 9}
GALLERY = (
    *("lax", "double_rarefaction", "leblanc", "woodward_colella", "noh", "sedov_2d", "sedov_axisymmetric"),
    *("riemann_2d", "double_mach", "kelvin_helmholtz", "rayleigh_taylor", "jet", "forward_step"),
    *("water_air_tube", "detonation", "helium_bubble", "shock_droplet", "richtmyer_meshkov", "triple_point"),
)
Maker = Callable[[Path], Report | None]  # is given the figure's path without its suffix


class Figures:
    """`coarsen` divides the cells of each 2D mesh along a direction."""

    def __init__(self, coarsen: int = 1, **backend: Any) -> None:
        self._coarsen, self._backend = coarsen, backend

    def of_the_paper(self) -> dict[str, Maker]:
        profiles, errors, fields = self._profiles, self._errors, self._fields
        orders = {f"p = {p}": self._study("shu_osher", FIXED_UNKNOWNS).at_unknowns(256, p) for p in (1, 3, 5)}
        return {
            "simple_wave": profiles("simple_wave"),
            "simple_wave_zoom": profiles("simple_wave", View(window=(0.235, 0.27))),
            "simple_wave_errors_smooth": errors("simple_wave", {"time.end": 0.2}, (16, 32, 64, 128, 256), REFERENCE),
            "simple_wave_errors": errors("simple_wave"),
            "sod": profiles("sod", View(window=(0.72, 0.8))),
            "sod_errors": errors("sod", {"igr.alpha0": 0.5}),
            "shu_osher": profiles("shu_osher"),
            "shu_osher_zoom": profiles("shu_osher", View(window=(0.6, 0.9))),
            "shu_osher_errors": errors("shu_osher", {"time.end": 0.15}),
            "high_frequency": profiles("high_frequency"),
            "high_frequency_errors": errors("high_frequency", {"igr.alpha0": 0.7}),
            "fixed_unknowns_errors": lambda _: self._study(
                "shu_osher", FIXED_UNKNOWNS, FINE_REFERENCE | {"scheme.quadrature": None}
            ).degrees(256),
            "fixed_unknowns": lambda _: self._study("shu_osher", FIXED_UNKNOWNS, REFERENCE).compare(
                orders, View(window=(0.4, 0.9))
            ),
            "compressive_wave": fields("compressive_wave"),
            "stability": lambda _: self._study("compressive_wave").stability([0.5, *range(1, 11)]),
            "shock_reflection": profiles("shock_reflection", View(["rho", "u", "p", "internal_energy"], (0.75, 1))),
            "double_blast": profiles("double_blast"),
            "blast_2d": fields("blast_2d", View(["rho", "energy", "sigma"]), also_at=(0.15,)),
            "shock_bubble": fields("shock_bubble"),
            "shock_vortex": fields("shock_vortex"),
            "cylinder": fields("cylinder"),
        }

    def of_the_gallery(self) -> dict[str, Maker]:
        def against_exact(name: str, _: Path) -> Report:
            return self._study(name).compare({"igr": {}}, View(["rho", "u", "p"]))

        return {
            name: partial(against_exact, name) if has_exact(load_case(name)) else self._fields(name) for name in GALLERY
        }

    def _study(self, name: str, overrides: dict | None = None, reference: dict | None = None) -> Study:
        return Study(load_case(name, overrides), reference, **self._backend)

    def _profiles(self, name: str, view: View | None = None) -> Maker:
        return lambda _: self._study(name, reference=REFERENCE).compare(view=view)

    def _errors(
        self,
        name: str,
        overrides: dict | None = None,
        sizes: tuple = (32, 64, 128, 256, 512),
        reference: dict = FINE_REFERENCE,
    ) -> Maker:
        return lambda _: self._study(name, overrides, reference).convergence(sizes, ("igr", "tvb"))

    def _fields(self, name: str, view: View | None = None, also_at: tuple[float, ...] = ()) -> Maker:
        def make(stem: Path) -> None:
            pictures = {f"t = {flow.time:g}": sample_view(flow, view or View()) for flow in self._flows(name, also_at)}
            save_figure(draw(pictures), f"{stem}.png")

        return make

    def _flows(self, name: str, times: tuple[float, ...]) -> Iterator[Flow]:
        study = self._study(name)
        coarser = study.at_size(max(1, study.size // self._coarsen)) if study.case.dim == 2 else {}
        simulation = Simulation(load_case(name, coarser), **self._backend)
        for time in (*times, simulation.case.time.end):
            simulation.advance(time)
            yield simulation
