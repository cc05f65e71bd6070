"""Ray actors that evaluate points."""

import time
from concurrent.futures import Future
from typing import Any

import ray

from ..._base.arrays import Floats, Ints
from ..._optimizer.batch import Batch
from ..failures import EvaluationError
from ..objective import Evaluated
from ..pool import Death, Workers
from .actors import LOST, ProcessId, cause_of, end_actor, loaded, own_error
from .cluster import SECONDS_TO_START, Placement

MOST_FAILED_STARTS = 5


class EvaluationWorker:
    """The actor: it loads the objective once, and evaluates batches."""

    def load(self, packed: bytes) -> ProcessId:
        self.objective, self.space = loaded(packed)
        self.objective.warm_up()  # or compiling would count toward the first timeout
        return ProcessId.here()

    def evaluate(self, ids: Ints, x: Floats) -> Evaluated:
        return self.objective(Batch(ids, x.copy(), self.space))


class RayWorkers(Workers):
    """A fixed number of actors, of which each one that dies or hangs is replaced."""

    def __init__(self, packed: bytes, placement: Placement, wanted: int | None) -> None:
        self.size, self.placement = placement.count(wanted), placement
        self.packed, self.actor_class = (
            ray.put(packed),
            ray.remote(EvaluationWorker).options(**placement.options()),
        )
        self.idle: list[tuple[Any, ProcessId]] = []
        self.busy: dict[Future[Any], tuple[Any, ProcessId]] = {}
        self.coming: dict[Future[Any], Any] = {}
        self.failed_starts, self.last_alive = 0, time.monotonic()
        for _ in range(self.size):
            self._start()

    def _start(self) -> None:
        actor = self.actor_class.remote()
        self.coming[actor.load.remote(self.packed).future()] = actor

    def has_idle(self) -> bool:
        for future in [future for future in self.coming if future.done()]:
            actor, error = self.coming.pop(future), future.exception()
            if error is None:
                self.idle.append((actor, future.result()))
                self.failed_starts = 0
                continue
            end_actor(actor)
            if not isinstance(error, LOST):
                raise own_error(error)
            self.failed_starts += 1
            if self.failed_starts >= MOST_FAILED_STARTS * self.size:
                raise EvaluationError(f"Ray workers keep dying as they start: {cause_of(error)}")
            self._start()
        # After a lost node some replacements may never find room; the others carry the run.
        if self.idle or self.busy:
            self.last_alive = time.monotonic()
        elif not self.placement.capacity() or time.monotonic() - self.last_alive > SECONDS_TO_START:
            raise EvaluationError(self.placement.shortage(self.size))
        return bool(self.idle)

    def starting(self) -> list[Future[Any]]:
        return list(self.coming)

    def submit(self, batch: Batch) -> Future[Any]:
        worker = self.idle.pop()
        future = worker[0].evaluate.remote(batch.ids, batch.x).future()
        self.busy[future] = worker
        return future

    def collect(self, future: Future[Any]) -> Evaluated | Death:
        worker, error = self.busy.pop(future), future.exception()
        if isinstance(error, LOST):
            end_actor(worker[0])
            self._start()
            return Death(cause_of(error))
        self.idle.append(worker)
        if error is not None:
            raise own_error(error)
        return future.result()

    def abort(self, future: Future[Any]) -> None:
        end_actor(*self.busy.pop(future))
        self._start()

    def close(self) -> None:
        for worker in self.busy.values():
            end_actor(*worker)
        for actor in [*(actor for actor, _ in self.idle), *self.coming.values()]:
            end_actor(actor)
