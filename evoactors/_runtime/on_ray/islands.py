"""The driver of islands that live in Ray actors. It holds meetings and snapshots, and carries no migrant.

The driver's own archipelago is the last snapshot: hosts start from it, and a crash returns to it.
"""

import concurrent.futures
import itertools
import math
import time
from concurrent.futures import Future
from typing import Any

import ray

from ..._base import storage
from ..._islands import meeting
from ..._optimizer.optimizer import UNLIMITED
from ...events import IslandLost, IslandRestored
from ..failures import EvaluationError
from ..session import TICK, Session
from ..source import AllIslands, best_of
from .actors import LOST, Whereabouts, cause_of, end_actor, own_error
from .cluster import SECONDS_TO_START, Placement
from .host import Bank, IslandHost, News

SNAPSHOT_EVERY = 5.0  # seconds
SECONDS_TO_HALT = 2.0  # how long Ctrl-C waits for the evaluations under way
MOST_CRASHES = 5  # with little progress between them


class _Crash(Exception):
    """A host, or the bank, is gone."""


class _Abandoned(Exception):
    """Ctrl-C came, and the hosts are still evaluating."""


class RayIslands:
    def __init__(
        self, session: Session, run: AllIslands, packed: bytes, placement: Placement, wanted: int | None
    ) -> None:
        self.session, self.run, self.group = session, run, run.group
        self.packed, self.placement = ray.put(packed), placement
        self.size = placement.count(wanted, self.group.count)
        self.hosts: list[Any] = []
        self.bank: Any = None
        self.edges: list[int] = []
        self.whereabouts: list[Whereabouts] = []
        self.polls: dict[Future[Any], int] = {}
        self.latest: dict[int, News] = {}
        self.rounds = itertools.count()
        self.working = False

    def drive(self) -> None:
        session, whole = self.session, self.run.whole
        lost: list[int] = []
        crashes, nfev, began = 0, whole.nfev, time.monotonic()
        while not whole.done and not session.interrupts.requested:
            try:
                self._start()
                session.emit([IslandRestored(i, self.run.optimizers[i].nfev) for i in lost])
                # After a crash, snapshots come quickly at first, in case the next one is near.
                self._work(steps=1 if crashes else UNLIMITED)
            except _Abandoned:
                self._fall_back()
            except _Crash as crash:
                lost = self._lost_islands()
                self._fall_back()
                session.emit([IslandLost(island, str(crash)) for island in lost])
                if whole.nfev - nfev > (whole.budget or math.inf) / 20 or time.monotonic() - began > 60:
                    crashes = 0
                crashes, nfev, began = crashes + 1, whole.nfev, time.monotonic()
                if crashes >= MOST_CRASHES:
                    raise EvaluationError(
                        f"a worker died {crashes} times in a row, probably killed by the objective: {crash} "
                        "Pass retries= to count such points as failed and go on."
                    ) from None
            finally:
                self._end_actors()

    def _start(self) -> None:
        group, run = self.group, self.run
        size = self.size = int(max(1, min(self.size, self.placement.capacity())))
        self.edges = [group.count * rank // size for rank in range(size + 1)]
        host = ray.remote(IslandHost).options(**self.placement.options(), max_concurrency=6)
        self.hosts = [host.remote() for _ in range(size)]
        if group.budget is not None and not group.model.synchronous:
            self.bank = ray.remote(Bank).options(num_cpus=0).remote(group.purse, size)
        self.whereabouts = self._gather([h.load.remote(self.packed) for h in self.hosts], placing=True)
        start = {
            "budget": group.budget,
            "horizon": group.horizon,
            "last_epoch": group.last_epoch,
            "purse": group.purse,
            "listening": bool(self.session.listeners),
            "journaled": self.session.checkpoint is not None,
            "untried": self.session.first.armed and not run.whole.nfev,
            "first_budget": group.budget and max(1, group.budget // size),
        }
        calls = []
        for rank, (first, end) in enumerate(itertools.pairwise(self.edges)):
            states = storage.to_bytes([group.islands[index].snapshot() for index in range(first, end)])
            calls.append(
                self.hosts[rank].set_up.remote(
                    rank, self.hosts, self.edges, self.bank, start | {"islands": states}
                )
            )
        self._gather([*calls, *([self.bank.lease.remote(0)] if self.bank else [])])
        self.latest = {}
        self.polls = {host.news.remote(False).future(): rank for rank, host in enumerate(self.hosts)}

    def _work(self, steps: int) -> None:
        group, session = self.group, self.session
        verdict, due = meeting.Verdict(group.horizon), time.monotonic() + self._interval()
        while True:
            round_, self.working = next(self.rounds), True
            calls = [
                host.advance.remote(round_, _for_host(verdict, first, end), steps).future()
                for host, (first, end) in zip(self.hosts, itertools.pairwise(self.edges), strict=True)
            ]
            due, paused = self._await_round(round_, calls, due)
            self.working, reports = False, [call.result() for call in calls]
            met = all(report is not None for report in reports)
            over = met and (not group.model.synchronous or all(report.finished for report in reports))
            if over or session.interrupts.requested or steps < UNLIMITED or time.monotonic() >= due:
                due = self._snapshot(verdict.horizon, paused)
            if over or session.interrupts.requested:
                return self._last_news()
            verdict = (
                meeting.decide(group.model, verdict.horizon, reports)
                if met
                else meeting.Verdict(verdict.horizon)
            )
            steps = min(UNLIMITED, steps * 4 if steps < 1 << 14 else UNLIMITED)

    def _await_round(self, round_: int, calls: list[Future[Any]], due: float) -> tuple[float, float]:
        """Wait for all hosts. Gives when the next snapshot is due, and since when they have paused."""
        halted = math.inf
        interrupted = math.inf
        while not self._wait(calls):
            now, synchronous = time.monotonic(), self.group.model.synchronous
            if self.session.interrupts.requested:
                interrupted = min(interrupted, now)
                if now - interrupted > SECONDS_TO_HALT:
                    raise _Abandoned
            tired = any(call.done() and call.result() is None for call in calls)
            if halted == math.inf and (tired or interrupted <= now or (now >= due and synchronous)):
                halted = now
                for host in self.hosts:
                    host.halt.remote(round_)
            elif now >= due and not synchronous and halted == math.inf:  # needs no common moment
                due = self._snapshot(self.group.horizon, now)
        return due, min(halted, time.monotonic())

    def _snapshot(self, horizon: int, paused: float) -> float:
        parts = self._gather([host.snapshot.remote() for host in self.hosts])
        islands = [island for part in parts for island in storage.from_bytes(part)]
        self.run.restore({"islands": islands, "horizon": horizon}, self.group.budget)
        self.run.events()  # the hosts announce their own
        self.session.save()
        now = time.monotonic()
        return now + max(self._interval(), 10 * (now - paused))  # keeps the pauses under a tenth

    def _interval(self) -> float:
        return self.session.checkpoint_every if self.session.checkpoint else SNAPSHOT_EVERY

    def _gather(self, refs: list[Any], *, placing: bool = False) -> list[Any]:
        calls, start = [ref.future() for ref in refs], time.monotonic()
        interrupted = math.inf
        while not self._wait(calls):
            now = time.monotonic()
            interrupted = min(interrupted, now) if self.session.interrupts.requested else interrupted
            if now - interrupted > (0 if placing else 5 * SECONDS_TO_HALT):
                raise _Abandoned
            if placing and (capacity := self.placement.capacity()) < len(calls) and capacity:
                raise _Crash("a node was lost")
            if placing and (not capacity or now - start > SECONDS_TO_START):
                raise EvaluationError(self.placement.shortage(len(calls)))
        return [call.result() for call in calls]

    def _wait(self, calls: list[Future[Any]]) -> bool:
        """Pass on the news for a moment, raise what went wrong, and say whether all calls are done."""
        waiting = [call for call in calls if not call.done()]
        if waiting:
            concurrent.futures.wait([*waiting, *self.polls], TICK, concurrent.futures.FIRST_COMPLETED)
        finished = [call for call in calls if call.done()]
        polls = [poll for poll in self.polls if poll.done()]
        for poll in polls:
            if poll.exception() is None:
                rank = self.polls.pop(poll)
                self.polls[self.hosts[rank].news.remote(True).future()] = rank
                self._hear(rank, poll.result())
        for error in filter(None, (call.exception() for call in [*finished, *polls])):
            error = own_error(error) if isinstance(error, ray.exceptions.RayTaskError) else error
            if isinstance(error, LOST):
                raise _Crash(cause_of(error))
            raise error
        return len(finished) == len(calls)

    def _hear(self, rank: int, news: News) -> None:
        self.latest[rank] = news
        self.session.journal.add(news.entries)
        self.session.emit(news.events)
        if len(self.latest) == len(self.hosts):
            standings = self.latest.values()
            self.session.show(sum(each.nfev for each in standings), best_of(each.best for each in standings))

    def _last_news(self) -> None:
        polls, self.polls = list(self.polls), {}
        while concurrent.futures.wait(polls, 0.02).not_done:
            for host in self.hosts:
                host.hurry.remote()
        for call in [*polls, *(host.news.remote(False).future() for host in self.hosts)]:
            if call.exception() is None:
                self.session.emit(call.result().events)

    def _lost_islands(self) -> list[int]:
        if len(self.whereabouts) != len(self.hosts):
            return []
        answers = [host.halt.remote(UNLIMITED).future() for host in self.hosts]
        concurrent.futures.wait(answers, 2.0)
        dead = [rank for rank, answer in enumerate(answers) if answer.done() and answer.exception()]
        return [index for rank in dead for index in range(self.edges[rank], self.edges[rank + 1])]

    def _fall_back(self) -> None:
        self.session.recover()
        self.session.save(announce=False)

    def _end_actors(self) -> None:
        places = self.whereabouts if self.working else []
        for host, place in itertools.zip_longest(self.hosts, places):
            end_actor(host, place)
        if self.bank is not None:
            end_actor(self.bank)
        self.hosts, self.whereabouts, self.bank, self.polls, self.working = [], [], None, {}, False


def _for_host(verdict: meeting.Verdict, first: int, end: int) -> meeting.Verdict:
    members = {index: own for index, own in verdict.members.items() if first <= index < end}
    return meeting.Verdict(verdict.horizon, verdict.stop, members)
