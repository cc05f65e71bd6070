"""Choosing where evaluations and islands run."""

from collections.abc import Mapping
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any

import attrs

from ..._base.checks import one_of, setting
from ..objectives.objective import Objective
from ..remote import RemoteArchipelago
from .loop import InlineLoop, Loop, PoolLoop
from .pool import CallRules
from .serialization import pack
from .workers import core_count


def _backend(name: str, value: Any) -> Any:
    if isinstance(value, str):
        return one_of(name, value, ("local", "processes", "ray"))
    if isinstance(value, type) or not (isinstance(value, Executor) or hasattr(value, "submit")):
        raise TypeError(
            f"backend must be 'local', 'processes', 'ray' or a concurrent.futures.Executor, got {value!r}"
        )
    return value


@attrs.frozen(kw_only=True)
class Backend:
    """The checked arguments of `minimize` that say where evaluations run, and how patiently."""

    backend: Any = setting("local", _backend)
    workers: int | None = None
    resources: Mapping[str, float] | None = None
    timeout: float | None = None
    retries: int | None = None

    @property
    def killable(self) -> bool:
        return self.backend in ("processes", "ray")

    def size(self) -> int | None:
        """How many evaluations run at once; None if only the Ray cluster can tell."""
        if self.workers is not None or self.backend == "ray":
            return self.workers
        if isinstance(self.backend, str):
            return 1 if self.backend == "local" else core_count()
        return getattr(self.backend, "_max_workers", None) or core_count()

    def has_evaluators(self, islands: int, recording: bool) -> bool:
        """Whether hosts leave the evaluations to further actors: to outlive them, or to use more workers."""
        if self.workers is None and recording:
            return True
        return self.timeout is not None or self.retries is not None or (self.workers or 0) > islands

    def prepare(self, core: Any, objective: Objective, recording: bool) -> Loop:
        """Refuse what this back end cannot do, before anything is started or saved; else give its loop."""
        rules = CallRules.of(objective, self.retries)
        if (size := self.size()) is None or self.backend == "ray":
            from .on_ray.loop import RayLoop

            evaluators = isinstance(core, RemoteArchipelago) and self.has_evaluators(
                core.island_count, recording
            )
            return RayLoop(core, objective, rules, self.resources, self.workers, evaluators)
        if self.resources is not None:
            raise ValueError("resources are granted by Ray: pass backend='ray'")
        if self.backend == "processes":
            from .processes import ProcessWorkers

            packed = pack((objective, core.task.space))
            return PoolLoop(lambda: ProcessWorkers(packed, size), rules)
        if not objective.times_itself:
            if self.timeout is not None:
                raise ValueError(
                    "this backend cannot end a Python function that exceeds its timeout: "
                    "pass backend='processes' or backend='ray', or make the objective a Program"
                )
            if self.backend == "local" and size > 1:
                raise ValueError(
                    f"workers={size} needs backend='processes', backend='ray' or an Executor; "
                    "'local' is one core"
                )
        if self.backend == "local" and size == 1:
            return InlineLoop(objective)
        from .executors import ExecutorWorkers

        owned = self.backend == "local"  # its threads only wait, for programs or coroutines

        def workers() -> ExecutorWorkers:
            return ExecutorWorkers(
                ThreadPoolExecutor(size) if owned else self.backend, size, objective, owned=owned
            )

        if isinstance(self.backend, ProcessPoolExecutor):
            pack(objective)  # raises if it cannot be sent
        return PoolLoop(workers, rules)
