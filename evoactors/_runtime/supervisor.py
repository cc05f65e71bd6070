"""All that a run does besides asking and telling: failures, journal, checkpoints, events and progress."""

import contextlib
import math
import time
import warnings
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from .._base.arrays import Floats
from .._files.entries import entries_of
from .._optimizer.batch import Batch
from .._optimizer.interface import Core
from .._result.result import Result
from .._storage.container import FilePath
from ..events import CheckpointSaved, EvaluationFailed, Event, RunStarted
from .interrupts import Interrupts
from .objectives.identity import changed_parts, identity_of
from .objectives.objective import Evaluated
from .record import Record
from .recovery.checkpoint import Checkpoint
from .recovery.failures import FirstEvaluations
from .recovery.journal import Journal, Pace
from .recovery.outage import FailureStreak, Suspect
from .reporting import Bar, Listener, say

TICK = 0.1  # seconds between looks at the progress


class Supervisor(contextlib.ExitStack):
    """Every back end hands its results to `take`. As a context, it closes the run's files and its bar."""

    def __init__(
        self,
        core: Core,
        synchronous: bool,
        listeners: list[Listener],
        checkpoint: Checkpoint | None,
        checkpoint_every: float,
        constraint_names: tuple[str, ...],
    ) -> None:
        super().__init__()
        self.core, self.synchronous, self.listeners = core, synchronous, listeners
        self.checkpoint, self.checkpoint_every = checkpoint, checkpoint_every
        self.interrupts, self.pace, self.constraint_names = Interrupts(), Pace(), constraint_names
        self.journal = Journal(checkpoint.journal if checkpoint else None)
        self.notes: dict[str, Any] = {"traceback": None, "repeated": 0, "repeatable": synchronous}
        if checkpoint is not None and (notes := checkpoint.resume(core)) is not None:
            self.notes |= notes
            self.notes["repeatable"] &= synchronous
            self.journal.read(core)
            self.recover()
        self.streak = FailureStreak(core.result() if core.nfev else None)
        self.first = FirstEvaluations(core.budget, armed=self.streak.witness is None)
        self.bar: Bar | None = None
        self.record: Record | None = None
        self.next_tick = self.next_save = math.inf

    def note_objective(self, objective: Any) -> None:
        """Say that the run resumes, and whether its earlier results came from another objective."""
        if self.checkpoint is None:
            return
        path, now = self.checkpoint.path, identity_of(objective)
        if nfev := self.core.nfev:
            say(
                f"{path} is finished, with {nfev} evaluations."
                if self.core.done
                else f"resuming {path} after {nfev} evaluations."
            )
            if changed := changed_parts(self.notes.get("objective", {}), now):
                warnings.warn(
                    f"changed since {path} was saved: {', '.join(changed)}. Its {nfev} results still count; "
                    "if they no longer hold, choose another checkpoint.",
                    stacklevel=3,
                )
        self.notes["objective"] = now

    def begin(self, progress: bool, record: FilePath | None, started_from_record: bool) -> None:
        core = self.core
        self.callback(self.journal.close)
        if record is not None:
            self.record = Record(record, core.task.space, core.nfev > 0 or started_from_record)
            self.callback(self.record.close)
        if self.listeners:
            self.emit([RunStarted(core.result().algorithm, core.budget, core.task.seed, core.nfev)])
        self.save(announce=False)  # at once, so that a bad path costs no evaluation
        if progress:
            self.bar = Bar(core.budget, core.task.sign)
            self.callback(self.bar.close)
            self.callback(self.show)
        if progress or self.checkpoint is not None:
            self.next_tick = 0.0

    def sent(self, batch: Batch) -> None:
        """These points are on their way to the workers."""
        self.first.sent(batch.ids)
        if not self.synchronous and self.checkpoint is not None and self.pace.slow:
            self.journal.note_asked(batch)

    def take(self, batch: Batch, results: Evaluated, began: float = math.inf) -> None:
        """Tell the results of a batch's first points, and see to all that follows from them."""
        if self.interrupts.requested:  # what fails now may have died of the signal, so it stays pending
            batch, results = _without_failures(batch, results)
        if not results.count:
            return
        ids = batch.ids if results.count == len(batch.ids) else batch.ids[: results.count]
        self.core.tell(ids, results.readings, results.seconds)
        if results.repeated:
            self.notes["repeated"] += results.repeated
        if self.checkpoint is not None and self.pace.is_slow(results):
            self.journal.add(entries_of(ids, batch.x, results.readings, results.errors), results.seconds)
        if self.record is not None:
            self.record.write(entries_of(ids, batch.x, results.readings, results.errors))
        self.streak.note(batch, results, began)
        if results.errors:
            self.emit(EvaluationFailed(int(ids[row]), error) for row, error in results.errors.items())
        if self.listeners:
            self.emit(self.core.events())
        if self.first.armed:
            self.first.came(ids, results)
        if time.monotonic() >= self.next_tick:
            self.tick()

    def take_probe(self, results: Evaluated, began: float = math.inf) -> None:
        if results.count and not self.interrupts.requested:
            self.notes["repeated"] += 1 + results.repeated
            self.streak.probed(results, began)

    def take_back(self, suspects: dict[int, Suspect]) -> None:
        """These failures were not their points' fault: leave them open for the resume."""
        if not (ids := [trial for trial in suspects if self.core.is_told(trial)]):
            return
        self.core.retract(np.array(ids), np.array([suspects[trial].x for trial in ids]))
        self.notes["repeatable"] = False
        if not self.core.result().failures:
            self.notes["traceback"] = None
        for trial in ids:
            self.journal.entries.pop(trial, None)
        if self.record is not None:
            self.record.remove_failures(ids)

    def tick(self) -> None:
        self.show()
        now = time.monotonic()
        self.next_tick = now + TICK
        if now >= self.next_save and not (self.first.armed and self.first.first):  # they may all fail yet
            self.save()

    def show(self, nfev: int | None = None, best: Floats | None = None) -> None:
        if nfev is None:
            nfev, best = self.core.nfev, self.core.best_score()
        self.journal.mark(nfev)
        if self.bar is not None:
            self.bar.show(nfev, best)

    def emit(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, EvaluationFailed):
                self.note_failure(event.traceback)
            for listener in self.listeners:
                try:
                    listener(event)
                except KeyboardInterrupt:
                    if self.interrupts.requested:
                        raise
                    self.interrupts.requested = True

    def note_failure(self, traceback: str) -> None:
        self.notes["traceback"] = self.notes["traceback"] or traceback
        if "TimeoutError" in traceback:
            self.notes["repeatable"] = False

    def recover(self) -> None:
        """Bring the run, which stands at its last snapshot, as far as the journal goes."""
        for entry in self.journal.entries.values():
            if "error" in entry:
                self.note_failure(entry["error"])
        self.notes["repeated"] += self.journal.replay(self.core, self.synchronous)
        self.core.events()  # they were announced the first time

    def save(self, announce: bool = True) -> None:
        if self.checkpoint is None:
            self.journal.cut(self.core)
            return
        start = time.monotonic()
        self.checkpoint.save(self.core, self.notes)
        self.journal.cut(self.core)
        now = time.monotonic()
        self.next_save = now + max(self.checkpoint_every, 4 * (now - start))
        if announce:
            self.emit([CheckpointSaved(str(self.checkpoint.path), self.core.nfev)])

    def drop_journal(self) -> None:
        self.journal.close()
        if self.journal.path is not None:
            self.journal.path.unlink(missing_ok=True)

    def advice(self) -> str:
        """What to tell a user whose run was ended from outside."""
        if self.checkpoint is None:
            return "With a checkpoint, a run can be resumed."
        return f"The same call resumes from {self.checkpoint.path}, after {self.core.nfev} evaluations."

    def result(self) -> Result:
        result = self.core.result()
        return attrs.evolve(
            result,
            stop_reason=(not self.interrupts.requested and result.stop_reason) or "interrupted",
            constraint_names=self.constraint_names or result.constraint_names,
            traceback=self.notes["traceback"],
            repeated=self.notes["repeated"],
            repeatable=result.repeatable and self.notes["repeatable"],
        )


def _without_failures(batch: Batch, results: Evaluated) -> tuple[Batch, Evaluated]:
    rows = np.flatnonzero(~np.isnan(results.readings.values))
    readings = results.readings.only(rows)
    return batch[rows], attrs.evolve(results, count=len(rows), readings=readings, errors=None)
