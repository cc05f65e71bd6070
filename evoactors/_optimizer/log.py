"""Every evaluation of a run that is small enough to keep them all."""

from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints, grown
from .._result.trials import Evaluations
from .._scores.info import Info
from .._scores.layout import Layout, fitted
from .._space.codec import Codec

MOST_CELLS = 1_000_000
MOST_WITHOUT_BUDGET = 10_000  # rows


class TrialLog:
    """The ids, points and scores. A row that has been read never changes, so a `Result` may share it."""

    def __init__(self, codec: Codec, budget: int | None, most_cells: int = MOST_CELLS) -> None:
        rows = most_cells // (codec.space.dim + 2)
        self.codec, self.is_open = codec, (budget or 1) <= rows
        # With a budget there is room for a warm start, or an extension.
        self._most_rows = min(rows, MOST_WITHOUT_BUDGET) if budget is None else 2 * rows
        self._expected = budget or self._most_rows
        self.info: dict[int, Info] = {}
        self._count = self._decoded = 0  # the rows in use, and those of them that are in the user's units
        self._replace(np.empty(0, np.int64), np.empty((0, codec.space.dim)), np.empty((0, 2)))

    def add(
        self, ids: Ints, u: Floats, y: Floats, x: Floats | None = None, info: list[Info | None] | None = None
    ) -> None:
        start, end = self._count, self._count + len(ids)
        if end > self._most_rows:
            return self.close()
        if end > len(self._ids):
            rows = max(2 * end, self._expected)
            self._ids, self._x, self._y = (grown(old, start, rows) for old in (self._ids, self._x, self._y))
        self._ids[start:end], self._y[start:end], self._count = ids, y, end
        if x is None:  # decoding many rows at once is much cheaper
            self._x[start:end, : u.shape[1]] = u
        else:
            self._decode(start)
            self._x[start:end], self._decoded = x, end
        if info:
            self.info.update((trial, each) for trial, each in zip(ids.tolist(), info, strict=True) if each)
        return None

    def close(self) -> None:
        """Keep nothing from now on."""
        self.is_open, self.info = False, {}
        self._replace(*(column[:0].copy() for column in (self._ids, self._x, self._y)))

    def evaluations(self, layout: Layout | None) -> Evaluations:
        return Evaluations(*self._columns(), layout, self.info)

    def remove(self, ids: Ints) -> None:
        kept = ~np.isin(self._ids[: self._count], ids)
        self._replace(*(column[kept] for column in self._columns()))

    def refit(self, old: Layout | None, layout: Layout) -> None:
        if self.is_open:
            ids, x, y = self._columns()
            self._replace(ids, x, fitted(y, old, layout))

    def record(self) -> list[Any] | None:
        return [*self._columns(), list(self.info.items())] if self.is_open else None

    def restore(self, record: list[Any] | None) -> None:
        if record is None:
            self.close()
        else:
            self.is_open, self.info = True, dict(record[3])
            self._replace(*record[:3])

    def __getstate__(self) -> dict[str, Any]:
        return (
            vars(self)
            | dict(zip(("_ids", "_x", "_y"), self._columns(), strict=True))
            | {"_decoded": self._count}
        )

    def _columns(self) -> tuple[Ints, Floats, Floats]:
        self._decode(end := self._count)
        return self._ids[:end], self._x[:end], self._y[:end]

    def _replace(self, ids: Any, x: Any, y: Any) -> None:
        self._ids, self._x, self._y = ids, x, y
        self._count = self._decoded = len(ids)

    def _decode(self, end: int) -> None:
        if end > self._decoded:
            x, codec, self._decoded = self._x[self._decoded : end], self.codec, end
            if codec.plain:
                np.clip(x, codec.lower, codec.upper, out=x)
            else:
                x[:] = codec.decode(x[:, : len(codec.lower)])
