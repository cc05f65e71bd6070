"""The front of everything that was told."""

from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints
from .._jit.kernel import kernel
from .._jit.rows import copy_row, taken
from .._result.trials import NO_ID, Evaluations
from .._scores.crowding import thinned
from .._scores.dominance import lexicographic, merged
from .._scores.info import Info
from .._scores.layout import Layout
from .._scores.ranking import VALUE, VIOLATION
from .._space.codec import Codec
from .trials import Trials

MOST_POINTS, KEPT_SHARE = 10_000, 0.8
MILESTONE_POINTS = 64
MILESTONE_RATIO = 1.3  # of the entries at one milestone and at the one before
_LAST_ID = 2.0**62  # of equal values the lowest id stays, and any trial before a result from outside


class Archive:
    """The feasible results that no other dominates. Beyond `MOST_POINTS` the most crowded fifth is dropped.

    `keys` has a row for each, sorted: the values, the id, and its row in `rows`, which holds the point and
    its score. That table is only appended to, so that a newcomer moves no points.

    `milestones` has the values and ids of samples of earlier fronts, for the history of a run whose log is
    not whole.
    """

    def __init__(self, codec: Codec, objectives: int) -> None:
        self.codec, self.objectives = codec, objectives
        self.keys, self.rows, self.used = np.empty((0, objectives + 2)), np.empty((0, 0)), 0
        self.info: dict[int, Info] = {}  # by row
        self.entries = 0  # how many points have ever entered
        self.is_thinned = False
        self.milestones = np.empty((0, objectives + 1))
        self.next_milestone = 0.0  # in entries

    def __len__(self) -> int:
        return len(self.keys)

    def observe(self, results: Trials) -> None:
        self.keys, rows = _entered(self.keys, results.y, results.ids, self.used)
        if not len(rows):
            return
        results.joined_front = True
        if info := results.info:
            self.info |= {self.used + k: each for k, row in enumerate(rows) if (each := info[row])}
        self._append(np.concatenate([results.points(rows), results.y.take(rows, axis=0)], axis=1))
        if len(self.keys) > MOST_POINTS:
            self.keys = self.keys[thinned(self.keys[:, :-2], int(KEPT_SHARE * MOST_POINTS))]
            self.is_thinned = True
        if self.entries >= self.next_milestone:
            self._add_milestone()

    @property
    def values(self) -> Floats:
        return self.keys[:, : self.objectives]

    def evaluations(self, layout: Layout | None) -> tuple[Evaluations, list[Info]]:
        """Its points, and the info of each."""
        keys, rows, info = self.snapshot()[:3]
        ids, dim = keys[:, self.objectives], self.codec.space.dim
        ids = np.where(ids == _LAST_ID, NO_ID, ids).astype(np.int64)
        return Evaluations(ids, rows[:, :dim], rows[:, dim:], layout, {}), info

    def snapshot(self) -> list[Any]:
        places = self.keys[:, -1].astype(np.int64)
        info = [self.info.get(place, {}) for place in places.tolist()] if self.info else []
        saved = [self.keys[:, :-1], self.rows[places], info, self.entries, self.is_thinned]
        return [*saved, self.milestones, self.next_milestone]

    def restored(self, saved: list[Any]) -> "Archive":
        """A new one of this kind."""
        archive = Archive(self.codec, self.objectives)
        keys, archive.rows, info, archive.entries, archive.is_thinned = saved[:5]
        if len(saved) > 5:
            archive.milestones, archive.next_milestone = saved[5:]
        archive.keys, archive.used = np.column_stack([keys, np.arange(len(keys))]), len(keys)
        archive.info = {row: each for row, each in enumerate(info) if each}
        return archive

    def _add_milestone(self) -> None:
        count = min(len(self.keys), MILESTONE_POINTS)
        sample = self.keys[np.linspace(0, len(self.keys) - 1, count).round().astype(np.int64), :-1]
        sample[sample[:, -1] == _LAST_ID, -1] = NO_ID
        self.milestones = np.vstack([self.milestones, sample])
        self.next_milestone = MILESTONE_RATIO * self.entries

    def _append(self, rows: Floats) -> None:
        end, self.entries = self.used + len(rows), self.entries + len(rows)
        if end <= len(self.rows):
            self.rows[self.used : end], self.used = rows, end
            return
        self.rows = np.concatenate([self.rows[: self.used], rows]) if self.used else rows
        vars(self).update(vars(self.restored(self.snapshot())))  # without the rows that have left
        self.rows = np.concatenate([self.rows, np.empty((self.used + 256, rows.shape[1]))])


@kernel
def _entered(keys: Floats, y: Floats, ids: Ints, used: int) -> tuple[Floats, Ints]:
    """The keys from now on, and the rows of `y` that have entered. Those take the places from `used` on."""
    new, count, m = np.empty((len(y), keys.shape[1])), 0, keys.shape[1] - 2
    for i in range(len(y)):
        if y[i, VIOLATION] == 0:
            new[count, 0], new[count, m], new[count, m + 1] = (
                y[i, VALUE],
                _LAST_ID if ids[i] == NO_ID else ids[i],
                i,
            )
            for j in range(1, m):
                new[count, j] = y[i, y.shape[1] - m + j]
            count += 1
    new = taken(new, lexicographic(new[:count]))
    kept = merged(keys, new, m)
    merger, rows, count = np.empty((len(kept), m + 2)), np.empty(len(new), np.int64), 0
    for place in range(len(kept)):
        if kept[place] < len(keys):
            copy_row(merger, place, keys, kept[place])
        else:
            copy_row(merger, place, new, kept[place] - len(keys))
            rows[count], merger[place, m + 1], count = merger[place, m + 1], used + count, count + 1
    return merger, rows[:count]
