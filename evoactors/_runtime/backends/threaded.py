"""A compiled objective on several threads, which hold the GIL only between their calls of it.

Islands with a compiled loop take a thread each, for an epoch at a time. Otherwise the threads share each
batch. Work that is too short to repay waking a thread stays on one. The bits are the same in every case.
"""

import math
import statistics
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np

from ..._islands.looping import IslandLoop
from ..._islands.scheduler import IslandScheduler
from ..._jit.objective import CompiledObjective
from ..._optimizer.batch import Batch
from ..._optimizer.interface import Looped
from ..._scores.reading import Readings
from ..collector import Collector
from ..objectives.objective import SLOW, Evaluated, Objective
from .inline import LONGEST_LOOP, Inline

LEAST_SHARE = 150e-6  # seconds of a batch, for each thread that joins in
# Seconds. A shorter epoch is largely migration, in Python. Whether threads then gain depends on where the
# system puts them, so they are timed against one thread all along.
LEAST_TURN = 500e-6
PROBE = 1 / 64  # of a stretch of the loop, for that one thread
LONGEST_REST = 32  # stretches, for threads that keep losing
MOST_PIECES = 16  # of a batch or a stretch of the loop, for each thread: so all of them end together
Parts = list[tuple[Batch, Evaluated]]


class Threaded(Inline):
    """This thread and `size - 1` helpers."""

    loop_seconds = 0.1  # at its end all threads wait for the last

    def __init__(self, collector: Collector, objective: Objective, helpers: Executor, size: int) -> None:
        super().__init__(collector, objective)
        self.helpers, self.size = helpers, size
        self.longest_loop = LONGEST_LOOP * MOST_PIECES
        # Seconds for a point, in the latest batches. The least counts: compiling or a busy machine only adds.
        self.costs: deque[float] = deque(maxlen=3)
        self.turn_seconds = 0.0
        self.rest = self.next_rest = 0
        objective.warm_up()

    @property
    def is_slow(self) -> bool:
        return len(self.costs) == self.costs.maxlen and min(self.costs) > SLOW

    def _work_on(self, batch: Batch) -> bool:
        count = len(batch.ids)
        seconds = count * min(self.costs, default=SLOW * MOST_PIECES)
        threads = max(1, min(self.size, count, int(seconds / LEAST_SHARE)))
        with self.collector.waiting:
            parts = self._evaluated(batch, threads, seconds)
        for part, results in _in_one(batch, parts):
            self.collector.take(part, results)
        if sum(results.count for _, results in parts) < count:  # a signal has come
            return False
        self.costs.append(statistics.median_low(results.seconds / results.count for _, results in parts))
        if threads == 1 or self.collector.source.island_count > 1:
            self._consider_loop(count, count * min(self.costs))
        return not self.is_slow

    def _evaluated(self, batch: Batch, threads: int, seconds: float) -> Parts:
        """In the order of the batch."""
        count, interrupts = len(batch.ids), self.collector.interrupts
        each = max(1, min(MOST_PIECES, int(seconds / threads / SLOW)))
        length = math.ceil(count / (threads * each))
        starts, parts = iter(range(0, count, length)), {}

        def work() -> None:
            for start in starts:
                end = min(start + length, count)
                while start < end and not (interrupts.requested or interrupts.warned):
                    part = batch if end - start == count else batch[start:end]
                    results = self.objective(part)
                    parts[start] = part, results
                    if results.interrupted:
                        interrupts.request()
                    start += results.count

        self._together(work, threads)
        return [parts[start] for start in sorted(parts)]

    def _run_loop(self, compiled: CompiledObjective) -> Looped:
        source = self.collector.source
        if not isinstance(source, IslandScheduler):
            return source.run_loop(compiled, min(self.loop_length, LONGEST_LOOP))
        most, length = min(self.size, source.island_count), self.loop_length
        if self.turn_seconds > LEAST_TURN:
            return self._stretch(source, compiled, most, length)[0]
        if self.rest:
            self.rest -= 1
            return self._stretch(source, compiled, 1, length)[0]
        tried = length // 4 + 1 if self.next_rest else length  # they have lost lately
        looped, rate = self._stretch(source, compiled, most, tried)
        if looped.lost or looped.spent < tried:
            return looped
        probed, rate_alone = self._stretch(source, compiled, 1, int(PROBE * length) + 1)
        if rate < rate_alone:
            self.rest = self.next_rest
            self.next_rest = min(4 * self.rest + 1, LONGEST_REST)
        else:
            self.next_rest = 0
        return Looped(looped.spent + probed.spent, probed.lost)

    def _stretch(
        self, islands: IslandScheduler, compiled: CompiledObjective, threads: int, length: int
    ) -> tuple[Looped, float]:
        """Also gives the evaluations a second."""
        loop = IslandLoop(islands, compiled, length, self.loop_length // (MOST_PIECES * threads) + 1)
        start, processor = time.perf_counter(), time.process_time()
        self._together(loop.work, threads)
        if loop.turns:
            self.turn_seconds = (time.process_time() - processor) / loop.turns
        return loop.looped, loop.looped.spent / max(time.perf_counter() - start, 1e-9)

    def _together(self, work: Callable[[], None], threads: int) -> None:
        calls = [self.helpers.submit(work) for _ in range(threads - 1)]
        work()
        for call in calls:
            if not call.cancel():  # one that has not begun would find nothing left
                call.result()


def _in_one(batch: Batch, parts: Parts) -> Parts:
    """Joined, if they are the whole batch in plain values: all other threads wait while it is told."""
    each = [results for _, results in parts]
    if len(each) < 2 or any(
        r.errors or r.repeated or r.readings.info or r.readings.ineq is not None for r in each
    ):
        return parts
    values = np.concatenate([results.readings.values for results in each])
    whole = Evaluated(len(values), Readings(values), seconds=sum(results.seconds for results in each))
    return [(batch, whole)] if whole.count == len(batch.ids) else parts
