"""The settings of an island model."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import attrs

from .._base.checks import flag, number, one_of, positive, setting, whole_number
from .._base.registry import PARTS
from .._base.releases import added
from .._storage.settings import BY_NAME, fields_of
from ..algorithms._algorithm import as_algorithm
from .policies import REPLACEMENTS, SELECTIONS
from .topology import Wiring, as_topology


def _policy(name: str, value: Any, known: Iterable[str]) -> Any:
    return value if callable(value) else one_of(f"{name} policy", value, known)


def _migrants(name: str, value: Any) -> int | float:
    if isinstance(value, float) and 0 < value <= 1:
        return value
    return whole_number(f"{name} (a count, or a fraction of the population)", value, 0)


def _function(name: str, value: Any) -> Any:
    if isinstance(value, type) or not callable(value):
        raise TypeError(f"{name} must be a function of (islands, state), got {value!r}")
    return value


@attrs.frozen
class Island:
    """One island that differs from the others. A list of them stands in place of a count.

    Parameters
    ----------
    algorithm : Algorithm or str, optional
        By default the run's.
    share
        Its part of the budget, relative to those of the others.
    objective : callable, problem or Program, optional
        A model of the run's objective, with the same variables. Its values never make the run's answer.
    """

    algorithm: Any = attrs.field(default=None, converter=attrs.converters.optional(as_algorithm))
    share: float = setting(1.0, positive)
    objective: Any = attrs.field(default=None, metadata=BY_NAME)


@attrs.frozen(repr=False)
class Migration:
    """Copies of some members travel along the edges.

    Parameters
    ----------
    every
        The generations between migrations.
    migrants
        How many members an island sends.
    select : str or callable
        "best", "random", "tournament", or a function (population, count, rng) -> member indices. It gets a
        `Population`, best first.
    replace : str or callable
        "worst", "worst_if_better", "random", or a function (population, migrants, rng) -> for each migrant
        the index of the member that it replaces, or None.
    probability
        That an island sends at all when its time has come.
    reevaluate
        Whether the receiver evaluates a migrant again, from its own share. By default it does where the two
        islands have different objectives.
    """

    every: int = setting(10, whole_number, 1)
    migrants: int | float = setting(1, _migrants)
    select: str | Callable[..., Any] = setting("best", _policy, SELECTIONS)
    replace: str | Callable[..., Any] = setting("worst", _policy, REPLACEMENTS)
    probability: float = setting(1.0, number, 0, 1)
    reevaluate: bool | None = setting(None, flag, metadata=added())

    def __repr__(self) -> str:
        """Without the added settings that are unset: an experiment knows its earlier runs by this text."""
        settings = (f"{field.name}={getattr(self, field.name)!r}" for field in fields_of(self))
        return f"{type(self).__name__}({', '.join(settings)})"


@attrs.frozen
class Regroup:
    """Multi-population clustering: all members are pooled, and dealt to the islands by nearness.

    Parameters
    ----------
    every
        The generations between regroupings.
    restart
        Whether a group whose leader crowds a better group's leader is scattered.
    """

    every: int = setting(1, whole_number, 1)
    restart: bool = setting(False, flag)


def _count_or_islands(name: str, value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return whole_number(name, value, 1)
    if not value or not all(isinstance(each, Island) for each in value):
        raise TypeError(f"{name} must be a whole number or a list of Island, got {value!r}")
    return value


@attrs.frozen(repr=False)
class Islands:
    """How many islands there are, how they are connected, and what moves between them.

    Parameters
    ----------
    count : int or list of Island
        How many islands there are, or each of them.
    topology : Topology, str or callable, optional
        A topology, its name, or a function from the count to edges; by default a one-way ring.
    migration
        What moves, and how often.
    controller : callable, optional
        A function (islands, state) that is called after each epoch. It sees all islands, and may reset them,
        migrate, move budget and rewire. `state` is a dict that is saved with the run.
    each
        The list of `Island`, where one stood in place of the count.
    """

    count: Any = setting(attrs.NOTHING, _count_or_islands)
    topology: Any = attrs.field(default=None, converter=as_topology)
    migration: Migration | Regroup = Migration()
    controller: Callable[[Any, dict[Any, Any]], object] | None = setting(
        None, _function, metadata=added() | BY_NAME
    )
    each: tuple[Island, ...] | None = attrs.field(
        default=None, kw_only=True, converter=attrs.converters.optional(tuple), metadata=added()
    )

    def __attrs_post_init__(self) -> None:
        if isinstance(self.count, Sequence):
            object.__setattr__(self, "each", tuple(self.count))
            object.__setattr__(self, "count", len(self.count))
        if self.each is not None and len(_count_or_islands("each", self.each)) != self.count:
            raise ValueError(f"the count is {self.count}, but {len(self.each)} islands are listed")
        if not isinstance(self.migration, Migration | Regroup):
            raise TypeError(f"migration must be a Migration or a Regroup, got {self.migration!r}")
        if isinstance(self.migration, Regroup):
            if self.topology is not None:
                raise ValueError(f"Regroup pools all islands, so it takes no topology, got {self.topology!r}")
        elif self.topology is None:
            object.__setattr__(self, "topology", as_topology("ring"))
        Wiring(self.topology, self.count, 0).at(1)
        self._check_objectives()

    def _check_objectives(self) -> None:
        others = other_objectives(self)
        if others and isinstance(self.migration, Regroup):
            raise ValueError("Regroup ranks the members of all islands together, so they need one objective")
        if others and getattr(self.migration, "reevaluate", None) is False:
            raise ValueError(
                "with reevaluate=False, values of another objective would pass for the run's own: "
                "leave it at None"
            )

    def __repr__(self) -> str:
        controller = "" if self.controller is None else f", controller={self.controller!r}"
        count = self.count if self.each is None else list(self.each)
        return (
            f"Islands(count={count!r}, topology={self.topology!r}, migration={self.migration!r}{controller})"
        )

    @property
    def are_connected(self) -> bool:
        """Whether any migrant can travel."""
        if isinstance(self.migration, Regroup):
            return True
        wiring = Wiring(self.topology, self.count, 0)
        has_edges = wiring.changing or any(wiring.at(1).outgoing)
        return bool(has_edges and self.migration.migrants and self.migration.probability)


def other_objectives(islands: Islands | None) -> dict[int, Any]:
    """By island, where it is not the run's."""
    listed = (islands and islands.each) or ()
    return {index: each.objective for index, each in enumerate(listed) if each.objective is not None}


def are_one_objective(a: Any, b: Any) -> bool:
    return a is b or (inspect.ismethod(a) and a == b)  # each look-up makes a new bound method


def beside(islands: Islands, objective: Any) -> Islands:
    """For a run of this objective, which some islands may have named as theirs."""
    if not any(are_one_objective(objective, other) for other in other_objectives(islands).values()):
        return islands
    each = tuple(
        attrs.evolve(own, objective=None) if are_one_objective(objective, own.objective) else own
        for own in islands.each or ()
    )
    return attrs.evolve(islands, count=each)


def as_islands(given: Any) -> Islands:
    is_list = isinstance(given, list | tuple) and any(isinstance(each, Island) for each in given)
    if is_list or (isinstance(given, int) and not isinstance(given, bool)):
        return Islands(given)
    if not isinstance(given, Islands):
        raise TypeError(f"islands must be a count, an Islands or a model such as ibdde(8), got {given!r}")
    return given


def checked_island(count: int, index: Any) -> int:
    if not 0 <= whole_number("island", index) < count:
        raise ValueError(f"island must be from 0 to {count - 1}, got {index}")
    return int(index)


def chosen_island(count: int, index: Any) -> int | None:
    """None stands for all."""
    return None if index is None else checked_island(count, index)


def checked_route(count: int, source: Any, target: Any) -> tuple[int | None, int | None]:
    route = chosen_island(count, source), chosen_island(count, target)
    if source is not None and route[0] == route[1]:
        raise ValueError(f"an island cannot send to itself, got source and target {source}")
    return route


PARTS.add(Island, Migration, Regroup, Islands)
