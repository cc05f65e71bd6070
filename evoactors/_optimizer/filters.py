"""The one list that every asked point passes: rules, memory, the test for noise, width, and the race."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.arrays import Flags, Floats
from .._scores.layout import Layout, failures
from .._space.repair import Repair
from ..algorithms import Algorithm
from ..algorithms._composite import Composite
from .filter import Filter
from .memory import MOST_REMEMBERED, Memory
from .noise.detection import LEAST_BUDGET, Noise, NoiseTest, NoiseWatch
from .noise.final import FinalRace
from .noise.race import Race
from .noise.seeds import SharedSeeds, SharingTable
from .search import Search
from .task import Task
from .trials import OpenBatch, Trials, TrialTable

MOST_REDRAWS = 100


class Allowed(Filter):
    """Moves each point that breaks a rule to the one that is evaluated for it, so that the search knows it.

    A first sample is drawn again instead, lest it all lie on the faces of what is allowed.
    """

    def __init__(self, search: Search, repair: Repair) -> None:
        self.search = search
        self.codec = search.codec
        self.repair = repair

    def screen(self, batch: OpenBatch) -> None:
        if batch.own is None:  # the race's finalists are allowed
            return
        u = batch.u
        if batch.is_first and not self.search.run.started_by_user:
            u = self._drawn_again(u)
        batch.move(self.codec.repaired(u))

    def screen_extras(self, extras: Trials) -> bool:
        if extras.x is None:
            u = extras.u if self.search.state is not None else self._drawn_again(extras.u)
            extras.u = self.codec.repaired(u)
        return True

    def _drawn_again(self, u: Floats) -> Floats:
        run, codec, rules = self.search.run, self.codec, self.repair.rules
        u = u.copy()
        broken = np.flatnonzero(~rules.allow(codec.decode_freely(u)))
        for _ in range(0 if rules.rows.is_equality.any() else MOST_REDRAWS):
            if not len(broken):
                break
            u[broken] = run.uniform(len(broken))
            broken = broken[~rules.allow(codec.decode_freely(u[broken]))]
        if len(broken) and len(rules.rows.limits):
            u[broken] = codec.encode(self.repair.wandered(codec.decode_freely(u[broken]), run.rng))
        return u


class Width(Filter):
    """Fills a batch up with extras to a multiple of the algorithm's width, so that no worker idles."""

    def __init__(self, search: Search, extras: Callable[[int], tuple[Trials, Flags]]) -> None:
        self.search = search
        self.extras = extras

    def screen(self, batch: OpenBatch) -> None:
        lacking = -batch.size % self.search.width
        if lacking and not self.search.run.streaming:
            extras, worthwhile = self.extras(lacking)
            batch.add(extras.only(np.flatnonzero(worthwhile)))


class Filters:
    """The filters that a run has. `active` and `source` change only when its features do."""

    active: list[Filter]
    source: Search | FinalRace  # of batches and extras

    def __init__(self, task: Task, algorithm: Algorithm, search: Search, table: TrialTable) -> None:
        self.search = search
        self.table = table
        repair = search.codec.repair
        self.allowed = None if repair is None else Allowed(search, repair)
        self.memory: Memory | None = None
        self.test: NoiseTest | NoiseWatch | None = None
        self.target = None if task.stop.target is None else task.sign * task.stop.target
        self.race: FinalRace | None = None
        run, noisy = search.run, task.options["noisy"]
        self.seeds = SharedSeeds(search, table) if isinstance(table, SharingTable) else None
        if noisy is None and self.seeds is not None:
            noisy = True
        finds_out = isinstance(algorithm, Composite) and algorithm.tests_for_noise
        # A long run on real variables hardly ever repeats a point, so it is spared the cost of a memory.
        may_repeat = run.discrete.any() or (run.budget or 0) <= MOST_REMEMBERED
        if noisy:
            self.race = self._new_race()
        elif noisy is False or (finds_out and may_repeat) or search.codec.conditions is not None:
            self._with_memory().remembers_own = True
        if noisy is None and finds_out and (run.budget or LEAST_BUDGET) >= LEAST_BUDGET:
            self.test = NoiseTest(search, self._conclude, self._withdraw)
        self._list()

    @property
    def current_race(self) -> Race | None:
        return None if self.race is None else self.race.race

    @property
    def has_luck(self) -> bool:
        """Whether the best single value owes its place to noise."""
        return self.race is not None or (isinstance(self.test, NoiseWatch) and self.test.has_luck)

    def extras(self, count: int) -> tuple[Trials, Flags]:
        """So many, and which of them are worth evaluating."""
        extras = self.source.extras(count)
        worthwhile = np.ones(count, np.bool_)
        for each in self.active:
            worthwhile &= each.screen_extras(extras)
        return extras, worthwhile

    def remember(self, own_points: bool) -> bool:
        """Keep a memory unless the run is noisy, of its `own_points` too. Says whether that is new."""
        is_new = self.race is None and (self.memory is None or own_points > self.memory.remembers_own)
        if is_new:
            self._with_memory().remembers_own |= own_points
            self._list()
        return is_new

    def restart(self) -> None:
        if self.race is not None:
            self.race.is_racing = False
        self._list()

    def refit(self, old: Layout | None, layout: Layout) -> None:
        for each in (self.memory, self.test, self.race):
            if each is not None:
                each.refit(old, layout)

    def snapshot(self) -> dict[str, Any]:
        test = "watch" if isinstance(self.test, NoiseWatch) else "test"
        parts = {"memory": self.memory, "test": None, "race": self.race, test: self.test}
        saved = {name: part and part.snapshot() for name, part in parts.items()}
        return saved | {"imprecision": self.search.run.imprecision}

    def restore(self, saved: dict[str, Any] | None, layout: Layout | None) -> None:
        """A run of the first release saved no filters. It goes on with an empty memory, and is not tested."""
        self.test = None
        if saved is not None:
            self.memory = None
            self.race = None
            if saved["memory"]:
                self._with_memory().restore(saved["memory"])
            if saved["test"]:
                self.test = NoiseTest(self.search, self._conclude, self._withdraw)
                self.test.restore(saved["test"])
            if saved.get("watch"):
                self.test = NoiseWatch(self.search, self._conclude, self.target)
                self.test.restore(saved["watch"])
            self.search.run.imprecision = saved.get("imprecision", 0.0)
            if saved["race"]:
                self.race = self._new_race()
                self.race.restore(saved["race"])
        elif layout is not None:
            self.refit(None, layout)
        self._list()

    def _with_memory(self) -> Memory:
        if self.memory is None:
            run = self.search.run
            self.memory = Memory(run, self.search.codec, failures(0, run.layout).shape[1])
        return self.memory

    def _withdraw(self, u: Floats) -> None:
        if self.memory is not None:
            self.memory.withdraw(u)

    def _conclude(self, noise: Noise) -> None:
        """The test is over. Small noise never matters to a front, whose points lie far apart."""
        earlier, self.test = self.test, None
        if noise is Noise.MATTERS:
            self.memory = None
            self.race = self._new_race()
        elif noise is Noise.SMALL and earlier is not None and self.search.run.objectives == 1:
            self.test = NoiseWatch(self.search, self._conclude, self.target)
            self.test.follow(earlier)
        self._list()

    def _new_race(self) -> FinalRace:
        return FinalRace(self.search, self.table, (self.seeds or self.search).propose)

    def _list(self) -> None:
        width = None if self.search.composite is None else Width(self.search, self.extras)
        ordered = self.allowed, self.memory, self.test, width, self.seeds, self.race
        self.active = [each for each in ordered if each is not None]
        self.source = self.race or self.search
