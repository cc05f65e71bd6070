"""Keeping one run off the files of another."""

import contextlib
import errno
import itertools
import os
import shutil
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from .._storage.container import sync_folder

_held: set[Path] = set()  # a process is never refused its own POSIX lock
_holding = threading.Lock()


def move_aside(path: Path) -> Path:
    """Rename a file or folder to the first free of name.1, name.2, ..."""
    aside = path.rename(_free_name(path))
    sync_folder(path.parent)
    return aside


def copy_aside(path: Path) -> Path:
    return Path(shutil.copy(path, _free_name(path)))


def _free_name(path: Path) -> Path:
    names = (path.with_name(f"{path.name}.{number}") for number in itertools.count(1))
    return next(name for name in names if not name.exists())


@contextlib.contextmanager
def exclusive(checkpoint: Path) -> Iterator[None]:
    """Refuse to begin while another run, in any process, uses this checkpoint."""
    path = Path(f"{checkpoint.resolve()}.lock")
    with _holding:
        if path in _held or (descriptor := _locked(path)) is None:
            raise BlockingIOError(
                f"another run is using the checkpoint {checkpoint}: wait for its end, or choose another path"
            )
        _held.add(path)
    try:
        yield
    finally:
        with _holding:
            with contextlib.suppress(OSError):
                path.unlink()
            os.close(descriptor)
            _held.remove(path)


def _locked(path: Path) -> int | None:
    """The open lock file, or None if another process has it."""
    # Unlike `filelock`'s flock, a POSIX lock is not inherited by workers that outlive a killed driver.
    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        if sys.platform == "win32":
            return descriptor
        try:
            os.lockf(descriptor, os.F_TLOCK, 0)
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EAGAIN):
                return descriptor  # this file system has no locks
            os.close(descriptor)
            return None
        with contextlib.suppress(FileNotFoundError):  # else its last holder has just removed the file
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        os.close(descriptor)
