"""The settings of an island model."""

from collections.abc import Callable, Iterable
from typing import Any

import attrs

from .._base.checks import flag, number, one_of, setting, whole_number
from .._base.registry import PARTS
from .policies import REPLACEMENTS, SELECTIONS
from .topology import Wiring, as_topology


def _policy(name: str, value: Any, known: Iterable[str]) -> Any:
    return value if callable(value) else one_of(f"{name} policy", value, known)


def _migrants(name: str, value: Any) -> int | float:
    if isinstance(value, float) and 0 < value <= 1:
        return value
    return whole_number(f"{name} (a count, or a fraction of the population)", value, 0)


@attrs.frozen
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
    """

    every: int = setting(10, whole_number, 1)
    migrants: int | float = setting(1, _migrants)
    select: str | Callable[..., Any] = setting("best", _policy, SELECTIONS)
    replace: str | Callable[..., Any] = setting("worst", _policy, REPLACEMENTS)
    probability: float = setting(1.0, number, 0, 1)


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


@attrs.frozen
class Islands:
    """How many islands there are, how they are connected, and what moves between them.

    Parameters
    ----------
    count
        How many islands.
    topology : Topology, str or callable, optional
        A topology, its name, or a function from the count to edges; by default a one-way ring.
    migration
        What moves, and how often.
    """

    count: int = setting(attrs.NOTHING, whole_number, 1)
    topology: Any = attrs.field(default=None, converter=as_topology)
    migration: Migration | Regroup = Migration()

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.migration, Migration | Regroup):
            raise TypeError(f"migration must be a Migration or a Regroup, got {self.migration!r}")
        if isinstance(self.migration, Regroup):
            if self.topology is not None:
                raise ValueError(f"Regroup pools all islands, so it takes no topology, got {self.topology!r}")
        elif self.topology is None:
            object.__setattr__(self, "topology", as_topology("ring"))
        Wiring(self.topology, self.count, 0).at(1)

    @property
    def are_connected(self) -> bool:
        """Whether any migrant can travel."""
        if isinstance(self.migration, Regroup):
            return True
        wiring = Wiring(self.topology, self.count, 0)
        has_edges = wiring.changing or any(wiring.at(1).outgoing)
        return bool(has_edges and self.migration.migrants and self.migration.probability)


def as_islands(given: Any) -> Islands:
    if isinstance(given, int) and not isinstance(given, bool):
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


PARTS.add(Migration, Regroup, Islands)
