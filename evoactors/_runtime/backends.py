"""Choosing where evaluations and islands run."""

import contextlib
from collections.abc import Callable, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

import attrs

from .._base.checks import one_of, positive, setting, whole_number
from .._islands.core import ArchipelagoCore
from .._optimizer.interface import Core
from .local import evaluate_here
from .objective import Objective
from .on_ray.cluster import Placement, connected
from .pool import Pool, Workers
from .serialization import pack
from .supervisor import Supervisor


def _backend(name: str, value: Any) -> Any:
    if isinstance(value, str):
        return one_of(name, value, ("local", "ray"))
    if isinstance(value, type) or not (isinstance(value, Executor) or hasattr(value, "submit")):
        raise TypeError(f"backend must be 'local', 'ray' or a concurrent.futures.Executor, got {value!r}")
    return value


@attrs.frozen(kw_only=True)
class Backend:
    """The checked arguments of `minimize` that say where evaluations run, and how patiently."""

    backend: Any = setting("local", _backend)
    workers: int | None = setting(None, whole_number, 1)
    resources: Mapping[str, float] | None = None
    timeout: float | None = setting(None, positive)
    retries: int | None = setting(None, whole_number, 0)

    def prepare(self, core: Core, objective: Objective, recording: bool) -> Callable[[Supervisor], None]:
        """Refuse what this back end cannot do, before anything is started or saved; else give its loop."""
        if self.backend == "ray":
            return self._on_ray(core, objective, recording)
        if self.resources is not None:
            raise ValueError("resources are granted by Ray: pass backend='ray'")
        if objective.program is None:
            if self.timeout is not None:
                raise ValueError(
                    "this backend cannot end a Python function that exceeds its timeout: "
                    "pass backend='ray', or make the objective a Program"
                )
            if self.backend == "local" and (self.workers or 1) > 1:
                raise ValueError(
                    f"workers={self.workers} needs backend='ray' or an Executor; 'local' is one core"
                )
        if self.backend == "local" and (self.workers or 1) == 1:
            return lambda supervisor: _guarded(supervisor, lambda: evaluate_here(supervisor, objective))
        from .executors import ExecutorWorkers

        owned = self.backend == "local"  # a program's threads only wait for its processes
        executor = ThreadPoolExecutor(self.workers) if owned else self.backend
        workers = ExecutorWorkers(executor, self.workers, objective, owned=owned)
        return lambda supervisor: self._pool(supervisor, objective, workers)

    def _on_ray(self, core: Core, objective: Objective, recording: bool) -> Callable[[Supervisor], None]:
        placement = Placement(self.resources)
        # Islands live in the actors, unless the driver has to watch over each evaluation.
        watched = recording or self.timeout is not None or self.retries is not None
        hosted = (
            isinstance(core, ArchipelagoCore) and not watched and (self.workers or 1) <= core.island_count
        )
        packed = pack((objective, core.task.space))
        if hosted and isinstance(core, ArchipelagoCore):
            packed = pack((objective, core.model), "the algorithm, topology or a policy")

        def loop(supervisor: Supervisor) -> None:
            with connected((self.workers or 0) * placement.needs.get("CPU", 0)):
                from .on_ray.islands import RayIslands
                from .on_ray.workers import RayWorkers

                if hosted and isinstance(core, ArchipelagoCore):
                    _guarded(supervisor, RayIslands(supervisor, core, packed, placement, self.workers).drive)
                else:
                    self._pool(supervisor, objective, RayWorkers(packed, placement, self.workers))

        return loop

    def _pool(self, supervisor: Supervisor, objective: Objective, workers: Workers) -> None:
        with contextlib.closing(workers):
            _guarded(supervisor, Pool(supervisor, objective, workers, self.retries).run)


def _guarded(supervisor: Supervisor, work: Callable[[], None]) -> None:
    with supervisor.interrupts:
        work()
