"""Which ids are out, and which points they stand for."""

from typing import Any

import numpy as np

from .._base.arrays import Flags, Floats, Ints
from .._jit.kernel import bare
from .._scores.outcome import Layout, failures
from .._space.codec import Codec
from .batch import Batch

_NONE_TOLD = np.zeros(0, np.bool_)


class OpenBatch:
    """The algorithm's present batch. Row i has the id `first + i`; rows are handed out in order."""

    __slots__ = ("first", "handed", "missing", "overtaken", "told", "u", "y")

    def __init__(self, first: int, u: Floats) -> None:
        self.first, self.u = first, u
        self.handed = 0
        self.missing = len(u)
        self.overtaken = 0  # results of other trials that came while this batch was waiting
        self.y: Floats | None = None  # made only if the batch comes back in parts
        self.told: Flags = _NONE_TOLD

    def awaits(self, ids: Ints) -> bool:
        """Whether these ids rise, and all are outstanding rows of this batch."""
        return _awaited(ids, self.first, self.handed, self.told)

    def fill(self, ids: Ints, y: Floats) -> None:
        if len(ids) == len(self.u):
            self.y = y
        else:
            if self.y is None:
                self.y, self.told = (
                    np.full((len(self.u), y.shape[1]), np.inf),
                    np.zeros(len(self.u), np.bool_),
                )
            _fill(self.y, self.told, self.first, ids, y)
        self.missing -= len(ids)

    def outstanding(self) -> Ints:
        """The rows that are handed out and not told."""
        return np.flatnonzero(~self.told[: self.handed]) if len(self.told) else np.arange(self.handed)


class Ledger:
    """The open batch, and the strays: extras, injected points and trials whose batch closed without them."""

    def __init__(self, codec: Codec) -> None:
        self.codec = codec
        self.next_id = 0
        self.handed = 0
        self.batch: OpenBatch | None = None
        self.strays: dict[int, Floats] = {}  # a row of tag, search coordinates and x
        self.released: dict[int, None] = {}
        self.queue = np.empty((0, codec.space.dim))  # injected points that have no id yet

    def open(self, u: Floats) -> OpenBatch:
        self.batch = OpenBatch(self.next_id, u)
        self.next_id += len(u)
        return self.batch

    def hand_rows(self, batch: OpenBatch, count: int) -> Batch:
        u, start = batch.u, batch.handed
        u = u[start : start + count] if start or count < len(u) else u
        x, end = self.codec.decode(u), start + len(u)
        batch.handed = end
        self.handed += end - start
        return Batch(np.arange(batch.first + start, batch.first + end), x, self.codec.space)

    def hand_strays(self, u: Floats, x: Floats, tags: Ints) -> Batch:
        ids = np.arange(self.next_id, self.next_id + len(u))
        self._add_strays(ids, u, x, tags)
        self.next_id += len(u)
        self.handed += len(u)
        return Batch(ids, x, self.codec.space)

    def hand_queued(self, count: int) -> Batch:
        x, self.queue = self.queue[:count].copy(), self.queue[count:]
        return self.hand_strays(self.codec.encode(x), x, np.full(len(x), -1))

    def hand_released(self, count: int) -> Batch:
        ids = sorted(self.released)[:count]
        for trial in ids:
            del self.released[trial]
        return self._points(ids)

    def close_early(self, batch: OpenBatch, layout: Layout | None, *, tagged: bool) -> Floats:
        """Turn the batch's outstanding trials into strays. Returns its scores, with those as failures."""
        rows = batch.outstanding()
        tags = rows if tagged else np.full(len(rows), -1)
        self._add_strays(batch.first + rows, batch.u[rows], self.codec.decode(batch.u[rows]), tags)
        self.batch = None
        return failures(len(batch.u), layout) if batch.y is None else batch.y

    def take_strays(self, ids: Ints) -> tuple[Floats, Floats, Ints]:
        """Remove these strays, and give their search coordinates, points and tags."""
        rows = np.array([self.strays.pop(trial) for trial in ids.tolist()])
        if self.batch is not None:
            self.batch.overtaken += len(ids)
        split = 1 + len(self.codec.lower)
        return np.ascontiguousarray(rows[:, 1:split]), rows[:, split:], rows[:, 0].astype(np.int64)

    def pending(self) -> Batch:
        ids = set(self.strays)
        if self.batch is not None:
            ids.update((self.batch.first + self.batch.outstanding()).tolist())
        return self._points(sorted(ids - self.released.keys()))

    def classify(self, ids: Ints) -> tuple[Flags, Flags]:
        """Per id, whether it was ever handed out, and whether it still awaits its result."""
        known = (ids >= 0) & (ids < self.next_id)
        waiting = np.array([trial in self.strays for trial in ids.tolist()], np.bool_)
        if (batch := self.batch) is not None:
            rows = ids - batch.first
            known &= (rows < batch.handed) | (rows >= len(batch.u))
            inside = (rows >= 0) & (rows < batch.handed)
            waiting[inside] = ~batch.told[rows[inside]] if len(batch.told) else True
        return known, waiting

    def _add_strays(self, ids: Ints, u: Floats, x: Floats, tags: Ints) -> None:
        self.strays.update(zip(ids.tolist(), np.concatenate([tags[:, None], u, x], axis=1), strict=True))

    def _points(self, ids: list[int]) -> Batch:
        space, trials = self.codec.space, np.array(ids, np.int64)
        x = np.empty((len(ids), space.dim))
        stray = np.array([trial in self.strays for trial in ids], np.bool_)
        if stray.any():
            x[stray] = [self.strays[trial][-space.dim :] for trial in trials[stray].tolist()]
        if self.batch is not None:
            x[~stray] = self.codec.decode(self.batch.u[trials[~stray] - self.batch.first])
        return Batch(trials, x, space)

    def snapshot(self) -> dict[str, Any]:
        return {
            "next_id": self.next_id,
            "handed": self.handed,
            "batch": self.batch and {name: getattr(self.batch, name) for name in OpenBatch.__slots__},
            "stray_ids": np.array(list(self.strays), np.int64),
            "strays": np.array(list(self.strays.values())),
            "released": list(self.released),
            "queue": self.queue,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.next_id, self.handed, self.queue = saved["next_id"], saved["handed"], saved["queue"]
        self.strays = dict(zip(saved["stray_ids"].tolist(), saved["strays"], strict=True))
        self.released = dict.fromkeys(saved["released"])
        self.batch = saved["batch"] and OpenBatch(0, saved["batch"]["u"])
        for name, value in (saved["batch"] or {}).items():
            setattr(self.batch, name, value)


@bare
def _awaited(ids: Ints, first: int, handed: int, told: Flags) -> bool:
    last = -1
    for trial in ids:
        row = trial - first
        if row <= last or row >= handed or (len(told) > 0 and told[row]):
            return False
        last = row
    return True


@bare
def _fill(table: Floats, told: Flags, first: int, ids: Ints, y: Floats) -> None:
    for i, trial in enumerate(ids):
        told[trial - first] = True
        for j in range(y.shape[1]):
            table[trial - first, j] = y[i, j]
