"""The trial table: what each trial is, why it was asked, and whether its result has come.

`u` are points in search coordinates, `x` the same in the user's units, and `y` their scores.
"""

import functools
from collections.abc import Iterable
from typing import Any, Protocol

import numpy as np

from .._base.arrays import Flags, Floats, Ints, grown
from .._jit.kernel import bare, inline
from .._jit.random import mix
from .._result.trials import NO_ID
from .._scores.info import Info
from .._scores.layout import Layout, failures, fitted
from .._scores.ranking import CONSTRAINTS, VALUE, VIOLATION
from .._scores.scores import write_values
from .._space.codec import Codec
from .batch import Batch

# A trial's origin, and what its parent then is. Stored files have these numbers.
PROPOSED = 0  # a row of the algorithm's batch; its place there
EXTRA = 1  # asked of the algorithm past its batch; its place in the series of extras
GIVEN = 2  # a guess, an injected point, or a random one
TWIN = 3  # a copy within the first batch, to test for noise; the id of the original
REPEAT = 4  # a later repeat for that test, or a member on a new shared seed; the original's id, or its place
CHOOSING = 5  # a value that ranks a finalist of the race; the finalist's number
FRESH = 6  # a value of the race's winner; likewise
EARLIER = 7  # a result that the user has brought along
MIGRANT = 8
LOOPED = 9  # made, evaluated and learnt from within the compiled loop
ARRIVAL = 10  # a migrant that is evaluated again

# Its status. Only the rows of the open batch need one: any other trial is pending, or has left the table.
AWAITED, TOLD, DROPPED = range(3)

NO_SLOT = -1  # of a trial that is no row of the algorithm's batch
MOST_DROPPED = 4096  # a result for an older one passes for a repeat, and is ignored
MOST_COMPARED = 65_536  # the latest ids, for which a second result is compared with the first
SPARE_IDS = 1024
_UNKNOWN = -np.inf
_NO_STATUS = np.zeros(0, np.int8)
_NO_VALUES = np.zeros(0)
_NO_RESULTS = np.zeros((0, 3))
_LABELS = ("origin", "parent", "stage")


class Trials:
    """Some rows of the table, as columns. `stage` is the number of batches proposed until each was asked."""

    __slots__ = (
        "codec", "ids", "improved", "info", "is_partial", "joined_front", "least", "origin", "parent",
        "remarks", "replaces", "spent", "stage", "traits", "u", "x", "y",
    )  # fmt: skip

    ids: Ints
    y: Floats
    x: Floats | None  # only where decoding `u` might not give the exact points
    info: list[Info | None] | None
    spent: bool  # False for results from outside, which have no id and cost no budget
    least: float  # a bound below all their values; -inf unless all are known to be feasible
    is_partial: bool  # whether some have no result
    replaces: Ints | None  # the members whose places these migrants take
    traits: Floats | None  # and the parameters that they carry there
    # What the observers find
    remarks: list[Info | None] | None  # the info without residuals
    improved: bool  # one is the best so far
    joined_front: bool

    def __init__(self, codec: Codec, u: Floats, origin: Any, parent: Any = 0, stage: Any = 0) -> None:
        """The three labels are arrays, or a number for all."""
        self.codec = codec
        self.u = u
        self.origin = _column(origin, len(u))
        self.parent = _column(parent, len(u))
        self.stage = _column(stage, len(u))
        self.x = self.info = self.remarks = self.replaces = self.traits = None
        self.is_partial = self.improved = self.joined_front = False
        self.spent = True
        self.least = _UNKNOWN

    @classmethod
    def at(cls, codec: Codec, x: Floats, origin: int) -> "Trials":
        """At these very points."""
        trials = cls(codec, codec.encode(x), origin)
        trials.x = x
        return trials

    def from_outside(self, y: Floats, info: list[Info | None] | None = None) -> "Trials":
        """With these results, which no trial of this run has paid for."""
        self.ids = np.full(len(y), NO_ID)
        self.y = y
        self.info = info
        self.spent = False
        return self

    def points(self, rows: Any = slice(None)) -> Floats:
        """A copy of the exact points."""
        return self.codec.decode(self.u[rows]) if self.x is None else self.x[rows].copy()

    def only(self, rows: Ints) -> "Trials":
        """Without ids and results."""
        part = Trials(self.codec, self.u[rows], self.origin[rows], self.parent[rows], self.stage[rows])
        part.x = None if self.x is None else self.x[rows]
        return part

    def with_results(self, rows: Ints) -> "Trials":
        part = self.only(rows)
        part.ids = self.ids[rows]
        part.y = self.y[rows]
        part.info = self.info and [self.info[row] for row in rows.tolist()]
        part.spent = self.spent
        return part

    def told(self) -> "Trials | None":
        """Those that have a result."""
        return self


class OpenBatch(Trials):
    """The present batch. Row i has the id `first + i`, and rows are handed out in order.

    `own` is the algorithm's batch, or None in a round of the race. Once a filter has changed the rows,
    `slots` has each one's place in `own`, and `known` the scores of the places that need no trial.
    """

    __slots__ = (
        "asked", "first", "guesses", "handed", "has_results", "is_first", "known", "missing", "number",
        "overtaken", "own", "size", "slots", "status",
    )  # fmt: skip

    own: Floats | None
    slots: Ints | None
    known: Floats | None  # NaN for a point that is out under another id
    guesses: int  # how many of the first rows are the user's
    is_first: bool  # the algorithm has no state yet
    overtaken: int  # results of other trials that came while it was waiting
    asked: Batch  # all its rows. They become the caller's, and are never read again

    def __init__(self, codec: Codec, first: int, u: Floats, number: int) -> None:
        """It sets the base's columns itself, which spares every batch a microsecond."""
        self.codec = codec
        self.first = first
        self.u = self.own = u
        self.number = number
        self.size = self.missing = len(u)
        self.origin, self.parent = _as_proposed(self.size)
        self.status = _NO_STATUS  # made only if the results come in parts
        self.x = self.info = self.remarks = self.slots = self.known = None
        self.guesses = self.handed = self.overtaken = 0
        self.is_partial = self.improved = self.joined_front = self.is_first = self.has_results = False
        self.spent = True
        self.least = _UNKNOWN

    @property
    def stage(self) -> Ints:  # type: ignore[override]
        return _column(self.number, self.size)

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        state: Any = super().__getstate__()
        return None, {name: value for name, value in state[1].items() if name != "stage"}

    # Before it is handed out

    def keep(self, rows: Ints) -> None:
        """Hand out only these. To the algorithm the others are failures, unless they are `known`."""
        self.slots = self._places()[rows]
        self.guesses = int(np.count_nonzero(rows < self.guesses))
        self._become(self.only(rows))

    def answer(self, rows: Flags, y: Floats) -> None:
        """These rows need not be handed out, for their scores are known."""
        if len(y) and self.own is not None:
            if self.known is None:
                self.known = np.full((len(self.own), y.shape[1]), np.inf)
            self.known[self._places()[rows]] = y
            self.keep(np.flatnonzero(~rows))

    def add(self, more: Trials, at: int | None = None) -> None:
        """Put in trials that the algorithm is not waiting for, by default at the end."""
        at = self.size if at is None else at
        self.slots = np.insert(self._places(), at, np.full(len(more.u), NO_SLOT))
        labels = (np.insert(getattr(self, name), at, getattr(more, name)) for name in _LABELS)
        joined = Trials(self.codec, np.insert(self.u, at, more.u, axis=0), *labels)
        if self.x is not None or more.x is not None:
            joined.x = np.insert(self.points(), at, more.points(), axis=0)
        self._become(joined)

    def move(self, u: Floats) -> None:
        """The rows are evaluated at these coordinates instead, and the algorithm is told so."""
        rows = np.flatnonzero((u != self.u).any(axis=1))
        rows = rows[rows >= self.guesses]
        if not len(rows) or self.own is None:
            return
        self.u = self.u.copy()
        self.u[rows] = u[rows]
        if self.x is not None:
            self.x[rows] = self.codec.decode(u[rows])
        if self.slots is None:
            self.own = self.u
        else:
            rows = rows[self.slots[rows] != NO_SLOT]
            self.own = self.own.copy()
            self.own[self.slots[rows]] = u[rows]

    def relabel(self, row: int, origin: int, parent: int) -> None:
        self.origin = self.origin.copy()
        self.parent = self.parent.copy()
        self.origin[row] = origin
        self.parent[row] = parent

    def slot(self, row: int) -> int:
        return int(self._places()[row])

    def _places(self) -> Ints:
        return np.arange(self.size) if self.slots is None else self.slots

    def _become(self, rows: Trials) -> None:
        self.u = rows.u
        self.x = rows.x
        self.origin = rows.origin
        self.parent = rows.parent
        self.size = self.missing = len(rows.u)

    # Afterwards

    def expect_parts(self, columns: int) -> None:
        self.y = np.full((self.size, columns), np.inf)
        self.status = np.zeros(self.size, np.int8)
        self.has_results = True

    def rows_with(self, status: int) -> Ints:
        """Of those that were handed out."""
        if len(self.status):
            return np.flatnonzero(self.status[: self.handed] == status)
        return np.arange(self.handed if status == (TOLD if self.has_results else AWAITED) else 0)

    def told(self) -> Trials | None:
        rows = self.rows_with(TOLD)
        self.ids = self.first + np.arange(self.size)
        return self.with_results(rows) if len(rows) else None

    def own_scores(self, layout: Layout | None) -> Floats:
        """Those of the algorithm's batch. A result that has not come is a failure."""
        if self.slots is None or self.own is None:
            return self.y
        scores = failures(len(self.own), layout) if self.known is None else self.known
        scores[np.isnan(scores)] = np.inf
        placed = self.slots != NO_SLOT
        scores[self.slots[placed]] = self.y[placed]
        return scores

    def disown(self) -> None:
        """The algorithm no longer waits for it. Its results come as points from outside."""
        self.own = None
        self.slots = _column(NO_SLOT, self.size)
        self.known = None
        self.origin = np.where(self.origin <= EXTRA, GIVEN, self.origin)

    def refit(self, old: Layout | None, layout: Layout) -> None:
        if self.has_results:
            self.y = fitted(self.y, old, layout)
        if self.known is not None:
            self.known = fitted_with_claims(self.known, old, layout)

    def snapshot(self) -> dict[str, Any]:
        names = ("first", "number", "u", "x", "origin", "parent", "own", "slots", "known", "guesses")
        names += ("is_first", "handed", "overtaken", "status", "info")  # type: ignore[assignment]
        return {name: getattr(self, name) for name in names} | {"y": self.y if self.has_results else None}

    @classmethod
    def restored(cls, codec: Codec, saved: dict[str, Any]) -> "OpenBatch":
        batch = cls(codec, saved["first"], saved["u"], saved["number"])
        for name, value in saved.items():
            setattr(batch, name, value)
        batch.has_results = saved["y"] is not None
        batch.missing -= int(np.count_nonzero(batch.status))
        batch.asked = Batch(batch.first + np.arange(batch.size), batch.points(), codec.space)
        return batch


class PendingRows(Protocol):
    """Where the pending trials outside the open batch are kept. A study keeps them in its file."""

    def put(self, ids: Ints, u: Floats, x: Floats, labels: Ints) -> None:
        """`labels` has a row of origin, parent and stage for each."""

    def get(self, ids: list[int]) -> tuple[Floats, Floats, Ints]: ...
    def remove(self, ids: list[int]) -> None: ...
    def ids(self) -> list[int]: ...
    def holds(self, ids: list[int]) -> list[bool]: ...


class RowsInMemory:
    """`PendingRows` as arrays, whose rows are used again."""

    def __init__(self, codec: Codec) -> None:
        self._rows: dict[int, int] = {}  # by id
        self._free: list[int] = []
        self._u = np.empty((0, len(codec.lower)))
        self._x = np.empty((0, codec.space.dim))
        self._labels = np.empty((0, len(_LABELS)), np.int64)

    def put(self, ids: Ints, u: Floats, x: Floats, labels: Ints) -> None:
        if len(ids) > len(self._free):
            used = len(self._u)
            size = 2 * (used + len(ids))
            self._u = grown(self._u, used, size)
            self._x = grown(self._x, used, size)
            self._labels = grown(self._labels, used, size)
            self._free += range(used, size)
        start = len(self._free) - len(ids)
        self._rows.update(zip(ids.tolist(), self._free[start:], strict=True))
        rows = np.array(self._free[start:], np.int64)
        del self._free[start:]
        self._u[rows] = u
        self._x[rows] = x
        self._labels[rows] = labels

    def get(self, ids: list[int]) -> tuple[Floats, Floats, Ints]:
        rows = np.array([self._rows[trial] for trial in ids], np.int64)
        return self._u.take(rows, 0), self._x.take(rows, 0), self._labels.take(rows, 0)

    def remove(self, ids: list[int]) -> None:
        self._free += map(self._rows.pop, ids)

    def ids(self) -> list[int]:
        return list(self._rows)

    def holds(self, ids: list[int]) -> list[bool]:
        return [trial in self._rows for trial in ids]


class TrialTable:
    """All trials that await an ask or a result: the open batch, the `others`, and a queue of injected points.

    The others are extras, injected points, and trials whose batch closed without them.
    """

    def __init__(self, codec: Codec) -> None:
        self.codec = codec
        self.next_id = 0
        self.handed = 0  # how many trials count against the budget
        self.batch: OpenBatch | None = None
        self.others: PendingRows = RowsInMemory(codec)
        self.released: dict[int, None] = {}  # ids to hand out again, as an ordered set
        self.dropped: dict[int, None] = {}  # the latest ids that were given up
        self.queue = np.empty((0, codec.space.dim))  # they have no id yet
        # At each id modulo its length, a power of 2: the id plus 1, the value, and the constraints digested.
        self._results = _NO_RESULTS
        self._grows_at: float = 0  # the id from which that is too short
        # Ids for batches, each given away once: a slice takes a third of the time of `np.arange`.
        self._spare = np.arange(0)
        self._spare_from = self._spare_used = 0

    # Handing out

    def open(self, batch: OpenBatch, is_inside: bool) -> None:
        """`is_inside`: its points are known to lie in the box."""
        self.batch = batch
        self.next_id += batch.size
        if self.next_id > self._grows_at:
            self._grow()
        if batch.guesses:
            self.queue = self.queue[batch.guesses :]
        codec = self.codec
        x = batch.u.copy() if is_inside and codec.plain and batch.x is None else batch.points()
        start = batch.first - self._spare_from
        if not self._spare_used <= start <= len(self._spare) - batch.size:
            self._spare = np.arange(batch.first, self.next_id + SPARE_IDS)
            self._spare_from = batch.first
            start = 0
        self._spare_used = start + batch.size
        batch.asked = Batch(self._spare[start : self._spare_used], x, codec.space)

    def hand_rows(self, batch: OpenBatch, count: int) -> Batch:
        start = batch.handed
        batch.handed = end = start + count if start + count < batch.size else batch.size
        self.handed += end - start
        asked = batch.asked
        if end - start == batch.size:
            return asked
        return Batch(asked.ids[start:end], asked.x[start:end], asked.space)

    def hand_others(self, trials: Trials) -> Batch:
        ids = np.arange(self.next_id, self.next_id + len(trials.u))
        self.handed += len(ids)
        return Batch(ids, self.adopt(ids, trials), self.codec.space)

    def hand_queued(self, count: int) -> Batch:
        x = self.queue[:count]
        self.queue = self.queue[count:]
        return self.hand_others(Trials.at(self.codec, x, GIVEN))

    def hand_released(self, count: int) -> Batch:
        ids = sorted(self.released)[:count]
        for trial in ids:
            del self.released[trial]
        return self._as_batch(ids)

    def spend(self, count: int) -> Ints:
        """The ids of trials that were handed out and told within the compiled loop."""
        self.next_id += count
        self.handed += count
        return np.arange(self.next_id - count, self.next_id)

    def adopt(self, ids: Ints, trials: Trials) -> Floats:
        """Let these trials await their results under these rising ids. Returns a copy of their points."""
        x = trials.points()
        self.others.put(ids, trials.u, x, np.array([trials.origin, trials.parent, trials.stage]).T)
        if len(ids) and ids[-1] >= self.next_id:
            self.next_id = int(ids[-1]) + 1
            if self.next_id > self._grows_at:
                self._grow()
        return x

    # Taking results

    def fill(
        self,
        ids: Ints,
        y: Floats,
        info: list[Info | None] | None,
        values: Floats = _NO_VALUES,
        sign: float = 1.0,
    ) -> OpenBatch | None:
        """Enter results of the open batch, which closes with its last. Any `values` are scored into `y`.

        Returns None, and enters nothing, unless the ids rise and are all awaited there.
        """
        batch = self.batch
        if batch is None:
            return None
        if not batch.has_results and len(ids) < batch.size:
            batch.expect_parts(y.shape[1])
        scores = batch.y if batch.has_results else y
        least = _fill(ids, y, values, sign, batch.first, batch.handed, batch.status, scores, self._results)
        if least != least:
            return None
        batch.missing -= len(ids)
        if info:
            batch.info = batch.info or [None] * batch.size
            for trial, each in zip(ids.tolist(), info, strict=True):
                batch.info[trial - batch.first] = each
        if self.released:
            self._withhold(ids.tolist())
        if not batch.missing:
            self.batch = None
            if batch.has_results:
                batch.ids = batch.first + np.arange(batch.size)
            else:
                batch.ids = ids
                batch.y = y
                batch.least = least
                batch.has_results = True
        return batch

    def take_others(self, ids: Ints, y: Floats, info: list[Info | None] | None) -> Trials:
        """Remove these trials, and give them with their results."""
        listed = ids.tolist()
        u, x, labels = self.others.get(listed)
        self.others.remove(listed)
        self._withhold(listed)
        _note_results(self._results, ids, y)
        if self.batch is not None:
            self.batch.overtaken += len(ids)
        trials = Trials(self.codec, u, *labels.T)
        trials.ids = ids
        trials.x = x
        trials.y = y
        trials.info = info
        return trials

    def close(self, batch: OpenBatch, layout: Layout | None) -> None:
        """Close it without its missing results. The rows that are out stay pending, among the others."""
        if not batch.has_results:
            batch.expect_parts(failures(0, layout).shape[1])
        rows = batch.rows_with(AWAITED)
        late = batch.only(rows)
        if batch.is_first:  # the algorithm will not know them by their places
            late.origin[late.origin <= EXTRA] = GIVEN
        self.adopt(batch.first + rows, late)
        if batch.handed < batch.guesses:
            self.queue = np.concatenate([batch.points(slice(batch.handed, batch.guesses)), self.queue])
        if self.next_id == batch.first + batch.size:  # ids that were never handed out must not pass for told
            self.next_id = batch.first + batch.handed
        batch.is_partial = True
        self.batch = None

    def drop(self, ids: Ints, layout: Layout | None) -> OpenBatch | None:
        """Give up these pending trials. Returns the open batch, if any were its rows."""
        are_others = self.are_others(ids)
        self.others.remove(ids[are_others].tolist())
        self._withhold(ids.tolist())
        self.dropped = dict.fromkeys([*self.dropped, *ids.tolist()][-MOST_DROPPED:])
        self.handed -= len(ids)
        batch = self.batch
        if batch is None or are_others.all():
            return None
        if not batch.has_results:
            batch.expect_parts(failures(0, layout).shape[1])
        batch.status[ids[~are_others] - batch.first] = DROPPED
        batch.missing -= int(np.count_nonzero(~are_others))
        batch.is_partial = True
        self.batch = batch if batch.missing else None
        return batch

    def reopen(self, ids: Ints, x: Floats) -> Ints:
        """Let told trials await their results again. Returns those whose batch had closed."""
        closed = np.ones(len(ids), np.bool_)
        if (batch := self.batch) is not None:
            closed = (ids < batch.first) | (ids >= batch.first + batch.size)
            batch.status[ids[~closed] - batch.first] = AWAITED
            batch.missing += int(np.count_nonzero(~closed))
        rows = np.flatnonzero(closed)[np.argsort(ids[closed])]
        self.adopt(ids[rows], Trials.at(self.codec, x[rows], GIVEN))
        return ids[rows]

    def remove(self, trial: int) -> None:
        """One of the others."""
        self.others.remove([trial])
        self._withhold([trial])

    def refit(self, old: Layout | None, layout: Layout) -> None:
        if self.batch is not None:
            self.batch.refit(old, layout)
        if old is not None:
            self._results[:] = 0

    # Looking up

    def pending(self) -> Batch:
        """Those that were handed out, and neither told nor released."""
        rows = [] if self.batch is None else (self.batch.first + self.batch.rows_with(AWAITED)).tolist()
        return self._as_batch(sorted({*self.others.ids(), *rows} - self.released.keys()))

    def are_others(self, ids: Ints) -> Flags:
        return np.array(self.others.holds(ids.tolist()), np.bool_)

    def classify(self, ids: Ints) -> tuple[Flags, Flags]:
        """Per id, whether it was ever handed out, and whether it still awaits its result."""
        known = (ids >= 0) & (ids < self.next_id)
        awaited = self.are_others(ids)
        if (batch := self.batch) is not None:
            rows = ids - batch.first
            known &= (rows < batch.handed) | (rows >= batch.size)
            inside = (rows >= 0) & (rows < batch.handed)
            awaited[inside] = batch.status[rows[inside]] == AWAITED if len(batch.status) else True
        return known, awaited

    def conflict(self, ids: Ints, y: Floats) -> tuple[int, float] | None:
        """The first row that contradicts an earlier one or a remembered result, and the earlier value."""
        if not len(self._results):
            return None
        known = {row[0]: row for row in self._results[ids % len(self._results)].tolist()}
        given = np.empty((1 << len(ids).bit_length(), 3))
        _note_results(given, np.arange(len(ids)), y)
        given = given[: len(ids)]
        given[:, 0] = ids + 1
        for index, row in enumerate(given.tolist()):
            if known.setdefault(row[0], row) != row:
                return index, known[row[0]][1]
        return None

    # Keeping it

    def forget_results(self) -> None:
        """From now on the caller sees to it that nothing is told twice."""
        self._results = _NO_RESULTS
        self._grows_at = np.inf

    def keep_others_in(self, store: PendingRows) -> None:
        if ids := self.others.ids():
            store.put(np.array(ids, np.int64), *self.others.get(ids))
        self.others = store

    def snapshot(self) -> dict[str, Any]:
        ids = self.others.ids() if isinstance(self.others, RowsInMemory) else []
        return {
            "next_id": self.next_id,
            "handed": self.handed,
            "batch": None if self.batch is None else self.batch.snapshot(),
            "others": [np.array(ids, np.int64), *self.others.get(ids)] if ids else None,
            "released": np.array(list(self.released), np.int64),
            "dropped": list(self.dropped),
            "queue": self.queue,
            "results": self._results[self._results[:, 0] > 0],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.next_id = saved["next_id"]
        self.handed = saved["handed"]
        self.queue = saved["queue"]
        self.released = dict.fromkeys(np.asarray(saved["released"], np.int64).tolist())
        self.dropped = dict.fromkeys(saved["dropped"])
        self.batch = saved["batch"] and OpenBatch.restored(self.codec, saved["batch"])
        if self.batch is not None:
            self.batch.is_partial = bool((self.batch.status == DROPPED).any())
        self.others = RowsInMemory(self.codec)
        if saved["others"]:
            self.others.put(*saved["others"])
        if self.next_id > self._grows_at:
            self._grow()
        if len(self._results):
            results = saved["results"]
            self._results[(results[:, 0].astype(np.int64) - 1) % len(self._results)] = results

    def _grow(self) -> None:
        """No id has wrapped round yet, so each result stays in its row."""
        larger = np.zeros((min(MOST_COMPARED, 8 << self.next_id.bit_length()), 3))
        larger[: len(self._results)] = self._results
        self._results = larger
        self._grows_at = len(larger) if len(larger) < MOST_COMPARED else np.inf

    def _withhold(self, ids: Iterable[int]) -> None:
        for trial in ids:
            self.released.pop(trial, None)

    def _as_batch(self, ids: list[int]) -> Batch:
        trials = np.array(ids, np.int64)
        x = np.empty((len(ids), self.codec.space.dim))
        are_others = self.are_others(trials)
        if are_others.any():
            x[are_others] = self.others.get(trials[are_others].tolist())[1]
        if self.batch is not None:
            x[~are_others] = self.batch.points(trials[~are_others] - self.batch.first)
        return Batch(trials, x, self.codec.space)


def fitted_with_claims(y: Floats, old: Layout | None, layout: Layout) -> Floats:
    """`fitted`, for scores among which NaN stands for a result that is still out."""
    scores = fitted(y, old, layout)
    scores[np.isnan(y[:, 0])] = np.nan
    return scores


def told_before(trial: int, earlier: float | None, value: float | None, several: bool = False) -> str:
    """The message for a second, different result. None stands for a failure."""
    if several:
        return f"id {trial} was told before, with another result"
    was, now = ("a failure" if each is None else repr(each) for each in (earlier, value))
    suffix = " with other constraint values" if was == now else ""
    return f"id {trial} was told before: expected {was} again, got {now}{suffix}"


def told_dropped(trial: int) -> str:
    return f"id {trial} was dropped, so it takes no result: inject its point with the value instead"


@functools.lru_cache(maxsize=16)
def _as_proposed(size: int) -> tuple[Ints, Ints]:
    """The origins and parents of a batch that no filter has changed. All such batches share them."""
    labels = np.array([np.full(size, PROPOSED), np.arange(size)])
    labels.flags.writeable = False
    return labels[0], labels[1]


def _column(values: Any, count: int) -> Ints:
    return values if type(values) is np.ndarray else _repeated(values, count)


@functools.lru_cache(maxsize=64)
def _repeated(value: int, count: int) -> Ints:
    return np.ndarray((count,), np.int64, np.array([value], np.int64), 0, (0,))  # one number, however long


@inline
def _note_each(results: Floats, ids: Ints, y: Floats) -> None:
    for i in range(len(ids) if len(results) else 0):
        at = np.uint64(ids[i] & (len(results) - 1))
        bits = np.uint64(0)
        if y.shape[1] > CONSTRAINTS and y[i, VIOLATION] < np.inf:
            for j in range(CONSTRAINTS, y.shape[1]):
                bits = mix(bits + np.uint64(j) + np.float64(y[i, j] + 0.0).view(np.uint64))
        results[at, 0] = ids[i] + 1
        results[at, 1] = y[i, VALUE]
        results[at, 2] = np.int64(bits >> np.uint64(11))


@bare
def _note_results(results: Floats, ids: Ints, y: Floats) -> None:
    _note_each(results, ids, y)


@bare
def _fill(
    ids: Ints,
    y: Floats,
    values: Floats,
    sign: float,
    first: int,
    handed: int,
    status: Any,
    scores: Floats,
    results: Floats,
) -> float:
    """Returns their `least`, or NaN to refuse them. Without a `status` the batch comes whole."""
    write_values(values, sign, y)
    last = -1
    least = np.inf
    for i in range(len(ids)):
        row = ids[i] - first
        if row <= last or row >= handed or (len(status) > 0 and status[row] != AWAITED):
            return np.nan
        last = row
        least = min(least, y[i, VALUE] if y[i, VIOLATION] == 0 else _UNKNOWN)
    for i in range(len(ids) if len(status) else 0):
        status[ids[i] - first] = TOLD
        for j in range(y.shape[1]):
            scores[ids[i] - first, j] = y[i, j]
    _note_each(results, ids, y)
    return least
