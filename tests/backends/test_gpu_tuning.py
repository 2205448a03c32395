"""What only a GPU's build does: compact blocks, estimates of inverses and roots, and modules built side by side."""

import re
import threading

import numpy as np
import pytest

from bench.gpu.ptx import kernel_of
from bench.gpu.scheduling import as_machine_code
from gpu_igr import Simulation, load_case
from gpu_igr.backends.compiled.building import build_all
from gpu_igr.backends.compiled.cuda import NVRTC_OPTIONS, CudaDevice
from gpu_igr.backends.compiled.layout import Layout
from gpu_igr.backends.compiled.source import resolved
from gpu_igr.diagnostics.doctor import TRIALS
from tests.helpers import lumpy_case


def test_a_block_is_a_patch_and_only_the_boundary_has_ports():
    flow = Simulation(load_case(lumpy_case(), {"mesh.cells": [11, 6]}), "numpy")
    layout = Layout(flow.discretization, flow.engine.boundaries, 8, on_gpu=True)
    assert layout.elements[5].tolist() == [30, 31, 32, -1, 41, 42, 43, -1]
    assert layout.n_ports == 2 * 3 + 2 * 3
    left, right, below, above = layout.links[5, :, 2]
    assert right < 0 and layout.elements.ravel()[[left, below, above]].tolist() == [31, 21, 43]


def test_inverses_and_roots_are_right_to_the_last_digits(gpu):
    sizes = {"ON_GPU": 1, "LANES": 32, "LINES": 1, "REAL_BYTES": 8, "BLOCKS_IN_FLIGHT": 1}
    code = "".join(f"#define {name} {value}\n" for name, value in sizes.items()) + "using real = double;\n"
    code += resolved("platform/platform.cuh").encode("ascii", "ignore").decode()
    code += """
KERNEL(estimate, const real* given, real* found) {
  const Lanes x = load_lanes(given), results[3] = {inverse(x), inverse_root(x), root(x)};
  FOR(k, 3) rows_of(found, 0, 3).set(k, results[k]);
}"""
    x, found = np.append(np.exp(np.random.default_rng(0).uniform(-300, 300, 30)), [0, -2]), gpu.zeros((3, 32))
    gpu.RawModule(code=code, options=NVRTC_OPTIONS).get_function("estimate")((1,), (32, 1), (gpu.asarray(x), found))
    np.testing.assert_allclose(found.get()[:, :30], [1 / x[:30], x[:30] ** -0.5, x[:30] ** 0.5], rtol=7e-16)
    assert found.get()[2, 30] == 0 and np.isnan(found.get()[2, 31])


def test_the_paper_keeps_cupys_solver_and_the_default_scheme_takes_the_fused_one(gpu):
    solvers = [CudaDevice(None, 0).default_solver(load_case(name)) for name in ("blast_2d", lumpy_case())]
    assert solvers == ["library", "fused"]


def test_modules_are_built_side_by_side_after_a_line_that_says_so(caplog):
    caplog.set_level("INFO", "gpu_igr")
    all_started = threading.Barrier(3, timeout=60)

    def build(name):
        all_started.wait()
        return name, caplog.messages[-1][:41]

    line = "Compiling 2 kernel modules, 2 at a time. "
    assert build_all(build, "abc", threads=3, uncached=2) == [(name, line) for name in "abc"]
    assert build_all(str.upper, "ab", threads=3, uncached=0) == ["A", "B"] and len(caplog.messages) == 1


@pytest.mark.heavy
def test_a_run_says_first_that_it_compiles_unless_it_is_quiet(command, gpu):
    run = ["run", "sod", "--backend=cuda", "--set=mesh.cells=21", "--set=time.end=0.001", "--overwrite"]
    assert re.match(r"Compiling \d+ kernel modules.*\nBack end: cuda", command(*run)[1])
    assert command(*run, "--quiet")[:2] == (0, "")


def test_the_doctors_trials_are_what_they_are_called():
    curved, viscous, adaptive = (
        Simulation(load_case(*TRIALS[label]), "numpy")
        for label in ("The default scheme on a curved mesh", "Viscous flow in 3D", "An adaptive mesh")
    )
    assert curved.mesh.curved and curved.case.igr.directional and viscous.case.viscosity and viscous.case.dim == 3
    assert adaptive.mesh.mortars.elements.size


PTX = """.version 9.5
.visible .entry f(
.param .u64 f_param_0
)
{
.reg .f64 %fd<6>;
.reg .b64 %rd<3>;
ld.param.u64 %rd1, [f_param_0];
cvta.to.global.u64 %rd2, %rd1;
ld.global.f64 %fd1, [%rd2];
sqrt.rn.f64 %fd2, %fd1;
st.global.f64 [%rd2+64], %fd2;
ld.global.f64 %fd3, [%rd2+32];
ld.global.f64 %fd4, [%rd2+64];
add.f64 %fd5, %fd3, %fd4;
st.global.f64 [%rd2], %fd5;
ret;
}
"""


def test_the_simulators_code_has_loads_moved_up_but_not_past_their_store():
    body = as_machine_code(kernel_of(PTX, "f"), [bytes(8)], registers=32).body
    accesses = [line.split()[0][:2] + line.partition("%rd2")[2].partition("]")[0] for line in body if "[" in line]
    assert accesses == ["ld", "ld+32", "st+64", "ld+64", "st"]
    assert sum(line.startswith("mul.f64") for line in body) == 8
