"""The Ray actors of an island run: hosts, and the bank of an asynchronous run."""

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

from ..._base.arrays import Floats
from ..._islands import meeting
from ..._islands.group import Group
from ..._optimizer.batch import Batch
from ..._optimizer.optimizer import UNLIMITED
from ..._storage import container
from ...events import EvaluationFailed, Event, MigrantsSent
from ..failures import FirstEvaluations
from ..journal import Entry, Pace, entries_of
from ..objective import SLOW
from ..source import SomeIslands
from .actors import ProcessId, loaded

NEWS_PER_SECOND = 20  # from all hosts together; a result for the journal goes out at once
SEND_EVERY = 0.005  # so that messages to one actor travel together
LEASE_SECONDS = 0.05
MOST_UNDELIVERED = 8  # per actor, in an asynchronous run


@attrs.frozen
class HostUpdate:
    events: list[Event]
    entries: list[Entry]
    nfev: int
    best: Floats | None


class BudgetServer:
    def __init__(self, evaluations: int, hosts: int) -> None:
        self.left, self.hosts = evaluations, hosts

    def lease(self, wanted: int) -> tuple[int, int]:
        """What is granted and what is left. Leases shrink toward the end, so that all hosts end together."""
        granted = min(wanted, math.ceil(self.left / (2 * self.hosts)))
        self.left -= granted
        return granted, self.left


class IslandHost:
    """Runs some islands in one thread, while others take mail and answer the driver."""

    def load(self, packed: bytes) -> ProcessId:
        self.objective, self.model = loaded(packed)
        self.objective.warm_up()
        sys.setswitchinterval(0.0005)  # mail needs the interpreter a few times on its way in
        return ProcessId.here()

    def set_up(
        self, rank: int, hosts: list[Any], edges: list[int], budget_server: Any, start: dict[str, Any]
    ) -> None:
        self.rank, self.hosts, self.edges, self.budget_server = rank, hosts, edges, budget_server
        self.group = Group(self.model, range(edges[rank], edges[rank + 1]), start["budget"])
        self.source = SomeIslands(self.group, start["listening"])
        self.group.restore(container.from_bytes(start["islands"]), start["horizon"])
        self.group.last_epoch |= start["last_epoch"]
        self.source.release_pending()
        if budget_server is not None:
            self.group.purse, self.group.unleased = 0, start["purse"]
        self.first = FirstEvaluations(start["first_budget"], start["untried"] and rank == 0)
        self.pace, self.journaled = Pace(), start["journaled"]
        self.news_every = min(max(len(hosts), 2) / NEWS_PER_SECOND, 2.0)
        self.batch: Batch | None = None  # asked, and not yet evaluated
        self.mail: queue.SimpleQueue[list[Event]] = queue.SimpleQueue()
        self.sends: defaultdict[int, list[Any]] = defaultdict(list)
        self.halted = -1  # the latest round that the driver has called off
        self.sent_at = self.reported_at = 0.0
        self.news_ready, self.news_lock = threading.Event(), threading.Lock()
        self.unread = HostUpdate([], [], *self.source.standing())
        self.failures: list[Event] = []
        self.entries: list[Entry] = []
        self.failed_before = False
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
        self.news_ready.set()

    def news(self, wait: bool) -> HostUpdate:
        if wait:
            self.news_ready.wait(5.0)
        with self.news_lock:
            self.news_ready.clear()
            news, self.unread = self.unread, attrs.evolve(self.unread, events=[], entries=[])
        return news

    def snapshot(self) -> bytes:
        with self.turnstile, self.stepping:
            self._read_mail(wait=False)
            return container.to_bytes([island.snapshot() for island in self.group.islands.values()])

    def advance(self, round_: int, verdict: meeting.Verdict, steps: int) -> meeting.Report | None:
        """Work until all islands are at the meeting or finished; None if halted, or `steps` were taken."""
        group = self.group
        with self.stepping:
            meeting.carry_out(group, verdict)
        while steps and self.halted < round_ and self._has_work():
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
        return None if self._has_work() else meeting.report(group)

    def _has_work(self) -> bool:
        group = self.group
        if self.budget_server is None or group.purse or group.unleased or self.batch is not None:
            return bool(group.active)
        return bool(group.ready)

    def _step(self) -> bool:
        """Evaluate some points, or wait for mail. Says whether it evaluated."""
        self._read_mail(wait=False)
        self.group.stir()
        batch = self.batch or self._next()
        if batch is None:
            self._send()
            self._report(unless_within=self.news_every)
            if self.model.synchronous and self.group.active:
                self._read_mail(wait=True)
            return False
        results = self.objective(batch)
        if results.interrupted:
            raise RuntimeError("the objective raised KeyboardInterrupt on a Ray worker")
        ids = batch.ids[: results.count]
        self.source.tell(ids, results.outcome, results.seconds)
        self.batch = batch[results.count :] if results.count < len(batch.ids) else None
        if slow := self.pace.is_slow(results):
            self.entries += entries_of(batch, results)
        if results.errors and (self.group.events is not None or not self.failed_before):
            self.failures += [EvaluationFailed(int(ids[row]), error) for row, error in results.errors.items()]
            self.failed_before = True
        if self.first.armed:
            self.first.came(ids, results)
        if self.group.outbox and time.monotonic() - self.sent_at > SEND_EVERY:
            self._send()
        self._report(
            unless_within=0.0 if slow and self.journaled and results.seconds > SLOW else self.news_every
        )
        return True

    def _next(self) -> Batch | None:
        group = self.group
        if self.budget_server is not None and not group.purse and group.unleased:
            wanted = 1 + int(self.pace.count * LEASE_SECONDS / self.pace.seconds) if self.pace.count else 1
            group.purse, group.unleased = ray.get(self.budget_server.lease.remote(wanted))
            group.stir(group.islands.values())
        batch = self.source.next(UNLIMITED)
        if batch is not None and self.first.armed:
            self.first.sent(batch.ids)
        return batch

    def _read_mail(self, wait: bool) -> None:
        if wait:
            self.group.receive(self.mail.get())
        while not self.mail.empty():
            self.group.receive(self.mail.get())

    def _send(self) -> None:
        parcels: defaultdict[int, list[Event]] = defaultdict(list)
        for event in self.group.outbox:
            if isinstance(event, MigrantsSent):
                parcels[bisect.bisect(self.edges, event.target) - 1].append(event)
            else:
                for rank in itertools.chain(range(self.rank), range(self.rank + 1, len(self.hosts))):
                    parcels[rank].append(event)
        self.group.outbox, self.sent_at = [], time.monotonic()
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
        events, standing = self.failures + self.source.events(), self.source.standing()
        with self.news_lock:
            self.unread = HostUpdate(
                self.unread.events + events, self.unread.entries + self.entries, *standing
            )
            self.news_ready.set()
        self.failures, self.entries, self.reported_at = [], [], now


def _without_migrants(mail: list[Event]) -> list[Event]:
    """What must arrive even when a mailbox is full."""
    return [event for event in mail if not isinstance(event, MigrantsSent)]
