"""The islands of one process: whose turn it is, and the exchange of migrants at the end of each epoch.

In a synchronous run every edge carries one message an epoch, and an island merges an epoch's messages in
order of source. So what an island computes depends on the messages alone, never on when they came.
"""

import math
import statistics
from collections import deque
from collections.abc import Iterable

import attrs

from .._optimizer.batch import Batch
from .._optimizer.interface import UNLIMITED
from ..events import Event, IslandFinished, MigrantsSent
from .island import AT_BARRIER, FINISHED, RUNNING, WAITING, LiveIsland
from .lineage import Lineage
from .model import Model
from .plan import Migration
from .topology import Wiring


@attrs.frozen
class ForcedMigrants(Event):
    """Migrants that were sent out of turn. They are merged at the end of the generation."""

    message: MigrantsSent

    @property
    def target(self) -> int:
        return self.message.target


class IslandScheduler:
    """Some or all islands of a run. Trial i of island k has the id i·count + k."""

    def __init__(self, model: Model, indices: range, budget: int | None) -> None:
        self.model, self.island_count, self.budget = model, model.islands.count, budget
        self.islands = {island.index: island for island in model.build(indices, budget)}
        self.wiring = Wiring(model.islands.topology, self.island_count, model.task.seed)
        migration = model.islands.migration
        self.migration = migration if isinstance(migration, Migration) else Migration(migration.every)
        self.next_barrier = model.epochs_between_barriers  # the epoch of the next barrier
        self.last_epoch: dict[int, int] = {}  # of the finished islands, here and elsewhere
        self.active: set[int] = set()  # neither finished nor at the barrier
        self.ready: set[int] = set()  # may have natural points to hand out
        self.turns: deque[int] = deque()  # the rest of the present round
        self.cursor = 0  # of the islands here, the one that gives the next extras
        self.indices, self.driven = indices, False
        self.outbox: list[Event] = []  # for islands elsewhere
        # On a ring the islands here can run as many epochs ahead as they are. Mail that leaves in parcels
        # of that size keeps two processes at work at once; in larger ones, they would take turns.
        self.full_parcel = len(indices)
        self.unannounced: list[Event] | None = None  # collected only if someone listens
        # Asynchronous islands draw on a common budget; `unleased` is what is left of it outside this process.
        self.shared_budget, self.unleased = budget or UNLIMITED, 0
        self.awaited: dict[int, set[int]] = {}  # who waits for each source
        self._to_advance: deque[LiveIsland] = deque()
        for island in self.islands.values():
            island.lineage = Lineage(island.index, island.core, model.has_diagnostics)

    @property
    def slowest_epoch(self) -> int:
        """The last one that all islands here have ended, except the finished ones."""
        return min(
            (each.epoch for each in self.islands.values() if each.state is not FINISHED), default=UNLIMITED
        )

    @property
    def has_full_parcel(self) -> bool:
        return len(self.outbox) >= self.full_parcel

    def events(self) -> list[Event]:
        events, self.unannounced = self.unannounced or [], self.unannounced and []
        return events

    def hand_out(self, island: LiveIsland, wanted: int, *, extras: bool) -> Batch:
        """Up to `wanted` points of one island, under ids that are unique across all islands."""
        core = island.core
        batch = self._lease(island, wanted, extras) if self.model.pools_budget else core.ask(wanted, extras)
        if extras or not len(batch.ids):  # an epoch may have ended on the way
            self.advance([island])
        if not self._can_give(island):
            self.ready.discard(island.index)
        batch.ids = batch.ids * self.island_count + island.index
        return batch

    def _lease(self, island: LiveIsland, wanted: int, extras: bool) -> Batch:
        core, left = island.core, self.shared_budget + self.unleased
        before = core.handed
        if self.budget is not None:
            # The schedule expects the island to keep its present share of the spending.
            share = min(1.0, (before + 1) / (self.budget - left + self.island_count))
            core.replan(max(1, before + math.ceil(left * share)))
        core.allowance = before + self.shared_budget
        try:
            return core.ask(wanted, extras)
        finally:
            self.shared_budget -= core.handed - before
            core.allowance = UNLIMITED

    def next_in_turn(self, wanted: int) -> Batch | None:
        """Natural points of the island whose turn it is; None if all of them wait."""
        while self.turns or self._new_round():
            island = self.islands[self.turns[0]]
            batch = self.hand_out(island, wanted, extras=False)
            if not len(batch.ids) or island.index not in self.ready:
                self.turns.popleft()
            if len(batch.ids):
                return batch
        return None

    def next_extras(self, wanted: int) -> Batch | None:
        for _ in self.indices:
            island = self.islands[self.indices[self.cursor]]
            self.cursor = (self.cursor + 1) % len(self.indices)
            if len(batch := self.hand_out(island, wanted, extras=True)):
                return batch
        return None

    def begin_turn(self) -> LiveIsland | None:
        """The island that `next_in_turn` would ask, to evaluate by itself. `advance` ends its turn."""
        while self.turns and self.turns[0] not in self.ready:
            self.turns.popleft()
        if not (self.turns or self._new_round()):
            return None
        self.ready.remove(self.turns[0])
        return self.islands[self.turns.popleft()]

    def return_turn(self, island: LiveIsland) -> None:
        """It is to be asked next, after all."""
        self.ready.add(island.index)
        self.turns.appendleft(island.index)

    def _can_give(self, island: LiveIsland) -> bool:
        core = island.core
        return island.state is not FINISHED and (
            core.has_released() or (self.shared_budget > 0 and core.can_hand_out())
        )

    def _new_round(self) -> bool:
        turns = sorted(self.ready)
        if turns and not self.model.synchronous:
            typical = statistics.median_low(map(self._had, turns))
            turns = [index for index in turns if self._had(index) <= typical]
        self.turns.extend(turns)
        return bool(turns)

    def _had(self, index: int) -> float:
        """What asynchronous turns keep level: time, so that fast islands get more, or else the shares."""
        island = self.islands[index]
        return island.busy if self.model.pools_budget else island.core.handed / self.model.shares[index]

    def receive(self, mail: Iterable[Event]) -> None:
        """Note events from islands elsewhere. Nothing moves until the next `advance`."""
        for event in mail:
            if isinstance(event, MigrantsSent):
                self._deliver(event)
            elif isinstance(event, IslandFinished):
                self._note_finish(event)
            elif isinstance(event, ForcedMigrants):
                self.islands[event.target].forced.append(event.message)
                self._to_advance.append(self.islands[event.target])

    def advance(self, islands: Iterable[LiveIsland] = ()) -> None:
        """Move these islands, and all that they wake, as far as they go without an evaluation."""
        self._to_advance.extend(islands)
        while self._to_advance:
            island = self._to_advance.popleft()
            self._announce(island)  # before any merge, so that the events do not depend on when mail came
            if island.state is not FINISHED:
                self._step(island)
                self._announce(island)

    def fire(self, reason: str) -> None:
        for island in self.islands.values():
            if island.state is not FINISHED and island.core.stop_reason is None:
                island.core.fire(reason)
                self._to_advance.append(island)

    def revive(self, epoch: int) -> None:
        """Let finished islands join in again. They missed epochs, so all start anew from this one."""
        self.last_epoch, self.outbox = {}, []
        for island in self.islands.values():
            self.rejoin(island, epoch)

    def rejoin(self, island: LiveIsland, epoch: int) -> None:
        if island.sent_epoch > island.epoch:
            island.due = island.core.generation + self.model.least_generations
        island.state, island.epoch, island.sent_epoch, island.inbox = RUNNING, epoch, epoch, {}
        self.last_epoch.pop(island.index, None)

    def announce_finished(self) -> None:
        """Tell the other processes of the islands that were restored as finished."""
        finished = (island for island in self.islands.values() if island.state is FINISHED)
        self.outbox += map(_finish_of, finished)

    def _announce(self, island: LiveIsland) -> None:
        if self.unannounced is not None:
            self.unannounced += island.core.events()

    def _step(self, island: LiveIsland) -> None:
        core = island.core
        if island.lineage is not None:
            island.lineage.count()
        if island.arrivals is not None:
            island.take_evaluated(self.migration, self.unannounced)
        if island.forced and island.can_merge:
            forced, island.forced = island.forced, []
            island.merge(self.migration, forced, self.unannounced)
        if island.state is not WAITING and core.generation >= island.due:
            self._end_epoch(island)
        may_merge = island.state is WAITING and not (core.done or island.is_evaluating_migrants)
        if may_merge and (messages := self._collect(island)) is not None:
            island.merge(self.migration, messages, self.unannounced)
            island.state, island.epoch = RUNNING, island.sent_epoch
            island.due = core.generation + self.model.least_generations
        is_held = island.is_evaluating_migrants
        if island.state is not WAITING:
            island.state = AT_BARRIER if island.epoch >= self.next_barrier and not is_held else RUNNING
        core.pause_at = 0 if is_held or island.state is AT_BARRIER else island.due
        if core.done:
            self._finish(island)
        (self.active.add if island.state in (RUNNING, WAITING) else self.active.discard)(island.index)
        if self._can_give(island):
            self.ready.add(island.index)

    def _end_epoch(self, island: LiveIsland) -> None:
        """Unless the island lags behind its share."""
        if self.model.pace and island.core.nfev < self.model.least_evaluations(
            island.index, island.epoch + 1
        ):
            island.due = island.core.generation + 1
            return
        links = self.wiring.at(island.epoch + 1).outgoing[island.index]
        for message in island.messages(self.migration, links, always=False):
            self._send(message)
        island.state, island.sent_epoch = WAITING, island.epoch + 1

    def _collect(self, island: LiveIsland) -> list[MigrantsSent] | None:
        """The messages to merge now, or None while a neighbour's is still to come."""
        if not self.model.synchronous:
            return [island.inbox.pop(key) for key in sorted(island.inbox)]
        epoch = island.epoch + 1
        sources = self.wiring.at(epoch).sources[island.index]
        for source in reversed(sources):
            if (epoch, source) not in island.inbox and self.last_epoch.get(source, epoch) >= epoch:
                self.awaited.setdefault(source, set()).add(island.index)
                return None
        return [island.inbox.pop((epoch, source)) for source in sources if (epoch, source) in island.inbox]

    def _send(self, message: MigrantsSent) -> None:
        if message.values and self.unannounced is not None:
            self.unannounced.append(message)
        if message.target in self.islands:
            self._deliver(message)
        elif message.values or self.model.synchronous:
            self.outbox.append(message)

    def _deliver(self, message: MigrantsSent) -> None:
        island = self.islands[message.target]
        if island.state is FINISHED:
            return
        if self.model.synchronous:
            if message.epoch <= island.epoch:  # sent again, by a source that has returned to a snapshot
                return
            island.inbox[message.epoch, message.source] = message
            if island.index in (waiting := self.awaited.get(message.source, set())):
                waiting.remove(island.index)
                self._to_advance.append(island)
        elif message.values:  # the mailbox holds each source's latest message only
            island.inbox[0, message.source] = message

    def _finish(self, island: LiveIsland) -> None:
        island.state, island.inbox = FINISHED, {}
        self.ready.discard(island.index)
        event = _finish_of(island)
        if len(self.islands) < self.island_count:
            self.outbox.append(event)
        if self.unannounced is not None:
            self.unannounced.append(event)
        self._note_finish(event)

    def _note_finish(self, event: IslandFinished) -> None:
        self.last_epoch[event.island] = event.epoch
        self._to_advance.extend(self.islands[index] for index in sorted(self.awaited.pop(event.island, ())))
        if event.reason == "target" and not self.model.synchronous:
            self.fire("target")


def _finish_of(island: LiveIsland) -> IslandFinished:
    return IslandFinished(island.index, island.sent_epoch, island.core.stop_reason or "budget")
