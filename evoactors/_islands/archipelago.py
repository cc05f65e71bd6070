"""Islands behind one ask and tell."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._base.checks import flag, whole_number
from .._optimizer.batch import Batch
from .._optimizer.interface import AskTell, injected
from .._optimizer.stop import Stop
from .._optimizer.task import Task
from .._result.result import Population
from .._start.start import read_start
from ..algorithms._algorithm import Algorithm, as_algorithm
from ..events import Event
from .core import ArchipelagoCore
from .island import Island
from .model import Model
from .plan import Islands, as_islands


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
        Called with each event.
    x0 : dict, array, or a list of them, optional
        One guess or several. They are evaluated first, and are dealt round the islands.
    warm_start : path, Study, Result, data frame, or a list of them, optional
        Earlier results, which spend no budget. A path names a table, record, checkpoint or study.
    noisy : bool, optional
        Whether the objective gives other values at the same point. With True the run ends by racing its
        finalists, and with False it evaluates no point twice. By default `auto` finds out, and a named
        algorithm runs as published.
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
    ) -> None:
        task = Task(space, maximize, seed, stop, eq_tolerance, noisy)
        self.islands, self.algorithm, self._on_event = as_islands(islands), as_algorithms(algorithm), on_event
        model = Model(task, self.islands, self.algorithm, flag("synchronous", synchronous))
        super().__init__(
            ArchipelagoCore(model, None if budget is None else whole_number("budget", budget, 1))
        )
        self._core.unannounced = None if on_event is None else []
        if x0 is not None or warm_start is not None:
            read_start(self.space, x0, warm_start).hand_to(self._core.inject)

    def ask(self, n: int | None = None) -> Batch:
        """The natural batches of all islands that are not waiting, or exactly `n` points."""
        batch = super().ask(n)
        self._announce()
        return batch

    def tell(self, what: Any, values: Any, *, ineq: Any = None, eq: Any = None) -> None:
        """Report results for a Batch, a Trial, an id or ids, of any islands."""
        super().tell(what, values, ineq=ineq, eq=eq)
        self._announce()

    def inject(
        self, x: Any, values: Any = None, *, ineq: Any = None, eq: Any = None, island: int | None = None
    ) -> None:
        """Add outside points to one island, or deal them round all. With values they spend no budget."""
        hosts, (points, readings) = self._chosen(island), injected(self.space, x, values, ineq, eq)
        with self._lock:
            self._core.inject(points, readings, hosts)
        self._announce()

    def population(self, island: int | None = None) -> Population:
        """A copy of the members of one island, or of all."""
        with self._lock:
            parts = [each.core.population() for each in self._chosen(island)]
        return Population(
            *(np.concatenate([getattr(p, name) for p in parts]) for name in ("x", "values", "violation"))
        )

    def reset(self, island: int) -> None:
        """Start the island's algorithm afresh. It keeps its share, its pending trials and its best result."""
        with self._lock:
            self._core.reset(self._island(island))

    def migrate(self, source: int | None = None, target: int | None = None) -> None:
        """Migrate now: along every edge, along those of one source or target, or between any two islands.

        An island in the middle of a generation takes its migrants when that ends.
        """
        sender, receiver = (None if index is None else self._island(index) for index in (source, target))
        if sender is not None and sender is receiver:
            raise ValueError(f"an island cannot send to itself, got source and target {source}")
        with self._lock:
            self._core.migrate(sender, receiver)
        self._announce()

    def __repr__(self) -> str:
        return f"Archipelago({self.islands!r}, nfev={self.nfev}, budget={self.budget}, seed={self.seed})"

    def _announce(self) -> None:
        if self._on_event is not None:
            with self._lock:  # so that the listener hears one event at a time, and in order
                for event in self._core.events():
                    self._on_event(event)

    def _chosen(self, index: Any) -> list[Island]:
        return self._core.all if index is None else [self._island(index)]

    def _island(self, index: Any) -> Island:
        if not 0 <= whole_number("island", index) < self.islands.count:
            raise ValueError(f"island must be from 0 to {self.islands.count - 1}, got {index}")
        return self._core.all[int(index)]
