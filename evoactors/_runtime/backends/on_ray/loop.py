"""A run on Ray: joining the cluster, and choosing between a pool and hosts."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

from ....algorithms._open_settings import for_workers
from ...objectives.objective import Objective
from ...remote import RemoteArchipelago
from ...supervisor import Supervisor
from ..loop import Loop
from ..pool import CallRules, Pool
from ..serialization import pack
from .allotment import Allotment
from .cluster import connected
from .islands.driver import IslandDriver
from .placement import Placement, needs_of
from .workers import RayWorkers


class RayLoop(Loop):
    """Without islands the workers only evaluate. With them they are hosts, or the hosts' `evaluators`."""

    def __init__(
        self,
        core: Any,
        objective: Objective,
        rules: CallRules,
        resources: Any,
        workers: int | None,
        evaluators: bool,
    ) -> None:
        self.needs, self.rules, self.wanted, self.evaluators = needs_of(resources), rules, workers, evaluators
        self.packed = pack((objective, core.task.space), on_ray=True)
        self.has_islands, self.most = isinstance(core, RemoteArchipelago), math.inf
        if self.has_islands:  # only to raise now, if it cannot be sent
            pack(core.model, "the algorithm, topology or a policy", on_ray=True)
        if self.has_islands and not evaluators:
            self.most = core.island_count
            core.widen(1)
        algorithm = core.model.algorithms if self.has_islands else core.algorithm
        self.needs_width = for_workers(algorithm, 1) != algorithm
        self.joined = contextlib.ExitStack()
        self.allotment: Allotment | None = None

    @contextlib.contextmanager
    def opened(self, supervisor: Supervisor) -> Iterator[None]:
        with self.joined:
            if self.needs_width and (count := self._join(supervisor).count):
                supervisor.core.widen(count)
                self.needs_width = False
            yield

    def run(self, supervisor: Supervisor) -> None:
        # Ray is left before the run is saved, since a SIGTERM may take its course then.
        with self.joined:
            allotment = self.allotment or self._join(supervisor)
            with supervisor.interrupts:
                if self.has_islands:
                    rules = self.rules if self.evaluators else None
                    IslandDriver(supervisor, self.packed, allotment, rules).drive()
                else:
                    workers = RayWorkers(self.packed, allotment.placement, allotment.count, allotment)
                    with contextlib.closing(workers):
                        Pool(supervisor, workers, self.rules).run()

    def _join(self, supervisor: Supervisor) -> Allotment:
        with supervisor.waiting:
            self.joined.enter_context(connected((self.wanted or 0) * self.needs.get("CPU", 0)))
            allotment = self.allotment = Allotment(Placement(self.needs), self.wanted, self.most)
            self.joined.callback(setattr, self, "allotment", None)
            self.joined.callback(allotment.close)
            with supervisor.interrupts:  # only now, since Ray sets a handler of its own as it starts
                allotment.first(lambda: supervisor.interrupts.requested)
        return allotment
