"""Turns an optimizer's progress into events."""

import math

from .._optimizer.optimizer import Optimizer
from .._scores.ranking import VALUE, VIOLATION
from ..events import Event, GenerationEnded, Improved


class Announcer:
    def __init__(self, optimizer: Optimizer, island: int | None) -> None:
        self.optimizer, self.island = optimizer, island
        self.generation, self.best = optimizer._run.generation, optimizer._tally.y

    def announce(self, events: list[Event]) -> None:
        """Add what has happened since the last call."""
        optimizer = self.optimizer
        generation, best = optimizer._run.generation, optimizer._tally.y
        if best is self.best and generation == self.generation:
            return
        fun = math.nan if best is None else float(optimizer._sign * best[VALUE])
        violation = math.inf if best is None else float(best[VIOLATION])
        standing = (self.island, max(generation - 1, 0), optimizer.nfev, fun, violation)
        if best is not self.best:
            events.append(Improved(*standing))
        if generation != self.generation:
            events.append(GenerationEnded(*standing))
        self.generation, self.best = generation, best
