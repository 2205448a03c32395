"""Launchers, schedulers' limits and GPU set-ups that this machine does not have, played by mocks."""

import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from bench.emulation import stand_in
from gpu_igr import CaseError, Simulation, load_case
from gpu_igr.backends import selection
from gpu_igr.backends.compiled import cupy_setup
from gpu_igr.backends.compiled.cuda import CudaDevice
from gpu_igr.backends.compiled.device import Unavailable
from gpu_igr.host import limits
from gpu_igr.host.memory import free_main_memory
from gpu_igr.mesh import build_mesh
from gpu_igr.parallel.communicator import Communicator
from gpu_igr.parallel.launch import started_by_launcher
from tests.helpers import ENVIRONMENT, lumpy_case


@pytest.mark.parametrize(
    ("variables", "launched"),
    [
        ("", False),
        ("SLURM_NTASKS=4", False),
        ("SLURM_STEP_NUM_TASKS=1 PMIX_RANK=0", False),
        ("SLURM_STEP_NUM_TASKS=4 PMI_SIZE=1", False),
        ("SLURM_STEP_NUM_TASKS=4 GPU_IGR_MPI=0", False),
        ("SLURM_STEP_NUM_TASKS=4", True),
        ("PMI_SIZE=1 OMPI_COMM_WORLD_SIZE=4", True),
        ("PMI_ID=0 PMI_PORT=node:1", True),
        ("PMI_ID=0 PMI_PORT=node:1 SLURM_STEP_NUM_TASKS=1", True),
        ("PMIX_RANK=0", True),
        ("PALS_LOCAL_SIZE=1", True),
        ("GPU_IGR_MPI=1", True),
    ],
)
def test_which_variables_mean_a_launch(variables, launched, monkeypatch):
    monkeypatch.setattr(os, "environ", dict(pair.split("=") for pair in variables.split()))
    assert started_by_launcher() == launched


class Node(Communicator):
    """The first of several ranks, which all find what it finds."""

    def __init__(self, size):
        self.size = self.ranks_on_node = size

    def gather_all(self, value):
        return [value] * self.size


@pytest.fixture
def control_groups(tmp_path, monkeypatch):
    def join(membership, files):
        for name, text in (files | {"membership": membership}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(limits, "MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(limits, "GROUPS", tmp_path)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 128)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)))
    return join


def test_ranks_divide_the_cores_that_they_may_use(control_groups):
    assert selection.default_threads(Node(4)) == 4 and selection.default_threads(Node(32)) == 1
    for first_cores, threads in (([0, 16, 32, 48], 16), ([0, 0, 64, 64], 8)):  # bound apart, and to two sockets
        ranks = Node(4)
        ranks.cores_on_node = lambda firsts=first_cores: [set(range(first, first + 16)) for first in firsts]
        assert selection.default_threads(ranks) == threads


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/job/step", {"job/memory.max": 5000, "job/step/memory.max": "max", "job/cpu.max": "300000 100000"}),
        (
            "5:cpu,cpuacct:/job/step\n4:memory:/job/step\n0::/",
            {
                "memory/job/memory.limit_in_bytes": 5000,
                "memory/job/step/memory.limit_in_bytes": 2**63 - 4096,
                "cpu,cpuacct/job/cpu.cfs_quota_us": 300000,
                "cpu,cpuacct/job/cpu.cfs_period_us": 100000,
                "cpu,cpuacct/cpu.cfs_quota_us": -1,
                "cpu,cpuacct/cpu.cfs_period_us": 100000,
            },
        ),
    ],
)
def test_the_limits_of_either_kind_of_control_group_hold(membership, files, control_groups):
    control_groups(membership, files)
    assert (free_main_memory(), selection.default_threads(Communicator())) == (5000, 3)


def test_ranks_that_share_a_gpu_are_told_so_and_share_its_memory():
    case = load_case("blast_2d", {"mesh.cells": [1000, 1000]})
    with stand_in.installed(free_bytes=2**31):
        choice = selection.choose_backend("cuda", None, None, Node(4))
        assert "4 ranks share one GPU" in choice.note and "messages through host memory" in choice.note
        with pytest.raises(CaseError, match="GPU memory, for the 4 ranks that share one GPU"):
            choice.check(case, build_mesh(case), Node(4))


def test_only_cupys_cg_needs_cublas(emulated, monkeypatch):
    monkeypatch.setitem(sys.modules, "cupyx.scipy.sparse.linalg", None)
    simulation = Simulation(load_case(lumpy_case(1), {"igr.sharp": False}), "cuda")
    simulation.step()
    assert "with the fused Σ solver: cuBLAS" in simulation.backend_note
    assert "cuBLAS" not in Simulation(lumpy_case(1), "cuda").backend_note
    with pytest.raises(CaseError, match=r"does not work here: cuBLAS.*pip install"):
        Simulation(load_case(lumpy_case(1), {"igr.solver": "library"}), "cuda")


def test_a_busy_gpu_is_explained(emulated, monkeypatch):
    def busy(_):
        raise RuntimeError("cudaErrorDevicesUnavailable: CUDA-capable device(s) is/are busy or unavailable")

    monkeypatch.setattr(stand_in.Device, "mem_info", property(busy))
    with pytest.raises(CaseError, match=r"GPU 0 cannot be used .*busy.*--device"):
        Simulation("sod", "cuda")


def test_a_v100_is_sent_to_the_other_wheel(emulated, monkeypatch):
    monkeypatch.setattr(stand_in.Device, "compute_capability", "70")
    monkeypatch.setattr(cupy_setup, "installed_wheels", lambda: ["cupy-cuda13x"])
    with pytest.raises(CaseError, match=r"sm_70\. Run pip uninstall cupy-cuda13x, then pip install 'cupy-cuda12x"):
        Simulation("sod", "cuda")
    emulated.cuda.runtime.runtimeGetVersion = lambda: 12090
    assert "sm_70" in CudaDevice(None, 0).description


def test_two_wheels_over_each_other_are_named(emulated, monkeypatch):
    def too_old():
        raise RuntimeError("cudaErrorInsufficientDriver: CUDA driver version is insufficient")

    emulated.cuda.runtime.getDeviceCount = too_old
    wheels = [SimpleNamespace(name=name) for name in ("cupy_cuda12x", "cupy-cuda13x", "numpy")]
    monkeypatch.setattr("importlib.metadata.distributions", lambda: wheels)
    with pytest.raises(CaseError, match=r"overwrite each other.*pip uninstall cupy-cuda12x cupy-cuda13x, then"):
        Simulation("sod", "cuda")


@pytest.mark.gpu
def test_a_machine_with_a_driver_does_not_skip_the_gpu_tests():
    if not cupy_setup.has_driver():
        pytest.skip("no NVIDIA driver was found")
    try:
        CudaDevice(None, 0)
    except Unavailable as missing:
        if missing.args[0].startswith("CuPy finds no GPU"):
            pytest.skip(missing.args[0])
        raise


LOADING = """
import ctypes
from gpu_igr.backends.compiled.compiler import find_compiler

source = 'extern "C" __attribute__((visibility("default"))) int answer() { return 42; }'
path = find_compiler().library(source)
path.write_bytes(path.read_bytes()[:2000])
assert ctypes.CDLL(find_compiler().library(source)).answer() == 42
built = path.stat().st_ino
assert find_compiler().library(source).stat().st_ino == built
"""


def test_a_cached_library_that_is_cut_short_is_built_again(tmp_path):
    subprocess.run([sys.executable, "-c", LOADING], env=ENVIRONMENT | {"GPU_IGR_CACHE": str(tmp_path)}, check=True)
