"""The work behind an `Archipelago`: all islands in one process, as one `Core`."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints
from .._optimizer.batch import Batch, joined
from .._optimizer.interface import UNLIMITED
from .._result.result import Result
from .._scores.reading import Readings
from .._scores.scores import UNCONSTRAINED, Layout, reconciled, score
from ..events import Event
from . import barrier
from .island import RUNNING, Island
from .model import Model
from .scheduler import IslandScheduler
from .summary import summarise


class ArchipelagoCore:
    """Sends each call to the islands that it concerns, and holds the barriers."""

    def __init__(self, model: Model, budget: int | None) -> None:
        self.model, self.task, self.island_count = model, model.task, model.islands.count
        self.scheduler = IslandScheduler(model, range(self.island_count), budget)
        self.islands = list(self.scheduler.islands.values())
        self.layout: Layout | None = None
        self.cursor = 0  # the island that gives the next extras
        self.driven = False
        self._settle(self.islands)

    @property
    def budget(self) -> int | None:
        return self.scheduler.budget

    @property
    def nfev(self) -> int:
        return self.scheduler.nfev

    @property
    def done(self) -> bool:
        scheduler, timekeeper = self.scheduler, self.islands[0].core.monitor
        if timekeeper.out_of_time:
            scheduler.stop("seconds")
            scheduler.advance()
        spent = not scheduler.shared_budget and self.nfev == scheduler.budget
        return spent or len(scheduler.last_epoch) == self.island_count

    def drive(self, synchronous: bool, listening: bool) -> None:
        self.driven = True
        self.scheduler.drive(listening)

    def ask(self, n: int | None) -> Batch:
        wanted, parts = UNLIMITED if n is None else n, []
        if n is None:
            self.scheduler.turns.clear()
        while wanted and (batch := self.next_batch(wanted)) is not None:
            parts.append(batch)
            wanted -= len(batch)
        if n is None:
            wanted = 0 if parts else sum(island.core.natural_size() for island in self.islands)
        while wanted and (batch := self._extras(math.ceil(wanted / self.island_count))) is not None:
            parts.append(batch)
            wanted -= len(batch)
        return self._joined(parts)

    def next_batch(self, wanted: int = UNLIMITED, extras: bool = False) -> Batch | None:
        self.islands[0].core.monitor.start_clock()
        batch = self.scheduler.next_batch(wanted)
        while batch is None and self._settle():
            batch = self.scheduler.next_batch(wanted)
        return self._extras(wanted) if batch is None and extras else batch

    def tell(self, ids: Ints, readings: Readings, seconds: float = 0.0, strict: bool = False) -> None:
        if self.driven:
            return self.scheduler.tell(ids, readings, seconds)
        (y, layout), checked = self._scored(readings, strict), []
        for island, rows, own in self._split(ids):
            new = island.core.new_rows(own, y[rows], self._public_id(island))
            checked.append((island, own[new], y[rows[new]]))
        self._adopt_layout(layout)
        for island, own, scores in checked:
            island.core.accept(own, *self._for_island(island, scores))
        self._settle([island for island, _, _ in checked])
        return None

    def credit(self, trial: int, x: Floats, readings: Readings) -> None:
        own, index = divmod(trial, self.island_count)
        if self.scheduler.shared_budget:
            core = self.islands[index].core
            handed = core.trials.handed
            core.credit(own, x, readings)
            self.scheduler.shared_budget -= 0 if self.model.synchronous else core.trials.handed - handed
            self._settle([self.islands[index]])

    def inject(self, x: Floats, readings: Readings | None, hosts: Sequence[Island] = ()) -> None:
        """The points are dealt round the `hosts`, by default all islands."""
        hosts, y = hosts or self.islands, None
        if readings is not None:
            y, layout = self._scored(readings, True)
            self._adopt_layout(layout)
        for first, host in enumerate(hosts[: len(x)]):
            core, own = host.core, x[first :: len(hosts)]
            if y is None:
                core.inject(own, None)
            else:
                scores, layout = self._for_island(host, y[first :: len(hosts)].copy())
                core.accept_outsiders(core.codec.encode(own), scores, layout, own)
        self._settle(hosts)

    def release(self, ids: Ints) -> None:
        parts = [(island, own) for island, _, own in self._split(ids)]
        for island, own in parts:
            island.core.awaited(own, self._public_id(island))
        for island, own in reversed(parts):
            island.core.release(own)
            self.scheduler.turns.appendleft(island.index)
        self._settle([island for island, _ in parts])

    def extend(self, evaluations: int) -> None:
        scheduler = self.scheduler
        scheduler.budget = (scheduler.budget or 0) + evaluations
        scheduler.shared_budget += evaluations
        for island in self.islands if self.model.synchronous else ():
            island.core.allowance = self.model.share(scheduler.budget, island.index)
            if island.core.allowance > (island.core.budget or 0):
                island.core.replan(island.core.allowance)
        if evaluations:
            self._revive()

    def reset(self, island: Island) -> None:
        island.core.restart()
        self._settle([island])

    def migrate(self, source: Island | None, target: Island | None) -> None:
        scheduler = self.scheduler
        if self.model.regroups and source is None and target is None:
            members = barrier.decide(self.model, scheduler.next_barrier, [barrier.report(scheduler)]).members
            barrier.carry_out(scheduler, barrier.BarrierDecision(scheduler.next_barrier, members=members))
        for sender in [source] if source else self.islands:
            links = scheduler.wiring.at(sender.epoch + 1).outgoing[sender.index]
            if target is not None:
                links = (
                    [(target.index, 1.0)] if source else [link for link in links if link[0] == target.index]
                )
            for message in sender.messages(scheduler.migration, links, always=True):
                self.islands[message.target].forced.append(message)
                if message.values and scheduler.events is not None:
                    scheduler.events.append(message)
        self._settle(self.islands)

    def pending(self) -> Batch:
        parts = [island.core.pending() for island in self.islands]
        for index, part in enumerate(parts):
            part.ids = part.ids * len(parts) + index
        batch = self._joined(parts)
        return batch[np.argsort(batch.ids)]

    def has_released(self) -> bool:
        return any(island.core.has_released() for island in self.islands)

    def is_told(self, trial: int) -> bool:
        return self.islands[trial % self.island_count].core.is_told(trial // self.island_count)

    def best_score(self) -> Floats | None:
        return self.scheduler.best_score()

    def result(self) -> Result:
        return summarise(self.model, self.islands, self.done)

    def events(self) -> list[Event]:
        return self.scheduler.take_events()

    def saved(self) -> dict[str, Any]:
        model, scheduler = self.model, self.scheduler
        state: dict[str, Any] = {
            "islands": [island.snapshot() for island in self.islands],
            "budget": self.budget,
        }
        state |= {
            "next_barrier": scheduler.next_barrier,
            "turns": list(scheduler.turns),
            "cursor": self.cursor,
        }
        settings = {"algorithm": model.algorithms, "islands": model.islands, "synchronous": model.synchronous}
        return self.task.saved("archipelago", self.budget, state, **settings)

    def restore(self, state: dict[str, Any]) -> None:
        self.scheduler.budget = state["budget"]
        self.scheduler.restore(state["islands"], state["next_barrier"])
        self.scheduler.turns, self.cursor = deque(state.get("turns", ())), state.get("cursor", 0)
        self.layout = max(filter(None, (island.core.run.layout for island in self.islands)), default=None)
        self._settle(self.islands)

    def reopen(self, same_stop: bool) -> None:
        before = [island.core.monitor.reason for island in self.islands]
        for island in self.islands:
            island.core.reopen(same_stop)
        if not same_stop:
            soonest = max(island.sent_epoch for island in self.islands)
            self.scheduler.next_barrier = soonest + self.model.epochs_between_barriers
        if before != [island.core.monitor.reason for island in self.islands]:
            self._revive()
        self._settle(self.islands)

    def _extras(self, wanted: int) -> Batch | None:
        for _ in self.islands:
            island, self.cursor = self.islands[self.cursor], (self.cursor + 1) % self.island_count
            if len(batch := self.scheduler.hand_out(island, wanted, extras=True)):
                self._settle()
                return batch
        return None

    def _settle(self, islands: Sequence[Island] = ()) -> bool:
        """Move the islands on, and decide the barrier if all have come to it. Says whether they had."""
        scheduler = self.scheduler
        scheduler.advance(islands)
        if scheduler.active or len(scheduler.last_epoch) == self.island_count:
            return False
        barrier.carry_out(
            scheduler, barrier.decide(self.model, scheduler.next_barrier, [barrier.report(scheduler)])
        )
        return True

    def _revive(self) -> None:
        """Let finished islands join in again. They missed epochs, so all start a common one."""
        scheduler = self.scheduler
        if scheduler.last_epoch:
            epoch = max(island.sent_epoch for island in self.islands)
            scheduler.last_epoch, scheduler.next_barrier = {}, epoch + self.model.epochs_between_barriers
            for island in self.islands:
                if island.sent_epoch > island.epoch:
                    island.due = island.core.run.generation + scheduler.migration.every
                island.state, island.epoch, island.sent_epoch, island.inbox = RUNNING, epoch, epoch, {}
        self._settle(self.islands)

    def _scored(self, readings: Readings, strict: bool) -> tuple[Floats, Layout | None]:
        def is_penalty(values: Floats, these_are_plain: bool) -> bool:
            cores = [island.core for island in self.islands if island.core.run.layout is not None]
            return not strict and (any if these_are_plain else all)(
                c.is_penalty(values, these_are_plain) for c in cores
            )

        return reconciled(*score(readings, self.task.sign, self.task.eq_tolerance), self.layout, is_penalty)

    def _adopt_layout(self, layout: Layout | None) -> None:
        for island in self.islands if self.layout == UNCONSTRAINED != layout else ():
            island.core.adopt_layout(layout)
            self.scheduler.advance([island])
        self.layout = layout

    def _for_island(self, island: Island, y: Floats) -> tuple[Floats, Layout | None]:
        """An island learns the number of constraints from its own successes, as it would on its own actor."""
        return reconciled(y, self.layout or UNCONSTRAINED, island.core.run.layout)

    def _split(self, ids: Ints) -> Iterator[tuple[Island, Ints, Ints]]:
        """Per island concerned: the rows of `ids` that are its own, and their ids on the island."""
        own, indices = np.divmod(ids, self.island_count)
        by_island = np.argsort(indices, kind="stable")
        for rows in np.split(by_island, np.flatnonzero(np.diff(indices[by_island])) + 1):
            if len(rows):
                yield self.islands[indices[rows[0]]], rows, own[rows]

    def _public_id(self, island: Island) -> Callable[[Any], int]:
        return lambda own: int(own) * self.island_count + island.index

    def _joined(self, parts: Sequence[Batch]) -> Batch:
        batch = joined(parts, self.task.space)
        batch.island = batch.ids % self.island_count
        return batch
