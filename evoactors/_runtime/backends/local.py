"""Evaluating in this thread, one batch after another."""

import time

from ..._jit.objective import CompiledObjective
from ..._optimizer.batch import Batch
from ..intake import Intake
from ..objectives.objective import SLOW, Evaluated, Objective

LEAST_LOOPED = 2000  # evaluations; fewer would not repay loading the compiled loop
LOOP_SECONDS = 0.02  # between looks at Ctrl-C, the clock, the progress bar and the checkpoint
LONGEST_LOOP = 1 << 15  # evaluations; their scores should stay in the processor's cache


class Inline:
    """Calls the objective itself, or lets the compiled loop call it."""

    def __init__(self, intake: Intake, objective: Objective) -> None:
        self.intake, self.objective, core = intake, objective, intake.core
        self.batch: Batch | None = None  # asked, and not yet evaluated
        worthwhile = core.budget is None or core.budget - core.nfev > LEAST_LOOPED
        self.may_loop = worthwhile and not (intake.listening or intake.recorded)
        self.compiled: CompiledObjective | None = None
        self.loop_length = 1000

    def run(self) -> None:
        """Until the run ends, its islands wait for others, or the intake yields."""
        intake = self.intake
        core, interrupts, first, streak = intake.core, intake.interrupts, intake.first, intake.streak
        while not (interrupts.requested or intake.yields):
            done = core.done
            if streak.suspects and streak.witness is not None and streak.is_due(done):
                if (results := self._evaluated(streak.witness)) is not None:
                    interrupts.requested |= results.interrupted
                    intake.take_probe(results)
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
                intake.sent(batch)
            if (results := self._evaluated(batch)) is None:
                return
            self.batch = batch[results.count :] if results.count < len(batch.ids) else None
            intake.take(batch, results)
            interrupts.requested |= results.interrupted
            if self.may_loop and self.batch is None and results.seconds < SLOW and not first.armed:
                self.may_loop = False
                pace = results.count / max(results.seconds, 1e-9)
                self.loop_length = int(min(max(self.loop_length, pace * LOOP_SECONDS), LONGEST_LOOP))
                self.compiled = self.objective.for_kernels() if core.can_loop() else None

    def _evaluated(self, batch: Batch) -> Evaluated | None:
        """None if a signal cut it short."""
        interrupts = self.intake.interrupts
        try:
            interrupts.exposed = True
            with self.intake.waiting:
                return self.objective(batch)
        except KeyboardInterrupt:
            interrupts.requested = True
            return None
        finally:
            interrupts.exposed = False

    def _loop(self, compiled: CompiledObjective) -> bool:
        """Run for a moment in compiled code. False if ask and tell must go next."""
        intake, start = self.intake, time.monotonic()
        spent, lost = intake.core.run_loop(compiled, self.loop_length)
        if lost:
            intake.notes["repeated"] += lost
            self.compiled = None
        if not spent:
            return False
        quick = time.monotonic() - start < LOOP_SECONDS
        self.loop_length = min(4 * self.loop_length, LONGEST_LOOP) if quick else self.loop_length // 2 + 1
        intake.take_looped(spent)
        with intake.waiting:  # a moment for a job's commands
            return True
