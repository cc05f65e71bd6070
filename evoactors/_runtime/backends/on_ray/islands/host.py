"""The Ray actor that runs some of the islands.

It has one thread, the main one, in which the objective is loaded and called. It works in slices, and after
each it sends itself a message to go on, which lets in mail and the driver's calls. While its islands wait
it does nothing, until mail wakes it.
"""

import pickle
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ....._islands import barrier
from ....._islands.commands import Command
from ....._islands.island import packed_message, unpacked_message
from ....._islands.summary import IslandSummary
from ....._reader.journal import Journal
from ....._result.activity import Activity
from ....._result.result import Population
from ....._scores.layout import prevailing
from ....._storage import container
from ....._storage.parts import encoded
from ...local import Inline
from ...pool import Pool
from ..actors import ProcessId, loaded
from ..placement import Placement
from ..workers import RayWorkers
from .host_core import HostCore
from .host_intake import HostCollector
from .messages import Assignment, HostUpdate
from .post import Post

MOST_UNREAD = 50_000  # events and entries; with more it waits for the driver
_OUR_FILES = str(Path(barrier.__file__).parents[1])


class IslandHost:
    """The driver calls `load` once, and for each arrangement the methods from `set_up` to `resume`."""

    def load(self, packed_model: bytes, packed: bytes, has_evaluators: bool, driver: ProcessId) -> ProcessId:
        self.packed = packed
        self.objective: Any = None if has_evaluators else loaded(packed, driver)[0]
        self.model = loaded(packed_model, driver)
        if self.objective is not None:
            self.objective.warm_up()
        self.evaluators: RayWorkers | None = None
        self.halted, self.posted = True, False
        self.error: Exception | None = None
        self.warnings: list[str] = []
        self.show_warning, warnings.showwarning = warnings.showwarning, self._keep_warning
        return ProcessId.here()

    # An arrangement

    def set_up(self, own: Assignment) -> None:
        self.assignment, self.error = own, None
        self.core = HostCore(
            self.model, range(*own.edges[own.rank : own.rank + 2]), own.budget, own.budget_server
        )
        self.core.drive(True, own.listening)
        self.post = Post(own, self.model.synchronous)
        self.halted, self.draining, self.has_begun, self.round, self.reported = True, False, False, -1, True

    def restore(self, indices: range, part: bytes) -> None:
        for index, saved in zip(indices, container.from_bytes(part), strict=True):
            if index in self.core.islands:
                self.core.islands[index].restore(saved)

    def begin(self, next_barrier: int, mail: list[Any]) -> None:
        core, own = self.core, self.assignment
        core.take_stock(next_barrier)
        core.release(core.pending().ids)
        core.receive(unpacked_message(*message) for message in mail)
        core.advance(core.all)
        self.collector, self.has_begun = HostCollector(core, self.post, own), True
        self.loop: Inline | Pool | None = None

    def hire(self, placement: Placement, count: int) -> None:
        """Have so many evaluators."""
        self.evaluators = self.evaluators or RayWorkers(self.packed, placement, count)
        self.evaluators.resize(count)
        self._post()

    def obey(self, command: Command) -> bool:
        try:
            return command.apply(self.core)
        except ValueError as error:  # the run has learnt its constraints while the command travelled
            self.warnings.append(f"the injected points were left out: {error}")
            return False
        finally:
            self._post()

    def carry_out(self, decision: barrier.BarrierDecision) -> barrier.BarrierReport:
        barrier.carry_out(self.core, decision)
        return barrier.report(self.core)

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
        self.round, self.reported, self.collector.steps = round_, False, steps
        self._halt(False, False)
        barrier.carry_out(self.core, decision)
        self._wake()
        return self.update()

    def halt(self, drain: bool) -> HostUpdate | None:
        """Begin no evaluation. With `drain`, take the results of those that are under way."""
        if not self.has_begun:
            return None
        self._halt(True, drain)
        self.collector.send()
        self._post()
        return self.update()

    def deliver(self, arrangement: int, parcel: bytes) -> int:
        if arrangement != self.assignment.arrangement:
            return 0
        self.core.receive(mail := pickle.loads(parcel))
        # A parcel that is worked on alone begets one as small. So a small one waits for those behind it.
        (self._wake if len(mail) >= self.core.full_parcel else self._post)()
        return self.post.snapshots

    def work(self) -> None:
        self.posted = False
        self._slice()

    def close(self) -> None:
        self.halted, self.draining = True, False
        if self.evaluators is not None:
            self.evaluators.close()

    # Answering

    def update(self) -> HostUpdate:
        if (error := self.error) is not None:
            self.halted, self.draining, self.error = True, False, None
            raise error
        core, collector, report = self.core, self.collector, None
        at_rest = core.done or (self.model.synchronous and not core.active)
        if at_rest and not (self.reported or self.halted or (core.done and collector.streak.is_due(True))):
            report, self.reported = barrier.report(core), True
        (best, failures), activity = core.standing(), None
        if collector.notes.activity.spans or collector.notes.activity.kinds:
            activity, collector.notes.activity = collector.notes.activity, Activity()
        update = HostUpdate(
            events=collector.events + core.events(),
            entries=collector.entries,
            asked=collector.asked,
            warnings=self.warnings,
            repeated=collector.notes.repeated,
            repeatable=collector.notes.repeatable,
            longest=collector.longest,
            nfev=core.nfev,
            failures=failures,
            best=best,
            activity=activity,
            busy=collector.busy if isinstance(self.loop, Pool) else (int(not (at_rest or self.halted)), 1),
            layout=prevailing(island.core.layout for island in core.all),
            round=self.round,
            report=report,
            is_slow=collector.pace.slow,
            is_out_of_steps=collector.steps <= 0,
            may_all_fail=collector.first.armed and bool(collector.first.first),
            is_evaluating=isinstance(self.loop, Pool) and bool(self.loop.running),
            has_mail_out=self.halted and self.post.has_mail_out(),
            outage=collector.streak.outage,
            suspects=collector.streak.suspects if self.halted else {},
        )
        collector.events, collector.entries, collector.asked, self.warnings = [], [], [], []
        collector.notes.repeated, collector.longest = 0, 0.0
        if collector.yields:
            self._post()
        return update

    def snapshot(self) -> Iterator[Any]:
        """First an update, the journal's ids that the snapshot holds, and the mail; then the parts."""
        core = self.core
        self.collector.send()
        told, core.told = core.told, []
        yield self.update(), told, list(map(packed_message, self.post.for_snapshot()))
        yield from encoded((island.snapshot() for island in core.all), core.indices.start, container.to_bytes)

    def counts(self, islands: list[int]) -> list[tuple[int, int]]:
        """The evaluations of those of these islands that are here."""
        return [
            (index, self.core.islands[index].core.nfev) for index in islands if index in self.core.islands
        ]

    def summaries(self) -> bytes:
        return pickle.dumps([IslandSummary.of(island) for island in self.core.all])

    def population(self, island: int | None) -> Population:
        return self.core.population(island)

    # Slices

    def _halt(self, halted: bool, draining: bool) -> None:
        self.halted, self.draining = halted, draining and isinstance(self.loop, Pool)
        if isinstance(self.loop, Pool):
            self.loop.sending = not halted

    def _may_work(self) -> bool:
        if self.error is not None or (self.halted and not self.draining):
            return False
        collector = self.collector
        return (self.draining or collector.steps > 0) and len(collector.events) + len(
            collector.entries
        ) < MOST_UNREAD

    def _wake(self) -> None:
        """A long evaluation begins only after the waiting calls, which may fetch the previous result."""
        if self.core.pace.slow:
            self._post()
        elif not self.posted:
            self._slice()

    def _post(self) -> None:
        if not self.posted and self._may_work():
            self.posted = True
            self.assignment.hosts[self.assignment.rank].work.remote()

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
            self._post()

    def _keep_warning(self, message: Any, category: Any, filename: str, *more: Any, **named: Any) -> None:
        """Ours are for the user, who may not see a worker's output."""
        if filename.startswith(_OUR_FILES) and category is UserWarning:
            self.warnings.append(str(message))
        else:
            self.show_warning(message, category, filename, *more, **named)
