"""The local back end: it evaluates in this thread, one batch after another."""

import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from ..._jit.objective import CompiledObjective
from ..._optimizer.batch import Batch
from ..collector import Collector
from ..objectives.objective import SLOW, Evaluated, Objective
from ..remote import RunCore
from ..supervisor import Supervisor
from .backend import Backend
from .executors import ExecutorWorkers

LEAST_LOOPED = 2000  # evaluations; fewer would not repay loading the compiled loop
LOOP_SECONDS = 0.02  # between looks at Ctrl-C, the clock, the progress bar and the checkpoint
LONGEST_LOOP = 1 << 15  # evaluations; their scores should stay in the processor's cache


class LocalBackend(Backend):
    """One core. Several workers are threads, which only wait, for programs or coroutines."""

    def default_size(self) -> int:
        return 1

    def prepare(self, core: RunCore, objective: Objective, options: Mapping[str, Any]) -> None:
        super().prepare(core, objective, options)
        if self.size > 1 and not objective.times_itself:
            raise ValueError(
                f"workers={self.size} needs backend='processes', backend='ray' or an Executor; "
                "'local' is one core"
            )

    def start_workers(self) -> ExecutorWorkers:
        return ExecutorWorkers(ThreadPoolExecutor(self.size), self.size, self.objective, owned=True)

    def run(self, supervisor: Supervisor) -> None:
        if self.size > 1:
            super().run(supervisor)
            return
        with supervisor.interrupts:
            Inline(supervisor, self.objective).run()


class Inline:
    """Calls the objective itself, or lets the compiled loop call it."""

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
        core, interrupts, first, streak = (
            collector.source,
            collector.interrupts,
            collector.first,
            collector.streak,
        )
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
            if (results := interrupts.exposed(self._evaluate, batch)) is None:
                return
            self.batch = batch[results.count :] if results.count < len(batch.ids) else None
            collector.take(batch, results)
            if self.may_loop and self.batch is None and results.seconds < SLOW and not first.armed:
                self.may_loop = False
                pace = results.count / max(results.seconds, 1e-9)
                self.loop_length = int(min(max(self.loop_length, pace * LOOP_SECONDS), LONGEST_LOOP))
                self.compiled = self.objective.for_kernels() if core.can_loop() else None

    def _evaluate(self, batch: Batch) -> Evaluated:
        with self.collector.waiting:
            return self.objective(batch)

    def _loop(self, compiled: CompiledObjective) -> bool:
        """Run for a moment in compiled code. False if ask and tell must go next."""
        collector, start = self.collector, time.monotonic()
        spent, lost = collector.source.run_loop(compiled, self.loop_length)
        if lost:
            collector.notes.repeated += lost
            self.compiled = None
        if not spent:
            return False
        quick = time.monotonic() - start < LOOP_SECONDS
        self.loop_length = min(4 * self.loop_length, LONGEST_LOOP) if quick else self.loop_length // 2 + 1
        collector.take_looped(spent)
        with collector.waiting:  # a moment for a job's commands
            return True
