"""A host's share of a run: its islands, which lease their budget, and the collector of their results."""

import math
import time
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np
import ray

from ....._files.entries import Entry
from ....._islands.island import FINISHED
from ....._islands.island_set import IslandSet
from ....._islands.model import Model
from ....._jit.objective import CompiledObjective
from ....._optimizer.batch import Batch
from ....._optimizer.interface import UNLIMITED, Looped
from ....._reader.journal import Journal
from ....._result.result import Result
from ....._result.trials import numbered
from .....events import Event
from ....collector import Collector, Pace
from ....objectives.objective import Evaluated
from .mailer import Mailer
from .messages import Assignment

LEASE_SECONDS = 0.05
SEND_EVERY = 0.01  # seconds, so that messages to one actor travel together
# A host reads mail between slices. Without evaluators, a synchronous one ends its slice when it needs some.
LONG_SLICE, SHORT_SLICE = 0.1, 0.02


class BudgetServer:
    """The actor that leases the common budget of an asynchronous run to the hosts."""

    def fund(self, evaluations: int, hosts: int) -> None:
        self.left, self.hosts = evaluations, hosts

    def lease(self, wanted: int) -> tuple[int, int]:
        """What is granted and what is left. Leases shrink toward the end, so that all hosts end together."""
        granted = min(wanted, math.ceil(self.left / (2 * self.hosts)))
        self.left -= granted
        return granted, self.left


class HostCore(IslandSet):
    """The islands of a host. `next_batch` gives None while they wait for mail or at a barrier."""

    def __init__(self, model: Model, indices: range, budget: int | None, budget_server: Any) -> None:
        super().__init__(model, indices, budget)
        self.budget_server, self.pace, self.journal = budget_server, Pace(), Journal(None)
        self.told: list[int] = []  # the ids in the driver's journal that were told since the last snapshot

    @property
    def done(self) -> bool:
        self.check_clock()
        if not (self.shared_budget or self.unleased or any(island.core.outstanding for island in self.all)):
            return True
        return not self.active and all(island.state is FINISHED for island in self.all)

    def fund(self, left: int) -> None:
        """What is left of an asynchronous run's budget, for all hosts together."""
        self.shared_budget, self.unleased = (left, 0) if self.budget_server is None else (0, left)

    def recall(self, journal: Journal) -> None:
        """Take results that were paid for already. A synchronous run tells them as it asks for them."""
        self.journal, self.told = journal, list(journal.entries)
        journal.forget_told(self)
        if not self.model.synchronous:
            journal.credit_all(self)
        self.told = [trial for trial in self.told if trial not in journal.entries]

    def earlier(self) -> Result | None:
        """The result of some island on which the objective has worked."""
        for island in self.all:
            if island.core.nfev and (result := island.core.result()).success:
                log = (numbered(part, island.index, self.island_count) for part in result.log)
                return attrs.evolve(result, log=tuple(log))
        return None

    def next_batch(self, wanted: int = UNLIMITED, extras: bool = False) -> Batch | None:
        if self.unleased and not self.shared_budget:
            size = 1 + int(self.pace.count * LEASE_SECONDS / max(self.pace.seconds, 1e-9))
            self.shared_budget, self.unleased = ray.get(self.budget_server.lease.remote(size))
            self.advance(self.all)
        while (batch := super().next_batch(wanted, extras)) is not None and self.journal.entries:
            if len(batch := self._unpaid(batch)):
                break
        return batch

    def run_loop(self, objective: CompiledObjective, evaluations: int) -> Looped:
        return Looped(0) if self.journal.entries else super().run_loop(objective, evaluations)

    def _unpaid(self, batch: Batch) -> Batch:
        self.told += (answered := self.journal.answer(self, batch))
        rest = batch[~np.isin(batch.ids, answered)]
        if self.journal.entries.keys().isdisjoint(rest.ids.tolist()):
            return rest
        # The island has taken another course, after an upgrade or a command.
        own = [trial for trial in self.journal.entries if (trial - rest.ids[0]) % self.island_count == 0]
        self.journal.credit(self, own)
        self.told += own
        self.release(rest.ids)
        return rest[:0]


class HostCollector(Collector):
    """It cuts the work into slices, and keeps news for the driver: slow results always, for a crash."""

    def __init__(self, core: HostCore, mailer: Mailer, own: Assignment) -> None:
        synchronous = core.model.synchronous
        super().__init__(synchronous, journaled=True, recorded=own.recorded, listening=own.listening)
        self.journals_asked &= own.has_checkpoint  # only a journal on disk keeps them
        self.core, self.mailer, self.pace = core, mailer, core.pace
        self.slice = LONG_SLICE if synchronous and own.rules is None else SHORT_SLICE
        self.slice_end = math.inf
        self.steps = UNLIMITED  # how many more results it may take that no journal keeps
        self.events: list[Event] = []
        self.entries: list[Entry] = []
        self.asked: list[Entry] = []
        self.read: list[dict[str, Any]] = []
        self.longest, self.has_failed = 0.0, False
        self.watch_failures(core.earlier(), own.budget and max(1, own.budget // len(own.hosts)))
        self.first.armed &= own.is_new_run and own.rank == 0
        if own.is_new_run:
            self.watch_each_objective(core.model, own.budget, core.indices)

    @property
    def source(self) -> HostCore:
        return self.core

    def begin_slice(self) -> None:
        now = time.monotonic()
        self.yields, self.next_tick, self.slice_end = False, now + SEND_EVERY, now + self.slice

    def take(self, batch: Batch, results: Evaluated, began: float = math.inf) -> None:
        super().take(batch, results, began)
        self.steps -= not self.pace.slow
        self.yields |= self.steps <= 0

    def take_looped(self, spent: int) -> None:
        if self.core.has_full_parcel:
            self.send()
        super().take_looped(spent)

    def compare(self, read: Iterable[dict[str, Any]]) -> None:
        """Only the driver sees the trials of all hosts."""
        self.read += read

    def keep(self, entries: list[Entry], slow: bool, seconds: float) -> None:
        self.entries += entries
        self.core.told += [entry["id"] for entry in entries]
        self.longest = max(self.longest, seconds)

    def keep_asked(self, lines: list[Entry]) -> None:
        self.asked += lines

    def emit(self, events: Iterable[Event]) -> None:
        """Without a listener these are failures, and the driver needs only the first."""
        if self.listening or not self.has_failed:
            self.events += events
            self.has_failed = True

    def tick(self) -> None:
        self.send()
        now = time.monotonic()
        self.next_tick, self.yields = now + SEND_EVERY, self.yields or now >= self.slice_end

    def send(self) -> None:
        outbox, self.core.outbox = self.core.outbox, []
        self.mailer.send(outbox)
