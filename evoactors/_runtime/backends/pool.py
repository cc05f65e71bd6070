"""Spreading evaluations over workers, whatever runs them."""

import concurrent.futures
import math
import time
from collections import Counter, deque
from concurrent.futures import Future
from typing import Any

from ..._optimizer.batch import Batch
from ..objectives.objective import Evaluated, Objective
from ..recovery.failures import EvaluationError
from ..supervisor import TICK, Supervisor
from .idling import IdlingWatch
from .workers import Death, Workers

SECONDS_PER_CALL = 0.02  # cheap points travel together until a call takes about this long
MOST_PER_CALL = 1024
UNSEEN_SHARE = 0.03  # of the evaluations so far may be under way at once: the search must hear its results
MOST_DEATHS_IN_A_ROW = 15
RETRIES_AFTER_DEATH = 2  # unless the user says: a worker often dies through no fault of its point


class Pool:
    """Keeps the workers supplied with points, and deals with timeouts and deaths."""

    def __init__(
        self, supervisor: Supervisor, objective: Objective, workers: Workers, retries: int | None
    ) -> None:
        self.supervisor, self.workers, self.objective, self.retries = supervisor, workers, objective, retries
        self.timeout = math.inf if objective.timeout is None or objective.times_itself else objective.timeout
        self.backlog: deque[tuple[Batch, int]] = deque()  # asked but not sent, and the most points per call
        self.running: dict[Future[Any], tuple[Batch, float]] = {}
        self.attempts: Counter[int] = Counter()
        self.seconds_each = math.inf
        self.deaths, self.streak_began = 0, 0.0
        self.probe: Future[Any] | None = None  # see `FailureStreak`
        self.idling = IdlingWatch(supervisor.core, workers.size) if supervisor.synchronous else None

    def run(self) -> None:
        supervisor = self.supervisor
        if not supervisor.synchronous:  # a synchronous run is the published algorithm, repeats and all
            supervisor.core.avoid_repeats()
        while not supervisor.interrupts.requested and not self._is_over():
            if self._send() and self.idling is not None:
                self.idling.note(sum(len(batch) for batch, _ in [*self.running.values(), *self.backlog]))
            awaited = [*self.running, *self.workers.starting()]
            concurrent.futures.wait(awaited, min(TICK, self.timeout / 4), concurrent.futures.FIRST_COMPLETED)
            self._receive()
            if time.monotonic() >= supervisor.next_tick:
                supervisor.tick()
        if supervisor.interrupts.requested:
            self._keep_finished()

    def _is_over(self) -> bool:
        streak = self.supervisor.streak
        if streak.outage:  # what is under way may yet succeed
            return not self.running
        return self.supervisor.core.done and self.probe is None and not streak.is_due(True)

    def _send(self) -> bool:
        """Says whether it asked for new points."""
        core, synchronous, streak = self.supervisor.core, self.supervisor.synchronous, self.supervisor.streak
        if self.probe is None and streak.witness is not None and streak.is_due(core.done):
            if not self.workers.has_idle():
                return False
            self.probe = self.workers.submit(streak.witness)
            self.running[self.probe] = streak.witness, time.monotonic()
        has_asked = False
        while not (streak.failed_probes or streak.outage or core.done) and self.workers.has_idle():
            size = self._points_per_call()
            if not self.backlog:
                if (
                    asked := core.next_batch() if synchronous else core.next_batch(size, extras=True)
                ) is None:
                    break
                self.supervisor.sent(asked)
                has_asked = True
                calls = self.workers.size if synchronous else 1
                self.backlog.append((asked, math.ceil(len(asked) * min(core.island_count, calls) / calls)))
            batch, most = self.backlog.popleft()
            if len(batch) > (size := min(size, most)):
                self.backlog.appendleft((batch[size:], most))
            self.running[self.workers.submit(batch[:size])] = batch[:size], time.monotonic()
        return has_asked

    def _points_per_call(self) -> int:
        if self.objective.timeout is not None or self.objective.program or self.objective.awaited:
            return 1
        if self.objective.batched and self.supervisor.synchronous:  # its cost may be per call, not per point
            return 1 << 30
        most = MOST_PER_CALL
        if not self.supervisor.synchronous:
            most = min(most, int(UNSEEN_SHARE * self.supervisor.core.nfev / max(self.workers.size, 1)))
        return max(1, min(most, int(SECONDS_PER_CALL / self.seconds_each)))

    def _receive(self) -> None:
        for future, (batch, start) in list(self.running.items()):
            if future.done():
                del self.running[future]
                answer = self.workers.collect(future)
                if future is self.probe:
                    self._take_probe(answer, start)
                elif isinstance(answer, Death):
                    self._died(batch, answer, time.monotonic() - start)
                else:
                    self._take(batch, answer, start)
            elif time.monotonic() - start > self.timeout:
                del self.running[future]
                self.workers.abort(future)
                cause = f"TimeoutError: the evaluation exceeded the timeout of {self.timeout:g} s"
                self.supervisor.notes["repeatable"] = False
                if future is self.probe:
                    self._take_probe(Evaluated.failure(cause, self.timeout), start)
                else:
                    self._retry_or_fail(batch, cause, self.retries or 0, self.timeout)

    def _take_probe(self, answer: Evaluated | Death, start: float) -> None:
        self.probe = None
        if not isinstance(answer, Death):
            self.supervisor.take_probe(answer, start)
        elif answer.certain:
            self.supervisor.take_probe(Evaluated.failure(f"the worker died: {answer.cause}", 0.0))

    def _take(self, batch: Batch, results: Evaluated, start: float) -> None:
        self.deaths = 0
        if results.count:
            each = max(results.seconds / results.count, 1e-9)
            self.seconds_each = each if self.seconds_each == math.inf else (self.seconds_each + each) / 2
        self.supervisor.take(batch, results, start)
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
        for future, (batch, start) in self.running.items():
            if (
                future is not self.probe
                and future.done()
                and not future.cancelled()
                and future.exception() is None
            ):
                self.supervisor.take(batch, future.result(), start)
