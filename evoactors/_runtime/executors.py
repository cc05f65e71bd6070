"""Workers from any `concurrent.futures.Executor`."""

import functools
import os
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from typing import Any

import numpy as np

from .._optimizer.batch import Batch
from .failures import EvaluationError
from .objective import Evaluated, Objective
from .pool import Death, Workers
from .serialization import pack, unpack


class _Parcel:
    """The objective itself for a thread; for a process, something that plain pickle can carry."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective

    def __call__(self, batch: Batch) -> Evaluated:
        return self.objective(batch)

    @functools.cached_property
    def packed(self) -> bytes:
        return pack(self.objective)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (self.packed,)


@functools.lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> Any:
    try:
        return unpack(packed)
    except Exception as error:  # raised while unpickling, it would kill the worker and hide the cause
        return functools.partial(_refuse, f"a worker could not load the objective: {error!r}")


def _refuse(message: str, batch: Batch) -> None:
    raise RuntimeError(message)


class ExecutorWorkers(Workers):
    """The user's executor is never shut down. If a dying process breaks it, pools of our own take over."""

    def __init__(
        self, executor: Executor, size: int | None, objective: Objective, *, owned: bool = False
    ) -> None:
        self.executor, self.parcel = executor, _Parcel(objective)
        self.size = size or getattr(executor, "_max_workers", None) or os.cpu_count() or 1
        self.idle = [executor] * self.size
        self.busy: dict[Future[Any], Executor] = {}
        self.owned = {executor} if owned else set()
        if isinstance(executor, ProcessPoolExecutor):
            _ = self.parcel.packed

    def has_idle(self) -> bool:
        return bool(self.idle)

    def submit(self, batch: Batch) -> Future[Any]:
        executor = self.idle.pop()
        try:
            future = executor.submit(self.parcel, batch)
        except BrokenExecutor as error:
            executor = self._replacement(executor, error)
            future = executor.submit(self.parcel, batch)
        self.busy[future] = executor
        return future

    def collect(self, future: Future[Any]) -> Evaluated | Death:
        executor = self.busy.pop(future)
        if isinstance(error := future.exception(), BrokenExecutor):
            self.idle.append(self._replacement(executor, error))
            return Death("its process ended abruptly", certain=executor is not self.executor)
        self.idle.append(executor)
        return (
            Evaluated(0, (np.empty(0), None, None), interrupted=True)
            if isinstance(error, KeyboardInterrupt)
            else future.result()
        )

    def _replacement(self, broken: Executor, error: BaseException) -> Executor:
        if not isinstance(broken, ProcessPoolExecutor):
            raise EvaluationError(f"the executor broke down, and cannot be restarted: {error!r}") from error
        if broken in self.owned:
            self.owned.remove(broken)
            broken.shutdown(wait=False)
        # One process each, so that the next death takes no other evaluation with it.
        settings = (getattr(broken, name) for name in ("_mp_context", "_initializer", "_initargs"))
        self.owned.add(fresh := ProcessPoolExecutor(1, *settings))
        return fresh

    def close(self) -> None:
        for future in self.busy:
            future.cancel()
        if (program := self.parcel.objective.program) is not None:
            program.close()
        for executor in self.owned:
            if executor in self.busy.values():
                from .processes import end_tree

                for pid in list(getattr(executor, "_processes", None) or ()):
                    end_tree(pid)
            executor.shutdown(cancel_futures=True)
