"""Appending to a file of lines: a journal, a record or an event log."""

import contextlib
import os

from .container import FilePath


class LineWriter:
    """Nothing is buffered. A write that fails, as on a full disk, names the file and leaves no half line."""

    def __init__(self, path: FilePath) -> None:
        self.path = path
        self._file = open(path, "ab", buffering=0)  # noqa: SIM115

    def write(self, lines: str, sync: bool = False) -> None:
        """With `sync`, they also last through a power cut."""
        content, written = lines.encode(), 0
        try:
            while written < len(content):
                written += self._file.write(content[written:])
            if sync:
                os.fsync(self._file.fileno())
        except OSError as error:
            if half_line := len(content[:written].rpartition(b"\n")[2]):
                with contextlib.suppress(OSError):  # a pipe cannot take it back
                    self._file.truncate(self._file.tell() - half_line)
            raise type(error)(error.errno, error.strerror, os.fspath(self.path)) from None

    def close(self) -> None:
        self._file.close()
