"""Ray actors that evaluate points."""

from concurrent.futures import Future
from typing import Any

import ray

from ...._base.arrays import Floats, Ints
from ...._optimizer.batch import Batch
from ...objectives.objective import Evaluated
from ..workers import Death, OwnWorkers
from .actors import LOST, ProcessId, cause_of, own_error
from .placement import Placement
from .quota import WorkerQuota
from .shipment import Shipment, ShippedObjective


class EvaluationWorker:
    """The actor: it loads the objective once, and evaluates batches."""

    def load(self, shipment: Shipment, driver: ProcessId) -> ProcessId:
        self.objective = ShippedObjective(shipment, driver)
        return ProcessId.here()

    def evaluate(self, ids: Ints, x: Floats, shared: Ints | None) -> Evaluated:
        return self.objective(Batch(ids, x.copy(), self.objective.space, shared=shared))


class RayWorkers(OwnWorkers):
    """Workers that are Ray actors. With a `quota`, their number follows the cluster."""

    def __init__(
        self, shipment: Shipment, placement: Placement, size: int, quota: WorkerQuota | None = None
    ) -> None:
        self.shipment, self.placement, self.quota = ray.put(shipment), placement, quota
        self.actor_class = ray.remote(EvaluationWorker)
        super().__init__(size)

    def start(self) -> tuple[Future[Any], Any]:
        actor = self.placement.start(self.actor_class)
        return actor.load.remote(self.shipment, ProcessId.here()).future(), actor

    def call(self, worker: Any, batch: Batch) -> Future[Any]:
        return worker.evaluate.remote(batch.ids, batch.x, batch.shared).future()

    def end(self, worker: Any, identity: ProcessId | None = None) -> None:
        self.placement.end(worker, identity)

    def death(self, error: BaseException, identity: ProcessId | None = None) -> Death:
        if not isinstance(error, LOST):
            raise own_error(error)
        # A lost node is no point's fault. Until Ray knows of it, its actors are only unavailable.
        with_node = isinstance(error, ray.exceptions.ActorUnavailableError) or getattr(
            error, "preempted", False
        )
        return Death(cause_of(error), certain=not with_node and (identity is None or identity.node_lives()))

    def has_idle(self) -> bool:
        if self.quota is not None and (size := self.quota.now(self.size)) != self.size:
            self.resize(size)
        return super().has_idle()
