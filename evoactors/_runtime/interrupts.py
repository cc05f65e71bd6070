"""Ctrl-C, a terminal's SIGHUP, and a scheduler's SIGUSR1 and SIGTERM, at moments when the state is whole."""

import math
import os
import signal
import threading
import time
from collections.abc import Callable
from types import FrameType
from typing import Any, TypeVar

from .reporting import say

WARNING = getattr(signal, "SIGUSR1", None)  # that the job's time is nearly up
FATAL = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
SIGNALS = [signal.SIGINT, *FATAL, *filter(None, [WARNING])]
SECONDS_TO_ALL = 2.0  # within which a signal to a job has reached all of its processes
HELD_SHARE = 0.01  # of an evaluation's time, for which its result waits for such a signal
Argument = TypeVar("Argument")
Answer = TypeVar("Answer")


class Interrupts:
    """Whether the run is to end early. A signal raises only within `exposed`, or if it is a second Ctrl-C."""

    def __init__(self) -> None:
        self.at = math.inf  # when the first signal came
        self.warned = False  # whether what is under way is to finish, and nothing new to begin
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

    @property
    def is_fatal(self) -> bool:
        """Whether the process is to end. The signal may then have reached the simulations too."""
        return self._fatal is not None

    @property
    def cause(self) -> str:
        """What has requested the end, for a reader."""
        if self._fatal is not None:
            return f"Ended by {self._fatal.name}"
        return "Stopped" if self._is_stop else "Ended by SIGUSR1" if self.warned else "Interrupted by Ctrl-C"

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
            _die(self._fatal)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        self.at = min(self.at, time.monotonic())
        if number == WARNING:
            self.warned = True
            return
        again = self._requested
        self._requested = True
        if number != signal.SIGINT:
            self._fatal = signal.Signals(number)
        if self._exposed or (again and number == signal.SIGINT):
            raise KeyboardInterrupt


def await_own_signal(exit_code: int) -> None:
    """A child that a signal ended may be the first of the whole job to go. If so, it has not failed."""
    if -exit_code in SIGNALS or exit_code - 128 in SIGNALS:
        time.sleep(SECONDS_TO_ALL)


def hold_result(seconds: float) -> None:
    """After an evaluation of that length. A solver may answer the job's signal before the others have it."""
    time.sleep(min(HELD_SHARE * seconds, SECONDS_TO_ALL))


def be_mortal() -> None:
    """The kernel drops a signal that has no handler, if it is for a container's first process."""
    if os.getpid() == 1 and threading.current_thread() is threading.main_thread():
        for number in FATAL:
            if signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, _die)


def _die(number: int, frame: FrameType | None = None) -> None:
    """With the status that a shell gives to a death by that signal."""
    os._exit(128 + number)


def _is_standard(handler: Any) -> bool:
    """The host program's own handlers stay in place."""
    from_ray = (getattr(handler, "__module__", None) or "").startswith("ray.")
    return handler in (signal.SIG_DFL, signal.default_int_handler, _die) or from_ray
