"""`evoactors serve`: carrying lines between a study and its clients, each on a thread of its own."""

import contextlib
import errno
import itertools
import os
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any, BinaryIO

import typer

from .._runtime.interrupts import Interrupts
from .._study.server import Server
from .._study.study import Study
from .output import INTERRUPTED, message_of, note
from .protocol import Client, refusal
from .studies import StudyFile

LONGEST_LINE = 1 << 24  # bytes
TICK = 0.025  # seconds

commands = typer.Typer()


@commands.command()
def serve(
    study: StudyFile,
    path: Annotated[
        Path | None,
        typer.Option("--socket", metavar="PATH", help="Serve many clients on this Unix socket."),
    ] = None,
) -> None:
    """Answer each line with a line: ask, tell ID VALUE [INEQ...], best, or a JSON object.

    It serves standard input until that ends, or a socket until it gets a signal.
    """
    opened = Study(study)
    with Interrupts() as interrupts, contextlib.ExitStack() as stack:
        listener = path and stack.enter_context(_listening(path))
        service = stack.enter_context(contextlib.closing(_Service(Server(opened), interrupts)))
        if listener:
            note(f"serving {study} on {path}")
            thread = _started(service.accept, listener)
        else:
            thread = _started(service.talk_on_standard_streams)
        while thread.is_alive() and not service.is_over():
            thread.join(TICK)
            service.tick()
    interrupts.pass_on(f"{study} is saved.")
    if interrupts.requested:
        raise typer.Exit(INTERRUPTED)


class _Service:
    """The lock is never held while a line is read or written, so a slow client delays no other."""

    def __init__(self, server: Server, interrupts: Interrupts) -> None:
        self._server = server
        self._interrupts = interrupts
        self._clients: set[Client] = set()
        self._lock = threading.Lock()
        self._numbers = itertools.count(1)
        self._is_closed = False

    def accept(self, listener: socket.socket) -> None:
        while not self._is_closed:
            try:
                _started(self._talk_on_socket, listener.accept()[0])
            except (OSError, RuntimeError):  # too many files or threads, until a client leaves
                time.sleep(TICK)

    def talk_on_standard_streams(self) -> None:
        # Files of our own: Python cannot end while a thread waits within sys.stdin.
        with (
            contextlib.suppress(OSError),
            open(sys.stdin.fileno(), "rb", closefd=False) as lines,
            open(sys.stdout.fileno(), "wb", closefd=False) as answers,
        ):
            self._talk(lines, answers)

    def is_over(self) -> bool:
        """After a scheduler's warning, the clients may still tell what they have."""
        return self._interrupts.requested or (self._interrupts.warned and not self._clients)

    def tick(self) -> None:
        self._on_our_own(self._server.tick)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            self._server.close()

    def _talk_on_socket(self, connection: socket.socket) -> None:
        with (
            contextlib.suppress(OSError),
            connection,
            connection.makefile("rb") as lines,
            connection.makefile("wb") as answers,
        ):
            self._talk(lines, answers)

    def _talk(self, lines: BinaryIO, answers: BinaryIO) -> None:
        client = Client(self._server, next(self._numbers))
        self._clients.add(client)
        try:
            while line := lines.readline(LONGEST_LINE):
                if line.endswith(b"\n"):
                    with self._lock:
                        if self._is_closed:
                            return
                        client.may_ask = not self._interrupts.warned
                        answer = client.answer(line)
                else:
                    answer = refusal(line, _skip_rest(line, lines))
                answers.write(answer.encode(errors="backslashreplace") + b"\n")
                answers.flush()
        finally:
            self._on_our_own(client.leave)
            self._clients.remove(client)

    def _on_our_own(self, step: Callable[[], None]) -> None:
        """No client is there to hear of a fault. What was answered is safe all the same."""
        with self._lock:
            try:
                if not self._is_closed:
                    step()
            except (OSError, ValueError) as error:
                note(f"warning: {message_of(error)}")


def _skip_rest(part: bytes, lines: BinaryIO) -> str:
    """Of a line whose end has not come. Says what is wrong with it."""
    if len(part) < LONGEST_LINE:
        return "the last line has no line ending, so it may be cut off, and is not read"
    while part and not part.endswith(b"\n"):
        part = lines.readline(LONGEST_LINE)
    return f"a line may have at most {LONGEST_LINE >> 20} MB"


def _started(function: Callable[..., None], *arguments: Any) -> threading.Thread:
    thread = threading.Thread(target=function, args=arguments, daemon=True)
    thread.start()
    return thread


@contextlib.contextmanager
def _listening(path: Path) -> Iterator[socket.socket]:
    """On a socket that only its owner may open. That of a server that was killed is replaced."""
    if not hasattr(socket, "AF_UNIX"):
        raise OSError("Windows has no Unix sockets for Python: leave --socket out, and use standard input")
    if path.is_socket():
        with socket.socket(socket.AF_UNIX) as probe:
            probe.setblocking(False)
            if probe.connect_ex(str(path)) != errno.ECONNREFUSED:
                raise OSError(f"another server is listening on {path}")
        path.unlink()
    elif os.path.lexists(path):
        raise OSError(f"{path} exists, and is no socket: choose another path")
    with socket.socket(socket.AF_UNIX) as listener:
        umask = os.umask(0o177)
        try:
            listener.bind(str(path))
        except OSError as error:
            raise OSError(f"cannot listen on {path}: {error.strerror or error}") from None
        finally:
            os.umask(umask)
        try:
            listener.listen(socket.SOMAXCONN)
            yield listener
        finally:
            path.unlink(missing_ok=True)
