"""Ending a process together with all that it started."""

import contextlib
import os
import signal
import time

import psutil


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


def _alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
