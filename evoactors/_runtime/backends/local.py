"""The local back end: it evaluates in this process."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from ..objectives.objective import Objective
from ..remote import RunCore
from ..supervisor import Supervisor
from .backend import Backend
from .executors import ExecutorWorkers
from .inline import Inline
from .threaded import Threaded


class LocalBackend(Backend):
    """Several workers are threads. They run compiled code, or wait for programs or coroutines."""

    def default_size(self) -> int:
        return 1

    def prepare(self, core: RunCore, objective: Objective, options: Mapping[str, Any]) -> None:
        super().prepare(core, objective, options)
        if self.size > 1 and (obstacle := objective.prepare_for_threads()):
            raise ValueError(
                f"workers={self.size} needs backend='processes', backend='ray' or an Executor; "
                f"'local' is one core for {obstacle}"
            )

    def start_workers(self) -> ExecutorWorkers:
        return ExecutorWorkers(ThreadPoolExecutor(self.size), self.size, self.objective, owned=True)

    def run(self, supervisor: Supervisor) -> None:
        if self.size == 1:
            with supervisor.interrupts:
                Inline(supervisor, self.objective).run()
        elif self.objective.singly or self._proves_slow(supervisor):
            super().run(supervisor)

    def _proves_slow(self, supervisor: Supervisor) -> bool:
        """Run a compiled objective to the end, unless its points are worth a pool's bookkeeping."""
        with supervisor.interrupts, ThreadPoolExecutor(self.size - 1, "evoactors") as helpers:
            threaded = Threaded(supervisor, self.objective, helpers, self.size)
            threaded.run()
        return threaded.is_slow
