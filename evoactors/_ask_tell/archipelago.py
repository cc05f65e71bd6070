"""Islands behind one ask and tell."""

from collections.abc import Callable
from typing import Any, Unpack

from .._base.options import checked, documented, takes
from .._islands.core import ArchipelagoCore
from .._islands.model import Model, dealt
from .._islands.plan import Islands, as_islands, checked_island, checked_route, chosen_island
from .._optimizer.interface import injected
from .._optimizer.options import ArchipelagoOptions
from .._optimizer.task import Task, checked_budget
from .._result.result import Population
from .._start.start import read_start
from ..events import Event
from .base import AskTell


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
    """

    __doc__ = documented(__doc__, ArchipelagoOptions)
    _core: ArchipelagoCore

    @takes(ArchipelagoOptions)
    def __init__(
        self,
        space: Any,
        budget: int | None = None,
        *,
        islands: Islands | int,
        **options: Unpack[ArchipelagoOptions],
    ) -> None:
        options = checked(ArchipelagoOptions, options, "Archipelago")
        task = Task(space, options)
        plan = as_islands(islands)
        model = Model(task, plan, dealt(options["algorithm"], plan), options["synchronous"])
        budget = checked_budget(budget)
        self._take(ArchipelagoCore(model.with_divided_populations(budget), budget), options["on_event"])
        self.algorithm = model.algorithms  # as given, before any population was divided
        read_start(task.space, options, task.objectives).hand_to(self._core.inject)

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
