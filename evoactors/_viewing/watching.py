"""Serving a stored run live: in this process, or for a run in this one, from a process beside it."""

import contextlib
import os
import shlex
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from .._reader.record import RecordSettings
from .._result.page.server import PageServer
from .._result.page.view import view_of
from .files import read, stamp_of


def server_for(
    path: Path, settings: RecordSettings, port: int, *, ends_with_run: bool = False, is_kept: bool = True
) -> PageServer:
    advice = (
        f"For the present state: evoactors report {shlex.quote(str(path))}"
        if is_kept
        else "The result is in the terminal. With --checkpoint FILE, evoactors report FILE writes its page."
    )
    return PageServer(
        lambda: view_of(*read(path, settings)) | {"advice": advice},
        lambda: stamp_of(path),
        port,
        ends_with_run,
    )


@contextlib.contextmanager
def watched_from_beside(path: Path, port: int, is_kept: bool) -> Iterator[str]:
    """Gives the address. The server has a process of its own, so that it takes no time from the run."""
    command = [sys.executable, "-P", "-m", __name__, str(path), str(port), str(int(is_kept))]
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


def _serve_for_the_parent(path: Path, port: int, is_kept: bool) -> None:
    """Until it says that the run has ended, or dies."""
    try:
        server = server_for(path, RecordSettings(), port, ends_with_run=True, is_kept=is_kept)
    except (OSError, ValueError, ImportError) as error:
        print(error)
        return
    if hasattr(os, "nice"):
        os.nice(10)
    server.serve_in_background()
    print(server.url, flush=True)
    sys.stdin.readline()
    server.finish()


if __name__ == "__main__":
    _serve_for_the_parent(Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3] == "1")
