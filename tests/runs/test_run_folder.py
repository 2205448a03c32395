"""What a run does to its folder and says of itself, and that it destroys nothing unasked."""

import errno
import fcntl
import os
import signal
import stat
import subprocess
import sys
from types import SimpleNamespace

import pytest

from gpu_igr import CaseError, load_case, open_snapshot, run_case
from gpu_igr.mesh.gmsh_writer import mapped_block, write_gmsh
from gpu_igr.run.folder import RunFolder
from gpu_igr.storage.snapshot import Snapshot
from tests.helpers import ENVIRONMENT, lumpy_case, run, square_mesh

TUBE = load_case(lumpy_case(1), {"igr": {}, "time": {"end": 0.004, "dt": 0.001}, "output.series_every": 1})


@pytest.fixture(autouse=True)
def no_pictures(here, monkeypatch):
    monkeypatch.setattr("gpu_igr.output.plots.save_picture", lambda *_: None)


def tube(overrides=None, out="a", **options):
    return run_case(load_case(TUBE, overrides), out, backend="numpy", **options)


def steps_in(path):
    return [int(line.partition(",")[0]) for line in path.read_text().splitlines()[1:]]


def test_restarts_with_other_columns_keep_every_row(here):
    tube()
    first = (here / "a/series.csv").read_text()
    tube({"output.probes": [[0.2]]}, restart=True)
    tube({"output.probes": [[0.2], [0.4]]}, restart=True)
    assert [path.read_text() for path in here.glob("a/series_*.csv")] == [first]


@pytest.mark.parametrize("change", [{"output.probes": [[0.7]]}, {"output.forces": ["left", "left"]}])
def test_a_column_never_changes_its_meaning(change, here, capsys):
    before = {"output.probes": [[0.2]], "output.forces": ["left"]}
    tube(before)
    tube(before | change | {"time.end": 0.006}, restart=True)
    assert steps_in(here / "a/series_until_4.csv") == [0, 1, 2, 3, 4] and steps_in(here / "a/series.csv") == [5, 6]
    assert "series_until_4.csv" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("encoding", "edit", "goes_on"),
    [("utf-8-sig", lambda text: text.replace("\n", "\r\n"), True), ("utf-8", str.strip, True), ("utf-16", str, False)],
)
def test_a_series_that_an_editor_saved_is_continued_or_kept_whole(encoding, edit, goes_on, here):
    tube()
    series = here / "a/series.csv"
    series.write_bytes(saved := edit(series.read_text()).encode(encoding))
    tube({"time.end": 0.006}, restart=True)
    assert steps_in(series) == list(range(0 if goes_on else 5, 7))
    assert [path.read_bytes() for path in here.glob("a/series_*.csv")] == [saved] * (not goes_on)


def test_a_restart_without_snapshots_keeps_the_old_series(here, capsys):
    tube()
    first = (here / "a/series.csv").read_text()
    for path in here.glob("a/*.h5"):
        path.unlink()
    tube({"time.end": 0.001}, restart=True)
    assert (here / "a/series_until_4.csv").read_text() == first and "holds no snapshot" in capsys.readouterr().err


@pytest.mark.parametrize(("dt", "kept"), [(0.001, []), (0.002, [[2, 3, 4]])])
def test_rows_past_the_checkpoint_are_kept_unless_they_are_computed_again(dt, kept, here):
    tube(callback=lambda simulation: simulation.steps == 1)
    checkpoint = here / "a/checkpoint_000000001.h5"
    saved = checkpoint.read_bytes()
    tube(restart=True)
    (here / "a/snapshot_0001.h5").unlink()
    checkpoint.write_bytes(saved)
    tube({"time.dt": dt}, restart=True)
    assert [steps_in(path) for path in here.glob("a/series_*.csv")] == kept


def test_boundaries_with_like_names_get_columns_of_their_own(here):
    def name(x, y):
        return "wall-1" if x < 1e-9 else "wall_1" if x > 1 - 1e-9 else "far field"

    write_gmsh(here / "a.msh", mapped_block(lambda s, t: (s, t), (4, 4), 1), name)
    overrides = {"mesh.file": "a.msh", "time.end": 1e-4, "output.forces": ["wall-1", "wall_1", "far field"]}
    simulation = run_case(load_case(lumpy_case(), overrides), "a", backend="numpy").simulation
    header, *_, last = (line.split(",") for line in (here / "a/series.csv").read_text().splitlines())
    row = dict(zip(header, map(float, last), strict=True))
    for label, boundary in (("wall-1", "wall-1"), ("wall_1", "wall_1"), ("far_field", "far field")):
        assert row[f"force_{label}_x"] == simulation.boundary_force(boundary)[0]


def test_a_restart_knows_its_initial_snapshot_by_what_it_holds(here, capsys):
    for steps in (1, 2):
        run(TUBE, backend="numpy", steps=steps).save(f"{steps}.h5")
    tube({"initial.snapshot": "1.h5"})
    with pytest.raises(CaseError, match=r"another initial\.snapshot"):
        tube({"initial.snapshot": "2.h5"}, restart=True)
    (here / "1.h5").rename("moved.h5")
    tube({"initial.snapshot": "moved.h5", "time.end": 0.005}, restart=True)
    assert "Changed: time.end." in capsys.readouterr().out
    (here / "2.h5").rename("moved.h5")
    tube({"initial.snapshot": "moved.h5", "time.end": 0.005}, restart=True)
    output, errors = capsys.readouterr()
    assert "Changed: initial.snapshot." in output and "another state" in errors
    tube(out="b")
    with pytest.raises(CaseError, match=r"another initial\.snapshot"):
        tube({"initial.snapshot": "moved.h5"}, out="b", restart=True)


def test_a_restart_lists_another_initial_function(capsys):
    tube({"initial.rho": lambda x: 1 + x})
    tube({"initial.rho": lambda x: x + 1, "time.end": 0.005}, restart=True)
    assert "Changed: time.end." in capsys.readouterr().out
    tube({"initial.rho": lambda x: 2 - x, "time.end": 0.005}, restart=True)
    output, errors = capsys.readouterr()
    assert "Changed: initial." in output and "another state" in errors


@pytest.mark.parametrize("name", ["..", ".", "", "M 2/3", "/a", "../b", "a\0b", "a\nb", "n" * 300, "é" * 200, "M 2.5"])
def test_any_name_gives_a_folder_of_its_own_in_runs(name, here):
    (here / "series.csv").write_text("mine")
    folder = tube({"name": name, "time.end": 0.001}, out=None, overwrite=True).folder
    assert [folder.absolute()] == list(here.glob("runs/*")) and (folder / "snapshot_0001.h5").exists()
    assert (here / "series.csv").read_text() == "mine"
    assert folder.name == {"M 2/3": "M 2_3", "M 2.5": "M 2.5"}.get(name, folder.name)


@pytest.mark.parametrize("out", ["n" * 300, "a\0b"])
@pytest.mark.parametrize("restart", [False, True])
def test_a_folder_that_cannot_exist_is_bad_input(out, restart):
    with pytest.raises(CaseError, match="Cannot write to the output folder"):
        tube(out=out, restart=restart)


def test_overwriting_takes_what_was_made_from_the_old_run_and_spares_the_rest(command, here):
    tube()
    tube({"output.probes": [[0.2]]}, restart=True)
    assert command("export", "a")[0] == command("export", "a", "--format=csv")[0] == 0
    for name in ("snapshot_0001.png", "animation.gif", "snapshot_0007.h5.damaged", "mine.png", "export/mine.vtu"):
        (here / "a" / name).touch()
    tube(overwrite=True)
    left = {"export", "mine.vtu", "mine.png", "series.csv", "snapshot_0000.h5", "snapshot_0001.h5"}
    assert {path.name for path in here.glob("a/**/*")} == left


SIGNALLED_RUN = """
import os, signal, sys
from tests.runs.test_run_folder import tube

def send(simulation):
    if simulation.steps == 2:
        os.kill(os.getpid(), number)

for name in ("SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU"):
    signal.signal(number := signal.Signals[name], signal.SIG_DFL)
    assert tube(out=name, callback=send).signal == number
signal.signal(number := signal.SIGHUP, signal.SIG_IGN)
assert tube(out="nohup", callback=lambda simulation: send(simulation) or simulation.steps == 3).signal == 0
"""


def test_a_hangup_or_a_schedulers_warning_leaves_a_checkpoint_though_the_terminal_has_gone(here):
    reader, writer = os.pipe()
    os.close(reader)
    result = subprocess.run([sys.executable, "-c", SIGNALLED_RUN], env=ENVIRONMENT, stdout=writer, stderr=-1)
    os.close(writer)
    assert result.returncode == 0, result.stderr
    found = {path.parent.name: open_snapshot(path).steps for path in here.glob("*/checkpoint_*.h5")}
    assert found == {"SIGHUP": 2, "SIGUSR1": 2, "SIGUSR2": 2, "SIGXCPU": 2, "nohup": 3}


def test_a_signal_during_a_checkpoint_needs_no_second_one(monkeypatch):
    prune = RunFolder.prune_checkpoints
    monkeypatch.setattr(RunFolder, "prune_checkpoints", lambda self: (prune(self), signal.raise_signal(signal.SIGTERM)))
    outcome = tube({"output.checkpoint_seconds": 1e-9})
    assert (outcome.signal, outcome.simulation.steps) == (signal.SIGTERM, 1)


def test_a_scripts_own_handler_stays_in_place():
    seen = []
    before = signal.signal(signal.SIGUSR1, lambda *_: seen.append(1))
    try:
        assert tube(callback=lambda _: signal.raise_signal(signal.SIGUSR1)).signal == 0 and len(seen) == 4
    finally:
        signal.signal(signal.SIGUSR1, before)


@pytest.mark.parametrize("during", ["__init__", "verify"])
@pytest.mark.parametrize("faults", [1, 99])
def test_a_read_error_does_not_condemn_a_checkpoint(faults, during, here, monkeypatch, capsys):
    from gpu_igr.storage.source import GuardedSource

    tube(callback=lambda simulation: simulation.steps == 2)
    before, left, method = sorted(here.glob("a/*")), iter(range(faults)), getattr(Snapshot, during)

    def fail(*_):
        raise OSError(errno.EIO, "Input/output error")

    def on_a_bad_disk(*arguments):
        with monkeypatch.context() as patch:
            if next(left, None) is not None:
                patch.setattr(GuardedSource, "readinto", fail)
            method(*arguments)

    monkeypatch.setattr(Snapshot, during, on_a_bad_disk)
    monkeypatch.setattr("gpu_igr.run.recovery.PAUSES", (0, 0))
    if faults == 1:
        tube(restart=True)
        assert "and step 2" in capsys.readouterr().out and not list(here.glob("a/*.damaged"))
    else:
        with pytest.raises(CaseError, match=r"Input/output error\. It is left as it is"):
            tube(restart=True)
        assert sorted(here.glob("a/*")) == before


def test_a_damaged_file_does_not_replace_one_that_was_set_aside(here):
    tube()
    for text in ("first", "second"):
        (here / "a/snapshot_0001.h5").write_text(text)
        tube(restart=True)
    assert {path.read_text() for path in here.glob("a/*.damaged")} == {"first", "second"}


def test_the_lock_holds_where_only_a_file_open_for_writing_can_be_locked(here, monkeypatch):
    flock = fcntl.flock

    def as_on_nfs(descriptor, operation):
        if stat.S_ISREG(os.fstat(descriptor).st_mode) and fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE:
            flock(descriptor, operation)

    def intrude(_):
        with pytest.raises(CaseError, match=f"Another run is writing to a, as process {os.getpid()}"):
            tube(restart=True)

    monkeypatch.setattr(fcntl, "flock", as_on_nfs)
    tube(callback=intrude)
    assert not list(here.glob("a/.*"))


@pytest.mark.parametrize("locks", ["none", "local", "shared"])
def test_without_a_sure_lock_another_machines_partial_file_is_spared(locks, here, monkeypatch, capsys):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "no locks")

    if locks == "none":
        monkeypatch.setattr(fcntl, "flock", unsupported)
    mount = SimpleNamespace(mountpoint=str(here), opts="rw,localflock" if locks == "local" else "rw,flock")
    monkeypatch.setattr("psutil.disk_partitions", lambda all: [mount])
    partial = here / "a/.checkpoint_1.h5.on-00000000.1.partial"
    partial.parent.mkdir()
    partial.touch()
    tube()
    assert partial.exists() == ("Start only one run" in capsys.readouterr().err) == (locks != "shared")


def test_output_times_past_the_end_are_warned_of(capsys):
    tube({"output.times": [0.002, 0.004, 5]}, quiet=True)
    assert "output.times has 5 after time.end = 0.004" in capsys.readouterr().err


def test_the_summary_says_how_the_run_ended(capsys):
    tube(callback=lambda _: True)
    output = capsys.readouterr().out
    assert "Interrupted at t = 0.001 of 0.004, after 1 step." in output and "Reached" not in output
    tube(restart=True)
    assert "Reached t = 0.004 in 4 steps." in capsys.readouterr().out


@pytest.mark.parametrize(
    ("order", "warp", "kind"), [(1, 0.06, "straight-sided"), (3, 0, "straight-sided"), (3, 0.06, "curved")]
)
def test_only_curved_cells_are_called_so(order, warp, kind, here, capsys):
    case = load_case(lumpy_case(), square_mesh(here / "a.msh", (5, 4), order, warp) | {"time.end": 1e-5})
    run_case(case, "a", backend="numpy")
    assert f"20 {kind} cells" in capsys.readouterr().out
