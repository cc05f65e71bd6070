"""The interface of a back end, which says where evaluations run."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

from ..limits import core_count
from ..objectives.objective import Objective
from ..remote import RunCore
from ..reporting import say
from ..supervisor import Supervisor
from .pool import CallRules, Pool
from .workers import Workers


class Backend:
    """A subclass defines `start_workers`, and gets its name in `names.BACKENDS`. An instance serves one run.

    The pool does the rest for it: batching, timeouts, retries and outages. A resumed run submits each
    unfinished trial under its old id, so workers whose jobs outlive the driver can find them again.
    """

    can_kill = False  # whether `Workers.abort` can end an evaluation
    hosts_islands = False  # whether islands live on its workers, and not in the driver

    def default_size(self) -> int | None:
        """How many evaluations run at once, unless the user says. None if that is not known yet."""
        return core_count()

    def prepare(self, core: RunCore, objective: Objective, options: Mapping[str, Any]) -> None:
        """Refuse what this back end cannot do, and start nothing. `options` are all those of the run."""
        if options["resources"] is not None:
            raise ValueError("resources are granted by Ray: pass backend='ray'")
        if objective.timeout is not None and not (self.can_kill or objective.times_itself):
            raise ValueError(
                "this backend cannot end a Python function that exceeds its timeout: "
                "pass backend='processes' or backend='ray', or make the objective a Program"
            )
        self.objective = objective
        self.size: int = options["workers"] or self.default_size() or 1
        self.rules = CallRules.of(objective, options["retries"])

    def start_workers(self) -> Workers:
        """They are closed at the end of the run. A job that is extended after that starts others."""
        raise NotImplementedError

    @contextlib.contextmanager
    def opened(self, supervisor: Supervisor) -> Iterator[None]:
        """What must be done before the run is announced and first saved, and be undone after its end."""
        if jobs := supervisor.journal.jobs:
            say(f"this back end cannot take over the run's Slurm jobs: scancel {' '.join(jobs.values())}")
            jobs.clear()
        yield

    def run(self, supervisor: Supervisor) -> None:
        """Evaluate until the run ends or is interrupted."""
        with contextlib.closing(self.start_workers()) as workers, supervisor.interrupts:
            Pool(supervisor, workers, self.rules).run()
