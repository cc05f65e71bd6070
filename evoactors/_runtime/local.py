"""Evaluating in this process, one batch after another."""

from .objective import Objective
from .session import Session


def evaluate_here(session: Session, objective: Objective) -> None:
    run, interrupts, first = session.run, session.interrupts, session.first
    batch = None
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
        session.take(batch, results)
        if results.interrupted:
            return
        batch = batch[results.count :] if results.count < len(batch.ids) else None
