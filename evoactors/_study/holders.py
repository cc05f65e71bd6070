"""Who is working on a study: workers and servers, each of which locks a file for as long as it lives.

The system takes a lock from a process that dies, also on another node. So no clock decides that a trial is
lost, and a suspended job keeps its own. The files change only while the study is locked for writing.
"""

import contextlib
import secrets
from pathlib import Path


class Holder:
    """A process that answers for its pending trials."""

    def __init__(self, study: Path, name: str | None = None) -> None:
        import filelock

        self.name = name or secrets.token_hex(8)
        self._file = _folder(study) / self.name
        self._lock = filelock.FileLock(self._file, mode=0o666, thread_local=False)

    def enter(self) -> bool:
        """False if another process lives under this name."""
        if self._lock.is_locked:
            return True
        self._file.parent.mkdir(exist_ok=True)
        try:
            self._lock.acquire(timeout=0)
        except TimeoutError:
            return False
        return True

    def leave(self) -> None:
        if self._lock.is_locked:
            self._lock.release()
            with contextlib.suppress(OSError):
                self._file.unlink(missing_ok=True)
                self._file.parent.rmdir()  # by the last to leave


def living(study: Path) -> set[str]:
    """The names of the holders. The files of the dead are removed."""
    names = set()
    for file in list(_folder(study).glob("[!.]*")):  # NFS keeps files of its own, behind a dot
        if (heir := Holder(study, file.name)).enter():
            heir.leave()
        else:
            names.add(file.name)
    return names


def _folder(study: Path) -> Path:
    return Path(f"{study.resolve()}-workers")
