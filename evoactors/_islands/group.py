"""The islands of one process: whose turn it is, and the exchange of migrants at the end of each epoch.

In a synchronous run every edge carries one message an epoch, and an island merges an epoch's messages in
order of source. So what an island computes depends on the messages alone, never on when they came.
"""

import math
import statistics
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any

from .._optimizer.batch import Batch
from .._optimizer.optimizer import UNLIMITED
from ..events import Event, IslandFinished, MigrantsSent
from .island import Island
from .model import Model
from .plan import Migration
from .topology import Wiring


class Group:
    def __init__(self, model: Model, indices: range, budget: int | None) -> None:
        self.model, self.count, self.budget = model, model.islands.count, budget
        self.islands = {island.index: island for island in model.build(indices, budget)}
        self.wiring = Wiring(model.islands.topology, self.count, model.task.seed)
        migration = model.islands.migration
        self.migration = migration if isinstance(migration, Migration) else Migration(migration.every)
        self.horizon = model.epochs_between_meetings  # the epoch of the next meeting
        self.last_epoch: dict[int, int] = {}  # of the finished islands, here and elsewhere
        self.active: set[int] = set()  # neither finished nor at the meeting
        self.ready: set[int] = set()  # may have natural points to hand out
        self.turns: deque[int] = deque()  # the rest of the present round
        self.outbox: list[Event] = []  # for islands elsewhere
        self.events: list[Event] | None = None  # collected only if someone listens
        # Asynchronous islands draw on a common purse; `unleased` is the budget left outside this group.
        self.purse, self.unleased = budget or UNLIMITED, 0
        self._awaited: dict[int, set[int]] = {}  # who waits for each source
        self._stirred: deque[Island] = deque()

    def hand_out(self, island: Island, wanted: int, *, extras: bool) -> Batch:
        """Up to `wanted` points of one island, under ids that are unique across all islands."""
        optimizer = island.optimizer
        if self.model.synchronous:
            batch = optimizer._hand_out(wanted, one_batch=not extras)
        else:
            batch = self._lease(island, wanted, extras)
        if extras or not len(batch.ids):  # an epoch may have ended on the way
            self.stir([island])
        if not self._can_give(island):
            self.ready.discard(island.index)
        batch.ids *= self.count
        batch.ids += island.index
        return batch

    def _lease(self, island: Island, wanted: int, extras: bool) -> Batch:
        optimizer, left = island.optimizer, self.purse + self.unleased
        before = optimizer._ledger.handed
        if self.budget is not None:
            # The schedule expects the island to keep its present share of the spending.
            share = min(1.0, (before + 1) / (self.budget - left + self.count))
            optimizer._run._replan(max(1, before + math.ceil(left * share)))
        optimizer._allowance = before + self.purse
        try:
            return optimizer._hand_out(wanted, one_batch=not extras)
        finally:
            self.purse -= optimizer._ledger.handed - before
            optimizer._allowance = UNLIMITED

    def next_batch(self, wanted: int) -> Batch | None:
        """Natural points of the island whose turn it is; None if all of them wait."""
        while self.turns or self._new_round():
            island = self.islands[self.turns[0]]
            batch = self.hand_out(island, wanted, extras=False)
            if not len(batch.ids) or island.index not in self.ready:
                self.turns.popleft()
            if len(batch.ids):
                return batch
        return None

    def _can_give(self, island: Island) -> bool:
        optimizer, ledger = island.optimizer, island.optimizer._ledger
        if island.finished or ledger.released:
            return not island.finished
        if ledger.handed >= optimizer._allowance or not self.purse:
            return False
        if len(ledger.queue):
            return True
        if ledger.batch is None:
            return optimizer._run.generation < optimizer._pause_at
        return ledger.batch.handed < len(ledger.batch.u)

    def _new_round(self) -> bool:
        turns = sorted(self.ready)
        if turns and not self.model.synchronous:  # equal time for each, so fast islands get more turns
            typical = statistics.median_low(self.islands[index].busy for index in turns)
            turns = [index for index in turns if self.islands[index].busy <= typical]
        self.turns.extend(turns)
        return bool(turns)

    def receive(self, mail: Iterable[Event]) -> None:
        """Note events from islands elsewhere. Nothing moves until the next `stir`."""
        for event in mail:
            if isinstance(event, MigrantsSent):
                self._deliver(event)
            elif isinstance(event, IslandFinished):
                self._note_finish(event)

    def stir(self, islands: Iterable[Island] = ()) -> None:
        """Move these islands, and all that they wake, as far as they go without an evaluation."""
        self._stirred.extend(islands)
        while self._stirred:
            island = self._stirred.popleft()
            self._announce(island)  # before any merge, so that the events do not depend on when mail came
            if not island.finished:
                self._step(island)
                self._announce(island)

    def stop(self, reason: str) -> None:
        for island in self.islands.values():
            if not island.finished and island.optimizer._watch.reason is None:
                island.optimizer._watch.fire(reason)
                self._stirred.append(island)

    def restore(self, snapshots: Sequence[dict[str, Any]], horizon: int) -> None:
        """Take the states of this group's islands, in their order. Nothing moves until the next `stir`."""
        islands = self.islands.values()
        for island, saved in zip(islands, snapshots, strict=True):
            island.restore(saved)
        self.horizon, self.ready, self._awaited = horizon, set(), {}
        self.active = {island.index for island in islands if not island.finished}
        self.last_epoch = {island.index: island.epoch + island.sent for island in islands if island.finished}
        if self.budget is not None and not self.model.synchronous:
            self.purse = self.budget - sum(island.optimizer._ledger.handed for island in islands)

    def _announce(self, island: Island) -> None:
        if self.events is not None:
            island.announcer.announce(self.events)

    def _step(self, island: Island) -> None:
        optimizer = island.optimizer
        if island.forced and optimizer._search.between:
            forced, island.forced = island.forced, []
            island.merge(self.migration, forced, self.events)
        if optimizer._run.generation >= island.due and not island.sent:
            links = self.wiring.at(island.epoch + 1).outgoing[island.index]
            for message in island.messages(self.migration, links, always=False):
                self._send(message)
            island.sent = True
        if island.sent and not optimizer.done and (messages := self._collect(island)) is not None:
            island.merge(self.migration, messages, self.events)
            island.epoch, island.sent = island.epoch + 1, False
            island.due = optimizer._run.generation + self.migration.every
        meeting = island.epoch >= self.horizon and not island.sent
        optimizer._pause_at = 0 if meeting else island.due
        if optimizer.done:
            self._finish(island)
        if meeting or island.finished:
            self.active.discard(island.index)
        else:
            self.active.add(island.index)
        if self._can_give(island):
            self.ready.add(island.index)

    def _collect(self, island: Island) -> list[MigrantsSent] | None:
        """The messages to merge now, or None while a neighbour's is still to come."""
        if not self.model.synchronous:
            return [island.inbox.pop(key) for key in sorted(island.inbox)]
        epoch = island.epoch + 1
        sources = self.wiring.at(epoch).sources[island.index]
        for source in reversed(sources):
            if (epoch, source) not in island.inbox and self.last_epoch.get(source, epoch) >= epoch:
                self._awaited.setdefault(source, set()).add(island.index)
                return None
        return [island.inbox.pop((epoch, source)) for source in sources if (epoch, source) in island.inbox]

    def _send(self, message: MigrantsSent) -> None:
        if message.values and self.events is not None:
            self.events.append(message)
        if message.target in self.islands:
            self._deliver(message)
        elif message.values or self.model.synchronous:
            self.outbox.append(message)

    def _deliver(self, message: MigrantsSent) -> None:
        island = self.islands[message.target]
        if island.finished:
            return
        if self.model.synchronous:
            island.inbox[message.epoch, message.source] = message
            if island.index in (waiting := self._awaited.get(message.source, set())):
                waiting.remove(island.index)
                self._stirred.append(island)
        elif message.values:  # the mailbox holds each source's latest message only
            island.inbox[0, message.source] = message

    def _finish(self, island: Island) -> None:
        island.finished, island.inbox = True, {}
        self.ready.discard(island.index)
        event = IslandFinished(
            island.index, island.epoch + island.sent, island.optimizer._watch.reason or "budget"
        )
        if len(self.islands) < self.count:
            self.outbox.append(event)
        if self.events is not None:
            self.events.append(event)
        self._note_finish(event)

    def _note_finish(self, event: IslandFinished) -> None:
        self.last_epoch[event.island] = event.epoch
        self._stirred.extend(self.islands[index] for index in sorted(self._awaited.pop(event.island, ())))
        if event.reason == "target" and not self.model.synchronous:
            self.stop("target")
