"""The snapshot format: what it stores, and what becomes of files that are spoilt or edited."""

import json
import shutil
import subprocess
import sys
import zlib
from dataclasses import dataclass

import h5py
import numpy as np
import pytest

from gpu_igr import CaseError, OutputError, Simulation, open_snapshot
from gpu_igr.flow.nodal import Averaging, StepperMemory
from gpu_igr.host import atomic
from gpu_igr.host.atomic import atomic_file, join_file, write_text
from gpu_igr.storage.snapshot import DamagedSnapshot, write_snapshot
from tests.helpers import COMMAND, DATA, ENVIRONMENT, difference, state


def with_averages(flow):
    flow.averaging = Averaging(("rho", "p"), 0.25)
    flow.read_averages = lambda elements: flow.read_state(elements) ** 2
    return flow


@pytest.fixture(params=[1, 2])
def box(request, here):
    return shutil.copy(DATA / f"format_{request.param}_box.h5", here / "a.h5")


@pytest.mark.parametrize("kind", ["box", "curved"])
def test_format_2_opens_whole_and_is_what_we_still_write(kind, tmp_path):
    """These files hold the flows of the format 1 files, and averages. Never write them again."""
    first = open_snapshot(DATA / f"format_1_{kind}.h5")
    assert first.averaging is None and first.read_averages(first.elements).shape[0] == 0
    write_snapshot(with_averages(first), tmp_path / "a.h5")
    for version, path in ((2, DATA / f"format_2_{kind}.h5"), (3, tmp_path / "a.h5")):
        stored = open_snapshot(path)
        stored.verify()
        assert (stored.time, stored.memory, stored.averaging) == (first.time, first.memory, first.averaging)
        assert (stored.format_version, difference(stored, first)) == (version, 0)
        some = np.array([5, 0, 5, 3])
        assert (stored.read_averages(some) == state(first)[:, some] ** 2).all()
        assert (stored.read_sigma(some, 2) == first.read_sigma(some, 2)).all()
        assert all((stored.mesh.arrays()[name] == values).all() for name, values in first.mesh.arrays().items())
        with h5py.File(path) as file:
            assert (file["state"][...] == state(first)).all() and file["averages"].attrs["duration"] == 0.25
    if kind == "box":
        Simulation(stored.case, "numpy", resume=stored).step()


def test_the_checksums_are_those_that_the_manual_defines():
    with h5py.File(DATA / "format_2_box.h5") as file:
        words = [3 + 1, *np.frombuffer(file["state"][:, 3].tobytes(), "<u4").tolist()]
        total = sum(word * 0x9E3779B97F4A7C15 ** (k + 1) for k, word in enumerate(words))
        assert file["checksums/state"][0, 3] == total % 2**64 >> 32
        texts = [file.attrs["case"], *map(file["mesh"].attrs.get, ("kind", "boundary_names", "boundary_aliases"))]
        texts.append(file["averages"].attrs["fields"])
        assert file["checksums"].attrs["texts"] == zlib.crc32("".join(texts).encode())


@pytest.mark.parametrize("name", ["state", "sigma", "averages", "mesh/nodes", "checksums/sigma"])
@pytest.mark.parametrize("damage", ["lowest bit", "hole", "swap"])
def test_a_checksum_finds_damage_in_each_array(name, damage, tmp_path):
    with h5py.File(shutil.copy(DATA / "format_2_curved.h5", tmp_path / "a.h5"), "r+") as file:
        values = file[name][...]
        if damage == "lowest bit":
            values[-1, -1:].view(np.uint8).flat[0] ^= 1
        elif damage == "hole":  # as if a rank had written nothing
            values[:, 2] = file[f"checksums/{name.removeprefix('checksums/')}"][:, 2] = 0
        else:
            values[:, [1, 2]] = values[:, [2, 1]]
        file[name][...] = values
    with pytest.raises(DamagedSnapshot, match=r"checksum|density"):
        open_snapshot(tmp_path / "a.h5").verify()


def test_a_changed_digit_in_the_case_is_found(tmp_path):
    (tmp_path / "a.h5").write_bytes((DATA / "format_2_box.h5").read_bytes().replace(b'"gamma": 1.4', b'"gamma": 1.6'))
    with pytest.raises(DamagedSnapshot, match="its case or its names fail"):
        open_snapshot(tmp_path / "a.h5")


@pytest.mark.heavy
def test_a_spoilt_heap_of_text_does_not_hang(box):
    data = bytearray(box.read_bytes())
    start = data.index(b"GCOL") + 16
    data[start : start + 16] = bytes(16)
    box.write_bytes(data)
    result = subprocess.run([*COMMAND, "export", box], env=ENVIRONMENT, capture_output=True, text=True, timeout=300)
    assert result.returncode == 2 and "its text is spoilt" in result.stderr


def replace(file, name, change):
    values = change(file[name][...])
    del file[name]
    file[name] = values


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("mesh/cells", lambda cells: cells - 1, "/mesh/cells is"),
        ("mesh/cells", lambda cells: cells[::-1], "/mesh/cells is"),
        ("mesh/upper", lambda upper: -upper, "/mesh/upper is not above"),
        ("state", lambda values: values * np.nan, "/state is not finite in element"),
        ("state", lambda values: -values, "no positive density"),
        ("state", lambda values: values[:3], "/state has the shape"),
        ("state", lambda values: values[:, 1:], "/state has the shape"),
        ("state", lambda values: values.ravel(), "/state has the shape"),
        ("state", lambda values: values.astype("S3"), "/state has the type"),
        ("sigma", lambda values: values[:1], "/sigma has the shape"),
        ("case", "[1, 2]", "its case is not a table"),
        ("case", "null", "its case is not a table"),
        ("time", np.nan, "its time is no number"),
    ],
)
def test_parts_that_do_not_fit_together_are_named(name, change, message, box, command):
    with h5py.File(box, "r+") as file:
        if callable(change):
            replace(file, name, change)
        else:
            file.attrs[name] = change
    status, _, errors = command("export", box, "--grid=4")
    assert status == 2 and message in errors and "a.h5" in errors


def test_an_array_that_is_stored_in_another_way_is_read(box):
    expected = state(open_snapshot(DATA / "format_1_box.h5"))
    for options in ({}, {"compression": "gzip", "chunks": (2, 5, 2, 2)}):
        with h5py.File(box, "r+") as file:
            del file["state"]
            file.create_dataset("state", data=expected, **options)
        with open_snapshot(box) as stored:
            assert (state(stored) == expected).all()


def test_an_edited_file_opens_once_its_checksums_are_deleted(tmp_path):
    path = shutil.copy(DATA / "format_2_box.h5", tmp_path)
    with h5py.File(path, "r+") as file:
        file["state"][0] = 2.0
    with pytest.raises(CaseError, match="delete its group /checksums"), open_snapshot(path) as stored:
        stored.verify()
    with h5py.File(path, "r+") as file:
        del file["checksums"]
    assert open_snapshot(path).totals()["mass"] == pytest.approx(2)


def test_a_stored_case_that_is_not_valid_is_blamed_on_its_file(tmp_path):
    with h5py.File(shutil.copy(DATA / "format_1_box.h5", tmp_path / "a.h5"), "r+") as file:
        file.attrs["case"] = json.dumps(json.loads(file.attrs["case"]) | {"time": {"end": -1}})
    with pytest.raises(CaseError, match=r"a\.h5 is not valid: time\.end"):
        open_snapshot(tmp_path / "a.h5")


def test_the_steppers_memory_may_gain_fields(box, monkeypatch):
    @dataclass(frozen=True)
    class Later(StepperMemory):
        novelty: float = 7.0

    monkeypatch.setattr("gpu_igr.storage.contents.StepperMemory", Later)
    assert open_snapshot(box).memory.novelty == 7


@pytest.mark.parametrize("shared", [False, True])
def test_what_a_killed_writer_leaves_is_gone_after_the_next_write(shared, here):
    script = (
        "import os; from gpu_igr.host.atomic import atomic_file\n"
        f"with atomic_file('a.vtu', {shared}) as file: file.write(b'half'); os.kill(os.getpid(), 9)"
    )
    subprocess.run([sys.executable, "-c", script], env=ENVIRONMENT)
    assert not (here / "a.vtu").exists() and (any(here.iterdir()) or not shared)
    kept = {".mine.partial", ".b.on-00000000.999999999.partial"}  # a user's, and another machine's
    for name in kept:
        (here / name).touch()
    with atomic_file("live", shared=True) as live:
        write_text("n" * 255, "text")
        live.write(b"spared")
    assert {path.name for path in here.iterdir()} == {"n" * 255, "live", *kept}
    assert (here / "live").read_text() == "spared"


def test_a_file_is_written_where_there_are_no_hard_links(here, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    monkeypatch.setattr("os.link", refuse)
    write_text("a.txt", "text")
    assert [path.read_text() for path in here.iterdir()] == ["text"]


def test_a_rank_that_does_not_see_the_folder_says_so(here):
    with pytest.raises(OutputError, match="every rank must write to it"), join_file(here / "unseen", "a.h5"):
        pass


def test_spoilt_files_give_neither_a_traceback_nor_a_hang():
    command = [sys.executable, "-m", "tests.output.fuzz_snapshots", "0", "100"]
    result = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True)
    assert result.returncode == 0 and result.stdout.split()[-1] == "99", result.stdout[-10:] + result.stderr


def test_two_writes_to_one_path_have_partial_files_of_different_names(tmp_path):
    names = set()
    for _ in range(2):
        with atomic.atomic_file(tmp_path / "a.h5", shared=True) as file:
            names.add(file.name)
    assert len(names) == 2 and [path.name for path in tmp_path.iterdir()] == ["a.h5"]
