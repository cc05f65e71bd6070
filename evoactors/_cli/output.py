"""What the commands print: results on standard output, and everything else on standard error."""

import contextlib
import json
import math
import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, TextIO

import numpy as np
import typer

from .._runtime.reporting import fields_of
from .._storage.lines import LineWriter
from ..events import Event

EVENTS_VERSION = 1
INTERRUPTED = 130  # the exit status after Ctrl-C
_EXPECTED = (ValueError, TypeError, OSError, ImportError, RuntimeError)
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on standard output.")]


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def message_of(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, _EXPECTED):
        return str(error)
    return f"{type(error).__name__}: {error} (EVOACTORS_TRACEBACK=1 shows where)"


def to_json(value: Any) -> str:
    """Strict JSON on one line: NaN and the infinities become null."""
    return json.dumps(_plain(value), allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def is_watched() -> bool:
    return sys.stderr.isatty()


@contextlib.contextmanager
def kept_clean(wanted: bool) -> Iterator[TextIO]:
    """Gives standard output. If `wanted`, what anyone else prints goes to standard error instead."""
    out = sys.stdout
    with contextlib.ExitStack() as stack:
        if wanted and out is sys.__stdout__:
            sys.stdout.flush()
            out = stack.enter_context(os.fdopen(os.dup(1), "w"))
            os.dup2(2, 1)  # for good, since C and Fortran empty their buffers when the process ends
        if wanted:
            stack.enter_context(contextlib.redirect_stdout(sys.stderr))
        yield out


@contextlib.contextmanager
def event_log(path: str) -> Iterator[Callable[[Event], None]]:
    """A listener that appends each event to a file as a line of JSON."""

    def write(event: Event) -> None:
        head = {"version": EVENTS_VERSION, "event": type(event).__name__, "time": time.time()}
        line = to_json(head | fields_of(event))
        if file is None:
            note(line)
        else:
            file.write(line + "\n")

    with contextlib.nullcontext() if path == "-" else contextlib.closing(LineWriter(path)) as file:
        yield write
