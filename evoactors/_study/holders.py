"""Who is working on a study: workers and servers, each of which locks a file for as long as it lives.

The system takes a lock from a process that dies, also on another node. So no clock decides that a trial is
lost, and a suspended job keeps its own. It is the kind of lock that SQLite needs anyway; on some clusters
`flock` holds within one node only. The files change only while the study is locked for writing.
"""

import contextlib
import secrets
import sys
from pathlib import Path

from .._runtime.files import exclusive


class Holder:
    """A process that answers for its pending trials."""

    def __init__(self, study: Path, name: str | None = None) -> None:
        self.name = name or secrets.token_hex(8)
        self._folder = _folder(study)
        self._lock: contextlib.ExitStack | None = None

    def enter(self) -> bool:
        """False if another process lives under this name."""
        if self._lock is None:
            self._folder.mkdir(exist_ok=True)
            lock = contextlib.ExitStack()
            try:
                lock.enter_context(exclusive(self._folder / self.name))
            except BlockingIOError:
                return False
            self._lock = lock
        return True

    def leave(self) -> None:
        if self._lock is not None:
            self._lock.close()
            self._lock = None
            with contextlib.suppress(OSError):
                self._folder.rmdir()  # by the last to leave


def living(study: Path) -> set[str]:
    """The names of the holders. The files of the dead are removed."""
    return {file.stem for file in list(_folder(study).glob("*.lock")) if not _is_cleared(study, file)}


def _is_cleared(study: Path, file: Path) -> bool:
    with contextlib.suppress(PermissionError):  # another user's, or on Windows one that is still open
        if sys.platform == "win32":
            file.unlink()
        elif (heir := Holder(study, file.stem)).enter():
            heir.leave()
    return not file.exists()


def _folder(study: Path) -> Path:
    return Path(f"{study.resolve()}-workers")
