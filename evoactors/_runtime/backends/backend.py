"""Choosing where evaluations and islands run."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

import attrs

from ..._base.checks import one_of, positive, setting, whole_number
from ..._islands.core import ArchipelagoCore
from ..._optimizer.interface import Core
from ..objectives.objective import Objective
from ..supervisor import Supervisor
from .local import evaluate_here
from .on_ray.cluster import Placement, connected
from .pool import Pool
from .serialization import pack
from .workers import Workers, core_count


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
    workers: int | None = setting(None, whole_number, 1)
    resources: Mapping[str, float] | None = None
    timeout: float | None = setting(None, positive)
    retries: int | None = setting(None, whole_number, 0)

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

    @contextlib.contextmanager
    def cluster_size(self) -> Iterator[int]:
        """Joins or starts Ray for the run."""
        placement = Placement(self.resources)
        with connected():
            yield placement.count(None)

    def hosts(self, islands: int | None, recording: bool) -> bool:
        """Whether islands live in Ray actors: not if the driver has to watch over each evaluation."""
        watched = recording or self.timeout is not None or self.retries is not None
        return self.backend == "ray" and not watched and (self.workers or 1) <= (islands or 0)

    def prepare(self, core: Core, objective: Objective, recording: bool) -> Callable[[Supervisor], None]:
        """Refuse what this back end cannot do, before anything is started or saved; else give its loop."""
        if (size := self.size()) is None or self.backend == "ray":
            return self._on_ray(core, objective, recording)
        if self.resources is not None:
            raise ValueError("resources are granted by Ray: pass backend='ray'")
        if self.backend == "processes":
            from .processes import ProcessWorkers

            packed = pack((objective, core.task.space))
            return lambda supervisor: self._pool(supervisor, objective, ProcessWorkers(packed, size))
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
            return lambda supervisor: _guarded(supervisor, lambda: evaluate_here(supervisor, objective))
        from .executors import ExecutorWorkers

        owned = self.backend == "local"  # its threads only wait, for programs or coroutines
        workers = ExecutorWorkers(
            ThreadPoolExecutor(size) if owned else self.backend, size, objective, owned=owned
        )
        return lambda supervisor: self._pool(supervisor, objective, workers)

    def _on_ray(self, core: Core, objective: Objective, recording: bool) -> Callable[[Supervisor], None]:
        placement = Placement(self.resources)
        islands = (
            core if isinstance(core, ArchipelagoCore) and self.hosts(core.island_count, recording) else None
        )
        packed = pack((objective, core.task.space), on_ray=True)  # first, so that an error names the culprit
        if islands is not None:
            packed = pack((objective, islands.model), "the algorithm, topology or a policy", on_ray=True)

        def loop(supervisor: Supervisor) -> None:
            with connected((self.workers or 0) * placement.needs.get("CPU", 0)):
                from .on_ray.islands import RayIslands
                from .on_ray.workers import RayWorkers

                if islands is not None:
                    _guarded(
                        supervisor, RayIslands(supervisor, islands, packed, placement, self.workers).drive
                    )
                else:
                    self._pool(supervisor, objective, RayWorkers(packed, placement, self.workers))

        return loop

    def _pool(self, supervisor: Supervisor, objective: Objective, workers: Workers) -> None:
        with contextlib.closing(workers):
            _guarded(supervisor, Pool(supervisor, objective, workers, self.retries).run)


def _guarded(supervisor: Supervisor, work: Callable[[], None]) -> None:
    with supervisor.interrupts:
        work()
