"""Turns SIGTERM and Ctrl-C into a request to stop after the present step."""

import signal
import threading
from types import FrameType


class StopRequest:
    """`number` is that of the signal, or 0. A second Ctrl-C does not wait."""

    def __init__(self) -> None:
        self.number = 0

    def __enter__(self) -> "StopRequest":
        caught = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
        self._previous = {number: signal.signal(number, self._note) for number in caught}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def _note(self, number: int, _: FrameType | None) -> None:
        if number == self.number == signal.SIGINT:
            raise KeyboardInterrupt
        self.number = number
