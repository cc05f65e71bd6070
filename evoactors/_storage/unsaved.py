"""What a server has answered since it last saved its study, and how others ask it for the study's lock.

A transaction for each request would take a hundred times as long as the request. So a server keeps one open
for a moment, its *turn*, and appends each request's changes to STUDY-unsaved before it answers. The file's
first line is the study's fact "turn", which the commit replaces. So whoever has the lock, and finds the two
equal, knows that the server died within its turn.
"""

import contextlib
import json
from pathlib import Path
from typing import Any

from .lines import LineWriter

Change = tuple[str, tuple[Any, ...]]  # its name, and its row
_encode = json.JSONEncoder(default=lambda blob: [blob.hex()], check_circular=False).encode


class Unsaved:
    """The file is made and removed only under the study's lock."""

    def __init__(self, study: Path) -> None:
        self.path = Path(f"{study.resolve()}-unsaved")
        self._knock = Path(f"{study.resolve()}-waiting")
        self._file: LineWriter | None = None

    def open(self, turn: str) -> None:
        self._file = LineWriter(self.path)
        self._file.write(f"{turn}\n")

    def append(self, changes: list[Change]) -> None:
        """As one line, so that all of them count or none."""
        if self._file is not None:
            self._file.write(_encode(changes) + "\n")

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None

    def read(self, turn: str | None) -> list[Change]:
        """Those of this turn. A power cut may have left anything after the last whole line."""
        first, *lines = self.path.read_bytes().split(b"\n")
        changes: list[Change] = []
        with contextlib.suppress(ValueError):
            for line in lines[:-1] if first.decode() == turn else ():
                changes += [(name, tuple(map(_cell, row))) for name, row in json.loads(line)]
        return changes

    def knock(self) -> None:
        """Ask a server to end its turn, and to leave a gap before the next."""
        if self.path.exists():
            with contextlib.suppress(OSError):
                self._knock.touch()

    def is_knocked(self) -> bool:
        return self._knock.exists()

    def forget_knock(self) -> None:
        with contextlib.suppress(OSError):
            self._knock.unlink()


def _cell(item: Any) -> Any:
    return bytes.fromhex(item[0]) if isinstance(item, list) else item
