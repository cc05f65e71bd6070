"""Which ids are out, and which points they stand for."""

from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Flags, Floats, Ints
from .._jit.kernel import bare
from .._space.codec import Codec
from .batch import Batch

_NONE_TOLD = np.zeros(0, np.bool_)


class OpenBatch:
    """The algorithm's present batch. Row i has the id `first + i`; rows are handed out in order."""

    __slots__ = ("first", "handed", "ids", "missing", "overtaken", "size", "told", "u", "x", "y")

    def __init__(self, first: int, ids: Ints, u: Floats, x: Floats) -> None:
        self.first, self.ids, self.u, self.x, self.handed = first, ids, u, x, 0
        self.size = self.missing = len(u)
        self.overtaken = 0  # results of other trials that came while this batch was waiting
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
        rows = np.flatnonzero(self.told)
        return None if self.y is None else (self.first + rows, self.u[rows], self.y[rows])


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
        self.unbatched: dict[int, UnbatchedTrial] = {}
        self.released: dict[int, None] = {}  # ids to hand out again, as an ordered set
        self.queue = np.empty((0, codec.space.dim))  # injected points that have no id yet

    def open(self, u: Floats, inside: bool = False) -> OpenBatch:
        """`inside`: the points are known to lie in the box."""
        first, self.next_id = self.next_id, self.next_id + len(u)
        x = u.copy() if inside and self.codec.plain else self.codec.decode(u)
        self.batch = batch = OpenBatch(first, np.arange(first, self.next_id), u, x)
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
        u = batch.u[rows := batch.outstanding()]
        self._add_unbatched(
            batch.first + rows, u, self.codec.decode(u), tags[rows], np.full(len(u), asked_at)
        )
        self.batch = None
        if self.next_id == batch.first + batch.size:  # ids that were never handed out must not pass for told
            self.next_id = batch.first + batch.handed

    def take_unbatched(self, ids: Ints) -> list[Any]:
        """Remove these trials, and give the fields of `UnbatchedTrial` as arrays."""
        if self.batch is not None:
            self.batch.overtaken += len(ids)
        return list(map(np.array, zip(*map(self.unbatched.pop, ids.tolist()), strict=True)))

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
            x[~unbatched] = self.codec.decode(self.batch.u[trials[~unbatched] - self.batch.first])
        return Batch(trials, x, self.space)

    def record(self) -> dict[str, Any]:
        batch, trials = self.batch, self.unbatched.values()
        return {
            "next_id": self.next_id,
            "handed": self.handed,
            "batch": batch and [batch.first, batch.u, batch.y, batch.told, batch.handed, batch.overtaken],
            "unbatched": [
                np.array(list(self.unbatched)),
                *(np.array([t[k] for t in trials]) for k in range(4)),
            ],
            "released": list(self.released),
            "queue": self.queue,
        }

    def restore(self, record: dict[str, Any]) -> None:
        self.next_id, self.handed, self.queue = record["next_id"], record["handed"], record["queue"]
        self.batch, self.unbatched, self.released = None, {}, dict.fromkeys(record["released"])
        self._add_unbatched(*record["unbatched"])
        if record["batch"]:
            first, u, *progress = record["batch"]
            self.batch = batch = OpenBatch(first, first + np.arange(len(u)), u, self.codec.decode(u))
            batch.y, batch.told, batch.handed, batch.overtaken = progress
            batch.missing -= int(batch.told.sum())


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
