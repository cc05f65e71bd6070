"""Which ids are out, and which points they stand for."""

from collections.abc import MutableMapping
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Flags, Floats, Ints
from .._jit.kernel import bare
from .._space.codec import Codec
from ..algorithms._composite import OUTSIDER
from .batch import Batch

MOST_DROPPED = 4096  # a result for an older one passes for a repeat, and is ignored
_NONE_TOLD = np.zeros(0, np.bool_)


class OpenBatch:
    """The algorithm's present batch. Row i has the id `first + i`; rows are handed out in order."""

    __slots__ = (
        "dropped",
        "first",
        "guesses",
        "handed",
        "ids",
        "missing",
        "overtaken",
        "size",
        "told",
        "u",
        "x",
        "y",
    )

    def __init__(self, first: int, ids: Ints, u: Floats, x: Floats) -> None:
        self.first, self.ids, self.u, self.x, self.handed = first, ids, u, x, 0
        self.size = self.missing = len(u)
        self.overtaken = 0  # results of other trials that came while this batch was waiting
        self.guesses: Floats | None = None  # the first rows, exactly as the user gave them
        self.dropped: tuple[int, ...] = ()  # rows that were given up; the algorithm sees them as failures
        self.y: Floats | None = None
        self.told: Flags = _NONE_TOLD  # made only if the batch comes back in parts

    def awaits(self, ids: Ints) -> bool:
        """Whether these ids rise, and all are outstanding rows of this batch."""
        return _awaited(ids, self.first, self.handed, self.told)

    def fill(self, ids: Ints, y: Floats) -> None:
        if (count := len(ids)) == self.size:
            self.y = y
        else:
            if self.y is None:
                self.y, self.told = (
                    np.full((self.size, y.shape[1]), np.inf),
                    np.zeros(self.size, np.bool_),
                )
            _fill(self.y, self.told, self.first, ids, y)
        self.missing -= count

    def outstanding(self) -> Ints:
        """The rows that are handed out and not told."""
        return np.flatnonzero(~self.told[: self.handed]) if len(self.told) else np.arange(self.handed)

    def told_so_far(self) -> tuple[Ints, Floats, Floats] | None:
        """The ids, points and scores of the rows that have come back."""
        if self.y is None:
            return None
        rows = np.flatnonzero(self.told) if self.missing else np.arange(self.size)
        rows = np.setdiff1d(rows, self.dropped) if self.dropped else rows
        return self.first + rows, self.u[rows], self.y[rows]

    def exact(self, ids: Ints, codec: Codec) -> Floats:
        """These trials' points in the user's units."""
        x = codec.decode(self.u[rows := ids - self.first])
        if self.guesses is not None:
            guessed = rows < len(self.guesses)
            x[guessed] = self.guesses[rows[guessed]]
        return x


class UnbatchedTrial(NamedTuple):
    """An extra, an injected point, or a trial whose batch closed without it."""

    u: Floats
    x: Floats
    tag: int
    asked_at: int


class PendingTrials:
    """All that awaits a result or an ask: the open batch, the unbatched trials, and injected points."""

    def __init__(self, codec: Codec) -> None:
        self.codec, self.space = codec, codec.space
        self.next_id = self.handed = 0
        self.batch: OpenBatch | None = None
        self.unbatched: MutableMapping[int, UnbatchedTrial] = {}  # a study keeps them in its file
        self.released: dict[int, None] = {}  # ids to hand out again, as an ordered set
        self.dropped: dict[int, None] = {}  # the latest ids that were given up
        self.queue = np.empty((0, codec.space.dim))  # injected points that have no id yet

    def open(self, u: Floats, inside: bool = False, guesses: Floats | None = None) -> OpenBatch:
        """`inside`: the points are known to lie in the box."""
        first, self.next_id = self.next_id, self.next_id + len(u)
        x = u.copy() if inside and self.codec.plain else self.codec.decode(u)
        self.batch = batch = OpenBatch(first, np.arange(first, self.next_id), u, x)
        if guesses is not None:
            batch.guesses, x[: len(guesses)] = guesses, guesses
        return batch

    def hand_rows(self, batch: OpenBatch, count: int) -> Batch:
        """The rows of `ids` and `x` become the caller's, and are never read again."""
        start, size = batch.handed, batch.size
        batch.handed = end = start + count if start + count < size else size
        self.handed += end - start
        if end - start == size:
            return Batch(batch.ids, batch.x, self.space)
        return Batch(batch.ids[start:end], batch.x[start:end], self.space)

    def hand_unbatched(self, u: Floats, x: Floats, tags: Ints, asked_at: int) -> Batch:
        ids = np.arange(self.next_id, self.next_id + len(u))
        self._add_unbatched(ids, u.copy(), x.copy(), tags, np.full(len(u), asked_at))
        self.next_id += len(u)
        self.handed += len(u)
        return Batch(ids, x, self.space)

    def hand_released(self, count: int) -> Batch:
        ids = sorted(self.released)[:count]
        for trial in ids:
            del self.released[trial]
        return self._points(ids)

    def unbatch(self, batch: OpenBatch, tags: Ints, asked_at: int) -> None:
        """Close the batch. Its outstanding rows stay pending, each with its entry of `tags`."""
        ids = batch.first + (rows := batch.outstanding())
        self._add_unbatched(
            ids, batch.u[rows], batch.exact(ids, self.codec), tags[rows], np.full(len(ids), asked_at)
        )
        if batch.guesses is not None:
            self.queue = np.concatenate([batch.guesses[batch.handed :], self.queue])
        self.batch = None
        if self.next_id == batch.first + batch.size:  # ids that were never handed out must not pass for told
            self.next_id = batch.first + batch.handed

    def take_unbatched(self, ids: Ints) -> list[Any]:
        """Remove these trials, and give the fields of `UnbatchedTrial` as arrays."""
        if self.batch is not None:
            self.batch.overtaken += len(ids)
        return list(map(np.array, zip(*map(self.unbatched.pop, ids.tolist()), strict=True)))

    def drop(self, ids: Ints) -> Ints:
        """Give up these pending trials. Returns those that are rows of the open batch."""
        rows = ids[~self.are_unbatched(ids)]
        for trial in ids.tolist():
            self.unbatched.pop(trial, None)
            self.released.pop(trial, None)
        self.dropped = dict.fromkeys([*self.dropped, *ids.tolist()][-MOST_DROPPED:])
        self.handed -= len(ids)
        if self.batch is not None:
            self.batch.dropped += tuple((rows - self.batch.first).tolist())
        return rows

    def adopt(self, ids: Ints, x: Floats) -> None:
        """Let these points await their results under these ids."""
        self._add_unbatched(ids, self.codec.encode(x), x, np.full(len(x), OUTSIDER), np.zeros_like(ids))
        self.next_id = max(self.next_id, int(ids.max(initial=-1)) + 1)

    def reopen(self, ids: Ints, x: Floats) -> Ints:
        """Let told trials await their results again. Returns those whose batch had closed."""
        closed = np.ones(len(ids), np.bool_)
        if (batch := self.batch) is not None:
            closed = (ids < batch.first) | (ids >= batch.first + batch.size)
            batch.told[ids[~closed] - batch.first] = False
            batch.missing += int((~closed).sum())
        self.adopt(ids[closed], x[closed])
        return ids[closed]

    def trials(self) -> Batch:
        """Those that were handed out, and neither told nor released."""
        rows = () if self.batch is None else (self.batch.first + self.batch.outstanding()).tolist()
        return self._points(sorted({*self.unbatched, *rows} - self.released.keys()))

    def are_unbatched(self, ids: Ints) -> Flags:
        return np.array([trial in self.unbatched for trial in ids.tolist()], np.bool_)

    def classify(self, ids: Ints) -> tuple[Flags, Flags]:
        """Per id, whether it was ever handed out, and whether it still awaits its result."""
        known, waiting = (ids >= 0) & (ids < self.next_id), self.are_unbatched(ids)
        if (batch := self.batch) is not None:
            rows = ids - batch.first
            known &= (rows < batch.handed) | (rows >= batch.size)
            inside = (rows >= 0) & (rows < batch.handed)
            waiting[inside] = ~batch.told[rows[inside]] if len(batch.told) else True
        return known, waiting

    def _add_unbatched(self, ids: Ints, u: Floats, x: Floats, tags: Ints, asked_at: Ints) -> None:
        trials = map(UnbatchedTrial, u, x, tags.tolist(), asked_at.tolist())
        self.unbatched.update(zip(ids.tolist(), trials, strict=True))

    def _points(self, ids: list[int]) -> Batch:
        trials, x = np.array(ids, np.int64), np.empty((len(ids), self.space.dim))
        if (unbatched := self.are_unbatched(trials)).any():
            x[unbatched] = [self.unbatched[trial].x for trial in trials[unbatched].tolist()]
        if self.batch is not None:
            x[~unbatched] = self.batch.exact(trials[~unbatched], self.codec)
        return Batch(trials, x, self.space)

    def record(self) -> dict[str, Any]:
        batch, trials = self.batch, self.unbatched if type(self.unbatched) is dict else {}
        return {
            "next_id": self.next_id,
            "handed": self.handed,
            "batch": batch and [batch.first, batch.u, batch.y, batch.told, batch.handed, batch.overtaken],
            "batch_rows": batch and [batch.guesses, batch.dropped],
            "unbatched": [
                np.array(list(trials)),
                *(np.array([t[k] for t in trials.values()]) for k in range(4)),
            ],
            "released": np.array(list(self.released), np.int64),
            "dropped": list(self.dropped),
            "queue": self.queue,
        }

    def restore(self, record: dict[str, Any]) -> None:
        self.next_id, self.handed, self.queue = record["next_id"], record["handed"], record["queue"]
        self.batch, self.unbatched, self.dropped = None, {}, dict.fromkeys(record.get("dropped", ()))
        self.released = dict.fromkeys(np.asarray(record["released"], np.int64).tolist())
        self._add_unbatched(*record["unbatched"])
        if record["batch"]:
            (first, u, *progress), (guesses, dropped) = record["batch"], record.get("batch_rows", (None, ()))
            self.batch = batch = OpenBatch(first, first + np.arange(len(u)), u, u)
            batch.y, batch.told, batch.handed, batch.overtaken = progress
            batch.missing, batch.guesses, batch.dropped = (
                len(u) - int(batch.told.sum()),
                guesses,
                tuple(dropped),
            )
            batch.x = batch.exact(batch.ids, self.codec)


@bare
def _awaited(ids: Ints, first: int, handed: int, told: Flags) -> bool:
    last = -1
    for i in range(len(ids)):
        row = ids[i] - first
        if row <= last or row >= handed or (len(told) > 0 and told[row]):
            return False
        last = row
    return True


@bare
def _fill(table: Floats, told: Flags, first: int, ids: Ints, y: Floats) -> None:
    for i in range(len(ids)):
        told[ids[i] - first] = True
        for j in range(y.shape[1]):
            table[ids[i] - first, j] = y[i, j]
