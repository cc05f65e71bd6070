"""One call, at any size: a loop over ask and tell."""

import contextlib
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence, Set
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import attrs

from .._base.checks import flag, number
from .._islands.archipelago import Archipelago
from .._islands.plan import Islands
from .._optimizer.interface import core_of
from .._optimizer.optimizer import Optimizer
from .._optimizer.stop import Stop
from .._result.result import Result
from .._storage.container import FilePath
from ..algorithms._algorithm import Algorithm
from ..events import Event, RunFinished
from .backends import Backend
from .checkpoint import Checkpoint
from .failures import EvaluationError, FirstEvaluationsFailed
from .files import exclusive
from .objective import Objective, is_problem
from .reporting import listeners
from .supervisor import Supervisor


def minimize(
    objective: Any,
    space: Any = None,
    budget: int | None = None,
    *,
    algorithm: str | Algorithm | Sequence[str | Algorithm] = "auto",
    seed: int | None = None,
    stop: Stop | None = None,
    eq_tolerance: float = 1e-4,
    vectorized: bool = False,
    islands: Islands | int | None = None,
    backend: str | Executor = "local",
    workers: int | None = None,
    resources: Mapping[str, float] | None = None,
    synchronous: bool = True,
    timeout: float | None = None,
    retries: int | None = None,
    checkpoint: FilePath | None = None,
    checkpoint_every: float = 10.0,
    record: FilePath | None = None,
    on_event: Callable[[Event], object] | None = None,
    progress: bool = False,
    _maximize: bool = False,
) -> Result:
    """Find the least value of a function, a problem (which brings its own space) or a `Program`.

    vectorized: the objective takes (n, D) and answers for every row.
    islands: an island model; `budget` is then the total, and a list of algorithms is dealt round.
    backend: "local", "ray" or an Executor. On Ray, `resources` are per worker, {"CPU": 1} by default.
    synchronous: if False, no worker or island ever waits for another, and the run is not repeatable.
    timeout: seconds after which an evaluation is killed.
    retries: further attempts after an exception, a timeout or a dead worker, before the point counts as
        failed. Left unset, only a dead worker's point is tried again.
    checkpoint: a file that is saved every `checkpoint_every` seconds, and from which the same call resumes.
        A second run on it is refused while the first lasts.
    record: a file that gets every evaluation as a line of JSON. An earlier run's file is moved aside.

    Ctrl-C returns the result so far, with the stop_reason "interrupted". An `EvaluationError` is raised if
    the first evaluations all raise, or workers keep dying. Whatever exception ends a run has the best so far
    as its attribute `result`.
    """
    if not (problem := is_problem(objective, space)) and space is None:
        raise TypeError("a space is needed, such as [(-5, 5)] * 10, unless the objective is a problem")
    where = Backend(backend=backend, workers=workers, resources=resources, timeout=timeout, retries=retries)
    with contextlib.nullcontext() if checkpoint is None else exclusive(Path(checkpoint)):
        audience, saved = listeners(on_event), None if checkpoint is None else Checkpoint(checkpoint)
        arguments: dict[str, Any] = {
            "space": objective.space if space is None else space,
            "budget": budget,
            "algorithm": algorithm,
            "seed": saved.seed(seed) if saved else seed,
            "maximize": _maximize,
            "stop": stop,
            "eq_tolerance": eq_tolerance,
        }
        if islands is not None:
            arguments |= {"islands": islands, "synchronous": synchronous}
        core = core_of((Optimizer if islands is None else Archipelago)(**arguments))
        core.drive(flag("synchronous", synchronous), bool(audience))
        if budget is None and core.task.stop == Stop():
            raise ValueError("the run would never end: pass a budget, or a stop such as Stop(seconds=60)")
        evaluator = Objective(
            objective,
            core.task.space,
            problem,
            flag("vectorized", vectorized),
            where.retries or 0,
            where.timeout,
        )
        loop = where.prepare(core, evaluator, record is not None)
        every = number("checkpoint_every", checkpoint_every, 0)
        supervisor = Supervisor(core, synchronous, audience, saved, every, _constraint_names(objective))
        with _result_on_error(supervisor):
            with supervisor:
                supervisor.note_objective(objective)
                supervisor.begin(progress, record)
                _carry_out(supervisor, loop)
            supervisor.emit([RunFinished(result := supervisor.result())])
        return result


def maximize(objective: Any, space: Any = None, budget: int | None = None, **options: Any) -> Result:
    """Find the greatest value. The arguments are those of `minimize`."""
    return minimize(objective, space, budget, _maximize=True, **options)


def _constraint_names(objective: Any) -> tuple[str, ...]:
    names = getattr(objective, "constraint_names", ())
    listed = isinstance(names, Collection) and not isinstance(names, str | Set)
    return tuple(names) if listed and all(isinstance(name, str) for name in names) else ()


@contextlib.contextmanager
def _result_on_error(supervisor: Supervisor) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        if getattr(error, "result", None) is None:
            with contextlib.suppress(Exception):  # whatever went wrong first is the news
                error.result = attrs.evolve(supervisor.result(), stop_reason="error")  # type: ignore[attr-defined]
        raise


def _carry_out(supervisor: Supervisor, loop: Callable[[Supervisor], None]) -> None:
    """Run the loop, and however it ends, keep what is worth keeping."""
    try:
        if not supervisor.core.done:
            loop(supervisor)
        supervisor.emit(supervisor.core.events())
    except EvaluationError as error:
        if isinstance(error, FirstEvaluationsFailed):
            supervisor.drop_journal()
        else:
            supervisor.save()
        raise EvaluationError(*error.args) from error.__cause__
    else:
        supervisor.save()
        supervisor.drop_journal()
    finally:
        supervisor.interrupts.pass_on(supervisor.advice())
