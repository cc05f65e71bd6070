"""Spreading evaluations over workers, whatever runs them."""

import concurrent.futures
import math
import time
import warnings
from collections import Counter, deque
from concurrent.futures import Future
from typing import Any

import attrs

from ..._optimizer.batch import Batch
from ..._optimizer.interface import TrialSource
from ..collector import TICK, Collector
from ..limits import Stopwatch
from ..objectives.objective import Evaluated, Objective
from ..recovery.failures import EvaluationError
from .workers import Answer, Death, Overrun, Workers

SECONDS_PER_CALL = 0.02  # cheap points travel together until a call takes about this long
MOST_PER_CALL = 1024
UNSEEN_SHARE = 0.03  # of the evaluations so far may be under way at once: the search must hear its results
MOST_DEATHS_IN_A_ROW = 15
LEAST_ROUNDS = 4  # of batches, before the hint that workers are idle
RETRIES_AFTER_DEATH = 2  # unless the user says: a worker often dies through no fault of its point


@attrs.frozen
class CallRules:
    """What a pool must know of the objective. A host can thus run one without loading the user's code."""

    timeout: float  # after which the pool ends a call
    retries: int | None
    singly: bool  # whether each point needs a call of its own
    batched: bool

    @classmethod
    def of(cls, objective: Objective, retries: int | None) -> "CallRules":
        timeout = math.inf if objective.timeout is None or objective.times_itself else objective.timeout
        return cls(timeout, retries, objective.singly, objective.batched)


class Pool:
    """Keeps the workers supplied with points, and deals with timeouts and deaths."""

    def __init__(self, collector: Collector, workers: Workers, rules: CallRules) -> None:
        self.collector, self.workers, self.rules = collector, workers, rules
        self.source = collector.source
        self.starved = False  # whether the latest ask gave no point
        self.sending = True  # False while what is under way is to finish, and nothing new to begin
        self.backlog: deque[tuple[Batch, int]] = deque()  # asked but not sent, and the most points per call
        self.running: dict[Future[Any], tuple[Batch, float]] = {}
        self.stopwatch = Stopwatch()
        self.deadlines: dict[Future[Any], float] = {}  # by the stopwatch
        self.attempts: Counter[int] = Counter()
        self.seconds_each = math.inf
        self.deaths, self.streak_began = 0, 0.0
        self.probe: Future[Any] | None = None  # see `FailureStreak`
        self.idling = IdlingWatch(self.source) if collector.synchronous else None
        if not collector.synchronous:  # a synchronous run is the published algorithm, repeats and all
            self.source.avoid_repeats()

    def run(self) -> None:
        """Until the run ends, its islands wait for others, or the collector yields."""
        collector, workers = self.collector, self.workers
        while not (collector.interrupts.requested or collector.yields or self._is_over()):
            sending = self.sending and not collector.interrupts.warned
            if sending and self._send() and self.idling is not None:
                outstanding = sum(len(batch) for batch, _ in [*self.running.values(), *self.backlog])
                self.idling.note(outstanding, workers.size)
            collector.busy = len(self.running), workers.size
            if not self.running and (not sending or (self.starved and not self.source.done)):
                return
            if self._is_over():  # the asking itself ended the run
                break
            patience = max(0.0, min(TICK, self.rules.timeout / 4, collector.next_tick - time.monotonic()))
            with collector.waiting:
                _wait_for_any([*self.running, *workers.starting()], patience)
            self._receive()
            workers.tend()
            if time.monotonic() >= collector.next_tick:
                collector.tick()
        if collector.interrupts.requested:
            self._keep_finished()

    def _is_over(self) -> bool:
        streak = self.collector.streak
        if streak.outage:  # what is under way may yet succeed
            return not self.running
        return self.source.done and self.probe is None and not streak.is_due(True)

    def _send(self) -> bool:
        """Says whether it asked for new points."""
        core, synchronous, streak = self.source, self.collector.synchronous, self.collector.streak
        if self.probe is None and (probe := self.collector.due_probe(core.done)) is not None:
            if not self.workers.has_idle():
                return False
            self.probe = self._submit(probe)
        has_asked = self.starved = False
        while not (streak.failed_probes or streak.outage or core.done) and self.workers.has_idle():
            size = self._points_per_call()
            if not self.backlog:
                if (
                    asked := core.next_batch() if synchronous else core.next_batch(size, extras=True)
                ) is None:
                    self.starved = True
                    break
                self.collector.sent(asked)
                has_asked = True
                calls = max(self.workers.size, 1) if synchronous else 1
                self.backlog.append((asked, math.ceil(len(asked) * min(core.island_count, calls) / calls)))
            batch, most = self.backlog.popleft()
            if len(batch) > (size := min(size, most)):
                self.backlog.appendleft((batch[size:], most))
            self._submit(batch[:size])
        return has_asked

    def _submit(self, batch: Batch) -> Future[Any]:
        future = self.workers.submit(batch)
        self.running[future] = batch, time.monotonic()
        self.deadlines[future] = self.stopwatch.read() + self.rules.timeout
        return future

    def _points_per_call(self) -> int:
        if self.rules.singly:
            return 1
        if self.rules.batched and self.collector.synchronous:  # its cost may be per call, not per point
            return 1 << 30
        most = MOST_PER_CALL
        if not self.collector.synchronous:
            most = min(most, int(UNSEEN_SHARE * self.source.nfev / max(self.workers.size, 1)))
        return max(1, min(most, int(SECONDS_PER_CALL / self.seconds_each)))

    def _receive(self) -> None:
        now = self.stopwatch.read()
        for future, (batch, start) in list(self.running.items()):
            if not (is_done := future.done()) and now <= self.deadlines[future]:
                continue
            del self.running[future], self.deadlines[future]
            if is_done:
                answer = self.workers.collect(future)
            else:
                self.workers.abort(future)
                answer = Overrun.of_timeout(self.rules.timeout)
            if isinstance(answer, Overrun):
                self.collector.notes.repeatable = False
            if future is self.probe:
                self._take_probe(answer, start)
            elif isinstance(answer, Death):
                self._died(batch, answer, time.monotonic() - start)
            elif isinstance(answer, Overrun):
                self._retry_or_fail(batch, answer.cause, self.rules.retries or 0, answer.seconds)
            else:
                self._take(batch, answer, start)

    def _take_probe(self, answer: Answer, start: float) -> None:
        self.probe = None
        if isinstance(answer, Evaluated):
            self.collector.take_probe(answer, start)
        elif isinstance(answer, Overrun):
            self.collector.take_probe(Evaluated.failure(answer.cause, answer.seconds), start)
        elif answer.certain:
            self.collector.take_probe(Evaluated.failure(f"the worker died: {answer.cause}", 0.0))

    def _take(self, batch: Batch, results: Evaluated, start: float) -> None:
        self.deaths = 0
        if results.count:
            each = max(results.seconds / results.count, 1e-9)
            self.seconds_each = each if self.seconds_each == math.inf else (self.seconds_each + each) / 2
        self.collector.take(batch, results, start)
        if results.count < len(batch):
            self.backlog.appendleft((batch[results.count :], len(batch)))

    def _died(self, batch: Batch, death: Death, seconds: float) -> None:
        if self.collector.interrupts.requested:  # Ctrl-C reaches an executor's processes too
            return
        if len(batch) > 1 or not death.certain:
            self.collector.notes.repeated += len(batch)
            self.backlog.appendleft((batch, 1))  # one by one, to find the point that is to blame
            return
        cause = f"the worker died: {death.cause}"
        self._retry_or_fail(
            batch, cause, RETRIES_AFTER_DEATH if self.rules.retries is None else self.rules.retries, seconds
        )
        self.deaths += 1
        # Quick deaths overtake slow successes, so wait for every call that is older than the streak.
        self.streak_began = self.streak_began if self.deaths > 1 else time.monotonic()
        overtaken = any(start < self.streak_began for _, start in self.running.values())
        if self.deaths >= MOST_DEATHS_IN_A_ROW + self.workers.size and not overtaken:
            raise EvaluationError(f"the objective killed its worker {self.deaths} times in a row; {cause}")

    def _retry_or_fail(self, batch: Batch, cause: str, retries: int, seconds: float) -> None:
        """After a death or a timeout, which only the pool sees. The `Objective` retries exceptions itself."""
        trial = int(batch.ids[0])
        self.attempts[trial] += 1
        if self.attempts[trial] <= retries:
            self.collector.notes.repeated += 1
            self.backlog.appendleft((batch, 1))
        else:
            del self.attempts[trial]
            self.collector.take(batch, Evaluated.failure(cause, seconds))

    def _keep_finished(self) -> None:
        for future, (batch, start) in self.running.items():
            if (
                future is not self.probe
                and future.done()
                and not future.cancelled()
                and future.exception() is None
                and isinstance(future.result(), Evaluated)
            ):
                self.collector.take(batch, future.result(), start)


class IdlingWatch:
    """Counts how many workers each round of points can occupy, and warns once if most stay idle."""

    def __init__(self, core: TrialSource) -> None:
        self.core = core
        self.rounds, self.occupied, self.hinted = 0, 0, False

    def note(self, outstanding: int, workers: int) -> None:
        self.rounds, self.occupied = self.rounds + 1, self.occupied + min(outstanding, workers)
        mean = self.occupied / self.rounds
        if self.rounds >= LEAST_ROUNDS and mean < workers / 2 and not self.hinted:
            self.hinted = True
            warnings.warn(
                f"the batches of {self.core.algorithm_name} keep only {mean:.2g} of {workers} "
                "workers busy. Pass synchronous=False (--async), or widen them: by a larger population, "
                "more islands, or the default algorithm in a new run.",
                stacklevel=2,
            )


def _wait_for_any(futures: list[Future[Any]], seconds: float) -> None:
    if futures:
        concurrent.futures.wait(futures, seconds, concurrent.futures.FIRST_COMPLETED)
    else:  # the cluster has no room for a worker just now
        time.sleep(seconds)
