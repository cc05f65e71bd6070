"""The work behind an `Archipelago`: all islands in one process, as one `Core`."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints
from .._optimizer.batch import Batch, joined
from .._optimizer.interface import UNLIMITED
from .._optimizer.repeats.memory import MOST_REMEMBERED
from .._result.result import Result
from .._scores.layout import UNCONSTRAINED, Layout, prevailing, reconciled
from .._scores.reading import Readings
from .._scores.scores import score
from . import barrier
from .island import RUNNING, Island
from .model import Model
from .scheduler import IslandScheduler
from .summary import summarise


class ArchipelagoCore(IslandScheduler):
    """The scheduler of all islands, which also decides their barriers and takes the caller's tells."""

    def __init__(self, model: Model, budget: int | None) -> None:
        super().__init__(model, range(model.islands.count), budget)
        self.task, self.all = model.task, list(self.islands.values())
        self.layout: Layout | None = None
        self.cursor = 0  # the island that gives the next extras
        self._settle(self.all)

    @property
    def done(self) -> bool:
        if self.all[0].core.monitor.out_of_time:
            self.stop("seconds")
            self.advance()
        spent = not self.shared_budget and self.nfev == self.budget
        return spent or len(self.last_epoch) == self.island_count

    def avoid_repeats(self) -> None:
        for island in self.all:
            island.core.avoid_repeats()

    def ask(self, n: int | None) -> Batch:
        wanted, parts = UNLIMITED if n is None else n, []
        if n is None:
            self.turns.clear()
        while wanted and (batch := self.next_batch(wanted)) is not None:
            parts.append(batch)
            wanted -= len(batch)
        if n is None:
            wanted = 0 if parts else sum(island.core.natural_size() for island in self.all)
        while wanted and (batch := self._extras(math.ceil(wanted / self.island_count))) is not None:
            parts.append(batch)
            wanted -= len(batch)
        return self._joined(parts)

    def next_batch(self, wanted: int = UNLIMITED, extras: bool = False) -> Batch | None:
        self.all[0].core.monitor.start_clock()
        batch = self.next_in_turn(wanted)
        while batch is None and self._settle():
            batch = self.next_in_turn(wanted)
        return self._extras(wanted) if batch is None and extras else batch

    def tell(self, ids: Ints, readings: Readings, seconds: float = 0.0, strict: bool = False) -> None:
        if self.driven:
            return super().tell(ids, readings, seconds)
        (y, layout), checked = self._scored(readings, strict), []
        for island, rows, own in self._split(ids):
            new = island.core.new_rows(own, y[rows], self._public_id(island))
            checked.append((island, own[new], rows[new]))
        self._adopt_layout(layout)
        for island, own, rows in checked:
            if info := readings.info and readings.only(rows).info:
                island.core.note_info(own, info)
            island.core.accept(own, *self._for_island(island, y[rows]))
        self._settle([island for island, _, _ in checked])
        return None

    def credit(self, trial: int, x: Floats, readings: Readings | None) -> None:
        own, index = divmod(trial, self.island_count)
        if self.shared_budget:
            core = self.all[index].core
            handed = core.trials.handed
            core.credit(own, x, readings)
            self.shared_budget -= 0 if self.model.synchronous else core.trials.handed - handed
            self._settle([self.all[index]])

    def retract(self, ids: Ints, x: Floats) -> None:
        for island, rows, own in self._split(ids):
            island.core.retract(own, x[rows])
        self._revive()

    def inject(self, x: Floats, readings: Readings | None, hosts: Sequence[Island] = ()) -> None:
        """The points are dealt round the `hosts`, by default all islands."""
        hosts, y = hosts or self.all, None
        if readings is not None:
            y, layout = self._scored(readings, True)
            self._adopt_layout(layout)
        for first, host in enumerate(hosts[: len(x)]):
            core, own = host.core, x[first :: len(hosts)]
            if y is None:
                core.inject(own, None)
            else:
                info = readings and readings.info and readings.info[first :: len(hosts)]
                core.accept_earlier(own, *self._for_island(host, y[first :: len(hosts)].copy()), info or None)
        if y is not None and 1 < len(hosts) <= MOST_REMEMBERED // max(
            len(x), 1
        ):  # or each knows only its own
            for host in hosts:
                scores, layout = self._for_island(host, y)
                host.core.adopt_layout(layout)
                host.core.runner.repeats.remember(host.core.codec.encode(x), x, scores)
        self._settle(hosts)

    def release(self, ids: Ints) -> None:
        parts = [(island, own) for island, _, own in self._split(ids)]
        for island, own in parts:
            island.core.awaited(own, self._public_id(island))
        for island, own in reversed(parts):
            island.core.release(own)
            self.turns.appendleft(island.index)
        self._settle([island for island, _ in parts])

    def drop(self, ids: Ints) -> None:
        parts = [(i, i.core.droppable(own, self._public_id(i))) for i, _, own in self._split(ids)]
        for island, own in parts:
            island.core.drop(own)
            self.shared_budget += 0 if self.model.synchronous else len(own)
        self._settle(self.all)

    def extend(self, evaluations: int) -> None:
        self.budget = (self.budget or 0) + evaluations
        self.shared_budget += evaluations
        for island in self.all if self.model.synchronous else ():
            island.core.allowance = self.model.share(self.budget, island.index)
            if island.core.allowance > (island.core.budget or 0):
                island.core.replan(island.core.allowance)
        if evaluations:
            self._revive()

    def reset(self, island: Island) -> None:
        island.core.restart()
        self._settle([island])

    def migrate(self, source: Island | None, target: Island | None) -> None:
        if self.model.regroups and source is None and target is None:
            members = barrier.decide(self.model, self.next_barrier, [barrier.report(self)]).members
            barrier.carry_out(self, barrier.BarrierDecision(self.next_barrier, members=members))
        for sender in [source] if source else self.all:
            links = self.wiring.at(sender.epoch + 1).outgoing[sender.index]
            if target is not None:
                links = (
                    [(target.index, 1.0)] if source else [link for link in links if link[0] == target.index]
                )
            for message in sender.messages(self.migration, links, always=True):
                self.all[message.target].forced.append(message)
                if message.values and self.unannounced is not None:
                    self.unannounced.append(message)
        self._settle(self.all)

    def pending(self) -> Batch:
        parts = [island.core.pending() for island in self.all]
        for index, part in enumerate(parts):
            part.ids = part.ids * len(parts) + index
        batch = self._joined(parts)
        return batch[np.argsort(batch.ids)]

    def has_released(self) -> bool:
        return any(island.core.has_released() for island in self.all)

    def is_told(self, trial: int) -> bool:
        return self.all[trial % self.island_count].core.is_told(trial // self.island_count)

    def result(self) -> Result:
        return summarise(self.model, self.all, self.done)

    def saved(self) -> dict[str, Any]:
        model = self.model
        state = {
            "islands": [island.snapshot() for island in self.all],
            "budget": self.budget,
            "next_barrier": self.next_barrier,
            "turns": list(self.turns),
            "cursor": self.cursor,
        }
        settings = {"algorithm": model.algorithms, "islands": model.islands, "synchronous": model.synchronous}
        return self.task.saved("archipelago", self.budget, state, **settings)

    def restore(self, state: dict[str, Any]) -> None:
        self.budget = state["budget"]
        self.restore_islands(state["islands"], state["next_barrier"])
        self.turns, self.cursor = deque(state.get("turns", ())), state.get("cursor", 0)
        self.layout = prevailing(island.core.run.layout for island in self.all)
        self._settle(self.all)

    def reopen(self, same_stop: bool) -> None:
        before = [island.core.monitor.reason for island in self.all]
        for island in self.all:
            island.core.reopen(same_stop)
        if not same_stop:
            soonest = max(island.sent_epoch for island in self.all)
            self.next_barrier = soonest + self.model.epochs_between_barriers
        if before != [island.core.monitor.reason for island in self.all]:
            self._revive()
        self._settle(self.all)

    def _extras(self, wanted: int) -> Batch | None:
        for _ in self.all:
            island, self.cursor = self.all[self.cursor], (self.cursor + 1) % self.island_count
            if len(batch := self.hand_out(island, wanted, extras=True)):
                self._settle()
                return batch
        return None

    def _settle(self, islands: Sequence[Island] = ()) -> bool:
        """Move the islands on, and decide the barrier if all have come to it. Says whether they had."""
        self.advance(islands)
        if self.active or len(self.last_epoch) == self.island_count:
            return False
        barrier.carry_out(self, barrier.decide(self.model, self.next_barrier, [barrier.report(self)]))
        return True

    def _revive(self) -> None:
        """Let finished islands join in again. They missed epochs, so all start a common one."""
        if self.last_epoch:
            epoch = max(island.sent_epoch for island in self.all)
            self.last_epoch, self.next_barrier = {}, epoch + self.model.epochs_between_barriers
            for island in self.all:
                if island.sent_epoch > island.epoch:
                    island.due = island.core.run.generation + self.migration.every
                island.state, island.epoch, island.sent_epoch, island.inbox = RUNNING, epoch, epoch, {}
        self._settle(self.all)

    def _scored(self, readings: Readings, strict: bool) -> tuple[Floats, Layout | None]:
        def is_penalty(values: Floats, these_are_plain: bool) -> bool:
            cores = [island.core for island in self.all if island.core.run.layout is not None]
            return not strict and (any if these_are_plain else all)(
                c.is_penalty(values, these_are_plain) for c in cores
            )

        return reconciled(*score(readings, self.task.sign, self.task.eq_tolerance), self.layout, is_penalty)

    def _adopt_layout(self, layout: Layout | None) -> None:
        for island in self.all if self.layout == UNCONSTRAINED != layout else ():
            island.core.adopt_layout(layout)
            self.advance([island])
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
                yield self.all[indices[rows[0]]], rows, own[rows]

    def _public_id(self, island: Island) -> Callable[[Any], int]:
        return lambda own: int(own) * self.island_count + island.index

    def _joined(self, parts: Sequence[Batch]) -> Batch:
        batch = joined(parts, self.task.space)
        batch.island = batch.ids % self.island_count
        return batch
