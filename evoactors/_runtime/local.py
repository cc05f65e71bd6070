"""Evaluating in this process, one batch after another."""

import time

from .._optimizer.optimizer import Optimizer
from .._optimizer.sprint import may_sprint, sprint
from .objective import SLOW, Objective
from .supervisor import Supervisor

SPRINT_AFTER = 2000  # evaluations; a shorter run would not repay loading the compiled loop
SPRINT_SECONDS = 0.02  # between looks at Ctrl-C, the clock, the progress bar and the checkpoint
LONGEST_SPRINT = 1 << 16  # evaluations


def evaluate_here(supervisor: Supervisor, objective: Objective) -> None:
    run, interrupts, first = supervisor.run, supervisor.interrupts, supervisor.first
    batch, sprint_at = None, run.whole.nfev + SPRINT_AFTER if isinstance(run.whole, Optimizer) else None
    while not interrupts.requested and not run.whole.done:
        if batch is None:
            if (batch := run.next()) is None:
                continue  # the asking itself ended the run
            if first.armed:
                first.sent(batch.ids)
        try:
            interrupts.exposed = True
            results = objective(batch)
        except KeyboardInterrupt:
            return
        finally:
            interrupts.exposed = False
        supervisor.take(batch, results)
        if results.interrupted:
            return
        batch = batch[results.count :] if results.count < len(batch.ids) else None
        if sprint_at is not None and batch is None and results.seconds < SLOW and run.whole.nfev >= sprint_at:
            sprint_at = None
            _sprint(supervisor, objective)


def _sprint(supervisor: Supervisor, objective: Objective) -> None:
    """Run as far as possible in compiled code, unless someone wants to hear of each batch."""
    (optimizer,) = supervisor.run.optimizers
    if supervisor.listeners or supervisor.record is not None or not may_sprint(optimizer):
        return
    compiled, evaluations = objective.for_kernels(), 1000
    while compiled is not None and not supervisor.interrupts.requested and not optimizer.done:
        start = time.monotonic()
        if not sprint(optimizer, compiled, evaluations):
            return
        now = time.monotonic()
        evaluations = (
            min(2 * evaluations, LONGEST_SPRINT) if now - start < SPRINT_SECONDS else evaluations // 2 + 1
        )
        if now >= supervisor.next_tick:
            supervisor.tick()
