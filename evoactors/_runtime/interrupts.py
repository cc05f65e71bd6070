"""Ctrl-C, and a scheduler's SIGTERM, at moments when the state is whole."""

import signal
import threading
from types import FrameType
from typing import Any


class Interrupts:
    """A signal sets `requested`. It interrupts at once only while `exposed`, or if it is the second."""

    def __init__(self) -> None:
        self.requested = self.exposed = self.terminated = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> "Interrupts":
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if _is_standard(previous := signal.getsignal(number)):
                    self._previous[number] = previous
                    signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number, previous in self._previous.items():
            signal.signal(number, previous)

    def pass_on(self) -> None:
        """Let a SIGTERM take its course, now that the run is saved."""
        if self.terminated:
            signal.raise_signal(signal.SIGTERM)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        again, self.requested = self.requested, True
        self.terminated |= number == signal.SIGTERM
        if self.exposed or (again and number == signal.SIGINT):
            raise KeyboardInterrupt


def _is_standard(handler: Any) -> bool:
    """The host program's own handlers stay in place."""
    from_ray = getattr(handler, "__module__", "").startswith("ray.")
    return handler in (signal.SIG_DFL, signal.default_int_handler) or from_ray
