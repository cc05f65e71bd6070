"""Spreading evaluations over workers, whatever runs them."""

import concurrent.futures
import math
import time
from collections import Counter, deque
from concurrent.futures import Future
from typing import Any

import attrs

from .._optimizer.batch import Batch
from .failures import EvaluationError
from .objective import Evaluated, Objective
from .supervisor import TICK, Supervisor

SECONDS_PER_CALL = 0.02  # cheap points travel together until a call takes about this long
MOST_DEATHS_IN_A_ROW = 15
RETRIES_AFTER_DEATH = 2  # unless the user says: a worker often dies through no fault of its point


@attrs.frozen
class Death:
    """A worker ended while it was evaluating."""

    cause: str
    certain: bool = True  # False if the worker may have gone down with another


class Workers:
    """Some processes or threads, each evaluating one batch at a time."""

    size: int

    def has_idle(self) -> bool:
        raise NotImplementedError

    def starting(self) -> list[Future[Any]]:
        """Futures that finish when another worker becomes idle."""
        return []

    def submit(self, batch: Batch) -> Future[Any]:
        raise NotImplementedError

    def collect(self, future: Future[Any]) -> Evaluated | Death:
        raise NotImplementedError

    def abort(self, future: Future[Any]) -> None:
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError


class Pool:
    """Keeps the workers supplied with points, and deals with timeouts and deaths."""

    def __init__(
        self, supervisor: Supervisor, objective: Objective, workers: Workers, retries: int | None
    ) -> None:
        self.supervisor, self.workers, self.objective, self.retries = supervisor, workers, objective, retries
        self.timeout = math.inf if objective.timeout is None or objective.program else objective.timeout
        self.backlog: deque[tuple[Batch, int]] = deque()  # asked but not sent, and the most points per call
        self.running: dict[Future[Any], tuple[Batch, float]] = {}
        self.attempts: Counter[int] = Counter()
        self.seconds_each = math.inf
        self.deaths, self.streak_began = 0, 0.0

    def run(self) -> None:
        supervisor = self.supervisor
        while not supervisor.interrupts.requested and not supervisor.core.done:
            self._send()
            awaited = [*self.running, *self.workers.starting()]
            concurrent.futures.wait(awaited, min(TICK, self.timeout / 4), concurrent.futures.FIRST_COMPLETED)
            self._receive()
            if time.monotonic() >= supervisor.next_tick:
                supervisor.tick()
        if supervisor.interrupts.requested:
            self._keep_finished()

    def _send(self) -> None:
        core, synchronous = self.supervisor.core, self.supervisor.synchronous
        while self.workers.has_idle():
            size = self._points_per_call()
            if not self.backlog:
                if (
                    asked := core.next_batch() if synchronous else core.next_batch(size, extras=True)
                ) is None:
                    return
                self.supervisor.first.sent(asked.ids)
                calls = self.workers.size if synchronous else 1
                self.backlog.append((asked, math.ceil(len(asked) * min(core.island_count, calls) / calls)))
            batch, most = self.backlog.popleft()
            if len(batch) > (size := min(size, most)):
                self.backlog.appendleft((batch[size:], most))
            self.running[self.workers.submit(batch[:size])] = batch[:size], time.monotonic()

    def _points_per_call(self) -> int:
        if self.objective.timeout is not None or self.objective.program:
            return 1
        if self.objective.batched and self.supervisor.synchronous:  # its cost may be per call, not per point
            return 1 << 30
        return max(1, min(1024, int(SECONDS_PER_CALL / self.seconds_each)))

    def _receive(self) -> None:
        for future, (batch, start) in list(self.running.items()):
            if future.done():
                del self.running[future]
                answer = self.workers.collect(future)
                if isinstance(answer, Death):
                    self._died(batch, answer, time.monotonic() - start)
                else:
                    self._take(batch, answer)
            elif time.monotonic() - start > self.timeout:
                del self.running[future]
                self.workers.abort(future)
                cause = f"TimeoutError: the evaluation exceeded the timeout of {self.timeout:g} s"
                self.supervisor.notes["repeatable"] = False
                self._retry_or_fail(batch, cause, self.retries or 0, self.timeout)

    def _take(self, batch: Batch, results: Evaluated) -> None:
        self.deaths = 0
        if results.count:
            each = max(results.seconds / results.count, 1e-9)
            self.seconds_each = each if self.seconds_each == math.inf else (self.seconds_each + each) / 2
        self.supervisor.take(batch, results)
        if results.count < len(batch):
            self.backlog.appendleft((batch[results.count :], len(batch)))
        self.supervisor.interrupts.requested |= results.interrupted

    def _died(self, batch: Batch, death: Death, seconds: float) -> None:
        if self.supervisor.interrupts.requested:  # Ctrl-C reaches an executor's processes too
            return
        if len(batch) > 1 or not death.certain:
            self.supervisor.notes["repeated"] += len(batch)
            self.backlog.appendleft((batch, 1))  # one by one, to find the point that is to blame
            return
        cause = f"the worker died: {death.cause}"
        self._retry_or_fail(
            batch, cause, RETRIES_AFTER_DEATH if self.retries is None else self.retries, seconds
        )
        self.deaths += 1
        # Quick deaths overtake slow successes, so wait for every call that is older than the streak.
        self.streak_began = self.streak_began if self.deaths > 1 else time.monotonic()
        overtaken = any(start < self.streak_began for _, start in self.running.values())
        if self.deaths >= MOST_DEATHS_IN_A_ROW + self.workers.size and not overtaken:
            raise EvaluationError(f"the objective killed its worker {self.deaths} times in a row; {cause}")

    def _retry_or_fail(self, batch: Batch, cause: str, retries: int, seconds: float) -> None:
        trial = int(batch.ids[0])
        self.attempts[trial] += 1
        if self.attempts[trial] <= retries:
            self.supervisor.notes["repeated"] += 1
            self.backlog.appendleft((batch, 1))
        else:
            del self.attempts[trial]
            self.supervisor.take(batch, Evaluated.failure(cause, seconds))

    def _keep_finished(self) -> None:
        for future, (batch, _) in self.running.items():
            if future.done() and not future.cancelled() and future.exception() is None:
                self.supervisor.take(batch, future.result())
