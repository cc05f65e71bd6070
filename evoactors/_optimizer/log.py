"""Every evaluation of a run that is small enough to keep them all, and else the best ones."""

from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints, grown
from .._result.trials import Evaluations, info_keys, keyed
from .._scores.info import Info
from .._scores.layout import Layout, fitted
from .._scores.ranking import VALUE, VIOLATION, best_index, best_rows, worst_index
from .._space.codec import Codec
from .trials import MIGRANT, Trials

MOST_CELLS = 1_000_000
MOST_WITHOUT_BUDGET = 10_000  # rows
BEST_KEPT = 1000  # rows of a larger run, over all its islands
SLACK = 4  # the best are sorted out only when the rows are this many times as many


def most_rows(columns: int, islands: int = 1) -> int:
    """The largest budget whose evaluations are all kept. `columns` counts a point's and its score's."""
    return max(MOST_CELLS // islands // columns, 1)


class TrialLog:
    """The ids, points and scores. A row that has been read never changes, so a `Result` may share it.

    Once the run is too large the log is no longer whole. It then keeps the best, or with `keeps_best` off it
    closes.
    """

    _ids: Ints
    _x: Floats
    _y: Floats
    _count: int  # the rows in use
    _decoded: int  # those of them that are in the user's units
    _worst: tuple[float, ...]  # a violation and value that are no better cannot be among the best

    def __init__(self, codec: Codec, budget: int | None, islands: int, keeps_best: bool) -> None:
        self.codec = codec
        self.budget = budget
        self.islands = islands
        self.keeps_best = keeps_best
        self.is_open = self.is_whole = True
        self.info: dict[int, Info] = {}
        self._replace(np.empty(0, np.int64), np.empty((0, codec.space.dim)), np.empty((0, 2)))
        if not self._set_limits():
            self._overflow()

    def _set_limits(self) -> bool:
        """By the present number of columns. Returns whether the budget fits."""
        dim = self.codec.space.dim
        rows = most_rows(dim + self._y.shape[1], self.islands)
        fits = (self.budget or 1) <= rows
        # Beside its constraints, keeping the best costs a run little.
        is_wide = not fits and (self.budget or 1) <= most_rows(dim + 2, self.islands)
        self.best_kept = min(BEST_KEPT // self.islands, rows) if self.keeps_best or is_wide else 0
        # With a budget there is room for a warm start, or an extension.
        self._most_rows = min(rows, MOST_WITHOUT_BUDGET) if self.budget is None else 2 * rows
        self._expected = self.budget or self._most_rows
        return fits

    def next_points(self, count: int) -> Floats:
        """The rows that the next points will take. Whoever writes them there spares `observe` the copy."""
        if not self.is_whole or self._count + count > self._most_rows:
            return np.empty((count * self.is_open, self._x.shape[1]))
        self._make_room(self._count + count)
        return self._x[self._count : self._count + count]

    def observe(self, results: Trials) -> bool:
        """Returns whether the log has closed."""
        if not results.spent and results.origin[0] == MIGRANT:  # its own island has it
            return False
        ids, u, x, y, info = results.ids, results.u, results.x, results.y, results.remarks
        if self._count + len(ids) > (self._most_rows if self.is_whole else SLACK * self.best_kept):
            self._overflow()
        if not self.is_whole and not (self.is_open and self._may_enter(y)):
            return not self.is_open
        start, end = self._count, self._count + len(ids)
        if end > len(self._ids):
            self._make_room(end)
        self._ids[start:end], self._y[start:end], self._count = ids, y, end
        if x is None:  # decoding many rows at once is much cheaper
            self._x[start:end, : u.shape[1]] = u
        else:
            self._decode(start)
            self._x[start:end], self._decoded = x, end
        if info:
            keys = ids.tolist() if results.spent else info_keys(self._ids[:end])[start:]
            self.info.update((key, each) for key, each in zip(keys, info, strict=True) if each)
        return False

    def close(self) -> None:
        """Keep nothing from now on."""
        self.is_open = self.is_whole = False
        self.info = {}
        self._replace(*(column[:0].copy() for column in (self._ids, self._x, self._y)))

    def evaluations(self, layout: Layout | None) -> Evaluations:
        return Evaluations(*self._columns(), layout, self.info)

    def remove(self, ids: Ints) -> None:
        columns = self._columns()
        kept = ~np.isin(columns[0], ids)
        self._replace(*(column[kept] for column in columns))

    def refit(self, old: Layout | None, layout: Layout) -> None:
        if self.is_open:
            ids, x, y = self._columns()
            self._replace(ids, x, fitted(y, old, layout))
            if not self._set_limits():
                self._overflow()

    def snapshot(self) -> list[Any] | None:
        return [*self._columns(), list(self.info.items()), self.is_whole] if self.is_open else None

    def restore(self, saved: list[Any] | None) -> None:
        if saved is None:
            self.close()
            return
        self.is_open, self.is_whole, self.info = True, True, dict(saved[3])
        self._replace(*saved[:3])
        self._set_limits()
        if not saved[4]:
            self.best_kept = self.best_kept or len(saved[0])
            self._overflow()

    def __getstate__(self) -> dict[str, Any]:
        columns = dict(zip(("_ids", "_x", "_y"), self._columns(), strict=True))  # without the unused rows
        return vars(self) | columns

    def _make_room(self, end: int) -> None:
        if end > len(self._ids):
            is_foreseen = self.is_whole and end <= self._expected
            rows = (
                self._expected
                if is_foreseen
                else max(2 * end, 0 if self.is_whole else SLACK * self.best_kept)
            )
            self._ids = grown(self._ids, self._count, rows)
            self._x = grown(self._x, self._count, rows)
            self._y = grown(self._y, self._count, rows)

    def _overflow(self) -> None:
        self.is_whole = False
        if self.best_kept:
            self._keep_best()
        else:
            self.close()

    def _keep_best(self) -> None:
        kept = best_rows(self._y[: self._count], self.best_kept)
        if self.info:
            keys = info_keys(self._ids[: self._count])
            self.info = keyed(self._ids[kept], [self.info.get(keys[row]) for row in kept])
        decoded = int(np.searchsorted(kept, self._decoded))
        self._replace(self._ids[kept], self._x[kept], self._y[kept])
        self._decoded = decoded
        if len(kept) == self.best_kept:
            self._worst = tuple(self._y[worst_index(self._y), [VIOLATION, VALUE]].tolist())

    def _may_enter(self, y: Floats) -> bool:
        if not len(y):
            return False
        best = best_index(y)
        return (y.item(best, VIOLATION), y.item(best, VALUE)) < self._worst

    def _columns(self) -> tuple[Ints, Floats, Floats]:
        if self.is_open and not self.is_whole:
            self._keep_best()
        self._decode(end := self._count)
        return self._ids[:end], self._x[:end], self._y[:end]

    def _replace(self, ids: Any, x: Any, y: Any) -> None:
        self._ids, self._x, self._y = ids, x, y
        self._count = self._decoded = len(ids)
        self._worst = np.inf, np.inf

    def _decode(self, end: int) -> None:
        if end > self._decoded:
            x, codec, self._decoded = self._x[self._decoded : end], self.codec, end
            if codec.plain:
                np.clip(x, codec.lower, codec.upper, out=x)
            else:
                x[:] = codec.decode(x[:, : len(codec.lower)])
