"""Turns an optimizer's progress into events."""

import math

from .._base.arrays import Floats
from .._run import Run
from .._scores.ranking import VALUE, VIOLATION
from ..events import Event, GenerationEnded, Improved


class ProgressEmitter:
    """Remembers the generation and the best score that were last announced."""

    def __init__(self, island: int | None, sign: float) -> None:
        self.island, self.sign, self.generation = island, sign, 0
        self.best: Floats | None = None

    def events(self, run: Run, best: Floats | None) -> list[Event]:
        """What has happened since the last call."""
        best = None if best is None or best[VALUE] == math.inf else best
        kinds = [Improved] * (best is not self.best) + [GenerationEnded] * (run.generation != self.generation)
        self.generation, self.best = run.generation, best
        if not kinds:
            return []
        fun, violation = (math.nan, math.inf) if best is None else (self.sign * best[VALUE], best[VIOLATION])
        figures = self.island, max(run.generation - 1, 0), run.evaluations, float(fun), float(violation)
        return [kind(*figures) for kind in kinds]
