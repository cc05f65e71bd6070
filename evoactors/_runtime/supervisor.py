"""All that a run does besides asking and telling: failures, journal, checkpoints, events and progress."""

import contextlib
import math
import time
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import attrs
import numpy as np

from .._files.entries import Entry
from .._optimizer.stop import STOPPED
from .._reader.journal import Journal
from .._result.activity import Activity
from .._result.result import Result
from .._storage.container import FilePath
from ..events import CheckpointSaved, EvaluationFailed, Event, RunStarted
from .intake import TICK, Intake
from .objectives.identity import changed_parts, identity_of
from .progress import Bar
from .record import Record
from .recovery.checkpoint import Checkpoint
from .recovery.outage import Suspect
from .remote import RemoteArchipelago
from .reporting import Listener, say


class Supervisor(Intake):
    """The driver's intake."""

    core: Any  # a `Core`, or a `RemoteArchipelago` while its islands live on hosts

    def __init__(
        self,
        core: Any,
        synchronous: bool,
        listeners: list[Listener],
        checkpoint: Checkpoint | None,
        checkpoint_every: float,
        record: FilePath | None,
    ) -> None:
        journaled, recorded = checkpoint is not None, record is not None
        super().__init__(core, synchronous, journaled=journaled, recorded=recorded, listening=bool(listeners))
        self.listeners, self.record_path = listeners, record
        self.checkpoint, self.checkpoint_every = checkpoint, checkpoint_every
        self.journal = Journal(checkpoint.journal if checkpoint else None)
        if checkpoint is not None and (notes := checkpoint.resume(core)) is not None:
            self.activity = Activity(notes.pop("activity", None))
            self.notes |= notes
            self.notes["repeatable"] &= synchronous
            self.journal.read(core)
            self.recover()
        self.watch_failures(core.result() if core.nfev and not self.is_remote else None, core.budget)
        self.bar: Bar | None = None
        self.record: Record | None = None
        self.next_save, self.stopped = math.inf, False

    @property
    def is_remote(self) -> bool:
        return isinstance(self.core, RemoteArchipelago)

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
                    stacklevel=4,
                )
        self.notes["objective"] = now

    @contextlib.contextmanager
    def begun(self, progress: bool, started_from_record: bool) -> Iterator[None]:
        """Opens the run's files and its bar, and closes them again."""
        core = self.core
        with contextlib.ExitStack() as opened:
            opened.callback(self.journal.close)
            if self.record_path is not None:
                self.record = Record(self.record_path, core.task, core.nfev > 0 or started_from_record)
                opened.callback(self.record.close)
            self.emit([RunStarted(core.algorithm_name, core.budget, core.task.seed, core.nfev)])
            if not self.is_remote:  # hosts save as soon as they have built their islands
                self.save(announce=False)  # at once, so that a bad path costs no evaluation
            if progress:
                self.bar = Bar(core.nfev, core.task)
                opened.callback(self.bar.close)
                opened.callback(self.show)
            if progress or self.checkpoint is not None:
                self.next_tick = 0.0
            yield

    def stop(self) -> None:
        """End the run as Ctrl-C would. Any thread may call."""
        if not self.interrupts.requested:
            self.stopped = self.interrupts.requested = True

    def keep(self, entries: list[Entry], slow: bool, seconds: float) -> None:
        if slow:
            self.journal.add(entries, seconds)
        if self.record is not None:
            self.record.write(entries)

    def keep_asked(self, lines: list[Entry]) -> None:
        self.journal.append(lines)

    def bring_home(self) -> None:
        """Where hosts cannot finish the books, build their islands here, from snapshot and journal."""
        if self.is_remote:
            self.core = self.core.built_here()
            self.recover()

    def take_back(self, suspects: dict[int, Suspect]) -> None:
        """These failures were not their points' fault: leave them open for the resume."""
        if suspects:
            self.bring_home()
        if not (ids := [trial for trial in suspects if self.core.is_told(trial)]):
            return
        self.core.retract(np.array(ids), np.array([suspects[trial].x for trial in ids]))
        self.notes["repeatable"] = False
        self.activity.forget_errors(ids)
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

    def show(self) -> None:
        core = self.core
        self.journal.mark(core.nfev)
        if self.bar is not None:
            best, failures = core.standing()
            self.bar.show(core.nfev, core.budget, best, failures, self.busy)

    def emit(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, EvaluationFailed):
                self.note_failure(event.traceback)
            for listener in self.listeners:
                try:
                    with self.waiting:
                        listener(event)
                except StopIteration:
                    self.stop()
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
        self.activity.note_errors_among(self.journal.entries.values())
        if self.is_remote:  # each host replays its own part
            self.notes["repeated"] += self.core.fall_back(self.journal)
        else:
            self.notes["repeated"] += self.journal.replay(self.core, self.synchronous)
            self.core.events()  # they were announced the first time

    def save(self, announce: bool = True) -> None:
        if self.checkpoint is None:
            self.journal.cut(self.core)
            return
        start = time.monotonic()
        self.checkpoint.save(self.core, self.notes | {"activity": self.activity.record()})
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
        if self.checkpoint is None or self.checkpoint.is_scratch:
            return "With a checkpoint, a run can be resumed."
        return f"The same call resumes from {self.checkpoint.path}, after {self.core.nfev} evaluations."

    def result(self) -> Result:
        result = self.core.result()
        reason = result.stop_reason
        if self.interrupts.requested:
            reason = (reason or STOPPED) if self.stopped else "interrupted"
        return attrs.evolve(
            result,
            stop_reason=reason,
            traceback=self.notes["traceback"],
            activity=self.activity.copy(),
            repeated=self.notes["repeated"],
            repeatable=result.repeatable and self.notes["repeatable"],
        )
