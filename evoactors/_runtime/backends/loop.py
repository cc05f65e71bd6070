"""A back end that is ready to run."""

import contextlib
from collections.abc import Callable, Iterator

import attrs

from ..objectives.objective import Objective
from ..supervisor import Supervisor
from .local import Inline
from .pool import CallRules, Pool
from .workers import Workers


class Loop:
    """It starts nothing until it runs, and may run again after a job has been extended."""

    @contextlib.contextmanager
    def opened(self, supervisor: Supervisor) -> Iterator[None]:
        """What must be done before the run is announced and first saved, and be undone after its end."""
        yield

    def run(self, supervisor: Supervisor) -> None:
        raise NotImplementedError


@attrs.frozen
class InlineLoop(Loop):
    """The objective runs in the run's own thread."""

    objective: Objective

    def run(self, supervisor: Supervisor) -> None:
        with supervisor.interrupts:
            Inline(supervisor, self.objective).run()


@attrs.frozen
class PoolLoop(Loop):
    """The objective runs on workers."""

    workers: Callable[[], Workers]
    rules: CallRules

    def run(self, supervisor: Supervisor) -> None:
        with contextlib.closing(self.workers()) as workers, supervisor.interrupts:
            Pool(supervisor, workers, self.rules).run()
