"""Ctrl-C, and a scheduler's SIGTERM or a terminal's SIGHUP, at moments when the state is whole."""

import math
import signal
import threading
import time
from types import FrameType
from typing import Any

from .reporting import say

SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
SECONDS_TO_ALL = 2.0  # within which a signal to a job has reached all of its processes


class Interrupts:
    """A signal sets `requested`. It interrupts at once only while `exposed`, or if it is the second."""

    def __init__(self) -> None:
        self.requested = self.exposed = False
        self.at = math.inf  # when the first signal came
        self._fatal: signal.Signals | None = None
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> "Interrupts":
        if threading.current_thread() is threading.main_thread():
            for number in SIGNALS:
                if _is_standard(previous := signal.getsignal(number)):
                    self._previous[number] = previous
                    signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number, previous in self._previous.items():
            signal.signal(number, previous)

    def pass_on(self, advice: str) -> None:
        """Let a SIGTERM or SIGHUP take its course, now that the run is saved."""
        if self._fatal is not None:
            say(f"ended by {self._fatal.name}. {advice}")
            signal.raise_signal(self._fatal)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        again, self.requested = self.requested, True
        self.at = min(self.at, time.monotonic())
        if number != signal.SIGINT:
            self._fatal = signal.Signals(number)
        if self.exposed or (again and number == signal.SIGINT):
            raise KeyboardInterrupt


def await_own_signal(exit_code: int) -> None:
    """A child that a signal ended may be the first of the whole job to go. If so, it has not failed."""
    if -exit_code in SIGNALS or exit_code - 128 in SIGNALS:
        time.sleep(SECONDS_TO_ALL)


def _is_standard(handler: Any) -> bool:
    """The host program's own handlers stay in place."""
    from_ray = (getattr(handler, "__module__", None) or "").startswith("ray.")
    return handler in (signal.SIG_DFL, signal.default_int_handler) or from_ray
