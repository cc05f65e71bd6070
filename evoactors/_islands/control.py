"""The user's controller: what it sees of the islands, and how its orders reach them.

It runs where barriers are decided, which on Ray is the driver. Its orders take two steps. First the islands
`give` migrants and budget, as they stand. Then they all `steer` at once. So no outcome depends on where an
island lives, or on when its mail comes.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import attrs

from .._base.checks import whole_number
from .._optimizer.diagnostics import diversity_of
from .._optimizer.stop import CONVERGED
from .._result.result import Population
from .._scores.ranking import VALUE
from ..algorithms._algorithm import Algorithm, as_algorithm
from ..events import MigrantsSent
from .island import FINISHED, LiveIsland
from .model import Model
from .plan import checked_island, checked_route
from .policy_memory import Memory
from .scheduler import ForcedMigrants, IslandScheduler
from .topology import Wiring, checked_edge


@attrs.frozen(eq=False)
class IslandView:
    """One island, as the controller sees it."""

    fun: float  # its best so far; NaN before a success, and with several objectives
    nfev: int
    left: float  # of its share; infinite without a budget
    diversity: float  # as in `diagnostics`
    epoch: int
    stop_reason: str | None  # None while it runs
    _population: Population = attrs.field(repr=False)

    def population(self) -> Population:
        """Its members."""
        return self._population


def view_of(island: LiveIsland) -> IslandView:
    core, best = island.core, island.core.standing()[0]
    has_value = best is not None and best[VALUE] < math.inf and not core.task.objectives
    return IslandView(
        fun=float(core.task.sign * best[VALUE]) if best is not None and has_value else math.nan,
        nfev=core.nfev,
        left=math.inf if core.budget is None else core.allowance - core.handed,
        diversity=diversity_of(core.members, core.view),
        epoch=island.epoch,
        stop_reason=(core.stop_reason or "budget") if island.state is FINISHED else None,
        population=island.population(),
    )


@attrs.define
class Orders:
    """What the controller has asked for in one call."""

    resets: dict[int, Algorithm | None] = attrs.Factory(dict)
    routes: list[tuple[int, int]] = attrs.Factory(list)
    budget: Counter[int] = attrs.Factory(Counter)  # what each island gains, or loses
    edges: list[tuple[int, int, float]] | None = None


class Given(NamedTuple):
    """What the islands of one process have parted with."""

    messages: list[MigrantsSent]
    evaluations: int


@attrs.frozen
class Steering:
    """The orders as they are carried out."""

    epoch: int
    resets: dict[int, Algorithm | None]
    grants: dict[int, int]
    messages: list[MigrantsSent]
    edges: list[tuple[int, int, float]] | None
    revived: list[int]  # finished islands that have work again


class ControlledIslands:
    """What the controller gets: a sequence of views, and the methods that steer. They act when it returns."""

    def __init__(
        self, model: Model, views: Sequence[IslandView], epoch: int, budget: int | None, orders: Orders
    ) -> None:
        self.epoch = epoch
        self._model = model
        self._views = list(views)
        self._budget = budget
        self._orders = orders

    def __len__(self) -> int:
        return len(self._views)

    def __iter__(self) -> Iterator[IslandView]:
        return iter(self._views)

    def __getitem__(self, index: Any) -> Any:
        return self._views[index]

    def __repr__(self) -> str:
        return f"<the islands after epoch {self.epoch}: {self._views}>"

    def reset(self, island: int, algorithm: Any = None) -> None:
        """Start the island afresh, from now on with this algorithm if any. It keeps its best point."""
        index, resets = checked_island(len(self), island), self._orders.resets
        if algorithm is not None:
            resets[index] = self._model.for_reset(as_algorithm(algorithm), self._budget)
        resets.setdefault(index, None)

    def migrate(self, source: int, target: int) -> None:
        """Send migrants between any two islands. They leave before any reset, and arrive after it."""
        route = checked_island(len(self), source), checked_island(len(self), target)
        checked_route(len(self), *route)
        self._orders.routes.append(route)

    def move_budget(self, source: int, target: int, evaluations: int) -> int:
        """Move so many evaluations, or as many as the source has left. Returns their number."""
        source, target = checked_island(len(self), source), checked_island(len(self), target)
        if self._budget is None:
            raise ValueError("this run has no budget to move")
        moved = int(min(whole_number("evaluations", evaluations, 0), self._views[source].left))
        for index, change in ((source, -moved), (target, moved)):
            self._orders.budget[index] += change
            self._views[index] = attrs.evolve(self._views[index], left=self._views[index].left + change)
        return moved

    def rewire(self, edges: Any) -> None:
        """These edges hold from the next epoch on: (source, target) or (source, target, probability)."""
        if self._model.regroups:
            raise ValueError("Regroup pools all islands, so they have no edges to rewire")
        edges = list(edges) if isinstance(edges, Iterator) else edges
        Wiring(lambda _: edges, len(self), 0).at(1)
        self._orders.edges = list(map(checked_edge, edges))


class Controller:
    """The user's function, with all that must be saved of its work besides the islands."""

    def __init__(self, model: Model, function: Callable[[Any, dict[Any, Any]], object]) -> None:
        self.model = model
        self.function = function
        self.memory = Memory(function)
        self.epoch = 0  # after which it was last called
        self.edges: list[Any] | None = None

    @classmethod
    def of(cls, model: Model) -> "Controller | None":
        return None if model.islands.controller is None else cls(model, model.islands.controller)

    def is_due(self, slowest_epoch: int) -> bool:
        """In an asynchronous run, where no island waits for it."""
        return slowest_epoch > self.epoch

    def call(
        self, views: Sequence[IslandView], budget: int | None, collect: Callable[[Orders], list[Given]]
    ) -> Steering:
        """`collect` has every process `give`."""
        epoch = min((view.epoch for view in views if view.stop_reason is None), default=self.epoch)
        orders = Orders()
        islands = ControlledIslands(self.model, views, epoch, budget, orders)
        self.function(islands, self.memory.state)
        self.epoch = epoch
        self.edges = self.edges if orders.edges is None else orders.edges
        given = collect(orders) if orders.routes or any(orders.budget.values()) else []
        grants, spare = {}, sum(each.evaluations for each in given)
        for index, wanted in (+orders.budget).items():  # an asynchronous island may have spent some since
            grants[index] = min(wanted, spare)
            spare -= grants[index]
        messages = sorted((m for each in given for m in each.messages), key=lambda message: message.source)
        revived = [
            index
            for index, view in enumerate(islands)
            if view.left
            and (view.stop_reason == "budget" or (view.stop_reason in CONVERGED and index in orders.resets))
        ]
        resets = {i: own for i, own in orders.resets.items() if views[i].stop_reason is None or i in revived}
        return Steering(epoch, resets, grants, messages, orders.edges, revived)

    def saved(self) -> dict[str, Any]:
        return {"epoch": self.epoch, "edges": self.edges, "state": self.memory.saved()}

    def restore(self, saved: dict[str, Any] | None) -> None:
        """None stands for the start of the run."""
        self.epoch = saved["epoch"] if saved else 0
        self.edges = saved["edges"] if saved else None
        self.memory.restore(saved["state"] if saved else [])


def give(scheduler: IslandScheduler, orders: Orders) -> Given:
    messages, evaluations = [], 0
    for source, target in orders.routes:
        if (island := scheduler.islands.get(source)) is not None:
            sent = island.messages(scheduler.migration, [(target, 1.0)], always=True)
            messages += [attrs.evolve(each, epoch=island.sent_epoch) for each in sent if each.values]
    if scheduler.unannounced is not None:
        scheduler.unannounced += messages
    for index, wanted in (-orders.budget).items():
        if (island := scheduler.islands.get(index)) is not None:
            taken = min(wanted, island.core.allowance - island.core.handed)
            _add_budget(island, -taken)
            evaluations += taken
    return Given(messages, evaluations)


def steer(scheduler: IslandScheduler, steering: Steering) -> None:
    """Nothing moves until the next `advance`."""
    scheduler.wiring.rewire(steering.edges)
    for index in steering.revived:
        scheduler.last_epoch.pop(index, None)
    for index, island in scheduler.islands.items():
        if index in steering.grants:
            _add_budget(island, steering.grants[index])
        if index in steering.resets:
            island.restart(steering.resets[index])
            island.core.forget_convergence()
        if island.state is FINISHED and (index in steering.revived or not island.core.done):
            scheduler.rejoin(island, steering.epoch)
    here = (message for message in steering.messages if message.target in scheduler.islands)
    scheduler.receive(ForcedMigrants(m) for m in here if scheduler.islands[m.target].state is not FINISHED)


def _add_budget(island: LiveIsland, evaluations: int) -> None:
    if evaluations:
        island.core.allowance += evaluations
        island.core.replan(max(island.core.allowance, 1))
