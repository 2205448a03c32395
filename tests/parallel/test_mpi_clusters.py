"""What a cluster needs of a run on several ranks: the right launcher, shared output, and the doctor."""

import json
import re
import subprocess
import sys

import pytest

from gpu_igr import open_snapshot
from tests.helpers import COMMAND, difference, lumpy_case, run
from tests.parallel.test_mpi import LOCAL, finish, start


def script(ranks, text, *arguments):
    return finish(start(ranks, sys.executable, "-c", text, *arguments))


def test_a_launcher_that_mpi_does_not_understand_is_refused(here):
    environment = LOCAL | {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "2"}
    result = subprocess.run([*COMMAND, "run", "sod"], env=environment, capture_output=True, text=True)
    assert result.returncode == 2 and not (here / "runs").exists()
    assert re.search(r"SLURM_STEP_NUM_TASKS=4.* sees only this one.*--mpi=pmix", result.stderr)


LIBRARY = """
import ctypes, types
import numpy as np
from mpi4py import MPI
from gpu_igr.parallel import mpi

# A message of the user's, with our tag, is under way during an exchange.
ranks, other = mpi.MpiCommunicator(), 1 - MPI.COMM_WORLD.rank
request, received = MPI.COMM_WORLD.Isend(np.zeros(1), other, 1), np.empty(1)
ranks.start_exchange({other: np.ones(1)}, {other: received})()
assert received[0] == 1
MPI.COMM_WORLD.Recv(received, other, 1)
request.Wait()

ctypes.CDLL = lambda _: types.SimpleNamespace(MPIX_Query_cuda_support=lambda: 1)
for version, trusted in (((4, 1, 6), False), ((5, 0, 3), True)):
    MPI.get_vendor = lambda: ("Open MPI", version)
    assert mpi.MpiCommunicator().takes_device_buffers == trusted
"""


def test_messages_are_private_and_a_build_flag_does_not_switch_on_device_buffers():
    status, _, errors = script(2, LIBRARY)
    assert status == 0, errors


SHARES = """
import json, psutil
from gpu_igr import load_case, run_case
from gpu_igr.parallel.launch import world
import gpu_igr.output.plots

gpu_igr.output.plots.save_picture = lambda *_: None
case = load_case("blast_2d", {"mesh.cells": [160, 48], "time.dt": 1e-4, "time.end": 1})
options = {"backend": "cpu", "threads": 1, "restart": True, "quiet": True}
run_case(case, "a", callback=lambda simulation: simulation.steps == 3, **options)  # imports and compiles
before = psutil.Process().io_counters()
run_case(case, "a", callback=lambda _: True, **options)
after = psutil.Process().io_counters()
moved = world().gather_all([after.read_chars - before.read_chars, after.write_chars - before.write_chars])
if world().rank == 0:
    print(json.dumps(moved))
"""


@pytest.mark.heavy
def test_each_rank_reads_and_writes_about_its_share(here):
    status, output, errors = script(2, SHARES)
    assert status == 0, errors
    size = (here / "a/checkpoint_000000004.h5").stat().st_size
    for read, written in json.loads(output):
        # Half of the file is checked, and half is loaded. Compiled kernels are read besides.
        assert 0.49 < written / size < 0.51 and 0.98 < read / size < 1.15


PIECES = """
import json
from gpu_igr.host import atomic
from gpu_igr.parallel.launch import world
from gpu_igr.storage import writing
from tests.helpers import lumpy_case, run

sizes, write = [], atomic._PatientFile.write
atomic._PatientFile.write = lambda file, data: (file.mode == "wb" and sizes.append(data.nbytes), write(file, data))[1]
writing.POINTS_PER_PIECE = 77 * 16
run(lumpy_case(), {"mesh.cells": [29, 8]}, steps=1).save("a.h5")
sizes = world().gather_all(sizes)
if world().rank == 0:
    print(json.dumps(sizes))
"""


@pytest.mark.heavy
def test_a_rank_writes_whole_stretches_though_its_cells_are_scattered(here):
    """The box is cut across x. Of the 232 cells, the last rank writes 78, and so has a second piece."""
    status, output, errors = script(3, PIECES)
    assert status == 0, errors
    first, second, last = map(sorted, json.loads(output))
    assert first == second == [77 * 4] * 2 + [77 * 128] * 5 and last == [4] * 2 + [128] * 5 + first
    assert difference(open_snapshot("a.h5"), run(lumpy_case(), {"mesh.cells": [29, 8]}, steps=1)) < 1e-10


KILLED = """
import itertools, os, sys
from gpu_igr import load_case, run_case
from gpu_igr.host import atomic
from gpu_igr.parallel.launch import world

writes, write = itertools.count(), atomic._PatientFile.write

def fail_in_the_second_snapshot(file, data):
    if "snapshot_0001" in str(file.name) and file.mode == "wb" and next(writes) == 3:
        if sys.argv[2] == "kill":
            os.kill(os.getpid(), 9)
        file.error = OSError(28, "No space left on device")
    return write(file, data)

if world().rank == int(sys.argv[1]):
    atomic._PatientFile.write = fail_in_the_second_snapshot
run_case(load_case("sod", {"time.end": 0.001}), "a", backend="cpu", threads=1)
"""


@pytest.mark.heavy
@pytest.mark.parametrize(("rank", "fault"), [(0, "kill"), (1, "kill"), (1, "full disk")])
def test_a_rank_that_fails_in_a_write_spoils_nothing(rank, fault, command, here):
    status, _, errors = script(2, KILLED, rank, fault)
    assert status != 0 and [path.name for path in here.glob("a/*.h5")] == ["snapshot_0000.h5"]
    assert bool(list(here.glob("a/.*.partial"))) == (fault == "kill")
    assert fault == "kill" or "Cannot write a/snapshot_0001.h5: No space" in errors
    status, output, errors = command("run", "sod", "--out=a", "--set=time.end=0.001", "--restart")
    assert status == 0 and "Restarting from a/snapshot_0000.h5" in output and not errors
    assert open_snapshot("a/snapshot_0001.h5").time == 0.001 and not list(here.glob("a/.*"))


@pytest.mark.heavy
def test_the_doctor_shows_each_rank_and_checks_an_exchange_and_a_write(here):
    status, output, errors = finish(start(2, *COMMAND, "doctor"))
    assert status == 0 and output.count("works:") == 3 and not list(here.iterdir()), errors
    assert re.findall(r"rank (\d) on \S+: cpu, \d+ thread", output) == ["0", "1"] and "messages by MPICH" in output


FAULTY_DOCTOR = """
from bench.emulation import stand_in
from gpu_igr.cli import main
from gpu_igr.parallel.launch import world

world().start_exchange = lambda sent, received: lambda: None
with stand_in.installed(devices=1):
    main(["doctor", "--out=missing"])
"""


@pytest.mark.heavy
def test_the_doctor_finds_lost_messages_and_a_folder_that_is_not_there(here):
    status, output, errors = script(2, FAULTY_DOCTOR)
    assert status == 3 and "an exchange: FAILS: rank 0 got wrong values" in output, errors
    assert "snapshot: FAILS: Cannot write missing" in output and "2 ranks share one GPU" in output
