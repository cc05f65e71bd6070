"""The driver's hosts: starting them, calling them, and hearing their answers in order."""

import contextlib
import functools
import math
import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

import attrs
import ray

from ....._islands.barrier import BarrierReport
from ....._storage import container
from ....._storage.parts import Parts
from ....collector import TICK
from ....supervisor import Supervisor
from ..actors import LOST, ProcessId, cause_of, own_error
from ..placement import Placement
from .host import MOST_UNREAD, IslandHost
from .messages import HostUpdate

UPDATES_PER_SECOND, RAREST_UPDATE = 20, 2.0  # from all hosts together; and seconds
# How long Ctrl-C waits for a host: one that is in a slow evaluation, and any other.
SECONDS_TO_HALT, SECONDS_TO_ANSWER = 2.0, 10.0


class Crash(Exception):
    """A host, or the budget server, is gone."""


class Abandoned(Exception):
    """Ctrl-C came, and a host does not answer."""


def _discard(answer: Any) -> None:
    """For a call that is only waited for."""


@attrs.define(eq=False)
class HostHandle:
    """The driver's view of one actor."""

    actor: Any
    process_id: ProcessId | None = None  # once it has loaded
    islands: range = range(0)
    # Calls that are not answered yet, each with who takes the answer. None stands for a poll.
    calls: deque[tuple[Any, Callable[[Any], object] | None]] = attrs.Factory(deque)
    latest: HostUpdate | None = None
    report: BarrierReport | None = None  # of the present round
    next_poll: float = math.inf
    is_halted: bool = True  # whether it is known to evaluate nothing


class HostGroup:
    """Hosts with islands are `working`; the others are loading, or spare."""

    def __init__(
        self,
        supervisor: Supervisor,
        placement: Placement,
        load: tuple[Any, ...],
        has_evaluators: bool,
        on_update: Callable[[HostUpdate], None],
    ) -> None:
        self.supervisor, self.placement, self.on_update = supervisor, placement, on_update
        self.has_evaluators = has_evaluators
        self.load = *map(ray.put, load), has_evaluators, ProcessId.here()
        self.actor_class = ray.remote(enable_task_events=False)(IslandHost)  # there are hundreds a second
        self.hosts: list[HostHandle] = []
        self.lost: list[int] = []  # the islands of the hosts that have died
        self.round, self.round_began, self.answered_at = 0, 0.0, 0.0

    @property
    def working(self) -> list[HostHandle]:
        return [host for host in self.hosts if host.islands]

    @property
    def ready(self) -> list[HostHandle]:
        return [host for host in self.hosts if host.process_id is not None]

    @property
    def updates(self) -> list[HostUpdate]:
        return [host.latest for host in self.working if host.latest is not None]

    @property
    def is_slow(self) -> bool:
        """Whether a host may take as long to answer as an evaluation takes."""
        return not self.has_evaluators and any(update.is_slow for update in self.updates)

    def resize(self, count: int) -> None:
        """Hosts beyond that number go, unless they have islands."""
        for host in [host for host in self.hosts[count:] if not host.islands]:
            self._end(host)
        for _ in range(count - len(self.hosts)):
            if self.has_evaluators:  # they hold the resources
                actor = self.actor_class.options(num_cpus=0, scheduling_strategy="SPREAD").remote()
            else:
                actor = self.placement.start(self.actor_class)
            self.hosts.append(host := HostHandle(actor))
            host.calls.append((actor.load.remote(*self.load), functools.partial(setattr, host, "process_id")))

    def call(
        self, host: HostHandle, method: str, *arguments: Any, then: Callable[[Any], object] = _discard
    ) -> None:
        host.calls.append((getattr(host.actor, method).remote(*arguments), then))

    def poll(self, host: HostHandle, method: str = "update", *arguments: Any) -> None:
        """For the methods that answer with an update."""
        host.calls.append((getattr(host.actor, method).remote(*arguments), None))

    def ask_all(self, method: str, *arguments: Any) -> list[Any]:
        answers: dict[HostHandle, Any] = dict.fromkeys(self.working)
        for host in answers:
            self.call(host, method, *arguments, then=functools.partial(answers.__setitem__, host))
        self.settle()
        return list(answers.values())

    def peek(self, hosts: Iterable[HostHandle], method: str, *arguments: Any) -> list[Any] | None:
        """For a job's thread: the answers, or None if they do not come soon."""
        calls = [getattr(host.actor, method).remote(*arguments) for host in hosts]
        with contextlib.suppress(ray.exceptions.RayError):
            return ray.get(calls, timeout=0.5 if self.is_slow else 6 * SECONDS_TO_ANSWER)
        return None

    def settle(self) -> None:
        """Listen until every call to a working host, polls apart, has its answer."""
        self.wait_until(lambda: not any(then for host in self.working for _, then in host.calls))

    def wait_until(self, condition: Callable[[], bool]) -> None:
        interrupted = math.inf
        while not condition():
            self.listen()
            if self.supervisor.interrupts.requested:
                interrupted = min(interrupted, time.monotonic())
                patience = SECONDS_TO_HALT if self.is_slow or self.has_evaluators else SECONDS_TO_ANSWER
                if time.monotonic() - max(interrupted, self.answered_at) > patience:
                    raise Abandoned

    def begin_round(self) -> None:
        self.round, self.round_began = self.round + 1, time.monotonic()
        for host in self.hosts:
            host.report = None

    def listen(self) -> None:
        """Poll the hosts that are due, wait a moment, and take what has been answered."""
        now, idle = time.monotonic(), [host for host in self.working if not host.calls]
        for host in idle:
            if host.next_poll <= now:
                self.poll(host)
        patience = min([TICK, *(host.next_poll - now for host in idle if not host.calls)])
        awaited = {host.calls[0][0]: host for host in self.hosts if host.calls}
        with self.supervisor.waiting:
            if not awaited:
                return time.sleep(patience)
            answered = ray.wait(list(awaited), timeout=patience)[0]
        if answered and len(awaited) > 2:
            answered = ray.wait(list(awaited), num_returns=len(awaited), timeout=0)[0]
        for call in answered:
            self._take(awaited[call])
        return None

    def take_update(self, host: HostHandle, update: HostUpdate) -> None:
        host.latest, now = update, time.monotonic()
        if update.round == self.round:
            host.report = update.report or host.report
        # A host cannot call the driver. So it is asked often while a round is young, or results come.
        usual = min(max(len(self.hosts), 2) / UPDATES_PER_SECOND, RAREST_UPDATE)
        is_full = len(update.events) + len(update.entries) >= MOST_UNREAD
        urgent = is_full or (update.entries and self.supervisor.checkpoint)
        host.next_poll = now + (0 if urgent else min(usual, (now - self.round_began) / 10))
        self.on_update(update)

    def take_halt(self, host: HostHandle, update: HostUpdate | None) -> None:
        """None comes from a host whose islands were not built yet."""
        host.is_halted = True
        if update is not None:
            self.take_update(host, update)

    def close(self) -> None:
        for host in list(self.hosts):
            self._end(host)

    def _take(self, host: HostHandle) -> None:
        call, then = host.calls[0]
        try:
            # A stream stays first in line until it ends.
            answer = next(call, None) if isinstance(call, ray.ObjectRefGenerator) else call
            if answer is None or answer is call:
                host.calls.popleft()
            if answer is None:
                return
            answer = ray.get(answer)
        except ray.exceptions.RayTaskError as error:
            if isinstance(own := own_error(error), LOST):
                raise Crash(cause_of(own)) from None
            raise own from None
        except LOST as error:
            self.lost += host.islands
            host.is_halted, host.latest = True, None
            self._end(host)
            raise Crash(cause_of(error)) from None
        if then is None:
            self.take_update(host, answer)
        else:
            self.answered_at = time.monotonic()
            then(answer)

    def _end(self, host: HostHandle) -> None:
        self.hosts.remove(host)
        if self.has_evaluators and host.process_id is not None and host.latest is not None:
            ray.wait([host.actor.close.remote()], timeout=SECONDS_TO_ANSWER)
        is_evaluating = not (self.has_evaluators or host.is_halted)
        self.placement.end(host.actor, host.process_id if is_evaluating else None)


class Snapshot:
    """As it comes in: each host sends a head, and then its islands in parts, which stay encoded."""

    def __init__(self, group: HostGroup) -> None:
        self.group, self.parts = group, Parts(container.from_bytes)
        self.told: set[int] = set()  # the ids of the journal that it holds
        self.mail: list[Any] = []
        self.nfev, self.seconds = 0, 0.0  # the longest that it took a host
        self._began: dict[HostHandle, float] = {}

    def gather(self) -> None:
        for host in self.group.working:
            self.group.call(host, "snapshot", then=functools.partial(self._take, host))
        self.group.settle()

    def state(self, budget: int | None, next_barrier: int) -> dict[str, Any]:
        """As a saved file has it."""
        clock = {"budget": budget, "nfev": self.nfev, "next_barrier": next_barrier}
        return clock | {"islands": self.parts, "mail": self.mail}

    def _take(self, host: HostHandle, item: tuple[Any, ...]) -> None:
        if host in self._began:
            self.parts.add(*item)
            self.seconds = max(self.seconds, time.monotonic() - self._began[host])
            return
        (update, told, mail), self._began[host] = item, time.monotonic()
        self.nfev += update.nfev
        self.told.update(told)
        self.mail += mail
        self.group.take_update(host, update)
