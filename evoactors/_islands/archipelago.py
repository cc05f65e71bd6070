"""Islands behind one ask and tell."""

from collections.abc import Callable, Sequence
from typing import Any

from .._base.checks import flag, whole_number
from .._optimizer.interface import AskTell, injected
from .._optimizer.stop import Stop
from .._optimizer.task import Task
from .._result.result import Population
from .._start.start import read_start
from ..algorithms._algorithm import Algorithm, as_algorithm
from ..events import Event
from .core import ArchipelagoCore
from .model import Model
from .plan import Islands, as_islands, checked_island, checked_route, chosen_island


def as_algorithms(given: Any) -> tuple[Algorithm, ...]:
    return tuple(map(as_algorithm, given if isinstance(given, list | tuple) else [given]))


class Archipelago(AskTell):
    """The ask and tell of `Optimizer`, over islands. `batch.island` says whose a trial is.

    Parameters
    ----------
    space : list, dict or Space
        The variables, or a (low, high) pair for each.
    budget : int, optional
        How many evaluations, over all islands. It is met exactly.
    islands : Islands or int
        The island model, or how many islands a ring has.
    algorithm : str or Algorithm
        A name such as "dish", or an object such as `DISH(population=50)`. A list is dealt round the islands.
        A default population is divided among the islands; a given one is each island's.
    seed : int, optional
        By default one is drawn, and reported in the result.
    maximize : bool
        Whether greater values are better.
    stop : Stop, optional
        Reasons to end before the budget is spent.
    eq_tolerance : float
        Within this, an equality holds.
    synchronous : bool
        If False no island waits for migrants, and those whose results come back sooner spend more.
    on_event : callable, optional
        Called with each event. By raising StopIteration it ends the run.
    x0 : dict, array, or a list of them, optional
        One guess or several. They are evaluated first, and are dealt round the islands.
    warm_start : path, Study, Result, data frame, or a list of them, optional
        Earlier results, which spend no budget. A path names a table, record, checkpoint or study.
    noisy : bool, optional
        Whether the objective gives other values at the same point. With True the run ends by racing its
        finalists, and with False it evaluates no point twice. By default `auto` finds out, and a named
        algorithm runs as published.
    objectives : int, list of str, or dict, optional
        Several objectives: how many, their names, or {"cost": "min", "gain": "max"}. A result is then that
        many numbers or a dict of them, and the answer is `result.front`.
    """

    _core: ArchipelagoCore

    def __init__(
        self,
        space: Any,
        budget: int | None = None,
        *,
        islands: Islands | int,
        algorithm: str | Algorithm | Sequence[str | Algorithm] = "auto",
        seed: int | None = None,
        maximize: bool = False,
        stop: Stop | None = None,
        eq_tolerance: float = 1e-4,
        synchronous: bool = True,
        on_event: Callable[[Event], object] | None = None,
        x0: Any = None,
        warm_start: Any = None,
        noisy: bool | None = None,
        objectives: Any = None,
    ) -> None:
        task = Task.of(space, maximize, seed, stop, eq_tolerance, noisy, objectives)
        model = Model(task, as_islands(islands), as_algorithms(algorithm), flag("synchronous", synchronous))
        budget = None if budget is None else whole_number("budget", budget, 1)
        self._take(ArchipelagoCore(model.with_divided_populations(budget), budget), on_event)
        self.algorithm = model.algorithms  # as given, before any population was divided
        if x0 is not None or warm_start is not None:
            read_start(self.space, x0, warm_start, task.objectives).hand_to(self._core.inject)

    def inject(
        self, x: Any, values: Any = None, *, ineq: Any = None, eq: Any = None, island: int | None = None
    ) -> None:
        """Add outside points. With values they spend no budget.

        Parameters
        ----------
        x : dict, array, or a list of them
            One point or several, by name or in the order of the variables.
        values : number, Outcome, or a list or array of them, optional
            Their results, as for `tell`. Without them the points are the next to be asked.
        ineq, eq : array or dict, optional
            Their constraints, as for `tell`.
        island
            Who gets them; by default they are dealt round.
        """
        index = chosen_island(self.islands.count, island)
        points, readings = injected(self._core.task, x, values, ineq, eq)
        with self._lock:
            self._core.inject(points, readings, index)
            self._announce()

    def population(self, island: int | None = None) -> Population:
        """A copy of the present members.

        Parameters
        ----------
        island
            Whose; by default those of all islands.
        """
        with self._lock:
            return self._core.population(chosen_island(self.islands.count, island))

    def reset(self, island: int) -> None:
        """Start the island's algorithm afresh. It keeps its share, its pending trials and its best result.

        Parameters
        ----------
        island
            Its number, from 0.
        """
        with self._lock:
            self._core.reset(checked_island(self.islands.count, island))

    def migrate(self, source: int | None = None, target: int | None = None) -> None:
        """Migrate now: along every edge, along those of one source or target, or between any two islands.

        An island in the middle of a generation takes its migrants when that ends.

        Parameters
        ----------
        source, target
            One of them limits the edges that are used. Both name any two islands.
        """
        with self._lock:
            self._core.migrate(*checked_route(self.islands.count, source, target))
            self._announce()

    def __repr__(self) -> str:
        return f"Archipelago({self.islands!r}, nfev={self.nfev}, budget={self.budget}, seed={self.seed})"

    def _take(self, core: ArchipelagoCore, on_event: Callable[[Event], object] | None) -> None:
        super().__init__(core, on_event)
        self.islands, self.algorithm = core.model.islands, core.model.algorithms
        core.unannounced = None if on_event is None else []


def archipelago_around(core: ArchipelagoCore, on_event: Callable[[Event], object] | None) -> Archipelago:
    archipelago = object.__new__(Archipelago)
    archipelago._take(core, on_event)
    return archipelago
