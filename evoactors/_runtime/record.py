"""The file of `record=`: every evaluation as a line of JSON, for users' own tools."""

import contextlib
import json
import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from .._files.entries import VERSION, Entry, as_strict_json
from .._optimizer.task import Task
from .._storage.container import FilePath, write_atomically
from .._storage.lines import LineWriter
from .files import move_aside

_LOOK_BACK = 1 << 16  # bytes at a time


class RecordWriter:
    """The open file. A run that goes on from it appends; any other moves it aside, to a numbered name."""

    def __init__(self, file: FilePath, task: Task, goes_on: bool) -> None:
        self.path, self.space = Path(file), task.space
        maximized = task.objectives.maximized if task.objectives else (task.maximize,)
        self.direction = {"maximized": list(maximized)} if any(maximized) else {}
        self.is_own = not _is_a_stream(self.path)
        self.existed = self.is_own and self.path.is_file()
        if self.existed and self.path.stat().st_size:
            if goes_on:
                _mend(self.path)
            else:
                aside = move_aside(self.path.resolve())
                warnings.warn(f"{self.path} held an earlier record, which is now {aside}", stacklevel=2)
        self.file = LineWriter(self.path)

    def write(self, entries: Iterable[Entry]) -> None:
        self.file.write("".join(map(self._line, entries)))

    def write_missing(self, entries: Iterable[Entry]) -> None:
        """Those of a journal's entries that a crash or a full disk has kept out of the file."""
        missing = dict.fromkeys(map(self._line, entries))
        if not (missing and self.existed):
            return
        with self.path.open(encoding="utf-8", errors="replace") as file:
            for line in file:
                missing.pop(line, None)
        self.file.write("".join(missing))

    def remove_failures(self, ids: Iterable[int]) -> None:
        """The latest failure of each of these trials, if the disk allows."""
        if not (self.is_own and self.path.is_file()):
            return
        starts, kept = {f'{{"format": {VERSION}, "id": {trial}'.encode() for trial in ids}, []
        with contextlib.suppress(OSError):
            for line in reversed(self.path.read_bytes().splitlines(keepends=True)):
                if (start := line.partition(b', "x"')[0]) in starts and b'"error": ' in line:
                    starts.remove(start)
                else:
                    kept.append(line)
            self._rewrite(b"".join(reversed(kept)))

    def replace(self, entries: Iterable[Entry]) -> None:
        """All its lines by these."""
        self._rewrite("".join(map(self._line, entries)).encode())

    def _rewrite(self, content: bytes) -> None:
        write_atomically(self.path, content)
        self.file.close()
        self.file = LineWriter(self.path)

    def close(self) -> None:
        self.file.close()

    def _line(self, entry: Entry) -> str:
        """Strict JSON, with a named space's point as `params`."""
        remarks = {key: _portable(entry[key]) for key in ("info", "error") if key in entry}
        row = {"format": VERSION} | as_strict_json(entry | remarks) | self.direction
        if self.space.names:
            row["params"] = self.space.params(entry["x"])
        return json.dumps(row, default=np.ndarray.tolist) + "\n"


def _portable(value: Any) -> Any:
    """One lone surrogate, or one int beyond 64 bits, would make pandas refuse the whole file."""
    if isinstance(value, dict):
        return {_portable(key): _portable(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_portable, value))
    if isinstance(value, str):
        return value.encode(errors="backslashreplace").decode()
    return str(value) if isinstance(value, int) and not -(2**63) <= value < 2**64 else value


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
