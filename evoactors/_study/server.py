"""A study in memory, which answers at once and is saved in turns; see `_storage/unsaved.py`."""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from .._base.arrays import Ints
from .._optimizer.batch import Batch, seeded
from .._optimizer.core import OptimizerCore
from .._scores.reading import Readings
from .._storage.database import Connection, named_errors
from .holders import Holder
from .study import Study
from .visit import Visit, visiting

TURN = 0.25  # seconds
GAP = 0.06  # seconds in which a process that has knocked takes the lock: SQLite tries at least every 0.05
Answer = TypeVar("Answer")


class Server:
    """It asks, tells and releases by itself. For anything rarer it saves, and steps aside for the `Study`.

    Its clients are numbered from 1. One thread at a time may call it.
    """

    def __init__(self, study: Study) -> None:
        self._study = study
        self._holder = Holder(study.path)
        with visiting(study, write=True) as visit:
            self.task = visit.core.task
            self._holder.enter()
            visit.database.new_turn()
        self._connection = Connection(study.path)
        self._visit: Visit | None = None  # the latest turn's
        self._stamp = 0  # the file's, in that turn
        self._began: float | None = None  # while a turn lasts

    @property
    def core(self) -> OptimizerCore:
        """To be read only."""
        return self._in_turn().core

    def ask(self, n: int | None, client: int) -> Batch:
        return seeded(self._change(Visit.ask, n, self._holder.name, client), self.task.seed)

    def tell(self, ids: Ints, readings: Readings, correct: bool = False) -> int:
        """How many results were new or corrected."""
        if self._in_turn().is_routine(ids, readings):
            return self._change(Visit.tell, ids, readings, False)[0]
        with visiting(self.saved(), write=True) as visit:
            return sum(visit.tell(ids, readings, correct))

    def release(self, client: int) -> None:
        """The trials of one that has gone."""
        self._change(Visit.release_held, self._holder.name, client)

    def saved(self) -> Study:
        """The study, with all that was answered so far."""
        if self._began is not None:
            self._end_turn(wait=True)
        return self._study

    def tick(self) -> None:
        """To be called many times a second. While a reader keeps it from saving, the turn goes on."""
        if self._began is None:
            return
        unsaved = self._connection.unsaved
        is_wanted = unsaved.is_knocked()
        if (is_wanted or time.monotonic() - self._began >= TURN) and self._end_turn(wait=False) and is_wanted:
            unsaved.forget_knock()
            time.sleep(GAP)

    def close(self) -> None:
        with contextlib.closing(self._connection), visiting(self.saved(), write=True) as visit:
            visit.release_held(self._holder.name)
            self._holder.leave()

    def _change(self, method: Callable[..., Answer], *arguments: Any) -> Answer:
        visit = self._in_turn()
        try:
            answer = method(visit, *arguments)
            if changes := visit.database.changes:
                self._connection.unsaved.append(changes)
                changes.clear()
        except BaseException:
            with self._or_abandoned():
                raise
        return answer

    def _in_turn(self) -> Visit:
        if self._visit is not None and self._began is not None:
            return self._visit
        connection = self._connection
        with self._or_abandoned():
            database = connection.begin_turn()
            stamp = connection.stamp()
            if self._visit is None or stamp != self._stamp or database.get("unseen"):
                self._visit = Visit.of(database, self._study)
            self._stamp = stamp
            self._began = time.monotonic()
            self._visit.release_lost()
        return self._visit

    def _end_turn(self, wait: bool) -> bool:
        visit = self._in_turn()
        with self._or_abandoned():
            visit.save()
            visit.database.new_turn()
            if not self._connection.commit(wait):
                return False
        self._connection.unsaved.close()
        self._began = None
        return True

    @contextlib.contextmanager
    def _or_abandoned(self) -> Iterator[None]:
        """After a fault, such as a full disk, the next turn begins as after a kill."""
        try:
            with named_errors(self._study.path):
                yield
        except BaseException:
            self._visit = None
            self._began = None
            self._connection.roll_back()
            raise
