"""Compiles the kernels for a GPU that is not there, with the source and options that CuPy would use."""

import re
from dataclasses import dataclass, replace
from itertools import product, zip_longest

from gpu_igr.backends.compiled.cuda import NVRTC_OPTIONS, gpu_lanes
from gpu_igr.backends.compiled.source import NEWTON_MODULES, Variant, module_source, newton_variant
from gpu_igr.errors import CaseError
from gpu_igr.physics.fluxes import NUMERICAL_FLUXES
from gpu_igr.physics.laws import GAS_LAWS
from gpu_igr.physics.variables import Composition

HIGHEST_COVERED_IN_3D = 5
CUPY_OPTIONS = ("-ftz=true", "--device-as-default-execution-space")


@dataclass(frozen=True)
class Resources:
    registers: int
    shared_bytes: int
    spilled_bytes: int
    stack_bytes: int


@dataclass(frozen=True)
class Cubin:
    code: bytes
    kernels: dict[str, Resources]
    ptx: str


def gpu_variant(
    dim: int = 2, degree: int = 3, precision: str = "float64", quadrature: int = 0, **options: object
) -> Variant:
    variant = Variant(True, 0, dim, degree, quadrature or degree + 1, precision, **options)  # type: ignore[arg-type]
    return replace(variant, lanes=gpu_lanes(variant))


def covering_variants(degree: int, precision: str) -> list[Variant]:
    """Between them they hold every kernel, on each kind of mesh, each switch both ways, and every flux and law."""
    meshes = ({"dim": 1}, {"dim": 2}, {"dim": 2, "curved": True, "rotated": True})
    sharp = {"sharp": True, "directional": True, "held": True, "two_level": False}
    inviscid = sharp | {"whole_solver": True, "coupled": False}
    schemes: tuple[dict, ...] = (
        inviscid,
        {"shocks": "tvb", "flux": "hllc", "sources": 1, "radial": 1},
        {"law": "isentropic", "positivity": False, "bounded": False, "quadrature": 2 * degree + 3},
    )
    options = [mesh | scheme for mesh, scheme in product(meshes, schemes)]
    options += [sharp | {"steady": True, "sponges": 1}, {"sharp": True, "curved": True, "radial": 1, "averages": True}]
    options += [{"dim": 1, "radial": 2, "sharp": True}]
    viscous = sharp | {"viscous_capturing": True}
    options += [viscous | {"viscosity": "sutherland", "adaptive": True, "radial": 1, "whole_solver": True}]
    options += [{"viscosity": "power", "adaptive": True, "curved": True, "shocks": "tvb", "positivity": False}]
    options[-1]["heated_walls"] = True
    options += [{"dim": 1, "viscosity": "constant", "adaptive": True, "curved": True}]
    solids: list[dict] = [
        viscous | {"whole_solver": True, "viscosity": "sutherland", "flux": "blended"},
        {"curved": True, "rotated": True},
    ]
    solids += [viscous | {"whole_solver": True, "viscosity": "constant", "curved": True, "adaptive": True}]
    solids += [inviscid, {"shocks": "tvb", "averages": True, "adaptive": True}]
    options += [{"dim": 3} | one for one in solids if degree <= HIGHEST_COVERED_IN_3D]
    carried = {"law": "mixture", "composition": Composition(("a", "b", "c"), ("d",), diffusive=True)}
    options += [sharp | carried | {"whole_solver": True, "viscosity": "constant", "adaptive": True, "sources": 4}]
    options += [{"flux": flux, "law": law} for flux, law in zip_longest(NUMERICAL_FLUXES, GAS_LAWS)]
    return [
        gpu_variant(
            degree=degree, precision=precision, **{key: value for key, value in one.items() if value is not None}
        )
        for one in options
    ]


def distinct_sources(variants: list[Variant]) -> dict[str, tuple[str, Variant]]:
    """Each source, with a module and a variant that give it. Newton's method builds modules of its own."""
    builds = [(module, variant) for variant in variants for module in variant.modules]
    if any(variant.steady for variant in variants):
        builds += [(module, newton_variant(on_gpu=True)) for module in NEWTON_MODULES]
    return {module_source(variant, module): (module, variant) for module, variant in builds}


def compile_for(source: str, architecture: str) -> Cubin:
    if not re.fullmatch(r"sm_\d+[a-z]?", architecture):
        raise CaseError(f"A GPU architecture looks like sm_80, sm_90 or sm_120, not {architecture!r}.")
    try:
        from cuda.bindings import nvrtc

        _, program = nvrtc.nvrtcCreateProgram(source.encode(), b"kernels.cu", 0, [], [])
    except (ImportError, RuntimeError):
        raise CaseError(
            "Compiling without a GPU needs NVRTC. Run: pip install cuda-bindings nvidia-cuda-nvrtc"
        ) from None
    try:
        # NVRTC's own cache would leave the log, and so the registers, empty.
        fresh = ["--no-cache"] * (nvrtc.nvrtcVersion()[1:] >= (12, 9))
        options = [*NVRTC_OPTIONS, *CUPY_OPTIONS, f"-arch={architecture}", "--ptxas-options=-v", *fresh]
        (status,) = nvrtc.nvrtcCompileProgram(program, len(options), [option.encode() for option in options])
        log = b" " * nvrtc.nvrtcGetProgramLogSize(program)[1]
        nvrtc.nvrtcGetProgramLog(program, log)
        if status:
            raise CaseError(f"NVRTC failed for {architecture}: {log[:-1].decode(errors='replace').strip()[:2000]}")
        code = b" " * nvrtc.nvrtcGetCUBINSize(program)[1]
        nvrtc.nvrtcGetCUBIN(program, code)
        ptx = b" " * nvrtc.nvrtcGetPTXSize(program)[1]
        nvrtc.nvrtcGetPTX(program, ptx)
    finally:
        nvrtc.nvrtcDestroyProgram(program)

    def figure(pattern: str, text: str) -> int:
        return max(map(int, re.findall(pattern, text)), default=0)

    patterns = (
        r"Used (\d+) registers",
        r"(\d+) bytes smem",
        r"(\d+) bytes spill stores",
        r"(\d+) bytes stack frame",
    )
    reports = log.decode(errors="replace").split("Compiling entry function '")[1:]
    return Cubin(
        code,
        {text.partition("'")[0]: Resources(*(figure(one, text) for one in patterns)) for text in reports},
        ptx[:-1].decode(),
    )
