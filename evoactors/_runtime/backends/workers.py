"""What a pool needs of its workers, and the base of those that it may kill."""

from concurrent.futures import Future
from typing import Any, TypeAlias

import attrs

from ..._optimizer.batch import Batch
from ..objectives.objective import Evaluated
from ..recovery.failures import EvaluationError

MOST_FAILED_STARTS = 5


@attrs.frozen
class Death:
    """A worker ended while it was evaluating."""

    cause: str
    certain: bool = True  # False if the worker may have gone down with another, or with its node


@attrs.frozen
class Overrun:
    """An evaluation was ended for taking too much time or memory."""

    cause: str
    seconds: float

    @classmethod
    def of_timeout(cls, timeout: float) -> "Overrun":
        return cls(f"TimeoutError: the evaluation exceeded the timeout of {timeout:g} s", timeout)


Answer: TypeAlias = Evaluated | Death | Overrun


class Workers:
    """Some processes or threads, each evaluating one batch at a time."""

    size: int

    def has_idle(self) -> bool:
        """Whether `submit` may be called now."""
        raise NotImplementedError

    def starting(self) -> list[Future[Any]]:
        """Futures that finish when another worker becomes idle."""
        return []

    def submit(self, batch: Batch) -> Future[Any]:
        """Begin to evaluate. If all goes well, the future's result is what the `Objective` returned."""
        raise NotImplementedError

    def collect(self, future: Future[Any]) -> Answer:
        """The outcome of a finished future, whose worker is then idle."""
        raise NotImplementedError

    def tend(self) -> None:
        """Called several times a second, when the run has taken all that was collected."""

    def abort(self, future: Future[Any]) -> None:
        """End an evaluation that has exceeded its timeout. Needed only where `Backend.can_kill`."""
        raise NotImplementedError

    def close(self) -> None:
        """End the workers, and whatever they are still evaluating."""
        raise NotImplementedError


class OwnWorkers(Workers):
    """Processes of our own, of which each one that dies or hangs is replaced."""

    def __init__(self, size: int) -> None:
        self.size = self.failed_starts = 0
        self.idle: list[tuple[Any, Any]] = []  # each worker, with the identity that it gave as it started
        self.busy: dict[Future[Any], tuple[Any, Any]] = {}
        self.coming: dict[Future[Any], Any] = {}
        self.resize(size)

    def resize(self, size: int) -> None:
        """Workers beyond that number go once they are idle."""
        self.size = size
        while self._surplus() > 0 and (self.coming or self.idle):
            self.end(self.coming.popitem()[1] if self.coming else self.idle.pop()[0])
        self._replace()

    def start(self) -> tuple[Future[Any], Any]:
        """A future that finishes when a new worker is ready, and that worker."""
        raise NotImplementedError

    def call(self, worker: Any, batch: Batch) -> Future[Any]:
        raise NotImplementedError

    def end(self, worker: Any, identity: Any = None) -> None:
        """`identity` is given for one that is evaluating."""
        raise NotImplementedError

    def death(self, error: BaseException, identity: Any = None) -> Death:
        """Raises the worker's own exception, if `error` is no death."""
        raise NotImplementedError

    def has_idle(self) -> bool:
        for future in [future for future in self.coming if future.done()]:
            worker, error = self.coming.pop(future), future.exception()
            if error is None:
                self.idle.append((worker, future.result()))
                self.failed_starts = 0
                continue
            self.end(worker)
            cause, self.failed_starts = self.death(error).cause, self.failed_starts + 1
            if self.failed_starts >= MOST_FAILED_STARTS * max(self.size, 1):
                raise EvaluationError(f"workers keep dying as they start: {cause}")
            self._replace()
        return bool(self.idle)

    def starting(self) -> list[Future[Any]]:
        return list(self.coming)

    def submit(self, batch: Batch) -> Future[Any]:
        worker = self.idle.pop()
        self.busy[future := self.call(worker[0], batch)] = worker
        return future

    def collect(self, future: Future[Any]) -> Evaluated | Death:
        if (error := future.exception()) is None:
            self.idle.append(self.busy.pop(future))
            self.resize(self.size)
            return future.result()
        worker, identity = self.busy.pop(future)
        self.end(worker)
        death = self.death(error, identity)
        self._replace()
        return death

    def abort(self, future: Future[Any]) -> None:
        self.end(*self.busy.pop(future))
        self._replace()

    def close(self) -> None:
        for worker in self.busy.values():
            self.end(*worker)
        for worker in [*(worker for worker, _ in self.idle), *self.coming.values()]:
            self.end(worker)

    def _surplus(self) -> int:
        return len(self.idle) + len(self.busy) + len(self.coming) - self.size

    def _replace(self) -> None:
        for _ in range(-self._surplus()):
            future, worker = self.start()
            self.coming[future] = worker
