"""A worker for a study: it asks, evaluates and tells, beside any number of others."""

import time
import warnings
from typing import Any

import numpy as np

from .._optimizer.batch import Batch
from .._optimizer.task import Task
from .._runtime.interrupts import Interrupts
from .._runtime.objectives.consistency import Consistency
from .._runtime.objectives.identity import REQUIREMENTS, VALUE, changed_parts, identity_of
from .._runtime.objectives.objective import Evaluated, Objective, is_problem, own_objectives
from .._runtime.objectives.program import Program, among
from .._runtime.recovery.failures import EvaluationError, FailureStreak, FirstEvaluations, Suspect
from .._runtime.reporting import say
from .._scores.info import notes_in
from .._scores.objectives import Objectives
from .._scores.scores import were_skipped
from .._scores.several import read_any
from .._storage.database import DONE, FAILED, unpacked
from .holders import Holder
from .study import Study
from .visit import Visit, visiting

MOST_LOSSES = 3  # of workers on one trial; then the point itself is to blame
FIRST_PAUSE, LONGEST_PAUSE = 0.2, 10.0  # seconds between the looks of the worker that stands by


class Worker:
    """It may evaluate only one point, so all that a run remembers of its objective is kept in the study.

    The fact "objective" has its identity, and "suspects" the trials that raised since the latest success.
    """

    def __init__(self, study: Study, function: Any, timeout: float | None, retries: int) -> None:
        self.study = study
        self.interrupts = Interrupts()
        self.told = 0
        self.failures = 0
        self._holder = Holder(study.path)
        self._standby = Holder(study.path, "standby")
        self._consistency = Consistency()
        with visiting(study) as visit:
            self._task = task = visit.core.task
        self._function = function = suited(function, task)
        problem = is_problem(function, task.space)
        self._objective = Objective(
            function, task.space, task.seed, problem, False, retries, timeout, objectives=task.objectives
        )
        if timeout is not None and not self._objective.times_itself:
            raise ValueError("a worker cannot end a Python function at its timeout: run it as a program")

    def run(self, most: int | None) -> None:
        """Until it has told `most` results, nothing is left for it, or a signal comes."""
        with self.interrupts:
            try:
                with visiting(self.study, write=True) as visit:
                    self._holder.enter()
                    self._compare_objective(visit)
                while self.told != most and (found := self._next()) is not None:
                    self._work_on(*found)
            finally:
                with visiting(self.study, write=True) as visit:
                    visit.release_held(self._holder.name)
                    self._standby.leave()
                    self._holder.leave()
        self.interrupts.pass_on(f"No trial of {self.study.path.name} is lost.")

    def _next(self) -> tuple[Batch, int] | None:
        """A trial, and how many workers died on it. When all are out, one worker stands by for lost ones."""
        pause = FIRST_PAUSE
        while not (self.interrupts.requested or self.interrupts.warned):
            with visiting(self.study, write=True) as visit:
                visit.release_lost()
                if batch := visit.ask(1, self._holder.name):
                    self._standby.leave()
                    return batch, visit.database.losses(int(batch.ids[0]))
                if visit.core.done or not visit.database.holders() or not self._standby.enter():
                    return None
            self.interrupts.exposed(time.sleep, pause)
            pause = min(2 * pause, LONGEST_PAUSE)
        return None

    def _work_on(self, batch: Batch, losses: int) -> None:
        trial = int(batch.ids[0])
        if losses >= MOST_LOSSES:
            cause = f"{losses} workers were killed while they evaluated it"
            results: Evaluated | None = Evaluated(1, read_any(self._task.objectives, [None], 1), {0: cause})
        else:
            results = self._evaluate(batch)
        if results is None:
            return
        readings, error = results.readings, results.errors and results.errors[0].rstrip()
        if error:
            say(f"trial {trial} failed:\n{error}")
            readings = readings._replace(info=[{"error": " ".join(error.split())}])  # one line of a table
        elif readings.info:
            self._consistency.add(notes_in(readings.info[0]))
        with visiting(self.study, write=True) as visit:
            if not visit.is_open(trial):
                say(f"trial {trial} was told or dropped meanwhile, so this result is not used.")
                return
            visit.tell(batch.ids, readings, False)
            suspects = _suspects(visit)
            if error:
                visit.database.put("suspects", list(dict.fromkeys([*suspects, trial])))
            elif suspects and not readings.valueless[0]:
                visit.database.put("suspects", [])
        self.told += 1
        self.failures += bool(readings.valueless[0] and not were_skipped(readings)[0])
        if error:
            self._look_for_outage(error)

    def _evaluate(self, batch: Batch) -> Evaluated | None:
        """None after a signal, which may have reached the solver too. After a mere warning a value counts."""
        interrupts = self.interrupts
        if interrupts.requested or interrupts.warned:
            return None
        results = interrupts.exposed(self._objective, batch)
        if results is None or results.interrupted:
            interrupts.request()
            return None
        return None if interrupts.requested or (interrupts.warned and results.errors) else results

    def _look_for_outage(self, error: str) -> None:
        """Raises if the failures of all workers together are not their points' fault, as a run does."""
        with visiting(self.study) as visit:
            core, suspects, good = visit.core, _suspects(visit), _known_good(visit)
            streak = FailureStreak(core.result())
            streak.known_good = good
            streak.suspects = {trial: Suspect(np.empty(0), 0.0) for trial in suspects}
            told = sum(visit.known(trial, "status")[0] == FAILED for trial in suspects)
        streak.cleared -= told
        streak.seen += len(suspects) - told  # those that were taken back before
        if good is None:
            if len(suspects) >= FirstEvaluations(core.budget, armed=True).size:
                with visiting(self.study, write=True) as visit:
                    _start_afresh(visit)
                raise EvaluationError(
                    f"the first {len(suspects)} evaluations all failed, so they are handed out again. "
                    f"The last failed like this:\n\n{error}"
                )
            return
        while streak.is_due(core.done) and (results := self._evaluate(good)) is not None:
            streak.probed(results)
        if streak.outage or not streak.suspects:
            with visiting(self.study, write=True) as visit:
                if streak.outage:
                    visit.retract(_suspects(visit))
                else:
                    visit.database.put("suspects", [])
        if streak.outage:
            raise EvaluationError(streak.outage.rstrip())

    def _compare_objective(self, visit: Visit) -> None:
        """With that of the workers before."""
        database, now, name = visit.database, identity_of(self._function), self.study.path.name
        earlier = database.get("objective") or {}
        changed = changed_parts(earlier, now)
        database.put("objective", now)
        if (good := _known_good(visit)) is None:
            if changed:  # it has been mended, perhaps
                _start_afresh(visit)
            return
        if judged := [
            part for part in changed if part in {VALUE, REQUIREMENTS} & earlier.keys() & now.keys()
        ]:
            raise ValueError(
                f"the workers before had other settings for {' and '.join(judged)}, so their results cannot "
                f"be compared. Use theirs, or judge them again with `evoactors run --warm-start {name}`."
            )
        if changed:
            warnings.warn(
                f"changed since the last worker on {name}: {', '.join(changed)}. Its results still count; "
                "if they no longer hold, make another study.",
                stacklevel=2,
            )
        if isinstance(self._function, Program):
            converted = {name.casefold() for name in self._function.answer.forms.units}
            self._consistency.recall(notes_in(database.info(int(good.ids[0]))), converted)


def suited(function: Any, task: Task) -> Any:
    """The objective, if it has the study's objectives and directions. A program learns their names."""
    wanted = task.objectives or Objectives.of(1, task.maximize)
    if (own := own_objectives(function)) is not None:
        # A name without a direction takes the study's, so only a direction that is given can contradict it.
        given = Objectives.of(own)
        said = {text.casefold() for text in own} if isinstance(own, list | tuple) else set()
        is_plain = [name.casefold() in said or isinstance(own, int) for name in given.names]
        directions = zip(given.maximized, wanted.maximized, is_plain, strict=False)
        if (
            len(given) != len(wanted)
            or any(one != other and not plain for one, other, plain in directions)
            or (given.names != wanted.names and set(given.names) & set(wanted.names))
        ):
            raise ValueError(
                f"the study has the objectives {', '.join(wanted.texts)}, and this worker has "
                f"{', '.join(given.texts)}: `evoactors init` sets them, with --maximize or --objectives"
            )
    return among(function, wanted) if isinstance(function, Program) else function


def _suspects(visit: Visit) -> list[int]:
    return visit.database.get("suspects") or []


def _start_afresh(visit: Visit) -> None:
    visit.retract(_suspects(visit))
    visit.database.put("suspects", [])


def _known_good(visit: Visit) -> Batch | None:
    """The first trial that gave a value."""
    query = "SELECT id, x FROM trials WHERE status = ? ORDER BY id LIMIT 1"
    found = visit.database.execute(query, (DONE,)).fetchone()
    return found and Batch(np.array(found[:1]), np.array([unpacked(found[1])]), visit.core.task.space)
