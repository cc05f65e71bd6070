"""Evaluating in this process, one batch after another."""

import time

from ..._optimizer.batch import Batch
from ..._optimizer.compiled_loop import can_loop, run_loop
from ..._optimizer.core import OptimizerCore
from ..interrupts import Interrupts
from ..objectives.objective import SLOW, Evaluated, Objective
from ..supervisor import Supervisor

LEAST_LOOPED = 2000  # evaluations; fewer would not repay loading the compiled loop
LOOP_SECONDS = 0.02  # between looks at Ctrl-C, the clock, the progress bar and the checkpoint
LONGEST_LOOP = 1 << 15  # evaluations; their scores should stay in the processor's cache


def evaluate_here(supervisor: Supervisor, objective: Objective) -> None:
    core, interrupts, first, streak = (
        supervisor.core,
        supervisor.interrupts,
        supervisor.first,
        supervisor.streak,
    )
    batch, may_loop = None, core.budget is None or core.budget - core.nfev > LEAST_LOOPED
    while not interrupts.requested:
        done = core.done
        if streak.suspects and streak.witness is not None and streak.is_due(done):
            if (results := _evaluated(interrupts, objective, streak.witness)) is None or results.interrupted:
                return
            supervisor.take_probe(results)
            continue
        if done or streak.outage:
            return
        if batch is None:
            if (batch := core.next_batch()) is None:
                continue  # the asking itself ended the run
            if first.armed:
                first.sent(batch.ids)
        if (results := _evaluated(interrupts, objective, batch)) is None:
            return
        supervisor.take(batch, results)
        if results.interrupted:
            return
        batch = batch[results.count :] if results.count < len(batch.ids) else None
        if may_loop and batch is None and results.seconds < SLOW and not (first.armed or streak.suspects):
            may_loop = False
            _loop(supervisor, objective)


def _evaluated(interrupts: Interrupts, objective: Objective, batch: Batch) -> Evaluated | None:
    """None if a signal cut it short."""
    try:
        interrupts.exposed = True
        return objective(batch)
    except KeyboardInterrupt:
        return None
    finally:
        interrupts.exposed = False


def _loop(supervisor: Supervisor, objective: Objective) -> None:
    """Run as far as possible in compiled code, unless someone wants to hear of each batch."""
    core, heard = supervisor.core, supervisor.listeners or supervisor.record is not None
    if heard or not isinstance(core, OptimizerCore) or not can_loop(core):
        return
    compiled, evaluations = objective.for_kernels(), 1000
    while compiled is not None and not supervisor.interrupts.requested and not core.done:
        start = time.monotonic()
        if not run_loop(core, compiled, evaluations):
            if (batch := core.trials.batch) is not None:  # the objective raised on it
                supervisor.notes["repeated"] += batch.size
            return
        now = time.monotonic()
        evaluations = (
            min(4 * evaluations, LONGEST_LOOP) if now - start < LOOP_SECONDS else evaluations // 2 + 1
        )
        if now >= supervisor.next_tick:
            supervisor.tick()
