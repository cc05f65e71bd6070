"""One job: its files, and what it does on its node."""

import concurrent.futures
import contextlib
import math
import os
import pickle
import shlex
import sys
import tempfile
import time
from pathlib import Path
from typing import TypeGuard

from ...._optimizer.batch import Batch
from ...._storage.container import write_atomically
from ...interrupts import Interrupts, hold_result
from ...limits import LOOK_EVERY, Stopwatch
from ...objectives.objective import SLOW, Evaluated
from ..processes import ProcessWorkers, python_command
from ..serialization import unpack
from ..workers import Answer, Death, Overrun

OBJECTIVE = "objective"  # the file that all jobs of a folder share
LOOKS_FOR_A_JOB = 2  # a controller that has been busy may answer squeue before an earlier sbatch
_LOG_TAIL = 4000  # bytes


class Job:
    """Its files have the name of its script, which `squeue` shows. So it can be found even without its id."""

    def __init__(self, script: Path, id: str | None = None) -> None:
        self.script, self.name, self.id = script, script.stem, id
        self.task, self.log = script.with_suffix(".task"), script.with_suffix(".log")
        self.owner, self.result = script.with_suffix(".owner"), script.with_suffix(".result")
        self.trial = int(self.name.partition("-")[0])
        self.doubts = LOOKS_FOR_A_JOB  # without an id: how often `squeue` must lack it before it is submitted
        self.state = ""  # as it has ended, if that is known
        self.future: concurrent.futures.Future[Answer] = concurrent.futures.Future()

    def write(self, batch: Batch, timeout: float) -> None:
        """`timeout` is for an objective that does not time itself."""
        self.task.write_bytes(pickle.dumps((batch.ids, batch.x, batch.shared, timeout)))
        command = shlex.join(python_command(__name__, "work", str(self.script)))
        write_atomically(self.script, os.fsencode(f"#!/bin/sh\nexec {command}\n"))
        self.doubts = 0

    def claim(self, id: str) -> bool:
        """False for a twin. An sbatch that got no answer may have had effect after all."""
        with contextlib.suppress(FileExistsError), self.owner.open("x") as file:
            file.write(id)
        return self.owner.read_text() == id

    def answer(self) -> Answer | Exception | None:
        try:
            return pickle.loads(self.result.read_bytes())
        except FileNotFoundError:
            return None

    def said(self) -> str:
        """The end of its log, to which Slurm adds why it ended the job."""
        try:
            with self.log.open("rb") as file:
                file.seek(max(0, file.seek(0, os.SEEK_END) - _LOG_TAIL))
                return file.read().decode(errors="replace").strip()
        except OSError:
            return ""

    def remove(self) -> None:
        for path in (self.script, self.task, self.log, self.owner, self.result):
            with contextlib.suppress(OSError):
                path.unlink()


def work(script: str) -> None:
    """A job's life. Slurm may begin it anew, after a preemption."""
    job = Job(Path(script))
    if not job.claim(os.environ["SLURM_JOB_ID"]) or is_sound(job.answer()):
        return
    job.result.unlink(missing_ok=True)
    if cpus := os.environ.get("SLURM_CPUS_PER_TASK"):
        os.environ.setdefault("SRUN_CPUS_PER_TASK", cpus)  # some versions of srun do not inherit it
    if os.environ.get("SLURM_JOB_NUM_NODES", "1") != "1":
        tempfile.tempdir = str(job.script.parent)  # the other nodes must see a trial's folder
    with Interrupts() as interrupts:
        answer = interrupts.exposed(_evaluate, job)
        if interrupts.requested or getattr(answer, "interrupted", False):
            answer = Death("it was ended by a signal", certain=False)
        write_atomically(job.result, pickle.dumps(answer))
    interrupts.pass_on("The run will see to its trial.")


def is_sound(answer: object) -> TypeGuard[Evaluated]:
    """Whether it stands, however the job ends. A failure may turn out to be the node's, or a limit's."""
    return isinstance(answer, Evaluated) and not answer.errors


def _evaluate(job: Job) -> Answer | Exception:
    ids, x, shared, timeout = pickle.loads(job.task.read_bytes())
    packed = job.script.with_name(OBJECTIVE).read_bytes()
    try:
        objective, space = unpack(packed)
    except Exception as error:
        return RuntimeError(f"a Slurm job could not load the objective: {error!r}")
    batch = Batch(ids, x, space, shared=shared)
    began = time.monotonic()
    try:
        answer = objective(batch) if timeout == math.inf else _within(timeout, packed, batch)
    except (TypeError, ValueError) as error:  # a vectorized objective's answer cannot be read
        return error
    except SystemExit as end:
        return Death(f"it exited with code {end.code}")
    if isinstance(answer, Evaluated):
        answer.seconds = max(answer.seconds, SLOW)  # a job is always worth a line in the journal
    if objective.of(int(ids[0])).program is None:  # which has waited already
        hold_result(time.monotonic() - began)
    sys.stdout.flush()
    return answer


def _within(timeout: float, packed: bytes, batch: Batch) -> Answer:
    """In a further process, which can be ended. Timed here, neither the queue nor the start counts."""
    with contextlib.closing(ProcessWorkers(packed, 1)) as workers:
        while not workers.has_idle():
            concurrent.futures.wait(workers.starting())
        future, stopwatch = workers.submit(batch), Stopwatch()
        while not concurrent.futures.wait([future], LOOK_EVERY).done:
            if stopwatch.read() > timeout:
                return Overrun.of_timeout(timeout)
        return workers.collect(future)
