"""The back end for any `concurrent.futures.Executor`."""

import functools
import os
from collections.abc import Mapping
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from typing import Any

import numpy as np

from ..._optimizer.batch import Batch
from ..._scores.reading import Readings
from ..limits import core_count
from ..objectives.objective import Evaluated, Objective
from ..recovery.failures import EvaluationError
from ..remote import RunCore
from .backend import Backend
from .serialization import pack, unpack
from .workers import Death, Workers

# Packages whose `submit` gives futures of their own, and what serves instead.
_FOREIGN = {"submitit": "backend='slurm'", "distributed": "client.get_executor()"}


class ExecutorBackend(Backend):
    """An executor that the user has made."""

    def __init__(self, executor: Executor) -> None:
        if not isinstance(executor, Executor):
            _check_futures(executor)
        self.executor = executor

    def default_size(self) -> int:
        return getattr(self.executor, "_max_workers", None) or core_count()

    def prepare(self, core: RunCore, objective: Objective, options: Mapping[str, Any]) -> None:
        super().prepare(core, objective, options)
        if isinstance(self.executor, ProcessPoolExecutor):
            pack(objective)  # raises if it cannot be sent

    def start_workers(self) -> Workers:
        return ExecutorWorkers(self.executor, self.size, self.objective)


def _check_futures(executor: Any) -> None:
    """Anything will do whose `submit` gives real futures. An unknown one is tried on a call of `int`."""
    lead = (
        f"backend={type(executor).__name__} cannot be driven: submit must return a concurrent.futures.Future"
    )
    for base in type(executor).__mro__:
        if instead := _FOREIGN.get(base.__module__.partition(".")[0]):
            raise TypeError(f"{lead}. Pass {instead} instead.")
    if not isinstance(future := executor.submit(int), Future):
        raise TypeError(f"{lead}, got {future!r:.200}")


class _PicklableObjective:
    """The objective itself for a thread; for a process, something that plain pickle can carry."""

    def __init__(self, objective: Objective, driver: int | None) -> None:
        self.objective, self.driver = objective, driver

    def __call__(self, batch: Batch) -> Evaluated:
        return self.objective(batch)

    @functools.cached_property
    def packed(self) -> bytes:
        return pack(self.objective)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (self.packed, self.driver)


@functools.lru_cache(maxsize=1)
def _unpacked(packed: bytes, driver: int | None) -> Any:
    if driver is not None:
        from ..process_trees import die_with

        die_with(driver)
    try:
        return unpack(packed)
    except Exception as error:  # raised while unpickling, it would kill the worker and hide the cause
        return functools.partial(_refuse, f"a worker could not load the objective: {error!r}")


def _refuse(message: str, batch: Batch) -> None:
    raise RuntimeError(message)


class ExecutorWorkers(Workers):
    """The user's executor is never shut down. If a dying process breaks it, pools of our own take over."""

    def __init__(self, executor: Executor, size: int, objective: Objective, *, owned: bool = False) -> None:
        self.executor, self.size = executor, size
        self.task = _PicklableObjective(
            objective, os.getpid() if isinstance(executor, ProcessPoolExecutor) else None
        )
        self.idle = [executor] * self.size
        self.busy: dict[Future[Any], Executor] = {}
        self.owned = {executor} if owned else set()

    def has_idle(self) -> bool:
        return bool(self.idle)

    def submit(self, batch: Batch) -> Future[Any]:
        executor = self.idle.pop()
        try:
            future = executor.submit(self.task, batch)
        except BrokenExecutor as error:
            executor = self._replacement(executor, error)
            future = executor.submit(self.task, batch)
        self.busy[future] = executor
        return future

    def collect(self, future: Future[Any]) -> Evaluated | Death:
        executor = self.busy.pop(future)
        if isinstance(error := future.exception(), BrokenExecutor):
            self.idle.append(self._replacement(executor, error))
            return Death("its process ended abruptly", certain=executor is not self.executor)
        self.idle.append(executor)
        return (
            Evaluated(0, Readings(np.empty(0)), interrupted=True)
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
        self.task.objective.close()
        for executor in self.owned:
            if executor in self.busy.values():
                from ..process_trees import end_trees

                end_trees(list(getattr(executor, "_processes", None) or ()))
            executor.shutdown(cancel_futures=True)
