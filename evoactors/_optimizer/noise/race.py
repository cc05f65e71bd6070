"""The end of a noisy run: sequential halving (Karnin et al. 2013), then fresh values of the winner.

The values that chose the winner flatter it, so only the fresh ones are reported.
"""

import math
import statistics
from typing import Any, NamedTuple

import attrs
import numpy as np

from ..._base.arrays import Floats, Ints
from ..._result.trials import NO_ID
from ..._run import Run
from ..._scores.info import NOTES, Info, notes_in
from ..._scores.ranking import CONSTRAINTS, VALUE, VIOLATION, order, valueless
from ..._scores.reading import Readings
from ..._scores.scores import score
from ..trials import CHOOSING, FRESH, Trials
from .finalists import Finalists

SHARE, LEAST, MOST = 0.1, 30, 400  # of the budget, and in evaluations
FRESH_SHARE, AMPLE_FRESH = 0.5, 60  # of the race, and in evaluations: more would hardly sharpen the mean
MOST_FINALISTS = 8
FRONT_SAMPLES = 4  # fresh values of each finalist, with several objectives
# Standard errors for each of the first places behind the favourite, which rests on more values than a race.
HANDICAP, HANDICAPPED = 0.5, 3


def reserve_for(evaluations: int, width: int) -> int:
    """How many of a run's evaluations go to the race. It needs a few rounds of all workers."""
    return min(max(LEAST, 4 * width, min(int(SHARE * evaluations), MOST)), evaluations // 3)


def finalist_count(evaluations: int) -> int:
    """The most, of 1, 2, 4 or 8, of which each can be evaluated in every round."""
    choosing = evaluations - _fresh(evaluations)
    return max(count for count in (1, 2, 4, MOST_FINALISTS) if count * math.log2(count) <= choosing)


def _fresh(evaluations: int) -> int:
    return min(math.ceil(FRESH_SHARE * evaluations), AMPLE_FRESH)


class Estimate(NamedTuple):
    """The recommended point, the score of its mean results, and the standard error of each."""

    id: int  # of its latest trial
    x: Floats
    y: Floats
    constraints: int
    errors: Floats | None  # of the value, and then of each constraint
    samples: int


@attrs.define(eq=False)
class Race:
    """`alive` numbers the finalists that are still in, best first. `end` counts evaluations handed out."""

    points: Floats
    x: Floats  # the same in the user's units, exactly as they were evaluated, if they were
    violations: Floats  # those that they then had, and else infinite
    alive: list[int]
    end: int
    fresh_from: int
    scores: list[list[Floats]]  # per finalist, those that choose
    ids: list[int]  # per finalist, its latest trial
    first_id: int  # a trial before it belongs to an earlier race
    fresh: list[Floats] = attrs.Factory(list)
    rounds: int = 0
    turn: int = 0
    measured: dict[str, list[Any]] = attrs.Factory(dict)  # by requirement, with the fresh values
    info: Info | None = None  # of the latest of those

    @classmethod
    def begun(cls, finalists: Finalists, first_id: int, handed: int, evaluations: int) -> "Race":
        numbers, end = list(range(len(finalists.u))), handed + evaluations
        scores: list[list[Floats]] = [[] for _ in numbers]
        return cls(
            *finalists, numbers, end, end - _fresh(evaluations), scores, [NO_ID] * len(numbers), first_id
        )

    def next_round(self, run: Run, handed: int) -> tuple[int, Ints]:
        if self.rounds and len(self.alive) > 1:
            keys = np.array([self.standing(run, finalist) for finalist in self.alive])
            keys[:, VALUE] += self._standard_error(run) * HANDICAP * np.minimum(self.alive, HANDICAPPED)
            ranked = order(keys)
            kept = (len(ranked) + 1) // 2 if self.fresh_from - handed >= (len(ranked) + 1) // 2 else 1
            self.alive = [self.alive[rank] for rank in ranked[:kept]]
        self.rounds, count = self.rounds + 1, len(self.alive)
        if count == 1:
            return self.more(max(self.end - handed, 1))
        each = (self.fresh_from - handed) // math.ceil(math.log2(count)) // count
        return self.more(count * max(each, 1))

    def more(self, count: int) -> tuple[int, Ints]:
        """The origin of so many further trials, and their finalists: all in turn."""
        origin = FRESH if len(self.alive) == 1 else CHOOSING
        return origin, np.array(self.alive)[self._turns(count) % len(self.alive)]

    def _turns(self, count: int) -> Ints:
        self.turn += count
        return np.arange(self.turn - count, self.turn)

    def observe(self, results: Trials) -> None:
        is_own = (results.origin == CHOOSING) | (results.origin == FRESH)
        for row in np.flatnonzero(is_own & (results.ids >= self.first_id) & ~valueless(results.y)):
            finalist = results.parent[row]
            is_fresh = results.origin[row] == FRESH and finalist == self.alive[0]
            (self.fresh if is_fresh else self.scores[finalist]).append(results.y[row].copy())
            self.ids[finalist] = max(self.ids[finalist], int(results.ids[row]))
            if is_fresh and results.remarks:
                info = results.remarks[row]
                self.info = info if results.ids[row] == self.ids[finalist] else self.info
                for name, number in notes_in(info).get("measured", {}).items():
                    self.measured.setdefault(name, []).append(number)

    def standing(self, run: Run, finalist: int) -> Floats:
        """The score by which it is chosen. Its inequalities must hold by a standard error or more."""
        if not (scores := self.scores[finalist]):
            unknown = np.full(CONSTRAINTS + (run.layout.size if run.layout else 0), np.inf)
            unknown[VIOLATION] = self.violations[finalist]
            return unknown
        return _mean_score(run, np.array(scores), margin=1.0)

    def _standard_error(self, run: Run) -> float:
        """Of the mean value of one that is still in; 0 until some have two values."""
        scores = [np.array(self.scores[finalist]) for finalist in self.alive]
        if run.shares_seeds and (count := min(map(len, scores))):  # the luck of each seed cancels
            luck = np.median([each[:count] for each in scores], axis=0)
            scores = [each[:count] - luck for each in scores]
        errors = list(map(_errors, scores))
        return float(np.median([each[0] for each in errors if each is not None] or [0.0]))

    def estimate(self, run: Run) -> Estimate | None:
        return self._estimate(run, self.alive[0], self.fresh) if self.fresh else None

    def winners_info(self) -> Info | None:
        """That of its latest trial, but with the mean of each number that a program's requirement limits."""
        if self.info is None or not self.measured:
            return self.info
        means = {
            name: None if None in each else statistics.mean(each) for name, each in self.measured.items()
        }
        errors = {
            name: float(np.std(each, ddof=1)) / len(each) ** 0.5
            for name, each in self.measured.items()
            if len(each) > 1 and None not in each and np.isfinite(each).all()
        }
        return self.info | {NOTES: notes_in(self.info) | {"measured": means, "errors": errors}}

    def _estimate(self, run: Run, finalist: int, scores: list[Floats]) -> Estimate:
        y, constraints = np.array(scores), run.layout.size if run.layout else 0
        mean = _mean_score(run, y, 0.0)
        return Estimate(self.ids[finalist], self.x[finalist].copy(), mean, constraints, _errors(y), len(y))

    def snapshot(self) -> list[Any]:
        return list(attrs.astuple(self, recurse=False))


@attrs.define(eq=False)
class FrontRace(Race):
    """With several objectives nothing is chosen: each finalist is evaluated afresh, in turn."""

    @classmethod
    def begun(cls, finalists: Finalists, first_id: int, handed: int, evaluations: int) -> "Race":
        return attrs.evolve(
            super().begun(finalists, first_id, handed, evaluations), alive=[0], fresh_from=handed
        )

    def more(self, count: int) -> tuple[int, Ints]:
        return CHOOSING, self._turns(count) % len(self.points)

    def estimates(self, run: Run) -> list[Estimate]:
        return [self._estimate(run, finalist, y) for finalist, y in enumerate(self.scores) if y]


def _errors(y: Floats) -> Floats | None:
    with np.errstate(all="ignore"):
        return None if len(y) < 2 else (y - y[0])[:, VALUE:].std(axis=0, ddof=1) / math.sqrt(len(y))


def _mean_score(run: Run, y: Floats, margin: float) -> Floats:
    with np.errstate(all="ignore"):
        mean = np.where((y == y[0]).all(axis=0), y[0], y.mean(axis=0))[VALUE:]  # a constant keeps its digits
    split = 1 + run.inequalities
    if (errors := _errors(y)) is not None:
        mean[1:split] += margin * errors[1:split]
    end = 1 + (run.layout.size if run.layout else 0)
    first = score(Readings(mean[:1], mean[None, 1:split], mean[None, split:end]), 1.0, run.tolerance)[0][0]
    return np.concatenate([first, mean[end:]])
