"""How the command shows warnings and errors: as one plain line, once, however many ranks there are."""

import contextlib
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


def fail(message: str, status: int) -> NoReturn:
    from gpu_igr.parallel.launch import report_once, started_world

    report_once(started_world(), lambda: print(f"Error: {message}", file=sys.stderr), status)
    sys.exit(status)
