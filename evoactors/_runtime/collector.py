"""The way of results from a back end into a run, in the driver and on a host alike."""

import contextlib
import math
import time
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from .._files.entries import Entry, entries_of
from .._islands.model import Model
from .._optimizer.batch import Batch
from .._optimizer.interface import TrialSource
from .._result.activity import Span
from .._result.result import Result
from .._scores.info import notes_in
from .._scores.scores import were_skipped
from ..events import EvaluationFailed, Event
from .interrupts import Interrupts
from .notes import Notes
from .objectives.consistency import Consistency
from .objectives.objective import SLOW, Evaluated
from .recovery.failures import EvaluationError, FailureStreak, FirstEvaluations, FirstOfEach

_CLOCK_OFFSET = time.time() - time.monotonic()  # read once, or a pause between the two would shift a span
TICK = 0.1  # seconds between looks at the progress


class Pace:
    """Says which results are worth a line: those of an objective that is slow on average."""

    def __init__(self) -> None:
        self.count, self.seconds = 0, 0.0

    def is_slow(self, results: Evaluated) -> bool:
        self.count += results.count
        self.seconds += results.seconds
        return self.slow

    @property
    def slow(self) -> bool:
        # A slow objective may fail fast at first, and a gap would make the later lines useless.
        return self.count <= 100 + self.seconds * 1000


class Collector:
    """Every back end hands its results to `take`. A subclass says where their entries and events go."""

    def __init__(self, synchronous: bool, *, journaled: bool, recorded: bool, listening: bool) -> None:
        self.synchronous = synchronous
        self.journaled, self.recorded, self.listening = journaled, recorded, listening
        self.journals_asked = journaled and not synchronous  # a resume would ask for other points
        self.interrupts, self.pace = Interrupts(), Pace()
        self.notes = Notes(repeatable=synchronous)
        self.consistency = Consistency()
        self.busy = (0, 0)  # a pool's workers that are evaluating, and all of them
        self.next_tick = math.inf
        self.yields = False  # whether the back end's loop is to return, to be called again
        # A back end enters it while it waits or evaluates. Only then may other threads touch the run.
        self.waiting: contextlib.AbstractContextManager[None] = contextlib.nullcontext()

    @property
    def source(self) -> TrialSource:
        """What a back end asks for points."""
        raise NotImplementedError

    def watch_failures(self, earlier: Result | None, budget: int | None) -> None:
        """`earlier` is what a resumed run had come to."""
        self.streak = FailureStreak(earlier)
        self.first = FirstEvaluations(budget, armed=self.streak.known_good is None)

    def watch_each_objective(self, model: Model, budget: int | None, here: range) -> None:
        """In a new run, if the islands have several. The process with an objective's first island watches."""
        if len(model.teams) == 1:
            return
        watches: dict[int, FirstEvaluations] = {}
        for team in (team for team in model.teams if team[0] in here):
            own = [index for index in team if index in here]
            share = budget and sum(model.share(budget, index) for index in own)
            watches |= dict.fromkeys(own, FirstEvaluations(share, armed=share != 0))
        self.first = FirstOfEach(watches, model.islands.count)

    def sent(self, batch: Batch) -> None:
        """These points are about to be evaluated."""
        if self.first.armed:
            self.first.sent(batch.ids)
        if self.journals_asked and self.pace.slow:
            self.keep_asked([{"asked": trial.id, "x": trial.x.tolist()} for trial in batch])

    def take(self, batch: Batch, results: Evaluated, began: float = math.inf) -> None:
        """Tell the results of a batch's first points, and see to all that follows from them."""
        # What ends after a signal may have died of it, or answered with half a result. It stays pending.
        if self.interrupts.is_fatal and not results.interrupted:
            return
        if self.interrupts.requested:
            batch, results = _without_failures(batch, results)
        if results.count:
            self._tell(batch, results, began)
        if results.interrupted:
            self.interrupts.request()

    def _tell(self, batch: Batch, results: Evaluated, began: float) -> None:
        source = self.source
        ids = batch.ids if results.count == len(batch.ids) else batch.ids[: results.count]
        if results.readings.info:
            self.compare(filter(None, map(notes_in, results.readings.info)))
        if results.generators:
            self.compare([{"generators": results.generators}])
        source.tell(ids, results.readings, results.seconds)
        if results.repeated:
            self.notes.repeated += results.repeated
        if (slow := self.journaled and self.pace.is_slow(results)) or self.recorded:
            self.keep(
                entries_of(ids, batch.x, results.readings, results.errors, source.task.objectives),
                slow,
                results.seconds,
            )
        self.streak.note(batch, results, began)
        if results.seconds >= SLOW:
            self.notes.activity.spans.append(_span(int(ids[0]), results, began))
        if results.errors:
            for row, error in results.errors.items():
                self.notes.activity.note_error(int(ids[row]), error)
            self.emit(EvaluationFailed(int(ids[row]), error) for row, error in results.errors.items())
        if self.listening:
            self.emit(source.events())
        if self.first.armed:
            self.first.came(ids, results)
        if time.monotonic() >= self.next_tick:
            self.tick()

    def take_looped(self, spent: int) -> None:
        """The compiled loop has made and told so many evaluations."""
        self.pace.count += spent
        if time.monotonic() >= self.next_tick:
            self.tick()

    def due_probe(self, ending: bool) -> Batch | None:
        """A point that has worked, if so many have failed since that it is to be evaluated again now."""
        return self.streak.known_good if self.streak.is_due(ending) else None

    def take_probe(self, results: Evaluated, began: float = math.inf) -> None:
        """The result for `due_probe`. It spends no budget, and is never retried."""
        if results.interrupted:
            self.interrupts.request()
        if results.count and not self.interrupts.requested:
            self.notes.repeated += 1 + results.repeated
            self.streak.probed(results, began)

    def compare(self, read: Iterable[dict[str, Any]]) -> None:
        """Take notes on a program's outputs, or a worker's generators. A changed unit ends the run."""
        try:
            for notes in read:
                self.consistency.add(notes)
        except ValueError as error:
            raise EvaluationError(str(error)) from None

    def keep(self, entries: list[Entry], slow: bool, seconds: float) -> None:
        """For the record, and if they are `slow` for the journal."""
        raise NotImplementedError

    def keep_asked(self, lines: list[Entry]) -> None:
        raise NotImplementedError

    def emit(self, events: Iterable[Event]) -> None:
        raise NotImplementedError

    def tick(self) -> None:
        """Called once `next_tick` has come."""
        raise NotImplementedError


def _span(first_id: int, results: Evaluated, began: float) -> Span:
    start = _CLOCK_OFFSET + (time.monotonic() - results.seconds if began == math.inf else began)
    failures = results.readings.valueless
    if failures.any():
        failures = failures & ~were_skipped(results.readings)
    return Span(start, start + results.seconds, first_id, results.count, int(failures.sum()))


def _without_failures(batch: Batch, results: Evaluated) -> tuple[Batch, Evaluated]:
    rows = np.flatnonzero(~results.readings.valueless)
    readings = results.readings.only(rows)
    return batch[rows], attrs.evolve(results, count=len(rows), readings=readings, errors=None)
