"""Serving a stored run live: in this process, or for a run in this one, from a process beside it."""

import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from .._reader.record import RecordSettings
from .._result.page.server import PageServer
from .._result.page.view import view_of
from .files import read, stamp_of

LINGERING = 5.0  # seconds for which an open page is given to fetch the run's end


def server_for(path: Path, settings: RecordSettings, port: int) -> PageServer:
    return PageServer(lambda: view_of(*read(path, settings)), lambda: stamp_of(path), port)


@contextlib.contextmanager
def watched_from_beside(path: Path, port: int) -> Iterator[str]:
    """Gives the address. The server has a process of its own, so that it takes no time from the run."""
    command = [sys.executable, "-P", "-m", __name__, str(path), str(port)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    # In a session of its own it outlasts Ctrl-C, and can still show how the run ended.
    with subprocess.Popen(command, text=True, start_new_session=True, **pipes) as process:  # type: ignore[call-overload]
        if not (answer := process.stdout.readline().strip()).startswith("http"):
            raise OSError(answer or "the page's server did not start")
        try:
            yield answer
        finally:
            with contextlib.suppress(OSError):
                print(file=process.stdin, flush=True)


def _serve_for_the_parent(path: Path, port: int) -> None:
    """Until it says that the run has ended, or dies."""
    try:
        server = server_for(path, RecordSettings(), port)
    except (OSError, ValueError, ImportError) as error:
        print(error)
        return
    if hasattr(os, "nice"):
        os.nice(10)
    server.serve_in_background()
    print(server.url, flush=True)
    sys.stdin.readline()
    server.allow_refresh()
    end = time.monotonic() + LINGERING * (time.monotonic() - server.asked_at < 2 * LINGERING)
    while time.monotonic() < end and server.served != stamp_of(path):
        time.sleep(0.1)
    time.sleep(0.5 * (server.served == stamp_of(path)))  # the last answer may be on its way


if __name__ == "__main__":
    _serve_for_the_parent(Path(sys.argv[1]), int(sys.argv[2]))
