"""The Ray actor that runs some of the islands.

It has one thread, the main one, in which the objective is loaded and called. It works in slices, and after
each it sends itself a message to go on, which lets in mail and the driver's calls. While its islands wait
it does nothing, until mail wakes it.

The driver moves a host from state to state, by the table `_TRANSITIONS`. For each arrangement of the
islands it goes through BUILDING to HALTED. Each round begins with `resume`, and the host reports once in
it, when its islands are at the barrier or finished. It goes on taking mail after that.
"""

import enum
import pickle
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ....._islands import barrier
from ....._islands.commands import Command
from ....._islands.control import Given, Orders, give
from ....._islands.island import packed_message, unpacked_message
from ....._islands.summary import IslandSummary
from ....._reader.journal import Journal
from ....._result.activity import Activity
from ....._result.result import Population
from ....._scores.layout import prevailing
from ....._storage import container
from ....._storage.parts import encoded
from ...inline import Inline
from ...pool import Pool
from ...serialization import pickler
from ..actors import ProcessId
from ..placement import Placement
from ..shipment import Shipment, ShippedObjective
from ..workers import RayWorkers
from .host_core import HostCollector, HostCore
from .mailer import Mailer, insistent
from .messages import Assignment, HostUpdate

MOST_UNREAD = 50_000  # events and entries; with more it waits for the driver
_OUR_FILES = str(Path(barrier.__file__).parents[1])


class State(enum.Enum):
    """What a host is doing."""

    BUILDING = "has no islands yet"
    HALTED = "does nothing"
    DRAINING = "takes the results that are under way, and begins no evaluation"
    WORKING = "evaluates, and owes this round's report"
    REPORTED = "evaluates, and has given this round's report"


BUILDING, HALTED, DRAINING, WORKING, REPORTED = State
_WITH_ISLANDS = {"set up": BUILDING, "resume": WORKING, "halt": HALTED, "drain": DRAINING}
_TRANSITIONS = {
    BUILDING: {"set up": BUILDING, "begin": HALTED, "halt": BUILDING},
    HALTED: _WITH_ISLANDS,
    DRAINING: _WITH_ISLANDS,
    WORKING: _WITH_ISLANDS | {"report": REPORTED},
    REPORTED: _WITH_ISLANDS,
}


class IslandHost:
    """The driver calls `load` once, and for each arrangement the methods from `set_up` to `resume`."""

    def load(
        self, model: Shipment, objective: Shipment, has_evaluators: bool, driver: ProcessId
    ) -> ProcessId:
        self.shipment = objective
        self.objective: Any = None if has_evaluators else ShippedObjective(objective, driver)
        self.model = model.loaded(driver)
        self.evaluators: RayWorkers | None = None
        self.state = BUILDING
        self.loop: Inline | Pool | None = None
        self.is_scheduled = False  # whether a call of `work` is on its way, in whatever state
        self.error: Exception | None = None
        self.warnings: list[str] = []
        self.show_warning, warnings.showwarning = warnings.showwarning, self._keep_warning
        return ProcessId.here()

    # An arrangement

    def set_up(self, own: Assignment) -> None:
        self.assignment, self.error = own, None
        self.model.later_algorithms[:] = own.later_algorithms
        self.core = HostCore(
            self.model, range(*own.edges[own.rank : own.rank + 2]), own.budget, own.budget_server
        )
        self.core.drive(True, own.listening)
        self.core.wiring.rewire(own.links)
        self.mailer = Mailer(own, self.model.synchronous)
        self.round, self.loop = -1, None
        self._move("set up")

    def restore(self, indices: range, part: bytes) -> None:
        for index, saved in zip(indices, container.from_bytes(part), strict=True):
            if index in self.core.islands:
                self.core.restore_island(index, saved)

    def begin(self, next_barrier: int, mail: list[Any]) -> None:
        core, own = self.core, self.assignment
        core.take_stock(next_barrier)
        core.release(core.pending().ids)
        core.receive(unpacked_message(*message) for message in mail)
        core.advance(core.all)
        self.collector = HostCollector(core, self.mailer, own)
        self._move("begin")

    def hire(self, placement: Placement, count: int) -> None:
        """Have so many evaluators."""
        self.evaluators = self.evaluators or RayWorkers(self.shipment, placement, count)
        self.evaluators.resize(count)
        self._schedule()

    def obey(self, command: Command) -> bool:
        try:
            return command.apply(self.core)
        except ValueError as error:  # the run has learnt its constraints while the command travelled
            self.warnings.append(f"the injected points were left out: {error}")
            return False
        finally:
            self._schedule()

    def carry_out(self, decision: barrier.BarrierDecision) -> barrier.BarrierReport:
        barrier.carry_out(self.core, decision)
        return barrier.report(self.core)

    def report(self) -> barrier.BarrierReport:
        return barrier.report(self.core)

    def give(self, orders: Orders) -> Given:
        return give(self.core, orders)

    def recall(self, journal: Journal) -> None:
        self.core.recall(journal)

    # Working

    def resume(
        self, round_: int, decision: barrier.BarrierDecision, left: int | None, steps: int
    ) -> HostUpdate:
        """Work until all islands are at the barrier or finished, or `steps` results have come."""
        if self.loop is None:
            self.core.announce_finished()
            rules = self.assignment.rules
            self.loop = (
                Pool(self.collector, self.evaluators, rules)
                if self.evaluators and rules
                else Inline(self.collector, self.objective)
            )
        if left is not None:
            self.core.fund(left)
        self.round, self.collector.steps = round_, steps
        self._move("resume")
        barrier.carry_out(self.core, decision)
        self._wake()
        return self.update()

    def halt(self, drain: bool) -> HostUpdate | None:
        """Begin no evaluation. With `drain`, take the results of those that are under way."""
        if self.state is BUILDING:
            return None
        self._move("drain" if drain and isinstance(self.loop, Pool) else "halt")
        self.collector.send()
        self._schedule()
        return self.update()

    def deliver(self, arrangement: int, sender: int, number: int, parcel: bytes) -> int:
        if arrangement != self.assignment.arrangement:
            return 0
        if not self.mailer.is_new(sender, number):
            return self.mailer.snapshots
        self.core.receive(mail := pickle.loads(parcel))
        # A parcel that is worked on alone begets one as small. So a small one waits for those behind it.
        (self._wake if len(mail) >= self.core.full_parcel else self._schedule)()
        return self.mailer.snapshots

    def work(self) -> None:
        self.is_scheduled = False
        self._slice()

    def close(self) -> None:
        self._move("halt")
        if self.evaluators is not None:
            self.evaluators.close()

    # Answering

    def update(self) -> HostUpdate:
        if (error := self.error) is not None:
            self.error = None
            self._move("halt")
            raise error
        core, collector, report = self.core, self.collector, None
        at_rest = core.done or (self.model.synchronous and not core.active)
        if at_rest and self.state is WORKING and not (core.done and collector.streak.is_due(True)):
            report = barrier.report(core)
            self._move("report")
        (best, failures), activity = core.standing(), None
        if collector.notes.activity.spans or collector.notes.activity.kinds:
            activity, collector.notes.activity = collector.notes.activity, Activity()
        update = HostUpdate(
            events=collector.events + core.events(),
            entries=collector.entries,
            asked=collector.asked,
            warnings=self.warnings,
            read=collector.read,
            repeated=collector.notes.repeated,
            repeatable=collector.notes.repeatable,
            longest=collector.longest,
            nfev=core.nfev,
            failures=failures,
            best=best,
            front=core.front_values() if self.assignment.shows_front else None,
            activity=activity,
            busy=collector.busy
            if isinstance(self.loop, Pool)
            else (int(not (at_rest or self._is_halted)), 1),
            layout=prevailing(island.core.layout for island in core.all),
            slowest_epoch=core.slowest_epoch,
            round=self.round,
            report=report,
            is_slow=collector.pace.slow,
            is_out_of_steps=collector.steps <= 0,
            may_all_fail=collector.first.armed and bool(collector.first.first),
            is_evaluating=isinstance(self.loop, Pool) and bool(self.loop.running),
            has_mail_out=self._is_halted and self.mailer.has_mail_out(),
            outage=collector.streak.outage,
            suspects=collector.streak.suspects if self._is_halted else {},
        )
        collector.events, collector.entries, collector.asked, self.warnings = [], [], [], []
        collector.notes.repeated, collector.longest = 0, 0.0
        collector.read = []
        if collector.yields:
            self._schedule()
        return update

    def snapshot(self) -> Iterator[Any]:
        """First an update, the journal's ids that the snapshot holds, and the mail; then the parts."""
        core = self.core
        self.collector.send()
        told, core.told = core.told, []
        snapshots = core.snapshots()  # before the update, which carries its warnings
        yield self.update(), told, list(map(packed_message, self.mailer.for_snapshot()))
        yield from encoded(snapshots, core.indices.start, container.to_bytes)

    def counts(self, islands: list[int]) -> list[tuple[int, int]]:
        """The evaluations of those of these islands that are here."""
        return [
            (index, self.core.islands[index].core.nfev) for index in islands if index in self.core.islands
        ]

    def summaries(self) -> bytes:
        """They hold the space, whose rules may be lambdas."""
        return pickler(on_ray=True).dumps([IslandSummary.of(island) for island in self.core.all])

    def population(self, island: int | None) -> Population:
        return self.core.population(island)

    # Slices

    @property
    def _is_halted(self) -> bool:
        """Whether it begins no evaluation."""
        return self.state not in (WORKING, REPORTED)

    def _move(self, cause: str) -> None:
        self.state = _TRANSITIONS[self.state][cause]
        if isinstance(self.loop, Pool):
            self.loop.sending = not self._is_halted

    def _may_work(self) -> bool:
        if self.error is not None or self.state in (BUILDING, HALTED):
            return False
        collector = self.collector
        has_room = len(collector.events) + len(collector.entries) < MOST_UNREAD
        return has_room and (self.state is DRAINING or collector.steps > 0)

    def _wake(self) -> None:
        """A long evaluation begins only after the waiting calls, which may fetch the previous result."""
        if self.core.pace.slow:
            self._schedule()
        elif not self.is_scheduled:
            self._slice()

    def _schedule(self) -> None:
        if not self.is_scheduled and self._may_work():
            self.is_scheduled = True
            insistent(self.assignment.hosts[self.assignment.rank].work).remote()

    def _slice(self) -> None:
        if self.loop is None or not self._may_work():
            return
        collector = self.collector
        try:
            collector.begin_slice()
            self.core.advance()
            self.loop.run()
            collector.send()
            if collector.interrupts.requested:
                raise RuntimeError("the objective raised KeyboardInterrupt on a Ray worker")
        except Exception as error:  # nobody awaits this call, so the next update raises it
            self.error = error
        if collector.yields:
            self._schedule()

    def _keep_warning(self, message: Any, category: Any, filename: str, *more: Any, **named: Any) -> None:
        """Ours are for the user, who may not see a worker's output."""
        if filename.startswith(_OUR_FILES) and category is UserWarning:
            self.warnings.append(str(message))
        else:
            self.show_warning(message, category, filename, *more, **named)
