"""Turns Ctrl-C, and the signals that schedulers and terminals send, into a request to stop after the present step."""

import signal
import threading
from types import FrameType

# Each would end the process at once. One that is ignored, as under nohup, or that a script handles, is left alone.
_IF_UNCLAIMED = [getattr(signal, name) for name in ("SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU") if hasattr(signal, name)]


class StopRequest:
    """`number` is that of the signal, or 0. A second Ctrl-C does not wait."""

    def __init__(self) -> None:
        self.number = 0

    def __enter__(self) -> "StopRequest":
        caught = [signal.SIGINT, signal.SIGTERM, *(n for n in _IF_UNCLAIMED if signal.getsignal(n) == signal.SIG_DFL)]
        if threading.current_thread() is not threading.main_thread():
            caught = []
        self._previous = {number: signal.signal(number, self._note) for number in caught}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)  # None: set outside Python

    def _note(self, number: int, _: FrameType | None) -> None:
        if number == self.number == signal.SIGINT:
            raise KeyboardInterrupt
        self.number = number
