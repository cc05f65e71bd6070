"""The points that enter the final race, drawn from the evaluations of any algorithm.

Under noise the best observed point is mostly the luckiest. Averages of good points, and the minimum of a
regression, are usually better, though neither has been evaluated.
"""

from typing import Any, NamedTuple

import attrs
import numpy as np

from ..._base.arrays import Floats, distinct_rows
from ..._run import Run
from ..._scores.crowding import survivors
from ..._scores.ranking import VALUE, VIOLATION, failed, order, valueless
from ..._space.codec import Codec
from ...algorithms._model.regression import regressed_minimum

MOST_LATEST, MOST_BEST = 4000, 16
MOST_CELLS = 1 << 18


class Finalists(NamedTuple):
    """The first three fields of a `Race`."""

    u: Floats
    x: Floats
    violations: Floats


class Evidence:
    """The latest evaluations and the best, each as the columns u, y and x."""

    def __init__(self, latest: list[Floats] | None = None, best: list[Floats] | None = None) -> None:
        self.latest = [latest] if latest else []
        self.best = best

    def add(self, u: Floats, y: Floats, x: Floats) -> None:
        worked = ~failed(y)
        if worked.any():
            self.latest.append([u[worked], y[worked], x[worked]])
        if len(self.latest) > 64:
            self._gather()

    def snapshot(self) -> list[Any]:
        self._gather()
        return [self.latest[0] if self.latest else None, self.best]

    def finalists(self, run: Run, codec: Codec, count: int) -> Finalists | None:
        """Up to `count` different points, the most promising first."""
        self._gather()
        if self.best is None:
            return None
        u, y, x = self.latest[0]
        u = np.clip(u, run.lower, run.upper)
        if run.objectives > 1:
            rows = distinct_rows(x)
            rows = rows[survivors(attrs.evolve(run, weights=None).pareto_keys(y[rows]), count)[0]]
            return Finalists(u[rows], x[rows], y[rows, VIOLATION])

        def guessed(point: Floats | None) -> Finalists | None:
            return None if point is None else Finalists(point, codec.decode(point[None])[0], np.array(np.inf))

        long, middle, short = (slice(-max(run.evaluations // share, 8), None) for share in (3, 10, 40))
        best = [
            Finalists(point, exact, score[VIOLATION]) for point, score, exact in zip(*self.best, strict=True)
        ]
        recent = order(y[short])[0]
        found = [
            guessed(_regressed(run, u[long], y[long])),
            guessed(_centroid(run, u[middle], y[middle])),
            guessed(_centroid(run, u[long], y[long])),
            best[0],
            guessed(_regressed(run, u[middle], y[middle])),
            guessed(_centroid(run, u[short], y[short])),
            guessed(_centroid(run, *self.best[:2])),
            Finalists(u[short][recent], x[short][recent], y[short][recent, VIOLATION]),
            *best[1:],
        ]
        listed = [each for each in found if each is not None]
        # However short the race, one finalist is known to be good. An average may be far worse.
        if all(each is not best[0] for each in listed[:count]):
            listed.insert(count - 1, best[0])
        points, exact, violations = map(np.array, zip(*listed, strict=True))
        rows = distinct_rows(exact)[:count]
        return Finalists(points[rows], exact[rows], violations[rows])

    def _gather(self) -> None:
        if not self.latest or (len(self.latest) == 1 and self.best is not None):
            return
        new = self.latest if self.best is None else [self.best, *self.latest[1:]]
        u, y, x = map(np.concatenate, zip(*new, strict=True))
        kept = order(y)[:MOST_BEST]
        self.best = [u[kept], y[kept], x[kept]]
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
