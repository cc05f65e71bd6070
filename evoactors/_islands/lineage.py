"""The island that each member descends from, and how far the islands have grown together.

Algorithms mix their members in ways of their own. So a member inherits the origin of the nearest point that
its island held after the latest migration, which serves every algorithm alike.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints
from .._jit.kernel import kernel
from .._jit.rows import squared_distance
from .._optimizer.core import OptimizerCore
from .._run import start_widths


class Census(NamedTuple):
    """An island's members, generation by generation."""

    generations: Ints
    centroids: Floats  # in units of the box
    origins: Ints  # rows of a place in `generations`, an origin, and how many members have it


class Lineage:
    """One island's ancestors. With `keeps_census` it also counts its members after each generation."""

    def __init__(self, index: int, core: OptimizerCore, keeps_census: bool) -> None:
        self.index = index
        self.core = core
        self.keeps_census = keeps_census
        self._generations: list[int] = []
        self._centroids: list[Floats] = []
        self._counts: list[tuple[int, int, int]] = []
        self.begin_anew()

    def begin_anew(self) -> None:
        self._ancestors = np.empty((0, self.core.view.dim))
        self._origins = np.empty(0, np.int64)

    def origins_of(self, u: Floats) -> Ints:
        origins = self._origins
        if not len(origins) or (origins == origins[0]).all():
            return np.full(len(u), origins[0] if len(origins) else self.index)
        widths = start_widths(self.core.view)
        return origins[_nearest(u / widths, self._ancestors / widths)]

    def take_stock(self) -> None:
        """Before migrants come: the present members become the ancestors."""
        if (members := self.core.members) is not None:
            self._origins = self.origins_of(members.x)
            self._ancestors = members.x.copy()

    def add(self, u: Floats, origins: Ints) -> None:
        self._ancestors = np.concatenate([self._ancestors, u])
        self._origins = np.concatenate([self._origins, origins])

    def count(self) -> None:
        """Enter the generation that has just ended, unless that has been done."""
        if not self.keeps_census:
            return
        core, run = self.core, self.core.view
        if (members := core.members) is None or self._generations[-1:] == [core.generation - 1]:
            return
        origins, counts = np.unique(self.origins_of(members.x), return_counts=True)
        place = len(self._generations)
        self._counts += [(place, *pair) for pair in zip(origins.tolist(), counts.tolist(), strict=True)]
        self._generations.append(core.generation - 1)
        self._centroids.append(members.x.mean(axis=0) / (run.upper - run.lower))

    def census(self) -> Census:
        return Census(
            np.array(self._generations, np.int64),
            np.reshape(self._centroids, (len(self._centroids), self.core.view.dim)),
            np.array(self._counts, np.int64).reshape(-1, 3),
        )

    def snapshot(self) -> list[Any]:
        return [self._ancestors, self._origins, *self.census()]

    def restore(self, saved: list[Any]) -> None:
        self._ancestors, self._origins, generations, centroids, counts = saved
        self._generations = generations.tolist()
        self._centroids = list(centroids)
        self._counts = list(map(tuple, counts.tolist()))


def mixing(censuses: Sequence[Census], generations: Floats) -> dict[str, Floats]:
    """For these generations, the diversity between the islands, and each origin's share of all members.

    An island that has ended counts with its last members.
    """
    members = np.zeros((len(generations), len(censuses)))
    present = []
    for census in (each for each in censuses if len(each.generations)):
        rows = np.searchsorted(census.generations, generations, "right") - 1
        origins, columns = np.unique(census.origins[:, 1], return_inverse=True)
        counts = np.zeros((len(census.generations), len(origins)))
        counts[census.origins[:, 0], columns] = census.origins[:, 2]
        members[:, origins] += counts[rows] * (rows >= 0)[:, None]
        present.append((census.centroids, rows, rows >= 0))
    if not present:
        return {}
    with np.errstate(invalid="ignore"):
        islands = sum(has_begun for _, _, has_begun in present)
        centre = sum(own[rows] * has_begun[:, None] for own, rows, has_begun in present)
        centre = centre / np.asarray(islands)[:, None]
        distances = (
            np.linalg.norm(own[rows] - centre, axis=1) * has_begun for own, rows, has_begun in present
        )
        shares = members / members.sum(axis=1, keepdims=True)
        between = np.asarray(sum(distances) / islands)
    return {"diversity_between": between} | {
        f"origin_{index}": column for index, column in enumerate(shares.T)
    }


@kernel
def _nearest(points: Floats, others: Floats) -> Ints:
    """For each point the row of the nearest other; of equally near ones the last."""
    rows = np.zeros(len(points), np.int64)
    for i in range(len(points)):
        least = np.inf
        for j in range(len(others)):
            distance = squared_distance(points[i], others[j])
            if distance <= least:
                least = distance
                rows[i] = j
    return rows
