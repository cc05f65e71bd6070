"""The file of `record=`: every evaluation as a line of JSON, for users' own tools."""

import json
import math
import os
import warnings
from pathlib import Path
from typing import IO, Any

from .._space.space import Space
from .._storage.container import FilePath
from .files import move_aside
from .journal import Entry

VERSION = 1
_LOOK_BACK = 1 << 16  # bytes at a time


def open_record(file: FilePath, resumed: bool) -> IO[str]:
    """A resumed run appends. Any other keeps what the file held, under a numbered name."""
    if (path := Path(file)).is_file() and path.stat().st_size and not _is_a_stream(path):
        if resumed:
            _mend(path)
        else:
            aside = move_aside(path.resolve())
            warnings.warn(f"{path} held an earlier record, which is now {aside}", stacklevel=2)
    return path.open("a", encoding="utf-8")


def _is_a_stream(path: Path) -> bool:
    """/dev/stdout may lead to a file, which the shell has opened for us."""
    return path.absolute().parent in (Path("/dev"), Path("/dev/fd"), Path("/proc/self/fd"))


def _mend(path: Path) -> None:
    """End a last line that lacks only its newline, and remove one that was cut off."""
    with path.open("r+b") as file:
        start = file.seek(0, os.SEEK_END)
        while start:
            size = min(start, _LOOK_BACK)
            start = file.seek(start - size)
            if (newline := file.read(size).rfind(b"\n")) >= 0:
                start += newline + 1
                break
        file.seek(start)
        try:
            json.loads(file.read())
            file.write(b"\n")
        except ValueError:
            file.truncate(start)


def record_lines(entries: list[Entry], space: Space) -> str:
    """Strict JSON, with a named space's points as `params`."""
    rows = [{"format": VERSION} | {name: _plain(value) for name, value in entry.items()} for entry in entries]
    for row in rows if space.names else ():
        row["params"] = space.params(row["x"])
    return "".join(json.dumps(row) + "\n" for row in rows)


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
