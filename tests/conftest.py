import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # tests run side by side
# Compiling takes most of the tests' time, and these passes a third of that.
os.environ.setdefault(
    "CXX",
    "g++ -fno-tree-pre -fno-code-hoisting -fno-tree-vrp -fno-gcse -fno-tree-vectorize -fno-schedule-insns2 "
    "--param sccvn-max-alias-queries-per-access=100 --param ggc-min-heapsize=600000",
)

import pytest
from hypothesis import settings

from bench.emulation import stand_in
from gpu_igr.backends.compiled.cupy_setup import import_cupy
from gpu_igr.backends.compiled.device import Unavailable
from tests.helpers import ON_A_DEVICE

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=300)
settings.load_profile("seeded")


@pytest.fixture
def emulated():
    """`backend="cuda"` runs on the stand-in. For tests of what only it can show; those of a feature take `gpu`."""
    with stand_in.installed() as cupy:
        yield cupy


@pytest.fixture(params=["stand-in", pytest.param("real", marks=pytest.mark.gpu)])
def gpu(request, monkeypatch):
    """CuPy, once as the stand-in and once on a real device. MPI ranks get the same from `helpers.rank_device`."""
    if request.param == "stand-in":
        return request.getfixturevalue("emulated")
    monkeypatch.setenv(ON_A_DEVICE, "1")
    try:
        return import_cupy()
    except Unavailable as missing:
        pytest.skip(missing.args[0])


def pytest_collection_modifyitems(items):
    """A test's other back ends need no second run beside a real device."""

    def is_repeated(item):
        given = item.callspec.params if hasattr(item, "callspec") else {}
        return given.get("gpu") == "real" and given.get("backend", "cuda") != "cuda"

    items[:] = [item for item in items if not is_repeated(item)]


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def command(here, capsys):
    """Runs gpu-igr in this process, in an empty folder: (status, output, errors). A traceback fails the test."""
    from gpu_igr.cli import main

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return ended.value.code or 0, *capsys.readouterr()

    return run
