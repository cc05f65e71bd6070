"""Everything that defines an island run, and from which any process can build any of its islands."""

import math
from typing import Any

import attrs

from .._jit.random import derive_seed
from .._optimizer.core import OptimizerCore, Place
from .._optimizer.interface import UNLIMITED
from .._optimizer.search import Search
from .._optimizer.task import Task
from .._space.codec import Codec
from ..algorithms._algorithm import Algorithm, as_algorithm
from ..algorithms._population import divided
from .island import Island
from .plan import Islands, Regroup

GENERATIONS_BETWEEN_TARGET_TESTS = 10
MOST_EPOCHS_AHEAD = 1000  # bounds the mail that an island with no sources can pile up elsewhere


def as_algorithms(given: Any) -> tuple[Algorithm, ...]:
    return tuple(map(as_algorithm, given if isinstance(given, list | tuple) else [given]))


@attrs.frozen
class Model:
    """The task, the island settings, and the algorithms that are dealt round."""

    task: Task
    islands: Islands
    algorithms: tuple[Algorithm, ...]
    synchronous: bool

    def __attrs_post_init__(self) -> None:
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

    @property
    def epochs_between_barriers(self) -> int:
        """Set by the settings alone, since a barrier can change the course of the run."""
        if not self.synchronous:
            return UNLIMITED
        if self.regroups:
            return 1
        if self.task.stop.target is None:
            return MOST_EPOCHS_AHEAD
        return math.ceil(GENERATIONS_BETWEEN_TARGET_TESTS / self.islands.migration.every)

    @property
    def algorithm_name(self) -> str:
        return ", ".join(map(repr, self.algorithms))

    def settings(self) -> dict[str, Any]:
        """As a saved file has them."""
        return {"algorithm": self.algorithms, "islands": self.islands, "synchronous": self.synchronous}

    def with_divided_populations(self, budget: int | None) -> "Model":
        """For a new run. It also raises whatever building an island would."""
        task, algorithms = self.task, []
        codec = Codec(task.space, task.seed)
        for algorithm in self.algorithms:
            run = Search(task, codec, algorithm, budget, task.seed).run
            algorithms.append(divided(algorithm, run, self.islands.count))
        return attrs.evolve(self, algorithms=tuple(algorithms))

    def share(self, budget: int, index: int) -> int:
        each, remainder = divmod(budget, self.islands.count)
        return each + (index < remainder)

    def build(self, indices: range, budget: int | None) -> list[Island]:
        task, islands = self.task, []
        codec = Codec(task.space, task.seed)  # one for all, so that a migrant means the same everywhere
        team = self.islands.count if self.islands.are_connected else 1
        for index in indices:
            share = None if budget is None else self.share(budget, index)
            seed = derive_seed(task.seed, "island", index) >> 16 if index else task.seed
            algorithm = self.algorithms[index % len(self.algorithms)]
            place = Place(index, self.islands.count, team)
            core = OptimizerCore(
                task, codec, algorithm, None if share is None else max(share, 1), seed, place
            )
            core.allowance = share if self.synchronous and share is not None else UNLIMITED
            islands.append(Island(index, self.islands.count, core, self.islands.migration.every))
        return islands
