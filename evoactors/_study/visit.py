"""One visit to a study: its optimizer and its record of trials, changed together."""

import contextlib
import functools
import json
import math
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np

from .._base.arrays import Floats, Ints
from .._optimizer.batch import Batch
from .._optimizer.core import OptimizerCore
from .._optimizer.trials import told_before, told_dropped
from .._reader.stored_run import restored_core
from .._reader.study import credit_unseen, study_readings
from .._scores.layout import UNCONSTRAINED, Layout, are_alike, fitted, reconciled, same_columns
from .._scores.ranking import CONSTRAINTS, VALUE, VIOLATION, valueless
from .._scores.reading import Readings
from .._scores.scores import score
from .._space.codec import Codec
from .._space.space import Space
from .._storage.database import (
    DONE,
    DROPPED,
    FAILED,
    PENDING,
    RELEASED,
    SKIPPED,
    Database,
    StoredRows,
    packed,
    transaction,
    unpacked,
)
from ..algorithms._algorithm import Algorithm
from .holders import living

# The status, the value, and the constraints with the further values.
Told: TypeAlias = tuple[str, float | None, tuple[float, ...]]


class Opened(Protocol):
    """A study's file, and the code that it does not hold."""

    path: Path
    algorithm: Algorithm
    space: Space


class Visit:
    """An open transaction, with the optimizer as it stood at its beginning."""

    def __init__(self, database: Database, core: OptimizerCore) -> None:
        self.database = database
        self._attach(core)
        credit_unseen(database, core)

    @classmethod
    def of(cls, database: Database, study: Opened) -> "Visit":
        saved = database.saved_optimizer()
        return cls(database, restored_core(saved, study.algorithm, None, study.space.rules))

    def _attach(self, core: OptimizerCore) -> None:
        self.core = core
        database = self.database
        core.keep_trials_in(StoredRows(database) if database.is_current or database.is_writing else None)

    @property
    def layout(self) -> Layout:
        return self.core.layout or UNCONSTRAINED

    def save(self) -> None:
        self.database.save_optimizer(self.core.saved())

    def ask(self, n: int | None, holder: str | None = None, client: int = 0) -> Batch:
        """The trials of a `holder` are released if it dies."""
        batch, now = self.core.ask(n), time.time()
        for trial, x in zip(batch.ids.tolist(), batch.x, strict=True):
            self.database.change("asked", trial, packed(x), now)
            if holder is not None:
                self.database.change("held", trial, holder, client)
        return batch

    def tell(
        self, ids: Ints, readings: Readings, correct: bool, places: Sequence[str] = ()
    ) -> tuple[int, int]:
        """Returns how many results were new, and how many corrected. `places` name their rows in messages."""
        told: dict[int, Told] = {}
        trials, new, corrected = ids.tolist(), [], []
        for row, (trial, result) in enumerate(zip(trials, self._results(readings), strict=True)):
            place = f"{places[row]}: " if places else ""
            status, value, constraints = self.known(trial, "status, value, constraints", place)
            numbers = tuple(unpacked(constraints).tolist()) if constraints else ()
            earlier = told.get(trial, (status, value, numbers))
            if status == DROPPED:
                raise ValueError(place + told_dropped(trial))
            if earlier[0] in (PENDING, RELEASED):
                new.append(row)
            elif earlier != result:
                if trial in told or not correct:
                    remedy = "; --correct, or correct=True, replaces it" * (trial not in told)
                    raise ValueError(
                        place
                        + told_before(trial, earlier[1], result[1], bool(self.core.task.objectives))
                        + remedy
                    )
                corrected.append(row)
            told[trial] = result
        if new:
            news = (ids, readings) if len(new) == len(ids) else (ids[new], readings.only(new))
            self.core.tell(*news, strict=True)
        change, now = self.database.change, time.time()
        for row in new:
            change("told", trials[row], now)
            change("closed", trials[row])
        for row in new + corrected:
            status, value, constraints = told[trial := trials[row]]
            change("result", trial, status, value, None if status == FAILED else packed(constraints))
            if info := readings.info and readings.info[row]:
                change("info", trial, json.dumps(info))
        if corrected:
            self._rebuild()
        return len(new), len(corrected)

    def release(self, ids: Ints, older_than: float | None) -> list[int]:
        lost = []
        for trial in dict.fromkeys(ids.tolist()):
            status, asked = self.known(trial, "status, asked")
            if status == PENDING and (older_than is None or time.time() - asked >= older_than):
                lost.append(trial)
        self.core.release(np.array(lost, np.int64))
        for trial in lost:
            self.database.change("released", trial)
        return lost

    def release_held(self, holder: str, client: int | None = None) -> None:
        """Those of one client, or of all."""
        query = "SELECT id FROM held WHERE holder = ? AND client = coalesce(?, client)"
        self.release(np.array(self.database.execute(query, (holder, client)).fetchall()).ravel(), None)

    def release_lost(self) -> None:
        """The trials of workers and servers that have died."""
        for holder in self.database.holders() - living(self.database.path):
            query = "UPDATE held SET losses = losses + 1 WHERE holder = ? AND client = 0"  # no server's
            self.database.execute(query, (holder,))
            self.release_held(holder)

    def retract(self, trials: list[int]) -> None:
        """Take back the failures among these, with their budget, and release them."""
        if failed := sorted(trial for trial in trials if self.known(trial, "status")[0] == FAILED):
            points = [unpacked(self.known(trial, "x")[0]) for trial in failed]
            self.core.retract(np.array(failed), np.array(points))
            self._mark(failed, RELEASED)
            for table in ("told", "info"):
                self.database.executemany(f"DELETE FROM {table} WHERE id = ?", ((t,) for t in failed))

    def drop(self, ids: Ints) -> list[int]:
        left = [trial for trial in dict.fromkeys(ids.tolist()) if self.known(trial, "status")[0] != DROPPED]
        self.core.drop(np.array(left, np.int64))
        self._mark(left, DROPPED)
        for trial in left:
            self.database.change("closed", trial)
        return left

    def inject(self, points: Floats, readings: Readings | None) -> int:
        """Returns how many points were new: a command that is run again must not add them twice."""
        outcomes: list[Any] = [()] * len(points)
        if readings is not None:
            outcomes = [
                (math.nan if value is None else value, *rest) for _, value, rest in self._results(readings)
            ]
        insert = "INSERT OR IGNORE INTO injected VALUES (?, ?)"
        rows = []
        for row, pair in enumerate(zip(points, outcomes, strict=True)):
            inserted = self.database.execute(insert, tuple(map(packed, pair)))
            if not inserted.rowcount:
                continue
            rows.append(row)
            if readings is not None and readings.info and readings.info[row]:
                remark = -(inserted.lastrowid or 0), json.dumps(readings.info[row])
                self.database.execute("INSERT OR REPLACE INTO info VALUES (?, ?)", remark)
        if rows:
            self.core.inject(points[rows], readings and readings.only(rows))
        return len(rows)

    def check_columns(self, readings: Readings, source: str) -> None:
        """Refuse a table whose constraints are not the study's, in the table's words."""
        known, (_, given) = self.core.layout, score(readings, self.core.task.signs, 0.0)
        if (
            known
            and not known.provisional
            and np.isfinite(readings.values).any()
            and not are_alike(given, known)
        ):
            had, got = (", ".join(layout.headers) or "none" for layout in (known, given))
            raise ValueError(f"{source}: the constraint columns changed: expected {had}, got {got}")

    def known(self, trial: int, columns: str, place: str = "") -> Any:
        if (found := self.database.trial(trial, columns)) is None:
            raise ValueError(f"{place}unknown id {trial}: expected an id that ask handed out")
        return found

    def is_open(self, trial: int) -> bool:
        return self.known(trial, "status")[0] in (PENDING, RELEASED)

    def is_routine(self, ids: Ints, readings: Readings) -> bool:
        """Whether these are first results with the known constraints, so that `tell` will refuse none."""
        trials, layout = ids.tolist(), self.core.layout
        if not all(map(self.is_open, trials)) or len(set(trials)) < len(trials):
            return False
        ineq, eq = readings.ineq, readings.eq
        sizes = (0, 0) if ineq is None or eq is None else (ineq.shape[1], eq.shape[1])
        if layout is None or layout.provisional:
            is_same = layout is not None and layout[:3] == (*sizes, readings.names)
            return (is_same or sizes == (0, 0)) and bool(readings.valueless.all())
        is_same = sizes == layout[:2] and (
            not readings.names or are_alike(Layout(*sizes, readings.names), layout)
        )
        return (is_same and bool(layout.names or not readings.names)) or bool(readings.valueless.all())

    def _mark(self, ids: list[int], status: str) -> None:
        self.database.executemany("UPDATE trials SET status = ? WHERE id = ?", ((status, t) for t in ids))

    def _results(self, readings: Readings) -> list[Told]:
        """As they are stored. From here on the study has their constraints."""
        sign, old = self.core.task.sign, self.core.layout
        y, found = score(readings, self.core.task.signs, self.core.task.eq_tolerance)
        y, layout = (y, old) if found == old else reconciled(y, found, old)
        if layout != old:
            if old and layout and not same_columns(old, layout):
                self._refit(old, layout)
            self.core.adopt_layout(layout)
        if layout and layout.objectives > 1:
            y[~valueless(y), layout.further.start :] *= self.core.task.signs[1:]
        return [
            (DONE, sign * row[VALUE], tuple(row[CONSTRAINTS:]))
            if row[VALUE] < math.inf
            else (SKIPPED, None, tuple(row[CONSTRAINTS:]))
            if row[VIOLATION] < math.inf
            else (FAILED, None, ())
            for row in y.tolist()
        ]

    def _refit(self, old: Layout, layout: Layout) -> None:
        """All results so far are of skipped points, which knew only some of the constraints."""
        for table, column, start in (("trials", "constraints", 0), ("injected", "outcome", 1)):
            query = f"SELECT rowid, {column} FROM {table} WHERE length({column}) > {8 * start}"
            for row, content in self.database.execute(query).fetchall():
                numbers = unpacked(content)
                y = fitted(np.array([[1.0, np.inf, *numbers[start:]]]), old, layout)[0]
                content = packed([*numbers[:start], *y[CONSTRAINTS:]])
                self.database.execute(
                    f"UPDATE OR IGNORE {table} SET {column} = ? WHERE rowid = ?", (content, row)
                )

    def _rebuild(self) -> None:
        """A new optimizer from the table, since the old one has learnt from a wrong result."""
        old, trials = self.core, [trial for trial in self.database.trials() if trial.status != DROPPED]
        core = old.successor()
        if outside := [trial for trial in trials if trial.id is None]:
            earlier = study_readings([t.result for t in outside], self.layout)
            core.inject(np.array([t.x for t in outside]), earlier._replace(info=[t.info for t in outside]))
        own = [trial for trial in trials if trial.id is not None]
        told = [trial for trial in own if trial.result]
        readings = study_readings([t.result for t in told], self.layout)._replace(info=[t.info for t in told])
        core.take_over(np.array([t.id for t in own]), np.array([t.x for t in own]))
        core.tell(np.array([t.id for t in told]), readings, strict=True)
        core.release(np.array([t.id for t in own if t.status == RELEASED], np.int64))
        self.database.execute("DELETE FROM pending")
        self._attach(core)


@contextlib.contextmanager
def visiting(study: Opened, *, write: bool = False) -> Iterator[Visit]:
    if write:
        _start_numba()
    with transaction(study.path, write=write) as database:
        visit = Visit.of(database, study)
        yield visit
        if write:
            visit.save()


@functools.cache
def _start_numba() -> None:
    """The first kernel of a process takes longer than all the rest of a call: run one before locking."""
    Codec(Space([(0, 1)]), 0).decode(np.zeros((1, 1)))
