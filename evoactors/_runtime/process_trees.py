"""Ending processes together with all that they started: by SIGTERM, a short wait, and SIGKILL.

Clients such as `srun` and `docker run` end their remote work only on a signal that they can catch.
"""

import contextlib
import functools
import os
import signal
import subprocess
import threading
import time
from collections.abc import Iterable
from typing import IO, cast

import psutil

SECONDS_TO_END = 3  # between the two signals; well within the 10 that Docker, the least patient, gives us
_SHELL = "/bin/sh"
_HAS_GROUPS = hasattr(os, "killpg")
# It reads a process group, and then a line that dismisses it. If we die, its input ends without that line.
_GUARD = f"""
trap 'signalled=1 again=1' HUP INT USR1
trap 'signalled=1 again=1 terminated=1' TERM
line() {{ again=; read "$1" || {{ [ "$again" ] && line "$1"; }}; }}
line leader || exit
line dismissed && exit "${{signalled:-0}}"
[ "$terminated" ] || kill -s TERM -- -$leader || exit
tenths={10 * SECONDS_TO_END}
while [ $((tenths -= 1)) -ge 0 ]; do kill -s 0 -- -$leader || exit; sleep 0.1; done
kill -s KILL -- -$leader
"""


def end_trees(pids: Iterable[int]) -> None:
    """End these processes, their descendants, and the process groups that any of them leads."""
    _end(_existing(pids), set())


def end_children(children: Iterable["subprocess.Popen[bytes]"]) -> None:
    """The same for our own, each of which leads a group. One that has ended may have left members in it."""
    children = list(children)
    running = _existing(child.pid for child in children if child.poll() is None)
    _end(running, {child.pid for child in children if _signal_group(child.pid, 0)})


def _end(found: set[psutil.Process], groups: set[int]) -> None:
    if not (found or groups):
        return
    try:
        _signal(found, groups, kill=False)
        _await_end(found, SECONDS_TO_END)
    finally:  # also on a second Ctrl-C
        _signal(found, groups, kill=True)
    _await_end(found, 2)


def _signal(found: set[psutil.Process], groups: set[int], kill: bool) -> None:
    """Add the descendants and the members of groups, and signal each once: a second SIGTERM may mean more."""
    for process in filter(_alive, list(found)):
        with contextlib.suppress(psutil.Error):
            if kill:
                process.suspend()  # so that it starts nothing new while its children are listed
            found.update(process.children(recursive=True))
    groups.update(process.pid for process in found if _alive(process))
    members = _existing(pid for pid in psutil.pids() if _group_of(pid) in groups)
    for process in found - members:
        with contextlib.suppress(psutil.Error):
            (process.kill if kill else process.terminate)()
    found.update(members)
    for leader in groups if _HAS_GROUPS else ():
        _signal_group(leader, signal.SIGKILL if kill else signal.SIGTERM)


def _await_end(processes: set[psutil.Process], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while any(map(_alive, processes)) and time.monotonic() < deadline:
        time.sleep(0.005)


def _existing(pids: Iterable[int]) -> set[psutil.Process]:
    found = set()
    for pid in pids:
        with contextlib.suppress(psutil.Error):
            found.add(psutil.Process(pid))
    return found


def _group_of(pid: int) -> int | None:
    try:
        return os.getpgid(pid) if _HAS_GROUPS else None
    except OSError:
        return None


def _signal_group(leader: int, number: int) -> bool:
    """Whether there is such a group."""
    if _HAS_GROUPS:
        with contextlib.suppress(OSError):
            os.killpg(leader, number)
            return True
    return False


class Guard:
    """A small process that ends a process group if we die, even by `kill -9`.

    Nobody has cause to signal it alone, so it is also the witness of a signal to the whole job.
    """

    def __init__(self) -> None:
        pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
        self._shell = None
        if os.path.exists(_SHELL):
            self._shell = subprocess.Popen(
                [_SHELL, "-c", _GUARD], stdin=pipe, stdout=nowhere, stderr=nowhere, start_new_session=True
            )

    def watch(self, leader: int) -> None:
        self._tell(b"%d\n" % leader)

    def saw_signal(self) -> bool:
        """Whether it has had one. That is its last answer."""
        self._tell(b"dismissed\n")
        return self._shell is not None and self._shell.wait() != 0

    def close(self) -> None:
        if self._shell is not None:
            with self._shell:
                self._shell.kill()

    def _tell(self, line: bytes) -> None:
        if self._shell is not None:
            with contextlib.suppress(BrokenPipeError):  # a signal came before its trap
                os.write(cast(IO[bytes], self._shell.stdin).fileno(), line)


@functools.cache
def die_with(driver: int) -> None:
    """End this process with all that it started, once that one is gone. A pool's workers would go on."""

    def watch() -> None:
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(driver)
            while _alive(process):
                time.sleep(0.2)
        end_trees(child.pid for child in psutil.Process().children())
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
