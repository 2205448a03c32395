"""NVRTC compiles what CuPy would be given. `-m heavy` takes a sample of the builds, and `-m slow` the rest."""

import ctypes
import math
import re
from itertools import product

import pytest

from bench.gpu.sass import cuobjdump
from gpu_igr.backends.compiled.nvrtc import compile_for, covering_variants, distinct_sources, gpu_variant
from gpu_igr.backends.compiled.signatures import signatures
from gpu_igr.backends.compiled.source import module_source
from gpu_igr.host.resources import data_folder
from tests.helpers import heavy

ARCHITECTURES = ("sm_80", "sm_90", "sm_120")
DOUBLE_ARITHMETIC = r"\b(DMUL|DFMA|MUFU\.\w+64H)\b"
DOUBLE_SUMS = r"\b(DADD|DSETP|F2F\.F\d+\.F\d+)\b"
COMBINE_PARTIAL_RESULTS = {
    "flow_stage",
    "settle_flow",
    "measure_flow",
    "tvb_limit",
    "sigma_source",
    "apply_sigma",
}
COMBINE_PARTIAL_RESULTS |= {"update_and_smooth", "chebyshev_step", "reduce_rows", "local_steps", "source_rates"}
COMBINE_PARTIAL_RESULTS |= {"element_sigma", "start_sigma", "spread_sigma", "advance_sigma", "sum_backgrounds"}
IN_DOUBLES = {"merge_averages", "nudge_field", "take_difference"}  # as averages and Newton's states always are


def section_of(kernel, listing):
    return listing.split(f"\n.nv.info.{kernel}\n")[1].split("\n.nv.")[0]


def largest_block(section):
    sides = re.search(r"EIATTR_MAX_THREADS.*?Value:([^\n]*)", section, re.DOTALL)[1].split()
    return math.prod(int(side, 16) for side in sides)


def checked_kernels(variants, architecture):
    """The names of those that were compiled."""
    compiled = set()
    for source, (_, variant) in distinct_sources(variants).items():
        cubin, may_spill = compile_for(source, architecture), variant.degree > (3 if variant.dim == 3 else 5)
        compiled |= set(cubin.kernels)
        for name, resources in cubin.kernels.items():
            assert resources.registers > 0 and (may_spill or resources.spilled_bytes == 0), (name, variant)
        if variant.precision == "float32":
            for listing in cuobjdump(cubin, "-sass").split("Function : ")[1:]:
                if (name := listing.split()[0]) in IN_DOUBLES:
                    continue
                assert not re.search(DOUBLE_ARITHMETIC, listing), (name, variant)
                assert name in COMBINE_PARTIAL_RESULTS or not re.search(DOUBLE_SUMS, listing), (name, variant)
    return compiled


def written_kernels():
    sources = "".join(path.read_text(encoding="utf-8") for path in data_folder("kernels").rglob("*.cu"))
    return set(re.findall(r"(?m)^KERNEL\((\w+)", sources))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("degree", "precision", "architecture"), list(product(range(1, 8), ("float64", "float32"), ARCHITECTURES))
)
def test_every_variant_compiles_without_spills(degree, precision, architecture):
    assert checked_kernels(covering_variants(degree, precision), architecture) == written_kernels()


@pytest.mark.heavy
def test_every_kernel_compiles_without_spills():
    """Those of the default scheme in a box, and then of each variant that has a module which none before it had."""
    variants = covering_variants(3, "float64")
    chosen = [one for one in variants if one.is_plain]
    for variant in variants:
        if variant.steady or set(variant.modules) - {module for one in chosen for module in one.modules}:
            chosen.append(variant)
    assert checked_kernels(chosen, "sm_80") == written_kernels()


@pytest.mark.heavy
def test_the_default_scheme_in_float32_has_no_double_arithmetic():
    variants = [one for one in covering_variants(2, "float32") if one.whole_solver and one.adaptive]
    variants = variants[:1]  # that of one gas; the slow tier builds the mixture
    assert {"flow_stage", "start_sigma", "viscous_rate", "flow_mortars"} <= checked_kernels(variants, "sm_120")


def test_a_bare_double_constant_would_be_seen():
    source = module_source(gpu_variant(precision="float32"), "flow/ports").replace(
        "(gas.gamma - 1)", "(gas.gamma - 1.0)", 1
    )
    assert re.search(DOUBLE_ARITHMETIC, cuobjdump(compile_for(source, "sm_80"), "-sass"))


@pytest.mark.heavy
@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_the_most_shared_memory_that_a_case_can_ask_for_fits(precision):
    variant = gpu_variant(degree=7, precision=precision, quadrature=24, curved=True)
    assert compile_for(module_source(variant, "flow/stage"), "sm_80").kernels["flow_stage"].shared_bytes <= 48 * 1024


@pytest.mark.parametrize("options", [{"dim": 1, "precision": "float32", "shocks": "tvb"}, heavy({"curved": True})])
def test_our_arguments_and_blocks_have_the_sizes_that_the_cubin_takes(options):
    variant = gpu_variant(degree=1, **options)
    for module in variant.modules:
        listing = cuobjdump(compile_for(module_source(variant, module), "sm_90"), "-elf")
        for kernel, parameters in signatures(module, variant.precision, variant.dim).items():
            section = section_of(kernel, listing)
            assert largest_block(section) >= math.prod(variant.block_shape(module)), kernel
            sizes = {
                int(index, 16): int(size, 16) for index, size in re.findall(r"Ordinal : (\w+).*?Size *: (\w+)", section)
            }
            assert sizes == {index: ctypes.sizeof(one.ctype) for index, one in enumerate(parameters)}, kernel


def test_a_launch_bound_that_is_too_small_would_be_seen():
    variant = gpu_variant()
    source = module_source(variant, "reductions/rows").replace("bounds__(LANES * LINES,", "bounds__(LANES,")
    section = section_of("reduce_rows", cuobjdump(compile_for(source, "sm_80"), "-elf"))
    assert largest_block(section) == 32 < math.prod(variant.block_shape("reductions/rows"))


@pytest.mark.heavy
def test_doctor_compiles_without_a_device(command, monkeypatch):
    monkeypatch.setattr("gpu_igr.backends.compiled.nvrtc.covering_variants", lambda p, kind: [gpu_variant(1, p, kind)])
    status, output, _ = command("doctor", "--compile=sm_90", "--degree=1")
    assert status == 0 and "apply_sigma" in output and "compile for sm_90" in output
    status, _, errors = command("doctor", "--compile=sm_11")
    assert status == 2 and "NVRTC failed for sm_11" in errors
