"""Ctrl-C, and a scheduler's SIGTERM or a terminal's SIGHUP, at moments when the state is whole."""

import math
import signal
import threading
import time
from collections.abc import Callable
from types import FrameType
from typing import Any, TypeVar

from .reporting import say

SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
SECONDS_TO_ALL = 2.0  # within which a signal to a job has reached all of its processes
Argument = TypeVar("Argument")
Answer = TypeVar("Answer")


class Interrupts:
    """Whether the run is to end early. A signal raises only within `exposed`, or if it is a second Ctrl-C."""

    def __init__(self) -> None:
        self.at = math.inf  # when the first signal came
        self._requested = False
        self._is_stop = False
        self._exposed = False
        self._fatal: signal.Signals | None = None
        self._previous: dict[int, Any] = {}

    @property
    def requested(self) -> bool:
        return self._requested

    @property
    def is_stop(self) -> bool:
        """Whether the request came from `stop`."""
        return self._is_stop

    def request(self) -> None:
        """As Ctrl-C does. For a KeyboardInterrupt that the user's code has raised."""
        self._requested = True

    def stop(self) -> None:
        """The program asks for the end, by `Job.stop` or a listener's StopIteration. Any thread may call."""
        if not self._requested:
            self._is_stop = True
            self._requested = True

    def exposed(self, function: Callable[[Argument], Answer], argument: Argument) -> Answer | None:
        """Call a function that a signal may cut short. The answer is then None."""
        try:
            self._exposed = True
            return function(argument)
        except KeyboardInterrupt:
            self._requested = True
            return None
        finally:
            self._exposed = False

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
        again = self._requested
        self._requested = True
        self.at = min(self.at, time.monotonic())
        if number != signal.SIGINT:
            self._fatal = signal.Signals(number)
        if self._exposed or (again and number == signal.SIGINT):
            raise KeyboardInterrupt


def await_own_signal(exit_code: int) -> None:
    """A child that a signal ended may be the first of the whole job to go. If so, it has not failed."""
    if -exit_code in SIGNALS or exit_code - 128 in SIGNALS:
        time.sleep(SECONDS_TO_ALL)


def _is_standard(handler: Any) -> bool:
    """The host program's own handlers stay in place."""
    from_ray = (getattr(handler, "__module__", None) or "").startswith("ray.")
    return handler in (signal.SIG_DFL, signal.default_int_handler) or from_ray
