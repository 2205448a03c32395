"""A run's messages. It goes on, and still saves its state, when its terminal or pipe has gone."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import TextIO


@contextlib.contextmanager
def surviving(stream: TextIO) -> Iterator[None]:
    try:
        yield
    except OSError:
        # What is still in the buffer would fail again at exit, and change the status.
        with contextlib.suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def say(*lines: str) -> None:
    with surviving(sys.stdout):
        print(*lines, sep="\n", flush=True)


def warn(message: str) -> None:
    with surviving(sys.stderr):
        print(f"Warning: {message}", file=sys.stderr, flush=True)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
