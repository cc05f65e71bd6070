"""Reasons to end before the budget is spent."""

import math
import time
from typing import Any

import attrs
import numpy as np

from .._base.arrays import Floats
from .._base.checks import number, setting, whole_number
from .._base.registry import PARTS
from .._base.releases import added
from .._run import Run
from .._scores.ranking import CONSTRAINTS, VALUE, VIOLATION, best_index, failed, spread_of
from .._space.codec import Codec
from .repeats.policy import Repeats
from .repeats.race import SHARE
from .runner import AlgorithmRunner

SMALL_SPACE = 4096
STOPPED = "stopped"  # the reason of a run that its listener or its job has ended


@attrs.frozen
class Stop:
    """End early, as soon as one of these holds.

    One stage of `auto` does not speak for the run. There `stagnation` and `diameter` also wait until a
    search from a fresh start has ended in vain. `spread` and `std` are taken over the best value and the
    ends of two such searches.

    Parameters
    ----------
    target
        A feasible point is at least this good.
    generations
        This many have followed the first population.
    seconds
        This much time has passed since the first ask.
    stagnation
        The best has not improved for this many generations.
    spread
        The members' values, and their violations, differ by no more than this.
    std
        The standard deviation of the members' values, and that of their violations, is at most this.
    diameter
        No two members are further apart than this, in the variables' own units.
    """

    target: float | None = setting(None, number)
    generations: int | None = setting(None, whole_number, 0)
    seconds: float | None = setting(None, number, 0)
    stagnation: int | None = setting(None, whole_number, 1)
    spread: float | None = setting(None, number, 0)
    std: float | None = setting(None, number, 0, metadata=added())
    diameter: float | None = setting(None, number, 0, metadata=added())


PARTS.add(Stop)


class StopMonitor:
    """Tests a `Stop` against a run, and notices when every point of a small space has been evaluated."""

    def __init__(self, stop: Stop, sign: float, codec: Codec, repeats: Repeats) -> None:
        self.stop, self.codec, self.repeats = stop, codec, repeats
        self.deferred: str | None = None  # under noise, the reason that fires once the finalists have raced
        self.target = math.nan if stop.target is None else sign * stop.target  # not even -inf reaches NaN
        self.reason: str | None = None
        self.improved_at = 0  # the generation of the latest best point
        self.started: float | None = None
        self.earlier_seconds = 0.0
        self.seen: set[tuple[float, ...]] | None = set() if codec.space.size <= SMALL_SPACE else None
        self.timed = stop.seconds is not None
        self.counts_generations = attrs.evolve(stop, target=None, seconds=None) != Stop()

    @property
    def seconds(self) -> float:
        return self.earlier_seconds + (0.0 if self.started is None else time.monotonic() - self.started)

    def fire(self, reason: str) -> None:
        if self.repeats.run.noisy and not self.repeats.has_raced:
            self.deferred, self.repeats.must_end = self.deferred or reason, True
        elif reason != "target" or not self.repeats.run.noisy:
            self.reason = self.reason or reason

    def check_repeats(self, raced: bool, outstanding: int) -> None:
        """`raced`: a round of the race has just ended."""
        repeats = self.repeats
        if repeats.knows_all and not outstanding and repeats.run.layout is not None:
            self.fire("exhausted")
        if self.deferred and repeats.race is None and not repeats.has_finalists:
            self.reason, self.deferred = self.reason or self.deferred, None
        elif self.deferred and raced and repeats.has_raced:
            mean = repeats.estimate()
            if self.deferred != "target" or (
                mean and mean.y[VIOLATION] == 0 and mean.y[VALUE] <= self.target
            ):
                self.reason = self.reason or self.deferred
            self.deferred, repeats.must_end = None, False

    @property
    def out_of_time(self) -> bool:
        return (
            self.started is not None and self.stop.seconds is not None and self.seconds >= self.stop.seconds
        )

    def start_clock(self) -> None:
        self.started = self.started or time.monotonic()

    def check_clock(self) -> None:
        if self.out_of_time:
            self.reason = self.reason or "seconds"
        elif (
            self.repeats.run.noisy and self.started and self.seconds >= (1 - SHARE) * (self.stop.seconds or 0)
        ):
            self.deferred, self.repeats.must_end = "seconds", True

    def check_target(self, y: Floats) -> None:
        if self.stop.target is not None and len(y):
            best = best_index(y)
            if y.item(best, VALUE) <= self.target and y.item(best, VIOLATION) == 0:
                self.fire("target")

    def check_exhaustion(self, u: Floats, y: Floats) -> None:
        if self.seen is not None and not self.repeats.run.noisy:
            self.seen.update(map(tuple, self.codec.decode(u[~failed(y)]).tolist()))
            if len(self.seen) >= self.codec.space.size and not self.repeats.remembers_own:
                self.fire("exhausted")

    def generations_left(self, run: Run) -> tuple[float, float]:
        """How many more may end before the limit on generations fires, and before that on stagnation."""
        stop, finished = self.stop, run.generation - 1
        return (
            math.inf if stop.generations is None else stop.generations - finished,
            math.inf if stop.stagnation is None else self.improved_at + stop.stagnation - finished,
        )

    def check_generation(self, runner: AlgorithmRunner) -> None:
        before_limit, before_stagnation = self.generations_left(runner.run)
        members, stop, whole = runner.members, self.stop, None
        if runner.composite is not None and runner.state is not None and not runner.run.noisy:
            whole = runner.composite.searches(runner.state)
        searched_in_vain = whole is None or whole[1] > self.improved_at
        if before_limit <= 0:
            self.fire("generations")
        elif before_stagnation <= 0 and searched_in_vain:
            self.fire("stagnation")
        if members is None:
            return
        y, least = (members.y, 2) if whole is None else (whole[0], 3)
        if stop.spread is not None and len(y) >= least and spread_of(y) <= stop.spread:
            self.fire("spread")
        if stop.std is not None and len(y) >= least and _deviation(y) <= stop.std:
            self.fire("std")
        if (
            stop.diameter is not None
            and searched_in_vain
            and _is_within(self.codec.decode(members.x), stop.diameter)
        ):
            self.fire("diameter")

    def record(self) -> list[Any]:
        seen = None if self.seen is None else np.array(sorted(self.seen))
        return [self.reason, self.improved_at, self.seconds if self.timed else 0.0, seen, self.deferred]

    def restore(self, record: list[Any]) -> None:
        self.reason, self.improved_at, self.earlier_seconds, seen = record[:4]
        self.deferred = record[4] if len(record) > 4 else None
        self.started, self.seen = None, None if seen is None else set(map(tuple, seen.tolist()))


def _deviation(y: Floats) -> float:
    """That of the violations or of the values, whichever is greater; NaN with an infinity."""
    with np.errstate(invalid="ignore", over="ignore"):
        return float((y[:, :CONSTRAINTS] - y[0, :CONSTRAINTS]).std(axis=0).max())


def _is_within(x: Floats, diameter: float) -> bool:
    if len(x) < 2 or np.ptp(x, axis=0).max() > diameter:  # which nearly always spares the pairs
        return False
    return all(np.hypot.reduce(x[:i] - x[i], axis=1, initial=0.0).max() <= diameter for i in range(1, len(x)))
