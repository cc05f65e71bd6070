"""The driver of islands that live on hosts. It holds barriers and snapshots, and carries no migrant."""

import contextlib
import functools
import itertools
import math
import pickle
import time
import warnings

import attrs
import numpy as np

from ....._islands import barrier
from ....._islands.commands import Command, Extend, Inject, Migrate, Reopen
from ....._islands.island_set import joined_populations
from ....._islands.summary import IslandSummary
from ....._optimizer.best import best_of
from ....._optimizer.interface import UNLIMITED
from ....._result.result import Population
from ....._scores.layout import prevailing
from .....events import IslandLost, IslandRestored
from ....recovery.failures import EvaluationError
from ....supervisor import Supervisor
from ...pool import CallRules
from ..quota import WorkerQuota
from ..shipment import Shipment
from .deployment import Deployment
from .host_group import Abandoned, Crash, Snapshot
from .messages import HostUpdate

SNAPSHOT_EVERY = 5.0  # seconds, without a checkpoint
SNAPSHOT_SHARE = 0.1  # of the hosts' time, at most
MOST_CRASHES = 5  # with little progress between them


class IslandDriver:
    """Deals the islands to the hosts that there are, and deals them anew when hosts have come or gone."""

    def __init__(
        self, supervisor: Supervisor, shipment: Shipment, quota: WorkerQuota, rules: CallRules | None
    ) -> None:
        self.supervisor, self.core = supervisor, supervisor.make_remote()
        self.deployment = Deployment(supervisor, self.core.model, shipment, quota, rules, self._take_update)
        self.group, self.model = self.deployment.group, self.core.model
        self.sent: set[Command] = set()  # to the hosts of this arrangement
        self.next_barrier, self.next_snapshot = 0, math.inf
        self.steps = UNLIMITED  # how many cheap results a host may take before the next snapshot

    def drive(self) -> None:
        supervisor, is_whole = self.supervisor, False
        try:
            with contextlib.suppress(Abandoned):
                self._survive_crashes()
                # Results may be left in the journal that no island has asked for again.
                is_whole = not (supervisor.journal.entries or supervisor.streak.outage)
        finally:
            self.core.hosts = None
            self.deployment.close()
            if not is_whole:
                supervisor.make_local()

    def _survive_crashes(self) -> None:
        supervisor, core = self.supervisor, self.core
        crashes, nfev, began, lost = 0, core.nfev, time.monotonic(), list[int]()
        while True:
            has_begun = False
            try:
                self._arrange(lost)
                has_begun = True
                lost = []
                if self._work():
                    return
            except Crash as crash:
                if supervisor.interrupts.requested:
                    raise Abandoned from None
                core.hosts = None
                lost += (latest := self.deployment.retire())
                supervisor.recover()
                supervisor.emit([IslandLost(island, str(crash)) for island in latest])
                if not has_begun and "node has died" in str(crash):
                    continue  # Ray goes on placing hosts on a node until it has noticed that node's death
                if core.nfev - nfev > (core.budget or math.inf) / 20 or time.monotonic() - began > 60:
                    crashes = 0
                crashes, nfev, began = crashes + 1, core.nfev, time.monotonic()
                self.steps = 1  # snapshots come quickly at first, in case the next crash is near
                if crashes >= MOST_CRASHES:
                    raise EvaluationError(
                        f"a worker died {crashes} times in a row, probably killed by the objective: {crash} "
                        "Pass retries= to count such points as failed and go on."
                    ) from None

    def _arrange(self, lost: list[int]) -> None:
        """Bring hosts to where the run stands: the snapshot, the commands, and the journal."""
        core, group, supervisor = self.core, self.group, self.supervisor
        core.hosts, core.summaries, self.sent = None, None, set()
        self.next_barrier = core.snapshot.get("next_barrier", self.model.epochs_between_barriers)
        if core.controller is not None:
            core.controller.restore(core.snapshot.get("control"))
        self.deployment.deal(core, self.next_barrier)
        if lost:
            counts = dict(itertools.chain(*group.ask_all("counts", lost)))
            supervisor.emit([IslandRestored(island, counts[island]) for island in sorted(counts)])
        self._obey()
        for host in group.working:
            group.call(host, "recall", supervisor.journal.part(host.islands, core.island_count))
        core.hosts = self
        if supervisor.checkpoint is not None and self.next_snapshot == math.inf:
            self._snapshot(announce=False)  # at once, so that a bad path costs no evaluation
        self.next_snapshot = time.monotonic() + self._interval()
        self._resume()

    def _work(self) -> bool:
        """Returns True at the end of the run, and False if the islands are to be dealt anew."""
        group, supervisor = self.group, self.supervisor
        while True:
            group.listen()
            updates = group.updates
            if supervisor.interrupts.requested or any(update.outage for update in updates):
                return self._finish(False)
            if supervisor.interrupts.warned:
                self.deployment.halt(drain=True)
                return self._finish(False)
            is_out_of_steps = any(
                update.is_out_of_steps and update.round == group.round for update in updates
            )
            if is_out_of_steps or (
                time.monotonic() >= self.next_snapshot and not any(u.may_all_fail for u in updates)
            ):
                self._snapshot()
            reports = [host.report for host in group.working if host.report is not None]
            if any(not isinstance(command, Inject) for command in self._unsent()):
                self.deployment.halt(drain=False)
                self._obey()
                self._resume()
            elif self._unsent():
                self._send_points()
            elif self.deployment.is_outdated():
                self.deployment.halt(drain=True)
                self._snapshot()
                return False
            elif len(reports) == len(group.working):
                if not self.model.synchronous or all(report.finished for report in reports):
                    return self._finish(True)
                self._pass_barrier(reports)
            elif is_out_of_steps:
                self.steps = self.steps * 4 if self.steps < 1 << 14 else UNLIMITED
                self._next_round(barrier.BarrierDecision(self.next_barrier))
            elif self._is_controller_due():
                self._pass_barrier(group.ask_all("report"))

    def _finish(self, done: bool) -> bool:
        core, group, supervisor = self.core, self.group, self.supervisor
        self.deployment.halt(drain=False)
        done = done and not self._unsent()
        self._obey()
        if outage := next(filter(None, (update.outage for update in group.updates)), None):
            suspects = {trial: each for update in group.updates for trial, each in update.suspects.items()}
            supervisor.streak.outage, supervisor.streak.suspects = outage, suspects
        self._snapshot(save=False)
        core.summaries = _joined(group.ask_all("summaries"))
        core.done = done and not core.commands
        core.snapshot["done"] = core.done and all(s.result.stop_reason != "seconds" for s in core.summaries)
        supervisor.journal.forget_told(core)
        return True

    # Rounds

    def _is_controller_due(self) -> bool:
        """In an asynchronous run, whose hosts work on meanwhile."""
        group, controller = self.group, self.core.controller
        epochs = [update.slowest_epoch for update in group.updates if update.round == group.round]
        if controller is None or self.model.synchronous or len(epochs) < len(group.working):
            return False
        return min(epochs) < UNLIMITED and controller.is_due(min(epochs))

    def _pass_barrier(self, reports: list[barrier.BarrierReport]) -> None:
        decision, controller = barrier.decide(self.model, self.next_barrier, reports), self.core.controller
        if controller is not None and not (decision.stop or all(report.finished for report in reports)):
            views = [view for report in reports for view in report.views]
            steering = controller.call(views, self.core.budget, functools.partial(self.group.ask_all, "give"))
            decision = attrs.evolve(decision, steering=steering)
            if steering.revived and self.model.synchronous:  # no mail may reach an island before it is back
                self.deployment.halt(drain=False)
                self._reports(decision)
                decision = barrier.BarrierDecision(self.next_barrier)
        self._next_round(decision)

    def _resume(self) -> None:
        """After a halt. An asynchronous run's leases are called in, and the rest is offered anew."""
        left = None
        if self.core.budget is not None and self.model.pools_budget:
            left = self._budget() - sum(report.handed for report in self._reports())
            self.deployment.fund(left)
        self._next_round(barrier.BarrierDecision(self.next_barrier), left)

    def _next_round(self, decision: barrier.BarrierDecision, left: int | None = None) -> None:
        self.next_barrier = decision.next_barrier
        self.group.begin_round()
        for host in self.group.working:
            host.is_halted = False
            self.group.poll(
                host, "resume", self.group.round, decision.for_islands(host.islands), left, self.steps
            )

    def _reports(self, decision: barrier.BarrierDecision | None = None) -> list[barrier.BarrierReport]:
        """Of halted hosts, after they have carried out this decision."""
        decision = decision or barrier.BarrierDecision(self.next_barrier)
        self.next_barrier = decision.next_barrier
        return self.group.ask_all("carry_out", decision)

    # Commands

    def _unsent(self) -> list[Command]:
        return [command for command in self.core.commands if command not in self.sent]

    def _budget(self) -> int:
        """As the hosts know it."""
        return (self.core.budget or 0) - sum(c.evaluations for c in self._unsent() if isinstance(c, Extend))

    def _obey(self) -> None:
        """On halted hosts, since what concerns all islands must happen at one moment."""
        while unsent := self._unsent():
            self.sent.add(command := unsent[0])
            has_work = any(self.group.ask_all("obey", command))
            new_stop = isinstance(command, Reopen) and not command.same_stop
            if has_work or new_stop:
                self._reports(
                    barrier.revival(self.model, self.next_barrier, self._reports(), has_work, new_stop)
                )
            if isinstance(command, Migrate) and command.source is None and command.target is None:
                self._reports(barrier.regrouping(self.model, self.next_barrier, self._reports()))

    def _send_points(self) -> None:
        for command in self._unsent():
            if isinstance(command, Inject):
                self.sent.add(command)
                for host in self.group.working:
                    self.group.call(host, "obey", command)

    # A job's questions, from its own thread

    def summaries(self) -> list[IslandSummary] | None:
        self._send_points()
        parts = self.group.peek(self.group.working, "summaries")
        return None if parts is None else _joined(parts)

    def population(self, island: int | None) -> Population | None:
        self._send_points()
        hosts = [host for host in self.group.working if island is None or island in host.islands]
        parts = self.group.peek(hosts, "population", island)
        return None if parts is None else joined_populations(parts)

    # Snapshots and updates

    def _snapshot(self, announce: bool = True, save: bool = True) -> None:
        core, covered, budget, snapshot = self.core, set(self.sent), self._budget(), Snapshot(self.group)
        snapshot.gather()
        core.snapshot = snapshot.state(core.budget and budget, self.next_barrier)
        core.snapshot["control"] = core.controller and core.controller.saved()
        core.commands = [command for command in core.commands if command not in covered]
        core.told, core.nfev, self.sent = snapshot.told, snapshot.nfev, self.sent - covered
        start = time.monotonic()
        if save:
            self.supervisor.save(announce)
        now = time.monotonic()
        self.next_snapshot = now + max(self._interval(), (snapshot.seconds + now - start) / SNAPSHOT_SHARE)

    def _interval(self) -> float:
        return self.supervisor.checkpoint_every if self.supervisor.checkpoint else SNAPSHOT_EVERY

    def _take_update(self, update: HostUpdate) -> None:
        supervisor, core, updates = self.supervisor, self.core, self.group.updates
        supervisor.keep_asked(update.asked)
        if update.entries:
            supervisor.keep(update.entries, True, update.longest)
        for entry in update.entries:
            if "error" in entry:
                supervisor.notes.add_failure(entry["error"])
                x, after_signal = np.array(entry["x"]), supervisor.interrupts.at < math.inf
                supervisor.streak.note_if_signalled(entry["id"], x, entry["error"], after_signal)
        supervisor.notes.repeated += update.repeated
        supervisor.notes.repeatable &= update.repeatable
        if update.activity is not None:
            supervisor.notes.activity.add(update.activity)
        core.layout = prevailing([core.layout, update.layout])
        if len(updates) == len(self.group.working):
            core.nfev, core.best = sum(each.nfev for each in updates), best_of(each.best for each in updates)
            core.failures = sum(each.failures for each in updates)
            core.fronts = [each.front for each in updates if each.front is not None]
            supervisor.busy = sum(each.busy[0] for each in updates), sum(each.busy[1] for each in updates)
            supervisor.show()
        for message in update.warnings:
            warnings.warn(message, stacklevel=1)
        supervisor.emit(update.events)
        supervisor.compare(update.read)


def _joined(parts: list[bytes]) -> list[IslandSummary]:
    return [summary for part in parts for summary in pickle.loads(part)]
