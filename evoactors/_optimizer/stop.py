"""Reasons to end before the budget is spent."""

import time
from typing import Any

import attrs
import numpy as np

from .._base.arrays import Floats
from .._base.checks import number, setting, whole_number
from .._base.registry import PARTS
from .._scores.ranking import VALUE, VIOLATION, failed
from .._space.codec import Codec
from .search import Search

SMALL_SPACE = 4096


@attrs.frozen
class Stop:
    """End early as soon as one of these holds.

    target: a feasible point is at least this good.
    generations: this many have followed the first population.
    seconds: this much time has passed since the first ask.
    stagnation: the best has not improved for this many generations.
    spread: the members' values, and their violations, differ by no more than this.
    """

    target: float | None = setting(None, number)
    generations: int | None = setting(None, whole_number, 0)
    seconds: float | None = setting(None, number, 0)
    stagnation: int | None = setting(None, whole_number, 1)
    spread: float | None = setting(None, number, 0)


PARTS.add(Stop)


class Watch:
    """Tests a `Stop` against a run, and notices when every point of a small space has been evaluated."""

    def __init__(self, stop: Stop, sign: float, codec: Codec) -> None:
        self.stop, self.codec = stop, codec
        self.target = None if stop.target is None else sign * stop.target
        self.reason: str | None = None
        self.improved_at = 0
        self.started: float | None = None
        self.earlier_seconds = 0.0
        self.seen: set[tuple[float, ...]] | None = set() if codec.space.size <= SMALL_SPACE else None
        self.idle = stop == Stop() and self.seen is None

    @property
    def seconds(self) -> float:
        return self.earlier_seconds + (0.0 if self.started is None else time.monotonic() - self.started)

    def fire(self, reason: str) -> None:
        self.reason = self.reason or reason

    @property
    def out_of_time(self) -> bool:
        return (
            self.stop.seconds is not None and self.started is not None and self.seconds >= self.stop.seconds
        )

    def start_clock(self) -> None:
        self.started = self.started or time.monotonic()

    def check_clock(self) -> None:
        if self.out_of_time:
            self.fire("seconds")

    def check_target(self, y: Floats) -> None:
        if self.target is not None and ((y[:, VIOLATION] == 0) & (y[:, VALUE] <= self.target)).any():
            self.fire("target")

    def check_points(self, u: Floats, y: Floats) -> None:
        self.check_target(y)
        if self.seen is not None:
            self.seen.update(map(tuple, self.codec.decode(u[~failed(y)]).tolist()))
            if len(self.seen) >= self.codec.space.size:
                self.fire("exhausted")

    def check_generation(self, search: Search) -> None:
        stop, finished = self.stop, search.run.generation - 1
        if stop.generations is not None and finished >= stop.generations:
            self.fire("generations")
        if stop.stagnation is not None and finished - self.improved_at >= stop.stagnation:
            self.fire("stagnation")
        if stop.spread is not None and (members := search.members) is not None:
            keys = members.y[:, : VALUE + 1]
            with np.errstate(over="ignore", invalid="ignore"):  # an infinity gives a spread of inf or NaN
                if len(keys) > 1 and np.ptp(keys, axis=0).max() <= stop.spread:
                    self.fire("spread")

    def snapshot(self) -> dict[str, Any]:
        return {
            "reason": self.reason,
            "improved_at": self.improved_at,
            "seconds": 0.0 if self.stop.seconds is None else self.seconds,
            "seen": None if self.seen is None else np.array(sorted(self.seen)),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.reason, self.improved_at = saved["reason"], saved["improved_at"]
        self.earlier_seconds, self.started = saved["seconds"], None
        self.seen = None if saved["seen"] is None else set(map(tuple, saved["seen"].tolist()))
