"""One call, at any size: a loop over ask and tell."""

import contextlib
import math
import os
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence, Set
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import attrs

from .._base.checks import flag, number
from .._islands.archipelago import Archipelago, as_algorithms
from .._islands.plan import Islands, as_islands
from .._optimizer.interface import Core, core_of
from .._optimizer.optimizer import Optimizer
from .._optimizer.stop import Stop
from .._result.result import Result
from .._start.start import read_start, sources_of
from .._storage.container import FilePath
from ..algorithms._algorithm import Algorithm, as_algorithm
from ..algorithms._auto.auto import for_workers
from ..events import Event, RunFinished
from .backends.backend import Backend
from .files import exclusive
from .objectives.objective import Objective, is_problem
from .recovery.checkpoint import Checkpoint
from .recovery.failures import EvaluationError, FirstEvaluationsFailed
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
    x0: Any = None,
    warm_start: Any = None,
    noisy: bool | None = None,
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

    Parameters
    ----------
    objective : callable, problem or Program
        A function gets a point, as a dict if the space is named and else as an array. It returns a number, an
        `Outcome`, or None for a failure, and may be `async def`.
    space, budget, algorithm, seed, stop, eq_tolerance, noisy
        As for `Optimizer`. With islands, `budget` is the total, and a list of algorithms is dealt round.
    x0, warm_start
        Guesses and earlier results, as for `Optimizer`. A resumed run has had its start, and ignores them.
    vectorized : bool
        Whether the objective takes (n, D), and answers for every row.
    islands : Islands or int, optional
        An island model.
    backend : {"local", "processes", "ray"} or Executor
        Where evaluations run.
    workers : int, optional
        How many run at once. The default algorithm makes its batches as wide.
    resources : dict, optional
        What each Ray worker needs; {"CPU": 1} by default.
    synchronous : bool
        If False, no worker or island ever waits for another, and the run is not repeatable.
    timeout : float, optional
        Seconds after which an evaluation is killed.
    retries : int, optional
        Further attempts after an exception, a timeout or a dead worker, before the point counts as failed. By
        default only a dead worker's point is tried again.
    checkpoint : path, optional
        A file from which the same call resumes. A second run on it is refused while the first lasts.
    checkpoint_every : float
        Seconds between saves.
    record : path, optional
        A file that gets every evaluation as a line of JSON. An earlier run's file is moved aside, unless it
        is also the warm start.
    on_event : callable, optional
        Called with each event.
    progress : bool
        Whether to show a bar.

    Returns
    -------
    Result
        After Ctrl-C, the result so far, with the stop_reason "interrupted".

    Raises
    ------
    EvaluationError
        If the first evaluations all raise, workers keep dying, or an outage fails a point that had worked.
        Whatever exception ends a run has the best so far as its attribute `result`.
    """
    if not (problem := is_problem(objective, space)) and space is None:
        raise TypeError("a space is needed, such as [(-5, 5)] * 10, unless the objective is a problem")
    where = Backend(backend=backend, workers=workers, resources=resources, timeout=timeout, retries=retries)
    with contextlib.ExitStack() as held:
        if checkpoint is not None:
            held.enter_context(exclusive(Path(checkpoint)))
        audience, saved = listeners(on_event), None if checkpoint is None else Checkpoint(checkpoint)
        chosen = as_algorithm(algorithm) if islands is None else as_algorithms(algorithm)
        chosen = saved.algorithm(chosen) if saved else chosen
        count = None if islands is None else as_islands(islands).count
        arguments: dict[str, Any] = {
            "space": objective.space if space is None else space,
            "budget": budget,
            "seed": saved.seed(seed) if saved else seed,
            "maximize": _maximize,
            "stop": stop,
            "eq_tolerance": eq_tolerance,
            "noisy": noisy,
        }
        if islands is not None:
            arguments |= {"islands": islands, "synchronous": synchronous}

        def built(workers: int) -> Core:
            fitting = for_workers(chosen, math.ceil(workers / (count or 1)))
            return core_of((Optimizer if islands is None else Archipelago)(**arguments, algorithm=fitting))

        core = built(where.size() or 1)
        arguments["seed"] = core.task.seed
        if budget is None and core.task.stop == Stop():
            raise ValueError("the run would never end: pass a budget, or a stop such as Stop(seconds=60)")
        resumes = saved is not None and saved.saved is not None
        start = (
            None
            if resumes or (x0 is None and warm_start is None)
            else read_start(core.task.space, x0, warm_start)
        )
        rules = flag("vectorized", vectorized), where.retries or 0, where.timeout, where.killable
        evaluator = Objective(objective, core.task.space, core.task.seed, problem, *rules)
        if (
            where.size() is None
            and not where.hosts(count, record is not None)
            and for_workers(chosen, 1) != chosen
        ):
            core = built(held.enter_context(where.cluster_size()))
        if start is not None:
            start.hand_to(core.inject)
        core.drive(flag("synchronous", synchronous), bool(audience))
        loop = where.prepare(core, evaluator, record is not None)
        every = number("checkpoint_every", checkpoint_every, 0)
        supervisor = Supervisor(core, synchronous, audience, saved, every, _constraint_names(objective))
        with _result_on_error(supervisor):
            with supervisor:
                supervisor.note_objective(objective)
                supervisor.begin(progress, record, _is_among(record, warm_start))
                _carry_out(supervisor, loop)
            supervisor.emit([RunFinished(result := supervisor.result())])
        return result


def maximize(objective: Any, space: Any = None, budget: int | None = None, **options: Any) -> Result:
    """Find the greatest value. The arguments are those of `minimize`."""
    return minimize(objective, space, budget, _maximize=True, **options)


def _is_among(record: FilePath | None, warm_start: Any) -> bool:
    paths = [each.source for each in sources_of(warm_start) if isinstance(each.source, str | os.PathLike)]
    return record is not None and os.path.realpath(record) in map(os.path.realpath, paths)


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
    streak = supervisor.streak
    try:
        if not supervisor.core.done:
            loop(supervisor)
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
        supervisor.take_back(streak.suspects if doubted else streak.ended_by_signal(supervisor.interrupts.at))
        supervisor.save()
        supervisor.drop_journal()
    finally:
        supervisor.interrupts.pass_on(supervisor.advice())
