"""Which files a user's function opens."""

import contextlib
import functools
import os
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_thread = threading.local()


@contextlib.contextmanager
def opened_files() -> Iterator[list[Path]]:
    """Those that Python opens meanwhile, in this thread. What a C library opens by itself is not seen."""
    _listen()
    _thread.paths = []
    try:
        yield _thread.paths
    finally:
        _thread.paths = None


@functools.cache
def _listen() -> None:
    sys.addaudithook(_hear)  # it cannot be removed again


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "open" and getattr(_thread, "paths", None) is not None and not isinstance(arguments[0], int):
        _thread.paths.append(Path(os.path.abspath(os.fsdecode(arguments[0]))))
