"""Who leaves an island, and whom a migrant replaces. Policies see points ranked best first."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints
from .._scores.dominance import front_ranks
from .._scores.ranking import better

REJECT = -1


def _tournament(size: int, count: int, rng: np.random.Generator) -> Ints:
    left = list(range(size))
    return np.array([left.pop(rng.integers(len(left), size=2).min()) for _ in range(count)], np.int64)


# The ranks of the `count` members that leave.
SELECTIONS: dict[str, Callable[[int, int, np.random.Generator], Ints | slice]] = {
    "best": lambda size, count, rng: slice(count),
    "random": lambda size, count, rng: rng.permutation(size)[:count],
    "tournament": _tournament,
}
REPLACEMENTS = ("worst", "worst_if_better", "random")


def by_front(keys: Floats, rng: np.random.Generator) -> Ints:
    """Within a front in random order: by crowding, the same extremes would leave every time."""
    return np.lexsort((rng.random(len(keys)), front_ranks(keys)))


def migrant_count(migrants: int | float, population: int) -> int:
    return min(migrants if isinstance(migrants, int) else max(1, round(migrants * population)), population)


def displaced(
    policy: str, members: Floats, ranked: Ints, migrants: Floats, rows: Ints, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """The migrants that enter, and the members that they replace. Each comes as keys, and rows best first."""
    size = len(ranked)
    if policy == "random" and size > 1:  # never the best
        slots = ranked[1:].copy()
        rng.shuffle(slots)
    else:
        slots = ranked[:0:-1] if policy == "worst" and size > 1 else ranked[::-1]
    rows, slots = rows[: len(slots)], slots[: len(rows)]
    if policy != "worst_if_better" and size > 1:  # a lone member gives way only to a better point
        return rows, slots
    wins = better(migrants.take(rows, 0), members.take(slots, 0))
    return rows[wins], slots[wins]


def checked_selection(chosen: Any, size: int, count: int) -> Ints:
    ranks = _indices("select", chosen, size, 0)
    if len(ranks) > count:
        raise ValueError(f"select must return at most {count} members, got {len(ranks)}: {chosen!r}")
    return ranks


def checked_replacement(chosen: Any, size: int, count: int) -> Ints:
    given = [REJECT if rank is None else rank for rank in chosen] if np.iterable(chosen) else chosen
    ranks = _indices("replace", given, size, REJECT)
    if len(ranks) != count:
        raise ValueError(f"replace must return one entry for each of {count} migrants, got {chosen!r}")
    return ranks


def _indices(policy: str, given: Any, size: int, least: int) -> Ints:
    ranks = np.array(list(given) if np.iterable(given) else given)
    if ranks.ndim != 1 or (len(ranks) and ranks.dtype.kind not in "iu"):
        raise TypeError(f"{policy} must return a list of member indices, got {given!r}")
    if ((ranks < least) | (ranks >= size)).any():
        raise ValueError(f"{policy} must return indices from 0 to {size - 1}, got {ranks.tolist()}")
    if len(set(ranks[ranks >= 0].tolist())) < (ranks >= 0).sum():
        raise ValueError(f"{policy} must not name a member twice, got {ranks.tolist()}")
    return ranks.astype(np.int64)
