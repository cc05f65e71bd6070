"""The end of a noisy run: the filter that keeps a reserve for the race, and the `Stop` that waits for it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._scores.layout import Layout
from ..._scores.ranking import VALUE, VIOLATION
from ..filter import Filter
from ..monitor import StopMonitor
from ..search import Search
from ..trials import ARRIVAL, EARLIER, TWIN, OpenBatch, Trials, TrialTable
from .finalists import Evidence
from .race import FRONT_SAMPLES, SHARE, Estimate, FrontRace, Race, finalist_count, reserve_for


class FinalRace(Filter):
    """Gathers finalists while the search goes on, and then takes its place as the source of trials."""

    needs_every_result = True

    def __init__(
        self, search: Search, table: TrialTable, propose: Callable[[int, Floats], OpenBatch]
    ) -> None:
        """`propose` gives the batches until the race."""
        self.search = search
        self.searching = propose
        self.run = search.run
        self.table = table
        self.kind = Race if self.run.objectives == 1 else FrontRace
        self.evidence = Evidence()
        self.race: Race | None = None
        self.is_racing = False  # whether the latest batch is a round of the race
        self.must_end = False  # a `Stop` holds, and waits for the race
        self.deferred: str | None = None  # that reason
        self.run.noisy = True

    @property
    def has_finalists(self) -> bool:
        return bool(self.evidence.latest)

    @property
    def has_raced(self) -> bool:
        return self.race is not None and self.race.rounds > 0 and len(self.race.alive) == 1

    def estimate(self) -> Estimate | None:
        return None if self.race is None else self.race.estimate(self.run)

    # As the source

    def propose(self, first: int, queue: Floats) -> OpenBatch:
        race = self._due_race(first)
        self.is_racing = race is not None
        if race is None:
            return self.searching(first, queue)
        batch = OpenBatch(self.search.codec, first, race.points[:0], self.run.batches)
        batch.add(self._trials(race, *race.next_round(self.run, self.table.handed)))
        batch.own = None
        return batch

    def extras(self, count: int) -> Trials:
        if self.is_racing and self.race is not None:
            return self._trials(self.race, *self.race.more(count))
        return self.search.extras(count)

    def _trials(self, race: Race, origin: int, finalists: Ints) -> Trials:
        trials = Trials(self.search.codec, race.points[finalists], origin, finalists, self.run.batches)
        trials.x = race.x[finalists]
        return trials

    def _due_race(self, first: int) -> Race | None:
        run, handed, width = self.run, self.table.handed, self.search.width
        run.reserve = 0 if run.budget is None else reserve_for(run.budget, width)
        left = math.inf if run.budget is None else run.budget - handed
        if self.race is not None and not self.must_end:
            was_extended = left > 2 * run.reserve or handed >= self.race.end + run.reserve // 2
            self.race = None if was_extended else self.race
        if self.race is None and (self.must_end or left <= run.reserve):
            length = max(1, int(min(left, reserve_for(max(handed, 90), width) if self.must_end else left)))
            count = finalist_count(length) if run.objectives == 1 else max(1, length // FRONT_SAMPLES)
            finalists = self.evidence.finalists(run, self.search.codec, count)
            self.race = finalists and self.kind.begun(finalists, first, handed, length)
        return self.race

    # As a filter

    def screen(self, batch: OpenBatch) -> None:
        """The rows that would reach into the race, or into its fresh values, are not evaluated."""
        room = self._until_next_phase()
        if 0 < room < batch.size:
            batch.keep(np.arange(int(room)))

    def room(self) -> float:
        """Without a result there can be no race, so extras are not held up."""
        return self._until_next_phase() if self.has_finalists else math.inf

    def _until_next_phase(self) -> float:
        run, race, handed = self.run, self.race, self.table.handed
        if race is not None:
            return race.fresh_from - handed if len(race.alive) > 1 else math.inf
        return run.budget - run.reserve - handed if run.budget else math.inf

    def observe(self, results: Trials) -> None:
        if self.race is not None:
            self.race.observe(results)
        rows = np.flatnonzero(
            (results.origin <= TWIN) | (results.origin == EARLIER) | (results.origin == ARRIVAL)
        )
        if len(rows):
            self.evidence.add(results.u[rows], results.y[rows], results.points(rows))

    # Keeping it

    def refit(self, old: Layout | None, layout: Layout) -> None:
        self.evidence = Evidence()
        self.race = None

    def snapshot(self) -> dict[str, Any]:
        return {
            "evidence": self.evidence.snapshot(),
            "race": self.race and self.race.snapshot(),
            "flags": [self.run.reserve, self.is_racing, self.must_end, self.deferred],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.evidence = Evidence(*saved["evidence"])
        self.race = saved["race"] and self.kind(*saved["race"])
        self.run.reserve, self.is_racing, self.must_end, self.deferred = saved["flags"]


class NoisyStopMonitor(StopMonitor):
    """One lucky value proves nothing, so a reason to stop only starts the race, and fires at its end."""

    def __init__(self, monitor: StopMonitor, final: FinalRace) -> None:
        """It goes on where that monitor stands."""
        vars(self).update(vars(monitor))
        self.final = final

    def arrange(self, memory: Any) -> None:
        self.memory = None
        self.observes = self.stop.target is not None
        self.checks = True
        self.checks_parts = False

    def fire(self, reason: str) -> None:
        if not self.final.has_raced:
            self.final.deferred = self.final.deferred or reason
            self.final.must_end = True
        elif reason != "target":
            super().fire(reason)

    def check_clock(self) -> None:
        if self.out_of_time:
            super().check_clock()
        elif self.started and self.seconds >= (1 - SHARE) * (self.stop.seconds or 0):
            self.final.deferred = "seconds"
            self.final.must_end = True

    def check(self, trials: Trials, ended_generation: bool, unfinished: int) -> None:
        super().check(trials, ended_generation, unfinished)
        final = self.final
        if final.deferred is None:
            return
        if final.race is None and not final.has_finalists:
            self.reason = self.reason or final.deferred
            final.deferred = None
        elif isinstance(trials, OpenBatch) and final.is_racing and final.has_raced:
            mean = final.estimate()
            is_on_target = mean is not None and mean.y[VIOLATION] == 0 and mean.y[VALUE] <= self.target
            if final.deferred != "target" or is_on_target:
                self.reason = self.reason or final.deferred
            final.deferred = None
            final.must_end = False

    def _count_points(self, results: Trials) -> None:
        """A noisy space is never exhausted."""

    def _searches(self) -> None:
        """The ends of single searches are lucky values too."""
