"""The points that enter the final race, drawn from the evaluations of any algorithm.

Under noise the best observed point is mostly the luckiest. Averages of good points, and the minimum of a
regression, are usually better, though neither has been evaluated.
"""

from typing import Any

import numpy as np

from ..._base.arrays import Floats, distinct_rows
from ..._run import Run
from ..._scores.crowding import survivors
from ..._scores.ranking import VALUE, failed, order, valueless
from ..._space.codec import Codec
from ...algorithms._model.regression import regressed_minimum

MOST_LATEST, MOST_BEST = 4000, 16
MOST_CELLS = 1 << 18


class Evidence:
    """The latest evaluations and the best, as rows of point and score."""

    def __init__(self, latest: list[Floats] | None = None, best: list[Floats] | None = None) -> None:
        self.latest, self.best = [latest] if latest else [], best

    def add(self, u: Floats, y: Floats) -> None:
        if len(u := u[worked := ~failed(y)]):
            self.latest.append([u, y[worked]])
        if len(self.latest) > 64:
            self._gather()

    def record(self) -> list[Any]:
        self._gather()
        return [self.latest[0] if self.latest else None, self.best]

    def finalists(self, run: Run, codec: Codec, count: int) -> Floats:
        """Up to `count` different points, the most promising first."""
        self._gather()
        if self.best is None:
            return np.empty((0, run.dim))
        (u, y), best = self.latest[0], self.best[0]
        u = np.clip(u, run.lower, run.upper)
        if run.objectives > 1:
            distinct = distinct_rows(codec.decode(u))
            return u[distinct[survivors(run.changed(weights=None).pareto_keys(y[distinct]), count)[0]]]
        long, middle, short = (slice(-max(run.evaluations // share, 8), None) for share in (3, 10, 40))
        found = [
            _regressed(run, u[long], y[long]),
            _centroid(run, u[middle], y[middle]),
            _centroid(run, u[long], y[long]),
            best[0],
            _regressed(run, u[middle], y[middle]),
            _centroid(run, u[short], y[short]),
            _centroid(run, *self.best),
            u[short][order(y[short])[0]],
            *best[1:],
        ]
        points = np.array([point for point in found if point is not None])
        return points[distinct_rows(codec.decode(points))[:count]]

    def _gather(self) -> None:
        if not self.latest or (len(self.latest) == 1 and self.best is not None):
            return
        new = self.latest if self.best is None else [self.best, *self.latest[1:]]
        u, y = map(np.concatenate, zip(*new, strict=True))
        self.best = [u[kept := order(y)[:MOST_BEST]], y[kept]]
        most = max(MOST_BEST, min(MOST_LATEST, MOST_CELLS // (u.shape[1] + y.shape[1])))
        self.latest = [[np.concatenate(part)[-most:] for part in zip(*self.latest, strict=True)]]


def _centroid(run: Run, u: Floats, y: Floats) -> Floats:
    """Of the better half, weighted by rank. An unordered variable takes its commonest value."""
    u = u[order(y)[: (len(u) + 1) // 2]]
    weights = np.log((len(u) + 1) / np.arange(1, len(u) + 1))
    centre = weights @ u / weights.sum()
    for column in np.flatnonzero(run.unordered):
        centre[column] = np.bincount(np.floor(u[:, column] + 0.5).astype(np.int64), weights).argmax()
    return centre


def _regressed(run: Run, u: Floats, y: Floats) -> Floats | None:
    if run.constrained or run.unordered.any() or run.permutations or valueless(y).any():
        return None
    found = regressed_minimum(u, y[:, VALUE])
    return None if found is None else np.clip(found, run.lower, run.upper)
