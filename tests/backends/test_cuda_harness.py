"""The emulator and the stand-in can fail, and the stand-in matches the real CuPy."""

import inspect
import re
from importlib import import_module
from types import SimpleNamespace

import numpy as np
import pytest

from bench.emulation import arrays, stand_in
from bench.emulation.emulator import KernelFault
from gpu_igr.backends.compiled.arguments import converter
from gpu_igr.backends.compiled.cuda import CudaDevice
from gpu_igr.backends.compiled.launch import Program
from gpu_igr.backends.compiled.nvrtc import gpu_variant
from tests.helpers import lumpy_case, run, state


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        (
            "(PROJECTED || !KEEPS_LINE || D > 0) barrier();",
            "(PROJECTED) barrier();",
            "flow_stage: .*barrier",
        ),
        ("if constexpr (D > 0) barrier();", "", "apply_sigma: .*barrier"),
        ("value = over_warp<1>(", "if (threadIdx.x) value = over_warp<1>(", "only some threads reach a shuffle"),
        (
            "right = rows_of(source, block, NODES)",
            "right = rows_of(source, block + 1, NODES)",
            "sigma_source: a (write out|race)",
        ),
        (
            "rows_of(residual, group, 1).set(0,",
            "rows_of(residual, groups, 1).set(0,",
            "gather_corners: a write out of range",
        ),
        (
            "SHARED_FIELDS(earlier, NODES)",
            "SHARED_FIELDS(earlier, NODES - 1)",
            "apply_sigma: a write out of range",
        ),
        ("__launch_bounds__(LANES * LINES,", "__launch_bounds__(LANES,", "CUDA refuses .* threads"),
        ("partials.stride + block,", "partials.stride,", "race between blocks"),
        (
            "if (!any_in_block(is_plainly",
            "if (threadIdx.x || !any_in_block(is_plainly",
            "only some threads reach a shuffle",
        ),
    ],
)
def test_a_fault_planted_in_a_kernel_is_caught(before, after, message):
    with (
        stand_in.installed(edit_source=lambda code: code.replace(before, after)),
        pytest.raises(KernelFault, match=message),
    ):
        run(lumpy_case(), {"igr": {"sharp": False}}, "cuda", steps=1)


@pytest.mark.heavy
@pytest.mark.parametrize(("coupled", "kernel"), [(False, "element_sigma"), (True, "start_sigma")])
def test_a_fault_planted_in_the_default_scheme_is_caught(coupled, kernel):
    with (
        stand_in.installed(edit_source=lambda code: code.replace("if constexpr (D > 0) barrier();", "")),
        pytest.raises(KernelFault, match=rf"{kernel}: .*barrier"),
    ):
        run(lumpy_case(), {"igr": {"coupled": coupled}}, "cuda", steps=1)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda value: value.item() if isinstance(value, np.int32) else value, "type int32, but got int64"),
        (
            lambda value: np.float32(value) if isinstance(value, np.float64) else value,
            "type float64, but got float32",
        ),
        (lambda value: value.get() if isinstance(value, arrays.ndarray) else value, "got a host ndarray"),
    ],
)
def test_a_wrong_argument_that_gets_past_the_launch_wrapper_is_caught(spoil, message, emulated, monkeypatch):
    def spoilt_converter(parameter, device):
        convert = converter(parameter, device)
        return lambda value: spoil(convert(value))

    monkeypatch.setattr("gpu_igr.backends.compiled.launch.converter", spoilt_converter)
    with pytest.raises(TypeError, match=message):
        run(lumpy_case(), {"igr": {"sharp": False}}, "cuda", steps=1)


def test_the_launch_wrapper_checks_what_cupy_does_not(emulated):
    reduce = Program(CudaDevice(None, 0), gpu_variant()).kernels["reduce_rows"]
    good = {
        "partials": {"values": emulated.zeros(4), "stride": 4},
        "first_maximum": 1,
        "results": emulated.zeros(1),
    }
    for change, error in (
        ({"results": np.zeros(1)}, "needs a device array"),
        ({"results": emulated.zeros(1, np.float32)}, "array of float64"),
        ({"results": emulated.zeros(4)[::2]}, "contiguous"),
        ({"first_maximum": 2**31}, "too large"),
        ({"first_maximum": 0.5}, "integer"),
        ({"extra": 1}, "but got"),
        ({"partials": {"values": emulated.zeros(4)}}, "other members"),
    ):
        with pytest.raises((TypeError, OverflowError), match=error):
            reduce(1, **good | change)
    reduce(0, **good)
    for _ in range(20):  # a checked array is remembered, but not its id once another object has that
        reduce(0, **good | {"results": emulated.zeros(1)})
        with pytest.raises(TypeError, match="array of float64"):
            reduce(0, **good | {"results": emulated.zeros(1, np.float32)})
    assert arrays.counts["launches"] == 0
    with pytest.raises(TypeError, match="host array was mixed"):
        emulated.zeros(3) + np.zeros(3)


@pytest.mark.heavy
@pytest.mark.parametrize("backend", ["cuda", "cpu"])
def test_offsets_beyond_2_to_the_31(backend, emulated):
    """One periodic block is stepped as block 0, and again far into arrays that are mostly untouched pages."""
    overrides = {
        "mesh.cells": [1, 1],
        "boundary.default": "periodic",
        "scheme.precision": "float32",
        "igr": {"sharp": False},
    }
    simulation = run(lumpy_case(), overrides, backend, steps=0)
    work, near = simulation.engine.work, simulation.stepper
    far = 2**31 // near.sigma.fields[0].size + 5

    def results(block):
        def moved(array):
            large = arrays.zeros((block + 1, *array.shape[1:]), array.dtype)
            large = large if backend == "cuda" else large.contents
            large[block] = array[0]
            return large

        lanes = work.layout.links.shape[2]
        links = work.device.upload(np.tile(block * lanes + np.arange(lanes, dtype=np.int32), (1, 4, 1)))
        grid = work.common["grid"] | {"links": moved(links), "live": moved(work.common["grid"]["live"])}
        partials = {"values": moved(work.device.zeros(1, np.float64)), "stride": 0}
        flow, sigma, target, product = map(
            moved, (near.state, near.sigma.fields[0], work.new_rows(64), work.new_rows(16))
        )
        shared = work.common | {"grid": grid, "partials": partials, "first_block": block}
        stage = {
            "state": flow,
            "start": flow,
            "target": target,
            "sigma_now": sigma,
            "sigma_before": sigma,
            "survey": 1,
        }
        stage |= {
            "normals": {"volume": work.unused, "faces": work.unused},
            "traces": work.unused,
            "sources": simulation.engine._sources.argument,
            "local": {"inverse_rates": work.unused, "fastest": 0},
            "damping_rates": work.unused,
        }
        work.program.kernel(
            "flow_stage", **shared, **stage, lead=0, time=0, damped=0, taken=0, is_last=0, weight=1, dt=1e-3
        )(1)
        operator = {
            "screening": {"per_node": work.unused, "narrowing": work.unused, "constant": 1, "stiffness": [1, 1]},
            "records": work.unused,
        }
        work.program.kernel("apply_sigma", **shared, **operator, inverse_density=sigma, vector=sigma, product=product)(
            1
        )
        return np.concatenate([work.device.download(array[block])[:, 0] for array in (target, product)])

    at_zero = results(0)
    assert (results(far) == at_zero).all() and at_zero.all()
    assert abs(at_zero[:64] - state(simulation).ravel()).max() < 0.1


def parameters_of(function):
    """CuPy's compiled functions have their signatures in their docstrings."""
    try:
        return set(inspect.signature(function).parameters)
    except ValueError:
        return set(re.findall(r"\w+", function.__doc__.partition("\n")[0]))


def test_every_cupy_name_and_keyword_that_we_use_is_in_the_real_package():
    # The product runs on the stand-in, so it can use nothing that the stand-in lacks.
    import cupy

    checked = []

    def check(ours, real, path):
        checked.append(path)
        if isinstance(ours, SimpleNamespace) or (inspect.isclass(ours) and not issubclass(ours, Exception)):
            for name, member in vars(ours).items():
                if not name.startswith("_") or (name.startswith("__") and callable(member)):
                    if name != "__init__":
                        check(member, getattr(real, name), f"{path}.{name}")
                    elif ours is not arrays.ndarray:
                        check(member, real, path)
        elif inspect.isfunction(ours):
            named = {
                name
                for name, one in inspect.signature(ours).parameters.items()
                if one.kind == one.POSITIONAL_OR_KEYWORD
            }
            if named - {"self"} and not path.endswith("__"):
                assert named - {"self"} <= parameters_of(real), path

    for module, members in stand_in.product_surface().items():
        check(SimpleNamespace(**members), import_module(module), module)
    check(stand_in.Stream, cupy.cuda.Stream, "Stream")
    check(stand_in.MemoryPool, cupy.cuda.MemoryPool, "MemoryPool")
    assert hasattr(cupy.cuda.MemoryPointer, "ptr") and hasattr(cupy._core.flags.Flags(True, True, True), "c_contiguous")
    assert {
        "cupy.RawModule.get_function",
        "cupy.ndarray.get",
        "cupy.tanh",
        "cupy.cuda.Device.mem_info",
    } <= set(checked)
    with pytest.raises(AssertionError):
        check(lambda shape, tol: None, cupy.zeros, "a wrong keyword")
