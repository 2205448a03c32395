"""How the command shows notices, warnings and errors: as one plain line, once, however many ranks there are."""

import contextlib
import logging
import sys
import warnings
from collections.abc import Iterator
from typing import Any, NoReturn

from gpu_igr.errors import CaseWarning
from gpu_igr.run import console


@contextlib.contextmanager
def plain_warnings() -> Iterator[None]:
    shown: set[str] = set()

    def show(message: Warning | str, *_: Any) -> None:
        from gpu_igr.parallel.launch import started_world

        if str(message) not in shown and started_world().rank == 0:
            console.warn(str(message))
        shown.add(str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", CaseWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        from gpu_igr.parallel.launch import started_world

        if started_world().rank == 0:
            console.say(record.getMessage())


@contextlib.contextmanager
def plain_notices() -> Iterator[None]:
    """Prints what the package logs, such as that it is compiling."""
    log, handler = logging.getLogger("gpu_igr"), _Notices()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def fail(message: str, status: int) -> NoReturn:
    from gpu_igr.parallel.launch import report_once, started_world

    report_once(started_world(), lambda: print(f"Error: {message}", file=sys.stderr), status)
    sys.exit(status)
