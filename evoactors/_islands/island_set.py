"""Some or all islands of a run, as a back end and the commands see them."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints
from .._jit.objective import CompiledObjective
from .._optimizer.batch import Batch, joined
from .._optimizer.best import best_of
from .._optimizer.interface import UNLIMITED, Looped
from .._optimizer.memory import MOST_REMEMBERED
from .._result.result import Population
from .._scores.layout import UNCONSTRAINED, Layout, prevailing, reconciled
from .._scores.reading import Readings
from .._scores.scores import score
from .island import FINISHED, LiveIsland
from .looping import IslandLoop
from .model import Model
from .policy_memory import watches
from .scheduler import ForcedMigrants, IslandScheduler


class IslandSet(IslandScheduler):
    """The `TrialSource` of one process. What concerns islands elsewhere, it leaves to their processes."""

    def __init__(self, model: Model, indices: range, budget: int | None) -> None:
        super().__init__(model, indices, budget)
        self.task, self.all = model.task, list(self.islands.values())
        self.layout: Layout | None = None
        self.clock = self.all[0].core  # it keeps the time for all
        self.watches = watches(model.islands)

    @property
    def nfev(self) -> int:
        return sum(island.core.nfev for island in self.all)

    @property
    def algorithm_name(self) -> str:
        return self.model.algorithm_name

    def standing(self) -> tuple[Floats | None, int]:
        each = {island.index: island.core.standing() for island in self.all}
        best = best_of(each[index][0] for index in each if index in self.model.answering)
        return best, sum(failures for _, failures in each.values())

    def front_values(self) -> Floats:
        return np.vstack([island.core.front_values() for island in self.all])

    def population(self, island: int | None = None) -> Population:
        """The members of one island, or of all that are here."""
        chosen = self.all if island is None else [self.islands[island]]
        return joined_populations([each.population() for each in chosen])

    def drive(self, synchronous: bool, listening: bool) -> None:
        self.driven, self.unannounced = True, [] if listening else None
        for island in self.all:
            island.core.drive(True, listening)
            if self.model.islands.controller is None and not self.model.has_diagnostics:
                island.lineage = None  # it would slow a cheap objective down

    def avoid_repeats(self) -> None:
        for island in self.all:
            island.core.avoid_repeats()

    def check_clock(self) -> None:
        if self.clock.out_of_time:
            self.fire("seconds")
            self.advance()

    # Trials

    def next_batch(self, wanted: int = UNLIMITED, extras: bool = False) -> Batch | None:
        self.clock.start_clock()
        batch = self.next_in_turn(wanted)
        while batch is None and self._settle():
            batch = self.next_in_turn(wanted)
        return self.next_extras(wanted) if batch is None and extras else batch

    def next_extras(self, wanted: int) -> Batch | None:
        if (batch := super().next_extras(wanted)) is not None:
            self._settle()
        return batch

    def tell(self, ids: Ints, readings: Readings, seconds: float = 0.0, strict: bool = False) -> None:
        """Results of one island."""
        island = self.islands[int(ids[0]) % self.island_count]
        island.core.tell(ids // self.island_count, readings)
        island.busy += seconds
        self.advance((island,))

    def can_loop(self) -> bool:
        return self.model.synchronous and any(island.core.may_loop() for island in self.all)

    def run_loop(self, objective: CompiledObjective, evaluations: int) -> Looped:
        loop = IslandLoop(self, objective, evaluations, evaluations)
        loop.work()
        return loop.looped

    def credit(self, trial: int, x: Floats, readings: Readings | None) -> None:
        own, index = divmod(trial, self.island_count)
        if self.shared_budget:
            core = self.islands[index].core
            handed = core.handed
            core.credit(own, x, readings)
            self.shared_budget -= core.handed - handed if self.model.pools_budget else 0
            self._settle([self.islands[index]])

    def release(self, ids: Ints) -> None:
        parts = [(island, own) for island, _, own in self._split(ids)]
        for island, own in parts:
            island.core.awaited(own, self._public_id(island))
        for island, own in reversed(parts):
            island.core.release(own)
            self.turns.appendleft(island.index)
        self._settle([island for island, _ in parts])

    def pending(self) -> Batch:
        parts = []
        for island in self.all:
            if len(part := island.core.pending()):
                part.ids = part.ids * self.island_count + island.index
                parts.append(part)
        batch = self._joined(parts)
        return batch[np.argsort(batch.ids)]

    def has_released(self) -> bool:
        return any(island.core.has_released() for island in self.all)

    def is_told(self, trial: int) -> bool:
        return self.islands[trial % self.island_count].core.is_told(trial // self.island_count)

    # Commands

    def inject(self, x: Floats, readings: Readings | None, island: int | None = None) -> None:
        """To one island, or dealt round those of each objective. Results are those of the run's own."""
        teams = self.model.teams if readings is None else self.model.teams[:1]
        for targets in teams if island is None else [[island]]:
            self._deal(x, readings, targets)

    def _deal(self, x: Floats, readings: Readings | None, targets: list[int]) -> None:
        places, y = {index: place for place, index in enumerate(targets)}, None
        takers = [each for each in self.all if each.index in places]
        if readings is not None:
            y, layout = self._scored(readings, True)
            self._adopt_layout(layout)
        for taker in takers:
            rows = slice(places[taker.index], None, len(targets))
            if y is None:
                taker.core.start_near(x)
                taker.core.inject(x[rows], None)
            elif len(x[rows]):
                info = readings and readings.info and readings.info[rows]
                taker.core.accept_earlier(x[rows], *self._for_island(taker, y[rows].copy()), info or None)
        if y is not None and 1 < len(targets) <= MOST_REMEMBERED // max(len(x), 1):  # else each knows its own
            for taker in takers:
                taker.core.exclude(x, *self._for_island(taker, y))
        self._settle(takers)

    def migrate(self, source: int | None, target: int | None) -> None:
        for sender in (island for island in self.all if source in (None, island.index)):
            links = self.wiring.at(sender.epoch + 1).outgoing[sender.index]
            if target is not None:
                links = [link for link in links if link[0] == target] if source is None else [(target, 1.0)]
            for message in sender.messages(self.migration, links, always=True):
                if message.target in self.islands:
                    self.receive([ForcedMigrants(message)])
                else:
                    self.outbox.append(ForcedMigrants(message))
                if message.values and self.unannounced is not None:
                    self.unannounced.append(message)
        self._settle(self.all)

    def extend(self, evaluations: int) -> None:
        before, share = self.budget or 0, self.model.share
        self.budget = before + evaluations
        self.shared_budget += evaluations
        if self.model.pools_budget:
            return
        for island in self.all:
            island.core.allowance += share(self.budget, island.index) - share(before, island.index)
            if island.core.allowance > (island.core.budget or 0):
                island.core.replan(island.core.allowance)

    def reopen(self, same_stop: bool) -> None:
        self.release(self.pending().ids)  # here, and not by each island alone, so that they get their turns
        for island in self.all:
            island.core.reopen(same_stop)

    def stop_reasons(self) -> list[str | None]:
        return [island.core.stop_reason for island in self.all]

    def snapshots(self) -> Iterator[dict[str, Any]]:
        for watch in self.watches:
            watch.check()
        return (island.snapshot() for island in self.all)

    def restore_island(self, index: int, saved: dict[str, Any]) -> None:
        self.islands[index].restore(saved, [*self.model.algorithms, *self.model.later_algorithms])

    def take_stock(self, next_barrier: int) -> None:
        """After the islands have been restored. Nothing moves until the next `advance`."""
        self.next_barrier, self.ready, self.awaited = next_barrier, set(), {}
        self.active = {island.index for island in self.all if island.state is not FINISHED}
        self.last_epoch = {island.index: island.sent_epoch for island in self.all if island.state is FINISHED}
        self.layout = prevailing(island.core.layout for island in self.all)
        if self.budget is not None and self.model.pools_budget:
            self.shared_budget = self.budget - sum(island.core.handed for island in self.all)

    def _settle(self, islands: Sequence[LiveIsland] = ()) -> bool:
        """Move the islands on. Says whether that took them past a barrier, which takes all islands."""
        self.advance(islands)
        return False

    def _scored(self, readings: Readings, strict: bool) -> tuple[Floats, Layout | None]:
        def is_penalty(values: Floats, these_are_plain: bool) -> bool:
            cores = [island.core for island in self.all if island.core.layout is not None]
            return not strict and (any if these_are_plain else all)(
                c.is_penalty(values, these_are_plain) for c in cores
            )

        return reconciled(*score(readings, self.task.signs, self.task.eq_tolerance), self.layout, is_penalty)

    def _adopt_layout(self, layout: Layout | None) -> None:
        if self.layout is not None and not self.layout.size and self.layout != layout:  # it gains constraints
            for island in self.all:
                island.core.adopt_layout(layout)
                self.advance([island])
        self.layout = layout

    def _for_island(self, island: LiveIsland, y: Floats) -> tuple[Floats, Layout | None]:
        """An island learns the number of constraints from its own successes, as it would on its own actor."""
        return reconciled(y, self.layout or UNCONSTRAINED, island.core.layout)

    def _split(self, ids: Ints) -> Iterator[tuple[LiveIsland, Ints, Ints]]:
        """Per island concerned: the rows of `ids` that are its own, and their ids on the island."""
        own, indices = np.divmod(ids, self.island_count)
        by_island = np.argsort(indices, kind="stable")
        for rows in np.split(by_island, np.flatnonzero(np.diff(indices[by_island])) + 1):
            if len(rows):
                yield self.islands[int(indices[rows[0]])], rows, own[rows]

    def _public_id(self, island: LiveIsland) -> Callable[[Any], int]:
        return lambda own: int(own) * self.island_count + island.index

    def _joined(self, parts: Sequence[Batch]) -> Batch:
        batch = joined(parts, self.task.space)
        batch.island = batch.ids % self.island_count
        return batch


def joined_populations(parts: Sequence[Population]) -> Population:
    x, values, violation = (
        np.concatenate([getattr(part, name) for part in parts]) for name in ("x", "values", "violation")
    )
    origins = [part.origin for part in parts if part.origin is not None]
    return Population(x, values, violation, np.concatenate(origins) if origins else None)
