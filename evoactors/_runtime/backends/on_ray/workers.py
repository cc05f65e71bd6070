"""Ray actors that evaluate points."""

import time
from concurrent.futures import Future
from typing import Any

import ray

from ...._base.arrays import Floats, Ints
from ...._optimizer.batch import Batch
from ...objectives.objective import Evaluated
from ...recovery.failures import EvaluationError
from ..workers import OwnWorkers
from .actors import LOST, ProcessId, cause_of, end_actor, loaded, own_error
from .cluster import SECONDS_TO_START, Placement


class EvaluationWorker:
    """The actor: it loads the objective once, and evaluates batches."""

    def load(self, packed: bytes, driver: ProcessId) -> ProcessId:
        self.objective, self.space = loaded(packed, driver)
        self.objective.warm_up()  # or compiling would count toward the first timeout
        return ProcessId.here()

    def evaluate(self, ids: Ints, x: Floats) -> Evaluated:
        return self.objective(Batch(ids, x.copy(), self.space))


class RayWorkers(OwnWorkers):
    """Workers that are Ray actors."""

    def __init__(self, packed: bytes, placement: Placement, wanted: int | None) -> None:
        size, self.placement, self.packed = placement.count(wanted), placement, ray.put(packed)
        self.actor_class = ray.remote(EvaluationWorker).options(**placement.options())
        self.last_alive = time.monotonic()
        super().__init__(size)

    def start(self) -> tuple[Future[Any], Any]:
        actor = self.actor_class.remote()
        return actor.load.remote(self.packed, ProcessId.here()).future(), actor

    def call(self, worker: Any, batch: Batch) -> Future[Any]:
        return worker.evaluate.remote(batch.ids, batch.x).future()

    def end(self, worker: Any, greeting: ProcessId | None = None) -> None:
        end_actor(worker, greeting)

    def cause_of_death(self, error: BaseException) -> str:
        if not isinstance(error, LOST):
            raise own_error(error)
        return cause_of(error)

    def has_idle(self) -> bool:
        # After a lost node some replacements may never find room; the others carry the run.
        if super().has_idle() or self.busy:
            self.last_alive = time.monotonic()
        elif not self.placement.capacity() or time.monotonic() - self.last_alive > SECONDS_TO_START:
            raise EvaluationError(self.placement.shortage(self.size))
        return bool(self.idle)
