"""Points whose results are known, so that they are not paid for again."""

from typing import Any

import numpy as np

from .._base.arrays import Flags, Floats, Ints, distinct_rows
from .._jit.kernel import tiered
from .._jit.random import mix, uniform_points
from .._run import Run
from .._scores.layout import Layout
from .._scores.ranking import failed
from .._space.codec import Codec
from .._space.space import MOST_COUNTED
from .filter import Filter
from .trials import EARLIER, GIVEN, OpenBatch, Trials, fitted_with_claims

MOST_REMEMBERED = 1 << 16
MOST_CELLS = 1 << 21  # of all scores together, where there are many constraints
MOST_IDLE = 20  # batches in a row that held only known points, after which such points are varied
VARIATIONS = 6  # of a known point, before one is sought anywhere
MOST_DRAWN = 1 << 15  # in that search
MOST_REPAIRED = 16  # or so many for each point, where rules may allow far fewer than the space's size says
_FREE = -1
_FORGOTTEN = -1  # in place of a digest, which is never negative


class Memory(Filter):
    """Answers known points with their scores, and varies extras until they are new."""

    def __init__(self, run: Run, codec: Codec, columns: int) -> None:
        self.run = run
        self.codec = codec
        self.known = KnownPoints(np.empty(0, np.int64), np.empty((0, columns)))
        self.remembers_own = False  # whether it takes the points that are handed out, besides earlier results
        self.idle = 0

    @property
    def knows_all(self) -> bool:
        """Whether every point of the space has a result, or is out."""
        return self.remembers_own and self.known.holds_at_least(self.codec.space.size)

    def screen(self, batch: OpenBatch) -> None:
        if batch.own is None or not len(batch.own):
            return
        known, y = self.known.recall(self.codec.decode(batch.u), self.remembers_own)
        y = y[np.count_nonzero(known[: batch.guesses]) :]
        known[: batch.guesses] = False  # the user wants them evaluated
        batch.answer(known, y)
        self.idle = 0 if batch.size else self.idle + 1
        if self.idle > MOST_IDLE:
            varied = Trials(self.codec, batch.own, GIVEN)
            new = self.screen_extras(varied)
            batch.add(varied.only(np.flatnonzero(new) if new.any() else np.arange(1)))

    def screen_extras(self, extras: Trials) -> Flags:
        """Each known point gets more and more coordinates drawn anew."""
        run, decode = self.run, self.codec.decode
        u = extras.u = extras.u.copy()
        new = np.ones(len(u), np.bool_)
        rows = np.arange(len(u))
        for variation in range(VARIATIONS):
            rows = rows[self.known.recall(decode(u[rows]), self.remembers_own)[0]]
            if not len(rows):
                return new
            anew = run.rng.random((len(rows), run.dim)) < 2.0**variation / run.dim
            u[rows] = np.where(anew, run.uniform(len(rows)), u[rows])
        size = self.codec.space.size
        is_uncounted = self.codec.repair is not None and size > MOST_COUNTED
        most = min(MOST_DRAWN, MOST_REPAIRED * len(rows)) if is_uncounted else MOST_DRAWN
        drawn = _ever_further(run, int(min(most, 16 * max(size, len(rows)))))
        x, unknown = np.empty((0, self.codec.space.dim)), rows[:0]
        while len(unknown) < len(rows) and len(x) < len(drawn):  # in parts, since rules make it dear
            x = np.vstack([x, decode(drawn[len(x) : 4 * (len(x) + len(rows))])])
            unknown = np.flatnonzero(~self.known.recall(x)[0])
            unknown = unknown[distinct_rows(x[unknown])][: len(rows)]
        u[rows[: len(unknown)]] = drawn[unknown]
        new[rows[len(unknown) :]] = False
        self.known.recall(x[unknown], self.remembers_own)
        return new

    def observe(self, results: Trials) -> None:
        if results.origin[0] == EARLIER or (results.spent and self.remembers_own):
            self.add(results)
        elif self.remembers_own:  # migrants. Among a whole group, a failure may be a result that is overdue
            worked = ~failed(results.y)
            self.known.add(self.codec.decode(results.u[worked]), results.y[worked])

    def add(self, results: Trials) -> None:
        """Under the exact points, and under what the algorithm would get by proposing them."""
        if results.x is not None and not (results.spent and self.codec.plain):
            self.known.add(results.x, results.y)
        self.known.add(self.codec.decode(results.u), results.y)

    def close(self, batch: OpenBatch) -> None:
        if batch.handed < batch.size:
            self.withdraw(batch.u[batch.handed :])
        if batch.known is not None and batch.own is not None:
            waiting = np.flatnonzero(np.isnan(batch.known[:, 0]))  # for the same point under another id
            if len(waiting):
                known, scores = self.known.recall(self.codec.decode(batch.own[waiting]))
                batch.known[waiting[known]] = scores

    def withdraw(self, u: Floats) -> None:
        """These points were proposed, and will not be handed out."""
        self.known.forget(self.codec.decode(u))

    def refit(self, old: Layout | None, layout: Layout) -> None:
        digests, y = self.known.snapshot()
        self.known = KnownPoints(digests, fitted_with_claims(y, old, layout))

    def snapshot(self) -> list[Any]:
        return [*self.known.snapshot(), self.remembers_own, self.idle]

    def restore(self, saved: list[Any]) -> None:
        digests, y, self.remembers_own, self.idle = saved
        self.known = KnownPoints(digests, y)


def _ever_further(run: Run, count: int) -> Floats:
    """Random points: the first from where the search starts, and the later ones from more of the box."""
    near = run.uniform(count)
    if run.start is None:
        return near
    anywhere = uniform_points(run.stream, run.lower, run.upper, count)
    shares = np.minimum(np.linspace(0, 2, count), 1)[:, None]
    return np.where(
        run.start[1] - run.start[0] < run.upper - run.lower, near + shares * (anywhere - near), near
    )


class KnownPoints:
    """The latest points, as 62-bit digests, with their scores: a ring, and a hash table of places in it."""

    def __init__(self, digests: Ints, y: Floats) -> None:
        self.most = min(MOST_REMEMBERED, MOST_CELLS // y.shape[1])
        self.written = 0  # entries since the table was made
        self._fill(digests[-self.most :], y[-self.most :], 0)

    def holds_at_least(self, count: float) -> bool:
        used = min(self.written, len(self.digests))
        return used >= count and bool(np.count_nonzero(self.digests[:used] != _FORGOTTEN) >= count)

    def forget(self, x: Floats) -> None:
        """Withdraw the claims on these points, which will not be evaluated after all."""
        places, known = self._find(x, False)
        places = places[known]
        self.digests[places[np.isnan(self.y[places, 0])]] = _FORGOTTEN

    def add(self, x: Floats, y: Floats) -> None:
        places = self._find(x[-self.most :], True)[0]
        self.y[places] = y[-self.most :]

    def recall(self, x: Floats, claim: bool = False) -> tuple[Flags, Floats]:
        """Which of these points are known, and the scores of those: NaN for one that is being evaluated.

        With `claim`, the others count as being evaluated from now on, also for the later rows of `x`.
        """
        places, known = self._find(x, claim := claim and len(x) <= self.most)
        if claim:
            self.y[places[~known]] = np.nan
        return known, self.y[places[known]]

    def snapshot(self) -> list[Any]:
        """The oldest first."""
        size = len(self.digests)
        order = np.arange(max(0, self.written - size), self.written) % size
        order = order[self.digests[order] != _FORGOTTEN]
        return [self.digests[order], self.y[order]]

    def _find(self, x: Floats, claim: bool) -> tuple[Ints, Flags]:
        more, size = len(x) * claim, len(self.digests)
        if self.written + more > (size if size < self.most else 2 * size):
            self._fill(*self.snapshot(), more)  # type: ignore[call-arg]
        digests, places, known = (
            np.empty(len(x), np.int64),
            np.empty(len(x), np.int64),
            np.empty(len(x), np.bool_),
        )
        _write_digests(np.ascontiguousarray(x), digests)
        self.written = _look_up(self.table, self.digests, self.written, digests, places, known, claim)
        return places, known

    def _fill(self, digests: Ints, y: Floats, more: int) -> None:
        """The table is made anew now and then, since it keeps a slot for each entry that was overwritten."""
        size = min(self.most, max(64, 2 * (len(y) + more)))
        self.digests, self.y = np.zeros(size, np.int64), np.empty((size, y.shape[1]))
        self.table = np.full(4 << (size - 1).bit_length(), _FREE)
        places, known = np.empty(len(y), np.int64), np.empty(len(y), np.bool_)
        self.written = _look_up(
            self.table, self.digests, 0, np.ascontiguousarray(digests), places, known, True
        )
        self.y[places] = y


@tiered
def _write_digests(x: Floats, digests: Ints) -> None:
    for i in range(len(x)):
        bits = np.uint64(0)
        for j in range(x.shape[1]):
            bits = mix(bits + np.uint64(j + 1) + np.float64(x[i, j] + 0.0).view(np.uint64))
        digests[i] = np.int64(bits >> np.uint64(2))


@tiered
def _look_up(
    table: Ints, ring: Ints, written: int, digests: Ints, places: Ints, known: Flags, claim: bool
) -> int:
    """Each digest's place in the ring. With `claim` a new one takes the next. Returns the new `written`."""
    for i in range(len(digests)):
        slot = digests[i] & (len(table) - 1)
        while table[slot] != _FREE and ring[table[slot]] != digests[i]:
            slot = (slot + 1) & (len(table) - 1)
        known[i] = table[slot] != _FREE
        if claim and not known[i]:
            table[slot] = written % len(ring)
            ring[table[slot]], written = digests[i], written + 1
        places[i] = table[slot]
    return written
