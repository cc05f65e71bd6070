"""Evaluating in this thread, one batch after another: for the local back end, and for Ray's hosts."""

import time

from ..._jit.objective import CompiledObjective
from ..._optimizer.batch import Batch
from ..._optimizer.interface import Looped
from ..collector import Collector
from ..objectives.objective import SLOW, Evaluated, Objective

LEAST_LOOPED = 2000  # evaluations; fewer would not repay loading the compiled loop
LONGEST_LOOP = 1 << 15  # evaluations; their scores should stay in the processor's cache


class Inline:
    """Calls the objective itself, or lets the compiled loop call it."""

    loop_seconds = 0.02  # between looks at Ctrl-C, the clock, the progress bar and the checkpoint
    longest_loop = LONGEST_LOOP

    def __init__(self, collector: Collector, objective: Objective) -> None:
        self.collector, self.objective, core = collector, objective, collector.source
        self.batch: Batch | None = None  # asked, and not yet evaluated
        worthwhile = core.budget is None or core.budget - core.nfev > LEAST_LOOPED
        self.may_loop = worthwhile and not (collector.listening or collector.recorded)
        self.compiled: CompiledObjective | None = None
        self.loop_length = 1000

    def run(self) -> None:
        """Until the run ends, its islands wait for others, or the collector yields."""
        collector = self.collector
        core, interrupts, streak = collector.source, collector.interrupts, collector.streak
        while not (interrupts.requested or interrupts.warned or collector.yields):
            done = core.done
            if streak.suspects and (probe := collector.due_probe(done)) is not None:
                if (results := interrupts.exposed(self._evaluate, probe)) is not None:
                    collector.take_probe(results)
                continue
            if done or streak.outage:
                return
            if (batch := self.batch) is None:
                if self.compiled is not None and not streak.suspects and self._loop(self.compiled):
                    continue
                if (batch := core.next_batch()) is None:
                    if core.done:  # the asking itself ended the run
                        continue
                    return
                collector.sent(batch)
            if not self._work_on(batch):
                return

    def _work_on(self, batch: Batch) -> bool:
        """Evaluate and tell at least its first points. False if `run` is to return."""
        if (results := self.collector.interrupts.exposed(self._evaluate, batch)) is None:
            return False
        self.batch = batch[results.count :] if results.count < len(batch.ids) else None
        self.collector.take(batch, results)
        if self.batch is None:
            self._consider_loop(results.count, results.seconds)
        return True

    def _consider_loop(self, count: int, seconds: float) -> None:
        """After a whole batch."""
        if self.may_loop and seconds < SLOW and not self.collector.first.armed:
            self.may_loop = False
            fitting = count / max(seconds, 1e-9) * self.loop_seconds
            self.loop_length = int(min(max(self.loop_length, fitting), self.longest_loop))
            self.compiled = self.objective.for_kernels() if self.collector.source.can_loop() else None

    def _evaluate(self, batch: Batch) -> Evaluated:
        with self.collector.waiting:
            return self.objective(batch)

    def _loop(self, compiled: CompiledObjective) -> bool:
        """Run for a moment in compiled code. False if ask and tell must go next."""
        collector, start = self.collector, time.monotonic()
        spent, lost = self._run_loop(compiled)
        if lost:
            collector.notes.repeated += lost
            self.compiled = None
        if not spent:
            return False
        if time.monotonic() - start < self.loop_seconds:
            self.loop_length = min(4 * self.loop_length, self.longest_loop)
        else:
            self.loop_length = self.loop_length // 2 + 1
        collector.take_looped(spent)
        with collector.waiting:  # a moment for a job's commands
            return True

    def _run_loop(self, compiled: CompiledObjective) -> Looped:
        return self.collector.source.run_loop(compiled, self.loop_length)
