"""One algorithm behind ask and tell."""

from collections.abc import Callable
from typing import Any

from .._base.checks import whole_number
from .._result.result import Population
from .._space.codec import Codec
from .._start.start import read_start
from .._storage.settings import restored
from ..algorithms._algorithm import Algorithm, as_algorithm
from ..algorithms._open_settings import as_saved
from ..events import Event
from .core import OptimizerCore
from .interface import AskTell, core_of, injected
from .stop import Stop
from .task import Task


class Optimizer(AskTell):
    """Hands out points with `ask`, and takes their results with `tell`, in any order and from any thread.

    Parameters
    ----------
    space : list, dict or Space
        The variables, or a (low, high) pair for each.
    budget : int, optional
        How many evaluations. It is met exactly.
    algorithm : str or Algorithm
        A name such as "dish", or an object such as `DISH(population=50)`.
    seed : int, optional
        By default one is drawn, and reported in the result.
    maximize : bool
        Whether greater values are better.
    stop : Stop, optional
        Reasons to end before the budget is spent.
    eq_tolerance : float
        Within this, an equality holds.
    x0 : dict, array, or a list of them, optional
        One guess or several. They are evaluated first, and the search starts around them.
    warm_start : path, Study, Result, data frame, or a list of them, optional
        Earlier results, which spend no budget. A path names a table, record, checkpoint or study.
    noisy : bool, optional
        Whether the objective gives other values at the same point. With True the run ends by racing its
        finalists, and with False it evaluates no point twice. By default `auto` finds out, and a named
        algorithm runs as published.
    objectives : int, list of str, or dict, optional
        Several objectives: how many, their names, or {"cost": "min", "gain": "max"}. A result is then that
        many numbers or a dict of them, and the answer is `result.front`.
    on_event : callable, optional
        Called with each event. By raising StopIteration it ends the run.
    """

    _core: OptimizerCore

    def __init__(
        self,
        space: Any,
        budget: int | None = None,
        *,
        algorithm: str | Algorithm = "auto",
        seed: int | None = None,
        maximize: bool = False,
        stop: Stop | None = None,
        eq_tolerance: float = 1e-4,
        x0: Any = None,
        warm_start: Any = None,
        noisy: bool | None = None,
        objectives: Any = None,
        on_event: Callable[[Event], object] | None = None,
    ) -> None:
        task = Task.of(space, maximize, seed, stop, eq_tolerance, noisy, objectives)
        budget = None if budget is None else whole_number("budget", budget, 1)
        self.algorithm = as_algorithm(algorithm)
        core = OptimizerCore(task, Codec(task.space, task.seed), self.algorithm, budget, task.seed)
        super().__init__(core, on_event)
        if x0 is not None or warm_start is not None:
            read_start(self.space, x0, warm_start, task.objectives).hand_to(self._core.inject)

    def inject(self, x: Any, values: Any = None, *, ineq: Any = None, eq: Any = None) -> None:
        """Add outside points. With values they spend no budget.

        Parameters
        ----------
        x : dict, array, or a list of them
            One point or several, by name or in the order of the variables.
        values : number, Outcome, or a list or array of them, optional
            Their results, as for `tell`. Without them the points are the next to be asked.
        ineq, eq : array or dict, optional
            Their constraints, as for `tell`.
        """
        points, readings = injected(self._core.task, x, values, ineq, eq)
        with self._lock:
            self._core.inject(points, readings)
            self._announce()

    def population(self) -> Population:
        """A copy of the algorithm's members; empty until the first batch has been told."""
        with self._lock:
            return self._core.population()

    def __repr__(self) -> str:
        return f"Optimizer({self.algorithm!r}, nfev={self.nfev}, budget={self.budget}, seed={self.seed})"


def restored_optimizer(saved: dict[str, Any], algorithm: Any, on_event: Any = None) -> Optimizer:
    """From the content of a saved file. A user's own algorithm is handed in again."""
    algorithm = as_saved(algorithm, saved["algorithm"])
    optimizer = Optimizer(
        **Task.arguments(saved),
        algorithm=restored("algorithm", saved["algorithm"], algorithm),
        on_event=on_event,
    )
    core_of(optimizer).restore(saved["state"])
    return optimizer
