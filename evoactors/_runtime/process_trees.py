"""Ending a process together with all that it started."""

import contextlib
import functools
import os
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from typing import IO, cast

import psutil

_SHELL = "/bin/sh"


def end_tree(pid: int) -> None:
    """Kill the process, its descendants, and the process groups that any of them leads."""
    doomed: list[psutil.Process] = []
    with contextlib.suppress(psutil.Error):
        doomed.append(root := psutil.Process(pid))
        root.suspend()  # so that it starts nothing new while its children are listed
        doomed += root.children(recursive=True)
    for process in doomed:
        with contextlib.suppress(psutil.Error):
            process.kill()
    for leader in {pid, *(process.pid for process in doomed)}:
        end_group(leader)
    deadline = time.monotonic() + 2
    while any(map(_alive, doomed)) and time.monotonic() < deadline:
        time.sleep(0.005)


def end_group(leader: int) -> None:
    """Kill what is left of a process group; this reaches children whose parent has gone."""
    if hasattr(os, "killpg"):
        with contextlib.suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


@contextlib.contextmanager
def guard() -> Iterator[Callable[[int], object]]:
    """Gives a function that names a process group, to be killed if we die meanwhile, even by `kill -9`."""
    if not os.path.exists(_SHELL):
        yield lambda leader: None
        return
    # No second line is ever written, so the second `read` ends only when we do.
    script = "trap '' HUP INT TERM; read leader || exit; read never; kill -s KILL -- -$leader"
    pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
    with subprocess.Popen(
        [_SHELL, "-c", script], stdin=pipe, stdout=nowhere, stderr=nowhere, start_new_session=True
    ) as shell:

        def watch(leader: int) -> None:
            with contextlib.suppress(BrokenPipeError):  # a signal to the whole job came before its trap
                os.write(cast(IO[bytes], shell.stdin).fileno(), b"%d\n" % leader)

        try:
            yield watch
        finally:
            shell.kill()


@functools.cache
def die_with(driver: int) -> None:
    """End this process with all that it started, once that one is gone. A pool's workers would go on."""

    def watch() -> None:
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(driver)
            while _alive(process):
                time.sleep(0.2)
        for child in psutil.Process().children():
            end_tree(child.pid)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
