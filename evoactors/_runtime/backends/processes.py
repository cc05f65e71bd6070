"""The back end whose workers are processes of this machine.

They are started afresh, since a fork is unsafe beside threads, and get the objective by value, so that the
user's script is not run again. `multiprocessing` can do neither, nor end one worker of a pool.
"""

import contextlib
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing.connection import Connection
from typing import Any

from ..._optimizer.batch import Batch
from ..limits import core_count
from ..objectives.objective import Objective
from ..process_trees import Guard, end_children
from ..remote import RunCore
from .backend import Backend
from .serialization import pack, unpack
from .workers import Death, OwnWorkers

SECONDS_TO_EXIT = 2.0


class ProcessBackend(Backend):
    """By default one process for each core."""

    can_kill = True

    def prepare(self, core: RunCore, objective: Objective, options: Mapping[str, Any]) -> None:
        if sys.platform == "win32":
            raise ValueError(
                "backend='processes' does not work on Windows: pass a ProcessPoolExecutor instead"
            )
        super().prepare(core, objective, options)
        self.packed = pack((objective, core.task.space))

    def start_workers(self) -> "ProcessWorkers":
        return ProcessWorkers(self.packed, self.size)


def python_command(module: str, function: str, argument: str) -> list[str]:
    """Calls that function in a new interpreter, which finds the same modules as this one."""
    code = f"import sys; sys.path[:] = sys.argv[2:]; from {module} import {function}; {function}(sys.argv[1])"
    return [sys.executable, "-c", code, argument, *map(os.path.abspath, sys.path)]


class _Died(Exception):
    """The worker's process has ended."""


class _Worker:
    """The driver's end of one process. It has its own session, so that Ctrl-C reaches only the driver."""

    def __init__(self, threads: int) -> None:
        ours, theirs = socket.socketpair()
        for each in (ours, theirs):
            each.setblocking(True)  # whatever `socket.setdefaulttimeout` says
        self.guard = Guard()
        with theirs:
            self.process = subprocess.Popen(
                python_command(__name__, "serve", str(theirs.fileno())),
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
                env={"OMP_NUM_THREADS": str(threads)} | dict(os.environ),
            )
        self.guard.watch(self.process.pid)
        self.socket, self.connection = ours, Connection(os.dup(ours.fileno()))

    def exchange(self, request: Any) -> Any:
        try:
            self.connection.send(request)
            while not self.connection.poll(0.2):  # a child of the worker may keep its end open
                if self.process.poll() is not None:
                    raise EOFError
            answer = self.connection.recv()
        except (EOFError, OSError):
            code = self.process.wait()
            raise _Died(
                f"it was killed by signal {-code}" if code < 0 else f"it exited with code {code}"
            ) from None
        if isinstance(answer, Exception):
            raise answer
        return answer

    def dismiss(self) -> None:
        with contextlib.suppress(OSError):
            self.socket.shutdown(socket.SHUT_WR)

    def end(self, patience: float) -> None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(patience)
        end_children([self.process])
        self.process.wait()
        self.socket.close()
        self.guard.close()


class ProcessWorkers(OwnWorkers):
    """A thread of the driver waits for each."""

    def __init__(self, packed: bytes, size: int) -> None:
        self.packed, self.waiting = packed, ThreadPoolExecutor(2 * size)
        super().__init__(size)

    def start(self) -> tuple[Future[Any], Any]:
        worker = _Worker(max(1, core_count() // self.size))
        return self.waiting.submit(worker.exchange, self.packed), worker

    def call(self, worker: _Worker, batch: Batch) -> Future[Any]:
        return self.waiting.submit(worker.exchange, (batch.ids, batch.x, batch.shared))

    def end(self, worker: _Worker, identity: Any = None) -> None:
        worker.end(0.0)

    def death(self, error: BaseException, identity: Any = None) -> Death:
        if not isinstance(error, _Died):
            raise error
        return Death(str(error))

    def close(self) -> None:
        idle, self.idle = [worker for worker, _ in self.idle], []
        for worker in idle:  # in good order, so that their files are flushed
            worker.dismiss()
        end_children(worker.process for worker, _ in self.busy.values())  # all in one wait
        super().close()
        for worker in idle:
            worker.end(SECONDS_TO_EXIT)
        self.waiting.shutdown()


def serve(descriptor: str) -> None:
    """A worker's life: it loads the objective, and evaluates batches until the driver hangs up."""
    os.set_inheritable(int(descriptor), False)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    with Connection(int(descriptor)) as driver, contextlib.suppress(EOFError, ConnectionError):
        packed = driver.recv()
        try:
            objective, space = unpack(packed)
            objective.warm_up()  # or compiling would count toward the first timeout
        except Exception as error:
            return driver.send(RuntimeError(f"a worker could not load the objective: {error!r}"))
        answer: Any = None
        while True:
            sys.stdout.flush()
            driver.send(answer)
            ids, x, shared = driver.recv()
            try:
                answer = objective(Batch(ids, x, space, shared=shared))
            except (TypeError, ValueError) as error:  # a vectorized objective's answer cannot be read
                answer = error
