"""Everything that defines an island run, and from which any process can build any of its islands."""

import copy
import functools
import heapq
import math
from fractions import Fraction
from typing import Any

import attrs

from .._jit.random import derive_seed
from .._optimizer.core import OptimizerCore, Place
from .._optimizer.interface import UNLIMITED
from .._optimizer.search import Search
from .._optimizer.task import Task
from .._space.codec import Codec
from ..algorithms._algorithm import Algorithm, as_algorithm
from ..algorithms._open_settings import for_workers
from ..algorithms._population import divided
from .island import LiveIsland
from .plan import Islands, Regroup, are_one_objective, other_objectives
from .topology import Wiring

GENERATIONS_BETWEEN_TARGET_TESTS = 10
MOST_EPOCHS_AHEAD = 1000  # bounds the mail that an island with no sources can pile up elsewhere


def as_algorithms(given: Any) -> tuple[Algorithm, ...]:
    return tuple(map(as_algorithm, given if isinstance(given, list | tuple) else [given]))


def dealt(given: Any, islands: Islands) -> tuple[Algorithm, ...]:
    """The run's algorithms; for islands that are listed one by one, one for each."""
    algorithms = as_algorithms(given)
    if islands.each is None or not 1 <= len(algorithms) <= islands.count:
        return algorithms
    return tuple(own.algorithm or algorithms[i % len(algorithms)] for i, own in enumerate(islands.each))


@functools.lru_cache(maxsize=8)
def apportioned(budget: int, shares: tuple[float, ...]) -> list[int]:
    """By Sainte-Laguë's method, under which no part shrinks as the budget grows. Ties go to the first."""
    weights = list(map(Fraction, shares))
    per_weight = max(budget - len(weights), 0) / sum(weights)
    parts = [math.floor(per_weight * weight + Fraction(1, 2)) for weight in weights]
    turns = sorted(((2 * parts[index] + 1) / weight, index) for index, weight in enumerate(weights))
    for _ in range(budget - sum(parts)):
        turn, index = turns[0]
        parts[index] += 1
        heapq.heapreplace(turns, (turn + 2 / weights[index], index))
    return parts


@attrs.frozen
class Model:
    """The task, the island settings, and the algorithms that are dealt round."""

    task: Task
    islands: Islands
    algorithms: tuple[Algorithm, ...]
    synchronous: bool
    # Those that the controller has brought in. A snapshot has only their descriptions.
    later_algorithms: list[Algorithm] = attrs.field(factory=list, eq=False)

    def __attrs_post_init__(self) -> None:
        if not self.answering:
            raise ValueError(
                "the answer comes only from the run's own objective, and no island has it: "
                "leave objective= out on at least one"
            )
        if not 1 <= len(self.algorithms) <= self.islands.count:
            count = self.islands.count
            raise ValueError(f"{count} islands take 1 to {count} algorithms, got {len(self.algorithms)}")
        if self.regroups and not self.synchronous:
            raise ValueError("Regroup pools all islands in every epoch, so it needs synchronous=True")
        if self.regroups and any(algorithm != self.algorithms[0] for algorithm in self.algorithms):
            raise ValueError(f"Regroup needs the same algorithm on every island, got {list(self.algorithms)}")

    @property
    def regroups(self) -> bool:
        return isinstance(self.islands.migration, Regroup)

    @functools.cached_property
    def shares(self) -> tuple[float, ...]:
        return tuple(each.share for each in self.islands.each or ()) or (1.0,) * self.islands.count

    @functools.cached_property
    def teams(self) -> list[list[int]]:
        """The islands of each objective. The first team has the run's own."""
        others = other_objectives(self.islands)
        teams = [[index for index in range(self.islands.count) if index not in others]]
        for index, objective in others.items():
            same = (team for team in teams[1:] if are_one_objective(others[team[0]], objective))
            if (team := next(same, None)) is None:
                teams.append(team := [])
            team.append(index)
        return teams

    @functools.cached_property
    def answering(self) -> frozenset[int]:
        """The islands that the run's answer may come from."""
        return frozenset(self.teams[0])

    @functools.cached_property
    def edges(self) -> tuple[tuple[int, int], ...]:
        """Those of the first migration. A regrouping has none."""
        if self.regroups or not self.islands.are_connected:
            return ()
        links = Wiring(self.islands.topology, self.islands.count, self.task.seed).at(1)
        return tuple((source, target) for target, own in enumerate(links.sources) for source in own)

    @functools.cached_property
    def pools_budget(self) -> bool:
        """Whether the islands draw on a common budget, instead of keeping to their shares."""
        return not self.synchronous and self.islands.each is None and self.islands.controller is None

    @functools.cached_property
    def pace(self) -> float:
        """Where shares differ, the evaluations per unit of share that count as one generation of an epoch.

        That is the first population of the island with the least share. So all islands end together.
        """
        if min(self.shares) == max(self.shares):
            return 0.0
        index = self.shares.index(min(self.shares))
        search = self._search(self.algorithms[index % len(self.algorithms)], UNLIMITED)
        return len(search.engine.initial(search.run)) / self.shares[index]

    @property
    def least_generations(self) -> int:
        """Of an epoch."""
        return 1 if self.pace else self.islands.migration.every

    def least_evaluations(self, index: int, epoch: int) -> float:
        """Of an island, at the end of that epoch."""
        return round(self.pace * self.shares[index] * (self.islands.migration.every * epoch + 1))

    @functools.cached_property
    def has_diagnostics(self) -> bool:
        return any(algorithm.diagnostics for algorithm in self.algorithms)

    @property
    def epochs_between_barriers(self) -> int:
        """Set by the settings alone, since a barrier can change the course of the run."""
        if not self.synchronous:
            return UNLIMITED
        if self.regroups or self.islands.controller is not None:
            return 1
        if self.task.stop.target is None:
            return MOST_EPOCHS_AHEAD
        if self.pace:  # an epoch may be long
            return 1
        return math.ceil(GENERATIONS_BETWEEN_TARGET_TESTS / self.islands.migration.every)

    @property
    def algorithm_name(self) -> str:
        return ", ".join(map(repr, self.algorithms))

    def settings(self) -> dict[str, Any]:
        """As a saved file has them."""
        return {"algorithm": self.algorithms, "islands": self.islands, "synchronous": self.synchronous}

    def with_divided_populations(self, budget: int | None) -> "Model":
        """For a new run. It also raises whatever building an island would."""
        if budget is not None and not any(self.share(budget, index) for index in self.answering):
            raise ValueError(
                f"a budget of {budget} leaves the run's own objective no evaluation: raise it, or that share"
            )
        return attrs.evolve(self, algorithms=tuple(self._divided(each, budget) for each in self.algorithms))

    def for_reset(self, algorithm: Algorithm, budget: int | None) -> Algorithm:
        """As an island of this run would have begun with it."""
        widths = (getattr(each, "parallel", None) for each in self.algorithms)
        algorithm = self._divided(for_workers(algorithm, next(filter(None, widths), None)), budget)
        if self.regroups and algorithm != self.algorithms[0]:
            raise ValueError(f"Regroup needs the same algorithm on every island, got {algorithm!r}")
        if algorithm not in self.later_algorithms:
            self.later_algorithms.append(algorithm)
        return algorithm

    def _divided(self, algorithm: Algorithm, budget: int | None) -> Algorithm:
        return divided(algorithm, self._search(algorithm, budget).run, self.islands.count)

    def _search(self, algorithm: Algorithm, budget: int | None) -> Search:
        return Search(self.task, Codec(self.task.space, self.task.seed), algorithm, budget, self.task.seed)

    def share(self, budget: int, index: int) -> int:
        if self.islands.each is not None:
            return apportioned(budget, self.shares)[index]
        each, remainder = divmod(budget, self.islands.count)
        return each + (index < remainder)

    def build(self, indices: range, budget: int | None) -> list[LiveIsland]:
        task, count, islands = self.task, self.islands.count, []
        codec = Codec(task.space, task.seed)  # one for all, so that a migrant means the same everywhere
        without_target = copy.copy(task)  # which speaks of the run's own objective
        without_target.stop = attrs.evolve(task.stop, target=None)
        are_connected = self.islands.are_connected
        places = {index: (team, mate) for team in self.teams for mate, index in enumerate(team)}
        reevaluates = getattr(self.islands.migration, "reevaluate", None)
        trusted = {team[0]: frozenset(() if reevaluates else team) for team in self.teams}
        for index in indices:
            share = None if budget is None else self.share(budget, index)
            team, mate = places[index]
            core = OptimizerCore(
                task if index in self.answering else without_target,
                codec,
                self.algorithms[index % len(self.algorithms)],
                None if share is None else max(share, 1),
                derive_seed(task.seed, "island", index) >> 16 if index else task.seed,
                Place(index, count, len(team) if are_connected else 1, mate),
            )
            core.allowance = UNLIMITED if self.pools_budget or share is None else share
            islands.append(LiveIsland(index, count, core, self.least_generations, trusted[team[0]]))
        return islands
