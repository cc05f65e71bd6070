"""Turns an optimizer's progress into events."""

import math

from .._base.arrays import Floats
from .._run import Run
from .._scores.ranking import VALUE, VIOLATION
from .._space.codec import Codec
from ..events import Event, FrontImproved, GenerationEnded, Improved
from .archive import Archive
from .best import BestSoFar


class ProgressEmitter:
    """Remembers the generation and the best score that were last announced."""

    def __init__(self, codec: Codec, sign: float, island: int | None) -> None:
        self.codec = codec
        self.sign = sign
        self.island = island
        self.generation = 0
        self.score: Floats | None = None
        self.entries = 0  # into the archive

    def events(self, run: Run, best: BestSoFar, archive: Archive | None) -> list[Event]:
        """What has happened since the last call."""
        if archive is not None:
            return self._front_events(run, best, archive)
        score = None if best.y is None or best.y[VALUE] == math.inf else best.y
        improved, ended = score is not self.score, run.generation != self.generation
        self.generation, self.score = run.generation, score
        if not (improved or ended):
            return []
        fun, violation = (
            (math.nan, math.inf) if score is None else (self.sign * score[VALUE], score[VIOLATION])
        )
        figures = self.island, max(run.generation - 1, 0), run.evaluations, float(fun), float(violation)
        events: list[Event] = [GenerationEnded(*figures)] if ended else []
        if improved and (x := best.point(self.codec)) is not None:
            events.insert(0, Improved(*figures, x, self.codec.space.params(x.copy())))
        return events

    def _front_events(self, run: Run, best: BestSoFar, archive: Archive) -> list[Event]:
        where, events = (self.island, max(run.generation - 1, 0), run.evaluations), list[Event]()
        if archive.entries != self.entries:
            events.append(FrontImproved(*where, len(archive)))
        if run.generation != self.generation:
            violation = math.inf if best.y is None or best.y[VALUE] == math.inf else best.y[VIOLATION]
            events.append(GenerationEnded(*where, math.nan, float(violation)))
        self.generation, self.entries = run.generation, archive.entries
        return events
