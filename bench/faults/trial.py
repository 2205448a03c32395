"""Runs tests against a fault in a temporary copy of the checkout, until one fails or the time is spent."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from bench.faults.fault import CannotPlant, Fault
from gpu_igr.backends.compiled.compiler import cache_folder

TIERS = {"quick": "not slow and not heavy", "ci": "not slow"}
COPIED = ("gpu_igr", "kernels", "cases", "bench", "tests", "docs", "README.md", "pyproject.toml", "setup.cfg")
GENERAL_TESTS = ("test_cases pinned", "test_agreement")  # which reach the most code in the least time
NOTHING_SELECTED = 5  # pytest's status


class Outcome(NamedTuple):
    caught_by: str | None
    seconds: float  # of processor time, which a busy machine does not stretch


class Trials:
    def __init__(self, checkout: Path, scratch: Path, tier: str) -> None:
        self._root, self._log, self._tier = scratch / "checkout", scratch / "pytest.log", TIERS[tier]
        self._root.mkdir()
        for name in COPIED:
            (shutil.copytree if (checkout / name).is_dir() else shutil.copy)(checkout / name, self._root / name)
        # Kernels that are already built are used, but faulty ones stay out of the user's cache.
        (cache := scratch / "cache").mkdir()
        for library in cache_folder().glob("*.so"):
            (cache / library.name).symlink_to(library)
        self._environment = os.environ | {"GPU_IGR_CACHE": str(cache), "PYTHONPATH": str(self._root)}
        self._sound: set[str] = set()

    def outcome(self, fault: Fault, cap: float) -> Outcome:
        """The fault's own tests come first, then the general ones, then the whole tier."""
        selections = [*map(self._selection, (*fault.tests, *GENERAL_TESTS)), ["tests"]]
        spent, failed = 0.0, None
        with fault.planted(self._root):
            while selections and not failed and spent < cap:
                failed, seconds = self._pytest(selections.pop(0), cap - spent)
                spent += seconds
        if failed and failed not in self._sound:
            if self._pytest([failed], float("inf"))[0]:
                raise CannotPlant(f"{failed} fails without the fault too")
            self._sound.add(failed)
        return Outcome(failed, spent)

    def _selection(self, tests: str) -> list[str]:
        name, _, expression = tests.partition(" ")
        if not (files := [str(path.relative_to(self._root)) for path in self._root.glob(f"tests/**/{name}.py")]):
            raise CannotPlant(f"there is no test file {name}.py")
        return [*files, "-k", expression]

    def _pytest(self, selection: list[str], cap: float) -> Outcome:
        command = [sys.executable, "-m", "pytest", "-xv", "--tb=no", "-m", self._tier, *selection]
        with self._log.open("w") as log:
            process = psutil.Popen(
                command,
                cwd=self._root,
                env=self._environment,
                stdout=log,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
        seconds = 0.0
        try:
            while process.poll() is None and (seconds := max(seconds, _processor_time(process))) < cap:
                time.sleep(0.1)
        finally:
            status = process.poll()
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)  # with its compilers
            process.wait()
        if status in (None, 0, NOTHING_SELECTED):
            return Outcome(None, seconds)
        # The last test that was started; or, if an import failed, the file.
        started = re.findall(r"(?m)^(tests/\S+::\w+(?:\[.*?\](?= ))?)", self._log.read_text(errors="replace"))
        return Outcome(started[-1] if started else selection[0], seconds)


def _processor_time(process: psutil.Process) -> float:
    try:
        return sum(sum(one.cpu_times()[:4]) for one in (process, *process.children(recursive=True)))
    except psutil.NoSuchProcess:
        return 0.0
