"""One call of `minimize` or `start`: checked and set up, and then carried out."""

import contextlib
import copy
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs

from .._islands.core import ArchipelagoCore
from .._islands.model import Model, dealt
from .._islands.plan import beside, other_objectives
from .._optimizer.core import OptimizerCore
from .._optimizer.stop import Stop
from .._optimizer.task import Task, checked_budget
from .._result.result import Result
from .._scores.objectives import Objectives
from .._space.codec import Codec
from .._start.start import is_among, read_start
from ..algorithms._algorithm import as_algorithm
from ..algorithms._open_settings import for_workers
from .backends.backend import Backend
from .backends.executors import ExecutorBackend
from .backends.names import backend_class, backend_names
from .backends.slurm.commands import Slurm
from .files import exclusive
from .interrupts import be_mortal
from .objectives.judge import ProgramJudge, judge_of
from .objectives.objective import ByIsland, Objective, is_problem, own_objectives
from .objectives.program import Program, among
from .recovery.checkpoint import Checkpoint
from .recovery.rejudging import judge_record
from .remote import RemoteArchipelago, RunCore
from .reporting import say
from .supervisor import Supervisor


class Call:
    """Building it raises whatever is wrong with the arguments, and starts nothing."""

    def __init__(self, objective: Any, space: Any, budget: Any, given: dict[str, Any]) -> None:
        """`given` has every one of `RunOptions`, checked."""
        if not is_problem(objective, space) and space is None:
            raise TypeError("a space is needed, such as [(-5, 5)] * 10, unless the objective is a problem")
        be_mortal()
        self.backend = backend = _as_backend(given["backend"])
        budget = checked_budget(budget)
        self.path = given["checkpoint"]
        given["objectives"] = _objectives(objective, given["objectives"], given["maximize"])
        if isinstance(objective, Program) and given["objectives"] is not None:
            objective = among(objective, Objectives.of(given["objectives"], given["maximize"]))
        given["islands"] = given["islands"] and beside(given["islands"], objective)
        with self._locked() as held:
            saved = None if self.path is None else Checkpoint(self.path, budget)
            core = _core(objective.space if space is None else space, budget, backend, saved, given)
            if budget is None and core.task.stop == Stop():
                raise ValueError("the run would never end: pass a budget, or a stop such as Stop(seconds=60)")
            judge = judge_of(objective, core.task.space)
            if not (saved and saved.saved):
                read_start(core.task.space, given, core.task.objectives, judge).hand_to(core.inject)
            backend.prepare(core, _evaluator(objective, space, core.task, backend, given), given)
            if judge is not None:
                _judge_files(core, judge, saved, given)
            self.supervisor = Supervisor(core, saved, given)
            self.supervisor.note_objective(objective)
            self.held = held.pop_all()

    def lock_again(self) -> None:
        """Before another `carry_out`."""
        self.held = self._locked()

    def carry_out(self) -> Result:
        with self.held, self._result_on_error():
            with self.backend.opened(self.supervisor):
                self.supervisor.run(self.backend.run)
            result = self.supervisor.finish()
        if result.stop_reason == "interrupted":
            say(f"interrupted after {result.nfev:,} evaluations; the result is the best so far.")
        return result

    def _locked(self) -> contextlib.ExitStack:
        held = contextlib.ExitStack()
        if self.path is not None:
            held.enter_context(exclusive(Path(self.path)))
        return held

    @contextlib.contextmanager
    def _result_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            if getattr(error, "result", None) is None:
                with contextlib.suppress(Exception):  # whatever went wrong first is the news
                    error.result = attrs.evolve(self.supervisor.result(), stop_reason="error")  # type: ignore[attr-defined]
            raise


def _evaluator(objective: Any, space: Any, task: Task, backend: Backend, given: dict[str, Any]) -> Objective:
    islands = given["islands"]

    def wrapped(function: Any) -> Objective:
        return Objective(
            function,
            task.space,
            task.seed,
            is_problem(function, space),
            vectorized=given["vectorized"],
            retries=given["retries"] or 0,
            timeout=given["timeout"],
            killable=backend.can_kill,
            objectives=task.objectives,
            islands=islands and islands.count,
        )

    own, others = wrapped(objective), dict[int, Objective]()
    for index, other in other_objectives(islands).items():
        if is_problem(other, space) and other.space.dim != task.space.dim:
            raise ValueError(f"island {index} has {other.space.dim} variables, and the run {task.space.dim}")
        several = task.objectives if isinstance(other, Program) else None
        try:
            others[index] = wrapped(other if several is None else among(other, several))
        except (TypeError, ValueError) as error:
            raise type(error)(f"island {index}: {error}") from None
    return ByIsland(own, others) if others else own


def _judge_files(core: RunCore, judge: ProgramJudge, saved: Checkpoint | None, given: dict[str, Any]) -> None:
    """Bring the files that the run goes on with up to the program's present value and requirements."""
    if saved is not None:
        saved.judge_again(core, judge)
    record = given["record"]
    if record is None or not Path(record).is_file():
        return
    if saved.is_rebuilt if saved and saved.saved else is_among(record, given["warm_start"]):
        judge_record(Path(record), core.task, judge)


def _as_backend(value: Any) -> Backend:
    if isinstance(value, str):
        return backend_class(value)()
    if isinstance(value, Slurm):
        return backend_class("slurm")(value)
    if isinstance(value, Backend):  # one with settings, which may serve further runs
        return copy.copy(value)
    if isinstance(value, type) or not hasattr(value, "submit"):
        names = backend_names("'")
        raise TypeError(f"backend must be {names}, a Slurm or a concurrent.futures.Executor, got {value!r}")
    return ExecutorBackend(value)


def _core(
    space: Any, budget: int | None, backend: Backend, saved: Checkpoint | None, given: dict[str, Any]
) -> RunCore:
    """One optimizer, islands in this process, or the stand-in for islands on Ray."""
    seed = saved.seed(given["seed"]) if saved else given["seed"]
    task = Task(space, given | {"seed": seed})
    islands = given["islands"]
    chosen: Any = dealt(given["algorithm"], islands) if islands else as_algorithm(given["algorithm"])
    chosen = saved.algorithm(chosen) if saved else chosen
    workers = given["workers"] or backend.default_size()
    if workers is not None:
        chosen = for_workers(chosen, math.ceil(workers / (islands.count if islands else 1)))
    if islands is None:
        return OptimizerCore(task, Codec(task.space, task.seed), chosen, budget, task.seed)
    model = Model(task, islands, chosen, given["synchronous"])
    model = model if saved and saved.saved else model.with_divided_populations(budget)
    return (RemoteArchipelago if backend.hosts_islands else ArchipelagoCore)(model, budget)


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
