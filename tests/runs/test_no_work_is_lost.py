"""Random histories of runs, signals, kills, restarts with changes and overwrites, in one folder."""

import gc
import itertools
import multiprocessing
import os
import random
import signal
import sys
from pathlib import Path

import pytest

import gpu_igr.output.plots
from gpu_igr import CaseError, load_case, open_snapshot, run_case
from tests.helpers import heavy, lumpy_case, run, slow

REFUSED = 2
BASE = {"igr": {}, "mesh.cells": [6], "scheme.degree": 1, "time.dt": 0.002, "time.end": 0.01}
CHANGES = {
    "output.probes": [[], [[0.2]], [[0.7]], [[0.2], [0.7]]],
    "output.forces": [[], ["left"]],
    "output.every": [None, 0.004, 0.007],
    "output.series_every": [1, 1, 3],
    "output.checkpoint_seconds": [1e-9, 1e9],
    "time.dt": [0.001, 0.002],
    "time.end": [0.005, 0.01, 0.02, 0.03, 0.04],
    "boundary.left": ["wall", "transmissive"],
}
SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGUSR1, signal.SIGKILL)


def run_in_child(case, folder, flags, number, step, file_event):
    """It takes the signal after so many steps, or just before it opens, renames or deletes its so-manyth file."""
    steps, file_events = itertools.count(), itertools.count()

    def after_step(_):
        if next(steps) == step:
            os.kill(os.getpid(), number)

    def watch(event, arguments):
        ours = event in ("open", "os.rename", "os.remove") and str(arguments[0]).startswith(str(folder))
        if ours and next(file_events) == file_event:
            os.kill(os.getpid(), number)

    for inherited in (signal.SIGHUP, signal.SIGUSR1):
        signal.signal(inherited, signal.SIG_DFL)
    sys.addaudithook(watch)
    gc.freeze()  # or a collection would copy every page of the parent
    gpu_igr.output.plots.save_picture = lambda *_: None
    try:
        run_case(case, folder, backend="numpy", callback=after_step, quiet=True, **flags)
    except CaseError as error:
        if "already holds results" not in str(error):
            raise
        sys.exit(REFUSED)


def finished_work(folder: Path):
    """Each snapshot's bytes, under whatever name, and each whole row with its header."""
    work = {path.read_bytes() for path in folder.glob("snapshot_*.h5*")}
    for path in folder.glob("series*.csv"):
        header, *rows = path.read_text().split("\n")[:-1]
        work |= {(header, row) for row in rows}
    return work


def furthest_step(folder):
    steps = [0]
    for path in folder.glob("*.h5"):
        with open_snapshot(path) as stored:
            stored.verify()
            steps.append(stored.steps)
    return max(steps)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("seed", [10, *map(heavy, range(3)), *map(slow, range(3, 10))])
def test_nothing_finished_is_lost_without_overwrite(seed, tmp_path):
    dice, folder, settings = random.Random(seed), tmp_path / "run", dict(BASE)
    folder.mkdir()
    run(lumpy_case(1), BASE, "numpy", steps=1)  # so that no child has anything to import
    for turn in range(15):
        settings |= {key: dice.choice(CHANGES[key]) for key in dice.sample(sorted(CHANGES), dice.choice([0, 1, 3]))}
        flags = dice.choice([{}, {"overwrite": True}, *[{"restart": True}] * 6])
        number = dice.choice([*SIGNALS, signal.SIGKILL, signal.SIGKILL])
        moment = dice.choice([(None, None), (dice.randrange(6), None), (None, dice.randrange(30))])
        if dice.random() < 0.1:  # the user archives the large files
            for path in folder.glob("*.h5"):
                path.unlink()
        before, reached = finished_work(folder), furthest_step(folder)

        arguments = (load_case(lumpy_case(1), settings), folder, flags, number, *moment)
        child = multiprocessing.get_context("fork").Process(target=run_in_child, args=arguments)
        child.start()
        child.join()
        history = (turn, flags, number, moment, settings)
        assert child.exitcode in (0, REFUSED * (not flags), -signal.SIGKILL * (number == signal.SIGKILL)), history
        now = furthest_step(folder)  # every file that has its name is whole
        if "overwrite" not in flags:
            assert before <= finished_work(folder) and now >= reached, history
        if child.exitcode == 0:
            steps = [int(row.split(",")[0]) for row in (folder / "series.csv").read_text().splitlines()[1:]]
            assert steps == sorted(set(steps)) and max(steps, default=0) <= now, history
            assert not list(folder.glob(".*")), history
