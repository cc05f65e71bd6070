"""Every evaluation of a run that is small enough to keep them all."""

from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints
from .._result.trials import Evaluations
from .._scores.info import Info
from .._scores.layout import Layout, fitted
from .._space.codec import Codec

MOST_CELLS = 1_000_000
MOST_WITHOUT_BUDGET = 10_000  # rows
MOST_PARTS = 256


class TrialLog:
    """Rows of id, point and score. Once written, a row never changes, so a `Result` may share it."""

    def __init__(self, codec: Codec, budget: int | None, most_cells: int = MOST_CELLS) -> None:
        rows = most_cells // (codec.space.dim + 2)
        self.codec, self.is_open = codec, (budget or 1) <= rows
        # With a budget there is room for a warm start, or an extension.
        self.most_rows = min(rows, MOST_WITHOUT_BUDGET) if budget is None else 2 * rows
        self.info: dict[int, Info] = {}
        self._table, self._written, self._count = np.empty((0, codec.space.dim + 3)), 0, 0
        self._parts: list[tuple[Ints, Floats, Floats, bool]] = []  # not in the table yet

    def add(
        self, ids: Ints, u: Floats, y: Floats, x: Floats | None = None, info: list[Info | None] | None = None
    ) -> None:
        if info:
            self.info.update((trial, each) for trial, each in zip(ids.tolist(), info, strict=True) if each)
        self._parts.append((ids.copy(), u.copy() if x is None else x.copy(), y.copy(), x is None))
        self._count += len(ids)
        if self._count > self.most_rows:
            self.close()
        elif len(self._parts) > MOST_PARTS:
            self._write()

    def close(self) -> None:
        """Keep nothing from now on."""
        self.restore(None)

    def evaluations(self, layout: Layout | None) -> Evaluations:
        self._write()
        ids, x, y = np.split(self._table[: self._written], [1, 1 + self.codec.space.dim], axis=1)
        y = y if len(y) else np.empty((0, 2 + (layout.size if layout else 0)))
        return Evaluations(ids[:, 0].astype(np.int64), x, y, layout, self.info)

    def remove(self, ids: Ints) -> None:
        self._write()
        rows = self._table[: self._written]
        self._replace(rows[~np.isin(rows[:, 0], ids)])

    def refit(self, old: Layout | None, layout: Layout) -> None:
        if self._count:
            ids, x, y, *_ = self.evaluations(old)
            self._replace(np.column_stack([ids, x, fitted(y, old, layout)]))

    def record(self) -> list[Any]:
        self._write()
        return [self.is_open, self._table[: self._written], list(self.info.items())]

    def restore(self, record: list[Any] | None) -> None:
        """An earlier release kept none."""
        self.is_open, table, info = record or (False, np.empty((0, 0)), ())
        self.info, self._parts = dict(info), []
        self._replace(table)

    def _replace(self, table: Floats) -> None:
        self._table, self._written, self._count = table, len(table), len(table)

    def _write(self) -> None:
        if not self._parts:
            return
        *columns, encoded = zip(*self._parts, strict=True)
        (ids, points, scores), self._parts = columns, []
        if all(encoded):
            x = self.codec.decode(np.concatenate(points))
        else:
            x = np.concatenate(
                [self.codec.decode(p) if e else p for p, e in zip(points, encoded, strict=True)]
            )
        rows = np.column_stack([np.concatenate(ids), x, np.concatenate(scores)])
        if self._count > len(self._table) or not self._written:
            table, self._table = self._table, np.empty((2 * self._count, rows.shape[1]))
            if self._written:
                self._table[: self._written] = table[: self._written]
        self._table[self._written : self._count], self._written = rows, self._count
