"""One call, at any size: a loop over ask and tell."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

from .._islands.plan import Islands
from .._optimizer.stop import Stop
from .._result.result import Result
from .._storage.container import FilePath
from ..algorithms._algorithm import Algorithm
from ..events import Event
from .call import Call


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
    objectives: Any = None,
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
    space : dict, list or Space
        The variables: a (low, high) pair, `Real`, `Integer`, `Choice` or `Permutation` for each. A dict gives
        them names, as in {"rate": Real(1e-4, 1, log=True), "width": (0, 5)}.
    budget : int, optional
        How many evaluations, over all islands. Without it, `stop` must end the run.
    algorithm : str or Algorithm, or a list of them
        A name such as "dish", or an object such as `DISH(population=50)`. The default, "auto", chooses by
        itself. Islands are dealt a list in turn, and divide a default population.
    seed : int, optional
        The same seed gives the same run. By default one is drawn, and reported in the result.
    stop : Stop, optional
        Reasons to end before the budget is spent, such as `Stop(target=0, seconds=3600)`.
    eq_tolerance : float
        Within this, an equality constraint holds.
    x0 : dict, array, or a list of them, optional
        One guess or several. They are evaluated first, and the search starts around them.
    warm_start : path, Study, Result, data frame, or a list of them, optional
        Earlier results, which spend no budget. A resumed run ignores these and `x0`.
    noisy : bool, optional
        Whether the objective gives other values at the same point. With True the answer is a mean of fresh
        values, and with False no point is evaluated twice. By default "auto" finds out.
    objectives : int, list of str, or dict, optional
        Several objectives: how many, their names, or {"cost": "min", "gain": "max"}. The answer is then
        `result.front`. A built-in problem or a `Program` may declare its own.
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
        Called with each event. By raising StopIteration it ends the run, with the stop_reason "stopped".
    progress : bool
        Whether to show the best so far, the failures, the busy workers and the time left.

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
    return Call(**locals()).carry_out()


def maximize(objective: Any, space: Any = None, budget: int | None = None, **options: Any) -> Result:
    """Find the greatest value.

    Parameters
    ----------
    objective : callable, problem or Program
        As for `minimize`.
    space : dict, list or Space
        The variables: a (low, high) pair, `Real`, `Integer`, `Choice` or `Permutation` for each. A dict gives
        them names.
    budget
        How many evaluations.
    **options
        Any other argument of `minimize`.
    """
    return minimize(objective, space, budget, _maximize=True, **options)
