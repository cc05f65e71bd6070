"""Finding out whether the objective is noisy, and whether that matters, by evaluating a few points again.

`NoiseTest` looks for any noise. If that is small beside the differences between points, the search goes on
as on an imprecise function, and `NoiseWatch` waits until it has come down to the noise.
"""

import enum
import math
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from ..._base.arrays import Floats, comparable
from ..._scores.layout import Layout
from ..._scores.ranking import VALUE, best_index, valueless
from ..filter import Filter
from ..search import Search
from ..trials import NO_SLOT, REPEAT, TWIN, OpenBatch, Trials
from .race import reserve_for

MOST_REPEATS = 3
LEAST_BUDGET = 30  # a smaller one could not afford a race
LATER = 0.3  # the share of the budget after which the best point is repeated: noise may show only near it
LEAST_BUDGET_FOR_LATER, LATER_WITHOUT_BUDGET = 200, 300
ROUNDING = 1e-11  # a relative difference that summing in another order explains
LAST_BITS = 2e-15  # and one that is not even worth watching
COARSE = 3  # significant digits of a value that may well come twice by chance
SAMPLE = 64  # the first scores, which show how many values there are
# An objective with few distinct values, such as 0 and 1, often gives the same one twice.
FEW_VALUES, LEAST_FOR_FEW = 5, 10  # so many, among so many results or more
MOST_REPEATS_OF_FEW, BUDGET_PER_REPEAT = 12, 20

SMALL, TINY = 0.08, 1e-5  # noise is, below these shares of the differences between the first points
CLEAR = 10  # times the noise: a gain that is no luck
LEAST_WINDOW, WINDOW_STEPS = 20, 4  # progress is judged over so many evaluations, or steps of a descent
SEARCH_SHARE = 0.5  # of the budget, at most, in which a better basin counts for more than this one's digits
HARMLESS_IN_A_FIT = 0.1  # of the change in the sum of squares that one standard error makes


class Noise(enum.Enum):
    """What repeats have shown."""

    NONE = enum.auto()
    SMALL = enum.auto()
    MATTERS = enum.auto()


class Tried(NamedTuple):
    """A trial that may be repeated."""

    id: int
    u: Floats
    x: Floats
    y: Floats


class Repeating(Filter):
    """Has one repeat out at a time. Only the run's own results count: a table may have rounded others."""

    def __init__(self, search: Search, conclude: Callable[[Noise], None]) -> None:
        self.search = search
        self.run = search.run
        self.conclude = conclude
        self.due: int | None = None  # the evaluations after which to repeat a point
        self.original: int | None = None  # the id of the trial that is being repeated
        self.score: Floats | None = None  # the first that came of its point
        self.best: Tried | None = None
        self.differences: Floats | None = None  # between the first points, in value and in each constraint

    def forget(self, trial: int) -> None:
        """That id now stands for another point."""
        if trial == self.original:
            self.original = self.score = None

    def refit(self, old: Layout | None, layout: Layout) -> None:
        self.best = self.score = self.differences = None

    def _repeat(self, batch: OpenBatch, tried: Tried | None) -> bool:
        """Add a repeat that is due, if possible in a place that needs filling. Says whether it did."""
        if self.due is None or self.run.evaluations < self.due or tried is None or not batch.size:
            return False
        width = self.search.width
        if width > 1 and not batch.size % width and self.run.evaluations <= self._latest(self.due):
            return False
        repeat = Trials(batch.codec, tried.u[None], REPEAT, tried.id)
        repeat.x = tried.x[None]
        batch.add(repeat)
        self.original = tried.id
        self.score = tried.y
        return True

    def _latest(self, due: int) -> int:
        """The evaluations after which a repeat may cost a round of its own."""
        return 2 * due

    def _note_best(self, results: Trials, rows: Any) -> None:
        row = rows[best_index(results.y[rows])]
        if self.best is None or tuple(results.y[row, :2]) < tuple(self.best.y[:2]):
            self.best = _tried(results, row)

    def _pair(self, results: Trials, valued: Any) -> tuple[Floats, Floats] | None:
        """The two scores of the repeated point, from their values on, once both have come."""
        if self.original is None:
            return None
        is_repeat = (results.origin == TWIN) | (results.origin == REPEAT)
        of_the_point = np.where(is_repeat, results.parent, results.ids) == self.original
        for score in results.y[valued & of_the_point]:
            if (first := self.score) is None:
                self.score = score.copy()
                continue
            self.original = self.score = None
            return first[VALUE:], (score if score.shape == first.shape else first)[VALUE:]
        return None


class NoiseTest(Repeating):
    """Repeats a point of the first batch, and later the best."""

    def __init__(
        self, search: Search, conclude: Callable[[Noise], None], withdraw: Callable[[Floats], None]
    ) -> None:
        """`withdraw` hears of a point that a repeat has displaced."""
        super().__init__(search, conclude)
        self.withdraw = withdraw
        self.due = 0
        self.repeats = 0
        self.sample: list[Floats] = []
        self.unusual: Tried | None = None  # among few values, the latest trial without the commonest

    def screen(self, batch: OpenBatch) -> None:
        has_room = batch.size >= max(3, batch.guesses + 1)
        if batch.is_first and not self.repeats and has_room and batch.slot(-1) != NO_SLOT:
            self._make_twin(batch)
        elif self._repeat(batch, self.unusual or self.best):
            self.unusual = None
        else:
            return
        self.repeats += 1
        # If this repeat fails or says little, another follows soon.
        soon = self.run.evaluations + max(10, 3 * self.run.workers)
        self.due = None if self.repeats >= self._most_repeats() else soon

    def observe(self, results: Trials) -> bool:
        if not results.spent:
            return False
        valued = ~valueless(results.y)
        if self.due is not None and valued.any():
            self._note(results, np.flatnonzero(valued))
        if (pair := self._pair(results, valued)) is not None:
            if (noise := self._noise_in(*pair)) is not Noise.NONE:
                self.conclude(noise)
                return True
            self._agreed(float(pair[0][0]))
        is_over = self.due is None and self.original is None
        if is_over:
            self.conclude(Noise.NONE)
        return is_over

    def refit(self, old: Layout | None, layout: Layout) -> None:
        super().refit(old, layout)
        self.sample = []
        self.unusual = None

    def snapshot(self) -> list[Any]:
        seen = [self.sample, self.differences, self.unusual]
        return [self.repeats, self.due, self.original, self.score, self.best, *seen]

    def restore(self, saved: list[Any]) -> None:
        self.repeats, self.due, self.original, self.score, best, *more = saved
        self.sample, self.differences, unusual = more or ([], None, None)
        self.best = best and Tried(*best)
        self.unusual = unusual and Tried(*unusual)

    def _make_twin(self, batch: OpenBatch) -> None:
        """The last row becomes a copy of the first, and so do the rows that were waiting for its result."""
        displaced = batch.u[-1:].copy()
        self.withdraw(displaced)
        if batch.own is not None:
            if batch.known is not None:
                x = comparable(batch.codec.decode(np.vstack([displaced, batch.own])))
                batch.own[(x[1:] == x[0]).all(axis=1)] = batch.u[0]
            batch.own[batch.slot(-1)] = batch.u[0]
        batch.u[-1] = batch.u[0]
        if batch.x is not None:
            batch.x[-1] = batch.x[0]
        batch.relabel(-1, TWIN, batch.first)
        self.original = batch.first
        self.score = None

    def _note(self, results: Trials, rows: Any) -> None:
        self._note_best(results, rows)
        self.sample += list(results.y[rows[: SAMPLE - len(self.sample)], VALUE:])
        if self.differences is None and len(self.sample) > 2:
            self.differences = _differences(np.array(self.sample))
        if self._has_few_values():
            values, counts = np.unique([score[0] for score in self.sample], return_counts=True)
            rows = rows[(results.y[rows, VALUE] != values[counts.argmax()]) & (results.origin[rows] < TWIN)]
            self.unusual = _tried(results, rows[-1]) if len(rows) else self.unusual

    def _has_few_values(self) -> bool:
        if len(self.sample) < LEAST_FOR_FEW:
            return False
        return len({score.tobytes() for score in self.sample}) <= FEW_VALUES

    def _most_repeats(self) -> int:
        affordable = min((self.run.budget or math.inf) / BUDGET_PER_REPEAT, MOST_REPEATS_OF_FEW)
        return max(MOST_REPEATS, int(affordable)) if self._has_few_values() else MOST_REPEATS

    def _agreed(self, value: float) -> None:
        run = self.run
        by_chance = value.is_integer() or float(f"{value:.{COARSE}g}") == value
        goes_on_soon = by_chance and self.repeats == 1
        goes_on_soon |= self._has_few_values() and self.repeats + 1 < self._most_repeats()
        if self.due is not None and not goes_on_soon:
            later = LATER_WITHOUT_BUDGET if run.budget is None else int(LATER * run.budget)
            worth_it = by_chance or (run.budget or LEAST_BUDGET_FOR_LATER) >= LEAST_BUDGET_FOR_LATER
            self.due = later if worth_it and run.evaluations < later else None

    def _noise_in(self, first: Floats, second: Floats) -> Noise:
        """Only a single value can be watched, so other noise must be tiny to pass for small."""
        run = self.run
        limits = np.full(len(first), TINY)
        limits[0] = SMALL if run.objectives == 1 else TINY
        with np.errstate(all="ignore"):
            apart = np.where(first == second, 0.0, np.abs(first - second))
        is_small = self.differences is not None and (apart <= limits * self.differences).all()
        if np.allclose(first, second, LAST_BITS if is_small and len(first) == 1 else ROUNDING, 0):
            return Noise.NONE
        run.imprecision = float(apart[0]) if is_small else 0.0
        return Noise.SMALL if is_small else Noise.MATTERS


class NoiseWatch(Repeating):
    """Small noise matters once the best value gains no more than it, and the search has had its share.

    Noise often falls with the value, so it is measured again wherever the search has come to rest.
    """

    def __init__(self, search: Search, conclude: Callable[[Noise], None], target: float | None) -> None:
        """A lucky value must not reach the `target`."""
        super().__init__(search, conclude)
        self.target = math.nan if target is None else target
        self.mark = [math.inf, math.inf]  # the violation and the value after the latest clear gain
        self.gained_at = 0  # the evaluations then
        self.measured_at = -1  # and when the noise was last measured

    @property
    def has_luck(self) -> bool:
        """Whether the noise is worth a word, beside a best value that no race has measured."""
        return not self._is_tiny() and self._does_harm()

    def _is_at_rest(self) -> bool:
        return self.measured_at > self.gained_at

    def _does_harm(self) -> bool:
        """A fit would lose its standard errors to a race."""
        count = self.run.residuals.count
        if self.best is None or not count:
            return self.best is not None
        return bool(self.run.imprecision > HARMLESS_IN_A_FIT * abs(self.best.y[VALUE]) / count)

    def follow(self, test: Repeating) -> None:
        self.best = test.best
        self.differences = test.differences

    def screen(self, batch: OpenBatch) -> None:
        last_call = self._start_of_race() - self._batch()
        is_stale = self.measured_at < last_call <= self.run.evaluations and self.original is None
        if is_stale and not self._is_tiny():
            self.due = 0
        if self._repeat(batch, self.best):
            self.due = self.run.evaluations + self._window()  # in case it fails

    def observe(self, results: Trials) -> bool:
        run, valued = self.run, ~valueless(results.y)
        if not results.spent or not valued.any():
            return False
        self._note_best(results, np.flatnonzero(valued))
        if (pair := self._pair(results, valued)) is not None:
            # Rounded values may agree by chance.
            run.imprecision = abs(float(pair[0][0]) - float(pair[1][0])) or run.imprecision
            self.measured_at = run.evaluations
            self.due = None
        violation, value = cast(Tried, self.best).y[: VALUE + 1].tolist()
        if [violation, value + CLEAR * run.imprecision] < self.mark:
            self.mark = [violation, value]
            self.gained_at = run.evaluations
            self.due = run.evaluations + self._window()
        is_time = self._is_at_rest() and run.evaluations >= self._end_of_search()
        is_time |= not self._is_tiny() and run.evaluations >= self._start_of_race()
        matters = is_time and self._does_harm()
        matters |= violation == 0 and abs(value - self.target) < CLEAR * run.imprecision
        if matters:
            self.conclude(Noise.MATTERS)
        return matters

    def snapshot(self) -> list[Any]:
        progress = [self.mark, self.gained_at, self.measured_at]
        return [self.due, self.original, self.score, self.best, self.differences, progress]

    def restore(self, saved: list[Any]) -> None:
        self.due, self.original, self.score, best, self.differences, progress = saved
        self.mark, self.gained_at, self.measured_at = progress
        self.best = best and Tried(*best)

    def _is_tiny(self) -> bool:
        return self.differences is not None and self.run.imprecision <= TINY * self.differences[0]

    def _end_of_search(self) -> float:
        """Its share falls with the logarithm of the noise, from the whole at `TINY` to none at `SMALL`."""
        run = self.run
        if self._is_tiny():
            return SEARCH_SHARE * (run.budget or math.inf)
        least = 0.0 if self.differences is None else float(SMALL * self.differences[0])
        if not run.budget or not 0 < run.imprecision < least:
            return 0
        return SEARCH_SHARE * run.budget * math.log(run.imprecision / least) / math.log(TINY / SMALL)

    def _start_of_race(self) -> float:
        """The evaluations after which one more batch might reach into it."""
        budget = self.run.budget
        return budget - reserve_for(budget, self.search.width) - self._batch() if budget else math.inf

    def _batch(self) -> int:
        return self.run.dim + 2 * self.search.width

    def _window(self) -> int:
        return max(LEAST_WINDOW, WINDOW_STEPS * (2 * self.run.dim + 3 * self.search.width))

    def _latest(self, due: int) -> int:
        return due + self._window()


def _differences(scores: Floats) -> Floats:
    """About the range of each column. A few penalties do not widen it."""
    with np.errstate(all="ignore"):
        steps = np.diff(np.sort(scores, axis=0), axis=0)
        return np.nan_to_num(len(steps) * np.median(steps, axis=0), posinf=0)


def _tried(results: Trials, row: int) -> Tried:
    trial = results.parent[row] if results.origin[row] in (TWIN, REPEAT) else results.ids[row]
    return Tried(int(trial), results.u[row].copy(), results.points([row])[0], results.y[row].copy())
