"""The islands of one host: they lease their budget, and replay their part of the journal."""

import math
from typing import Any

import attrs
import numpy as np
import ray

from ....._islands.island import FINISHED
from ....._islands.island_set import IslandSet
from ....._islands.model import Model
from ....._islands.summary import numbered
from ....._jit.objective import CompiledObjective
from ....._optimizer.batch import Batch
from ....._optimizer.interface import UNLIMITED, Looped
from ....._reader.journal import Journal
from ....._result.result import Result
from ....collector import Pace

LEASE_SECONDS = 0.05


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
