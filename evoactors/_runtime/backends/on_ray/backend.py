"""The Ray back end: joining the cluster, and choosing between a pool and hosts."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from typing import Any, cast

from ...._optimizer.core import OptimizerCore
from ....algorithms._open_settings import for_workers
from ...objectives.objective import Objective
from ...remote import RemoteArchipelago, RunCore
from ...supervisor import Supervisor
from ..backend import Backend
from ..pool import CallRules, Pool
from ..serialization import pack
from .cluster import connected, is_client
from .islands.driver import IslandDriver
from .placement import Placement, needs_of
from .quota import WorkerQuota
from .shipment import Shipment
from .workers import RayWorkers


class RayBackend(Backend):
    """Without islands the workers only evaluate. With them they are hosts, or the hosts' evaluators."""

    can_kill = True
    hosts_islands = True

    def default_size(self) -> None:
        return None

    def prepare(self, core: RunCore, objective: Objective, options: Mapping[str, Any]) -> None:
        self.needs = needs_of(options["resources"])
        self.rules = CallRules.of(objective, options["retries"])
        self.wanted = options["workers"]
        self.arrays: list[Any] = []
        self.packed = pack((objective, core.task.space), on_ray=True, apart=self.arrays)
        self.has_islands, self.has_evaluators, self.most = False, False, math.inf
        algorithm: Any
        if isinstance(core, RemoteArchipelago):
            if is_client():
                raise ValueError(
                    "islands cannot run over Ray Client (ray://), which cannot stream their snapshots. Send "
                    "the script with ray job submit, or run it on a node with RAY_ADDRESS=auto."
                )
            pack(core.model, "the algorithm, topology or a policy", on_ray=True)  # only to raise now
            self.has_islands = True
            self.has_evaluators = _needs_evaluators(core.island_count, options)
            if not self.has_evaluators:
                self.most = core.island_count
                core.widen(1)
            algorithm = core.model.algorithms
        else:
            algorithm = cast(OptimizerCore, core).algorithm
        self.needs_width = for_workers(algorithm, 1) != algorithm
        self.joined = contextlib.ExitStack()
        self.quota: WorkerQuota | None = None

    @contextlib.contextmanager
    def opened(self, supervisor: Supervisor) -> Iterator[None]:
        with self.joined, super().opened(supervisor):
            if self.needs_width and (count := self._join(supervisor).count):
                cast(OptimizerCore | RemoteArchipelago, supervisor.core).widen(count)
                self.needs_width = False
            yield

    def run(self, supervisor: Supervisor) -> None:
        # Ray is left before the run is saved, since a SIGTERM may take its course then.
        with self.joined:
            quota = self.quota or self._join(supervisor)
            shipment = Shipment.of(self.packed, self.arrays)
            with supervisor.interrupts:
                if self.has_islands:
                    rules = self.rules if self.has_evaluators else None
                    IslandDriver(supervisor, shipment, quota, rules).drive()
                else:
                    workers = RayWorkers(shipment, quota.placement, quota.count, quota)
                    with contextlib.closing(workers):
                        Pool(supervisor, workers, self.rules).run()

    def _join(self, supervisor: Supervisor) -> WorkerQuota:
        with supervisor.waiting:
            self.joined.enter_context(connected((self.wanted or 0) * self.needs.get("CPU", 0)))
            quota = self.quota = WorkerQuota(Placement(self.needs), self.wanted, self.most)
            self.joined.callback(setattr, self, "quota", None)
            self.joined.callback(quota.close)
            with supervisor.interrupts:  # only now, since Ray sets a handler of its own as it starts
                quota.first(lambda: supervisor.interrupts.requested or supervisor.interrupts.warned)
        return quota


def _needs_evaluators(islands: int, options: Mapping[str, Any]) -> bool:
    """Whether hosts leave the evaluations to further actors: to outlive them, or to use more workers."""
    workers = options["workers"]
    if workers is None and options["record"] is not None:
        return True
    return options["timeout"] is not None or options["retries"] is not None or (workers or 0) > islands
