"""The driver of islands that live in Ray actors. It holds barriers and snapshots, and carries no migrant.

The driver's own archipelago is the last snapshot: hosts start from it, and a crash returns to it.
"""

import concurrent.futures
import itertools
import math
import time
from concurrent.futures import Future
from typing import Any

import numpy as np
import ray

from ...._islands import barrier
from ...._islands.core import ArchipelagoCore
from ...._optimizer.best import best_of
from ...._optimizer.interface import UNLIMITED
from ...._storage import container
from ....events import IslandLost, IslandRestored
from ...recovery.failures import EvaluationError
from ...recovery.outage import FailureStreak
from ...supervisor import TICK, Supervisor
from .actors import LOST, ProcessId, cause_of, end_actor, own_error
from .cluster import SECONDS_TO_START, Placement
from .host import BudgetServer, HostUpdate, IslandHost

SNAPSHOT_EVERY = 5.0  # seconds
SECONDS_TO_HALT = 2.0  # how long Ctrl-C waits for the evaluations under way
MOST_CRASHES = 5  # with little progress between them


class _Crash(Exception):
    """A host, or the budget server, is gone."""


class _Abandoned(Exception):
    """Ctrl-C came, and the hosts are still evaluating."""


class RayIslands:
    """Starts the hosts, lets them run from barrier to barrier, and starts them again after a crash."""

    def __init__(
        self,
        supervisor: Supervisor,
        core: ArchipelagoCore,
        packed: bytes,
        placement: Placement,
        wanted: int | None,
    ) -> None:
        self.supervisor, self.core = supervisor, core
        self.packed, self.placement = ray.put(packed), placement
        self.size = placement.count(wanted, self.core.island_count)
        self.hosts: list[Any] = []
        self.budget_server: Any = None
        self.edges: list[int] = []
        self.process_id: list[ProcessId] = []
        self.polls: dict[Future[Any], int] = {}
        self.latest: dict[int, HostUpdate] = {}
        self.rounds = itertools.count()
        self.working = False

    def drive(self) -> None:
        supervisor, core = self.supervisor, self.core
        lost: list[int] = []
        crashes, nfev, began = 0, core.nfev, time.monotonic()
        while not (core.done or supervisor.interrupts.requested or supervisor.streak.outage):
            try:
                self._start()
                supervisor.emit([IslandRestored(i, self.core.islands[i].core.nfev) for i in lost])
                # After a crash, snapshots come quickly at first, in case the next one is near.
                self._work(steps=1 if crashes else UNLIMITED)
            except _Abandoned:
                self._fall_back()
            except _Crash as crash:
                lost = self._lost_islands()
                self._fall_back()
                supervisor.emit([IslandLost(island, str(crash)) for island in lost])
                if core.nfev - nfev > (core.budget or math.inf) / 20 or time.monotonic() - began > 60:
                    crashes = 0
                crashes, nfev, began = crashes + 1, core.nfev, time.monotonic()
                if crashes >= MOST_CRASHES:
                    raise EvaluationError(
                        f"a worker died {crashes} times in a row, probably killed by the objective: {crash} "
                        "Pass retries= to count such points as failed and go on."
                    ) from None
            finally:
                self._end_actors()

    def _start(self) -> None:
        core = self.core
        size = self.size = int(max(1, min(self.size, self.placement.capacity())))
        self.edges = [core.island_count * rank // size for rank in range(size + 1)]
        host = ray.remote(IslandHost).options(**self.placement.options(), max_concurrency=6)
        self.hosts = [host.remote() for _ in range(size)]
        if core.budget is not None and not core.model.synchronous:
            self.budget_server = ray.remote(BudgetServer).options(num_cpus=0).remote(core.shared_budget, size)
        self.process_id = self._gather(
            [h.load.remote(self.packed, ProcessId.here()) for h in self.hosts], placing=True
        )
        start = {
            "budget": core.budget,
            "next_barrier": core.next_barrier,
            "last_epoch": core.last_epoch,
            "shared_budget": core.shared_budget,
            "listening": bool(self.supervisor.listeners),
            "journaled": self.supervisor.checkpoint is not None,
            "untried": self.supervisor.first.armed and not core.nfev,
            "streak": FailureStreak(core.result() if core.nfev else None),
            "first_budget": core.budget and max(1, core.budget // size),
        }
        calls = []
        for rank, (first, end) in enumerate(itertools.pairwise(self.edges)):
            states = container.to_bytes([core.islands[index].snapshot() for index in range(first, end)])
            calls.append(
                self.hosts[rank].set_up.remote(
                    rank, self.hosts, self.edges, self.budget_server, start | {"islands": states}
                )
            )
        self._gather([*calls, *([self.budget_server.lease.remote(0)] if self.budget_server else [])])
        self.latest = {}
        self.polls = {host.update.remote(False).future(): rank for rank, host in enumerate(self.hosts)}

    def _work(self, steps: int) -> None:
        core, supervisor = self.core, self.supervisor
        decision, due = barrier.BarrierDecision(core.next_barrier), time.monotonic() + self._interval()
        while True:
            round_, self.working = next(self.rounds), True
            calls = [
                host.advance.remote(round_, _for_host(decision, first, end), steps).future()
                for host, (first, end) in zip(self.hosts, itertools.pairwise(self.edges), strict=True)
            ]
            due, paused = self._await_round(round_, calls, due)
            self.working, reports = False, [call.result() for call in calls]
            met = all(report is not None for report in reports)
            over = met and (not core.model.synchronous or all(report.finished for report in reports))
            if (over or not met) and not supervisor.interrupts.requested and self._has_outage(over):
                self._snapshot(decision.next_barrier, paused)
                return self._last_updates()
            if over or supervisor.interrupts.requested or steps < UNLIMITED or time.monotonic() >= due:
                due = self._snapshot(decision.next_barrier, paused)
            if over or supervisor.interrupts.requested:
                return self._last_updates()
            decision = (
                barrier.decide(core.model, decision.next_barrier, reports)
                if met
                else barrier.BarrierDecision(decision.next_barrier)
            )
            steps = min(UNLIMITED, steps * 4 if steps < 1 << 14 else UNLIMITED)

    def _has_outage(self, ending: bool) -> bool:
        streak, found = self.supervisor.streak, self._gather([h.failing.remote(ending) for h in self.hosts])
        if outage := next(filter(None, (message for message, _ in found)), None):
            streak.outage, streak.suspects = outage, {t: each for _, own in found for t, each in own.items()}
        return outage is not None

    def _await_round(self, round_: int, calls: list[Future[Any]], due: float) -> tuple[float, float]:
        """Wait for all hosts. Gives when the next snapshot is due, and since when they have paused."""
        halted = math.inf
        interrupted = math.inf
        while not self._wait(calls):
            now, synchronous = time.monotonic(), self.core.model.synchronous
            if self.supervisor.interrupts.requested:
                interrupted = min(interrupted, now)
                if now - interrupted > SECONDS_TO_HALT:
                    raise _Abandoned
            tired = any(call.done() and call.result() is None for call in calls)
            if halted == math.inf and (tired or interrupted <= now or (now >= due and synchronous)):
                halted = now
                for host in self.hosts:
                    host.halt.remote(round_)
            elif now >= due and not synchronous and halted == math.inf:  # needs no common moment
                due = self._snapshot(self.core.next_barrier, now)
        return due, min(halted, time.monotonic())

    def _snapshot(self, next_barrier: int, paused: float) -> float:
        parts = self._gather([host.snapshot.remote() for host in self.hosts])
        islands = [island for part in parts for island in container.from_bytes(part)]
        self.core.restore({"islands": islands, "next_barrier": next_barrier, "budget": self.core.budget})
        self.core.release(self.core.pending().ids)
        self.core.events()  # the hosts announce their own
        self.supervisor.save()
        now = time.monotonic()
        return now + max(self._interval(), 10 * (now - paused))  # keeps the pauses under a tenth

    def _interval(self) -> float:
        return self.supervisor.checkpoint_every if self.supervisor.checkpoint else SNAPSHOT_EVERY

    def _gather(self, refs: list[Any], *, placing: bool = False) -> list[Any]:
        calls, start = [ref.future() for ref in refs], time.monotonic()
        interrupted = math.inf
        while not self._wait(calls):
            now = time.monotonic()
            interrupted = min(interrupted, now) if self.supervisor.interrupts.requested else interrupted
            if now - interrupted > (0 if placing else 5 * SECONDS_TO_HALT):
                raise _Abandoned
            if placing and (capacity := self.placement.capacity()) < len(calls) and capacity:
                raise _Crash("a node was lost")
            if placing and (not capacity or now - start > SECONDS_TO_START):
                raise EvaluationError(self.placement.shortage(len(calls)))
        return [call.result() for call in calls]

    def _wait(self, calls: list[Future[Any]]) -> bool:
        """Pass on updates for a moment, raise what went wrong, and say whether all calls are done."""
        waiting = [call for call in calls if not call.done()]
        if waiting:
            concurrent.futures.wait([*waiting, *self.polls], TICK, concurrent.futures.FIRST_COMPLETED)
        finished = [call for call in calls if call.done()]
        polls = [poll for poll in self.polls if poll.done()]
        for poll in polls:
            if poll.exception() is None:
                rank = self.polls.pop(poll)
                self.polls[self.hosts[rank].update.remote(True).future()] = rank
                self._hear(rank, poll.result())
        for error in filter(None, (call.exception() for call in [*finished, *polls])):
            error = own_error(error) if isinstance(error, ray.exceptions.RayTaskError) else error
            if isinstance(error, LOST):
                raise _Crash(cause_of(error))
            raise error
        return len(finished) == len(calls)

    def _hear(self, rank: int, update: HostUpdate) -> None:
        self.latest[rank] = update
        self.supervisor.journal.add(update.entries)
        self._note_failures(update)
        self.supervisor.notes["repeated"] += update.repeated
        self.supervisor.emit(update.events)
        if len(self.latest) == len(self.hosts):
            updates = self.latest.values()
            self.supervisor.show(sum(each.nfev for each in updates), best_of(each.best for each in updates))

    def _note_failures(self, update: HostUpdate) -> None:
        streak, after_signal = self.supervisor.streak, self.supervisor.interrupts.requested
        for entry in update.entries:
            if "error" in entry:
                streak.note_if_signalled(entry["id"], np.array(entry["x"]), entry["error"], after_signal)

    def _last_updates(self) -> None:
        polls, self.polls = list(self.polls), {}
        while concurrent.futures.wait(polls, 0.02).not_done:
            for host in self.hosts:
                host.hurry.remote()
        for call in [*polls, *(host.update.remote(False).future() for host in self.hosts)]:
            if call.exception() is None:
                self._note_failures(call.result())
                self.supervisor.emit(call.result().events)
                self.supervisor.notes["repeated"] += call.result().repeated

    def _lost_islands(self) -> list[int]:
        if len(self.process_id) != len(self.hosts):
            return []
        answers = [host.halt.remote(UNLIMITED).future() for host in self.hosts]
        concurrent.futures.wait(answers, 2.0)
        dead = [rank for rank, answer in enumerate(answers) if answer.done() and answer.exception()]
        return [index for rank in dead for index in range(self.edges[rank], self.edges[rank + 1])]

    def _fall_back(self) -> None:
        self.supervisor.recover()
        self.supervisor.save(announce=False)

    def _end_actors(self) -> None:
        places = self.process_id if self.working else []
        for host, place in itertools.zip_longest(self.hosts, places):
            end_actor(host, place)
        if self.budget_server is not None:
            end_actor(self.budget_server)
        self.hosts, self.process_id, self.budget_server, self.polls, self.working = [], [], None, {}, False


def _for_host(decision: barrier.BarrierDecision, first: int, end: int) -> barrier.BarrierDecision:
    members = {index: own for index, own in decision.members.items() if first <= index < end}
    return barrier.BarrierDecision(decision.next_barrier, decision.stop, members)
