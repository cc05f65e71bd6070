"""The work behind an `Archipelago`: all islands in one process, as one `Core`."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from .._base.arrays import Floats, Ints
from .._optimizer.batch import Batch
from .._optimizer.interface import UNLIMITED
from .._optimizer.stop import STOPPED
from .._result.result import Result
from .._scores.reading import Readings
from . import barrier
from .control import Controller, give
from .island import LiveIsland, unpacked_message
from .island_set import IslandSet
from .model import Model
from .summary import IslandSummary, summarise


class ArchipelagoCore(IslandSet):
    """All islands of a run. It also decides their barriers, and takes the caller's tells."""

    def __init__(self, model: Model, budget: int | None) -> None:
        super().__init__(model, range(model.islands.count), budget)
        self.controller = Controller.of(model)
        self._settle(self.all)

    @property
    def done(self) -> bool:
        self.check_clock()
        spent = not self.shared_budget and self.nfev == self.budget
        return spent or len(self.last_epoch) == self.island_count

    def ask(self, n: int | None) -> Batch:
        wanted, parts = UNLIMITED if n is None else n, []
        if n is None:
            self.turns.clear()
        while wanted and (batch := self.next_batch(wanted)) is not None:
            parts.append(batch)
            wanted -= len(batch)
        if n is None:
            wanted = 0 if parts else sum(island.core.natural_size() for island in self.all)
        while wanted and (batch := self.next_extras(math.ceil(wanted / self.island_count))) is not None:
            parts.append(batch)
            wanted -= len(batch)
        return self._joined(parts)

    def tell(self, ids: Ints, readings: Readings, seconds: float = 0.0, strict: bool = False) -> None:
        if self.driven:
            super().tell(ids, readings, seconds)
            if self.controller is not None and not self.model.synchronous:
                self._settle()
            return
        (y, layout), checked = self._scored(readings, strict), []
        for island, rows, own in self._split(ids):
            new = island.core.new_rows(own, y[rows], self._public_id(island))
            checked.append((island, own[new], rows[new]))
        self._adopt_layout(layout)
        for island, own, rows in checked:
            info = readings.info and readings.only(rows).info
            island.core.accept(own, *self._for_island(island, y[rows]), info)
        self._settle([island for island, _, _ in checked])

    def retract(self, ids: Ints, x: Floats) -> None:
        for island, rows, own in self._split(ids):
            island.core.retract(own, x[rows])
        self._revive()

    def succeed(self, earlier: "ArchipelagoCore", ids: Ints, x: Floats, readings: Readings) -> None:
        """As for an `OptimizerCore`, island by island. The epochs are counted anew."""
        own, indices = np.divmod(ids, self.island_count)
        for island, before in zip(self.all, earlier.all, strict=True):
            rows = np.flatnonzero(indices == island.index)
            island.core.succeed(before.core, own[rows], x[rows], readings.only(rows))
            island.due = max(island.core.generation, 1) + self.model.least_generations
            island.core.allowance = before.core.allowance
        self.take_stock(self.next_barrier)
        self._settle(self.all)

    def drop(self, ids: Ints) -> None:
        parts = [(i, i.core.droppable(own, self._public_id(i))) for i, _, own in self._split(ids)]
        for island, own in parts:
            island.core.drop(own)
            self.shared_budget += len(own) if self.model.pools_budget else 0
        self._settle(self.all)

    def extend(self, evaluations: int) -> None:
        super().extend(evaluations)
        if evaluations:
            self._revive()

    def stop(self, reason: str) -> None:
        if not self.done:
            for island in self.all:
                island.core.stop(reason)
        self._settle(self.all)

    def reset(self, index: int) -> None:
        self.all[index].restart()
        self._settle([self.all[index]])

    def migrate(self, source: int | None, target: int | None) -> None:
        if self.model.regroups and source is None and target is None:
            barrier.carry_out(self, barrier.regrouping(self.model, self.next_barrier, [barrier.report(self)]))
        super().migrate(source, target)

    def result(self) -> Result:
        return summarise(self.model, [IslandSummary.of(island) for island in self.all], self.done)

    def saved(self) -> dict[str, Any]:
        state = {
            "islands": list(self.snapshots()),
            "budget": self.budget,
            "done": self.done and {"seconds", STOPPED}.isdisjoint(self.stop_reasons()),
            "next_barrier": self.next_barrier,
            "turns": list(self.turns),
            "cursor": self.cursor,
            "control": self.controller and self.controller.saved(),
        }
        return self.task.saved("archipelago", self.budget, state, **self.model.settings())

    def restore(self, state: dict[str, Any]) -> None:
        self.budget = state["budget"]
        for index, saved in zip(self.indices, state["islands"], strict=True):
            self.restore_island(index, saved)
        if self.controller is not None:
            self.controller.restore(state.get("control"))
            self.wiring.rewire(self.controller.edges)
        self.take_stock(state["next_barrier"])
        self.turns, self.cursor = deque(state.get("turns", ())), state.get("cursor", 0)
        self.receive(unpacked_message(*message) for message in state.get("mail", ()))
        self._settle(self.all)

    def reopen(self, same_stop: bool) -> None:
        before = self.stop_reasons()
        super().reopen(same_stop)
        self._revive(before != self.stop_reasons(), new_stop=not same_stop)

    def _settle(self, islands: Sequence[LiveIsland] = ()) -> bool:
        self.advance(islands)
        controller, synchronous = self.controller, self.model.synchronous
        is_due = not self.active if synchronous else controller and controller.is_due(self.slowest_epoch)
        if not is_due or len(self.last_epoch) == self.island_count:
            return False
        report = barrier.report(self)
        decision = barrier.decide(self.model, self.next_barrier, [report])
        if controller is not None and not decision.stop:
            steering = controller.call(report.views, self.budget, lambda orders: [give(self, orders)])
            decision = attrs.evolve(decision, steering=steering)
        barrier.carry_out(self, decision)
        return True

    def _revive(self, has_work: bool = True, new_stop: bool = False) -> None:
        reports = [barrier.report(self)]
        barrier.carry_out(self, barrier.revival(self.model, self.next_barrier, reports, has_work, new_stop))
        self._settle()
