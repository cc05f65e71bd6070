"""Common random numbers: trials that are compared share a seed, so that its luck cancels between them.

One seed throughout would optimise for that seed. So the search gets a new one whenever it can do without
its earlier values: CMA-ES in each generation, and a population once its members have been evaluated again.
"""

from collections import Counter
from typing import Any

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._scores.ranking import failed
from ..._space.codec import Codec
from ..batch import OWN_SEED, Batch
from ..filter import Filter
from ..search import Search
from ..trials import CHOOSING, FRESH, MIGRANT, REPEAT, OpenBatch, Trials, TrialTable

GENERATIONS = 4  # of a population, on one seed


class SharingTable(TrialTable):
    """Gives each trial the number of its seed: odd in the search, and even in the race."""

    def __init__(self, codec: Codec) -> None:
        super().__init__(codec)
        self.renewals = 0  # of the search's seed
        self.renewed_at = 0  # the generation of the latest
        self.laps: Counter[int] = Counter()  # by finalist: the k-th values of all have one seed
        self.numbers: dict[int, int] = {}  # of the pending trials, by id

    def renew(self, generation: int) -> None:
        self.renewals += 1
        self.renewed_at = generation

    def hand_rows(self, batch: OpenBatch, count: int) -> Batch:
        start = batch.handed
        return self._numbered(super().hand_rows(batch, count), batch.origin[start:], batch.parent[start:])

    def hand_others(self, trials: Trials) -> Batch:
        return self._numbered(super().hand_others(trials), trials.origin, trials.parent)

    def hand_released(self, count: int) -> Batch:
        return self._as_before(super().hand_released(count))

    def pending(self) -> Batch:
        return self._as_before(super().pending())

    def snapshot(self) -> dict[str, Any]:
        counts = [np.array(list(each.items()), np.int64) for each in (self.laps, self.numbers)]
        return super().snapshot() | {"seeds": [self.renewals, self.renewed_at, *counts]}

    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        self.renewals, self.renewed_at, laps, numbers = saved["seeds"]
        self.laps = Counter(dict(laps.tolist()))
        self.numbers = dict(numbers.tolist())

    def _numbered(self, asked: Batch, origins: Ints, parents: Ints) -> Batch:
        for trial, origin, parent in zip(
            asked.ids.tolist(), origins.tolist(), parents.tolist(), strict=False
        ):
            if origin == CHOOSING:
                self.laps[parent] += 1
                self.numbers[trial] = 2 * self.laps[parent]
            elif origin == FRESH:
                self.numbers[trial] = OWN_SEED
            else:
                self.laps.clear()
                self.numbers[trial] = 2 * self.renewals + 1
        return self._as_before(asked)

    def _as_before(self, asked: Batch) -> Batch:
        """A trial that was taken back, or begun by a lost process, has the search's present seed."""
        present = 2 * self.renewals + 1
        asked.shared = np.array([self.numbers.get(trial, present) for trial in asked.ids.tolist()], np.int64)
        return asked


class SharedSeeds(Filter):
    """Renews the search's seed. It stands before the search as the source of batches."""

    def __init__(self, search: Search, table: SharingTable) -> None:
        self.search = search
        self.table = table
        search.run.shares_seeds = True

    def propose(self, first: int, queue: Floats) -> OpenBatch:
        search, generation = self.search, self.search.run.generation
        members = search.members if search.between else None
        if members is not None and search.composite is None:
            if generation - self.table.renewed_at >= GENERATIONS:
                self.table.renew(generation)
                return self._again(first, members.x)
            return search.propose(first, queue)
        batch = search.propose(first, queue)
        if members is not None and search.forgets_values:
            self.table.renew(generation)
        return batch

    def observe(self, results: Trials) -> None:
        for trial in results.ids.tolist() if results.spent else ():
            self.table.numbers.pop(trial, None)

    def close(self, batch: OpenBatch) -> None:
        """Members take their new values, unless others have taken their places meanwhile."""
        members = self.search.members
        if members is None or not self.search.between:
            return
        rows = np.flatnonzero((batch.origin == REPEAT) & (batch.parent < len(members.x)) & ~failed(batch.y))
        rows = rows[(members.x[batch.parent[rows]] == batch.u[rows]).all(axis=1)]
        if len(rows):
            renewed = Trials(batch.codec, batch.u[rows], MIGRANT).from_outside(batch.y[rows])
            renewed.replaces = batch.parent[rows]
            self.search.learn(renewed)

    def _again(self, first: int, u: Floats) -> OpenBatch:
        search = self.search
        batch = OpenBatch(search.codec, first, u[:0], search.run.batches)
        batch.add(Trials(search.codec, u.copy(), REPEAT, np.arange(len(u)), search.run.batches))
        batch.own = None
        return batch
