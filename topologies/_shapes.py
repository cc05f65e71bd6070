"""The built-in topologies."""

import itertools
import math
from collections.abc import Iterable

import attrs
import numpy as np

from evoactors import Topology
from evoactors._toolkit import flag, setting, whole_number

Pairs = list[tuple[int, int]]


def _simple(pairs: Iterable[tuple[int, int]], *, both_ways: bool) -> Pairs:
    """Without self-edges and doubles, which the smallest counts would otherwise have."""
    edges = {(a, b) for a, b in pairs if a != b}
    return sorted(edges | {(b, a) for a, b in edges} if both_ways else edges)


@attrs.frozen
class Ring(Topology):
    """Each island sends to the next.

    Parameters
    ----------
    bidirectional
        Whether it sends to the one before it too.
    """

    bidirectional: bool = setting(False, flag)

    def edges(self, count: int) -> Pairs:
        return _simple(((i, (i + 1) % count) for i in range(count)), both_ways=self.bidirectional)


@attrs.frozen
class Neighbours(Topology):
    """Every island exchanges with its nearest on a circle, and for an odd number also with its opposite.

    Parameters
    ----------
    mu
        How many neighbours each has. 4 is the torus wherever the count is a product of two numbers from 3 up.
    """

    mu: int = setting(4, whole_number, 1)

    def edges(self, count: int) -> Pairs:
        if self.mu >= count:
            raise ValueError(f"mu={self.mu} neighbours need at least {self.mu + 1} islands, got {count}")
        if self.mu % 2 and count % 2:
            raise ValueError(f"no graph gives each of {count} islands mu={self.mu} neighbours: make one even")
        widths = [width for width in range(3, math.isqrt(count) + 1) if count % width == 0]
        if self.mu == 4 and widths:
            width = widths[-1]
            right = [(i, i - i % width + (i + 1) % width) for i in range(count)]
            return _simple(right + [(i, (i + width) % count) for i in range(count)], both_ways=True)
        steps = [*range(1, self.mu // 2 + 1), *[count // 2] * (self.mu % 2)]
        return _simple(((i, (i + step) % count) for i in range(count) for step in steps), both_ways=True)


@attrs.frozen
class Clusters(Topology):
    """Fully connected groups, whose first islands form a ring.

    Parameters
    ----------
    k
        How many groups.
    gateway_every
        The ring carries migrants in every so many epochs.
    """

    k: int = setting(2, whole_number, 1)
    gateway_every: int = setting(1, whole_number, 1)

    @property
    def changing(self) -> bool:  # type: ignore[override]
        return self.gateway_every > 1

    def edges(self, count: int) -> Pairs:
        gateways = [group[0] for group in self._groups(count)]
        ring = zip(gateways, gateways[1:] + gateways[:1], strict=True)
        return _simple([*self._inside(count), *ring], both_ways=False)

    def edges_at(self, count: int, epoch: int, rng: np.random.Generator) -> Pairs:
        return self._inside(count) if epoch % self.gateway_every else self.edges(count)

    def _groups(self, count: int) -> list[list[int]]:
        if self.k > count:
            raise ValueError(f"k={self.k} clusters need at least {self.k} islands, got {count}")
        return [group.tolist() for group in np.array_split(np.arange(count), self.k)]

    def _inside(self, count: int) -> Pairs:
        return [pair for group in self._groups(count) for pair in itertools.permutations(group, 2)]


@attrs.frozen
class Star(Topology):
    """Island 0 exchanges with every other."""

    def edges(self, count: int) -> Pairs:
        return _simple(((0, i) for i in range(count)), both_ways=True)


@attrs.frozen
class Complete(Topology):
    """Every island sends to every other."""

    def edges(self, count: int) -> Pairs:
        return list(itertools.permutations(range(count), 2))


@attrs.frozen
class Isolated(Topology):
    """No edges."""

    def edges(self, count: int) -> Pairs:
        return []


@attrs.frozen
class Random(Topology):
    """Each island sends to others that are drawn anew in every epoch, from the run's seed.

    Parameters
    ----------
    degree
        To how many.
    """

    changing = True

    degree: int = setting(1, whole_number, 1)

    def edges(self, count: int) -> Pairs:
        """One draw, as a sample."""
        return self.edges_at(count, 1, np.random.default_rng(0))

    def edges_at(self, count: int, epoch: int, rng: np.random.Generator) -> Pairs:
        if self.degree >= count:
            raise ValueError(f"degree={self.degree} needs at least {self.degree + 1} islands, got {count}")
        steps = (1 + rng.choice(count - 1, self.degree, replace=False) for _ in range(count))
        return [(i, (i + step) % count) for i, own in enumerate(steps) for step in own.tolist()]
