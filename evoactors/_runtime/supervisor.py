"""All that a run does besides asking and telling: failures, journal, checkpoints, events and progress."""

import contextlib
import math
import time
import traceback
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Set
from typing import Any, cast

import attrs
import numpy as np

from .._files.entries import Entry
from .._files.statuses import OTHER_OBJECTIVE
from .._islands.core import ArchipelagoCore
from .._islands.plan import other_objectives
from .._optimizer.stop import STOPPED
from .._reader.journal import Journal
from .._result.activity import Ending
from .._result.result import Result
from .._scores.info import notes_in
from .._start.start import is_among
from ..events import CheckpointSaved, EvaluationFailed, Event, RunFinished, RunStarted
from .collector import TICK, Collector
from .objectives.identity import changed_parts, identity_of
from .objectives.program import Program
from .progress import Bar
from .record import RecordWriter
from .recovery.checkpoint import Checkpoint
from .recovery.failures import EvaluationError, FirstEvaluationsFailed, Suspect
from .remote import LocalCore, RemoteArchipelago, RunCore
from .reporting import listeners, say


class Supervisor(Collector):
    """The driver's collector, which also sees the run through from its start to its result."""

    def __init__(self, core: RunCore, checkpoint: Checkpoint | None, options: Mapping[str, Any]) -> None:
        """`options` has every one of `RunOptions`."""
        self.listeners = listeners(options["on_event"])
        super().__init__(
            options["synchronous"],
            journaled=checkpoint is not None,
            recorded=options["record"] is not None,
            listening=bool(self.listeners),
        )
        self.core, self.options = core, options
        self._others = other_objectives(options["islands"])
        self.checkpoint, self.checkpoint_every = checkpoint, options["checkpoint_every"]
        self.journal = Journal(checkpoint.journal if checkpoint else None)
        self.constraint_names: tuple[str, ...] = ()
        self.bar: Bar | None = None
        self.record: RecordWriter | None = None
        self.next_save = math.inf
        self._replayed: list[Entry] = []  # from the journal on disk, until the record is sure to have them
        core.drive(self.synchronous, self.listening)
        if checkpoint is not None and (notes := checkpoint.resume(core)) is not None:
            self.notes = notes
            if not checkpoint.is_rebuilt:
                self.journal.read(core)
            self.notes.repeatable &= self.synchronous and not self.journal.was_damaged
            self._replayed = list(self.journal.entries.values())
            self.recover()
        self.watch_failures(core.result() if core.nfev and not self.is_remote else None, core.budget)
        if isinstance(core, ArchipelagoCore) and not core.nfev:
            self.watch_each_objective(core.model, core.budget, core.indices)

    @property
    def is_remote(self) -> bool:
        return isinstance(self.core, RemoteArchipelago)

    @property
    def source(self) -> LocalCore:
        if isinstance(self.core, RemoteArchipelago):
            raise RuntimeError("islands that live on hosts are asked and told there")
        return self.core

    def note_objective(self, objective: Any) -> None:
        """Take its names of constraints. Say if the run resumes, and if it began with another objective."""
        self.constraint_names = _constraint_names(objective)
        if isinstance(objective, Program) and not self.is_remote:
            converted = {name.casefold() for name in objective.answer.forms.units}
            for info in (info for part in self.core.result().log for info in part.info.values()):
                self.consistency.recall(notes_in(info), converted)
        if self.checkpoint is None:
            return
        path, now = self.checkpoint.path, identity_of(objective)
        for index, other in self._others.items():
            now |= {f"{part} on island {index}": digest for part, digest in identity_of(other).items()}
        if nfev := self.core.nfev:
            say(
                f"{path} is finished, with {nfev} evaluations."
                if self.core.done
                else f"resuming {path} after {nfev} evaluations."
            )
            if changed := changed_parts(self.notes.objective, now):
                warnings.warn(
                    f"changed since {path} was saved: {', '.join(changed)}. Its {nfev} results still count; "
                    "if they no longer hold, choose another checkpoint.",
                    stacklevel=4,
                )
        self.notes.objective = now

    def run(self, evaluate: Callable[["Supervisor"], None]) -> None:
        """Let a back end evaluate, and however that ends, keep what is worth keeping."""
        activity = self.notes.activity
        activity.ending = None
        with self._opened():
            try:
                if not self.core.done:
                    evaluate(self)
                if self.interrupts.warned and not self.core.done:
                    self.interrupts.request()
                self.emit(self.core.events())
                if self.streak.outage:
                    self._retract(self.streak.suspects)
                    raise EvaluationError(f"{self.streak.outage.rstrip()}\n\n{self._advice()}")
            except EvaluationError as error:
                activity.ending = Ending(
                    f"Ended by an {'outage' if self.streak.outage else 'error'}", str(error)
                )
                if isinstance(error, FirstEvaluationsFailed):
                    self.journal.remove()
                    self._end_unsaved(activity.ending._replace(uncounted=tuple(activity.causes())))
                else:
                    self._retract(self.streak.suspects)
                    self.save()
                raise EvaluationError(*error.args) from error.__cause__
            except BaseException as error:
                cause = self.interrupts.cause if isinstance(error, KeyboardInterrupt) else "Ended by an error"
                self._end_unsaved(Ending(cause, "".join(traceback.format_exception(error))))
                raise
            else:
                self._retract(self._doubtful_failures())
                if self.interrupts.requested and not self.core.done:
                    activity.ending = Ending(self.interrupts.cause, self._advice())
                self.save()
                self.journal.remove()
            finally:
                self.interrupts.pass_on(self._advice())

    def _end_unsaved(self, ending: Ending) -> None:
        self.notes.activity.ending = ending
        if self.checkpoint is not None:
            self.checkpoint.add_ending(ending)

    def finish(self) -> Result:
        """Announce the result, once the back end and the run's files are closed."""
        result = self.result()
        self.emit([RunFinished(result)])
        return result

    @contextlib.contextmanager
    def _opened(self) -> Iterator[None]:
        """Opens the run's files and its bar, and closes them again."""
        core, record, progress = self.core, self.options["record"], self.options["progress"]
        with contextlib.ExitStack() as opened:
            opened.callback(self.journal.close)
            if record is not None:
                goes_on = core.nfev > 0 or is_among(record, self.options["warm_start"])
                self.record = RecordWriter(record, core.task, goes_on)
                opened.callback(self.record.close)
                self.record.write_missing(self._replayed)  # before a save empties the journal
            self._replayed = []
            self.emit([RunStarted(core.algorithm_name, core.budget, core.task.seed, core.nfev)])
            if not self.is_remote:  # hosts save as soon as they have built their islands
                self.save(announce=False)  # at once, so that a bad path costs no evaluation
            if progress:
                self.bar = Bar(core.nfev, core.task, lambda: self.core.front_values())
                opened.callback(self.bar.close)
                opened.callback(self.show)
                opened.callback(self.bar.expire)
            if progress or self.checkpoint is not None:
                self.next_tick = 0.0
            yield

    def keep(self, entries: list[Entry], slow: bool, seconds: float) -> None:
        for entry in entries if self._others else ():
            if entry["id"] % self.core.island_count in self._others:
                entry["status"] = OTHER_OBJECTIVE
        if slow:
            self.journal.add(entries, seconds)
        if self.record is not None:
            self.record.write(entries)

    def keep_asked(self, lines: list[Entry]) -> None:
        self.journal.append(lines)

    def make_remote(self) -> RemoteArchipelago:
        """For hosts that begin. The islands of an extended job may have become local at its first end."""
        if not isinstance(self.core, RemoteArchipelago):
            self.core = RemoteArchipelago.like(cast(ArchipelagoCore, self.core))
        self.core.journal = self.journal
        return self.core

    def make_local(self) -> None:
        """Where hosts cannot give the result, build their islands here, from snapshot and journal."""
        if isinstance(self.core, RemoteArchipelago):
            self.core = self.core.built_here()
            self.recover()

    def _doubtful_failures(self) -> dict[int, Suspect]:
        """Of a run that has ended in order: those of an outage in the making, or else of the signal."""
        streak = self.streak
        if streak.failed_probes or (not self.core.done and streak.is_due(False)):
            return streak.suspects
        return streak.ended_by_signal(self.interrupts.at)

    def _retract(self, suspects: dict[int, Suspect]) -> None:
        """These failures were not their points' fault: leave them open for the resume."""
        if suspects:
            self.make_local()
        if not (ids := [trial for trial in suspects if self.core.is_told(trial)]):
            return
        self.source.retract(np.array(ids), np.array([suspects[trial].x for trial in ids]))
        self.notes.repeatable = False
        self.notes.activity.forget_errors(ids)
        if not self.core.result().failures:
            self.notes.traceback = None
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
                self.notes.add_failure(event.traceback)
            for listener in self.listeners:
                try:
                    with self.waiting:
                        listener(event)
                except StopIteration:
                    self.interrupts.stop()
                except KeyboardInterrupt:
                    if self.interrupts.requested:
                        raise
                    self.interrupts.request()

    def recover(self) -> None:
        """Bring the run, which stands at its last snapshot, as far as the journal goes."""
        for entry in self.journal.entries.values():
            if "error" in entry:
                self.notes.add_failure(entry["error"])
        self.notes.activity.note_errors_among(self.journal.entries.values())
        if isinstance(self.core, RemoteArchipelago):  # each host replays its own part
            self.notes.repeated += self.core.fall_back(self.journal)
        else:
            self.notes.repeated += self.journal.replay(self.core, self.synchronous)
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

    def _advice(self) -> str:
        """What to tell a user whose run was ended from outside."""
        if self.checkpoint is None or self.checkpoint.is_scratch:
            return "With a checkpoint, a run can be resumed."
        return f"The same call resumes from {self.checkpoint.path}, after {self.core.nfev} evaluations."

    def result(self) -> Result:
        result = self.core.result()
        reason = result.stop_reason
        if self.interrupts.requested:
            reason = (reason or STOPPED) if self.interrupts.is_stop else "interrupted"
        return attrs.evolve(
            result,
            stop_reason=reason,
            constraint_names=self.constraint_names or result.constraint_names,
            traceback=self.notes.traceback,
            activity=self.notes.activity.copy(),
            repeated=self.notes.repeated,
            repeatable=result.repeatable and self.notes.repeatable,
        )


def _constraint_names(objective: Any) -> tuple[str, ...]:
    names = getattr(objective, "constraint_names", ())
    listed = isinstance(names, Collection) and not isinstance(names, str | Set)
    return tuple(names) if listed and all(isinstance(name, str) for name in names) else ()
