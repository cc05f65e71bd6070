"""Testing a run against its `Stop`, and against the size of its space."""

import math
import time
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from .._base.arrays import Floats, comparable
from .._result.front_volume import reference_of, volume
from .._scores.ranking import CONSTRAINTS, VALUE, VIOLATION, best_index, failed, spread_of
from .memory import Memory
from .search import Search
from .stop import Stop
from .trials import Trials

SMALL_SPACE = 4096
LEAST_GROWTH = 1e-4  # of a front's hypervolume, within the generations of `stagnation`


class StopMonitor:
    """Tests a `Stop` against a run, and notices when every point of a small space has been evaluated."""

    # Which of its methods the core must call; see `arrange`.
    observes: bool
    checks: bool
    checks_parts: bool

    def __init__(self, stop: Stop, sign: float, search: Search, front: Callable[[], Floats] | None) -> None:
        """With several objectives, `front` gives the values on it."""
        self.stop = stop
        self.search = search
        self.front = front
        self.earlier_front: Floats | None = None  # to measure its growth against
        self.earlier_front_at = 0  # the generation of that
        self.target = math.nan if stop.target is None else sign * stop.target  # not even -inf reaches NaN
        self.reason: str | None = None
        self.improved_at = 0  # the generation of the latest best point
        self.started: float | None = None
        self.earlier_seconds = 0.0
        self.size = search.codec.space.size
        self.seen: set[tuple[float, ...]] | None = set() if self.size <= SMALL_SPACE else None
        self.memory: Memory | None = None
        self.timed = stop.seconds is not None
        self.counts_generations = attrs.evolve(stop, target=None, seconds=None) != Stop()
        self.waits_for_batches = False  # in a synchronous run, the order of arrival must not move the end

    def arrange(self, memory: Memory | None) -> None:
        """A memory of the run's own points knows better than `seen` when they are used up."""
        self.memory = memory if memory is not None and memory.remembers_own else None
        self.observes = self.stop.target is not None or self.seen is not None
        self.checks = self.counts_generations or (self.memory is not None and self.size < math.inf)
        self.checks_parts = self.stop.target is not None and not self.waits_for_batches

    def fire(self, reason: str) -> None:
        self.reason = self.reason or reason

    # The clock

    @property
    def seconds(self) -> float:
        return self.earlier_seconds + (0.0 if self.started is None else time.monotonic() - self.started)

    @property
    def out_of_time(self) -> bool:
        limit = self.stop.seconds
        return self.started is not None and limit is not None and self.seconds >= limit

    def start_clock(self) -> None:
        self.started = self.started or time.monotonic()

    def check_clock(self) -> None:
        if self.out_of_time:
            self.reason = self.reason or "seconds"

    # Results

    def observe(self, results: Trials) -> None:
        if results.improved or results.joined_front:
            self.check_target(results.y)
        self._count_points(results)

    def check(self, trials: Trials, ended_generation: bool, unfinished: int) -> None:
        """After the search has learnt from these trials. `unfinished` ones are out, or still to be asked."""
        if ended_generation and self.counts_generations:
            self.check_generation()
        has_result = self.search.run.layout is not None
        if self.memory is not None and not unfinished and has_result and self.memory.knows_all:
            self.fire("exhausted")

    def check_target(self, y: Floats) -> None:
        if self.stop.target is not None and len(y):
            best = best_index(y)
            if y.item(best, VALUE) <= self.target and y.item(best, VIOLATION) == 0:
                self.fire("target")

    def generations_left(self) -> tuple[float, float]:
        """How many more may end before the limit on generations fires, and before that on stagnation."""
        stop, finished = self.stop, self.search.run.generation - 1
        return (
            math.inf if stop.generations is None else stop.generations - finished,
            math.inf if stop.stagnation is None else self.improved_at + stop.stagnation - finished,
        )

    def check_generation(self) -> None:
        before_limit, before_stagnation = self.generations_left()
        members, stop, searches = self.search.members, self.stop, self._searches()
        searched_in_vain = searches is None or searches[1] > self.improved_at
        if not searched_in_vain:
            self.earlier_front = None
        if before_limit <= 0:
            self.fire("generations")
        elif searched_in_vain and (before_stagnation <= 0 or self._has_front_settled()):
            self.fire("stagnation")
        if members is None:
            return
        y, least = (members.y, 2) if searches is None else (searches[0], 3)
        if stop.spread is not None and len(y) >= least and spread_of(y) <= stop.spread:
            self.fire("spread")
        if stop.std is not None and len(y) >= least and _deviation(y) <= stop.std:
            self.fire("std")
        is_measured = stop.diameter is not None and searched_in_vain
        if is_measured and _is_within(
            np.nan_to_num(self.search.codec.decode(members.x)), stop.diameter or 0.0
        ):
            self.fire("diameter")

    def _has_front_settled(self) -> bool:
        """Points never cease to enter a continuous front, so its volume is compared once in a while."""
        if self.front is None or self.stop.stagnation is None:
            return False
        earlier, generation = self.earlier_front, self.search.run.generation
        if earlier is not None and generation < self.earlier_front_at + self.stop.stagnation:
            return False
        self.earlier_front = front = self.front().copy()
        self.earlier_front_at = generation
        if earlier is None or not len(earlier):
            return False
        reference = reference_of(front)
        return volume(front, reference) <= (1 + LEAST_GROWTH) * volume(earlier, reference) < math.inf

    def _count_points(self, results: Trials) -> None:
        if self.seen is not None:
            self.seen.update(
                map(tuple, comparable(results.codec.decode(results.u[~failed(results.y)])).tolist())
            )
            if len(self.seen) >= self.size and self.memory is None:
                self.fire("exhausted")

    def _searches(self) -> tuple[Floats, int] | None:
        composite, state = self.search.composite, self.search.state
        return None if composite is None or state is None else composite.searches(state)

    # Keeping it

    def snapshot(self) -> list[Any]:
        seen = None if self.seen is None else np.array(sorted(self.seen))
        saved = [self.reason, self.improved_at, self.seconds if self.timed else 0.0, seen]
        return saved if self.earlier_front is None else [*saved, self.earlier_front, self.earlier_front_at]

    def restore(self, saved: list[Any]) -> None:
        self.reason, self.improved_at, self.earlier_seconds, seen = saved[:4]
        self.earlier_front, self.earlier_front_at = saved[4:] or (None, 0)
        self.started = None
        self.seen = None if seen is None else set(map(tuple, seen.tolist()))


def _deviation(y: Floats) -> float:
    """That of the violations or of the values, whichever is greater; NaN with an infinity."""
    with np.errstate(invalid="ignore", over="ignore"):
        return float((y[:, :CONSTRAINTS] - y[0, :CONSTRAINTS]).std(axis=0).max())


def _is_within(x: Floats, diameter: float) -> bool:
    if len(x) < 2 or np.ptp(x, axis=0).max() > diameter:  # which nearly always spares the pairs
        return False
    return all(np.hypot.reduce(x[:i] - x[i], axis=1, initial=0.0).max() <= diameter for i in range(1, len(x)))
