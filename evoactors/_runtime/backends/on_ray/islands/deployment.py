"""Which host has which islands, and how many evaluators."""

import contextlib
import functools
import itertools
import math
import time
from collections.abc import Callable
from typing import Any

import ray

from ....._islands.model import Model
from ....remote import RemoteArchipelago
from ....supervisor import Supervisor
from ...pool import CallRules
from ...serialization import pack
from ..actors import LOST, cause_of
from ..quota import WorkerQuota
from ..shipment import Shipment
from .host_core import BudgetServer
from .host_group import Abandoned, Crash, HostGroup, HostHandle
from .messages import Assignment, HostUpdate

EVALUATORS_PER_HOST = 8  # they serve all of its islands, so few hosts leave few of them idle
SECONDS_FOR_STRAGGLERS = 20.0  # how long hosts that are ready wait for those that are not


class Deployment:
    """Without `rules` each worker is a host. With them the workers are the evaluators of a few hosts."""

    def __init__(
        self,
        supervisor: Supervisor,
        model: Model,
        shipment: Shipment,
        quota: WorkerQuota,
        rules: CallRules | None,
        on_update: Callable[[HostUpdate], None],
    ) -> None:
        self.supervisor, self.quota, self.rules = supervisor, quota, rules
        self.island_count = model.islands.count
        load = Shipment(pack(model, on_ray=True)), shipment
        self.group = HostGroup(supervisor, quota.placement, load, rules is not None, on_update)
        self.workers, self.spare_since = quota.count, math.inf
        self.arrangements = itertools.count()
        self.budget_server: Any = None

    def deal(self, core: RemoteArchipelago, next_barrier: int) -> None:
        """Wait for hosts, and have each build its islands as the snapshot has them."""
        group, hosts = self.group, self._gathered()
        edges = [self.island_count * rank // len(hosts) for rank in range(len(hosts) + 1)]
        self._replace_server(core.budget is not None and core.model.pools_budget and len(hosts) > 1)
        shared = {
            "arrangement": next(self.arrangements),
            "hosts": [host.actor for host in hosts],
            "edges": edges,
            "budget": core.snapshot["budget"],
            "budget_server": self.budget_server,
            "rules": self.rules,
            "listening": self.supervisor.listening,
            "recorded": self.supervisor.recorded,
            "shows_front": self.supervisor.bar is not None and core.task.objectives is not None,
            "has_checkpoint": self.supervisor.checkpoint is not None,
            "is_new_run": not core.nfev,
            "later_algorithms": core.model.later_algorithms,
            "links": core.controller and core.controller.edges,
        }
        for rank, host in enumerate(hosts):
            host.islands = range(edges[rank], edges[rank + 1])
            group.call(host, "set_up", Assignment(rank=rank, **shared))
        if (parts := core.snapshot.get("islands")) is not None:
            shares = [[own for own in parts.ranges() if _overlap(own, host.islands)] for host in hosts]
            for layer in itertools.zip_longest(*shares):  # a part for each host at a time
                for host, indices in zip(hosts, layer, strict=True):
                    if indices is not None:
                        group.call(host, "restore", indices, parts.content(indices))
                group.settle()
        for host in hosts:
            mail = [message for message in core.snapshot.get("mail", ()) if message[1] in host.islands]
            group.call(host, "begin", next_barrier, mail)
        self._share_evaluators()
        group.settle()

    def fund(self, left: int) -> None:
        if self.budget_server is not None:
            try:
                ray.get(self.budget_server.fund.remote(left, len(self.group.working)))
            except LOST as error:
                raise Crash(cause_of(error)) from None

    def is_outdated(self) -> bool:
        """Follows the cluster, and says whether the islands are to be dealt anew."""
        group, before = self.group, self.workers
        wanted, working = self._follow_cluster(), len(group.working)
        if self.rules is None:
            group.resize(wanted)
            return self._has_gathered(len(group.ready) > working)
        if self.workers != before:
            self._share_evaluators()
        return not working / 2 < wanted < working * 2

    def halt(self, drain: bool, await_mail: bool = True) -> None:
        """Until no mail is on its way, and with `drain` no evaluation either."""
        group = self.group
        group.begin_round()
        for host in group.working:
            group.call(host, "halt", drain, then=functools.partial(group.take_halt, host))
        group.settle()
        group.wait_until(
            lambda: (
                not any((await_mail and u.has_mail_out) or (drain and u.is_evaluating) for u in group.updates)
            )
        )

    def retire(self) -> list[int]:
        """After a crash: let the other hosts finish their evaluations, and give the islands that are lost."""
        group = self.group
        for _ in range(len(group.hosts) + 1):
            with contextlib.suppress(Crash):
                self.halt(drain=True, await_mail=False)  # what was sent to a dead host never arrives
                break
        lost, group.lost = group.lost, []
        return lost

    def close(self) -> None:
        self.group.close()
        self._replace_server(False)

    def _gathered(self) -> list[HostHandle]:
        group = self.group
        for host in group.hosts:
            host.islands, host.latest, host.next_poll = range(0), None, math.inf
        while True:
            group.resize(self._follow_cluster())
            if self._has_gathered(bool(group.ready)):
                return group.ready
            if self.supervisor.interrupts.requested:
                raise Abandoned
            group.listen()

    def _has_gathered(self, has_spare: bool) -> bool:
        self.spare_since = min(self.spare_since, time.monotonic()) if has_spare else math.inf
        all_ready = len(self.group.ready) == len(self.group.hosts)
        return has_spare and (all_ready or time.monotonic() - self.spare_since > SECONDS_FOR_STRAGGLERS)

    def _follow_cluster(self) -> int:
        """How many hosts there should be."""
        if self.rules is None:
            self.workers = self.quota.now(len(self.group.hosts))
            return self.workers
        self.workers = self.quota.now(self.workers)
        return min(self.island_count, max(1, math.ceil(self.workers / EVALUATORS_PER_HOST)))

    def _share_evaluators(self) -> None:
        if self.rules is None:
            return
        for host in self.group.working:
            edges = host.islands.start, host.islands.stop
            slots = range(*(self.workers * edge // self.island_count for edge in edges))
            self.group.call(host, "hire", self.quota.placement.for_host(slots), len(slots))

    def _replace_server(self, needed: bool) -> None:
        if self.budget_server is not None:
            ray.kill(self.budget_server)
        options = self.quota.placement.beside_the_caller()
        self.budget_server = ray.remote(BudgetServer).options(**options).remote() if needed else None


def _overlap(a: range, b: range) -> bool:
    return a.start < b.stop and b.start < a.stop
