"""What a run keeps of its results (the best point, the log, the front), and the events that they cause."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.state import State
from .._result.trials import NO_ID, Evaluations, joined
from .._run import Run
from .._scores.layout import Layout, fitted
from .._scores.ranking import VALUE, VIOLATION, best_rows, failed, order
from .._scores.residuals import Residuals
from .._space.codec import Codec
from ..events import Event, FrontImproved, GenerationEnded, Improved
from .archive import Archive
from .best import BestSoFar
from .log import BEST_KEPT, TrialLog
from .trials import EARLIER, Trials

Observer = Callable[[Trials], bool | None]  # True says that the list of observers has changed


class Observers:
    """They hear a batch only when it is whole. Methods that take `told` add its results so far to a copy."""

    def __init__(self, codec: Codec, objectives: int, budget: int | None, islands: int, keeps_best: bool):
        self.codec = codec
        self.islands = islands
        self.best = BestSoFar()
        self.archive = Archive(codec, objectives) if objectives > 1 else None
        self.log = TrialLog(codec, budget, islands, keeps_best and self.archive is None)

    def listed(self) -> list[Observer]:
        observers: list[Observer] = [self.best.observe]
        if self.log.is_open:
            observers.append(self.log.observe)
        if self.archive is not None:
            observers.append(self.archive.observe)
        return observers

    def best_with(self, told: Trials | None) -> BestSoFar:
        if told is None:
            return self.best
        best = BestSoFar.restored(self.best.snapshot())
        best.observe(told)
        return best

    def archive_with(self, told: Trials | None) -> Archive | None:
        if self.archive is None or told is None:
            return self.archive
        archive = self.archive.restored(self.archive.snapshot())
        archive.observe(told)
        return archive

    def evaluations_with(
        self, told: Trials | None, layout: Layout | None, members: State | None
    ) -> tuple[Evaluations, ...]:
        """All of them if the log is whole, and else the best that are still known."""
        if not self.log.is_open:
            return self._best_and_members(self.best_with(told), layout, members)
        parts = [self.log.evaluations(layout)]
        if told is not None:
            remarks = Residuals().add(told.u, told.y, told.info or [])
            info = {trial: each for trial, each in zip(told.ids.tolist(), remarks, strict=False) if each}
            parts.append(Evaluations(told.ids, told.points(), told.y, layout, info))
        if self.log.is_whole:
            return tuple(parts)
        found = joined(parts)
        kept = best_rows(found.y, self.log.best_kept)
        if not len(kept):
            return self._best_and_members(self.best_with(told), layout, members)
        return (found.only(kept),)

    def leaders(self) -> list[Trials]:
        """The best point and the front, as if they were earlier results."""
        best, found = self.best, []
        point = best.point(self.codec)
        if point is not None and best.y is not None:
            found.append((np.array([best.trial]), point[None], best.y[None]))
        if self.archive:
            found.append(self.archive.evaluations(None)[0][:3])
        leaders = [Trials.at(self.codec, x, EARLIER).from_outside(y) for _, x, y in found]
        for trials, (ids, _, _) in zip(leaders, found, strict=True):
            trials.ids = ids
        return leaders

    def retract(self, ids: Ints) -> None:
        """Take these failures back."""
        self.log.remove(ids)
        self.best.retract(len(ids))

    def refit(self, old: Layout | None, layout: Layout) -> None:
        """If a value was known under other constraints, all values so far were penalties."""
        if self.best.rows:
            self.best = BestSoFar(self.best.count)
            if self.archive:
                self.archive = Archive(self.codec, self.archive.objectives)
        elif self.best.y is not None:
            self.best.y = fitted(self.best.y[None], old, layout)[0]
        self.log.refit(old, layout)

    def snapshot(self) -> dict[str, Any]:
        archive = None if self.archive is None else self.archive.snapshot()
        return {"best": self.best.snapshot(), "log": self.log.snapshot(), "archive": archive}

    def restore(self, saved: dict[str, Any]) -> None:
        self.best = BestSoFar.restored(saved["best"])
        self.archive = None if self.archive is None else self.archive.restored(saved["archive"])
        self.log.restore(saved["log"])

    def _best_and_members(
        self, best: BestSoFar, layout: Layout | None, members: State | None
    ) -> tuple[Evaluations, ...]:
        point = best.point(self.codec)
        if best.y is None or point is None:
            return ()
        x, y, room = point[None], best.y[None], BEST_KEPT // self.islands - 1
        if members is not None and room > 0:
            others = np.flatnonzero(~failed(members.y) & (members.x != best.u).any(axis=1))
            others = np.sort(others[order(members.y[others])[:room]])
            x = np.vstack([x, self.codec.decode(members.x[others])])
            y = np.vstack([y, members.y[others]])
        ids = np.full(len(x), NO_ID)
        ids[0] = best.trial
        return (Evaluations(ids, x, y, layout, {}),)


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
