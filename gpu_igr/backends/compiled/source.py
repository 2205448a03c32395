"""Builds the one string that a compiler gets: sizes, basis tables and a file of kernels/ with its includes.

One string, because CuPy's cache does not see included files. It holds only our own sizes and numbers, and
code written from checked expression trees: nothing that a user typed.
"""

import math
import re
from dataclasses import dataclass
from functools import cache

import numpy as np

from gpu_igr.backends.compiled.basis_tables import basis_tables
from gpu_igr.backends.compiled.shared_constants import generated_headers
from gpu_igr.case import Case
from gpu_igr.case.numerics import MOST_LEVELS
from gpu_igr.discretization import constants, sharp, source_rates
from gpu_igr.discretization.sharp import is_short_range
from gpu_igr.discretization.sources import source_count
from gpu_igr.host.resources import data_folder
from gpu_igr.physics import fluxes, wall_heat
from gpu_igr.physics.boundaries import BOUNDARY_TYPES, FOLLOWED_FALL, INFLOW_ITERATIONS
from gpu_igr.physics.isentrope import LEAST_RATIO
from gpu_igr.physics.laws import EVERY_LAW
from gpu_igr.physics.variables import ONE_GAS, Composition, Variables, variables_of
from gpu_igr.physics.viscosity import STRESS_DIFFUSIVITY, STRESS_PENALTY

_INCLUDE = re.compile(r'^#include "(.+)"$', re.MULTILINE)
_GENERATED = re.compile(r"^#include <generated/(\w+)>", re.MULTILINE)  # as `resolved` leaves them
_TABLES = "tables.cuh"  # has no file: `basis_tables` writes it
NEWTON_MODULES = ("steady/invert", "steady/differences")
FOREST_MODULES = ("adaptation/planning", "adaptation/layout")
# These work on plain lists, not on blocks of elements.
LIST_MODULES = ("reductions/rows", "sigma/coarse", *NEWTON_MODULES, *FOREST_MODULES)
WARP = 32
# By module, dimension and precision: the most warps on a multiprocessor that leave a plain variant enough registers.
WARPS_IN_FLIGHT = {
    ("flow/stage", 2, "float64"): 12,
    ("flow/stage", 2, "float32"): 24,
    ("flow/stage", 3, "float64"): 12,
    ("sigma/short_range", 2, "float64"): 16,
    ("sigma/short_range", 2, "float32"): 24,
    ("sigma/short_range", 3, "float64"): 12,
    ("sigma/in_elements", 2, "float64"): 16,
    ("sigma/in_elements", 2, "float32"): 24,
    ("sigma/in_elements", 3, "float64"): 12,
    ("viscous/rate", 3, "float64"): 12,
    ("viscous/traces", 3, "float64"): 12,
}
MORTAR_FACES = {1: 0, 2: 3, 3: 7}  # by dimension: those in the scratch of kernels/mortars/mortar.cuh
FORMULA_KINDS = ("BOUNDARY", "SOURCE", "SPONGE", "HEAT")


@dataclass(frozen=True)
class Variant:
    """All that is fixed at compile time."""

    on_gpu: bool
    lanes: int
    dim: int
    degree: int
    quadrature: int
    precision: str = "float64"
    curved: bool = False
    law: str = "ideal"
    composition: Composition = ONE_GAS  # with none of the case's names
    shocks: str = "igr"
    flux: str = "rusanov"
    positivity: bool = True
    sources: int = 0  # components of force, heat and the tracers' sources
    sponges: int = 0
    radial: int = 0  # the power of the radius in a volume
    steady: bool = False
    adaptive: bool = False
    averages: bool = False
    rotated: bool = False  # whether any face is periodic by a rotation
    viscosity: str | None = None  # its law
    heated_walls: bool = False  # whether any has a given heat flux
    bounded: bool = True
    sharp: bool = False  # whether any of the default scheme's parts is on
    viscous_capturing: bool = False
    directional: bool = False
    held: bool = False  # Σ over a step
    coupled: bool = True  # the elements, in Σ's equation
    two_level: bool = True
    whole_solver: bool = False  # whether one module does all of the Σ solve
    formulas: tuple[str, ...] = ("",) * len(FORMULA_KINDS)  # code from formulas.py

    @classmethod
    def of(cls, case: Case, curved: bool, on_gpu: bool, solver: str) -> "Variant":
        """The device still has to choose its lanes."""
        scheme, igr = case.scheme, case.scheme.shocks == "igr"
        return cls(
            on_gpu=on_gpu,
            lanes=0,
            dim=case.dim,
            degree=scheme.degree,
            quadrature=scheme.quadrature or scheme.degree + 1,
            precision=scheme.precision,
            curved=curved,
            law=case.gas_law.law,
            composition=case.gas_law.variables.composition.anonymous(),
            shocks=scheme.shocks,
            flux=scheme.flux,
            positivity=scheme.positivity,
            sources=source_count(case),
            sponges=len(case.sponge),
            radial=case.radial_power,
            steady=case.time.steady is not None,
            viscosity=case.viscosity.law if case.viscosity else None,
            heated_walls=any(condition.heat_flux is not None for _, condition in case.conditions()),
            averages=bool(case.output.averages),
            adaptive=case.adapt.levels > 0,
            bounded=case.gas_law.bounded,
            sharp=igr and case.igr.has_sharp_parts,
            viscous_capturing=case.viscous_capturing,
            directional=igr and case.igr.directional,
            held=igr and case.igr.update == "hold",
            coupled=not igr or case.couples_elements,
            two_level=not is_short_range(case),
            whole_solver=is_short_range(case) and (solver == "fused" or not case.couples_elements),
        )

    @property
    def variables(self) -> Variables:
        return variables_of(self.dim, EVERY_LAW[self.law].has_energy, self.composition)

    @property
    def variable_gamma(self) -> bool:
        return EVERY_LAW[self.law].has_variable_gamma

    @property
    def diffuses(self) -> bool:
        return self.viscosity is not None or self.composition.diffusive

    @property
    def has_forest_kernels(self) -> bool:
        """Beside a CPU's steps, or beside finding the metrics of new cells, the host's planning costs little."""
        return self.adaptive and self.on_gpu and not self.curved

    @property
    def all_ports(self) -> bool:
        """Aligned faces pay on a curved mesh only on a CPU in 2D, and any Σ but the default's needs metrics there."""
        return self.curved and (self.on_gpu or self.adaptive or self.dim != 2 or not self.directional)

    @property
    def modules(self) -> list[str]:
        """The files of kernels/ that a run needs, the slowest to compile first."""
        operator = "sigma/curved" if self.curved and not self.directional else "sigma/box"
        by_parts = [operator, "sigma/source", "sigma/precondition", *["sigma/coarse"] * self.two_level]
        whole = "sigma/short_range" if self.coupled else "sigma/in_elements"
        sigma = ([whole] if self.whole_solver else by_parts) + ["sigma/shock_ports"] * self.sharp
        extra = {"igr": sigma, "tvb": ["limiters/tvb"]}
        joined = {"flow": True, "sigma": self.shocks == "igr", "shock": self.sharp, "tvb": self.shocks == "tvb"}
        joined["viscous"] = self.diffuses
        return [
            "flow/stage",
            *(["viscous/rate", "viscous/traces", "viscous/boundaries"] if self.diffuses else []),
            "flow/ports",
            "flow/survey",
            *extra.get(self.shocks, []),
            *["flow/averages"] * self.averages,
            *["flow/local_steps"] * self.steady,
            *["flow/source_rates"] * (self.sources > 0),
            *[f"mortars/{kind}" for kind, is_used in joined.items() if is_used and self.adaptive and self.dim > 1],
            *["adaptation/criterion", "adaptation/transfer"] * self.adaptive,
            *FOREST_MODULES * self.has_forest_kernels,
            *["mesh/rotate_records"] * self.rotated,
            "reductions/rows",
        ]

    @property
    def shared_rows(self) -> int:
        """The most SHARED_ROWS that any of its kernels has."""
        dim, size, variables = (
            self.dim,
            self.degree + 1,
            variables_of(self.dim, composition=self.composition).transported,
        )
        flux_lines = self.quadrature ** (dim - 1) if self.quadrature > size and dim > 1 else 0
        source = dim + 1 + max(1, (dim - 1) * (1 if self.directional else dim))
        record = constants.viscous_record_rows(self.variables, True, self.variable_gamma)
        viscous = dim * self.variables.diffused.count + record["reserve"] - record["tau"]
        fields = max(source * (self.shocks == "igr"), viscous * self.diffuses)
        viscous_record = record["viscous_values"] * size ** (dim - 1) * self.diffuses
        mortars = (
            MORTAR_FACES[dim] * self.adaptive * max((variables + 1) * self.quadrature ** (dim - 1), viscous_record)
        )
        return 1 + max(variables * size * (size ** (dim - 1) + flux_lines), fields * (size**dim + 1), mortars)

    @property
    def list_lanes(self) -> int:
        """The entries in a group of a plain list."""
        return WARP if self.on_gpu else self.lanes

    @property
    def groups(self) -> int:
        """The groups of a plain list that one block takes."""
        return 8 if self.on_gpu else 32

    @property
    def is_plain(self) -> bool:
        """The default scheme at degree 3, for one ideal gas in a box. Any other may need every register."""
        extras = (
            self.curved,
            self.adaptive,
            self.radial,
            self.steady,
            self.sources,
            self.sponges,
            self.viscosity == "power",
        )
        is_default = self.whole_solver and self.held and (self.degree, self.quadrature) == (3, 4)
        return is_default and (self.law, self.composition) == ("ideal", ONE_GAS) and not any(extras)

    def blocks_in_flight(self, module: str) -> int:
        warps = WARPS_IN_FLIGHT.get((module, self.dim, self.precision), 0) if self.on_gpu and self.is_plain else 0
        return max(1, warps * WARP // math.prod(self.block_shape(module)))

    def block_shape(self, module: str) -> tuple[int, int]:
        """(LANES, LINES): on a GPU, the threads of a block."""
        if module in LIST_MODULES:
            return self.list_lanes, self.groups
        return self.lanes, (self.degree + 1) ** (self.dim - 1)


def newton_variant(on_gpu: bool) -> Variant:
    """The one in which NEWTON_MODULES are built, for any case."""
    return Variant(on_gpu, lanes=0, dim=1, degree=1, quadrature=2, precision="float32")


@cache
def resolved(file: str, flux: str = "rusanov", law: str = "ideal") -> str:
    """A file of kernels/ with each include put in, once. An include may name the {flux} or the {law}."""
    seen = set()

    def expand(name: str) -> str:
        if name in seen:
            return ""
        seen.add(name)
        if name == "physics/boundaries/*.cuh":
            return "".join(expand(name.replace("*", kind)) for kind in BOUNDARY_TYPES)
        if name == _TABLES:
            return f"// {_TABLES}"
        if name.startswith("generated/"):
            return f"#include <{name}>"
        text = (data_folder("kernels") / name).read_text(encoding="utf-8")
        return _INCLUDE.sub(lambda match: expand(match[1].format(flux=flux, law=law)), text)

    return expand(file)


def with_generated(text: str, variables: Variables, positivity: bool = True, variable_gamma: bool = False) -> str:
    """Puts in the headers of shared_constants.py."""
    return _GENERATED.sub(lambda match: generated_headers(variables, positivity, variable_gamma)[match[1]], text)


@cache
def _code(module: str, flux: str, law: str) -> tuple[str, frozenset[str]]:
    """A module without comments, which keeps it ASCII, and the names that it uses."""
    text = re.sub(rf"//(?! {_TABLES}).*", "", resolved(f"{module}.cu", flux, law))
    return text, frozenset(re.findall(r"\w+", text))


def module_source(variant: Variant, module: str) -> str:
    """Only what a module mentions goes in, so that variants share the modules that do not differ."""
    text, used = _code(module, variant.flux, variant.law)
    text = with_generated(text, variant.variables, variant.positivity, variant.variable_gamma)
    for kind, code in zip(FORMULA_KINDS, variant.formulas, strict=True):
        text = text.replace(f"GENERATED_{kind}_FORMULAS", code)
    dtype = np.dtype(variant.precision)
    lanes, lines = variant.block_shape(module)
    settings: dict[str, float | str] = {
        "ON_GPU": variant.on_gpu,
        "LANES": lanes,
        "LINES": lines,
        "BLOCKS_IN_FLIGHT": variant.blocks_in_flight(module),
        "GROUPS": variant.groups,
        "REAL_BYTES": dtype.itemsize,
        "VECTOR_BYTES": lanes * dtype.itemsize,
        "DIM": variant.dim,
        "N": variant.degree + 1,
        "Q": variant.quadrature,
        "CURVED": variant.curved,
        "ALL_PORTS": variant.all_ports,
        "HAS_ENERGY": variant.variables.has_energy,
        "VARIABLE_GAMMA": variant.variable_gamma,
        "THERMALLY_PERFECT": variant.law == "thermally_perfect",
        "FLUIDS": len(variant.composition.fluids),
        "FRACTION_SLACK": constants.FRACTION_SLACK,
        "SLACK_OFF_NODES": constants.SLACK_OFF_NODES,
        "STIFFEST_GAS": constants.STIFFEST_GAS,
        "TRIMMED_SLACK": constants.TRIMMED_SLACK,
        "INTERFACE_SHARE": constants.INTERFACE_SHARE,
        "DIFFUSING_SLACK": constants.DIFFUSING_SLACK,
        "LEAST_RATIO": LEAST_RATIO,
        "INFLOW_ITERATIONS": INFLOW_ITERATIONS,
        "STRESS_DIFFUSIVITY": STRESS_DIFFUSIVITY,
        "GAS_LAW": f"law_{variant.law}",
        "IGR": variant.shocks == "igr",
        "BOUNDED": variant.bounded and variant.shocks == "igr",
        "SHARP": variant.sharp,
        "DIRECTIONAL": variant.directional,
        "HELD": variant.held,
        "COUPLED": variant.coupled,
        "TWO_LEVEL": variant.two_level,
        "TVB": variant.shocks == "tvb",
        "NUMERICAL_FLUX": f"flux_{variant.flux}",
        "POSITIVITY": variant.positivity,
        "SOURCES": variant.sources,
        "SOURCE_CHANGE": source_rates.CHANGE,
        "SOURCE_ACCURACY": source_rates.ACCURACY,
        "NUDGE": source_rates.nudge(dtype),
        "SPONGES": variant.sponges,
        "RADIAL": variant.radial,
        "STEADY": variant.steady,
        "ADAPTIVE": variant.adaptive,
        "LEVELS": variant.adaptive and not variant.curved,
        "DEPTH": MOST_LEVELS,
        "MORTAR_MARGIN": constants.MORTAR_MARGIN,
        "VISCOUS": variant.viscosity is not None,
        "VISCOSITY_LAW": f"viscosity_{variant.viscosity or 'constant'}",
        "STRESS_PENALTY": STRESS_PENALTY,
        "FOLLOWED_FALL": FOLLOWED_FALL,
        "HEATED_WALLS": variant.heated_walls,
        "WALL_ITERATIONS": wall_heat.ITERATIONS,
        "COLDEST_WALL": wall_heat.COLDEST,
        "DIFFUSION_RATE": constants.diffusion_rates(variant.degree, variant.radial)[0],
        "HOOP_RATE": constants.diffusion_rates(variant.degree, variant.radial)[1],
        "CENTRE_GAIN": constants.CENTRE_GAIN,
        "RESOLVED_PECLET": constants.RESOLVED_PECLET,
        "UNDAMPED_DEGREE": constants.UNDAMPED_DEGREE,
        "STRONG_SHEAR": constants.STRONG_SHEAR,
        "SHEAR_WEIGHT": constants.SHEAR_WEIGHT,
        "POSITIVITY_MARGIN": constants.POSITIVITY_MARGIN,
        "ENERGY_MARGIN": constants.SHARP_ENERGY_MARGIN if variant.sharp else constants.POSITIVITY_MARGIN,
        "LINE_MARGIN": constants.LINE_MARGIN if variant.viscous_capturing else 0,
        "HOLDS_AXIS": variant.viscous_capturing and variant.radial > 0 and variant.dim == 2,
        "ON_AXIS": constants.ON_AXIS,
        "THIN_ASPECT": sharp.THIN_ASPECT,
        "NET_COMPRESSION_FACTOR": sharp.NET_COMPRESSION_FACTOR,
        "BLEND_MACH_SQUARED": fluxes.BLEND_MACH_SQUARED,
        "BLEND_JUMP": fluxes.BLEND_JUMP,
        "BLEND_ONSET": fluxes.BLEND_ONSET,
        "LARGEST_RATIO": constants.LARGEST_RATIO,
        "LARGEST_SQUARED_COMPRESSION": constants.LARGEST_SQUARED_COMPRESSION,
        "COLDEST_OPENING": constants.COLDEST_OPENING,
        "STRONG_SHOCK": constants.STRONG_SHOCK,
        "FAILED_RATE": constants.FAILED_RATE,
        "ROUND_OFF": constants.round_off(dtype),
        "STILL_MACH": constants.still_mach(dtype),
    }
    head = [f"#define {name} {value * 1}" for name, value in settings.items() if name in used]
    if "BOUNDARY_TYPES" in used:
        kinds = enumerate(BOUNDARY_TYPES.items(), start=1)
        visits = (
            f"VISIT({number}, boundary_{name}, {kind.image.upper()}, {kind.viscous.upper()})"
            for number, (name, kind) in kinds
        )
        head.append(f"#define BOUNDARY_TYPES(VISIT) {' '.join(visits)}")
    head.append(f"using real = {'float' if dtype.itemsize == 4 else 'double'};")
    every_table = basis_tables(variant.dim, variant.degree, variant.quadrature, dtype, variant.viscous_capturing)
    tables = [line for name, line in every_table.items() if name in used]
    return "\n".join([*head, text.replace(f"// {_TABLES}", "\n".join(tables))])
