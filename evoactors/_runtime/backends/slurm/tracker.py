"""Following jobs through Slurm, in a thread, since a command may take long to fail.

A result is noticed by its file. The controller is asked only to learn of jobs that end without one.
"""

import contextlib
import math
import os
import re
import threading
import time
from collections import defaultdict
from pathlib import Path

from ...objectives.objective import Evaluated
from ...recovery.failures import EvaluationError
from ...reporting import say
from ..workers import Answer, Death, Overrun
from . import commands
from .commands import Listed, Slurm, Unanswered
from .job import LOOKS_FOR_A_JOB, Job, is_sound

LOOK_EVERY = 0.25  # seconds between looks at the folder
# Seconds between two questions: a tenth of the run's age, within these limits.
LEAST_PAUSE, MOST_PAUSE, MOST_PAUSE_IN_DOUBT = 1.0, 30.0, 5.0
SECONDS_TO_EXIT = 10.0  # for a job that has delivered
SECONDS_TO_APPEAR = 90.0  # for the result of a job that has completed: NFS may hide a file for a minute
SECONDS_TO_CANCEL = 20.0
LOST_TO_THE_CLUSTER = {
    "PREEMPTED": "it was preempted",
    "NODE_FAIL": "its node failed",
    "BOOT_FAIL": "its node failed",
}
_USUAL_REASONS = {"None", "Priority", "Resources", "BeginTime", "Prolog", "Cleaning"}
_IN_THE_LOG = {
    "TIMEOUT": re.compile(r"CANCELLED AT \S+ DUE TO TIME LIMIT"),
    "OUT_OF_MEMORY": re.compile(r"Detected \d+ oom.kill event|Exceeded job memory limit"),
    "PREEMPTED": re.compile(r"CANCELLED AT \S+ DUE TO PREEMPTION"),
}


class Tracker:
    """Submits the jobs that it follows and finishes their futures. It cancels any other job of its folder."""

    def __init__(self, slurm: Slurm, folder: Path, inherited: list[Job]) -> None:
        """`inherited` are the jobs of an earlier process that may yet be followed."""
        self._slurm, self._folder = slurm, folder
        self._followed: dict[str, Job] = {}
        self._spared = {job.name: math.inf for job in inherited}  # from cancelling, until then
        self._submitted: dict[str, str] = {}  # each job's name, by its id
        self._completed: dict[str, float] = {}  # since when, without a result
        self._began = time.monotonic()
        self._asked = self._refused = -math.inf
        self._news: set[str] = set()
        self._error: Exception | None = None
        self._closing, self._lock = threading.Event(), threading.Lock()
        self._thread = threading.Thread(target=self._work, name="evoactors-slurm", daemon=True)
        self._thread.start()

    def follow(self, job: Job) -> None:
        with self._lock:
            if self._error is not None:
                raise self._error
            self._followed[job.name] = job

    def close(self) -> bool:
        """Cancel all jobs, and say whether they have ended."""
        self._closing.set()
        self._thread.join()
        if self._error is not None and self._asked == -math.inf and not self._spared:
            return True  # Slurm cannot be used, and has nothing of ours
        self._followed = {}
        self._spared = {name: until for name, until in self._spared.items() if until < math.inf}
        deadline, pause = time.monotonic() + SECONDS_TO_CANCEL, LEAST_PAUSE / 2
        while True:
            with contextlib.suppress(Unanswered):
                if all(row.has_ended for rows in self._sweep().values() for row in rows):
                    return True
            if time.monotonic() > deadline:
                return False
            time.sleep(pause)
            pause *= 1.5

    def _work(self) -> None:
        try:
            while not self._closing.wait(LOOK_EVERY):
                try:
                    self._step()
                except Unanswered as error:
                    if self._asked == -math.inf and not error.is_passing:
                        raise EvaluationError(f"Slurm cannot be used from here: {error}") from None
                    self._refused = time.monotonic()
                    self._say_once("unanswered", f"waiting for Slurm, which says: {error}")
        except Exception as error:
            with self._lock:
                self._error = error
                for job in self._followed.values():
                    job.future.set_exception(error)

    def _step(self) -> None:
        files, in_doubt = set(os.listdir(self._folder)), False
        for job in self._jobs():
            if job.result.name not in files:
                in_doubt |= job.id is None and job.doubts > 0
            elif is_sound(answer := job.answer()):
                self._finish(job, answer)
            else:
                in_doubt = True
        now = time.monotonic()
        pause = min(max((now - self._began) / 10, LEAST_PAUSE), MOST_PAUSE)
        if now < self._refused + pause:
            return
        if now >= self._asked + (min(pause, MOST_PAUSE_IN_DOUBT) if in_doubt else pause):
            self._ask()
        for job in self._jobs():
            if job.id is None and not (job.doubts or self._closing.is_set()):
                job.doubts = LOOKS_FOR_A_JOB
                job.id = commands.submit(self._slurm, f"evoactors-{job.trial}", job.script, job.log)
                self._submitted[job.id] = job.name

    def _jobs(self) -> list[Job]:
        with self._lock:
            return list(self._followed.values())

    def _ask(self) -> None:
        listed, forgotten = self._sweep(), []
        for job in self._jobs():
            if rows := listed.get(job.name):
                row = min(rows, key=lambda each: each.has_ended)
                job.id = row.id
                if row.has_ended:
                    self._conclude(job, row.state)
                elif row.state == "PENDING" and row.reason not in _USUAL_REASONS:
                    self._say_once(row.reason, f"Slurm job {row.id} is waiting, for the reason {row.reason}.")
            elif job.id is not None or job.log.exists() or job.result.exists():
                forgotten.append(job)
            else:
                job.doubts = max(job.doubts - 1, 0)
        states = commands.past_states(job.id for job in forgotten if job.id)
        for job in forgotten:
            self._conclude(job, "COMPLETED" if job.name in self._completed else states.get(job.id or "", ""))

    def _sweep(self) -> dict[str, list[Listed]]:
        """Cancel those of the folder's jobs that nobody wants. Gives all of them by name, with any twins."""
        listed = defaultdict(list)
        for row in commands.queue():
            if row.script.parent == self._folder:
                listed[row.script.stem].append(row)
            elif row.id in self._submitted:  # through a site's wrapper of sbatch, which copies the script
                listed[self._submitted[row.id]].append(row)
        now = self._asked = time.monotonic()
        self._spared = {name: until for name, until in self._spared.items() if until > now}
        unwanted = listed.keys() - self._spared.keys() - {job.name for job in self._jobs()}
        commands.cancel([row.id for name in unwanted for row in listed[name] if not row.has_ended])
        return listed

    def _conclude(self, job: Job, state: str) -> None:
        answer, now = job.answer(), time.monotonic()
        may_be_hidden = answer is None and state == "COMPLETED"
        if not may_be_hidden or now > self._completed.setdefault(job.name, now) + SECONDS_TO_APPEAR:
            self._finish(job, verdict(job, state, answer))

    def _finish(self, job: Job, answer: Answer | Exception) -> None:
        with self._lock:
            del self._followed[job.name]
        self._spared[job.name] = time.monotonic() + SECONDS_TO_EXIT
        self._completed.pop(job.name, None)
        if isinstance(answer, Exception):
            job.future.set_exception(answer)
        else:
            job.future.set_result(answer)

    def _say_once(self, topic: str, message: str) -> None:
        if topic not in self._news:
            self._news.add(topic)
            say(message)


def verdict(job: Job, state: str, answer: Answer | Exception | None) -> Answer | Exception:
    """On a job that has ended. Its `state` is empty if Slurm has forgotten it."""
    if is_sound(answer):
        return answer
    said = job.said()
    job.state = next((found for found, line in _IN_THE_LOG.items() if line.search(said)), state)
    seconds = answer.seconds if isinstance(answer, Evaluated) else 0.0
    if job.state == "TIMEOUT":
        return Overrun(f"TimeoutError: Slurm job {job.id} reached its time limit; raise --time", seconds)
    if job.state == "OUT_OF_MEMORY":
        return Overrun(f"MemoryError: Slurm job {job.id} ran out of memory; raise --mem", seconds)
    if job.state in LOST_TO_THE_CLUSTER:
        return Death(LOST_TO_THE_CLUSTER[job.state], certain=False)
    if job.state in ("CANCELLED", "DEADLINE"):
        return Death("it was cancelled", certain=False)
    if answer is not None:
        return answer
    if job.state not in ("COMPLETED", "FAILED"):
        return Death("Slurm no longer knows it", certain=False)
    hint = "" if job.log.exists() else f" or a log. Can the nodes write to {job.script.parent}?"
    return Death(f"Slurm job {job.id} ended without a result{hint}" + (said and f"; it said:\n{said}"))
