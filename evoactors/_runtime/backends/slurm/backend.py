"""The Slurm back end: which jobs a run has, also after it was killed."""

import contextlib
import hashlib
import json
import math
import os
import secrets
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from pathlib import Path
from typing import Any

import attrs

from ...._optimizer.batch import Batch
from ...._storage.container import write_atomically
from ...objectives.objective import Objective
from ...recovery.failures import EvaluationError
from ...remote import RunCore
from ...reporting import say
from ...supervisor import Supervisor
from ..backend import Backend
from ..serialization import pack
from ..workers import Answer, Death, Workers
from .commands import Slurm, check_commands
from .job import OBJECTIVE, Job, is_sound
from .tracker import LOST_TO_THE_CLUSTER, Tracker

DEFAULT_JOBS = 10
MOST_LOSSES = 5  # of one trial's jobs, for no reason that the cluster owns to


class SlurmBackend(Backend):
    """Each job sees to its own timeout, so that the time in the queue does not count."""

    can_kill = True

    def __init__(self, slurm: Slurm | None = None) -> None:
        self.slurm = slurm or Slurm()

    def default_size(self) -> int:
        return DEFAULT_JOBS

    def prepare(self, core: RunCore, objective: Objective, options: Mapping[str, Any]) -> None:
        check_commands()
        super().prepare(core, objective, options)
        self.packed = pack((objective, core.task.space))
        self.timeout = self.rules.timeout
        self.rules = attrs.evolve(self.rules, timeout=math.inf, singly=True)

    @contextlib.contextmanager
    def opened(self, supervisor: Supervisor) -> Iterator[None]:
        """Also a run that turns out to be finished has its earlier jobs cancelled."""
        with contextlib.closing(SlurmWorkers(self, supervisor)) as self.workers:
            yield

    def start_workers(self) -> Workers:
        return self.workers


class SlurmWorkers(Workers):
    """A job's name is TRIAL-RUN-POINT-ATTEMPT, so a resumed run takes over only what it would submit."""

    def __init__(self, backend: SlurmBackend, supervisor: Supervisor) -> None:
        self.size, self.timeout = backend.size, backend.timeout
        self.core, self.journal = supervisor.core, supervisor.journal
        checkpoint = supervisor.checkpoint
        self.can_resume = checkpoint is not None and not checkpoint.is_scratch
        if checkpoint is not None and self.can_resume:
            self.folder = Path(f"{checkpoint.path.resolve()}.jobs")
            self.folder.mkdir(0o700, exist_ok=True)
        else:  # the nodes do not share the usual temporary folder
            self.folder = Path(tempfile.mkdtemp(prefix="evoactors-jobs-", dir=os.getcwd()))
        self.run = _digest(
            json.dumps([self.core.task.seed, supervisor.notes.objective], sort_keys=True).encode()
        )
        self.busy: dict[Future[Any], Job] = {}
        self.collected: list[Job] = []  # their files stay until the journal has their results
        self.losses: Counter[int] = Counter()
        self.inherited: dict[str, Job] = {}
        earlier = [Job(path, self.journal.jobs.get(path.stem)) for path in self.folder.glob("[0-9]*-*.sh")]
        for job in earlier:
            is_ours = checkpoint is not None and checkpoint.path.exists() and f"-{self.run}-" in job.name
            if is_ours and not self.core.is_told(job.trial):
                self.inherited[job.name.rpartition("-")[0]] = job
            else:
                self._forget(job)
        write_atomically(self.folder / OBJECTIVE, backend.packed)
        self.tracker: Tracker | None = Tracker(backend.slurm, self.folder, list(self.inherited.values()))

    def has_idle(self) -> bool:
        return len(self.busy) < self.size

    def submit(self, batch: Batch) -> Future[Any]:
        assert self.tracker is not None
        key = f"{batch.ids[0]}-{self.run}-{_digest(batch.x.tobytes())}"
        if (job := self.inherited.pop(key, None)) is None:
            job = Job(self.folder / f"{key}-{secrets.token_hex(3)}.sh")
            job.write(batch, self.timeout)
        self.busy[job.future] = job
        self.tracker.follow(job)
        return job.future

    def collect(self, future: Future[Any]) -> Answer:
        self.collected.append(job := self.busy.pop(future))
        answer: Answer = future.result()
        if isinstance(answer, Death) and not answer.certain:
            self.losses[job.trial] += job.state not in LOST_TO_THE_CLUSTER
            if self.losses[job.trial] >= MOST_LOSSES:
                raise EvaluationError(
                    f"trial {job.trial} has lost {MOST_LOSSES} Slurm jobs, the last because {answer.cause}. "
                    f"{job.said()}".rstrip()
                )
            say(f"trial {job.trial} has lost Slurm job {job.id}, because {answer.cause}; it gets another.")
        return answer

    def tend(self) -> None:
        while self.collected:
            self._forget(self.collected.pop())
        self.journal.note_jobs({job.name: job.id for job in self.busy.values() if job.id is not None})

    def close(self) -> None:
        """Results that the run has not taken wait for its resume."""
        if self.tracker is None:
            return
        tracker, self.tracker = self.tracker, None
        jobs = [*self.busy.values(), *self.collected, *self.inherited.values()]
        have_ended = tracker.close()
        if not have_ended:
            ids = " ".join(job.id for job in jobs if job.id)
            say(f"Slurm has not confirmed the end of all jobs. If some are left: scancel {ids or 'them'}")
        is_needed = False
        for job in jobs:
            is_open = self.can_resume and not (self.core.done or self.core.is_told(job.trial))
            if is_open and (is_sound(job.answer()) or not have_ended):
                is_needed = True
            else:
                self._forget(job)
        if not is_needed:
            shutil.rmtree(self.folder, ignore_errors=True)

    def _forget(self, job: Job) -> None:
        job.remove()
        self.journal.jobs.pop(job.name, None)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:10]
