"""One call of `minimize` or `start`: checked and set up, and then carried out."""

import contextlib
import math
import os
from collections.abc import Collection, Iterator, Set
from pathlib import Path
from typing import Any

import attrs

from .._islands.core import ArchipelagoCore
from .._islands.model import Model, as_algorithms
from .._optimizer.core import OptimizerCore
from .._optimizer.stop import Stop
from .._optimizer.task import Task, checked_budget
from .._result.result import Result
from .._scores.objectives import Objectives
from .._space.codec import Codec
from .._start.start import read_start, sources_of
from .._storage.container import FilePath
from ..algorithms._algorithm import as_algorithm
from ..algorithms._open_settings import for_workers
from ..events import RunFinished
from .backends.backend import Backend
from .files import exclusive
from .objectives.objective import Objective, is_problem, own_objectives
from .objectives.program import Program
from .recovery.checkpoint import Checkpoint
from .recovery.failures import EvaluationError, FirstEvaluationsFailed
from .remote import RemoteArchipelago
from .reporting import listeners, say
from .supervisor import Supervisor


class Call:
    """Building it raises whatever is wrong with the arguments, and starts nothing."""

    def __init__(self, objective: Any, space: Any, budget: Any, given: dict[str, Any]) -> None:
        """`given` has every one of `RunOptions`, checked."""
        if not (problem := is_problem(objective, space)) and space is None:
            raise TypeError("a space is needed, such as [(-5, 5)] * 10, unless the objective is a problem")
        where = Backend(**{field.name: given[field.name] for field in attrs.fields(Backend)})
        budget = checked_budget(budget)
        self.path, record = given["checkpoint"], given["record"]
        self.progress, self.starts_from_record = given["progress"], _is_among(record, given["warm_start"])
        self.constraint_names = _constraint_names(objective)
        given["objectives"] = _objectives(objective, given["objectives"], given["maximize"])
        if isinstance(objective, Program) and given["objectives"] is not None:
            objective = objective.among(Objectives.of(given["objectives"], given["maximize"]))
        with self._locked() as held:
            saved = None if self.path is None else Checkpoint(self.path, budget)
            core = _core(objective.space if space is None else space, budget, where, saved, given)
            if budget is None and core.task.stop == Stop():
                raise ValueError("the run would never end: pass a budget, or a stop such as Stop(seconds=60)")
            if not (saved and saved.saved):
                read_start(core.task.space, given, core.task.objectives).hand_to(core.inject)
            evaluator = Objective(
                objective,
                core.task.space,
                core.task.seed,
                problem,
                vectorized=given["vectorized"],
                retries=where.retries or 0,
                timeout=where.timeout,
                killable=where.killable,
                objectives=core.task.objectives,
            )
            audience, synchronous = listeners(given["on_event"]), given["synchronous"]
            core.drive(synchronous, bool(audience))
            self.loop = where.prepare(core, evaluator, record is not None)
            every = given["checkpoint_every"]
            self.supervisor = Supervisor(core, synchronous, audience, saved, every, record)
            self.supervisor.note_objective(objective)
            self.held = held.pop_all()

    def lock_again(self) -> None:
        """Before another `carry_out`."""
        self.held = self._locked()

    def carry_out(self) -> Result:
        supervisor = self.supervisor
        with self.held, self._result_on_error():
            with self.loop.opened(supervisor), supervisor.begun(self.progress, self.starts_from_record):
                self._run()
            supervisor.emit([RunFinished(result := self.result())])
        if result.stop_reason == "interrupted":
            say(f"interrupted after {result.nfev:,} evaluations; the result is the best so far.")
        return result

    def result(self) -> Result:
        result = self.supervisor.result()
        return attrs.evolve(result, constraint_names=self.constraint_names or result.constraint_names)

    def _locked(self) -> contextlib.ExitStack:
        held = contextlib.ExitStack()
        if self.path is not None:
            held.enter_context(exclusive(Path(self.path)))
        return held

    def _run(self) -> None:
        """Run the loop, and however it ends, keep what is worth keeping."""
        supervisor = self.supervisor
        streak = supervisor.streak
        try:
            if not supervisor.core.done:
                self.loop.run(supervisor)
            supervisor.emit(supervisor.core.events())
            if streak.outage:
                supervisor.take_back(streak.suspects)
                raise EvaluationError(f"{streak.outage.rstrip()}\n\n{supervisor.advice()}")
        except EvaluationError as error:
            if isinstance(error, FirstEvaluationsFailed):
                supervisor.drop_journal()
            else:
                supervisor.take_back(streak.suspects)
                supervisor.save()
            raise EvaluationError(*error.args) from error.__cause__
        else:
            doubted = streak.failed_probes or (not supervisor.core.done and streak.is_due(False))
            signalled = streak.ended_by_signal(supervisor.interrupts.at)
            supervisor.take_back(streak.suspects if doubted else signalled)
            supervisor.save()
            supervisor.drop_journal()
        finally:
            supervisor.interrupts.pass_on(supervisor.advice())

    @contextlib.contextmanager
    def _result_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            if getattr(error, "result", None) is None:
                with contextlib.suppress(Exception):  # whatever went wrong first is the news
                    error.result = attrs.evolve(self.result(), stop_reason="error")  # type: ignore[attr-defined]
            raise


def _core(
    space: Any, budget: int | None, where: Backend, saved: Checkpoint | None, given: dict[str, Any]
) -> Any:
    """One optimizer, islands in this process, or the stand-in for islands on Ray."""
    seed = saved.seed(given["seed"]) if saved else given["seed"]
    task = Task(space, given | {"seed": seed})
    islands = given["islands"]
    chosen: Any = (as_algorithms if islands else as_algorithm)(given["algorithm"])
    chosen = saved.algorithm(chosen) if saved else chosen
    if (workers := where.size()) is not None:
        chosen = for_workers(chosen, math.ceil(workers / (islands.count if islands else 1)))
    if islands is None:
        return OptimizerCore(task, Codec(task.space, task.seed), chosen, budget, task.seed)
    model = Model(task, islands, chosen, given["synchronous"])
    model = model if saved and saved.saved else model.with_divided_populations(budget)
    return (RemoteArchipelago if where.backend == "ray" else ArchipelagoCore)(model, budget)


def _objectives(objective: Any, given: Any, maximize: bool) -> Any:
    if (own := own_objectives(objective)) is None:
        return given
    if given is None:
        return own
    declared, asked = Objectives.of(own, maximize), Objectives.of(given, maximize)
    if asked != declared and (len(asked) != len(declared) or asked.are_named):
        raise ValueError(
            f"{objective!r} has the objectives {declared.texts}, and objectives= says {asked.texts}"
        )
    return declared


def _is_among(record: FilePath | None, warm_start: Any) -> bool:
    paths = [each.source for each in sources_of(warm_start) if isinstance(each.source, str | os.PathLike)]
    return record is not None and os.path.realpath(record) in map(os.path.realpath, paths)


def _constraint_names(objective: Any) -> tuple[str, ...]:
    names = getattr(objective, "constraint_names", ())
    listed = isinstance(names, Collection) and not isinstance(names, str | Set)
    return tuple(names) if listed and all(isinstance(name, str) for name in names) else ()
