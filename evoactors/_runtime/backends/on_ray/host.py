"""The Ray actors of an island run: hosts, and the budget server of an asynchronous run."""

import bisect
import itertools
import math
import pickle
import queue
import sys
import threading
import time
from collections import defaultdict
from typing import Any

import attrs
import ray

from ...._base.arrays import Floats
from ...._files.entries import Entry, entries_of
from ...._islands import barrier
from ...._islands.scheduler import IslandScheduler
from ...._optimizer.batch import Batch
from ...._optimizer.interface import UNLIMITED
from ...._storage import container
from ....events import EvaluationFailed, Event, MigrantsSent
from ...objectives.objective import SLOW
from ...recovery.failures import FirstEvaluations
from ...recovery.journal import Pace
from ...recovery.outage import FailureStreak, Suspect
from .actors import ProcessId, loaded

UPDATES_PER_SECOND = 20  # from all hosts together; a result for the journal goes out at once
SEND_EVERY = 0.005  # so that messages to one actor travel together
LEASE_SECONDS = 0.05
MOST_UNDELIVERED = 8  # per actor, in an asynchronous run


@attrs.frozen
class HostUpdate:
    """What has happened on a host since the driver last asked, and where its islands stand."""

    events: list[Event]
    entries: list[Entry]
    repeated: int
    nfev: int
    best: Floats | None


class BudgetServer:
    """Leases the common budget of an asynchronous run to the hosts."""

    def __init__(self, evaluations: int, hosts: int) -> None:
        self.left, self.hosts = evaluations, hosts

    def lease(self, wanted: int) -> tuple[int, int]:
        """What is granted and what is left. Leases shrink toward the end, so that all hosts end together."""
        granted = min(wanted, math.ceil(self.left / (2 * self.hosts)))
        self.left -= granted
        return granted, self.left


class IslandHost:
    """Runs some islands in one thread, while others take mail and answer the driver."""

    def load(self, packed: bytes, driver: ProcessId) -> ProcessId:
        self.objective, self.model = loaded(packed, driver)
        self.objective.warm_up()
        sys.setswitchinterval(0.0005)  # mail needs the interpreter a few times on its way in
        return ProcessId.here()

    def set_up(
        self, rank: int, hosts: list[Any], edges: list[int], budget_server: Any, start: dict[str, Any]
    ) -> None:
        self.rank, self.hosts, self.edges, self.budget_server = rank, hosts, edges, budget_server
        self.scheduler = IslandScheduler(self.model, range(edges[rank], edges[rank + 1]), start["budget"])
        self.scheduler.drive(True, start["listening"])
        self.scheduler.restore_islands(container.from_bytes(start["islands"]), start["next_barrier"])
        self.scheduler.last_epoch |= start["last_epoch"]
        for island in self.scheduler.islands.values():
            island.core.release(island.core.pending().ids)
        if budget_server is not None:
            self.scheduler.shared_budget, self.scheduler.unleased = 0, start["shared_budget"]
        self.first = FirstEvaluations(start["first_budget"], start["untried"] and rank == 0)
        self.streak: FailureStreak = start["streak"]
        self.pace, self.journaled = Pace(), start["journaled"]
        self.update_every = min(max(len(hosts), 2) / UPDATES_PER_SECOND, 2.0)
        self.batch: Batch | None = None  # asked, and not yet evaluated
        self.mail: queue.SimpleQueue[list[Event]] = queue.SimpleQueue()
        self.sends: defaultdict[int, list[Any]] = defaultdict(list)
        self.halted = -1  # the latest round that the driver has called off
        self.sent_at = self.reported_at = 0.0
        self.update_ready, self.update_lock = threading.Event(), threading.Lock()
        self.unread = HostUpdate([], [], 0, self.scheduler.nfev, self.scheduler.best_score())
        self.failures: list[Event] = []
        self.entries: list[Entry] = []
        self.failed_before, self.repeated = False, 0
        self.turnstile, self.stepping = threading.Lock(), threading.Lock()

    def deliver(self, parcel: bytes) -> None:
        mail = pickle.loads(parcel)  # plain pickle takes a fraction of the time of Ray's serializer
        if not self.model.synchronous and self.mail.qsize() >= MOST_UNDELIVERED * len(self.hosts):
            mail = _without_migrants(mail)
        if mail:
            self.mail.put(mail)

    def halt(self, round_: int) -> None:
        self.halted = max(self.halted, round_)
        self.mail.put([])

    def hurry(self) -> None:
        self.update_ready.set()

    def update(self, wait: bool) -> HostUpdate:
        if wait:
            self.update_ready.wait(5.0)
        with self.update_lock:
            self.update_ready.clear()
            update, self.unread = self.unread, attrs.evolve(self.unread, events=[], entries=[], repeated=0)
        return update

    def snapshot(self) -> bytes:
        with self.turnstile, self.stepping:
            self._read_mail(wait=False)
            return container.to_bytes([island.snapshot() for island in self.scheduler.islands.values()])

    def advance(
        self, round_: int, decision: barrier.BarrierDecision, steps: int
    ) -> barrier.BarrierReport | None:
        """Work until all islands are at the barrier or finished; None if halted, or `steps` were taken."""
        scheduler = self.scheduler
        with self.stepping:
            barrier.carry_out(scheduler, decision)
        while steps and self.halted < round_ and self._has_work() and not self.streak.outage:
            with self.turnstile:  # lets a waiting snapshot in
                self.stepping.acquire()
            try:
                steps -= self._step()
            finally:
                self.stepping.release()
        self._send()
        if self.model.synchronous:  # a snapshot must find every message in some mailbox
            ray.get([sent for sends in self.sends.values() for sent in sends])
            self.sends.clear()
        self._report()
        return None if self._has_work() or self.streak.outage else barrier.report(scheduler)

    def failing(self, ending: bool) -> tuple[str | None, dict[int, Suspect]]:
        """Between rounds: the message of an outage, if there is one, and the latest failures."""
        self._probe(ending)
        self._report()
        return self.streak.outage, self.streak.suspects

    def _probe(self, ending: bool) -> None:
        while self.streak.witness is not None and self.streak.is_due(ending):
            self.streak.probed(results := self.objective(self.streak.witness))
            self.repeated += 1 + results.repeated

    def _has_work(self) -> bool:
        scheduler = self.scheduler
        if (
            self.budget_server is None
            or scheduler.shared_budget
            or scheduler.unleased
            or self.batch is not None
        ):
            return bool(scheduler.active)
        return bool(scheduler.ready)

    def _step(self) -> bool:
        """Evaluate some points, or wait for mail. Says whether it evaluated."""
        self._read_mail(wait=False)
        self.scheduler.advance()
        batch = self.batch or self._next()
        if batch is None:
            self._send()
            self._report(unless_within=self.update_every)
            if self.model.synchronous and self.scheduler.active:
                self._read_mail(wait=True)
            return False
        results = self.objective(batch)
        if results.interrupted:
            raise RuntimeError("the objective raised KeyboardInterrupt on a Ray worker")
        ids = batch.ids[: results.count]
        self.scheduler.tell(ids, results.readings, results.seconds)
        self.repeated += results.repeated
        self.batch = batch[results.count :] if results.count < len(batch.ids) else None
        if slow := self.pace.is_slow(results):
            self.entries += entries_of(ids, batch.x, results.readings, results.errors)
        if results.errors and (self.scheduler.unannounced is not None or not self.failed_before):
            self.failures += [EvaluationFailed(int(ids[row]), error) for row, error in results.errors.items()]
            self.failed_before = True
        if self.first.armed:
            self.first.came(ids, results)
        self.streak.note(batch, results)
        if self.streak.suspects:
            self._probe(False)
        if self.scheduler.outbox and time.monotonic() - self.sent_at > SEND_EVERY:
            self._send()
        self._report(
            unless_within=0.0 if slow and self.journaled and results.seconds > SLOW else self.update_every
        )
        return True

    def _next(self) -> Batch | None:
        scheduler = self.scheduler
        if self.budget_server is not None and not scheduler.shared_budget and scheduler.unleased:
            wanted = 1 + int(self.pace.count * LEASE_SECONDS / self.pace.seconds) if self.pace.count else 1
            scheduler.shared_budget, scheduler.unleased = ray.get(self.budget_server.lease.remote(wanted))
            scheduler.advance(scheduler.islands.values())
        batch = self.scheduler.next_in_turn(UNLIMITED)
        if batch is not None and self.first.armed:
            self.first.sent(batch.ids)
        return batch

    def _read_mail(self, wait: bool) -> None:
        if wait:
            self.scheduler.receive(self.mail.get())
        while not self.mail.empty():
            self.scheduler.receive(self.mail.get())

    def _send(self) -> None:
        parcels: defaultdict[int, list[Event]] = defaultdict(list)
        for event in self.scheduler.outbox:
            if isinstance(event, MigrantsSent):
                parcels[bisect.bisect(self.edges, event.target) - 1].append(event)
            else:
                for rank in itertools.chain(range(self.rank), range(self.rank + 1, len(self.hosts))):
                    parcels[rank].append(event)
        self.scheduler.outbox, self.sent_at = [], time.monotonic()
        for rank, mail in parcels.items():
            sends = self.sends[rank]
            if len(sends) >= MOST_UNDELIVERED:
                delivered, sends[:] = ray.wait(sends, num_returns=len(sends), timeout=0)
                ray.get(delivered)  # raises if the neighbour has died
            if len(sends) >= MOST_UNDELIVERED and not self.model.synchronous:
                mail = _without_migrants(mail)
            if mail:
                sends.append(self.hosts[rank].deliver.remote(pickle.dumps(mail)))

    def _report(self, unless_within: float = 0.0) -> None:
        if (now := time.monotonic()) - self.reported_at < unless_within:
            return
        events, figures = (
            self.failures + self.scheduler.events(),
            (self.scheduler.nfev, self.scheduler.best_score()),
        )
        with self.update_lock:
            self.unread = HostUpdate(
                self.unread.events + events,
                self.unread.entries + self.entries,
                self.unread.repeated + self.repeated,
                *figures,
            )
            self.update_ready.set()
        self.failures, self.entries, self.repeated, self.reported_at = [], [], 0, now


def _without_migrants(mail: list[Event]) -> list[Event]:
    """What must arrive even when a mailbox is full."""
    return [event for event in mail if not isinstance(event, MigrantsSent)]
